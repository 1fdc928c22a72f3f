"""The public face of vintages."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from midas_fast._base import DataError, limits
from midas_fast._base.checks import flag, integer
from midas_fast.inputs.calendars.periods import format_day
from midas_fast.inputs.files.tables import read_conventions
from midas_fast.inputs.vintages.files import from_delay, from_long, from_wide, read_vintages
from midas_fast.inputs.vintages.revisions import Revisions, day_of, from_snapshots


@dataclass(frozen=True, eq=False, repr=False)
class Vintages:
    """One series, or a table of them, as it stood on each day of its publication.

    Make one with `read` or a ``from_`` method. Only the revisions are held, not a copy for each
    day. A vintage that is dated by a month or a quarter counts from its last day, so that nothing
    is taken as known too soon.

    Examples
    --------
    >>> gdp = mf.Vintages.from_delay(mf.datasets.us_macro().gdp, days=30)
    >>> str(gdp.as_of("2020-01-15").index[-1]), str(gdp.as_of("2020-01-30").index[-1])
    ('2019Q3', '2019Q4')
    """

    _revisions: Revisions

    @classmethod
    def read(
        cls,
        path: Any,
        *,
        transform: bool = True,
        sheet: str | int | None = None,
        decimal: str | None = None,
        dayfirst: bool | None = None,
    ) -> "Vintages":
        """Read a file in the long or the wide layout, or a folder or archive of dated files.

        Parameters
        ----------
        path
            A CSV or Excel file; or a folder, zip or tar file whose members are named like
            ``2020-03.csv`` or ``gdp_2020-03-31.csv``, and each hold one vintage.
        transform
            Whether members that are FRED-MD files get their own codes applied.
        sheet, decimal, dayfirst
            As in `read_data`.

        Returns
        -------
        Vintages
        """
        transform, conventions = flag(transform, "transform"), read_conventions(decimal, dayfirst)
        return cls(read_vintages(path, transform, conventions, sheet))

    @classmethod
    def from_long(cls, frame: pd.DataFrame) -> "Vintages":
        """Returns the vintages of a `frame` in ALFRED's layout, with a row for each revision.

        Its columns are `realtime_start`, `date` and the value, and may include `realtime_end` and
        `series_id`.
        """
        return cls(from_long(frame))

    @classmethod
    def from_wide(cls, frame: pd.DataFrame) -> "Vintages":
        """Returns the vintages of a `frame` with a row for each date and a column for each vintage.

        Columns are named by date, or like the Philadelphia Fed's ``ROUTPUT05Q1`` and
        ``EMPLOY05M1``, or like ALFRED's ``GDPC1_20050128``.
        """
        return cls(from_wide(frame))

    @classmethod
    def from_snapshots(cls, snapshots: Mapping[Any, Any]) -> "Vintages":
        """Returns the vintages in `snapshots`, a dict from dates to the Series or frame of then."""
        if not isinstance(snapshots, Mapping):
            raise DataError("snapshots must be a dict from dates to dated series or frames.")
        dated = [(day_of(date, "A date of snapshots"), data) for date, data in snapshots.items()]
        return cls(from_snapshots(sorted(dated, key=lambda pair: pair[0])))

    @classmethod
    def from_delay(cls, data: Any, days: int | Mapping[Any, int]) -> "Vintages":
        """Returns vintages in which each value of `data` appears `days` after its period ends.

        `days` may be a dict by column. Values are never revised, so a replay on them shows the
        ragged edge as it was, but flatters a model whose data are revised.
        """
        return cls(from_delay(data, days))

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The days of the vintages."""
        days = self._revisions.days.astype("M8[D]")
        return pd.DatetimeIndex(days.astype("M8[us]"), name="vintage")

    def as_of(self, date: Any) -> Any:
        """Returns the Series or frame that was known at the end of `date`.

        A month or a quarter stands for its last day.
        """
        return self._revisions.on(day_of(date, "date"))

    def release(self, n: int = 1) -> Any:
        """Returns each observation as it stood in the `n`-th vintage that had it.

        The history that came with a series' first vintage is left out, as it had been published and
        revised before. So are observations that have not yet had so many vintages.
        """
        return self._revisions.release(integer(n, "n", 1, limits.VINTAGES))

    def apply(self, function: Callable[[Any], Any]) -> "Vintages":
        """Returns the vintages of ``function(data)``, which is called on each vintage by itself.

        Growth rates must be taken so, as levels from different vintages have different base years.
        """
        if not callable(function):
            raise DataError(
                "function must take one vintage's data, and return a Series or a frame."
            )
        own = self._revisions
        return Vintages(from_snapshots((day, function(own.on(day))) for day in own.days.tolist()))

    def __repr__(self) -> str:
        own = self._revisions
        what = repr(own.names[0]) if own.is_series else f"{len(own.names):,} series"
        first, last = map(format_day, own.days[[0, -1]].tolist())
        return f"<Vintages of {what}: {len(own.days):,} from {first} to {last}>"


def revisions_of(vintages: Vintages) -> Revisions:
    return vintages._revisions
