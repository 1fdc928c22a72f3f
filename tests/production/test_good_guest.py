"""Life inside someone else's process: signals, threads, forks, pickles and arrays as they come."""

import os
import pickle
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_array_equal

import midas_fast as mf
import spaces
from helpers import kaur_model, tolerate_doubts
from midas_fast._base import parallel

pytestmark = tolerate_doubts
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's process interfaces")

RING = mf.SpatialWeights(spaces.lattice(13))
RNG = np.random.default_rng(0)
X = RNG.integers(-50, 50, (RING.n, 120)).astype(float)
Y = X[:, 2::3] + X[:, 1::3] + RNG.integers(-30, 30, (RING.n, 40))


def models(y=Y, x=X, name="x"):
    def term(data, **options):
        return mf.HighFreq(data, 3, m=3, name=name, **options)

    return [
        mf.MIDAS(y[0], term(x[0]), ar=1),
        mf.PanelMIDAS(y, term(x, error_var=1.0), effects="twoway"),
        mf.DynamicPanelMIDAS(y[:, :5], term(x[:, :15])),
        mf.SpatialLag(y, None, RING, terms=term(x), durbin=True, effects="entity"),
        mf.SpatialError(y[:, 0], {name: x[:, 2]}, RING),
    ]


def everything(y=Y, x=X):
    batch = mf.fit_many(y, mf.HighFreq(x, 5, "exp_almon", m=3), n_threads=3)
    kernels = [
        mf.kernels.lag_matrix(x[0], 4, 3),
        mf.kernels.corrected_normal_equations(x, y[:, 0])[0],
    ]
    parts = [batch.params, *kernels, *(model.fit().to_frame() for model in models(y, x))]
    return np.concatenate([np.ravel(part) for part in parts])


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def unaligned(values):
    return np.frombuffer(b"\0" + values.tobytes(), offset=1).reshape(values.shape)


@pytest.mark.parametrize(
    "hold",
    [
        lambda v: v.astype(np.float32),
        lambda v: v.astype(np.int16),
        lambda v: v.astype(">f8"),
        lambda v: v.repeat(2, axis=1)[:, ::2],
        lambda v: v[::-1, ::-1].copy()[::-1, ::-1],
        np.asfortranarray,
        read_only,
        unaligned,
    ],
)
def test_arrays_of_any_type_and_layout(hold):
    y, x = hold(Y), hold(X)
    assert_array_equal(everything(y, x), everything())
    assert_array_equal(x, X)


def test_polars_series_are_arrays():
    import polars as pl  # Not at the top, as it cannot be used under ThreadSanitizer.

    frame = pl.DataFrame({"x": X[0]})
    ours = mf.MIDAS(pl.Series(Y[0]), mf.HighFreq(frame["x"], 3, m=3), ar=1).fit()
    assert ours.params.equals(models()[0].fit().params)


def test_several_python_threads_at_once():
    shared, expected = models(), everything()
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(lambda _: everything(), range(4)):
            assert_array_equal(found, expected)
        tables = list(pool.map(lambda model: model.fit().to_frame(), shared * 3))
    assert all(table.equals(first) for table, first in zip(tables[5:], tables, strict=False))


@on_linux
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_after_a_fork():
    expected, context = everything(), get_context("fork")
    child = context.Process(target=lambda: assert_array_equal(everything(), expected))
    child.start()
    child.join()
    assert child.exitcode == 0


