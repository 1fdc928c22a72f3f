import numpy as np
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import tolerate_doubts

pytestmark = tolerate_doubts
DATA = mf.simulate.kaur(300, 9)


def model(x=0.0, y=0.0, **term):
    term = mf.HighFreq(DATA.x, 9, m=3, error_var=x, **term)
    return mf.MIDAS(DATA.y, term, ar=2, horizon=1, error_var=y)


@pytest.mark.parametrize(("name", "other"), [("x", {}), ("x", {"y": 0.5}), ("y", {"x": 0.5})])
def test_rows_are_single_fits_and_the_limit_is_where_they_fail(name, other):
    found = mf.error_sensitivity(model(**other), name, [0.0, 0.3])
    single = model(**other, **{name: 0.3}).fit().to_frame()[["coef", "se", "lower", "upper"]]
    assert_allclose(found.table.xs(0.3, level="error_var"), single)
    below, above = (model(**other, **{name: found.limit * f}).fit() for f in (0.999, 1.001))
    trouble = mf.Doubt.NEGATIVE_VARIANCE | mf.Doubt.POLES
    assert not below.doubts & trouble and above.doubts & trouble


def test_beyond_identification_there_is_no_estimate():
    found = mf.error_sensitivity(model(), variances=[0.1, 100])
    assert found.table.loc["x"].isna().all(axis=1).tolist() == [False, True]
    assert found.fits["status"].tolist() == [mf.Status.FITTED, mf.Status.ERRORS_TOO_LARGE]
    assert "Identification ends" in repr(found)
    for arguments, message in [(("z",), "Give one of"), (("x", [-1]), "negative")]:
        with pytest.raises(mf.DataError, match=message):
            mf.error_sensitivity(model(), *arguments)


def test_profile_is_the_fit_at_each_fixed_shape():
    table = model(0.5, 0.5).fit().profile(theta=[1.5, 4.0])
    assert_allclose(table["sigma2"], [model(0.5, 0.5, theta=t).fit().sigma2 for t in (1.5, 4.0)])


def test_plots_show_the_numbers(gdp, payrolls):
    dated = mf.MIDAS(gdp[:-1], mf.HighFreq(payrolls, 9), ar=1)
    results, test, found = dated.fit(), mf.backtest(dated, "2010Q1"), mf.error_sensitivity(dated)
    for axes, line, expected in [
        (results.plot_fit(), 1, results.fittedvalues),
        (results.plot_residuals(), 0, results.resid),
        (results.plot_forecast(), 1, results.forecast()["mean"]),
        (results.plot_profile(), 0, results.profile()["sigma2"]),
        (test.plot(), 1, test.table["forecast"]),
        (found.plot(), 0, found.table.loc["payrolls", "coef"]),
    ]:
        axes.figure.canvas.draw()
        assert_allclose(np.array(axes.lines[line].get_ydata(), float), expected)
    two = model(weights="exp_almon").fit()
    assert_allclose(two.plot_profile().lines[0].get_xydata()[0], two.params.iloc[-2:])
    assert two.profile()["sigma2"].min() == pytest.approx(two.sigma2)
