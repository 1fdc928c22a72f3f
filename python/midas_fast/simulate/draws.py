"""Monte Carlo runs, with random numbers that belong to a replication however many are made."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, TypeVar

import numpy as np

from midas_fast._base import DataError, Floats, limits
from midas_fast._base.checks import integer
from midas_fast._base.parallel import map_chunks

T = TypeVar("T")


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


def _run(experiment: Callable[[int], T], part: slice) -> list[T]:
    return [experiment(replication) for replication in range(part.start, part.stop)]


def monte_carlo(
    experiment: Callable[[int], T],
    replications: int,
    *,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> list[T]:
    """Run an experiment many times, here or on an executor.

    Parameters
    ----------
    experiment
        A function of the replication's number. Pass that on as a simulator's `replication`, or
        seed a generator with it; then no result depends on the chunks or the workers.
    replications
        How many to run.
    executor, progress
        As in `fit_many`. On an executor, fits use one thread by default.

    Returns
    -------
    list
        ``[experiment(0), ..., experiment(replications - 1)]``.
    """
    if not callable(experiment):
        raise DataError("experiment must be a function of the replication's number.")
    count = integer(replications, "replications", 1, limits.OBSERVATIONS)
    results: list[Any] = [None] * count
    work = partial(_run, experiment)
    pieces = map_chunks(work, lambda part: part, count, "run", 1, executor, progress, first=1)
    for part, found in pieces:
        results[part] = found
    return results
