import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import midas_fast as mf
from helpers import draw, tolerate_doubts

pytestmark = tolerate_doubts


def test_every_row_is_the_single_fit_on_the_common_sample(gdp, payrolls, production):
    series = payrolls["1984":], production
    selection = mf.select_lags(
        gdp,
        [mf.HighFreq(each, 3) for each in series],
        lags={"payrolls": [4, 9, 18], "industrial_production": [3, 6]},
        weights={"payrolls": ["beta1", "exp_almon", "almon"]},
        ar=range(3),
        criterion="aic",
    )
    table = selection.table
    assert len(table) == 54 and table["aic"].is_monotonic_increasing
    for _, row in table.iterrows():
        terms = [mf.HighFreq(x, row[f"{x.name}.lags"], row[f"{x.name}.weights"]) for x in series]
        single = mf.MIDAS(gdp, terms, ar=row["ar"], sample=("1985Q2", None)).fit()
        for name in ("ssr", "aic", "bic", "hq"):
            assert row[name] == pytest.approx(getattr(single, name), rel=1e-9)
    assert selection.best.aic == pytest.approx(table["aic"][0])
    assert_allclose(selection.model.fit().params, selection.best.params)
    assert "54 models" in repr(selection) and len(selection.plot().lines) == 4


def test_bic_finds_the_true_lags_on_any_number_of_threads():
    y, x, _ = draw(0, 2000, theta=(0, 0))
    term = mf.HighFreq(x, 1, "flat", m=3)
    one, two = (
        mf.select_lags(y, term, lags=range(1, 40), ar=range(4), n_threads=n) for n in (1, 2)
    )
    assert_frame_equal(one.table, two.table, check_exact=True)
    assert one.table.loc[0, ["ar", "x.lags"]].tolist() == [0, 9]


def test_terms_can_share_a_lag_length(gdp, payrolls, production):
    terms = [mf.HighFreq(payrolls, 3), mf.HighFreq(production, 3)]
    table = mf.select_lags(gdp, terms, lags={("payrolls", "industrial_production"): [3, 6]}).table
    assert len(table) == 2 and table["payrolls.lags"].equals(table["industrial_production.lags"])


def test_a_gap_leaves_all_models_the_same_rows(gdp, payrolls):
    term = mf.HighFreq(payrolls.drop(payrolls.index[200]), 3)
    selection = mf.select_lags(gdp, term, lags=[4, 24], missing="drop")
    assert selection.best.nobs == len(gdp) - 8
    assert selection.best.ssr == pytest.approx(selection.table["ssr"][0])


def test_models_that_cannot_be_fitted_are_marked_and_last():
    y, x, _ = draw(0, 30)
    term = mf.HighFreq(x, 3, m=3)
    with pytest.warns(mf.EstimationWarning, match="2 of 6 models"):
        table = mf.select_lags(y, term, lags=[2, 6, 30], weights=["beta", "unrestricted"]).table
    assert set(table["status"][4:]) == {mf.Status.COLLINEAR, mf.Status.TOO_FEW_ROWS}
    assert np.isnan(table["bic"][4:]).all()
    with pytest.raises(mf.IdentificationError, match="collinear"):
        mf.select_lags(y, term, lags=[3, 6], exog=np.column_stack([x[:30], x[:30]]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lags": []}, "no candidates"),
        ({"lags": {"z": [3]}}, "Name each"),
        ({"lags": [0, 3]}, "at least 1"),
        ({"lags": range(1, 10**12)}, "limit"),
        ({"weights": ["bet"]}, "Use one of"),
        ({"criterion": "cv"}, "Use one of"),
    ],
)
def test_bad_options(options, message):
    y, x, _ = draw(0, 30)
    with pytest.raises(mf.DataError, match=message):
        mf.select_lags(y, mf.HighFreq(x, 3, m=3), **options)


def test_measurement_error_is_refused():
    y, x, _ = draw(0, 30)
    with pytest.raises(mf.DataError, match="no likelihood"):
        mf.select_lags(y, mf.HighFreq(x, 3, m=3, error_var=0.1))
