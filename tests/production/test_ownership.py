"""No result crashes or answers from data that changed, and the process keeps nobody's values."""

import gc
import os
import pickle
import subprocess
import sys
import tracemalloc
import weakref
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import midas_fast as mf
from helpers import tolerate_doubts

pytestmark = tolerate_doubts
CHANGES = [np.negative, np.flip, lambda values: np.nextafter(values, np.inf)]


def fit_batch(y, x):
    return mf.fit_many(y, mf.HighFreq(x, 12, m=3), horizon=1, progress=False)


@pytest.fixture
def large():
    """More than a batch copies."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 360))
    return x[:, 2::3] + rng.normal(size=(3000, 120)), x


def run_python(program):
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", program], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-1000:]


def test_a_small_batch_forecasts_from_its_own_copy(large):
    y, x = (table[:8].copy() for table in large)
    expected, batch = fit_batch(y, x).forecast(), fit_batch(y, x)
    y[:], x[:] = 0.0, np.nan
    assert batch.forecast().equals(expected)


@pytest.mark.parametrize("change", CHANGES)
def test_a_large_batch_notices_any_change(large, change):
    y, x = large
    batch = fit_batch(y, x)
    x[3] = change(x[3])
    for each in batch, pickle.loads(pickle.dumps(batch)):
        with pytest.raises(mf.DataError, match="changed after the fit"):
            each.forecast()


@pytest.mark.parametrize("count", [50, 8000])
@pytest.mark.parametrize("holder", ["shared memory", "mapped file"])
def test_memory_that_is_taken_away(holder, count, tmp_path):
    run_python(f"""
import pickle, numpy as np, midas_fast as mf
from multiprocessing.shared_memory import SharedMemory
x = np.random.default_rng(0).normal(size=({count}, 360))
y = x[::2, 2::3] + x[1::2, :120]
fit = lambda own: mf.fit_many(y, mf.HighFreq(own[::2], 12, m=3), horizon=1)
if {holder == "shared memory"}:
    memory = SharedMemory(create=True, size=x.nbytes)
    held = np.ndarray(x.shape, float, memory.buf)
    held[:] = x
else:
    np.save({str(tmp_path / "x.npy")!r}, x)
    held = np.load({str(tmp_path / "x.npy")!r}, mmap_mode="r")
    memory = held._mmap
batch = fit(held)
del held
memory.close()
getattr(memory, "unlink", lambda: None)()
assert pickle.loads(pickle.dumps(batch)).forecast().equals(fit(x).forecast())
""")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not let a mapped file shrink")
def test_a_mapped_file_is_not_copied_and_may_be_cut(large, tmp_path):
    y, x = large
    np.save(path := tmp_path / "x.npy", np.vstack([x[:7], x]))
    mapped = np.load(path, mmap_mode="r")[7:]
    tracemalloc.start()
    first = fit_batch(y, mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * x.nbytes
    assert first.forecast().equals(fit_batch(y, x).forecast())
    second = fit_batch(y, mapped)
    os.truncate(path, 1000)
    with pytest.raises(mf.DataError, match="changed after the fit"):
        second.forecast()


@pytest.mark.parametrize("model", [mf.KnownWeights, mf.VarianceModel])
@pytest.mark.parametrize(
    "holder", [np.asarray, pd.Series, lambda own: [own], lambda own: pl.DataFrame({"z": own})]
)
def test_gls_keeps_its_own_variables(model, holder):
    rng = np.random.default_rng(0)
    x, values = rng.normal(size=242), rng.uniform(1, 2, 84)
    given = holder(values)
    term = mf.HighFreq(x, 6, "almon", m=3, first_lag="latest")
    y = x[2:240:3] + rng.normal(size=80)
    results = mf.MIDAS(y, term).fit(gls=model(given))
    before = results.forecast(2), results.compare_flat()
    values[:40] *= 3
    if isinstance(given, pd.Series):
        given.iloc[:40] *= 3
    assert results.forecast(2).equals(before[0]) and results.compare_flat().equals(before[1])


@pytest.mark.parametrize("use", ["weights", "basis", "errors"])
def test_the_process_keeps_nothing_of_a_model(use):
    rng = np.random.default_rng(0)
    x, table = rng.normal(size=240), rng.uniform(1, 2, (100, 80))
    given = {
        "weights": mf.KnownWeights(table[0]),
        "basis": mf.weights.Basis(table[:6, :2]),
        "errors": mf.MeasurementError([0.01, 0.001]),
    }[use]
    watchers = weakref.ref(table), weakref.ref(given)
    options = {"basis": {"weights": given}, "errors": {"error_var": given}}.get(use, {})
    model = mf.MIDAS(x[2::3] + rng.normal(size=80), mf.HighFreq(x, 6, m=3, **options))
    model.fit(gls=given if use == "weights" else None)
    del table, given, options, model
    gc.collect()
    assert [watcher() for watcher in watchers] == [None, None]


@pytest.mark.measures_memory
@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux")
def test_shapes_are_kept_within_a_bound():
    run_python("""
import numpy as np, midas_fast as mf
megabytes = lambda: int(open("/proc/self/statm").read().split()[1]) * 4096 / 1e6
x = np.random.default_rng(0).normal(size=22 * 400)
before = megabytes()
term = mf.HighFreq(x, 5, "beta", m=22)
mf.select_lags(x[21::22] + x[:400], term, lags=range(180, 261), progress=False)
assert megabytes() - before < 100, megabytes() - before
""")


def test_the_package_imports_without_lzma():
    run_python(
        "import sys; sys.modules['_lzma'] = None; sys.modules.pop('lzma', None); import midas_fast"
    )
