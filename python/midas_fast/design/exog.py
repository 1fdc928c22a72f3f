"""Regressors of the target's frequency, with dummies for the categorical ones."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from midas_fast._base import Floats, IdentificationError
from midas_fast.design.regressor import Category, Regressor, Source, match_new_exog, unused_name
from midas_fast.inputs.containers import as_codes, levels_of, split_columns

# From a column and its name to the observations for each row.
Reader = Callable[[Any, str], Source]


def read_exog(
    data: Any, read: Reader[Source], taken: set[str], role: str = "exog", *, panel: bool = False
) -> list[Regressor[Source]]:
    """Their names are added to `taken`. Categorical ones hold codes until `with_dummies`."""
    regressors = []
    for wanted, column in split_columns(data, role, panel=panel):
        name = unused_name(wanted, taken)
        levels = levels_of(column, name)
        source = read(column if levels is None else as_codes(column, levels, name), name)
        category = None if levels is None else Category(name, levels)
        regressors.append(Regressor(name, "exog", source, category=category))
    return regressors


def has_categories(regressors: Iterable[Regressor[Source]]) -> bool:
    return any(regressor.category for regressor in regressors)


def with_dummies(
    regressors: Iterable[Regressor[Source]],
    in_sample: Callable[[Source], Floats],
    has_level: bool,
) -> list[Regressor[Source]]:
    """Each column of codes becomes a dummy for each level that the sample has, but the first.

    `in_sample` gives a column's values on the rows. Unless the model `has_level`, from a constant
    or from effects, the first such column keeps all its levels.
    """
    found = []
    for regressor in regressors:
        if (category := regressor.category) is None:
            found.append(regressor)
            continue
        seen = tuple(int(code) for code in np.unique(in_sample(regressor.source)))
        if len(seen) < 2 and has_level:
            raise IdentificationError(
                f"{regressor.name!r} has only one category in the sample, so it explains nothing. "
                "Remove it."
            )
        for code in seen[has_level:]:
            own = category._replace(code=code, seen=seen)
            name = f"{regressor.name}.{category.levels[code]}"
            source = regressor.source.recoded(own.dummy)
            found.append(replace(regressor, name=name, source=source, category=own))
        has_level = True
    return found


def column_name(regressor: Regressor[Source]) -> str:
    """The name that the user knows it by, which for a dummy is that of its column."""
    return regressor.category.column if regressor.category else regressor.name


def reread_exog(
    regressors: Sequence[Regressor[Source]],
    exog: Any,
    read: Reader[Source],
    taken: set[str],
    *,
    panel: bool = False,
) -> dict[str, Source]:
    """The same exog columns and dummies from new data, by the regressors' names."""
    own = [regressor for regressor in regressors if regressor.role == "exog"]
    columns = match_new_exog(list(dict.fromkeys(map(column_name, own))), exog, taken, panel=panel)
    found = {}
    for regressor in own:
        name, category = column_name(regressor), regressor.category
        if category is None:
            found[name] = read(columns[name], name)
        else:
            codes = as_codes(columns[name], category.levels, name)
            found[regressor.name] = read(codes, name).recoded(category.dummy)
    return found
