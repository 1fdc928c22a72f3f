"""The search against brute force, on real specifications drawn at random."""

import numpy as np
import pandas as pd
import pytest

import brute_force
import midas_fast as mf
import outside
from helpers import growth, kaur_model, tolerate_doubts
from simulation import SEED, assert_rate, each_seed

pytestmark = tolerate_doubts


def lags_by_hand(x, periods, lags):
    """The last `lags` observations up to the end of each period."""
    stamps = x.index.to_timestamp() if isinstance(x.index, pd.PeriodIndex) else x.index
    return np.array([x.to_numpy()[stamps <= end][::-1][:lags] for end in periods.end_time])


def check(rng, y, regressors, lag_choices):
    lags = [int(rng.choice(choices)) for choices in lag_choices]
    kinds = [str(rng.choice(["beta1", "beta", "exp_almon", "exp_almon"])) for _ in regressors]
    first = int(rng.integers(1957, 1990))
    has_daily = any(isinstance(x.index, pd.DatetimeIndex) for x in regressors)
    sample = (str(first), str(min(first + rng.integers(12, 50), 2008 if has_daily else 2021)))
    ar, horizon = map(int, rng.integers(0, 3, 2))
    terms = [mf.HighFreq(*each) for each in zip(regressors, lags, kinds, strict=True)]
    ours = mf.MIDAS(y, terms, ar=ar, horizon=horizon, sample=sample).fit()

    periods = y[sample[0] : sample[1]].index
    own = [y.shift(max(horizon, 1) + j)[periods] for j in range(ar)]
    matrices = [
        lags_by_hand(x, periods - horizon, k) for x, k in zip(regressors, lags, strict=True)
    ]
    linear = np.column_stack([np.ones(len(periods)), *own])
    best = brute_force.smallest_ssr(y[periods].to_numpy(), linear, matrices, kinds)
    # The lower limit shows that both solved the same problem.
    assert 0.97 * best < ours.ssr <= best * (1 + 1e-7)
    assert not ours.doubts & mf.Doubt.NOT_CONVERGED


def monthly_series(macro):
    changes = [
        growth(macro.payrolls),
        growth(macro.industrial_production),
        macro.unemployment.diff(),
    ]
    return [*changes, macro.unemployment, np.log(macro.payrolls)]


@each_seed(range(110))
def test_monthly_regressors(macro, seed):
    rng = np.random.default_rng(seed)
    pool = monthly_series(macro)
    chosen = [pool[i] for i in rng.choice(len(pool), 1 + (seed % 4 == 0), replace=False)]
    check(rng, growth(macro.gdp), chosen, [[4, 6, 9, 12, 18, 24, 36]] * len(chosen))


@each_seed(range(30))
def test_daily_regressors(macro, seed):
    rng = np.random.default_rng(1000 + seed)
    rate = outside.series("dff_d.csv")
    chosen = [rate.diff() if seed % 2 else rate, growth(macro.payrolls)][: 1 + (seed % 5 == 0)]
    check(rng, growth(macro.gdp), chosen, [[20, 45, 66, 130], [6, 12]][: len(chosen)])


def test_optimum_just_off_the_plateau_where_one_lag_has_all_the_weight():
    rng = np.random.default_rng(0)
    x = rng.normal(size=900)
    theta = (0.825, 1.12)
    y = mf.kernels.lag_matrix(x, 9, 3) @ mf.weights.Beta()(theta, 9) + 1e-5 * rng.normal(size=300)
    found = mf.MIDAS(y, mf.HighFreq(x, 9, "beta", m=3)).fit().params
    np.testing.assert_allclose(found[["x.theta1", "x.theta2"]], theta, rtol=1e-3)


def test_bare_golden_section_is_sometimes_worse_and_never_better():
    data = mf.simulate.kaur(120, 24, replications=1000, seed=SEED)
    found = kaur_model(data.y, data.x, 24, 0.5, build=mf.fit_many).sigma2
    golden = kaur_model(data.y, data.x, 24, 0.5, build=mf.fit_many, search="golden").sigma2
    assert (found <= golden + 1e-10).all()
    assert_rate(found < golden - 1e-6, 0.02, 0.04)


@pytest.mark.parametrize(
    ("family", "theta"),
    [
        (mf.weights.ExpAlmon(), (0.9, -0.005)),
        (mf.weights.ExpAlmon(3), (-0.1, 0.0012, -0.000004)),
        (mf.weights.ExpAlmon(4), (0.1, -0.003, 0.00003, -0.0000001)),
        (mf.weights.Beta(), (30.0, 8.0)),
        (mf.weights.Beta(grid="right"), (0.6, 3.0)),
    ],
    ids=str,
)
def test_noiseless_shapes_are_recovered(family, theta):
    x = np.random.default_rng(2).normal(size=300 * 60)
    y = 1 - 2 * mf.kernels.lag_matrix(x, 180, 60) @ family(theta, 180)
    found = mf.MIDAS(y, mf.HighFreq(x, 180, family, m=60)).fit()
    np.testing.assert_allclose(found.params, [1, -2, *theta], rtol=1e-7)


@each_seed(range(12))
def test_no_one_of_many_terms_has_a_better_shape(seed):
    """Starts are screened here. With the others fixed, a lone term gets the whole search."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(7, 450)) + seed % 3 * rng.normal(size=450)
    shapes = np.column_stack([rng.uniform(0, 0.8, 7), rng.uniform(-0.2, 0, 7)])
    effects = [
        mf.kernels.lag_matrix(own, 9, 3) @ mf.weights.ExpAlmon()(theta, 9)
        for own, theta in zip(x, shapes, strict=True)
    ]
    y = rng.uniform(-2, 2, 7) @ effects + rng.normal(size=150)

    def fit(thetas):
        pairs = zip(x, thetas, strict=True)
        return mf.MIDAS(
            y, [mf.HighFreq(own, 9, "exp_almon", m=3, theta=t) for own, t in pairs]
        ).fit()

    best = fit([None] * 7)
    found = list(best.params.to_numpy()[1:].reshape(7, 3)[:, 1:])
    assert best.ssr <= fit(shapes).ssr
    for free in range(7):
        assert best.ssr <= fit([*found[:free], None, *found[free + 1 :]]).ssr * (1 + 1e-7)


def test_the_last_step_of_a_climb_is_not_left_to_rounding():
    """From the estimate, a Gauss-Newton step on the data itself goes nowhere."""
    family, rng = mf.weights.ExpAlmon(), np.random.default_rng(0)
    for _ in range(100):
        x = rng.normal(size=1200)
        lags = mf.kernels.lag_matrix(x, 6, 3)[1:]
        y = 2 * lags @ family((0.2, -0.1), 6) + 0.5 * rng.normal(size=399)
        fit = mf.MIDAS(np.append(np.nan, y), mf.HighFreq(x, 6, family, m=3), constant=False).fit()
        slope, *theta = fit.params
        jacobian = lags @ np.column_stack([family(theta, 6), slope * family.jacobian(theta, 6)])
        assert np.abs(np.linalg.lstsq(jacobian, fit.resid, rcond=None)[0]).max() < 1e-11
