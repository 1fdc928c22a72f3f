"""A single fit, a batch and a panel find the lag matrix that plain NumPy does.

Each member has its own fiscal year or weekday, start, gaps and edge. The weights are unrestricted
and the target is noise, so equal coefficients and counts mean equal lags in every row.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import midas_fast as mf
from helpers import tolerate_doubts
from midas_fast.inputs import series as inputs
from midas_fast.timeseries.model import design_of
from simulation import each_seed

pytestmark = tolerate_doubts
FIRST, LAST, LATER = "2001-01-01", "2014-11-20", "2018-01-01"


class Member(NamedTuple):
    """Both series on all their periods, with NaN for those that they lack."""

    y: pd.Series  # by the last day of each period
    x: pd.Series  # by the day from which each value is known


def with_holes(rng, dates, most_late, most_early, share):
    """Noise with a start, an edge and gaps of its own, and no value after `LAST`."""
    values = pd.Series(rng.normal(size=len(dates)), dates)
    known = np.count_nonzero(dates <= LAST)
    values.iloc[known - rng.integers(most_early + 1) :] = np.nan
    values.iloc[: rng.integers(most_late + 1)] = np.nan
    return values.mask(rng.random(len(values)) < share)


def draw_member(rng, target, term, gaps):
    ends = pd.date_range(FIRST, LATER, freq="ME")
    if target != "months":
        ends = ends[rng.integers(3) if target == "fiscal quarters" else 2 :: 3]
    y = with_holes(rng, pd.DatetimeIndex(ends.to_numpy()), 5, 2, gaps)
    frequency = {"months": "ME", "weeks": rng.choice(["W-WED", "W-THU", "W-FRI"]), "days": "B"}[
        term
    ]
    dates = pd.DatetimeIndex(pd.date_range(FIRST, LATER, freq=frequency).to_numpy())
    x = with_holes(rng, dates, len(dates) // 10, len(dates) // 60, gaps / 2)
    if term == "days":
        # A day without a value is a holiday, and no gap.
        x = x[x.notna() | (x.index > x.last_valid_index())]
    return Member(y, x)


def twin(member, lags, first_lag, ar, horizon):
    """The whole rows [y, own lags, lags of x], the row to forecast from, and the first lag."""
    y, x = member.y.to_numpy(), member.x.to_numpy()
    lag_zero = np.searchsorted(member.x.index, member.y.index, side="right") - 1
    steps = max(horizon, 1)
    ahead = np.flatnonzero(~np.isnan(y))[-1] + steps
    if first_lag == "latest":
        newest = np.flatnonzero(~np.isnan(x))[-1]
        while horizon and lag_zero[ahead - horizon] < newest:
            horizon -= 1
        first_lag = max(lag_zero[ahead - horizon] - newest, 0)

    def row(t):
        own = [y[t - steps - k] if t - steps - k >= 0 else np.nan for k in range(ar)]
        slots = lag_zero[t - horizon] - first_lag - np.arange(lags)
        return [y[t], *own, *(x[slot] if slot >= 0 and t >= horizon else np.nan for slot in slots)]

    table = np.array([row(t) for t in range(ahead + 1)])
    return table[~np.isnan(table).any(axis=1)], table[-1], first_lag


def least_squares(table):
    return np.linalg.lstsq(np.c_[np.ones(len(table)), table[:, 1:]], table[:, 0], rcond=None)[0]


@each_seed(range(120))
def test_all_three_find_the_twins_lags(seed):
    rng = np.random.default_rng(seed)
    target = ["months", "quarters", "fiscal quarters"][seed % 3]
    term, gaps = ["months", "weeks", "days"][seed // 3 % 3], rng.choice([0, 0.03])
    members = [draw_member(rng, target, term, gaps) for _ in range(5)]
    lags, ar, horizon = int(rng.integers(1, 6)), int(rng.integers(2)), int(rng.integers(3))
    first_lag = ["latest", 0, 2][rng.integers(3)]
    ys, xs = ({n: each[part].dropna() for n, each in enumerate(members)} for part in (0, 1))

    def model(build, y, x, first_lag=first_lag, **options):
        term = mf.HighFreq(x, lags, "unrestricted", first_lag=first_lag, name="x")
        return build(y, term, ar=ar, horizon=horizon, **options)

    wide = (pd.DataFrame(each).sort_index() for each in (ys, xs))
    batch = model(mf.fit_many, *wide, missing="drop", edges="own")
    expected = [twin(member, lags, first_lag, ar, horizon) for member in members]
    forecasts = []
    for n, (table, row, own_first_lag) in enumerate(expected):
        design = design_of(model(mf.MIDAS, ys[n], xs[n], missing="drop"))
        assert_array_equal(design.raw_columns(design.rows.periods), table)
        assert (batch.nobs[n], batch.first_lags["x"][n]) == (len(table), own_first_lag)
        assert_allclose(batch.params[n], params := least_squares(table), atol=1e-9)
        forecasts.append(params[0] + row[1:] @ params[1:])
    if not np.isnan(forecasts).all():
        assert_allclose(batch.forecast()["mean"], forecasts, atol=1e-9)

    # A panel has one first lag for all its entities.
    common = 1 if first_lag == "latest" else first_lag
    panel = model(mf.PanelMIDAS, pd.concat(ys), pd.concat(xs), common, effects=None).fit()
    table = np.vstack([twin(member, lags, common, ar, horizon)[0] for member in members])
    assert panel.nobs == len(table)
    assert_allclose(panel.params, least_squares(table), atol=1e-9)


STATED = ["MS", "ME", "BME", "BMS", "QS", "QE", "QS-FEB", "QS-OCT", "BQE-NOV", "YS-JUL", "YE-JUN"]


@pytest.mark.parametrize("frequency", [*STATED, "M", "Q-JAN", "Q", "Y-MAR"])
@pytest.mark.parametrize("empty", [0, 2])
def test_a_stated_calendar_is_the_one_that_measuring_finds(frequency, empty, monkeypatch):
    make = pd.date_range if frequency in STATED else pd.period_range
    series = pd.Series(np.arange(30.0), make("1961-02-11", periods=30, freq=frequency))
    series.iloc[:empty] = series.iloc[30 - empty :] = np.nan
    assert inputs.stated_calendar(series.index, empty, 30 - 2 * empty) is not None
    stated = inputs.read_series(series, "x")
    monkeypatch.setattr(inputs, "stated_calendar", lambda *_: None)
    measured = inputs.read_series(series, "x")
    for field in ("length", "start", "year_end", "named_by_last_year"):
        assert getattr(stated.calendar, field) == getattr(measured.calendar, field)
    for field in ("values", "first", "last", "has_gaps", "rows", "ambiguity"):
        assert_array_equal(getattr(stated, field), getattr(measured, field))


def test_periods_that_skip_one_are_measured():
    months = pd.period_range("2001-01", periods=9, freq="M")
    for index in (months.delete(4), months[::-1]):
        assert inputs.stated_calendar(index, 0, len(index)) is None
