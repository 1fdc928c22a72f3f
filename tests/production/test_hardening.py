"""Every public entry point, with each argument spoiled in turn: an answer or a clear refusal."""

import atexit
import inspect
import shutil
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose
from scipy import sparse

import midas_fast as mf
import spaces

REFUSALS = mf.DataError, mf.IdentificationError
RNG = np.random.default_rng(0)
W = mf.SpatialWeights(spaces.lattice(5))
X, Z = RNG.normal(size=(W.n, 150)), RNG.normal(size=(W.n, 50))
Y = X[:, 2::3] + X[:, 1::3] + Z + RNG.normal(size=Z.shape)
TERM, TERMS = mf.HighFreq(X[0], 4, m=3), mf.HighFreq(X, 3, m=3)
DATED = pd.Series(Y.ravel(), pd.MultiIndex.from_product([range(W.n), range(1970, 2020)]))
JUNK = [
    *(
        None,
        True,
        -1,
        0,
        1,
        2,
        10**18,
        10**400,
        0.5,
        1e308,
        np.nan,
        -np.inf,
        1j,
        "",
        "text",
        object(),
    ),
    *([], [None], ["a", "b"], [[1, 2], [3]], {}, {"a": None}, {1, 2}, (1.0, 2.0), range(3)),
    *(
        np.empty(0),
        np.empty((0, 3)),
        np.empty((3, 0)),
        np.ones(1),
        np.ones((2, 2, 2)),
        np.array(1.0),
    ),
    *(np.broadcast_to(1.0, (10**10,)), np.broadcast_to(1.0, (10**6, 10**6))),
    *(pd.Series([], dtype=float), pd.DataFrame(), pd.Series(["a", "b"]), sparse.eye(3).tocsr()),
]


def spoiled(values):
    """Arrays of nearly the right kind."""
    if not isinstance(values, (np.ndarray, pd.Series)):
        return []
    shapes = [values[:-1], values[:2], values.T, np.asarray(values)[..., None]]
    mask = (np.arange(values.size) == 3).reshape(values.shape)
    marked = [values + np.where(mask, bad, 0) for bad in (np.nan, np.inf, 1e300)]
    return [*shapes, *marked, 0 * values, np.nan * values, 1e-300 * values, 1j * values]


