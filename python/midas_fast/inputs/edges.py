"""The ragged edge: what is known of a series now, and what was at the same point in the past."""

import numpy as np

from midas_fast._base.types import Ints
from midas_fast.inputs.align import Lagged
from midas_fast.inputs.calendars import Calendar, Months
from midas_fast.inputs.days import add_months, first_days_of, months_of
from midas_fast.inputs.observed import Observed
from midas_fast.inputs.timeline import Timeline


def at_ragged_edge(target: Timeline, series: Timeline, lags: int, horizon: int) -> Lagged:
    """The lags that are at hand for the forecast that rests on the target's last value.

    If the series runs past the anchor period, the anchor moves up with it, as far as the
    period to be forecast.
    """
    period = target.last + max(horizon, 1)
    newest = Lagged(series).newest(target.calendar, np.arange(period - horizon, period + 1))
    nearer = min(int(np.searchsorted(newest, series.last)), horizon)
    first_lag = max(int(newest[nearer]) - series.last, 0)
    return Lagged(series, lags, first_lag, horizon - nearer, edge_period=period)


def shortened_horizon(name: str, horizon: int, used: int) -> list[str]:
    if used >= horizon:
        return []
    return [
        f"horizon is {horizon}, but {name!r} runs on so far that first_lag='latest' gives it a "
        f"horizon of {used}, in the fit and in any backtest. To forecast from {horizon} period(s) "
        f"before, give first_lag as a number. To use the newest data, set horizon={used}."
    ]


def lags_at_the_same_point(source: Lagged, target: Calendar, periods: Ints) -> Ints:
    """The first lag for each period, if the series had arrived only as far into it as it has now.

    With three months to a quarter that is one number. With trading days it varies, and the number
    that is left of this month would reach into the first days of a longer one.
    """
    calendar, same = source.series.calendar, np.full(len(periods), source.first_lag)
    counted = calendar.nested_in(target) or (
        isinstance(calendar, Observed) and calendar.is_evenly_counted and type(target) is Months
    )
    if source.edge_period is None or not source.first_lag or counted:
        return same
    now = calendar.known_at(source.series.last)
    current = target.containing(now - 1)
    earlier = periods - (source.edge_period - current)
    if calendar.last_slots(np.array([target.end(current)]))[0] == source.series.last:
        newest = calendar.last_slots(target.ends(earlier))
    else:
        cutoffs = _same_point(target, current, now, earlier)
        if isinstance(calendar, Observed) and calendar.clock is not None:
            newest = calendar.slots_known_by(cutoffs, int(calendar.clock[-1]))
        else:
            newest = calendar.last_slots(cutoffs)
    lag_zero = source.newest(target, periods) + source.first_lag
    return np.where(periods < source.edge_period, np.maximum(lag_zero - newest, 0), same)


def _same_point(target: Calendar, current: int, now: int, periods: Ints) -> Ints:
    """As many days into each period as `now` is into the current one, and no later a date."""
    if isinstance(target, Observed):
        return target.ends(periods)
    start, starts = target.end(current - 1), target.ends(periods - 1)
    cutoffs = starts + (now - start)
    if isinstance(target, Months):
        same_date = add_months(np.full(len(periods), now), (periods - current) * target.length)
        ends_a_month = first_days_of(months_of(np.array([now])))[0] == now
        cutoffs = same_date if ends_a_month else np.minimum(cutoffs, same_date)
    return np.minimum(cutoffs, target.ends(periods))
