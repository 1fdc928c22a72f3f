"""The members that complete each indicator's period and aggregate it; see cpp/nowcast."""

from itertools import compress
from typing import NamedTuple

from midas_fast._base import core
from midas_fast.design.series import SeriesDesign
from midas_fast.nowcast.members import Member, Sample, Split, validated
from midas_fast.nowcast.preparation import Inputs, last_period_seen
from midas_fast.nowcast.recipe import AGGREGATIONS, BRIDGE_MEMBERS, IndicatorRecipe, Recipe
from midas_fast.results.expectations import sources_of


class Bridges(NamedTuple):
    members: dict[str, Member]
    splits: list[Split]  # with the controls and the penalty that each chose
    recipe: Recipe  # with every choice but the members' weights


def fit_bridges(
    design: SeriesDesign,
    inputs: Inputs,
    sample: Sample,
    folds: "list[core.Fold]",
    splits: list[Split],
    recipe: Recipe,
    threads: int,
) -> Bridges:
    kept = inputs.cleaned.kept[1:]
    terms = list(compress(design.terms, kept))
    preparations = list(compress(inputs.preparations, kept))
    places: dict[str | None, int] = {name: place for place, name in enumerate(AGGREGATIONS)}
    pins = core.BridgePins(
        own_lag=recipe.own_lag,
        seasons=recipe.seasons,
        aggregations=[places.get(recipe.of(term.name).aggregation) for term in terms],
        ridge_penalty=recipe.ridge_penalty,
        net_penalty=recipe.net_penalty,
    )
    fits = core.fit_bridge(
        sources_of(design, terms),
        preparations,
        design.rows.periods[inputs.cleaned.rows],
        last_period_seen(design),
        y=sample.y,
        own_lag=sample.x[:, 0],
        steps=design.steps,
        folds=folds,
        pins=pins,
        threads=threads,
    )
    splits = [
        split._replace(own_lags=fit.own_lag, seasons=fit.seasons, net_penalty=fit.net_penalty)
        for split, fit in zip(splits, fits, strict=True)
    ]
    members = validated(sample, splits, BRIDGE_MEMBERS, [fit.coefficients.T for fit in fits])

    whole, indicators = fits[0], {}
    for term, own, place in zip(terms, preparations, whole.aggregations, strict=True):
        is_seasonal = len(own.seasonal_effects) > 0
        made = IndicatorRecipe(own.code, own.year_start, is_seasonal, AGGREGATIONS[place])
        indicators[term.name] = made
    penalties = whole.ridge_penalty, whole.net_penalty
    chosen = Recipe(indicators, design.steps, whole.own_lag, whole.seasons, *penalties)
    return Bridges(members, splits, chosen)