@cache
def entry_points():
    """Each callable with valid positional and keyword arguments."""
    series = mf.MIDAS(Y[0], TERM, ar=1)
    panel, random = (mf.PanelMIDAS(Y, TERMS, exog=Z, effects=e) for e in ("entity", "random"))
    short = Y[:, :4], mf.HighFreq(X[:, :12], 3, m=3)
    dynamic, thetas = mf.DynamicPanelMIDAS(*short), np.array([[1.0], [2.0]])
    lag, error = mf.SpatialLag(Y, Z, W, terms=TERMS, durbin=True), mf.SpatialError(Y, Z, W)
    backtest, points = mf.backtest(series, 40), X[:, :2]
    normal = mf.kernels.corrected_normal_equations(X[:, :4], Y[:, 0])
    months = pd.period_range("2000-01", periods=75, freq="M")
    frame, quarters = (
        pd.DataFrame(X[:2, :75].T, months, ["x", "z"]),
        pd.Series(Y[0, :24], months[:72:3].asfreq("Q")),
    )
    penalised, nowcaster = mf.SparseMIDAS(Y[0, :-1], TERM), mf.Nowcaster(quarters, frame)
    vintages, long = (
        mf.Vintages.from_delay(quarters, 30),
        pd.DataFrame({"realtime_start": ["2000-05-01"], "date": ["2000-01-01"], "value": [1.0]}),
    )
    replay = (lambda y: mf.MIDAS(y, [], ar=1)), {"y": vintages}, ["2005-06-01"]
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    (folder / "2000-03.csv").write_text("date,a\nTransform:,2\n2000-01-01,1\n2000-02-01,2\n")
    series.fit().save(folder / "saved")
    daily = mf.simulate.garch_midas(1, 3)
    garch = mf.GarchMIDAS(daily.returns, mf.HighFreq(daily.x, 3))
    endog = {"endog": X[:, 2], "instruments": X[:, 2:4] + Z[:, 1:3]}
    sales, visits = mf.simulate.fleet(3)
    weekly = mf.HighFreq(mf.Long(visits, value="visits"), 4, first_lag="latest")
    fleet = mf.BatchMIDAS(mf.Long(sales, value="sales"), weekly)
    calls = [
        (mf.simulate.fleet, (3,), {}),
        (mf.Long, (sales,), {"value": "sales"}),
        (mf.BatchMIDAS, (mf.Long(sales, value="sales"), weekly), {}),
        (mf.BatchMIDAS, (Y[:3], TERM), {"exog": Z[0]}),
        (fleet.fit, (), {}),
        (fleet.select_lags, ([3, 4],), {}),
        (mf.backtest, (fleet, "2023"), {}),
        (mf.HighFreq, (X[0], 4), {"m": 3}),
        (mf.MIDAS, (Y[0], TERM), {"exog": Z[0]}),
        (mf.fit_many, (Y[:3], TERM), {"exog": Z[0], "cov_type": "hac"}),
        (mf.select_lags, (Y[0], TERM), {"lags": [3, 4]}),
        (mf.backtest, (series, 40), {}),
        (mf.combine_forecasts, ([backtest, backtest],), {}),
        (mf.error_sensitivity, (series, "x", np.array([0.0, 0.1])), {}),
        (mf.adf_test, (Y[0],), {}),
        (mf.KnownWeights, (np.exp(Z[0]),), {}),
        (mf.VarianceModel, (Z[0],), {}),
        (mf.ARErrors, (), {}),
        (mf.MeasurementError, (np.array([0.2, -0.05, 0.01, 0.0]),), {}),
        (mf.MeasurementError.differenced, (0.1,), {}),
        (mf.MeasurementError.ar1, (0.1, 0.5), {}),
        (mf.error_variance_from_revisions, (X[0] + X[1], X[0]), {}),
        (mf.error_variance_from_repeats, (X[:3].T,), {}),
        (mf.PanelMIDAS, (Y, TERMS), {"exog": Z}),
        (mf.hausman, (panel.fit(), random.fit()), {}),
        (
            mf.aggregation_bias,
            (np.array([0, -0.1]), 6),
            {"m": 3, "periods": 5, "autocovariance": np.array([1, 0.3])},
        ),
        (mf.lag, (DATED, 1), {}),
        (mf.compare, ({"one": panel.fit()},), {}),
        (mf.weights.Basis, (np.eye(4)[:, :2],), {}),
        (mf.weights.Legendre, (), {}),
        (mf.DynamicPanelMIDAS, short[:1], {"exog": Z[:, :4]}),
        (mf.GMMStyle, (Z[:, :4], 1), {}),
        (mf.SpatialWeights, (spaces.dense(W),), {}),
        (mf.SpatialWeights.from_edges, (np.arange(4), np.arange(4)[::-1], np.ones(4)), {}),
        (mf.SpatialWeights.knn, (points, 3), {}),
        (mf.SpatialWeights.distance_band, (points, 1.0), {}),
        (mf.SpatialWeights.inverse_distance, (points,), {}),
        (W.multiply, (W,), {}),
        (W.logdet, (np.array([0.1, 0.2]),), {}),
        (mf.SpatialLag, (Y[:, 0], Z[:, 0], W), endog),
        (mf.SpatialLag, (Y, Z, W), {"effects": "twoway"}),
        (mf.SpatialError, (Y[:, 0], Z[:, :2], W), {}),
        (mf.morans_i, (Y[:, 0], W), {}),
        (mf.spatial_lm_tests, (Y, Z, W), {}),
        (mf.kernels.lag_matrix, (X[0], 3, 3), {}),
        (mf.kernels.corrected_normal_equations, (X[:, :4], Y[:, 0]), {}),
        (mf.kernels.golden_section, (*normal, 3), {}),
        (mf.kernels.instrument_blocks, (Y[:, :4], 2), {}),
        (mf.kernels.sparse_logdet, (spaces.dense(W), 0.5), {}),
        *((family, (), {}) for family in (mf.weights.Beta, mf.weights.ExpAlmon, mf.weights.Almon)),
        (mf.weights.Step, ([2],), {}),
        (mf.weights.Fixed, (np.ones(4),), {}),
        (mf.weights.Beta().__call__, (np.array([2.0, 3.0]), 5), {}),
        (mf.weights.Almon().jacobian, (np.ones(3), 5), {}),
        (mf.simulate.kaur, (20, 3), {}),
        *((f, (20, 3, 3), {}) for f in (mf.simulate.lin_panel, mf.simulate.dyab)),
        (mf.simulate.lin_spatial, (20,), {}),
        (mf.simulate.monte_carlo, (abs, 3), {}),
        *((model.fit, (), {}) for model in (series, panel, lag, error)),
        (mf.DynamicPanelMIDAS(short[0]).fit, (), {}),
        (dynamic.grid_search, (thetas,), {}),
        (dynamic.fit, (), {"shapes": "joint"}),
        (dynamic.joint_test, ({"x.theta": 2.0},), {}),
        (mf.backtest, (panel, 48), {}),
        (W.lag, (Y,), {}),
        (mf.GarchMIDAS, (X[1], mf.HighFreq(Z[0], 3, m=3)), {}),
        (garch.fit, (), {}),
        (mf.realized_variance, (daily.returns, "M"), {}),
        (mf.simulate.garch_midas, (1,), {}),
        *((read, (folder / "2000-03.csv",), {}) for read in (mf.read_data, mf.read_fred_md)),
        (mf.load, (folder / "saved",), {}),
        (mf.Vintages.read, (folder,), {}),
        (mf.Vintages.from_long, (long,), {}),
        (mf.Vintages.from_wide, (quarters.to_frame("2006-02"),), {}),
        (mf.Vintages.from_snapshots, ({"2006-02": quarters},), {}),
        (mf.Vintages.from_delay, (quarters, 30), {}),
        (vintages.as_of, ("2003",), {}),
        (vintages.release, (), {}),
        (vintages.apply, (abs,), {}),
        (mf.replay, replay, {}),
        (mf.explain, (nowcaster.fit(), nowcaster.fit()), {}),
        (mf.report, (nowcaster.fit(), folder / "report"), {}),
        (mf.SparseMIDAS, (Y[0], TERM), {"exog": Z[0]}),
        (penalised.fit, (), {}),
        (mf.Nowcaster, (quarters, frame["x"]), {}),
        (mf.AutoNowcaster, (quarters, frame["x"]), {}),
        (mf.transform, (np.exp(Z[0]), 5), {}),
        (
            mf.kernels.sparse_group_lasso,
            (X[:, :4], Y[:, 0], np.arange(4) // 2, np.array([0.2, 0.1]), 0.5),
            {},
        ),
        (W.subset, (np.arange(10),), {}),
    ]
    needs = {"restrictions": "x = 1", "order": 1, "name": "x", "replications": 19}
    needs |= {"values": {"x": [0.5]}, "scale": 400}
    for results in (
        mf.MIDAS(Y[0, :-1], TERM).fit("nonrobust"),
        mf.MIDAS(Y[0, :-1], TERM).fit().bootstrap(39),
        mf.PanelMIDAS(Y[:, :-1], TERMS, exog=Z).fit(),
        mf.DynamicPanelMIDAS(Y[:, :3], short[1]).fit(shapes="joint"),
        lag.fit(),
        penalised.fit(),
        nowcaster.fit(),
        mf.AutoNowcaster(quarters, frame).fit(),
        mf.replay(*replay),
        garch.fit(),
        mf.backtest(garch, "1990-12-20"),
        mf.fit_many(Y[:3, :-1], TERM),
        fleet.fit(),
        dynamic.grid_search(thetas),
        backtest,
    ):
        for name, method in inspect.getmembers(type(results), inspect.isfunction):
            wanted = list(inspect.signature(method).parameters)[1:]
            if name == "annual_growth" and not isinstance(results, mf.NowcastResults):
                continue  # The others have no dates.
            if wanted and not name.startswith(("_", "plot", "save")):
                calls.append(
                    (getattr(results, name), (), {k: needs[k] for k in wanted if k in needs})
                )
    return calls


def use(made):
    """Put what was built to work, as some arguments are read only then."""
    if isinstance(made, mf.weights.WeightFamily):
        made = mf.HighFreq(X[0], 4, made, m=3)
    if isinstance(made, mf.MeasurementError):
        made = mf.MIDAS(Y[0], mf.HighFreq(X[0], 4, m=3, error_var=made), ar=1, error_var=made)
    if isinstance(made, mf.HighFreq):
        made = mf.MIDAS(Y[0], made)
    if isinstance(made, mf.Long):
        made = mf.BatchMIDAS(made, [], ar=1)
    if isinstance(made, mf.GMMStyle):
        made = mf.DynamicPanelMIDAS(Y[:, :4], instruments=[made])
    if isinstance(made, (mf.KnownWeights, mf.VarianceModel, mf.ARErrors)):
        made = mf.MIDAS(Y[0], TERM).fit(gls=made)
    if isinstance(made, mf.SpatialWeights):
        assert made.logdet(0.0) == 0
    if callable(getattr(made, "fit", None)):
        made = made.fit()
    if hasattr(made, "cov_params"):
        assert np.isfinite(made.params).all() and made.summary()
        assert made.warnings or np.isfinite(made.bse).all()
    repr(made)


@pytest.fixture(autouse=True)
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mf.EstimationWarning)
        yield


