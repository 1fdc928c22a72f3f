"""Speed of time-series fits: 2 own lags, K = 24, m = 3, the default global search.

Run ``python bench/speed.py``. Answers are compared before anything is timed.
"""

import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from itertools import cycle

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import gretl_peer
import midas_fast as mf
import numpy_rivals
from timing import cost_row, duration, print_speeds, race, size, speedup_row, timer

LAGS = 24
ERROR_VAR = 0.5
BATCH = size(50_000, 200)
COMPARED = size(500, 20)
# The vectorised rival is fastest with about this many series at a time, which stay in cache.
RIVAL_CHUNK = 125


def fit_batch(y: np.ndarray, x: np.ndarray, threads: int = 1, **options: str) -> mf.BatchResults:
    term = mf.HighFreq(x, LAGS, "beta1", m=3, error_var=ERROR_VAR)
    model = {"ar": 2, "horizon": 1, "error_var": ERROR_VAR}
    return mf.fit_many(y, term, n_threads=threads, progress=False, **model, **options)


def fit_almon_batch(y: np.ndarray, x: np.ndarray) -> mf.BatchResults:
    term = mf.HighFreq(x, LAGS, "exp_almon", m=3)
    return mf.fit_many(y, term, ar=2, horizon=1, cov_type="hac", n_threads=1, progress=False)


def compiled_rivals() -> dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]]:
    if not find_spec("numba"):
        return {}
    import numba_rival

    return {"Numba": lambda y, x: numba_rival.fit(y, x, LAGS, ERROR_VAR)}


