"""The arguments and result members that all families share."""

import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import midas_fast as mf
from families import FAMILIES, PANEL, SERIES, UNITS, W
from helpers import tolerate_doubts

# The true weights fall with the lag, so these bounds hold the shape on one of them.
CRAMPED = mf.HighFreq(SERIES.x.to_numpy(), 3, mf.weights.Beta(1.0, "left", bounds=(20, 30)), m=3)


@pytest.fixture(params=FAMILIES)
def family(request):
    return FAMILIES[request.param]


def periods_of(results):
    return results.resid.index.get_level_values(-1).unique().sort_values()


def test_common_arguments_and_members(family):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There are so few rows")
        results = family.model(sample=("2000Q3", "2002Q2")).fit(cov_type="robust")
    assert family.robust in results.summary()
    if family.is_panel:
        assert results.doubts == mf.Doubt(0) and results.warnings == ()
    else:  # Eight rows are few.
        assert results.doubts == mf.Doubt.SHORT_SAMPLE and len(results.warnings) == 1
    assert periods_of(results).astype(str)[[0, -1]].tolist() == ["2000Q3", "2002Q2"]
    assert results.nobs == len(results.resid) == len(results.fittedvalues)
    assert 0 < results.df_resid <= results.nobs - len(results.params)
    assert results.sigma2 > 0 and isinstance(results.cov_type, str)
    if family.is_panel:
        assert (results.n_entities, results.n_periods) == (UNITS, 8)
        assert "dropped" not in results.summary()

    table = results.to_frame()
    members = [results.params, results.bse, results.tvalues, results.pvalues, results.conf_int()]
    assert_array_equal(table, np.column_stack(members))
    assert_allclose(np.diag(results.cov_params()), table["se"] ** 2)
    assert results.wald_test("a = 0").statistic == pytest.approx(table.loc["a", "t"] ** 2)
    if family.has_terms:
        assert results.lag_coefficients("x").shape == (3, 2) and results.plot_weights().lines
    assert (
        mf.compare({"only": results}).to_frame().loc[("a", "coef"), "only"] == results.params["a"]
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        results.warnings = ("changed",)
    for protocol in (0, pickle.HIGHEST_PROTOCOL):
        assert pickle.loads(pickle.dumps(results, protocol)).summary() == results.summary()


def test_exog_in_every_container(family):
    a, b = family.data.a, family.data.b
    expected = family.model().fit().params
    for exog in ([a, b], (a, b.to_frame()), {"a": a.rename(None), "b": b}):
        pd.testing.assert_series_equal(family.model(exog=exog).fit().params, expected)
    assert family.model(exog=a).fit().params.equals(family.model(exog=[a]).fit().params)

    y, x, a, b = (s.unstack().to_numpy() if family.is_panel else s.to_numpy() for s in family.data)
    term = mf.HighFreq(x, 3, mf.weights.Almon(1), m=3)
    for exog in (np.stack([a, b], axis=-1), [a, b], {"a": a, "b": b}):
        assert_allclose(family.model(y=y, term=term, exog=exog).fit().params, expected, 1e-9)


@pytest.mark.parametrize("name", ["panel", "spatial lag", "spatial error"])
def test_a_sample_equals_a_shorter_target(name):
    family, dates = FAMILIES[name], PANEL.y.index.get_level_values("date")
    cut = family.model(y=PANEL.y[dates >= "2001Q1"]).fit().to_frame()
    assert_allclose(family.model(sample=("2001", None)).fit().to_frame(), cut, 1e-9)


def test_a_dynamic_sample_keeps_earlier_periods_as_lags_and_instruments():
    y, a = (each.unstack().to_numpy() for each in (PANEL.y, PANEL.a))
    late = np.where(np.arange(y.shape[1]) >= 5, a, np.nan)
    results = mf.DynamicPanelMIDAS(y, exog=a, collapse=True, sample=(5, None)).fit()
    twin = mf.reference.dynamic_panel(y, exog={"a": late}, collapse=True)
    assert_allclose([results.params, results.bse], [twin.params, twin.bse], 1e-8)


def test_a_sample_is_read_in_the_panels_own_numbers():
    index = pd.MultiIndex.from_product([range(UNITS), range(101, 113)])
    y, a = PANEL.y.set_axis(index), PANEL.a.set_axis(index)
    results = mf.PanelMIDAS(y, [], exog=a, sample=(103, 110)).fit()
    assert periods_of(results).tolist() == list(range(103, 111))


def test_bad_samples_are_explained(family):
    with pytest.raises(mf.DataError, match="holds no period"):
        family.model(sample=("2050", None))
    with pytest.raises(mf.DataError, match="need a panel"):
        mf.SpatialLag(np.arange(UNITS), None, W, sample=(0, 3))


def test_robust_is_the_recommended_covariance():
    for name, own in ("timeseries", "hac"), ("panel", "cluster"):
        model = FAMILIES[name].model()
        assert model.fit("robust").cov_type == own
        assert model.fit("robust").bse.equals(model.fit(own).bse)
    term = mf.HighFreq(SERIES.x, 3, "flat")
    batch = mf.fit_many(SERIES.y.to_frame(), term, cov_type="robust")
    assert_allclose(batch.bse[0], mf.MIDAS(SERIES.y, term).fit().bse)
    assert batch.df_resid.tolist() == [78]


def test_every_result_keeps_its_warnings_and_doubts():
    y, panel = SERIES.y.to_numpy(), PANEL.y.unstack().to_numpy()
    free = mf.HighFreq(PANEL.x, 3, "exp_almon")
    for call in (
        lambda: mf.fit_many(y[None], CRAMPED),
        lambda: mf.select_lags(y, CRAMPED),
        lambda: mf.backtest(mf.MIDAS(y, CRAMPED), 60),
        lambda: mf.DynamicPanelMIDAS(panel[:30]).fit(),
        lambda: mf.DynamicPanelMIDAS(PANEL.y, free, collapse=True).grid_search([[0, 0], [1, 0]]),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = call()
        assert result.warnings == tuple(str(each.message) for each in caught)
        assert result.warnings and np.any(result.doubts), result


@tolerate_doubts
def test_summaries_of_results_gather_their_members_doubts():
    model = mf.MIDAS(SERIES.y.to_numpy(), CRAMPED)
    backtest = mf.backtest(model, 60)
    combined, varied = mf.combine_forecasts({"one": backtest}), mf.error_sensitivity(model)
    assert combined.doubts == backtest.doubts and combined.warnings[0].startswith("one: ")
    assert varied.doubts & model.fit().doubts and model.fit().warnings[0] in varied.warnings


@pytest.mark.parametrize("name", [name for name in FAMILIES if FAMILIES[name].has_terms])
def test_linear_families_with_one_span_give_one_fit(name):
    families = (
        mf.weights.Almon(1),
        mf.weights.Legendre(1),
        mf.weights.Basis([[2, 0], [1, 1], [0, 2]]),
    )
    almon, *others = (FAMILIES[name].model(weights).fit() for weights in families)
    for other in others:
        assert_allclose(other.lag_coefficients(), almon.lag_coefficients(), 1e-6)
        if name != "dynamic":
            assert_allclose(
                other.flat_weights_test().statistic, almon.flat_weights_test().statistic, 1e-6
            )