def test_every_public_callable_is_listed():
    listed = {call for call, _, _ in entry_points()}
    public = [getattr(m, name) for m in (mf, mf.kernels, mf.simulate) for name in m.__all__]
    assert {f for f in public if inspect.isfunction(f)} - listed == {mf.show_config}


@pytest.mark.parametrize("part", range(8))
def test_spoiled_arguments(part):
    faults = []
    for call, positional, keywords in entry_points()[part::8]:
        signature = inspect.signature(call)
        valid = signature.bind(*positional, **keywords)
        valid.apply_defaults()
        use(call(*valid.args, **valid.kwargs))
        for name, good in dict(valid.arguments).items():
            for value in [*JUNK, *spoiled(good)]:
                valid.arguments[name] = value
                try:
                    use(call(*valid.args, **valid.kwargs))
                except REFUSALS as error:
                    assert len(str(error).split()) > 3
                except Exception as error:
                    faults.append(
                        f"{call.__qualname__}({name}={repr(value)[:25]!r}): {error!r:.150}"
                    )
            valid.arguments[name] = good
    if faults:
        pytest.fail("\n".join(faults))


VALUES = st.floats(-1e3, 1e3, width=32) | st.sampled_from([np.nan, np.inf])


def tables(dimensions):
    shapes = arrays.array_shapes(min_dims=dimensions, max_dims=dimensions, min_side=0, max_side=9)
    return arrays.arrays(float, shapes, elements=VALUES)


