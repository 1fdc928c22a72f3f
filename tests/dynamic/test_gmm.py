"""Single fits: the twin, identities, and what trips other tools up."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from helpers import tolerate_doubts
from panels import long, relabel
from simulation import assert_nominal, seeds

THETA = (-0.5, 0.05)


def sample(entities=301, periods=7, missing=0.0, **options):
    data = mf.simulate.dyab(entities, periods, 4, theta=THETA, burn_in=5, **options)
    rng = np.random.default_rng(1)
    z = rng.normal(size=data.y.shape)
    y, x = data.y + z, data.x
    for table, share in (y, missing), (z, missing / 2), (x, missing / 8):
        table[rng.random(table.shape) < share] = np.nan
    return y, mf.HighFreq(x, 4, "exp_almon", m=4, theta=THETA), z


def assert_same(ours, twin, rtol=1e-8):
    assert ours.n_instruments == twin.n_instruments
    assert_allclose(ours.params, twin.params, rtol=rtol)
    assert_allclose(ours.bse, twin.bse, rtol=rtol)
    for name in ("sargan", "hansen", "modified_sargan"):
        theirs = getattr(twin, name)
        assert_allclose(getattr(ours, name).statistic, getattr(theirs, "statistic", theirs), rtol)


@pytest.mark.parametrize("missing", [0.0, 0.08])
@pytest.mark.parametrize("transform", ["fd", "fod"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ar": 2, "time_effects": True, "collapse": True},
        {"ar": 0, "instruments": [mf.GMMStyle("x", 0, 2), mf.GMMStyle("z", 2, 3)]},
        {"system": True},
        {"system": True, "time_effects": True, "collapse": True},
        {"system": True, "time_effects": True, "constant": False, "first_step": "block"},
        {
            "system": True,
            "instruments": [mf.GMMStyle("y", 3), mf.GMMStyle("x", 1, level_lag=1), mf.IVStyle("z")],
        },
    ],
)
def test_against_the_twin(options, transform, missing):
    y, term, z = sample(601, missing=missing)
    options = options | {"exog": {"z": z}, "transform": transform}
    model = mf.DynamicPanelMIDAS(y, term, **options)
    for steps, cov_type in (1, "robust"), (1, "nonrobust"), (2, "robust"), (2, "nonrobust"):
        twin = mf.reference.dynamic_panel(y, term, steps=steps, cov_type=cov_type, **options)
        assert_same(model.fit(steps, cov_type), twin)


@pytest.mark.parametrize("weights", ["exp_almon", "beta1", "flat", "unrestricted"])
def test_one_lag_a_period_is_the_ordinary_estimator(weights):
    y, _, z = sample()
    instruments = [mf.GMMStyle("y", 2), mf.GMMStyle("x", 1)]
    plain = mf.DynamicPanelMIDAS(y, exog={"x": z}, instruments=instruments, system=True).fit()
    results = mf.DynamicPanelMIDAS(y, mf.HighFreq(z, 1, weights, m=1), system=True).fit()
    assert_same(results, plain, 1e-12)
    assert_allclose(results.lag_coefficients(), plain.to_frame().iloc[-1:, :2])


def test_linear_families_are_several_regressors():
    y, term, _ = sample()
    results = mf.DynamicPanelMIDAS(y, mf.HighFreq(term.data, 2, "unrestricted", m=4)).fit()
    exog = {"a": term.data[:, 3::4], "b": term.data[:, 2::4]}
    instruments = [mf.GMMStyle("y", 2), mf.GMMStyle("a", 1), mf.GMMStyle("b", 1)]
    assert_same(results, mf.DynamicPanelMIDAS(y, exog=exog, instruments=instruments).fit())
    assert_allclose(results.lag_coefficients()["se"], results.bse[1:])


def test_both_transformations_agree_with_all_instruments():
    y, term, _ = sample()
    fd, fod = (mf.DynamicPanelMIDAS(y, term, transform=name).fit() for name in ("fd", "fod"))
    assert_allclose(fd.to_frame(), fod.to_frame(), rtol=1e-8)
    for order in (1, 2, 3):
        assert fd.ar_test(order).statistic == pytest.approx(fod.ar_test(order).statistic)
    assert_allclose(fd.resid + fd.fittedvalues, np.diff(y)[:, 1:].ravel())


@pytest.mark.parametrize("transform", ["fd", "fod"])
def test_a_year_missing_for_all_is_not_closed_up(transform):
    y, _, z = sample(periods=9)
    y[:, 4] = z[:, 4] = np.nan
    options = {"time_effects": True, "transform": transform}
    results = mf.DynamicPanelMIDAS(long(y, "YS"), exog=long(z, "YS"), **options).fit()
    assert_same(results, mf.DynamicPanelMIDAS(y, exog=z, **options).fit())
    years = [2002, 2003, 2007, 2008] if transform == "fd" else [2002, 2003, 2006, 2007, 2008]
    assert list(results.params.index[2:]) == [f"time.{year}" for year in years]
    assert results.nobs == 301 * len(years)
    assert results.hansen.df == results.n_instruments - len(results.params)


@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize("transform", ["fd", "fod"])
def test_redundant_instruments_change_nothing(transform, scale):
    y, term, z = sample(missing=0.05)
    needed = [mf.GMMStyle("y", 2), mf.GMMStyle("x", 1), mf.IVStyle("z")]
    dummy, size = np.eye(7)[4] + 0 * z, 0.1 * np.arange(301.0)[:, None] + 0 * z
    spare = [
        mf.GMMStyle(scale * y, 2, 3),
        mf.IVStyle(scale * (z + dummy), scale * dummy, scale * size),
    ]
    options = {"exog": {"z": z}, "time_effects": True, "transform": transform}
    lean, padded = (
        mf.DynamicPanelMIDAS(y, term, instruments=each, **options).fit()
        for each in (needed, needed + spare)
    )
    assert_same(padded, lean)
    assert padded.hansen.df == lean.hansen.df and "redundant or empty: 12" in padded.summary()
    for column in (dummy, size):
        with pytest.raises(mf.IdentificationError, match="'odd' is not identified"):
            mf.DynamicPanelMIDAS(y, term, **options | {"exog": {"odd": scale * column}}).fit()


def test_three_periods():
    results = mf.DynamicPanelMIDAS(sample(periods=3)[0]).fit()
    assert "Hansen test: not available" in results.summary()
    assert "exactly identified" in repr(results.sargan) and np.isnan(results.ar_test(1).pvalue)
    assert np.isnan(results.ar_test(50).pvalue)


@pytest.mark.parametrize("steps", [1, 2])
def test_more_instruments_than_entities_warn(steps):
    y, term, _ = sample(30)
    with pytest.warns(mf.EstimationWarning, match="35 instruments and only 30 entities"):
        results = mf.DynamicPanelMIDAS(y, term).fit(steps)
    assert "meaningless" in repr(results.hansen) and "collapse" in results.summary()


def test_a_long_panel_is_refused_with_the_remedy():
    y = np.random.default_rng(0).normal(size=(100, 500))
    with pytest.raises(mf.DataError, match="collapse=True, or give each GMMStyle a max_lag"):
        mf.DynamicPanelMIDAS(y).fit()
    short = mf.DynamicPanelMIDAS(y, instruments=[mf.GMMStyle("y", 2, 4)], collapse=True).fit()
    assert short.n_instruments == 3 and abs(short.tvalues["ar.L1"]) < 3


def test_the_summary_lists_instruments_and_tests():
    y, term, z = sample()
    results = mf.DynamicPanelMIDAS(y, term, exog={"z": z}, system=True, time_effects=True).fit()
    for phrase in (
        "Instruments: 53",
        "GMM(y, lags 2+): 15, and 5 in levels from its difference at lag 1",
        "GMM(x, lags 1+): 20, and 6 in levels from its difference at lag 0",
        "IV(z): 1",
        "Constant and time dummies: 6",
        "Difference-in-Hansen test, levels",
        "AR(2) test: statistic",
    ):
        assert phrase in results.summary()
    assert pickle.loads(pickle.dumps(results)).summary() == results.summary()


def test_difference_in_hansen_finds_the_bad_group():
    y, term, z = sample(2000)
    bad = np.roll(y, -1, axis=1) + z
    instruments = [
        mf.GMMStyle("y", 2),
        mf.GMMStyle("x", 1),
        mf.IVStyle("z", pd.DataFrame(bad).to_numpy()),
    ]
    tests = (
        mf.DynamicPanelMIDAS(y - z, term, exog={"z": z}, instruments=instruments)
        .fit()
        .difference_in_hansen()
    )
    assert tests["IV(instrument)"].df == 1 and tests["IV(instrument)"].pvalue < 1e-6


@pytest.mark.slow
@tolerate_doubts
def test_sizes_and_coverage():
    rejections = []
    for replication in seeds(2000):
        data = mf.simulate.dyab(500, 5, 4, theta=THETA, burn_in=20, replication=replication)
        term = mf.HighFreq(data.x, 4, "exp_almon", m=4, theta=THETA)
        plain, system = (mf.DynamicPanelMIDAS(data.y, term, system=s).fit() for s in (False, True))
        tests = [plain.sargan, plain.hansen, plain.modified_sargan, plain.ar_test(2), system.hansen]
        tests += [system.difference_in_hansen()["levels"], system.ar_test(2)]
        tests += [
            each.wald_test(text) for each in (plain, system) for text in ("x = 2", "ar.L1 = 0.5")
        ]
        rejections.append([test.pvalue < 0.05 for test in tests])
        assert plain.ar_test(1).statistic < -3
    assert_nominal(rejections, 0.05)


def test_lag_follows_the_calendar():
    y = sample(5, missing=0.3)[0]
    series = long(y, "QS", "y").sample(frac=1, random_state=0)
    for k in (0, 1, 2, -1, 9):
        earlier = relabel(series, lambda dates, k=k: dates + pd.DateOffset(months=3 * k))
        lagged = mf.lag(series, k)
        pd.testing.assert_series_equal(lagged, earlier.reindex(series.index).rename(f"y.L{k}"))
        assert lagged.dropna().sort_index().equals(long(mf.lag(y, k) + 0 * y, "QS")) or k == 9
    own = long(y, "QS", "y")["e000"].asfreq("QS")
    assert_allclose(mf.lag(own), own.shift())
    assert_allclose(mf.lag(own.asfreq("MS")).dropna(), own.shift()[own.notna()].dropna())
    assert list(mf.lag(series.to_frame().assign(z=1.0), 2)) == ["y.L2", "z.L2"]


@pytest.mark.parametrize("collapse", [False, True])
def test_the_kernel_assembles_the_blocks(collapse):
    x = np.array([[1.0, 2, 4, 8], [1, np.nan, 3, 9]])
    z = mf.kernels.instrument_blocks(x, 2, system=True, collapse=collapse)
    expected = np.zeros((16, 5))
    expected[[2, 3, 3, 6, 7, 10, 11], [0, 1, 2, 3, 4, 0, 2]] = 1, 2, 1, 1, 2, 1, 1
    merge = np.eye(3)[[0, 0, 1, 2, 2]] if collapse else np.eye(5)
    assert z.nnz == 7 and (z.toarray() == expected @ merge).all()


@pytest.mark.parametrize(
    ("error", "message", "options"),
    [
        (mf.DataError, "no variable 'w'", {"instruments": [mf.GMMStyle("w", 1)]}),
        (mf.DataError, "is no instrument", {"instruments": [mf.GMMStyle("y", 1)]}),
        (mf.DataError, "is no instrument", {"instruments": [mf.IVStyle("y")]}),
        (mf.DataError, "list of mf.GMMStyle", {"instruments": ["y"]}),
        (mf.DataError, "8 consecutive periods", {"ar": 6}),
        (mf.DataError, "502 consecutive periods", {"ar": 500, "system": True}),
        (mf.DataError, "no regressors", {"ar": 0}),
        (mf.DataError, "transform is 'within'", {"transform": "within"}),
        (
            mf.DataError,
            "both named 'y'",
            {"exog": {"y": sample()[2]}, "instruments": [mf.GMMStyle("y", 2)]},
        ),
        (mf.DataError, "error_var", {"terms": mf.HighFreq(sample()[2], 2, m=1, error_var=1.0)}),
        (mf.IdentificationError, "0 independent instrument", {"instruments": []}),
        (
            mf.IdentificationError,
            "0 independent instrument",
            {"instruments": [mf.GMMStyle("y", 9)]},
        ),
    ],
)
def test_bad_models_are_explained(error, message, options):
    with pytest.raises(error, match=message):
        mf.DynamicPanelMIDAS(sample()[0], **options).fit()
