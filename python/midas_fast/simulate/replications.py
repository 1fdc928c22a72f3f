"""Monte Carlo runs, here or on an executor."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, TypeVar

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.parallel import map_chunks
from midas_fast._base.scalars import integer

T = TypeVar("T")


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
    for part, found in map_chunks(
        work, lambda part: part, count, "run", 1, executor, progress, first=1
    ):
        results[part] = found
    return results
