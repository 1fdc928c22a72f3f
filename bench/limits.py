"""How long input beyond each limit of docs/limits.md takes to be refused, with 2 GB of memory.

Run ``python bench/limits.py``. Needs Linux. It fails if any is accepted or runs out of memory.
"""

import io
import os
import re
import resource
import time
from collections.abc import Callable

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Each of its threads reserves address space.

import numpy as np
import pandas as pd
from scipy import sparse

import midas_fast as mf


def huge(*shape: int) -> np.ndarray:
    """An array that takes no memory."""
    return np.broadcast_to(1.0, shape)


def hollow(size: int, opening: bytes = b"") -> str:
    """A file that takes no space, and lasts as long as this process."""
    descriptor = os.memfd_create("hollow")
    os.write(descriptor, opening)
    os.ftruncate(descriptor, size)
    return f"/proc/self/fd/{descriptor}"


def cases() -> dict[str, Callable[[], object]]:
    rng = np.random.default_rng(0)
    x, panel = rng.normal(size=300), rng.normal(size=(50, 6))
    y = x[2::3] + x[1::3] + rng.normal(size=100)
    term, long = mf.HighFreq(x, 6, m=3), rng.normal(size=200_000)
    model = mf.MIDAS(y, [], ar=1)
    grid = mf.DynamicPanelMIDAS(panel, mf.HighFreq(rng.normal(size=(50, 18)), 3, m=3))
    scattered = pd.Series(long[:30_000], pd.MultiIndex.from_arrays([range(30_000)] * 2))
    staggered = pd.Series(
        long[:10_002],
        pd.MultiIndex.from_arrays([np.arange(10_002) // 2, np.arange(1, 10_003) // 2]),
    )
    wide, many = rng.normal(size=(10, 200)), rng.normal(size=(100_000, 70))
    links = sparse.coo_array((huge(10**6), rng.integers(0, 10**5, (2, 10**6))), shape=(10**5,) * 2)
    tangle = mf.SpatialWeights(sparse.triu(links, 1))
    broad, dated = pd.DataFrame(huge(3, 20_001)), pd.Series(y, pd.date_range("1700", periods=100))
    return {
        "lags in a term": lambda: mf.HighFreq(x, 5_001),
        "lags in a model": lambda: mf.MIDAS(y, [mf.HighFreq(x, 3_000, m=3)] * 2),
        "terms": lambda: mf.MIDAS(y, [term] * 51),
        "horizon": lambda: mf.MIDAS(y, term, horizon=10**6 + 1),
        "first_lag": lambda: mf.HighFreq(x, 3, first_lag=10**6 + 1),
        "m": lambda: mf.HighFreq(x, 3, m=10**6 + 1),
        "maxlags": lambda: model.fit(maxlags=10**6 + 1),
        "observations": lambda: mf.MIDAS(huge(50_000_001), term),
        "rows times lags": lambda: mf.MIDAS(long, mf.HighFreq(long, 4_000, m=1)),
        "series in a batch": lambda: mf.fit_many(huge(10**9 + 1, 100), term),
        "models in a selection": lambda: mf.select_lags(y, [term] * 4, lags=range(3, 60)),
        "points in a grid": lambda: grid.grid_search(huge(5_000_001, 1)),
        "size of a panel array": lambda: mf.PanelMIDAS(huge(10**8, 6), term),
        "entities times periods": lambda: mf.PanelMIDAS(scattered, [], exog=scattered),
        "unbalanced two-way panel": lambda: mf.PanelMIDAS(
            staggered, [], exog=staggered, effects="twoway"
        ).fit(),
        "periods of a dynamic panel": lambda: mf.DynamicPanelMIDAS(huge(2, 5_001)).fit(),
        "instruments": lambda: mf.DynamicPanelMIDAS(wide).fit(),
        "entities times instruments": lambda: mf.DynamicPanelMIDAS(many).fit(),
        "spatial units": lambda: mf.SpatialWeights(sparse.coo_array((20_000_001,) * 2)),
        "spatial weights": lambda: mf.SpatialWeights.inverse_distance(long[:20_000]),
        "spatial factor": lambda: tangle.logdet(0.5),
        "repeated measurements": lambda: mf.error_variance_from_repeats(huge(10**6, 101)),
        "order of AR errors": lambda: mf.ARErrors(201),
        "steps of a forecast": lambda: model.fit().forecast(1_001),
        "threads": lambda: mf.fit_many(y[None], term, n_threads=1_025),
        "degree of Almon": lambda: mf.weights.Almon(11),
        "degree of exponential Almon": lambda: mf.weights.ExpAlmon(5),
        "size of values": lambda: mf.MIDAS(1e61 * y, term),
        "terms of a penalised model": lambda: mf.SparseMIDAS(y, mf.HighFreq(broad, 1, m=1)),
        "its rows times lags": lambda: mf.SparseMIDAS(long, mf.HighFreq(long, 300, m=1)),
        "indicators": lambda: mf.Nowcaster(y, broad),
        "cells of a sparse-group LASSO": lambda: mf.kernels.sparse_group_lasso(
            huge(10**4, 10**4), y, y, 1, 0.5
        ),
        "lags of a volatility model": lambda: mf.GarchMIDAS(long, mf.HighFreq(long, 1_001, m=1)),
        "its days times lags": lambda: mf.GarchMIDAS(long, mf.HighFreq(long, 300, m=1)),
        "a data file": lambda: mf.read_data(hollow(10**8 + 1)),
        "cells in a data file": lambda: mf.read_data(io.StringIO("2000-01-01" + "," * (10**7 + 1))),
        "a saved file": lambda: mf.load(hollow(2 * 10**9 + 1, b"MIDASFST\x01")),
        "dates of a replay": lambda: mf.replay(
            abs, {"y": mf.Vintages.from_delay(dated, 1)}, pd.date_range("1800", periods=100_001)
        ),
        "simulated draws": lambda: mf.simulate.kaur(replications=10**8),
    }


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
    for name, call in cases().items():
        started = time.perf_counter()
        try:
            call()
        except mf.DataError as error:
            assert re.search("limit|at most|from ", str(error)), error
            print(f"{time.perf_counter() - started:.3f} s, refused: {name}. {error}")
        else:
            raise SystemExit(f"Accepted: {name}")
