"""Where the Monte Carlo scripts run."""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import midas_fast as mf


def parser(description: str | None, replications: int) -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(description=description)
    found.add_argument("--replications", type=int, default=replications)
    found.add_argument(
        "--scheduler", help="a Dask scheduler's address; by default, local processes"
    )
    return found


def executor(scheduler: str | None) -> Executor:
    if scheduler is None:
        return ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,))
    from distributed import Client

    client = Client(scheduler)
    client.upload_file(str(Path(__file__)))
    return client.get_executor(pure=False)


def _quietly(experiment: Callable[[int], Any], replication: int) -> Any:
    warnings.simplefilter("ignore", mf.EstimationWarning)
    return experiment(replication)


def run(experiment: Callable[[int], Any], replications: int, pool: Executor) -> list[Any]:
    work = partial(_quietly, experiment)
    return mf.simulate.monte_carlo(work, replications, executor=pool, progress=False)
