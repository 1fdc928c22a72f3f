"""The names of regressors, and new data matched to them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from midas_fast._base.errors import DataError
from midas_fast.design.high_freq import HighFreq
from midas_fast.inputs.containers import is_labelled, own_name, split_columns


def unused_name(wanted: str, taken: set[str]) -> str:
    """`wanted`, or else the first of wanted2, wanted3, ... that is free; it is added to `taken`."""
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted}{number}"
    taken.add(name)
    return name


def name_terms(terms: Sequence[HighFreq], taken: set[str]) -> list[str]:
    """Names that the user gave are kept as they are; the others make way."""
    for term in terms:
        if term.name in taken:
            raise DataError(f"Two regressors are named {term.name!r}. Give each its own name.")
        if term.name:
            taken.add(term.name)
    return [term.name or unused_name(own_name(term.data) or "x", taken) for term in terms]


def check_distinct(names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        repeated = Counter(names).most_common(1)[0][0]
        raise DataError(f"Two parameters are named {repeated!r}. Rename one of the regressors.")


def match_new_terms(names: Sequence[str], data: Any) -> list[Any]:
    """New data for each term, or None, from a dict by name or the series of the only term."""
    given = {} if data is None else data
    if not isinstance(given, Mapping) and len(names) == 1:
        given = {names[0]: given}
    if not isinstance(given, Mapping) or not set(given) <= set(names):
        shown = str(names) if len(names) <= 10 else f"such as {names[:3]}"
        others = [name for name in given if name not in names] if isinstance(given, Mapping) else []
        unknown = f" There is no term {others[0]!r}." if others else ""
        raise DataError(
            f"data must be a dict from the names of terms, {shown}, to series.{unknown}"
        )
    return [given.get(name) for name in names]


def match_new_exog(
    names: list[str], exog: Any, taken: set[str], *, panel: bool = False
) -> dict[str, Any]:
    """New exog columns by the model's names: by label if they have the same ones, else in order."""
    columns = split_columns(exog, panel=panel)
    labels = [label for label, _ in columns]
    if sorted(labels) == sorted(names):
        return dict(columns)
    same_order = [unused_name(label, taken) for label in labels] == names
    if len(labels) != len(names) or (is_labelled(exog) and not same_order):
        raise DataError(f"exog has the columns {labels}, but the model has {names}. Match them.")
    return {name: column for name, (_, column) in zip(names, columns, strict=True)}
