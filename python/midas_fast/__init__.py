"""Regressions on mixed-frequency data (MIDAS) with a C++/Eigen core.

The names in ``__all__``, and those in the ``__all__`` of the modules among them, are public.
Everything else is private.
"""

from midas_fast import datasets, kernels, reference, simulate, weights
from midas_fast._config import __version__, show_config
from midas_fast._errors import DataError, EstimationWarning, IdentificationError
from midas_fast._status import Doubt, Status
from midas_fast.inputs.terms import HighFreq
from midas_fast.timeseries.batch import fit_many
from midas_fast.timeseries.batch_results import BatchResults
from midas_fast.timeseries.model import MIDAS
from midas_fast.timeseries.results import MIDASResults

__all__ = [
    "MIDAS",
    "BatchResults",
    "DataError",
    "Doubt",
    "EstimationWarning",
    "HighFreq",
    "IdentificationError",
    "MIDASResults",
    "Status",
    "__version__",
    "datasets",
    "fit_many",
    "kernels",
    "reference",
    "show_config",
    "simulate",
    "weights",
]
