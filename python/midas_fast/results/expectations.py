"""What a fit expects of the values that are yet to be published; see cpp/nowcast/completion.hpp."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from midas_fast._base import Floats, core
from midas_fast.design.regressor import Regressor
from midas_fast.design.series import SeriesDesign
from midas_fast.inputs.alignment.series import Lagged
from midas_fast.results.series_forecasts import Predictor


def sources_of(design: SeriesDesign, terms: Sequence[Regressor[Lagged]]) -> list[Any]:
    """As the core's nowcasts take them."""
    return [Lagged(design.target).for_core(), *(term.source.for_core() for term in terms)]


def with_values(design: SeriesDesign, values: Mapping[str, Floats]) -> SeriesDesign:
    """With other values, by slot, for the regressors of these names."""
    regressors = [
        each.on(each.source.series.with_values(values[each.name])) if each.name in values else each
        for each in design.regressors
    ]
    return replace(design, regressors=regressors)


def _preparations(
    predictor: Predictor,
    data: SeriesDesign,
    terms: list[Regressor[Lagged]],
    first: int,
    period: int,
) -> list["core.Preparation"]:
    """The fit's own, and automatic ones for the series that it dropped or took as they were."""
    found = {place: own for place, own in enumerate(predictor.preparations) if own.spread}
    lacking = [place for place in range(len(terms)) if place not in found]
    sources = sources_of(data, [terms[place] for place in lacking])
    automatic = [core.WantedPreparation()] * len(lacking)
    learnt = core.learn_preparations(sources, automatic, first, period, 1)
    found.update(zip(lacking, learnt, strict=True))
    return [found[place] for place in range(len(terms))]


def expected_values(
    predictor: Predictor, data: SeriesDesign, period: int, edges: Sequence[int]
) -> dict[str, Floats]:
    """Each term's values by slot: as they are up to its edge, and as expected to the period's end.

    `data` has the predictor's terms, and `edges` a slot for each. A series is expected to follow
    its own autoregression, and the shocks of the others that are published for the same month.
    Without dates, it is expected at its mean.
    """
    target, fitted, terms = data.target, predictor.design, []
    for term, edge in zip(data.terms, edges, strict=True):
        series = term.source.series
        missing = max(Lagged(series).newest_for(target, period) - min(edge, series.last), 0)
        terms.append(replace(term, source=Lagged(series, term.lags, missing)))
    known = [
        each.source.series.values[: each.source.newest_for(target, period) + 1] for each in terms
    ]
    if target.dated:
        first = target.calendar.containing(fitted.target.calendar.end(fitted.rows.periods[0]) - 1)
        preparations = _preparations(predictor, data, terms, first, period)
        ahead = core.expected_values(sources_of(data, terms), preparations, first, period)
    else:
        ahead = [np.full(term.source.first_lag, np.nan) for term in terms]
    found = {}
    for term, past, future in zip(terms, known, ahead, strict=True):
        usual = np.nanmean(term.source.series.values)
        found[term.name] = np.append(past, np.where(np.isfinite(future), future, usual))
    return found
