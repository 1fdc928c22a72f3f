"""Speed of lag selection and of backtests.

Run ``python bench/workflow.py``. Answers are compared before anything is timed.
"""

import warnings
from functools import partial

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import gretl_peer
import midas_fast as mf
from timing import duration, print_speeds, race, size, speedup_row, timer

YEARS, HISTORY = 54, 8
PER_YEAR = {"monthly": 12, "first": 4, "second": 4}
SAMPLED = size(40, 2)
ORIGINS, PERIODS, LAGS = size(100, 5), 220, 24


def lin_data() -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]:
    """A target, three regressors and two controls, with the sizes of Lin's chapter 2."""
    rng = np.random.default_rng(0)
    exog = rng.normal(size=(YEARS + HISTORY, 2))
    y, series = exog @ [0.2, -0.2] + 0.2 * rng.normal(size=len(exog)), {}
    for name, m in PER_YEAR.items():
        series[name] = lfilter([1.0], [1.0, -0.7], rng.normal(size=m * len(y)))
        y += lfilter(mf.weights.Beta()((1.5, 4), 4 * m), [1.0, 0.0], series[name])[m - 1 :: m]
    y[:HISTORY] = np.nan
    return y, series, exog


def scipy_fit(y: np.ndarray, lags: list[np.ndarray], exog: np.ndarray, shapes: int) -> float:
    """The SSR from one start, with an analytic Jacobian; `shapes` shape parameters a term."""
    plain, logs = np.column_stack([np.ones(len(y)), exog]), []
    for block in lags:
        count = block.shape[1]
        ends = np.clip(np.arange(count) / (count - 1), 2.0**-52, 1 - 2.0**-52)
        left = 1 - np.arange(count) / count
        logs.append(np.log([ends, 1 - ends] if shapes == 2 else [left]))

    def terms(params: np.ndarray) -> list[tuple[float, np.ndarray]]:
        found = []
        for (slope, *theta), log in zip(params[3:].reshape(3, -1), logs, strict=True):
            exponents = (np.array(theta) - 1) @ log
            weights = np.exp(exponents - exponents.max())
            found.append((slope, weights / weights.sum()))
        return found

    def residuals(params: np.ndarray) -> np.ndarray:
        pairs = zip(terms(params), lags, strict=True)
        return plain @ params[:3] + sum(slope * (x @ w) for (slope, w), x in pairs) - y

    def jacobian(params: np.ndarray) -> np.ndarray:
        columns = [plain]
        for (slope, w), x, log in zip(terms(params), lags, logs, strict=True):
            columns += [x @ w, slope * x @ (w * (log - (log @ w)[:, None])).T]
        return np.column_stack(columns)

    lowest, highest = (1e-3, 1e3) if shapes == 2 else (1.0, 50.0)
    start = [0.0] * 3 + [1.0, *[1.5, 3.0][-shapes:]] * 3
    lower = [-np.inf] * 3 + [-np.inf, *[lowest] * shapes] * 3
    upper = [np.inf] * 3 + [np.inf, *[highest] * shapes] * 3
    return 2 * least_squares(residuals, start, jacobian, (lower, upper)).cost


def selection_row(weights: str) -> list[str]:
    y, series, exog = lin_data()

    def terms(months: int, quarters: int) -> list[mf.HighFreq]:
        counts = zip(PER_YEAR.items(), (months, quarters, quarters), strict=True)
        return [mf.HighFreq(series[n], k, weights, m=m, name=n) for (n, m), k in counts]

    def search() -> mf.LagSelection:
        lags = {"monthly": range(12, size(97, 14)), ("first", "second"): range(4, size(33, 6))}
        options = {"criterion": "aic", "n_threads": 1, "progress": False}
        return mf.select_lags(y, terms(12, 4), lags=lags, exog=exog, **options)

    table = search().table
    models = table[["monthly.lags", "first.lags"]].to_numpy()
    singles = [mf.MIDAS(y, terms(*model), exog=exog).fit().ssr for model in models]
    np.testing.assert_array_less(table["ssr"], np.array(singles) * (1 + 1e-7))
    sampled = np.random.default_rng(0).choice(len(models), SAMPLED, replace=False)

    def loop() -> np.ndarray:
        found = []
        for model in models[sampled]:
            lags = [mf.kernels.lag_matrix(t.data, t.lags, t.m)[HISTORY:] for t in terms(*model)]
            found.append(scipy_fit(y[HISTORY:], lags, exog[HISTORY:], 1 + (weights == "beta")))
        return np.array(found)

    excess = loop() / table["ssr"].to_numpy()[sampled] - 1
    np.testing.assert_array_less(-1e-7, excess)
    print(
        f"{weights}: none of {len(table):,} optima is worse than its single fit. Of {SAMPLED} "
        f"sampled, SciPy agrees on {(excess < 1e-5).sum()} and is better on none."
    )
    times = race({"ours": timer(search), "scipy": timer(loop, items=SAMPLED)}, rounds=3)
    work = f"`select_lags`, {len(table):,} models, `{weights}`"
    return speedup_row(work, times["ours"], "SciPy loop", times["scipy"] * len(table))


def gretl_backtest(y: np.ndarray, x: np.ndarray) -> list[float]:
    """Seconds, then each window's SSR."""
    first = PERIODS - ORIGINS
    script = f"""matrix ssr = zeros({ORIGINS}, 1)
set stopwatch
loop i=1..{ORIGINS} --quiet
smpl 1 {first - 1}+i
{gretl_peer.exp_almon_command(LAGS)}
ssr[i] = $ess
fcast {first}+i {first}+i --static --quiet
endloop
printf "RESULT %.17g", $stopwatch
printf "%26.17g", ssr'
"""
    return gretl_peer.run(y, x, script)


def backtest_row() -> list[str]:
    data = mf.simulate.kaur(PERIODS, LAGS)

    def model(last: int | None = None) -> mf.MIDAS:
        term = mf.HighFreq(data.x, LAGS, "exp_almon", m=3)
        return mf.MIDAS(data.y, term, ar=2, horizon=1, sample=(None, last))

    def run() -> mf.Backtest:
        return mf.backtest(model(), PERIODS - ORIGINS, PERIODS - 1, n_threads=1)

    fits, work = run().fits, f"`backtest`, {ORIGINS} expanding windows"
    singles = [model(period - 1).fit().ssr for period in fits.index]
    np.testing.assert_allclose(fits["ssr"], singles, rtol=1e-10)
    if not gretl_peer.AVAILABLE:
        return [work, duration(timer(run, 5)()), "gretl is not installed", ""]
    gretl = partial(gretl_backtest, data.y, data.x)
    excess = np.array(gretl()[1:]) / fits["ssr"] - 1
    np.testing.assert_array_less(-1e-7, excess)
    print(f"Backtest: gretl agrees on {(excess < 1e-5).sum()} windows, and is better on none.")
    times = race({"ours": timer(run, 5), "gretl": lambda: gretl()[0]})
    return speedup_row(work, times["ours"], "gretl loop", times["gretl"])


def rows() -> list[list[str]]:
    return [selection_row("beta"), selection_row("beta1"), backtest_row()]


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.EstimationWarning)
    with threadpool_limits(1):
        print_speeds(rows())
