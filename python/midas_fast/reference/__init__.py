"""The estimators in plain NumPy, written from their formulas.

They share no arithmetic with the C++ core and exist to check it and to benchmark it. They take
clean arrays, validate nothing, and are never a fallback.
"""

from midas_fast.reference.dynamic import GMMFit, dynamic_panel
from midas_fast.reference.nowcast import auto_nowcast
from midas_fast.reference.panel import panel_midas
from midas_fast.reference.sparse import sparse_group_lasso, sparse_midas
from midas_fast.reference.spatial import spatial_error, spatial_lag
from midas_fast.reference.timeseries import Fit, midas
from midas_fast.reference.volatility import VolatilityFit, garch_midas

__all__ = [
    "Fit",
    "GMMFit",
    "VolatilityFit",
    "auto_nowcast",
    "dynamic_panel",
    "garch_midas",
    "midas",
    "panel_midas",
    "sparse_group_lasso",
    "sparse_midas",
    "spatial_error",
    "spatial_lag",
]
