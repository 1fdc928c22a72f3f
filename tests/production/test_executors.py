"""Work that is sent to executors gives exactly the local results."""

import os
import signal
import threading
import tracemalloc
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import midas_fast as mf
from helpers import kaur_model, tolerate_doubts

pytestmark = tolerate_doubts


def batch(**options):
    data = mf.simulate.kaur(60, 9, replications=600)
    data.y[::7, :3] = data.x[5, 100] = np.nan
    quarters = pd.period_range("2000Q1", periods=60, freq="Q")
    months = pd.period_range("2000-01", periods=data.x.shape[1], freq="M")
    x = pd.DataFrame(data.x.T, months).iloc[:, ::-1]
    terms = [mf.HighFreq(x, 9, error_var=0.1), mf.HighFreq(np.sin(x[0]), 3, "flat")]
    return mf.fit_many(
        pd.DataFrame(data.y.T, quarters), terms, ar=1, cov_type="hac", **options
    ).to_frame()


def grid(**options):
    data = mf.simulate.dyab(100)
    model = mf.DynamicPanelMIDAS(data.y, mf.HighFreq(data.x, 20, "exp_almon", m=20), system=True)
    found = model.grid_search(np.random.default_rng(0).uniform(-1, 1, (900, 2)), **options)
    return np.column_stack([found.to_frame(), found.bse])


def monte_carlo(**options):
    def experiment(replication):
        data = mf.simulate.lin_panel(50, replication=replication)
        return mf.PanelMIDAS(data.y, mf.HighFreq(data.x, 12, "flat", m=12)).fit().params

    return mf.simulate.monte_carlo(experiment, 40, **options)


class Watched(Executor):
    """Calls `watch` with the futures so far, before each submission."""

    def __init__(self, inner, watch):
        self.inner, self.watch, self.futures = inner, watch, []
        self._max_workers = 2

    def submit(self, *arguments):
        self.watch(self.futures)
        self.futures.append(self.inner.submit(*arguments))
        return self.futures[-1]


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="kills a worker by a POSIX signal")
def test_a_dask_cluster_also_when_a_worker_is_killed():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        for run in batch, grid, monte_carlo:
            assert_array_equal(run(executor=client.get_executor()), run())

        victim, in_flight = next(iter(client.run(os.getpid).values())), []

        def kill_midway(futures):
            if len(futures) == 4:
                os.kill(victim, signal.SIGKILL)
                in_flight.extend(future for future in futures if not future.done())

        assert_array_equal(
            batch(executor=Watched(client.get_executor(pure=False), kill_midway)), batch()
        )
        assert in_flight and victim not in client.run(os.getpid, on_error="ignore").values()


def test_a_pool_of_processes():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for run in batch, grid:
            assert_array_equal(run(executor=pool), run())


@pytest.mark.parametrize("run", [batch, grid, monte_carlo])
def test_a_pool_of_threads_has_few_chunks_in_flight(run):
    counts = []
    with ThreadPoolExecutor(2) as pool:
        watched = Watched(pool, lambda futures: counts.append(sum(not f.done() for f in futures)))
        assert_array_equal(run(executor=watched), run())
    assert len(counts) > 4 and max(counts) < 4


def test_workers_use_one_thread_and_failures_reach_the_caller():
    with ThreadPoolExecutor(2) as pool:
        counts = mf.simulate.monte_carlo(
            lambda _: mf._base.parallel.thread_count(None), 3, executor=pool
        )
        assert counts == [1, 1, 1]
        with pytest.raises(ZeroDivisionError):
            mf.simulate.monte_carlo(lambda r: 1 / (r - 5), 50, executor=pool)
    with pytest.raises(mf.DataError, match=r"client\.get_executor"):
        batch(executor=4)


def test_work_that_an_executor_cancels_raises():
    pool, is_queued = ThreadPoolExecutor(1), threading.Event()

    def shut_down(_):
        is_queued.wait()
        pool.shutdown(wait=False, cancel_futures=True)

    class Signalling(Watched):
        def submit(self, *arguments):
            future = super().submit(*arguments)
            if len(self.futures) == 2:
                is_queued.set()
            return future

    with pytest.raises(CancelledError):
        mf.simulate.monte_carlo(shut_down, 2, executor=Signalling(pool, len))


def test_workers_that_join_a_cluster_late_get_work():
    """No chunk can finish until more are in flight than the first worker would be sent."""
    workers, are_all_busy = {"first": 1}, threading.Event()

    def join(futures):
        workers.update(second=1, third=1)
        if len(futures) == 5:
            are_all_busy.set()

    with ThreadPoolExecutor(6) as pool:
        cluster = Watched(pool, join)
        cluster._client = SimpleNamespace(nthreads=workers.copy)

        def experiment(_):
            is_released = are_all_busy.wait(60)
            are_all_busy.set()
            return is_released

        assert all(mf.simulate.monte_carlo(experiment, 600, executor=cluster))


@pytest.mark.measures_memory
def test_a_memory_mapped_batch_is_streamed(tmp_path):
    data, copies = mf.simulate.kaur(120, 6, replications=100), 1500
    for name in "y", "x":
        np.save(tmp_path / name, np.tile(getattr(data, name).astype(np.float32), (copies, 1)))
    y, x = (np.load(tmp_path / f"{name}.npy", mmap_mode="r") for name in ("y", "x"))
    tracemalloc.start()
    found = kaur_model(y, x, 6, 0.5, build=mf.fit_many, progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (x.nbytes + y.nbytes) / 4
    assert_array_equal(found.params, np.tile(found.params[:100], (copies, 1)))
