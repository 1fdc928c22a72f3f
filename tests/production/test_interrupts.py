"""Ctrl-C stops each long call. Left alone, every one of these would run for many minutes."""

import linecache
import os
import signal
import sys
import threading
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import midas_fast as mf
from helpers import tolerate_doubts

pytestmark = [
    tolerate_doubts,
    pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's timers"),
]


def noise(*shape):
    return np.random.default_rng(sum(shape)).normal(size=shape)


def endless_fit():
    mf.MIDAS(noise(3_000_000), [], ar=3).fit(kernel="qs")


def endless_batch(threads):
    mf.fit_many(noise(3, 3_000_000), [], ar=3, cov_type="hac", kernel="qs", n_threads=threads)


def endless_fleet(work):
    term = mf.HighFreq(noise(90_000), 60, mf.weights.ExpAlmon(4), m=3)
    work(mf.BatchMIDAS(noise(4, 30_000), [term] * 3))


def long_fit(weights):
    return mf.MIDAS(noise(20_000), mf.HighFreq(noise(60_000), 24, weights, m=3)).fit()


def endless_path():
    penalties = np.tile([1e-4, 3e-2], 1000)
    mf.kernels.sparse_group_lasso(noise(1000, 2000), noise(1000), np.arange(2000), penalties, 0.5)


def endless_volatility():
    terms = [mf.HighFreq(noise(50_000 + i), 45, "beta", m=1) for i in range(20)]
    mf.GarchMIDAS(noise(50_000), terms, dist="t").fit()


def endless_replay():
    y = pd.Series(noise(4000), pd.date_range("1990", periods=4000))
    vintages = {"y": mf.Vintages.from_delay(y, 1)}
    mf.replay(lambda y: endless_fit(), vintages, y.index[-3:])


def stop(call, function):
    """Interrupts the call once it is inside this function of the core."""

    def interrupt(number, frame):
        for own in frame, frame.f_back:
            if f"core.{function}(" in linecache.getline(own.f_code.co_filename, own.f_lineno):
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
                raise KeyboardInterrupt

    before = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.5, 0.2)
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    y = noise(100)
    assert mf.MIDAS(y, []).fit().params["const"] == pytest.approx(y.mean())


CALLS = {
    "fit": (endless_fit, "fit"),
    "batch": (lambda: endless_batch(1), "fit_many"),
    "batch on threads": (lambda: endless_batch(3), "fit_many"),
    "batch's backtest": (lambda: endless_fleet(lambda own: mf.backtest(own, 200)), "backtest_many"),
    "batch's choice": (
        lambda: endless_fleet(lambda own: own.select_lags(range(50, 60), ar=range(2))),
        "choose_many",
    ),
    "bootstrap on threads": (lambda: long_fit("beta").bootstrap(10**6, n_threads=3), "bootstrap"),
    "term test": (
        lambda: long_fit(mf.weights.ExpAlmon(4)).term_test(replications=10**6),
        "test_terms",
    ),
    "sparse path": (endless_path, "sparse_paths"),
    "volatility": (endless_volatility, "fit_volatility"),
    "replay": (endless_replay, "fit"),
}


@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_stops_the_core(name):
    stop(*CALLS[name])


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_ctrl_c_works_in_a_child_that_another_than_the_main_one_forked():
    def in_child():
        signal.alarm(300)  # Ends a child that does not listen.
        stop(endless_fit, "fit")
        os._exit(0)

    child = get_context("fork").Process(target=in_child)
    starter = threading.Thread(target=child.start)
    starter.start()
    starter.join()
    child.join()
    assert child.exitcode == 0