@on_linux
def test_the_default_thread_count_follows_the_affinity():
    allowed = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {min(allowed)})
        assert mf._base.parallel.thread_count(None) == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "5000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/", {"cpu.max": ""}, 64),
        ("0::/pod/job", {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "800000 100000"}, 3),
        # A container sees its own group at the root, whatever the host calls it.
        ("3:cpu,cpuacct:/docker/a", {"cpu/cpu.cfs_quota_us": "4", "cpu/cpu.cfs_period_us": "1"}, 4),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        (None, {}, 64),
    ],
)
def test_the_default_follows_a_containers_quota(membership, files, expected, tmp_path, monkeypatch):
    for name, text in (files | ({"own": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n", "ascii")
    monkeypatch.setattr(parallel, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(parallel, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert mf._base.parallel.thread_count(None) == expected


def run_program(text):
    program = "import multiprocessing, sys, threading, time, numpy as np, midas_fast as mf\n"
    command = [sys.executable, "-c", program + textwrap.dedent(text)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_interpreter_exits_while_a_daemon_is_in_the_core():
    run_program("""
        model = mf.MIDAS(np.random.default_rng(0).normal(size=20_000), [], ar=40)
        has_fitted = threading.Event()
        def loop():
            while model.fit():
                has_fitted.set()
        threading.Thread(target=loop, daemon=True).start()
        has_fitted.wait()
    """)


def test_a_progress_bar_leaves_multiprocessing_alone_and_needs_no_stderr():
    run_program("""
        mf.simulate.monte_carlo(abs, 3, progress=True)
        assert multiprocessing.get_start_method(allow_none=True) is None
        sys.stderr = None
        assert mf.simulate.monte_carlo(abs, 3, progress=True) == [0, 1, 2]
    """)


def test_models_and_results_pickle():
    def copy(value):
        return pickle.loads(pickle.dumps(value))

    for model in models():
        results = model.fit()
        assert copy(model).fit().summary() == results.summary() == copy(results).summary()
        assert copy(results.summary())._repr_html_() == results.summary()._repr_html_()
    series, _, dynamic, *_ = models()
    tools = [
        dynamic.grid_search(),
        mf.fit_many(Y, mf.HighFreq(X, 3, m=3)),
        mf.backtest(series, 30),
        mf.select_lags(Y[0], mf.HighFreq(X[0], 3, m=3), lags=[3, 4]),
        mf.error_sensitivity(series),
    ]
    assert [repr(copy(tool)) for tool in tools] == [repr(tool) for tool in tools]


def test_names_are_escaped_in_html_and_literal_in_plots():
    name = r"_<script>$\nosuch$"
    fits = [model.fit() for model in models(name=name)]
    grid, series = models(name=name)[2].grid_search(), models(name=name)[0]
    for html in (each.summary()._repr_html_() for each in (*fits, grid)):
        assert "<script>" not in html and "&lt;script&gt;" in html
    named = mf.MIDAS(pd.Series(Y[0], name=name), [], ar=1).fit()
    plots = [fit.plot_weights() for fit in fits[:4]]
    plots += [grid.plot(), fits[0].plot_profile(), named.plot_fit(), named.plot_forecast()]
    plots += [mf.error_sensitivity(series).plot()]
    plots += [mf.select_lags(Y[0], mf.HighFreq(X[0], 3, m=3, name=name), lags=[3, 4]).plot()]
    for ax in plots:
        ax.figure.canvas.draw()  # Mathematics with no such symbol would raise here.
        assert any("nosuch" in text.get_text() for text in ax.figure.findobj(Text))


@on_linux
@pytest.mark.measures_memory
@pytest.mark.slow
def test_repeated_fits_do_not_grow():
    def resident():
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")

    data, sizes = mf.simulate.kaur(40, 6), []
    for _ in range(3):
        for _ in range(4000):
            kaur_model(data.y, data.x, 6, 0.1).fit()
        for _ in range(10):
            everything()
        sizes.append(resident())
    assert sizes[2] - sizes[1] < 1e6


@on_linux
@pytest.mark.measures_memory
def test_input_beyond_each_limit_is_refused_under_a_memory_cap():
    script = Path(__file__).parents[2] / "bench/limits.py"
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert done.returncode == 0, textwrap.shorten(done.stderr[-2000:], 2000)
    assert done.stdout.count("refused") > 20
