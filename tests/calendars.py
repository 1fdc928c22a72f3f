"""Runs of periods whose true bounds are known, with the ways in which people date them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)
MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
WEEKDAYS = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]


class Run(NamedTuple):
    starts: pd.DatetimeIndex
    ends: pd.DatetimeIndex  # the first moment after each period
    clear: dict  # by name, indexes that state the periods in any row order
    declared: dict  # those that state them only while they keep their frequency

    @property
    def spellings(self):
        return self.clear | self.declared


def _run(bounds, clear, declared=()):
    bounds = pd.DatetimeIndex(bounds, freq=None)
    intervals = pd.IntervalIndex.from_breaks(bounds, closed="left")
    return Run(bounds[:-1], bounds[1:], {"intervals": intervals, **clear}, dict(declared))


def plain(index):
    return pd.DatetimeIndex(index.to_numpy())


def in_months(length, first_month, count):
    """Periods of `length` months, from that month of 1990."""
    first = pd.Timestamp(1990, first_month, 1)
    bounds = pd.date_range(first, periods=count + 1, freq=f"{length}MS")
    starts, lasts = plain(bounds[:-1]), plain(bounds[1:] - DAY)
    clear = {"ends": lasts, "end strings": lasts.strftime("%Y-%m-%d")}
    code = {3: "Q", 12: "Y"}.get(length)
    frequency = f"{code}-{MONTHS[first_month - 2]}" if code else f"{length}M"
    clear["periods"] = pd.period_range(first, periods=count, freq=frequency)
    declared = {"declared ends": pd.date_range(lasts[0], periods=count, freq=f"{length}ME")}
    if code:
        start_code = f"{code}S-{MONTHS[first_month - 1]}"
        declared["declared starts"] = pd.date_range(first, periods=count, freq=start_code)
    if 12 % length == 0 and (first_month - 1) % length == 0:
        clear |= {"starts": starts, "start strings": starts.strftime("%d/%m/%Y")}
        years, parts = starts.year, (starts.month - 1) // length + 1
        for pattern in _LABELS.get(length, ()):
            rows = zip(years, parts, starts.strftime("%b"), strict=True)
            clear[pattern] = pd.Index([pattern.format(*row) for row in rows])
    return _run(bounds, clear, declared)


_LABELS = {
    1: ["{0}-{1:02}", "{0}M{1:02}", "{0}{2}", "{0}:{1:02}", "{2} {0}"],
    3: ["{0}Q{1}", "{1}Q{0}", "{0}:{1}", "{0}.{1}", "Q{1} {0}"],
    6: ["{0}-S{1}", "{0}H{1}"],
    12: ["{0}"],
}


def in_weeks(length, last_weekday, count):
    code = f"{length}W-{WEEKDAYS[last_weekday]}"
    lasts = pd.date_range("1990-01-01", periods=count + 1, freq=code)
    bounds, lasts = lasts + DAY, lasts[1:]
    clear = {"periods": pd.period_range(bounds[0], periods=count, freq=code)}
    if last_weekday in (4, 5):
        clear |= {"ends": plain(lasts), "end strings": lasts.strftime("%Y-%m-%d")}
    if (length, last_weekday) == (1, 6):
        clear["ISO weeks"] = lasts.strftime("%G-W%V")
    is_doubted = (length, last_weekday) == (1, 0)  # Mondays are warned of even when declared.
    return _run(bounds, clear, {} if is_doubted else {"declared ends": lasts})


def retail(quarters, count):
    """13-week quarters or 52-week years, with a week more every five or six years."""
    options = {"weekday": 5, "startingMonth": 1, "variation": "nearest"}
    offset = pd.offsets.FY5253Quarter(**options) if quarters else pd.offsets.FY5253(**options)
    lasts = pd.date_range("1990-01-01", periods=count + 1, freq=offset)
    clear = {"ends": plain(lasts[1:]), "end strings": lasts[1:].strftime("%Y-%m-%d")}
    return _run(lasts + DAY, clear, {"declared ends": lasts[1:]})


def in_days(days):
    days = plain(days)
    clear = {"ends": days, "periods": days.to_period("D"), "strings": days.strftime("%Y-%m-%d")}
    return Run(days, days + DAY, clear, {})


def draw_target(rng, count):
    kind = rng.choice(["months"] * 3 + ["weeks"] * 2 + ["retail"])
    if kind == "months":
        length = int(rng.choice([1, 2, 3, 3, 6, 12, 12, 24]))
        return in_months(length, int(rng.choice([1, rng.integers(1, 13)])), count)
    if kind == "weeks":
        return in_weeks(int(rng.choice([1, 1, 2, 4])), int(rng.integers(7)), count)
    return retail(rng.random() < 0.6, count)


def draw_term(rng, target):
    """A more frequent run that reaches well past both ends of the target."""
    length = (target.ends[0] - target.starts[0]).days
    first, last = pd.Timestamp(1984, 1, 1), target.ends[-1] + 3 * length * DAY
    kinds = ["weekdays", "days"] * (length < 100) + ["weeks", "thirds"] * (length > 25)
    kind = rng.choice(kinds + ["months"] * 3 * (length > 55))
    if kind == "months":
        months = pd.period_range(first, last, freq="M")
        starts, ends = months.start_time, (months + 1).start_time
        clear = {"periods": months, "starts": plain(starts), "ends": plain(ends - DAY)}
        return Run(starts, ends, clear | {"strings": months.strftime("%Y%b")}, {})
    if kind == "weeks":
        lasts = pd.date_range(first, last, freq=f"W-{WEEKDAYS[rng.integers(1, 7)]}")
        clear = {"periods": lasts.to_period()}
        if lasts[0].day_name() != "Sunday":  # Bare Sundays may also begin their weeks.
            clear["ends"] = plain(lasts)
        return Run(lasts - 6 * DAY, lasts + DAY, clear, {"declared ends": lasts})
    days = pd.date_range(target.starts[0] - 3 * length * DAY - 60 * DAY, last)
    if kind == "thirds":
        return in_days(days[days.day.isin([10, 20]) | days.is_month_end])
    holiday = (days.day_of_week > 4) | np.isin(100 * days.month + days.day, [101, 704, 1225])
    return in_days(days if kind == "days" else days[~holiday])


def pick(rng, spellings):
    return spellings[rng.choice(sorted(spellings))]


def stacked(by_entity):
    """As pd.concat, which before pandas 3 cannot mix periods with different year ends."""
    parts = list(by_entity.values())
    labels = [label for part in parts for label in part.index]
    dates = list(dict.fromkeys(labels))
    codes = [
        np.repeat(range(len(parts)), [len(part) for part in parts]),
        list(map(dates.index, labels)),
    ]
    index = pd.MultiIndex([list(by_entity), pd.Index(dates)], codes)
    return pd.Series(np.concatenate(parts), index)
