"""Seeded data-generating processes from the literature."""

from midas_fast.simulate.draws import monte_carlo
from midas_fast.simulate.fleets import fleet
from midas_fast.simulate.panels import PanelSample, SpatialSample, dyab, lin_panel, lin_spatial
from midas_fast.simulate.series import KaurSample, VolatilitySample, garch_midas, kaur

__all__ = [
    "KaurSample",
    "PanelSample",
    "SpatialSample",
    "VolatilitySample",
    "dyab",
    "fleet",
    "garch_midas",
    "kaur",
    "lin_panel",
    "lin_spatial",
    "monte_carlo",
]
