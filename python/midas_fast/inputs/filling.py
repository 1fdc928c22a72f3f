"""Values for the holes inside a series."""

from typing import Any, Literal

import numpy as np

from midas_fast._base.errors import DataError
from midas_fast._base.scalars import coefficient
from midas_fast._base.types import Bools, Floats, Ints

Fill = Literal["previous"] | float


def read_fill(fill: Any, name: str) -> Fill | None:
    if fill is None or (isinstance(fill, str) and fill == "previous"):
        return "previous" if fill else None
    if isinstance(fill, str):
        raise DataError(f"{name} is {fill!r}. Use 'previous', a number, or None.")
    return coefficient(fill, name)


def fill_holes(values: Floats, fill: Fill) -> tuple[Floats, Bools, Ints]:
    """Along the last axis: the filled values, the holes, and the slot that each slot draws on.

    Missing values before the first observation or after the last are no holes. Filling those would
    pass off a guess as news at the ragged edge.
    """
    observed, slots = ~np.isnan(values), np.arange(values.shape[-1])
    previous = np.maximum.accumulate(np.where(observed, slots, -1), axis=-1)
    holes = ~observed & (previous >= 0) & (slots < previous[..., -1:])
    sources = np.where(holes, previous, slots)
    replacement = np.take_along_axis(values, sources, -1) if fill == "previous" else fill
    return np.where(holes, replacement, values), holes, sources
