"""A million corrected fits from memory-mapped files, and 100,000 single fits in a row.

Run ``python bench/million.py``. It writes 4 GB to the temporary folder, and needs Linux.
"""

import tempfile
import threading
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import midas_fast as mf
import speed
from timing import cost_row, megabytes, print_speeds, race, size, timer

SERIES, PART = size(1_000_000, 1_000), size(50_000, 500)


def write(folder: str) -> list[np.ndarray]:
    paths = Path(folder, "y.npy"), Path(folder, "x.npy")
    files = [
        np.lib.format.open_memmap(p, "w+", shape=(SERIES, n))
        for p, n in zip(paths, (120, 360), strict=True)
    ]
    for first in range(0, SERIES, PART):
        sample = mf.simulate.kaur(120, speed.LAGS, replications=PART, seed=first)
        files[0][first : first + PART], files[1][first : first + PART] = sample.y, sample.x
    for file in files:
        file.flush()
    return [np.load(path, mmap_mode="r") for path in paths]


def report_memory(y: np.ndarray, x: np.ndarray) -> None:
    """Pages of the files are the system's to drop, so this watches anonymous memory alone."""
    done, sizes = threading.Event(), [megabytes("RssAnon:", settle=True)]

    def watch() -> None:
        while not done.wait(0.01):
            sizes.append(megabytes("RssAnon:"))

    (watcher := threading.Thread(target=watch)).start()
    results = speed.fit_batch(y, x)
    done.set()
    watcher.join()
    np.testing.assert_array_equal(
        results.params[-99:], speed.fit_batch(np.array(y[-99:]), np.array(x[-99:])).params
    )
    peak = max(sizes) - sizes[0]
    print(
        f"A million series in {(y.nbytes + x.nbytes) / 1e9:.1f} GB of files: {peak:.0f} MB "
        "allocated."
    )


def report_growth() -> None:
    sample, sizes = mf.simulate.kaur(120, speed.LAGS), []
    for count in 2_000, 100_000:
        timer(lambda: speed.fit_one(sample.y, sample.x, 3), count)()
        sizes.append(megabytes("RssAnon:", settle=True))
    print(
        f"100,000 single fits in a row change the process's memory by {sizes[1] - sizes[0]:.2f} MB."
    )


def rows() -> list[list[str]]:
    report_growth()
    with tempfile.TemporaryDirectory() as folder:
        (y, x), tenth = write(folder), SERIES // 10
        report_memory(y, x)
        timers = {
            "all": timer(lambda: speed.fit_batch(y, x)),
            "tenth": timer(lambda: speed.fit_batch(y[:tenth], x[:tenth]), 3),
        }
        times = race(timers, rounds=3)
    return [cost_row("1,000,000 series, memory-mapped", times["all"], "100,000", times["tenth"])]


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.EstimationWarning)
    with threadpool_limits(1):
        print_speeds(rows())
