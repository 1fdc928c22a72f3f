"""Measurement error that is not white noise."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acovf
from statsmodels.tsa.stattools import acovf

import midas_fast as mf
from helpers import covers, short_model, short_sample, tolerate_doubts
from simulation import assert_mean, assert_median, assert_nominal, assert_rate, seeds

FILTER, DIFFERENCED = [0.5, -0.5], mf.MeasurementError.differenced(0.25)
ERRORS = [DIFFERENCED, mf.MeasurementError.differenced(0.1, 4), mf.MeasurementError.ar1(0.2, 0.6)]
TRUTH = np.array([0.0, 0.4, 1.0, 3.0])


def test_the_autocovariances_are_those_of_statsmodels():
    assert_allclose(
        ERRORS[1].autocovariances, arma_acovf([1], [1, 0, 0, 0, -1], 5, 0.1), atol=1e-15
    )
    assert_allclose(ERRORS[2].autocovariances[:30], arma_acovf([1, -0.6], [1], 30, 0.2 * 0.64))
    assert mf.MeasurementError([0.5, -0.25]) == pickle.loads(pickle.dumps(DIFFERENCED))
    assert DIFFERENCED.variance == 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mf.MeasurementError([1, 0.9]), "No series has"),
        (lambda: mf.MeasurementError([0, 0.1]), "No series has"),
        (lambda: mf.MeasurementError([]), "empty"),
        (lambda: mf.MeasurementError.ar1(1, 1), "difference the series"),
        (lambda: mf.HighFreq(np.ones(9), 3, error_var=[0.5, -0.25]), "mf.MeasurementError"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mf.DataError, match=message):
        call()


@pytest.mark.parametrize("correction", ["score", "fuller"])
def test_white_noise_is_the_plain_variance(correction):
    y, x = short_sample(0, error=[0.5])
    given = 0.25, mf.MeasurementError([0.25, 0.0]), mf.MeasurementError.ar1(0.25, 0.0)
    plain, *others = (short_model(y, x, error_var=e).fit(correction=correction) for e in given)
    assert all(other.summary() == plain.summary() for other in others)
    assert all(other.to_frame().equals(plain.to_frame()) for other in others)


@tolerate_doubts
@pytest.mark.parametrize("error", ERRORS, ids=repr)
@pytest.mark.parametrize(
    ("weights", "horizon", "correction"),
    [
        ("beta1", 0, "score"),
        ("beta1", 3, "fuller"),
        ("almon", 0, "fuller"),
        ("exp_almon", 0, "score"),
    ],
)
def test_against_the_twin_and_the_batch(error, weights, horizon, correction):
    y, x = short_sample(0, 400, horizon=horizon, error=FILTER)
    term, model = (
        mf.HighFreq(x, 12, weights, m=3, error_var=error),
        {"ar": 2, "horizon": horizon, "error_var": error},
    )
    method = {"cov_type": "hac", "maxlags": 9, "correction": correction}
    ours, twin = (
        mf.MIDAS(y, term, **model).fit(**method),
        mf.reference.midas(y, term, **model, **method),
    )
    batch = mf.fit_many(np.array([y, y]), term, **model, **method)
    for name in ("params", "bse", "sigma2"):
        assert_allclose(getattr(ours, name), getattr(twin, name), rtol=2e-4)
        assert_allclose(getattr(batch, name)[1], getattr(ours, name), rtol=1e-9)


@tolerate_doubts
@pytest.mark.parametrize("error", ERRORS, ids=repr)
@pytest.mark.parametrize("effects", [None, "entity", "twoway", "random"])
def test_panels_against_the_twin(error, effects):
    data, rng = mf.simulate.lin_panel(30, 7, 3, 6, theta=(0, -0.1)), np.random.default_rng(0)
    y = np.where(rng.uniform(size=data.y.shape) < 0.2, np.nan, data.y)
    term = mf.HighFreq(data.x + 0.7 * rng.normal(size=data.x.shape), 6, m=3, error_var=error)
    ours, twin = (
        mf.PanelMIDAS(y, term, effects=effects).fit(),
        mf.reference.panel_midas(y, term, effects=effects),
    )
    for name in ("params", "bse", "sigma2"):
        assert_allclose(getattr(ours, name), getattr(twin, name), rtol=1e-5)


@pytest.mark.slow
@tolerate_doubts
def test_panel_intervals_cover():
    covered = []
    for seed in seeds(600):
        data = mf.simulate.lin_panel(1000, 5, 3, 9, theta=(0, -0.1), replication=seed)
        noise = np.diff(np.random.default_rng([1, seed]).normal(size=(1000, data.x.shape[1] + 1)))
        term = mf.HighFreq(data.x + noise / 2, 9, "exp_almon", m=3, error_var=DIFFERENCED)
        covered.append(
            covers(mf.PanelMIDAS(data.y, term).fit().conf_int(), data.params[-3:].to_numpy())
        )
    assert_nominal(covered, 0.95)


def test_the_differenced_correction_removes_the_bias_that_the_white_one_adds_to():
    pairs = [short_sample(seed, 2000, error=FILTER) for seed in seeds(500)]
    y, x = map(np.array, zip(*pairs, strict=True))
    right, white, naive = (
        short_model(y, x, error_var=each, build=mf.fit_many, cov_type="hac")
        for each in (DIFFERENCED, 0.5, 0.0)
    )
    assert_median(right.params[:, 1:3], TRUTH[1:3], 0.01)
    assert_rate(np.abs(right.params - TRUTH) < 1.96 * right.bse, 0.93, 0.97)
    assert_mean(right.sigma2, 1.0, 0.01)
    assert min(abs(np.median(batch.params[:, 1]) - 0.4) for batch in (white, naive)) > 0.05


@tolerate_doubts
def test_the_profile_and_the_tests_use_the_same_criterion():
    results = short_model(*short_sample(0, 3000, error=FILTER), error_var=DIFFERENCED).fit()
    assert results.profile(theta=[results.params["x.theta"]])["sigma2"][0] == pytest.approx(
        results.sigma2
    )
    assert results.lm_test({"ar.L1": results.params["ar.L1"]}).statistic < 1e-6
    # Close to a linear model's estimate, the LM and Wald statistics meet.
    linear = short_model(*short_sample(0, 3000, error=FILTER), "almon", DIFFERENCED).fit()
    null = {"ar.L1": linear.params["ar.L1"] + 0.02 * linear.bse["ar.L1"]}
    assert linear.lm_test(null).statistic == pytest.approx(0.02**2, rel=0.01)
    assert "autocorrelations [-0.5]" in results.summary()
    with pytest.warns(mf.EstimationWarning, match="maxlags of at least 4"):
        short_model(*short_sample(0), error_var=DIFFERENCED).fit("hc0")


def test_sensitivity_keeps_the_correlations():
    data = short_sample(0, 500, error=FILTER)
    model = short_model(*data, error_var=DIFFERENCED)
    for name in "xy":
        table = mf.error_sensitivity(model, name, [0.1, 0.5]).table
        assert_allclose(table.xs(0.5, level="error_var")["coef"], model.fit().params)
    term = mf.HighFreq(data[1], 12, m=3)
    white = mf.MIDAS(data[0], term, ar=1, error_var=DIFFERENCED, sample=(30, None))
    given = mf.error_sensitivity(white, "x", [0, DIFFERENCED])
    assert_allclose(given.table.xs(0.5, level="error_var")["coef"], model.fit().params)
    assert given.limit == pytest.approx(mf.error_sensitivity(model, "x", [0]).limit)
    with pytest.raises(mf.DataError, match="different autocorrelations"):
        mf.error_sensitivity(white, "x", ERRORS)


def test_forecasts_of_the_true_value_leave_out_the_predictable_error():
    rng = np.random.default_rng(0)
    truth, x = short_sample(0, 40_000)
    y = truth + np.diff(rng.normal(size=len(truth) + 1))
    error = mf.MeasurementError.differenced(1.0)
    results = mf.MIDAS(y, mf.HighFreq(x, 12, m=3), ar=1, error_var=error, sample=(30, None)).fit()
    true, seen = (results.forecast(start=30, end=len(y) - 1, value=v) for v in ("true", "observed"))
    errors = [(truth[30:] - table["mean"]).std() for table in (true, seen)]
    assert true["se"].mean() == pytest.approx(errors[0], rel=0.03) and errors[0] < 0.97 * errors[1]


def releases(seed, size):
    rng = np.random.default_rng(seed)
    truth = lfilter([1.0], [1.0, -0.5], rng.normal(size=size))
    return truth, np.diff(rng.normal(size=(2, size + 1))) / 2


@tolerate_doubts
def test_estimated_autocovariances_and_the_advice_to_use_them():
    truth, noise = releases(0, 3000)
    with pytest.warns(mf.EstimationWarning, match="lags=1 or more"):
        mf.error_variance_from_revisions(truth + noise[0], truth)
    with pytest.warns(mf.EstimationWarning, match="lags=1 or more"):
        mf.error_variance_from_repeats(list(truth + noise))
    revised = mf.error_variance_from_revisions(truth + noise[0], truth, lags=2)
    repeated = mf.error_variance_from_repeats(list(truth + noise), lags=2)
    for ours, errors in (revised, noise[0]), (repeated, (noise[0] - noise[1]) / 2**0.5):
        assert_allclose(ours.autocovariances, acovf(errors, adjusted=True, nlag=2), atol=1e-4)
    assert "with autocorrelations" in repr(revised)
    with pytest.raises(mf.DataError, match="at most lags=3"):
        mf.error_variance_from_revisions((truth + noise[0])[:30], truth[:30], lags=4)


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize("source", ["separate", "revisions", "repeats"])
def test_intervals_allow_for_estimated_autocovariances(source):
    covered = []
    for seed in seeds(800):
        truth, noise = releases(seed, 3000)
        y, x = (
            2 * truth[1:] + truth[:-1] + np.random.default_rng([1, seed]).normal(size=2999),
            (truth + noise)[:, 1:],
        )
        if source == "separate":
            old, errors = releases(2000 + seed, 1000)
            estimate = mf.error_variance_from_revisions(old + errors[0], old, lags=1)
        elif source == "revisions":
            estimate = mf.error_variance_from_revisions(x[0], truth[1:], lags=1, overlap=1)
        else:
            estimate = mf.error_variance_from_repeats(x.T, lags=1, overlap=1)
        results = mf.MIDAS(y, mf.HighFreq(x[0], 2, "unrestricted", m=1, error_var=estimate)).fit()
        within = abs(results.sigma2 - 1) < 1.96 * results.sigma2_se
        tested = estimate.tests["autocorrelation"].pvalue > 0.05
        covered.append([*covers(results.conf_int(), [0, 2, 1])[1:], within, tested])
    assert_rate(covered, 0.93, 0.97)
