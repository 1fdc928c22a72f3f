"""Tables in parts are read and fitted by the workers, with exactly the local results."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import midas_fast as mf
from fleets import assert_same_tables, job
from helpers import tolerate_doubts

pytestmark = tolerate_doubts
SALES, VISITS = mf.simulate.fleet(40)
# One firm has a repeated date, and another no indicator.
SALES = pd.concat([SALES, SALES[500:501]], ignore_index=True)
VISITS = VISITS[VISITS["unique_id"] != "firm 21"]


@cache
def expected():
    return job(SALES, VISITS)


def write(folder, partition):
    for name, table in ("sales", SALES), ("visits", VISITS):
        table = table.assign(year=table["ds"].dt.year)
        table.to_parquet(folder / name, partition_cols=[partition], index=False)
    return folder / "sales", folder / "visits"


@pytest.mark.parametrize("partition", ["unique_id", "year"])
def test_parquet_on_an_executor(partition, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        assert_same_tables(job(*write(tmp_path, partition), executor=pool), expected())


PARTS = {
    "ids split between neighbours": lambda table: dd.from_pandas(table, 5),
    "each id everywhere": lambda table: dd.from_pandas(
        table.sample(frac=1, random_state=0, ignore_index=True), 3
    ),
    "indexed by id": lambda table: dd.from_pandas(table.set_index("unique_id"), 4),
    "some parts empty": lambda table: dd.concat(
        [dd.from_pandas(table[:0], 1), dd.from_pandas(table, 2)]
    ),
}


@pytest.mark.parametrize("form", PARTS)
def test_dask_frames(form):
    with dask.config.set(scheduler="synchronous"):
        assert_same_tables(job(PARTS[form](SALES), PARTS[form](VISITS)), expected())


def test_one_table_here_and_one_in_parts():
    with dask.config.set(scheduler="synchronous"):
        assert_same_tables(job(SALES, dd.from_pandas(VISITS, 3)), expected())
        assert_same_tables(job(dd.from_pandas(SALES, 3), VISITS), expected())


def test_a_frame_that_changes_between_readings_is_refused():
    rng = np.random.default_rng(0)

    def some_rows(part):
        return part[rng.random(len(part)) < 0.9]

    visits = dd.from_pandas(VISITS, 2).map_partitions(some_rows, meta=VISITS[:0])
    with (
        dask.config.set(scheduler="synchronous"),
        pytest.raises(mf.DataError, match="changed between two readings"),
    ):
        job(SALES, visits)


def test_files_that_change_after_the_fit_give_no_further_steps(tmp_path):
    SALES.to_parquet(path := tmp_path / "sales")
    with ThreadPoolExecutor(2) as pool:
        results = mf.BatchMIDAS(mf.Long(path, value="sales"), [], ar=1).fit(executor=pool)
        first = results.forecast()
        SALES.assign(sales=2 * SALES["sales"]).to_parquet(path)
        with pytest.raises(mf.DataError, match="changed after the fit"):
            results.forecast(steps=2, executor=pool)
    assert results.forecast().equals(first)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="kills a worker by a POSIX signal")
def test_a_cluster_from_parquet_also_when_a_worker_is_killed(tmp_path, monkeypatch):
    sales, visits = write(tmp_path, "unique_id")
    local = expected()
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, protocol="tcp://", **options) as cluster,
        Client(cluster) as client,
    ):
        # The workers are other processes, and so keep theirs.
        monkeypatch.setattr(mf.inputs.many.long.LongTable, "_columns", None)
        executor = client.get_executor(pure=False)
        assert_same_tables(job(sales, visits, executor=executor), local)

        victim, submit, futures, in_flight = (
            min(client.run(os.getpid).values()),
            executor.submit,
            [],
            [],
        )

        def kill_while_fitting(*arguments):
            futures.append(submit(*arguments))
            if len(futures) == 70:  # The first 64 count the rows of the files.
                in_flight.extend(future for future in futures if not future.done())
                os.kill(victim, signal.SIGKILL)
            return futures[-1]

        monkeypatch.setattr(executor, "submit", kill_while_fitting)
        assert_same_tables(job(sales, visits, executor=executor), local)
        assert in_flight and victim not in client.run(os.getpid, on_error="ignore").values()

        frames = [dd.read_parquet(path).repartition(npartitions=4) for path in (sales, visits)]
        assert_same_tables(job(*frames), local)
