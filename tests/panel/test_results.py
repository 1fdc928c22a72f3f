"""Effects, predictions, tests, and Lin's theory."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import midas_fast as mf
from helpers import tolerate_doubts
from panels import EFFECTS, dated, draw
from simulation import SEED, assert_nominal, margin, seeds


def fit(y, x, z, effects, weights="exp_almon", cov_type="cluster", m=None):
    term = mf.HighFreq(x, 7, weights, m=m)
    return mf.PanelMIDAS(y, term, exog=z, effects=effects).fit(cov_type)


@pytest.mark.parametrize("effects", EFFECTS)
def test_fitted_values_are_predictions_and_hold_the_effects(effects):
    results = fit(*draw(missing=0.2), effects, m=3)
    fitted = results.fittedvalues
    assert_allclose(results.predict()[fitted.index], fitted, atol=1e-10)
    rest = fitted - results.predict(effects=False)[fitted.index]
    if effects in ("entity", "twoway", "random"):
        rest = rest.sub(results.entity_effects, level="entity")
    if effects in ("time", "twoway"):
        rest = rest.sub(results.time_effects, level="period")
    assert np.ptp(rest) < 1e-10


def test_random_effects_are_shrunk_mean_residuals():
    y, x, z = dated(missing=0.2)
    results = fit(y, x, z, "random")
    errors = (results.resid.add(results.entity_effects, level="entity")).groupby("entity")
    entity, idiosyncratic, _ = results.variance_components
    expected = errors.mean() * entity / (entity + idiosyncratic / errors.size())
    assert_allclose(results.entity_effects, expected, atol=1e-10)
    assert_allclose(
        fit(y, x, z, "entity").variance_components, results.variance_components, rtol=0.1
    )

    errors = results.resid.add(results.entity_effects, level="entity")
    scale = results.ssr / results.nobs / idiosyncratic
    llf = sum(
        stats.multivariate_normal(cov=scale * (entity + idiosyncratic * np.eye(len(own)))).logpdf(
            own
        )
        for _, own in errors.groupby("entity")
    )
    assert results.llf == pytest.approx(llf, rel=1e-10)


def test_a_zero_variance_of_effects_is_reported():
    y, x, z = draw()
    y = fit(y, x, z, "entity", m=3).resid.unstack().reindex(columns=range(24)).to_numpy() + z
    with pytest.warns(mf.EstimationWarning, match="estimated at zero"):
        results = fit(y, x, z, "random", "flat", m=3)
    assert_allclose(results.params, fit(y, x, z, None, "flat", m=3).params)


def test_prediction_beyond_the_sample():
    y, x, z = dated()
    early = y[y.index.codes[1] < 20].drop("e007")
    results = fit(early, x, z, "entity")
    with pytest.warns(mf.EstimationWarning, match="22 row.*entity 'e007' in period 2000Q3"):
        predicted = results.predict()
    lags = x["e003"].to_numpy()[:-8:-1]
    expected = results.lag_coefficients()["coef"] @ lags + results.params["z"] * z["e003"].iloc[-1]
    assert predicted["e003", "2005Q4"] == pytest.approx(expected + results.entity_effects["e003"])
    assert len(results.predict(effects=False)) == 40 * 22

    moved = results.predict(x[["e003"]] + 1, z.to_frame())
    assert_allclose(moved - predicted[["e003"]], results.params["x"])
    with pytest.raises(mf.DataError, match="Nothing can be predicted"):
        results.predict(x.iloc[:4])
    with pytest.raises(mf.DataError, match="is quarterly, but the model was fitted to monthly"):
        results.predict(z)


@pytest.mark.parametrize("effects", ["twoway", "random"])
def test_comparison_with_flat_weights(effects):
    data = dated()
    results, flat = fit(*data, effects), fit(*data, effects, "flat")
    table = results.compare_flat()
    for column, each in ("fitted", results), ("flat", flat):
        expected = [each.params["x"], each.bse["x"], each.ssr, each.rsquared, each.aic, each.bic]
        assert_allclose(table[column], expected, rtol=1e-9)
    assert results.flat_weights_test().pvalue < 1e-6


def test_few_clusters_or_periods_warn():
    with pytest.warns(mf.EstimationWarning, match="only 6 clusters"):
        fit(*draw(entities=6), "entity", m=3)
    with pytest.warns(mf.EstimationWarning, match="only 8 periods"):
        fit(*draw(periods=10), "entity", cov_type="driscoll-kraay", m=3)


def test_hausman_is_the_textbook_statistic():
    data = dated()
    fixed, random = (fit(*data, effects, "flat", "nonrobust") for effects in ("entity", "random"))
    gap = fixed.params - random.params[1:]
    expected = gap @ np.linalg.solve(fixed.cov_params() - random.cov_params().iloc[1:, 1:], gap)
    for pair in (fixed, random), (fit(*data, "entity", "flat"), fit(*data, "random", "flat")):
        assert (mf.hausman(*pair).statistic, mf.hausman(*pair).df) == (pytest.approx(expected), 2)
    with pytest.raises(mf.DataError, match="and then"):
        mf.hausman(random, fixed)
    with pytest.raises(mf.DataError, match="same 'x'"):
        mf.hausman(fixed, fit(*data, "random"))
    with pytest.raises(mf.DataError, match="target or rows"):
        mf.hausman(fixed, fit(data[0][5:], *data[1:], "random", "flat"))


@tolerate_doubts
def test_hausman_says_when_its_matrix_is_not_positive_definite():
    y, x, z = draw()
    trend = np.arange(24.0)
    pair = [fit(y, x, [z, trend], effects, "flat", m=3) for effects in ("entity", "random")]
    with pytest.warns(mf.EstimationWarning, match="not positive definite.*2 of 3 directions"):
        assert mf.hausman(*pair).df == 2
    pair = [mf.PanelMIDAS(y, [], exog=trend, effects=e).fit() for e in ("entity", "random")]
    test = mf.hausman(*pair)
    assert np.isnan(test.pvalue) and "not positive definite in any direction" in repr(test)


def lin_fits(count, fitted, **design):
    for replication in seeds(count):
        data = mf.simulate.lin_panel(replication=replication, **design)
        term = mf.HighFreq(data.x, design.get("lags", 12), "exp_almon", m=12)
        yield data, [mf.PanelMIDAS(data.y, term, effects=each).fit() for each in fitted]


@pytest.mark.slow
@pytest.mark.parametrize("effects", ["entity", "random"])
def test_clustered_intervals_cover(effects):
    covered = []
    for data, (results,) in lin_fits(2000, [effects], lags=24, effects=effects):
        lower, upper = results.conf_int()[-3:].to_numpy().T
        covered.append((lower < data.params) & (data.params < upper))
    assert_nominal(covered, 0.95)


@pytest.mark.slow
@tolerate_doubts
def test_size_and_power_of_the_tests():
    def pvalues(fixed, random):
        tests = mf.hausman(fixed, random), mf.hausman(fixed, random, robust=True)
        return [test.pvalue for test in (*tests, fixed.flat_weights_test())]

    both = ["entity", "random"]
    true = [pvalues(*fits) for _, fits in lin_fits(2000, both, effects="random", theta=(0, 0))]
    assert_nominal(np.array(true) < 0.05, 0.05)
    assert np.max([pvalues(*fits) for _, fits in lin_fits(5, both)]) < 0.01


@tolerate_doubts
@pytest.mark.parametrize(
    ("process", "effects", "autocovariance"),
    [
        ("ma", "entity", [1.64, 0.8]),
        ("ar", "entity", lambda h: 0.8**h),
        ("ar", "random", lambda h: 0.8**h),
    ],
)
def test_the_asymptotic_formulas_describe_a_large_panel(process, effects, autocovariance):
    design = {"process": process, "effects": effects, "seed": SEED}
    data = mf.simulate.lin_panel(40_000, lags=24, theta=(0, -0.2), **design)
    free, flat = (
        mf.PanelMIDAS(data.y, mf.HighFreq(data.x, 24, weights, m=12), effects=effects).fit(
            "nonrobust"
        )
        for weights in ("exp_almon", "flat")
    )

    def theory(results):
        entity, idiosyncratic, _ = results.variance_components
        options = {"effects": effects, "effect_ratio": entity / idiosyncratic, "slope": 2}
        return mf.aggregation_bias(
            (0, -0.2), 24, m=12, periods=10, autocovariance=autocovariance, **options
        )

    assert theory(flat).bias == pytest.approx(flat.params["x"] - 2, abs=margin() * flat.bse["x"])
    if effects == "entity":
        ratio = free.bse["x"] ** 2 / free.sigma2 / (flat.bse["x"] ** 2 / flat.sigma2)
        # A ratio of mean squares, over at least as many independent parts as there are entities.
        assert theory(free).variance_ratio == pytest.approx(
            ratio, rel=margin() * (2 / 40_000) ** 0.5
        )


def test_aggregation_bias_against_its_definition():
    family, pi = mf.weights.Beta(), np.array([0.5, 0.2, 0.1, 0.1, 0.1])
    h = np.linalg.inv(np.eye(4) + 0.7)
    moments = np.zeros((5, 5))
    for s, t, k, l in np.ndindex(4, 4, 5, 5):  # noqa: E741
        moments[k, l] += h[s, t] * 0.6 ** abs(3 * (s - t) - k + l)
    tangents = np.column_stack([family((1.1, 1.05), 5), family.jacobian((1.1, 1.05), 5)])
    bias = pi @ moments @ (tangents[:, 0] - pi) / (pi @ moments @ pi)
    ratio = np.linalg.inv(tangents.T @ moments @ tangents)[0, 0] * (pi @ moments @ pi)
    options = {"weights": family, "imposed": pi, "effects": "random", "effect_ratio": 0.7}
    found = mf.aggregation_bias(
        (1.1, 1.05), 5, m=3, periods=4, autocovariance=lambda h: 0.6**h, **options
    )
    assert_allclose(found, [bias, ratio], rtol=1e-9)
    white = mf.aggregation_bias((0, -0.2), 12, m=12, periods=10, autocovariance=[1.0])
    assert white.bias == pytest.approx(0, abs=1e-14)
    with pytest.raises(mf.IdentificationError, match="at least two periods"):
        mf.aggregation_bias((0, 0), 12, m=12, periods=1, autocovariance=pd.Series([1.0]))
