"""GarchMIDAS: its estimates."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.data import sp500
from numpy.testing import assert_allclose
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera

import midas_fast as mf
import outside
from helpers import covers, tolerate_doubts
from simulation import assert_rate, each_seed, seeds

PUBLISHED = json.loads((Path(__file__).parents[1] / "data/garch.json").read_text())
DECLINING, HUMPED = (mf.weights.Beta(first=first, grid="interior") for first in (1.0, None))
DATA = mf.simulate.garch_midas(12, nu=8)
CASES = {
    "ip_gjr": [("dindpro", 36, DECLINING)],
    "ip_garch": [("dindpro", 36, DECLINING)],
    "housing_gjr_beta2": [("dhousing", 36, HUMPED)],
    "nfci_gjr": [("nfci", 52, DECLINING)],
    "nfci_ip_gjr": [("nfci", 52, DECLINING), ("dindpro", 12, DECLINING)],
}


def fit(returns=DATA.returns, x=DATA.x, weights=DECLINING, **options):
    return mf.GarchMIDAS(returns, mf.HighFreq(x, 12, weights), **options).fit()


@tolerate_doubts
@pytest.mark.parametrize("case", CASES)
def test_the_published_fits(case):
    table, expected = mf.read_data(outside.path("sp500_daily_macro.csv")), PUBLISHED[case]
    terms = [
        mf.HighFreq(
            table[name].groupby(table.index.to_period("W-SAT" if name == "nfci" else "M")).first(),
            *rest,
        )
        for name, *rest in CASES[case]
    ]
    results = mf.GarchMIDAS(table["return"], terms, asymmetric=case != "ip_garch").fit()
    assert results.nobs == expected["nobs"] and results.llf > expected["llf"] - 1e-4
    assert_allclose(results.params, expected["params"], rtol=1e-4, atol=1e-6)
    assert (mf.Doubt.ON_BOUND in results.doubts) == (case == "nfci_ip_gjr")
    # Their errors are taken at their own estimates, and move about as much as those differ.
    if len(terms) == 1 and case != "housing_gjr_beta2":
        distance = np.abs((results.params - expected["their_params"]) / results.bse).max()
        assert_allclose(results.bse, expected["their_errors"], rtol=distance)


@pytest.mark.parametrize(
    ("weights", "options"),
    [(DECLINING, {}), (DECLINING, {"dist": "t"}), ("exp_almon", {"asymmetric": False})],
)
@tolerate_doubts
def test_the_twin(weights, options):
    results = fit(weights=weights, **options)
    periods = DATA.x.index.get_indexer(DATA.returns.index.to_period("M"))
    twin = mf.reference.garch_midas(
        DATA.returns, mf.HighFreq(DATA.x, 12, weights), periods=[periods], **options
    )
    assert results.llf == pytest.approx(twin.llf, abs=1e-6)
    assert_allclose((results.params - twin.params) / twin.bse, 0, atol=2e-3)
    assert_allclose(results.bse, twin.bse, rtol=2e-3)
    assert_allclose(results.components["variance"], twin.variance, rtol=1e-3)


def test_two_terms_on_arrays_with_the_twin():
    rng = np.random.default_rng(0)
    slow, fast = rng.normal(size=(2, 1000))
    days = np.arange(5000)
    logs = (
        np.convolve(slow, [0.4, 0.3, 0.2])[days // 20 - 2]
        + np.convolve(fast, [-0.4, -0.2, -0.1])[days // 5 - 1]
    )
    returns = np.exp(logs / 2) * mf.simulate.garch_midas(20, slope=0).returns.to_numpy()[:5000]
    terms = [mf.HighFreq(slow, 6, m=20, first_lag=1), mf.HighFreq(fast, 6, m=5)]
    results, twin = mf.GarchMIDAS(returns, terms).fit(), mf.reference.garch_midas(returns, terms)
    assert results.nobs == 5000 - 140 and results.llf == pytest.approx(twin.llf, abs=1e-6)
    assert_allclose(results.bse, twin.bse, rtol=2e-3)


@tolerate_doubts
@pytest.mark.parametrize("dist", ["normal", "t"])
def test_without_terms_it_is_the_gjr_garch_of_arch(dist):
    returns = 100 * mf.transform(sp500.load()["Adj Close"], 5).dropna()
    results = mf.GarchMIDAS(returns, [], dist=dist).fit()
    mu, alpha, beta, gamma, m, *nu = results.params
    theirs = arch_model(returns, p=1, o=1, q=1, dist=dist)

    def arch_llf(point):
        """With a backcast of the unconditional variance, the first day has that variance too."""
        level, variances = (
            point[1] / (1 - point[2] - point[3] / 2 - point[4]),
            np.empty(len(returns)),
        )
        residuals, bounds = returns.to_numpy() - point[0], np.tile([0, np.inf], (len(returns), 1))
        theirs.volatility.compute_variance(point[1:5], residuals, variances, level, bounds)
        return theirs.distribution.loglikelihood(point[5:], residuals, variances)

    point = np.array([mu, np.exp(m) * (1 - results.persistence), alpha, gamma, beta, *nu])
    assert arch_llf(point) == pytest.approx(results.llf, abs=1e-7)
    for step in 1e-5 * np.vstack([np.eye(len(point)), -np.eye(len(point))]):
        assert (point + step)[2] < 0 or arch_llf(point + step) < results.llf + 1e-8
    own = theirs.fit(disp="off", backcast=np.exp(m))
    assert arch_llf(own.params.to_numpy()) < results.llf + 1e-8


@pytest.mark.parametrize(
    "options", [{}, {"weights": "exp_almon"}, {"dist": "t"}, {"weights": "almon"}]
)
@tolerate_doubts
def test_units_do_not_matter(options):
    base, other = fit(**options), fit(DATA.returns / 100, 1e4 * DATA.x + 5e4, **options)
    same = [name for name in base.params.index if name not in ("mu", "m", "x") and ".p" not in name]
    assert_allclose(other.params[same], base.params[same], rtol=0, atol=1e-6)
    assert_allclose(other.components["variance"], base.components["variance"] / 1e4, rtol=1e-6)
    assert other.llf == pytest.approx(base.llf + base.nobs * np.log(100))


@tolerate_doubts
@each_seed(range(10))
def test_no_fixed_shape_is_better(seed):
    data = mf.simulate.garch_midas(5, slope=0.3 * (seed % 2), nu=6, seed=seed)
    values = np.geomspace(1, 400, 6)
    for weights, grid in (DECLINING, values), (HUMPED, [(a, b) for a in values for b in values]):
        fixed = (
            mf.GarchMIDAS(data.returns, mf.HighFreq(data.x, 12, weights, theta=t)).fit().llf
            for t in grid
        )
        assert fit(data.returns, data.x, weights).llf > max(fixed) - 1e-6


@tolerate_doubts
@pytest.mark.parametrize("stamps", ["M", "MS", "ME", "Q", "W-SAT", "sundays", "B"])
def test_a_term_bears_only_on_days_after_its_period(stamps):
    returns = DATA.returns[:"1994"]
    periods = pd.period_range(
        "1988",
        "1995",
        freq={"MS": "M", "ME": "M", "sundays": "W-SAT", "B": "D"}.get(stamps, stamps),
    )
    periods = periods[periods.day_of_week < 5] if stamps == "B" else periods
    index = {
        "MS": periods.start_time,
        "ME": periods.end_time.normalize(),
        "sundays": pd.DatetimeIndex(periods.start_time.to_numpy()),
    }.get(stamps, periods)
    x = pd.Series(np.random.default_rng(0).normal(size=len(periods)), index)
    results = mf.GarchMIDAS(returns, mf.HighFreq(x, 1, "flat")).fit()
    expected = x.to_numpy()[periods.end_time.searchsorted(results.resid.index) - 1]
    assert_allclose(
        np.log(results.components["long_run"]), results.params["m"] + results.params["x"] * expected
    )


def test_excluded_days_leave_the_likelihood_and_feed_the_recursion():
    results = fit(exclude=["1995"])
    table, shocks = results.components, results.std_resid
    assert results.nobs == len(DATA.returns) - 260
    assert results.llf == pytest.approx(
        -np.sum(np.log(2 * np.pi * table["variance"]) + shocks**2) / 2
    )


def test_residual_tests_and_the_variance_ratio():
    results = fit()
    tests, z, logs = results.residual_tests(5), results.std_resid, np.log(results.components)
    assert tests["clustering"].pvalue == pytest.approx(
        acorr_ljungbox(z**2, [5])["lb_pvalue"].iloc[0]
    )
    assert tests["normality"].statistic == pytest.approx(jarque_bera(z)[0])
    assert results.variance_ratio == pytest.approx(logs["long_run"].var() / logs["variance"].var())
    assert (
        len(results.plot().lines) == 2
        and results.plot_weights().lines
        and "x.theta" in str(mf.compare([results]))
    )


def test_warnings():
    rng = np.random.default_rng(0)
    noise = 0 * DATA.x + rng.normal(size=len(DATA.x))
    for message, doubt, make in [
        ("may be noise", mf.Doubt.WEAK_SLOPE, lambda: fit(x=noise, weights="flat")),
        ("not clearly different from zero", mf.Doubt.WEAK_SLOPE, lambda: fit(x=noise)),
        (
            "so near one",
            mf.Doubt.PERSISTENT,
            lambda: fit(DATA.returns * np.geomspace(1, 300, len(DATA.returns))),
        ),
        (
            "bound of zero",
            mf.Doubt.ON_BOUND,
            lambda: fit(0 * DATA.returns + np.resize([1, -1, 0.1, -0.1, 0.1], len(DATA.returns))),
        ),
        (
            "Use dist='normal'",
            mf.Doubt.ON_BOUND,
            lambda: fit(np.sqrt(DATA.variance) * rng.uniform(-1, 1, len(DATA.returns)), dist="t"),
        ),
        ("Use more data", mf.Doubt.SHORT_SAMPLE, lambda: fit(DATA.returns[:400])),
        (
            "mostly repeats",
            mf.Doubt(0),
            lambda: fit(x=DATA.x[DATA.returns.index.to_period("M")].set_axis(DATA.returns.index)),
        ),
    ]:
        with pytest.warns(mf.EstimationWarning) as caught:
            assert doubt in make().doubts
        assert any(message in str(each.message) for each in caught), message


def test_refusals():
    for returns in (
        100 * np.exp(DATA.returns.cumsum() / 100),
        DATA.returns.cumsum(),
        1 + DATA.returns / 100,
    ):
        with pytest.raises(mf.DataError, match="looks like prices"):
            fit(returns)
    with pytest.raises(
        mf.DataError, match=r"'x' has a gap: its value for 1995-03.*fill='previous'"
    ):
        fit(x=DATA.x.drop(pd.Period("1995-03")))
    with pytest.raises(mf.DataError, match="more frequent than"):
        fit(DATA.returns.resample("ME").sum(), DATA.variance)
    with pytest.raises(mf.IdentificationError, match="'x' is constant"):
        fit(x=0 * DATA.x + 0.1)
    with pytest.raises(mf.IdentificationError, match="'x2' repeats 'x'"):
        mf.GarchMIDAS(DATA.returns, [mf.HighFreq(DATA.x, 12), mf.HighFreq(2 * DATA.x, 12)])


@pytest.mark.slow
@tolerate_doubts
def test_intervals_cover_and_noise_is_doubted():
    covered, doubted = [], []
    for seed in seeds(1000):
        data = mf.simulate.garch_midas(seed=seed)
        covered.append(covers(fit(data.returns, data.x).conf_int(), data.params))
        if seed % 3 == 0:
            data = mf.simulate.garch_midas(10, slope=0, nu=6, seed=seed)
            doubted.append(mf.Doubt.WEAK_SLOPE in fit(data.returns, data.x).doubts)
    assert_rate(covered, 0.92, 0.97)
    assert_rate(doubted, 0.92, 1.0)
