"""A fitted batch's design and sources on new data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError
from midas_fast.batch.data import (
    BatchData,
    LongColumn,
    Source,
    exog_columns,
    one_long_column,
    read_source,
)
from midas_fast.batch.design import BatchDesign, check_dated, named_only, read_shared_exog, stand_in
from midas_fast.design.new_data import reread_term
from midas_fast.design.regressor import column_name, match_new_exog, match_new_terms, reread_exog
from midas_fast.design.series import SeriesDesign, read_target
from midas_fast.inputs.many.stacks import WideStack
from midas_fast.inputs.series import Timeline
from midas_fast.results.series_forecasts import NewData


def read_new_data(
    design: BatchDesign,
    new: NewData,
    ids: "pd.Index[Any] | None",
    size: int,
    kept: BatchData | None,
) -> tuple[BatchDesign, BatchData]:
    """The design with any new shared series, and the sources of the others.

    What `new` leaves out comes from the data that were `kept`.
    """
    outline = design.outline
    members = WideStack("the batch", np.empty((size, 0)), None, ids)
    regressors = [each for each in outline.regressors if each.role != "ar"]
    exog = _new_exog(
        outline, new.exog, members, any(design.stacked[1 : -len(outline.terms) or None])
    )
    terms = match_new_terms([term.name for term in outline.terms], new.terms)
    given = [
        new.y,
        *(exog.get(column_name(each)) for each in regressors if not each.is_term),
        *terms,
    ]
    sources = [
        _new_source(data, series.name, members) if is_stacked else None
        for data, series, is_stacked in zip(given, outline.series(), design.stacked, strict=True)
    ]
    leader = next((place for place, source in enumerate(sources) if source is not None), 0)
    for place, series in enumerate(outline.series()):
        if design.stacked[place] and sources[place] is None:
            if given[place] is not None or kept is None or not kept.is_private:
                raise DataError(
                    "This batch does not keep its series, so new data must include "
                    f"{series.name!r} for every member, as for the fit."
                )
            sources[place] = kept.sources[place]
    data = BatchData(sources, leader, ids, size)

    if outline.nobs and all(source is None or isinstance(source, WideStack) for source in sources):
        given = [
            own if source is None else stand_in(source)
            for own, source in zip(given, sources, strict=True)
        ]
        names = [column_name(each) for each in regressors]
        by_name = dict(zip(names, given[1:], strict=True))
        new_terms = {term.name: by_name.pop(term.name) for term in outline.terms}
        has_exog = any(own is not None for own in by_name.values())
        moved = NewData(given[0], new_terms, by_name if has_exog else None).apply(outline)
        return _on_series(design, moved.series()), data
    return _on_series(design._replace(own_edges=True), _new_series(outline, given, sources)), data


def _new_source(data: Any, name: str, members: WideStack) -> Source | None:
    if data is None or isinstance(data, (WideStack, LongColumn)):
        return data
    if column := one_long_column(data, name):
        return column._replace(name=name)
    return read_source(data, name, members)


def _new_exog(
    outline: SeriesDesign, exog: Any, members: WideStack, is_stacked: bool
) -> dict[str, Any]:
    """By the names of the model's columns."""
    if exog is None:
        return {}
    names = list(
        dict.fromkeys(column_name(each) for each in outline.regressors if each.role == "exog")
    )
    if not is_stacked:
        return match_new_exog(names, exog, {"const"} if outline.options.constant else set())
    columns = dict(exog_columns(exog, members, reads_wide=True))
    if len(columns) == len(names) == 1:
        return dict(zip(names, columns.values(), strict=True))
    if sorted(columns) != sorted(names):
        raise DataError(
            f"exog has the columns {list(columns)}, but the model has {names}. Match them."
        )
    return columns


def _new_series(
    outline: SeriesDesign, given: Sequence[Any], sources: Sequence[Source | None]
) -> list[Timeline]:
    """For members that each have their own dates: new shared series, and stand-ins for the rest."""
    regressors = [None, *(each for each in outline.regressors if each.role != "ar")]
    found = []
    for old, regressor, data, source in zip(
        outline.series(), regressors, given, sources, strict=True
    ):
        if source is not None:
            series = named_only(old.name, old.fill)
        elif data is None:
            series = old
        elif regressor is None:
            series = read_target(data)
        elif regressor.is_term:
            series = reread_term(old, data)
        else:
            column = {column_name(regressor): data}
            series = reread_exog([regressor], column, read_shared_exog, set())[
                regressor.name
            ].series
        check_dated(series, source)
        found.append(series)
    return found


def _on_series(design: BatchDesign, series: Sequence[Timeline]) -> BatchDesign:
    def moved(old: SeriesDesign) -> SeriesDesign:
        others = iter(series[1:])
        regressors = [
            each.on(series[0] if each.role == "ar" else next(others)) for each in old.regressors
        ]
        return replace(old, target=series[0], regressors=regressors)

    widest = None if design.widest is None else moved(design.widest)
    return design._replace(candidates=[moved(each) for each in design.candidates], widest=widest)
