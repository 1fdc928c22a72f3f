"""Realised variance."""

from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast.inputs.containers import own_name
from midas_fast.inputs.series import read_series

_BY_NAME = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "annual": "Y"}
_ALIASES = {"ME": "M", "MS": "M", "QE": "Q", "QS": "Q", "YE": "Y", "YS": "Y", "A": "Y"}
# The first period is whole if it has this share of the usual number of returns.
_WHOLE = 0.85


def realized_variance(returns: Any, frequency: str) -> "pd.Series[float]":
    """The sum of squared returns in each period, to serve as a term of `GarchMIDAS`.

    Parameters
    ----------
    returns
        A dated Series, daily or intraday.
    frequency
        ``"D"``, ``"W"``, ``"M"``, ``"Q"`` or ``"Y"``, or another of pandas' periods, such as
        ``"W-FRI"``; or a word, such as ``"monthly"``.

    Returns
    -------
    Series
        By period. One that the returns cover only in part, at either end or across a long pause, is
        left out, as its sum would pass for a calm.

    Examples
    --------
    >>> import pandas as pd
    >>> returns = pd.Series(2.0, pd.bdate_range("2020-01-01", "2020-03-10"))
    >>> mf.realized_variance(returns, "M").tolist()
    [92.0, 80.0]
    """
    series = read_series(returns, own_name(returns) or "returns", is_term=True)
    if not series.dated:
        raise DataError(f"{series.name!r} has no dates. Index it by date.")
    calendar, slots = series.calendar, np.arange(series.last + 1)
    days = pd.PeriodIndex.from_ordinals(calendar.ends(slots) - 1, freq="D")
    try:
        code = _BY_NAME.get(frequency) or _ALIASES.get(frequency, frequency)
        is_plain = pd.Period("2000", code).freq.n == 1 and code[0] in "DWMQY"
        periods = days.asfreq(code) if is_plain else None
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError):
        periods = None
    if periods is None:
        raise DataError(f"frequency is {frequency!r:.40}. Use 'D', 'W', 'M', 'Q' or 'Y'.")
    if (periods[0].end_time - periods[0].start_time).days + 1 < 0.9 * calendar.spacing:
        raise DataError(
            f"{series.name!r} is {calendar.frequency}, so it has no variance by {frequency!r}. "
            "Use a longer period."
        )
    squares = pd.Series(series.values**2, periods).groupby(level=0)
    whole = squares.count() == squares.size()
    whole.iloc[0] &= squares.size().iloc[0] >= _WHOLE * squares.size().median()
    end = np.array([periods[-1].asfreq("D", "end").ordinal + 1])
    whole.iloc[-1] &= calendar.last_slots(end)[0] <= series.last
    if not whole.any():
        raise DataError(
            f"{series.name!r} covers no whole period of {frequency!r}. Use a shorter period, or "
            "more data."
        )
    return squares.sum()[whole].rename("rv")