def loop(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    pairs = zip(y, x, strict=True)
    return np.array([numpy_rivals.loop_fit(*pair, LAGS, ERROR_VAR) for pair in pairs])


def vectorised(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    chunks = [slice(i, i + RIVAL_CHUNK) for i in range(0, len(y), RIVAL_CHUNK)]
    return np.vstack([numpy_rivals.vectorised_fit(y[c], x[c], LAGS, ERROR_VAR) for c in chunks])


def check_batch(y: np.ndarray, x: np.ndarray) -> None:
    np.testing.assert_array_equal(fit_batch(y, x, 1).params, fit_batch(y, x, 2).params)
    y, x = y[:COMPARED], x[:COMPARED]
    ours, golden = fit_batch(y, x), fit_batch(y, x, search="golden")
    for rival in (loop, vectorised, *compiled_rivals().values()):
        np.testing.assert_allclose(rival(y, x), golden.params, rtol=1e-4, atol=1e-5)
    differs = ~np.isclose(ours.params, golden.params, rtol=1e-4, atol=1e-5).all(axis=1)
    np.testing.assert_array_less(ours.sigma2[differs], golden.sigma2[differs])
    print(
        f"The rivals match search='golden' on {COMPARED} series. The global search agrees "
        f"on {COMPARED - differs.sum()} and finds a better optimum on {differs.sum()}."
    )


def batch_rows() -> list[list[str]]:
    sample = mf.simulate.kaur(120, LAGS, replications=BATCH)
    y, x, tenth = sample.y, sample.x, BATCH // 10
    check_batch(y, x)
    long = mf.simulate.kaur(1200, LAGS, replications=tenth)
    compiled = {
        name: timer(partial(rival, y[:tenth], x[:tenth]), items=tenth)
        for name, rival in compiled_rivals().items()
    }
    times = race(
        {
            **compiled,
            "almon": timer(lambda: fit_almon_batch(y[:tenth], x[:tenth]), items=tenth),
            "one": timer(lambda: fit_batch(y, x), items=BATCH),
            "two": timer(lambda: fit_batch(y, x, 2), items=BATCH),
            "tenth": timer(lambda: fit_batch(y[:tenth], x[:tenth]), calls=5),
            "long": timer(lambda: fit_batch(long.y, long.x), items=tenth),
            "loop": timer(lambda: loop(y[:100], x[:100]), items=100),
            "vectorised": timer(lambda: vectorised(y[:2500], x[:2500]), items=2500),
        }
    )
    tracemalloc.start()
    results = fit_batch(y, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    output = sum(v.nbytes for v in vars(results).values() if isinstance(v, np.ndarray))
    print(
        f"{BATCH:,} series ({(y.nbytes + x.nbytes) / 1e6:.0f} MB): arrays allocated peak at "
        f"{peak / 1e6:.1f} MB, of which {output / 1e6:.1f} MB is the output."
    )
    one, work = times["one"], "`fit_many`, corrected, `beta1`, T=120, a fit"
    return [
        speedup_row(work, one, "NumPy loop", times["loop"]),
        speedup_row(work, one, "NumPy across the batch", times["vectorised"]),
        *(speedup_row(work, one, name, times[name]) for name in compiled),
        speedup_row("The same on two threads", times["two"], "one thread", one),
        cost_row("The same with T=1200", times["long"], "T=120", one),
        cost_row(f"{BATCH:,} series", one * BATCH, f"{tenth:,} series", times["tenth"]),
        cost_row("`fit_many`, `exp_almon` with HAC errors", times["almon"], "`beta1`", one),
    ]


def fit_one(y: object, x: object, m: int | None = None) -> tuple[float, pd.Series]:
    results = mf.MIDAS(y, mf.HighFreq(x, LAGS, "exp_almon", m=m), ar=2, horizon=1).fit()
    return results.ssr, results.bse


def on_new_dates(sample: mf.simulate.KaurSample) -> Callable[[], tuple[float, pd.Series]]:
    """Fits that take turns among a hundred ranges of dates."""
    turns = cycle(
        [
            (
                pd.Series(sample.y, pd.date_range(f"{year}", periods=len(sample.y), freq="QS")),
                pd.Series(sample.x, pd.date_range(f"{year}", periods=len(sample.x), freq="MS")),
            )
            for year in range(1700, 1800)
        ]
    )
    return lambda: fit_one(*next(turns))


def weekly_with_gaps(count: int) -> Callable[[], mf.BatchResults]:
    """Wide tables of 60 quarters and 780 weeks a series, with 0.5% of the weeks missing."""
    rng = np.random.default_rng(0)
    weeks = pd.date_range("2005-01-01", periods=780, freq="W-FRI")
    x = pd.DataFrame(rng.normal(size=(780, count)), weeks)
    y = x.resample("QE").mean()
    y += 0.1 * rng.normal(size=y.shape)
    term = mf.HighFreq(x.mask(rng.random(x.shape) < 0.005), 13)
    return partial(mf.fit_many, y, term, ar=1, missing="drop", n_threads=1, progress=False)


def single_rows() -> list[list[str]]:
    rows, from_arrays = [], {}
    for periods in (120, 1200):
        sample = mf.simulate.kaur(periods, LAGS)
        y = pd.Series(sample.y, pd.date_range("1700-01-01", periods=periods, freq="QS"))
        x = pd.Series(sample.x, pd.date_range("1700-01-01", periods=3 * periods, freq="MS"))
        fits = {
            "arrays": partial(fit_one, sample.y, sample.x, 3),
            "DatetimeIndex": partial(fit_one, y, x),
            "PeriodIndex": partial(fit_one, y.to_period(), x.to_period()),
            "dates not seen before": on_new_dates(sample),
        }
        ssr = fits["arrays"]()[0]
        np.testing.assert_array_equal([fit()[0] for fit in fits.values()], ssr)
        timers = {name: timer(fit, calls=300) for name, fit in fits.items()}
        if gretl_peer.AVAILABLE:
            gretl = partial(
                gretl_peer.fit_exp_almon, sample.y, sample.x, LAGS, size(12_000 // periods, 1)
            )
            np.testing.assert_allclose(gretl()[1], ssr, rtol=1e-7)
            timers["gretl"] = lambda gretl=gretl: gretl()[0]
        times = race(timers, rounds=15)
        ours = from_arrays[periods] = times["arrays"]
        work = f"One fit and its `bse`, `exp_almon`, T={periods}"
        if gretl_peer.AVAILABLE:
            rows.append(speedup_row(work, ours, "gretl", times["gretl"]))
        else:
            rows.append([work, duration(ours), "gretl is not installed", ""])
        for kind in list(fits)[1:]:
            dated = f"{work}, {kind}"
            if gretl_peer.AVAILABLE:
                rows.append(speedup_row(dated, times[kind], "gretl", times["gretl"]))
            else:
                rows.append(cost_row(dated, times[kind], "arrays", ours))
    return [*rows, cost_row("One fit, T=1200", from_arrays[1200], "T=120", from_arrays[120])]


def many_terms(count: int, common: float = 0.0) -> mf.MIDAS:
    """T=200 and K=12 a term; `common` is the share of each regressor's variance that all share."""
    rng, periods = np.random.default_rng(0), 200
    own, shared = rng.normal(size=(count, 3 * periods)), np.random.default_rng(1).normal(size=600)
    x = lfilter([1.0], [1.0, -0.5], np.sqrt(1 - common) * own + np.sqrt(common) * shared)
    y = rng.normal(size=periods)
    for series in x:
        weights = mf.weights.ExpAlmon()((rng.uniform(0, 0.4), -rng.uniform(0.02, 0.1)), 12)
        y += 0.7 * lfilter(weights, [1.0, 0.0], series)[2::3]
    return mf.MIDAS(y, [mf.HighFreq(series, 12, "exp_almon", m=3) for series in x], ar=1)


def term_rows() -> list[list[str]]:
    few, many = size(10, 3), size(20, 4)
    models = {"few": many_terms(few), "many": many_terms(many), "alike": many_terms(few, 0.6)}
    times = race({name: timer(model.fit) for name, model in models.items()})
    base = f"{few} terms", times["few"]
    return [
        cost_row(f"One fit of {many} `exp_almon` terms", times["many"], *base),
        cost_row(f"{few} terms that are correlated by 0.6", times["alike"], *base),
    ]


def rows() -> list[list[str]]:
    return batch_rows() + single_rows() + term_rows()


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.EstimationWarning)
    with threadpool_limits(1):
        print_speeds(rows())
