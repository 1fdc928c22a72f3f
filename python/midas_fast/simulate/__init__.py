"""Seeded data-generating processes from the literature."""

from midas_fast.simulate.dynamic import dyab
from midas_fast.simulate.panel import PanelSample, lin_panel
from midas_fast.simulate.replications import monte_carlo
from midas_fast.simulate.spatial import SpatialSample, lin_spatial
from midas_fast.simulate.timeseries import KaurSample, kaur
from midas_fast.simulate.volatility import VolatilitySample, garch_midas

__all__ = [
    "KaurSample",
    "PanelSample",
    "SpatialSample",
    "VolatilitySample",
    "dyab",
    "garch_midas",
    "kaur",
    "lin_panel",
    "lin_spatial",
    "monte_carlo",
]
