"""The choices of a nowcast, to and from plain JSON values. None is a choice left to the data."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from midas_fast._base import DataError, limits
from midas_fast._base.checks import choice, flag, integer, real
from midas_fast.inputs.transforms import read_codes
from midas_fast.nowcast.reading import check_names

# In the order of cpp/nowcast/aggregation.hpp.
AGGREGATIONS = ("growth", "mean", "yearly", "change", "yearly_change")
BRIDGE_MEMBERS = ("ridge", "components", "elastic_net")
EDGE_MEMBERS = ("pool", "factors", "sparse")
ALL_MEMBERS = (*BRIDGE_MEMBERS, *EDGE_MEMBERS, "baseline")
_MOST_SEASONS = 53


class IndicatorRecipe(NamedTuple):
    transform: int | None = None
    year_to_date: int | None = None  # the season in which a running total restarts; 0 for none
    seasonal: bool | None = None
    aggregation: str | None = None


AUTOMATIC, AS_IT_IS = IndicatorRecipe(), IndicatorRecipe(1, 0, False)


class Recipe(NamedTuple):
    indicators: dict[str, IndicatorRecipe]
    steps: int | None = None  # how far ahead the choices about the target were made for
    own_lag: bool | None = None
    seasons: bool | None = None
    ridge_penalty: float | None = None
    net_penalty: float | None = None
    weights: dict[str, float] | None = None

    def of(self, name: str) -> IndicatorRecipe:
        return self.indicators.get(name, AUTOMATIC)

    def for_steps(self, steps: int) -> "Recipe":
        """At another horizon, only the indicators' preparation still holds."""
        if self.steps in (None, steps):
            return self
        pairs = self.indicators.items()
        return Recipe({name: own._replace(aggregation=None) for name, own in pairs})

    def as_json(self) -> dict[str, Any]:
        found = self._asdict()
        del found["indicators"]
        found["weights"] = self.weights and dict(self.weights)
        return found | {
            "indicators": {name: own._asdict() for name, own in self.indicators.items()}
        }


def _penalty(value: Any, name: str) -> float:
    if not 1e-4 <= (share := real(value, name)) <= 1e4:
        raise DataError(f"{name} is {share:g}, and must be from 0.0001 to 10,000.")
    return share


def _weights(value: Any, name: str) -> dict[str, float]:
    weights = dict.fromkeys(ALL_MEMBERS, 0.0)
    for member, weight in _as_dict(value, name).items():
        weights[choice(member, f"A member in {name}", ALL_MEMBERS)] = real(weight, name)
    total = sum(weights.values())
    if min(weights.values()) < 0 or not 0 < total < 1e100:
        raise DataError(f"{name} must not be negative, and must not all be zero.")
    return {member: weight / total for member, weight in weights.items()}


def _code(value: Any, name: str) -> int:
    return integer(value, name, 1, 7)


Readers = dict[str, Callable[[Any, str], Any]]
_OF_AN_INDICATOR: Readers = {
    "transform": _code,
    "year_to_date": partial(integer, lowest=0, highest=_MOST_SEASONS),
    "seasonal": flag,
    "aggregation": partial(choice, allowed=AGGREGATIONS),
}


def _indicators(value: Any, name: str) -> dict[str, IndicatorRecipe]:
    return {
        str(key): IndicatorRecipe(**_read_fields(own, f"{name}[{key!r}]", _OF_AN_INDICATOR))
        for key, own in _as_dict(value, name).items()
    }


_OF_A_RECIPE: Readers = {
    "indicators": _indicators,
    "steps": partial(integer, lowest=1, highest=limits.REACH),
    "own_lag": flag,
    "seasons": flag,
    "ridge_penalty": _penalty,
    "net_penalty": _penalty,
    "weights": _weights,
}


def _as_dict(value: Any, name: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise DataError(
            f"{name} is a {type(value).__name__}, and must be a dict like that in results.recipe. "
            "Read JSON text with json.loads first."
        )
    return value


def _read_fields(given: Any, name: str, readers: Readers) -> dict[str, Any]:
    fields = {}
    for key, value in _as_dict(given, name).items():
        read = readers[choice(key, f"A key of {name}", readers)]
        if value is not None:
            fields[key] = read(value, f"{name}[{key!r}]")
    return fields


def _stated_codes(transform: Any, names: Sequence[str]) -> dict[str, int]:
    if isinstance(transform, str):
        choice(transform, "transform", ["auto"])
        return {}
    if isinstance(transform, (Mapping, pd.Series)):
        by_name = {str(name): code for name, code in transform.items()}
        check_names(by_name, set(names), "transform")
        transform = {name: code for name, code in by_name.items() if str(code) != "auto"}
        names = list(transform)
    return dict(zip(names, read_codes(1 if transform is None else transform, names), strict=True))


def read_recipe(recipe: Any, transform: Any, names: Sequence[str]) -> Recipe:
    """A code in `transform` is all that is done to its series, unless the recipe asks for more."""
    fields = {} if recipe is None else _read_fields(recipe, "recipe", _OF_A_RECIPE)
    indicators = fields.pop("indicators", {})
    for name, code in _stated_codes(transform, names).items():
        own = indicators.get(name, AUTOMATIC)
        more = own.year_to_date or 0, bool(own.seasonal), own.aggregation
        indicators[name] = IndicatorRecipe(code, *more)
    return Recipe(indicators, **fields)
