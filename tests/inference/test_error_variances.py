"""Error variances that are estimated from repeats or revisions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import midas_fast as mf
from helpers import tolerate_doubts
from simulation import assert_nominal, assert_rate, seeds


def releases(seed, size=600):
    rng = np.random.default_rng(seed)
    truth = lfilter([1.0], [1.0, -0.5], rng.normal(size=size))
    return truth, rng.normal(size=(3, size))


def test_formulas():
    truth, noise = releases(0)
    revised = mf.error_variance_from_revisions(3 + truth + noise[0], truth)
    assert float(revised) == pytest.approx(noise[0].var(ddof=1)) and revised.nobs == 600
    one, mean = (
        mf.error_variance_from_repeats((truth + noise[:2]).T, averaged=a) for a in (False, True)
    )
    assert one.value == pytest.approx((noise[0] - noise[1]).var(ddof=1) / 2)
    assert (mean.value, mean.se) == pytest.approx((one.value / 2, one.se / 2))
    assert list(revised.tests) == ["noise", "news", "autocorrelation"] and "News test" in repr(
        revised
    )


@tolerate_doubts
def test_dates_are_matched_and_panels_do_not_run_together():
    truth, noise = releases(0)
    months = pd.period_range("1970-01", periods=600, freq="M")
    first, final = (
        pd.Series(truth + noise[0], months)[50:],
        pd.Series(truth, months.to_timestamp())[:500],
    )
    dated = mf.error_variance_from_revisions(first[::-1], final)
    assert repr(dated) == repr(mf.error_variance_from_revisions(first.values[:450], truth[50:500]))
    # Each entity's last error is the next one's first, which is no autocorrelation.
    errors = np.column_stack([noise[0, :-1], noise[0, 1:]])
    panel = mf.error_variance_from_revisions(errors + truth[1:, None], truth[1:, None] + 0 * errors)
    assert panel.tests["autocorrelation"].pvalue > 0.05 and panel.tests["autocorrelation"].df == 1


@pytest.mark.slow
@tolerate_doubts
def test_standard_errors_cover_and_tests_have_their_size():
    outcomes = []
    for seed in seeds(2000):
        truth, noise = releases(seed, 2000)
        revised = mf.error_variance_from_revisions(truth + noise[0], truth)
        news = mf.error_variance_from_revisions(truth, truth + noise[0]).tests["news"]
        repeated = mf.error_variance_from_repeats(list(truth + noise))
        tests = [e.tests[k] for e in (revised, repeated) for k in ("noise", "autocorrelation")]
        outcomes.append([abs(e.value - 1) > 1.96 * e.se for e in (revised, repeated)])
        outcomes[-1] += [test.pvalue < 0.05 for test in (*tests, news)]
    assert_nominal(outcomes, 0.05)


def test_failed_assumptions_warn_and_follow_into_the_fit():
    truth, noise = releases(0)
    for first, final, message in [
        (truth, truth + noise[0], "look like news"),
        (truth + noise[0], truth + noise[1], "not pure noise"),
        (truth + 1e-4 * noise[0], truth, "cannot tell"),
        (truth + lfilter([0.5], [1, -0.5], noise[0]), truth, "autocorrelated"),
    ]:
        with pytest.warns(mf.EstimationWarning, match=message):
            estimate = mf.error_variance_from_revisions(first, final)
    with pytest.warns(mf.EstimationWarning, match="autocorrelated"):
        results = mf.MIDAS(
            truth + noise[2], mf.HighFreq(first, 1, "flat", m=1, error_var=estimate)
        ).fit()
    assert "(estimated, se" in results.summary()
    with pytest.warns(mf.EstimationWarning, match="takes the estimated error variances as known"):
        results.lm_test("x = 1")
    with pytest.warns(mf.EstimationWarning, match="scale or precision"):
        mf.error_variance_from_repeats([truth + noise[0], truth + 2 * noise[1]])


def test_bad_input():
    truth, noise = releases(0)
    for call, message in [
        (lambda: mf.error_variance_from_revisions(truth[:5], truth), "share 5"),
        (lambda: mf.error_variance_from_revisions(noise, truth), "some are not"),
        (lambda: mf.error_variance_from_revisions(truth + noise[0], truth, overlap=2), "overlap"),
        (lambda: mf.error_variance_from_repeats(truth), "from 2 to 100"),
        (lambda: mf.error_variance_from_repeats(noise), "from 2 to 100"),
    ]:
        with pytest.raises(mf.DataError, match=message):
            call()
    with pytest.raises(mf.IdentificationError, match="only by a constant"):
        mf.error_variance_from_revisions(truth + 0.1, truth)


def kaur(variance, data, build=mf.MIDAS):
    term = mf.HighFreq(data.x, 9, m=3, error_var=variance)
    return build(data.y, term, ar=2, horizon=1, error_var=variance)


def panel(variance, data):
    return mf.PanelMIDAS(data.y, mf.HighFreq(data.x, 9, "exp_almon", m=3, error_var=variance))


@tolerate_doubts
@pytest.mark.parametrize("build", [kaur, panel])
def test_the_added_covariance_is_the_delta_method(build):
    truth, noise = releases(0, 60)
    estimate = mf.error_variance_from_revisions(truth + 0.5 * noise[0], truth)
    data = mf.simulate.kaur(20_000, 9) if build is kaur else mf.simulate.lin_panel(9000, 5, 3, 9)
    results = pickle.loads(pickle.dumps(build(estimate, data))).fit()
    known, lower, upper = (build(estimate.value + step, data).fit() for step in (0, -1e-3, 1e-3))
    assert results.params.equals(known.params)
    slopes = (upper.params - lower.params) / 2e-3
    added = np.sqrt(np.diag(results.cov_params() - known.cov_params()))
    assert_allclose(added, np.abs(slopes) * estimate.se, atol=0.05 * added.max())


@tolerate_doubts
def test_batches_take_estimates():
    truth, noise = releases(0, 60)
    estimate = mf.error_variance_from_revisions(truth + 0.5 * noise[0], truth)
    data = mf.simulate.kaur(200, 9, replications=2)
    batch = kaur(estimate, data, lambda *a, **k: mf.fit_many(*a, cov_type="hac", **k))
    assert_allclose(batch.bse[0], kaur(estimate, mf.simulate.kaur(200, 9)).fit().bse)


@pytest.mark.slow
@tolerate_doubts
@pytest.mark.parametrize("source", ["separate", "revisions", "repeats", "averaged"])
def test_intervals_cover(source):
    covered = []
    for seed in seeds(2000):
        truth, noise = releases(seed, 3000)
        y, x = 2 * truth + 0.5 * noise[2], truth + 0.7 * noise[:2]
        if source == "separate":
            old, errors = releases(2000 + seed, 500)
            estimate = mf.error_variance_from_revisions(old + 0.7 * errors[0], old)
        elif source == "revisions":
            estimate = mf.error_variance_from_revisions(x[0], truth, overlap=1)
        else:
            estimate = mf.error_variance_from_repeats(x.T, averaged=source == "averaged", overlap=1)
        seen, row = x.mean(axis=0) if source == "averaged" else x[0], []
        for variance in estimate, estimate.value, 0.0:
            term = mf.HighFreq(seen, 1, "flat", m=1, error_var=variance)
            results = mf.MIDAS(y, term).fit("hc0")
            row.append(abs(results.params["x"] - 2) < 1.96 * results.bse["x"])
        covered.append(row)
    estimated, as_if_known, naive = np.transpose(covered)
    assert_nominal(estimated, 0.95)
    assert not naive.any()
    if source == "separate":
        assert_rate(as_if_known, 0.0, 0.8)
