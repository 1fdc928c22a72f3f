"""A long table of (id, date, value), in memory or in parts that can be read elsewhere."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, limits
from midas_fast._base.errors import as_path, naming_failures
from midas_fast.inputs.many.columns import Keys, joint_keys, read_keys, read_level, read_values

# Files are read in bundles: enough to keep many workers busy, and none too large for one.
_FEWEST_BUNDLES, _MOST_BUNDLE_BYTES = 32, 64 << 20
# Before version 3, a shallow copy follows later changes to the original.
_SHALLOW_COPIES_ARE_SAFE = int(pd.__version__.partition(".")[0]) >= 3


class Long:
    """Many series in one table, with a row for each id and date.

    It serves as the target, as a term's data or as `exog` of `BatchMIDAS`, `fit_many` and the
    panel models. The rows may be in any order, and a null value is a missing one.

    Parameters
    ----------
    table
        A pandas, Polars, Arrow or Dask table, or the path of a Parquet file or folder.
    id
        The column, or a list of the columns, whose values tell the series apart.
    date
        The column of dates: timestamps, dates, periods, years or text.
    value
        The column of numbers. With a list of them, each is a term or an exog column.

    Examples
    --------
    >>> sales, visits = mf.simulate.fleet(20)
    >>> mf.Long(sales, id="unique_id", date="ds", value="sales")
    <Long: sales by unique_id and ds>
    """

    def __init__(
        self, table: Any, *, id: Any = "unique_id", date: Any = "ds", value: Any = "y"
    ) -> None:
        ids, values = _names(id, "id"), _names(value, "value")
        if not isinstance(date, (str, int)):
            raise DataError(
                f"date is {date!r:.60}. Name one column; combine several into dates first."
            )
        named = [*ids, date, *values]
        if len(set(named)) < len(named):
            raise DataError(f"id, date and value name the columns {named}. Name each only once.")
        self._table = LongTable(_selected(table, named), ids, date, values)

    def __repr__(self) -> str:
        _, ids, date, values = self._table
        return f"<Long: {', '.join(map(str, values))} by {', '.join(map(str, ids))} and {date}>"


def _names(given: Any, argument: str) -> tuple[Any, ...]:
    names = tuple(given) if isinstance(given, (list, tuple, pd.Index)) else (given,)
    if not names or not all(isinstance(name, (str, int)) for name in names):
        raise DataError(
            f"{argument} is {given!r:.60}. Give the name of a column, or a list of them."
        )
    return names


def _comes_from(table: Any, package: str) -> bool:
    return type(table).__module__.startswith(package)


def _is_parquet(table: Any) -> bool:
    return _comes_from(table, "pyarrow") and hasattr(table, "get_fragments")


def _check_columns(present: Sequence[Any], named: Sequence[Any]) -> None:
    for name in named:
        if present.count(name) > 1:
            raise DataError(f"The table has the column {name!r} twice. Keep one.")
        if name not in present:
            raise DataError(
                f"The table has no column {name!r}; its columns are {list(present[:12])}. Name "
                "them with mf.Long(table, id=..., date=..., value=...)."
            )


def _selected(table: Any, named: list[Any]) -> Any:
    """These columns as they are now, whatever the caller does to the table later."""
    if isinstance(table, (str, os.PathLike)):
        table = _open_parquet(table)
    if _is_parquet(table):
        _check_columns(table.schema.names, named)
        return table
    if isinstance(table, pd.Series):
        table = table.to_frame(named[-1] if table.name is None else table.name)
    if isinstance(table, pd.DataFrame) or _comes_from(table, "dask"):
        if any(name in named and name not in table.columns for name in _index_names(table)):
            table = table.reset_index()
        _check_columns(list(table.columns), named)
        return table[named]
    import narwhals as nw

    frame = nw.from_native(table, pass_through=True)
    if not isinstance(frame, (nw.DataFrame, nw.LazyFrame)):
        raise DataError(
            f"table is a {type(table).__name__}. Pass a pandas, Polars, Arrow or Dask table, or "
            "the path of Parquet data."
        )
    _check_columns(frame.collect_schema().names(), named)
    return frame.select(named).to_native()


def _index_names(table: Any) -> list[Any]:
    return list(getattr(table.index, "names", [table.index.name]))


def _open_parquet(given: Any) -> Any:
    path = as_path(given).absolute()
    try:
        import pyarrow
        import pyarrow.dataset
    except ImportError:
        raise ImportError("Parquet needs PyArrow: pip install 'midas_fast[parquet]'.") from None
    with naming_failures(path, "read"):
        path.stat()
        try:
            return pyarrow.dataset.dataset(str(path), format="parquet", partitioning="hive")
        except pyarrow.ArrowException as error:
            raise _not_parquet(str(path), error) from None


def _not_parquet(path: str, error: Exception) -> DataError:
    return DataError(
        f"{path!r} cannot be read as Parquet ({error!s:.200}). Restore any damaged file. Read "
        "other formats with pandas, and pass the table."
    )


class LongRows(NamedTuple):
    """A long table as plain arrays. Each of `values` has floats, or else objects."""

    ids: Keys
    dates: Keys
    values: list[np.ndarray[Any, Any]]


class LongTable(NamedTuple):
    """What a `Long` holds. Without `ids`, it is a pandas frame indexed by ids and dates."""

    table: Any
    ids: tuple[Any, ...]
    date: Any
    values: tuple[Any, ...]

    @property
    def is_dask(self) -> bool:
        return _comes_from(self.table, "dask")

    @property
    def is_parquet(self) -> bool:
        return _is_parquet(self.table)

    def parts(self) -> list[Any]:
        """Tables that between them hold its rows; for Dask, their delayed forms."""
        if self.is_dask:
            return list(self.table.to_delayed())
        return _bundles(self.table)

    def _columns(self, names: Sequence[Any]) -> list[Any]:
        table = self.table
        if self.is_dask:
            table = table[list(names)].compute()
        elif self.is_parquet:
            table = _read_parquet(table, names)
        if not isinstance(table, pd.DataFrame):
            import narwhals as nw

            table = nw.from_native(table)
            if isinstance(table, nw.LazyFrame):
                table = table.select(names).collect()
        limits.check_size(
            len(table), limits.LONG_ROWS, "The number of rows", "Split the table by id."
        )
        return [table[name] for name in names]

    def _ids(self, columns: Sequence[Any], threads: int) -> Keys:
        if self.ids:
            pairs = zip(columns, self.ids, strict=False)
            return joint_keys([read_keys(*pair, threads) for pair in pairs], threads)
        index = self.table.index
        return joint_keys(
            [read_level(index, n, threads) for n in range(index.nlevels - 1)], threads
        )

    def read_ids(self, threads: int) -> Keys:
        return self._ids(self._columns(self.ids), threads)

    def read(self, threads: int) -> LongRows:
        if self.ids:
            columns = self._columns([*self.ids, self.date, *self.values])
            dates = read_keys(columns[len(self.ids)], self.date, threads)
        else:
            columns = self._columns(self.values)
            dates = read_level(self.table.index, self.table.index.nlevels - 1, threads)
        values = [read_values(column) for column in columns[-len(self.values) :]]
        return LongRows(self._ids(columns, threads), dates, values)

    def indexed(self) -> pd.DataFrame:
        """By (id, date), as the panel models take it. Ids of several columns become tuples."""
        ids, dates, values = self.read(1)
        levels: Any = [ids.labels.to_flat_index(), dates.labels]
        codes: Any = [ids.codes, dates.codes]
        index = pd.MultiIndex(levels, codes, names=[level.name for level in levels])
        return pd.DataFrame(dict(zip(self.values, values, strict=True)), index)


def _read_parquet(dataset: Any, names: Sequence[Any]) -> Any:
    import pyarrow

    try:
        return dataset.to_table(columns=list(names))
    except (pyarrow.ArrowException, OSError) as error:
        raise _not_parquet(os.path.commonpath(dataset.files), error) from None


def _bundles(dataset: Any) -> list[Any]:
    """Neighbouring files, since a folder with one for each id has too many to send singly."""
    import pyarrow.dataset

    files = sorted(dataset.get_fragments(), key=lambda fragment: fragment.path)
    size = sum(info.size or 0 for info in dataset.filesystem.get_file_info(dataset.files))
    count = min(len(files), max(_FEWEST_BUNDLES, math.ceil(size / _MOST_BUNDLE_BYTES)))
    shares = (files[len(files) * n // count : len(files) * (n + 1) // count] for n in range(count))
    like = dataset.schema, dataset.format, dataset.filesystem
    return [pyarrow.dataset.FileSystemDataset(share, *like) for share in shares]


def long_table(data: Any) -> LongTable | None:
    """That of a `Long`, or of a Series or frame indexed by (id, date); None for anything else."""
    if isinstance(data, Long):
        return data._table
    if not isinstance(data, (pd.Series, pd.DataFrame)) or data.index.nlevels == 1:
        return None
    frame = data.copy(deep=not _SHALLOW_COPIES_ARE_SAFE)
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("" if frame.name is None else frame.name)
    _check_columns(list(frame.columns), list(frame.columns))
    return LongTable(frame, (), None, tuple(frame.columns))


def joined(parts: Iterable[LongRows], ids: "pd.Index[Any]") -> LongRows:
    """The rows of these ids, from several parts of a table."""
    members, dates, date_codes, values, known_dates = [], [], [], [], 0
    for part in parts:
        places = places_among(ids, part.ids.labels).astype(np.int32)[part.ids.codes]
        rows = places >= 0
        members.append(places[rows])
        date_codes.append(part.dates.codes[rows] + known_dates)
        values.append([column[rows] for column in part.values])
        dates.append(part.dates.labels)
        known_dates += len(part.dates.labels)
    return LongRows(
        Keys(ids, np.concatenate(members)),
        Keys(end_to_end(dates), np.concatenate(date_codes)),
        [np.concatenate(column) for column in zip(*values, strict=True)],
    )


def end_to_end(indexes: Sequence["pd.Index[Any]"]) -> "pd.Index[Any]":
    """An empty one may have another type, and so is left out."""
    first, *others = [index for index in indexes if len(index)] or indexes[:1]
    return first.append(others) if others else first


def places_among(ids: "pd.Index[Any]", labels: "pd.Index[Any]") -> np.ndarray[Any, Any]:
    """For each label, its place among the distinct ids, or -1."""
    if ids.nlevels != labels.nlevels:
        ids, labels = ids.to_flat_index(), labels.to_flat_index()
    return ids.get_indexer(labels)


def in_order(ids: "pd.Index[Any]") -> "pd.Index[Any]":
    if ids.dtype == object and not isinstance(ids, pd.MultiIndex):
        ids = ids.infer_objects()
    try:
        return ids if ids.is_monotonic_increasing else ids.sort_values()
    except TypeError:  # Numbers and text together.
        return ids[ids.to_flat_index().astype(str).argsort()]
