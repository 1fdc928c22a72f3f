"""No look at the future, and one answer however the periods are dated."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from calendars import DAY, draw_target, draw_term, in_months, pick, stacked
from helpers import tolerate_doubts
from simulation import each_seed, seeds

COUNT, UNITS = 30, 12
W = mf.SpatialWeights.knn(np.random.default_rng(0).uniform(size=(UNITS, 2)), 3)
FAMILIES = {
    "timeseries": lambda y, term, z, **options: mf.MIDAS(y, term, exog=z, ar=1, **options),
    "panel": lambda y, term, z, **options: mf.PanelMIDAS(y, term, exog=z, **options),
    "dynamic": lambda y, term, z, **options: mf.DynamicPanelMIDAS(
        y, term, exog=z, instruments=[mf.GMMStyle(y, 2, 3), mf.IVStyle(z), mf.IVStyle("x")],
        collapse=True, **options
    ),
    "spatial": lambda y, term, z, **options: mf.SpatialLag(y, z, W, terms=term, **options),
}  # fmt: skip


def dated(values, index, name):
    if values.ndim == 1:
        return pd.Series(values, index, name=name)
    index = pd.MultiIndex.from_product([range(len(values)), index])
    return pd.Series(values.ravel(), index, name=name)


def disturbed(values, chosen):
    return values + chosen * np.random.default_rng(1).normal(5, 5, values.shape)


def world(seed, units=()):
    rng = np.random.default_rng(seed)
    target = draw_target(rng, COUNT)
    term = draw_term(rng, target)
    y, z = rng.normal(size=(2, *units, COUNT))
    return rng, target, term, y, z, rng.normal(size=(*units, len(term.ends)))


def newest_known(term, moment):
    return np.arange(len(term.ends)) == term.ends.searchsorted(moment, "right") - 1


@tolerate_doubts
@each_seed(seeds(150))
def test_a_backtest_uses_all_that_was_known_and_nothing_later(seed):
    rng, target, term, y, _, x = world(seed)
    horizon, period = int(rng.integers(3)), int(rng.integers(20, COUNT))
    y_index, x_index = pick(rng, target.spellings), pick(rng, term.spellings)
    window = rng.choice(["expanding", "rolling", "fixed"])

    def forecast(y, x):
        lags = mf.HighFreq(dated(x, x_index, "x"), 2, "unrestricted")
        model = mf.MIDAS(dated(y, y_index, "y"), lags, ar=1, horizon=horizon)
        day = target.ends[period] - DAY
        return mf.backtest(model, day, day, window=window).table["forecast"].item()

    moment, usual = target.ends[period - horizon], forecast(y, x)
    later_y = disturbed(y, np.arange(COUNT) > period - max(horizon, 1))
    assert forecast(later_y, disturbed(x, term.ends > moment)) == pytest.approx(usual, 1e-9)
    assert forecast(y, disturbed(x, newest_known(term, moment))) != pytest.approx(usual, 1e-9)


@tolerate_doubts
@each_seed(seeds(150))
def test_a_backtest_of_the_ragged_edge_stops_at_the_same_point_of_each_period(seed):
    rng, target, term, y, _, x = world(seed)
    horizon, period = int(rng.integers(3)), int(rng.integers(18, COUNT - 4))
    y_index, x_index = pick(rng, target.spellings), pick(rng, term.spellings)
    # y lacks its last periods, and x ends somewhere in the period before one of them, or in it.
    last = COUNT - 3
    current = last + int(rng.integers(0, 2))
    inside = np.flatnonzero(
        (term.ends > target.starts[current]) & (term.ends <= target.ends[current])
    )
    edge = rng.choice(inside)

    def forecast(x):
        lags = mf.HighFreq(
            dated(x, x_index, "x")[: edge + 1], 2, "unrestricted", first_lag="latest"
        )
        model = mf.MIDAS(dated(y, y_index, "y")[: last + 1], lags, horizon=horizon)
        day = target.ends[period] - DAY
        return mf.backtest(model, day, day).table["forecast"].item()

    then = period - (last + max(horizon, 1) - current)
    moment = target.ends[then]
    if edge < inside[-1]:
        elapsed = term.ends[edge] - target.starts[current]
        # The same month, or the same third of one, can end up to three days further into a period.
        slack = 3 * DAY * int(term.ends[edge].day in (1, 11, 21) and len(inside) <= 72)
        moment = min(moment, target.starts[then] + elapsed + slack)
    usual = forecast(x)
    assert forecast(disturbed(x, term.ends > moment)) == pytest.approx(usual, 1e-9)
    recent = (term.ends <= moment) & (term.ends > term.ends[term.ends.searchsorted(moment) - 4])
    assert forecast(disturbed(x, recent)) != pytest.approx(usual, 1e-9)


@tolerate_doubts
@each_seed(seeds(60))
def test_a_forecast_ignores_what_came_after_its_anchor(seed):
    rng, target, term, y, _, x = world(seed)
    horizon, steps = int(rng.integers(3)), int(rng.integers(1, 4))
    y_index, x_index = pick(rng, target.spellings), pick(rng, term.spellings)
    last = COUNT - 5

    def forecast(x):
        lags = mf.HighFreq(dated(x, x_index, "x"), 2, "unrestricted")
        model = mf.MIDAS(dated(y, y_index, "y")[: last + 1], lags, ar=1, horizon=horizon)
        return model.fit().forecast(steps=steps)

    later = term.ends > target.ends[last + (horizon == 0)]
    assert_allclose(forecast(disturbed(x, later)), forecast(x), 1e-9)


@tolerate_doubts
@pytest.mark.parametrize("family", FAMILIES)
@each_seed(seeds(25))
def test_no_family_looks_past_the_end_of_its_sample(seed, family):
    rng, target, term, y, z, x = world(seed, () if family == "timeseries" else (UNITS,))
    y_index, x_index = pick(rng, target.spellings), pick(rng, term.spellings)
    period, options = int(rng.integers(15, COUNT - 2)), {}
    last_day = target.ends[period] - DAY
    if family in ("timeseries", "panel"):
        options["horizon"] = int(rng.integers(3))

    def fit(y, z, x):
        lags = mf.HighFreq(dated(x, x_index, "x"), 2, "unrestricted")
        y, z, sample = dated(y, y_index, "y"), dated(z, y_index, "z"), (None, last_day)
        results = FAMILIES[family](y, lags, z, sample=sample, **options).fit()
        if family != "panel":
            return results.params
        return results.predict(labels="target").xs(y_index[period], level=1)

    moment, later = target.ends[period - options.get("horizon", 0)], np.arange(COUNT) > period
    usual = fit(y, z, x)
    changed = disturbed(y, later), disturbed(z, later), disturbed(x, term.ends > moment)
    assert_allclose(fit(*changed), usual, 1e-7)
    assert not np.allclose(fit(y, z, disturbed(x, newest_known(term, moment))), usual, 1e-7)


@tolerate_doubts
@each_seed(seeds(20))
def test_each_firm_is_predicted_from_its_own_year(seed):
    rng = np.random.default_rng(seed)
    runs = [in_months(12, int(month), 8) for month in rng.integers(1, 13, UNITS)]
    months = pd.period_range("1987-01", "2001-12", freq="M")
    x, y = rng.normal(size=(UNITS, len(months))), rng.normal(size=(UNITS, 8))
    spelling, horizon = rng.choice(["ends", "periods", "end strings"]), int(rng.integers(2))
    y = stacked({firm: pd.Series(y[firm], run.clear[spelling]) for firm, run in enumerate(runs)})
    results = mf.PanelMIDAS(y, mf.HighFreq(dated(x, months, "x"), 3, "flat"), horizon=horizon).fit()

    def predict(x):
        values = results.predict(dated(x, months, "x"), labels="target")
        return np.array([values[firm, run.clear[spelling][5]] for firm, run in enumerate(runs)])

    ends = (months + 1).start_time
    later = np.array([ends > run.ends[5 - horizon] for run in runs])
    newest = np.array([ends == run.ends[5 - horizon] for run in runs])
    assert_allclose(predict(disturbed(x, later)), predict(x), 1e-9)
    assert (predict(disturbed(x, newest)) != predict(x)).all()


def about_dates(caught):
    return [
        str(w.message)
        for w in caught
        if "dates of" in str(w.message) or "periods of" in str(w.message)
    ]


@pytest.mark.parametrize("family", FAMILIES)
@each_seed(seeds(30))
def test_the_fit_is_the_same_however_the_data_is_dated_and_ordered(seed, family):
    rng, target, term, y, z, x = world(seed, () if family == "timeseries" else (UNITS,))
    newest = term.ends.searchsorted(target.ends, "right") - 1
    # The same model on arrays, with the lags picked out by hand.
    by_hand = x[..., newest[:, None] + [-1, 0]].reshape(*y.shape[:-1], -1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mf.EstimationWarning)
        right = FAMILIES[family](y, mf.HighFreq(by_hand, 2, "unrestricted", m=2), z).fit()

    for name, y_index in target.spellings.items():
        series = [
            dated(y, y_index, "y"),
            dated(x, pick(rng, term.clear), "x"),
            dated(z, pick(rng, target.clear), "z"),
        ]
        if name in target.clear:
            series = [each.iloc[rng.permutation(len(each))] for each in series]
        own_y, own_x, own_z = series
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            results = FAMILIES[family](own_y, mf.HighFreq(own_x, 2, "unrestricted"), own_z).fit()
        assert_allclose(
            [results.params, results.bse], [right.params, right.bse], 1e-6, 1e-9, err_msg=name
        )
        assert not about_dates(caught), name


@each_seed(seeds(100))
def test_start_stamps_that_declare_nothing_are_read_rightly_or_warned_of(seed):
    rng, target, term, y, _, x = world(seed)
    lags = mf.HighFreq(dated(x, pick(rng, term.clear), "x"), 2, "unrestricted")
    right = mf.MIDAS(dated(y, target.clear["intervals"], "y"), lags).fit()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = mf.MIDAS(dated(y, target.starts, "y"), lags).fit()
    # Stamps on Friday to Sunday are how the last days of weeks are given, and cannot be told apart.
    like_ends = target.starts.day_of_week.nunique() == 1 and target.starts.day_of_week[0] >= 4
    assert len(about_dates(caught)) <= 1
    assert like_ends or about_dates(caught) or np.allclose(results.params, right.params)
