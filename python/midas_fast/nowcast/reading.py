"""A table of indicators as people hold it, read into the terms of a nowcast."""

from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from midas_fast._base import DataError, limits
from midas_fast.design.regressor import Regressor, unused_name
from midas_fast.design.series import SeriesDesign, Specification, assemble, own_lags, read_target
from midas_fast.inputs.alignment.series import Lagged, match_term
from midas_fast.inputs.containers import as_frame, own_name
from midas_fast.inputs.series import Timeline, read_series
from midas_fast.weights import Flat

_FEWEST_VALUES = 4
_FEWEST_LAGS, _MOST_LAGS = 3, 260
_FLAT = Flat()
Named = dict[str, "pd.Series[Any]"]


class Column(NamedTuple):
    name: str
    full_name: str  # with the key of its frame in a dict, as in "france.output"
    series: "pd.Series[Any]"


def columns_of(data: Any, key: str = "", depth: int = 0) -> Iterator[Column]:
    if isinstance(data, pd.Series):
        name = key or own_name(data) or "x"
        yield Column(name, name, data)
    elif (frame := as_frame(data)) is not None:
        limits.check_size(frame.shape[1], limits.INDICATORS, "The number of indicators")
        for label, column in frame.items():
            if key and frame.shape[1] == 1:
                yield Column(key, f"{key}.{label}", column)
            else:
                yield Column(str(label), f"{key}.{label}" if key else str(label), column)
    elif not depth and isinstance(data, Mapping):
        for own_key, part in data.items():
            yield from columns_of(part, str(own_key), 1)
    elif not depth and isinstance(data, (list, tuple)):
        for part in data:
            yield from columns_of(part, "", 1)
    else:
        raise DataError(
            f"indicators {'holds' if depth else 'is'} a {type(data).__name__}. Pass a dated frame, "
            "or a list or dict of dated frames and series."
        )


def named_series(indicators: Any, in_full: Container[str] | None = ()) -> Named:
    """Each series under a name of its own.

    Those in `in_full` go by their full names. For None, those do whose short names are repeated.
    """
    columns = list(columns_of(indicators))
    limits.check_size(len(columns), limits.INDICATORS, "The number of indicators")
    if in_full is None:
        counts = Counter(column.name for column in columns)
        in_full = {column.full_name for column in columns if counts[column.name] > 1}
    taken, found = {"const", "ar"}, {}
    for name, full_name, series in columns:
        found[unused_name(full_name if full_name in in_full else name, taken)] = series
    return found


def check_names(given: Any, known: Container[str], argument: str) -> None:
    if unknown := [name for name in given if name not in known]:
        raise DataError(
            f"{argument} names {unknown[0]!r}, which is not an indicator. Check its spelling."
        )


class Indicators(NamedTuple):
    design: SeriesDesign
    dropped: dict[str, str]  # why each series that is of no use in any sample was left out
    warnings: list[str]  # of those among them that could not be read


def read_indicators(
    y: Any,
    series: Named,
    lags_of: Callable[[Timeline, Timeline], int],
    options: Specification,
    forgiven: type[DataError],
) -> Indicators:
    """`lags_of` takes the target and a series. A `forgiven` error only drops its series."""
    target = read_target(y)
    if not target.dated:
        raise DataError(f"{target.name!r} has no dates. Index it and the indicators by date.")
    terms, dropped, warnings = [], {}, []
    for name, data in series.items():
        if (count := int(pd.notna(data.to_numpy()).sum())) < _FEWEST_VALUES:
            dropped[name] = f"it has {f'only {count}' if count else 'no'} observation(s)"
            continue
        try:
            own = read_series(data, name, is_term=True)
            if reason := _unusable(target, own):
                dropped[name] = reason
                continue
            own = match_term(target, own, None)
            source = Lagged(own, lags_of(target, own)).at_ragged_edge(target, options.horizon)
        except forgiven as error:
            dropped[name] = str(error).removesuffix(".")
            warnings.append(f"The indicator {name!r} was dropped. {error}")
            continue
        terms.append(Regressor(name, "term", source, _FLAT))
    if not terms:
        raise no_indicators(dropped)
    return Indicators(_from_the_first_indicator(target, terms, options), dropped, warnings)


def _from_the_first_indicator(
    target: Timeline, terms: list[Regressor[Lagged]], options: Specification
) -> SeriesDesign:
    """The target's history before that is of no use."""
    first = min(term.source.series.calendar.end(term.source.series.first) for term in terms)
    begin = max(target.first, min(target.calendar.containing(first - 1), target.last))
    design = assemble(target, [*own_lags(target, options), *terms], options)
    periods = design.rows.periods
    if periods[0] < begin <= periods[-1]:
        options = options._replace(within=periods[periods >= begin])
        design = assemble(target, design.regressors, options)
    return design


def no_indicators(dropped: Mapping[str, str]) -> DataError:
    if not dropped:
        return DataError("indicators holds no series. Pass a dated frame with a column for each.")
    reasons = "; ".join(f"{name!r}: {reason}" for name, reason in list(dropped.items())[:3])
    return DataError(
        f"None of the {len(dropped):,} indicator(s) can be used ({reasons}). Check their dates "
        "and the sample."
    )


def _unusable(target: Timeline, series: Timeline) -> str:
    ours, theirs = series.calendar, target.calendar
    if not series.dated:
        return ""
    if ours.spacing > theirs.spacing and not ours.is_like(theirs):
        return f"it is {ours.frequency}, less frequent than the target"
    if Lagged(series).is_stale(target):
        return f"it ended in {series.label(series.last)}"
    return ""


def default_lags(target: Timeline, series: Timeline) -> int:
    """Two periods of the target: the growth of a period's average reaches that far back."""
    count: float = series.calendar.slots_in_each(target.calendar)
    if not count:
        days = series.calendar.end(series.last) - series.calendar.end(series.first)
        count = (series.last - series.first) * target.calendar.spacing / max(days, 1)
        # Rounded, so that a longer history of the same series seldom changes it.
        count = 5 * round(count / 5) if count > 15 else round(count)
    return min(max(int(2 * count), _FEWEST_LAGS), _MOST_LAGS)
