"""The groups and display names of series: the user's, or else those known for FRED's names."""

import csv
from collections.abc import Collection, Hashable
from functools import cache
from importlib import resources
from typing import NamedTuple, TypeVar

import pandas as pd

OTHER = "Other"
# The parts of a forecast that are no series.
_OWN_PARTS = {"const": "Usual level", "ar": "The target's own past"}
# Elsewhere these mean other things, as RPI does in Britain.
_AMBIGUOUS = frozenset({"RPI", "PCE", "AAA", "BAA", "HWI", "INVEST"})
_Table = TypeVar("_Table", pd.DataFrame, "pd.Series[float]")


@cache
def _catalogue() -> dict[str, tuple[str, str]]:
    text = resources.files(__package__).joinpath("captions.csv").read_text("utf-8")
    return {name: (group, label) for name, group, label in csv.reader(text.splitlines()[1:])}


class Captions(NamedTuple):
    """Both are by the name of a series."""

    groups: dict[str, str]
    labels: dict[str, str]

    def completed(self, names: Collection[str]) -> "Captions":
        """With the known captions of these series, where the user gave none."""
        known = {name: _catalogue()[name] for name in names if name in _catalogue()}
        if 2 * len(known) < len(names) or known.keys() <= _AMBIGUOUS:
            known = {name: own for name, own in known.items() if name not in _AMBIGUOUS}
        groups = {name: group for name, (group, _) in known.items()}
        labels = {name: label for name, (_, label) in known.items()}
        return Captions(groups | self.groups, labels | self.labels)

    def label(self, name: Hashable) -> str:
        """For a chart or a page."""
        return self.labels.get(str(name)) or _OWN_PARTS.get(str(name), str(name))

    def with_name(self, name: Hashable) -> str:
        """For a summary, whose reader may go on to look the series up."""
        return f"{self.labels[str(name)]} ({name})" if name in self.labels else str(name)

    def by_group(self, table: _Table, apart: Collection[str] = ()) -> _Table:
        """Sums of its rows, in the order that they first appear. Those `apart` stay as they are."""
        own = {name: name for name in (*_OWN_PARTS, *apart)}
        groups = [own.get(name) or self.groups.get(name, OTHER) for name in table.index]
        return table.groupby(pd.Index(groups, name="group"), sort=False).sum()


NO_CAPTIONS = Captions({}, {})