@given(tables(1), st.integers(1, 12), st.integers(1, 5), st.integers(0, 4))
def test_any_lag_matrix(x, lags, m, first_lag):
    found = mf.kernels.lag_matrix(x, lags, m, first_lag=first_lag)
    assert found.shape == (-(-len(x) // m), lags)
    for (period, lag), value in np.ndenumerate(found):
        position = m * (period + 1) - 1 - first_lag - lag
        assert_allclose(value, x[position] if 0 <= position < len(x) else np.nan)


@given(tables(2))
def test_any_normal_equations(table):
    x, y = table[:, 1:], table[:, :1].ravel()
    if not x.size or not np.isfinite(table).all():
        with pytest.raises(mf.DataError):
            mf.kernels.corrected_normal_equations(x, y, 0.5)
        return
    matrix, vector = mf.kernels.corrected_normal_equations(x, y, 0.5)
    assert_allclose(matrix, x.T @ x - 0.5 * len(x) * np.eye(x.shape[1]), atol=1e-6)
    assert_allclose(vector, x.T @ y, atol=1e-6)


@given(
    st.lists(st.integers(-1, 5), min_size=5, max_size=5),
    st.lists(st.integers(-1, 4), min_size=4, max_size=4),
)
def test_any_sparse_indices(pointers, columns):
    matrix = sparse.csr_array(np.roll(np.eye(4), 1, axis=1) / 4)
    for field, values in ("indices", columns), ("indptr", pointers):
        broken = matrix.copy()
        getattr(broken, field)[:] = values
        try:
            found = mf.kernels.sparse_logdet(broken, 0.9)
        except mf.DataError:
            continue
        assert found == pytest.approx(np.linalg.slogdet(np.eye(4) - 0.9 * broken.toarray())[1])
