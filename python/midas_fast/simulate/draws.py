"""Random numbers that belong to a replication, however many are drawn beside it."""

import numpy as np

from midas_fast._base import limits
from midas_fast._base.scalars import integer
from midas_fast._base.types import Floats


def generator(seed: int, replication: int) -> np.random.Generator:
    seed = integer(seed, "seed", 0, 2**64 - 1)
    key = integer(replication, "replication", 0, limits.SERIES)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(key,)))


def standard_normals(seed: int, replications: int | None, size: int) -> Floats:
    """(replications, size), or (size,) for None. Row r depends only on `seed` and r."""
    count = 1 if replications is None else integer(replications, "replications", 1, limits.SERIES)
    limits.check_size(count * size, limits.CELLS, "The number of draws", "Simulate in parts.")
    draws = np.empty((count, size))
    for replication, row in enumerate(draws):
        generator(seed, replication).standard_normal(out=row)
    return draws[0] if replications is None else draws
