"""Regressions on mixed-frequency data (MIDAS) with a C++/Eigen core.

The names in ``__all__``, and those in the ``__all__`` of the modules among them, are public.
Everything else is private.
"""

from midas_fast import datasets, kernels, reference, simulate, weights
from midas_fast._base.config import __version__, show_config
from midas_fast._base.errors import DataError, EstimationWarning, IdentificationError
from midas_fast._base.types import Doubt, Status
from midas_fast.batch.backtest import BatchBacktest
from midas_fast.batch.model import BatchMIDAS, fit_many
from midas_fast.batch.results import BatchResults
from midas_fast.design.high_freq import HighFreq
from midas_fast.design.measurement_error import MeasurementError
from midas_fast.dynamic.design import GMMStyle, IVStyle
from midas_fast.dynamic.grid import GridResults
from midas_fast.dynamic.model import DynamicPanelMIDAS
from midas_fast.dynamic.results import DynamicPanelResults
from midas_fast.forecasting.backtest import Combination, backtest, combine_forecasts
from midas_fast.forecasting.evaluation import Backtest, VolatilityBacktest
from midas_fast.forecasting.explain import Explanation, explain
from midas_fast.forecasting.replay import Replay, replay
from midas_fast.inference.hypotheses import TestResult
from midas_fast.inputs.files.tables import read_data, read_fred_md
from midas_fast.inputs.many.long import Long
from midas_fast.inputs.transforms import lag, transform
from midas_fast.inputs.vintages.collection import Vintages
from midas_fast.nowcast.model import AutoNowcaster, Nowcaster
from midas_fast.nowcast.results import NowcastResults
from midas_fast.panel.model import PanelMIDAS
from midas_fast.panel.results import PanelResults
from midas_fast.panel.specification import aggregation_bias, hausman
from midas_fast.publishing.report import report
from midas_fast.results.comparison import Comparison, compare
from midas_fast.results.storage.saving import load
from midas_fast.sparse.model import SparseMIDAS, SparseResults
from midas_fast.spatial.diagnostics import morans_i, spatial_lm_tests
from midas_fast.spatial.model import SpatialError, SpatialLag
from midas_fast.spatial.results import SpatialResults
from midas_fast.spatial.weights import SpatialWeights
from midas_fast.timeseries.bootstrap import Bootstrap
from midas_fast.timeseries.gls import ARErrors, KnownWeights, VarianceModel
from midas_fast.timeseries.model import MIDAS
from midas_fast.timeseries.results import MIDASResults
from midas_fast.timeseries.selection import LagSelection, select_lags
from midas_fast.timeseries.sensitivity import Sensitivity, error_sensitivity
from midas_fast.timeseries.unit_roots import adf_test
from midas_fast.timeseries.variance_estimators import (
    ErrorVariance,
    error_variance_from_repeats,
    error_variance_from_revisions,
)
from midas_fast.volatility.design import realized_variance
from midas_fast.volatility.model import GarchMIDAS, GarchResults

__all__ = [
    "MIDAS",
    "ARErrors",
    "AutoNowcaster",
    "Backtest",
    "BatchBacktest",
    "BatchMIDAS",
    "BatchResults",
    "Bootstrap",
    "Combination",
    "Comparison",
    "DataError",
    "Doubt",
    "DynamicPanelMIDAS",
    "DynamicPanelResults",
    "ErrorVariance",
    "EstimationWarning",
    "Explanation",
    "GMMStyle",
    "GarchMIDAS",
    "GarchResults",
    "GridResults",
    "HighFreq",
    "IVStyle",
    "IdentificationError",
    "KnownWeights",
    "LagSelection",
    "Long",
    "MIDASResults",
    "MeasurementError",
    "NowcastResults",
    "Nowcaster",
    "PanelMIDAS",
    "PanelResults",
    "Replay",
    "Sensitivity",
    "SparseMIDAS",
    "SparseResults",
    "SpatialError",
    "SpatialLag",
    "SpatialResults",
    "SpatialWeights",
    "Status",
    "TestResult",
    "VarianceModel",
    "Vintages",
    "VolatilityBacktest",
    "__version__",
    "adf_test",
    "aggregation_bias",
    "backtest",
    "combine_forecasts",
    "compare",
    "datasets",
    "error_sensitivity",
    "error_variance_from_repeats",
    "error_variance_from_revisions",
    "explain",
    "fit_many",
    "hausman",
    "kernels",
    "lag",
    "load",
    "morans_i",
    "read_data",
    "read_fred_md",
    "realized_variance",
    "reference",
    "replay",
    "report",
    "select_lags",
    "show_config",
    "simulate",
    "spatial_lm_tests",
    "transform",
    "weights",
]
