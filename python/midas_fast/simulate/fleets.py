"""Long tables like a business's: many firms' quarterly sales, and their weekly visits."""

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Floats, limits
from midas_fast._base.checks import flag, integer, real
from midas_fast.simulate.draws import generator

_QUARTERS, _WEEKS_A_QUARTER, _OWN_LAG = 60, 13, 0.3
_LATEST_START = 8  # in quarters


def fleet(
    firms: int = 100, *, fiscal: bool = True, missing: float = 0.005, seed: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate 15 years of quarterly sales and weekly visits, for firms with their own calendars.

    ``sales_t = 1 + 0.3 sales_(t-1) + b w'visits_t + e_t``, where w falls evenly over the last 13
    weeks and sums to one, b is between 2 and 4, and visits and ``2 e`` are standard normal. A third
    of the firms end their quarters in March, a third in January and a third in February. Each
    starts up to two years late. The visits run to 28 December 2024, into the quarter after the last
    sales.

    Parameters
    ----------
    firms
        Their number.
    fiscal
        Whether the firms differ in their quarters. If not, all have the calendar's.
    missing
        The share of the weeks, at random, that have no row.
    seed
        It fixes every draw.

    Returns
    -------
    sales, visits : DataFrame
        Long tables, sorted by `unique_id` and then by the date `ds`, with a column of that name.
    """
    firms = integer(firms, "firms", 1, limits.CELLS // (_QUARTERS * _WEEKS_A_QUARTER))
    if not 0 <= real(missing, "missing") < 1:
        raise DataError(f"missing is {missing}, and must be at least 0 and less than 1.")
    rng = generator(seed, 0)
    weeks = pd.date_range(
        end="2024-12-28", periods=(_QUARTERS + 2) * _WEEKS_A_QUARTER, freq="W-SAT"
    )
    month_ends = pd.date_range(end="2024-11-30", periods=3 * _QUARTERS, freq="ME")
    visits = rng.standard_normal((firms, len(weeks)))
    slopes = rng.uniform(2, 4, firms)
    weights = np.arange(_WEEKS_A_QUARTER, 0, -1) / sum(range(_WEEKS_A_QUARTER + 1))
    shifts = np.arange(firms) % 3 * flag(fiscal, "fiscal")
    months = shifts[:, None] + 3 * np.arange(_QUARTERS)  # of each firm's quarters
    last_weeks = (weeks.searchsorted(month_ends, side="right") - 1)[months]
    sales = 1 + rng.standard_normal(months.shape) / 2
    for lag, weight in enumerate(weights):
        sales += weight * slopes[:, None] * np.take_along_axis(visits, last_weeks - lag, axis=1)
    for quarter in range(1, _QUARTERS):
        sales[:, quarter] += _OWN_LAG * sales[:, quarter - 1]

    starts = rng.integers(_LATEST_START + 1, size=(firms, 1))
    has_sales = np.arange(_QUARTERS) >= starts
    first_weeks = np.take_along_axis(last_weeks, starts, axis=1) - _WEEKS_A_QUARTER + 1
    has_visits = (np.arange(len(weeks)) >= first_weeks) & (rng.random(visits.shape) >= missing)
    ids = pd.Index([f"firm {number:0{len(str(firms - 1))}}" for number in range(firms)])

    def table(name: str, values: Floats, kept: Bools, dates: pd.DatetimeIndex) -> pd.DataFrame:
        return pd.DataFrame(
            {"unique_id": ids.repeat(kept.sum(axis=1)), "ds": dates, name: values[kept]}
        )

    return (
        table("sales", sales, has_sales, month_ends[months[has_sales]]),
        table("visits", visits, has_visits, weeks[np.nonzero(has_visits)[1]]),
    )
