"""A static panel's regressors and rows, ready for the C++ core."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from midas_fast import _limits
from midas_fast._errors import DataError
from midas_fast._native import core
from midas_fast._types import Bools, Ints
from midas_fast.inference.doubts import EFFECT_NAMES
from midas_fast.inference.regression import Part
from midas_fast.inputs.align_panels import complete_cells, own_window, read_panel_target
from midas_fast.inputs.options import choice, integer
from midas_fast.inputs.panel_regressors import PanelRegressor, read_regressors, refuse_error_var
from midas_fast.inputs.panels import Panel
from midas_fast.inputs.terms import HighFreq, check_distinct
from midas_fast.panel.effects import check_two_way


@dataclass(frozen=True, eq=False)
class PanelDesign:
    """Raw columns are the target, then each regressor's lags, most recent first."""

    target: Panel
    regressors: Sequence[PanelRegressor]
    effects: str | None
    used: Bools  # (entities, periods)

    @property
    def constant(self) -> bool:
        return self.effects in (None, "random")

    @property
    def error_variances(self) -> dict[str, float]:
        """Those that are not zero, by term."""
        return {each.name: each.error_var for each in self.regressors if each.error_var}

    @cached_property
    def counts(self) -> Ints:
        """Rows by entity; some may be zero."""
        return self.used.sum(axis=1)

    @cached_property
    def nobs(self) -> int:
        return int(np.count_nonzero(self.used))

    @property
    def n_entities(self) -> int:
        return int(np.count_nonzero(self.counts))

    @property
    def n_periods(self) -> int:
        return int(np.count_nonzero(self.used.any(axis=0)))

    @property
    def param_names(self) -> tuple[str, ...]:
        own = (name for regressor in self.regressors for name in regressor.param_names)
        return ("const", *own) if self.constant else tuple(own)

    def for_core(self) -> "core.PanelRows":
        windows = [own_window(self.target), *(regressor.window for regressor in self.regressors)]
        return core.PanelRows([window.for_core() for window in windows], self.used)

    def parts(self) -> list[Part]:
        parts, column, param = [], 1, int(self.constant)
        for each in self.regressors:
            columns = slice(column, column + each.window.lags)
            params = slice(param, param + len(each.param_names))
            first_lag = each.window.first_lag if each.is_term else None
            parts.append(Part(each.name, each.family, each.theta, columns, params, first_lag))
            column, param = columns.stop, params.stop
        return parts


def build_design(
    y: Any, terms: Sequence[HighFreq], exog: Any, effects: Any, horizon: Any
) -> PanelDesign:
    if effects is not None:
        choice(effects, "effects", [name for name in EFFECT_NAMES if name])
    horizon = integer(horizon, "horizon", 0, _limits.REACH)
    target = read_panel_target(y)
    if effects == "twoway" and min(target.table.shape) > _limits.TWO_WAY:
        check_two_way(~np.isnan(target.table))
    regressors = read_regressors(target, terms, exog, horizon, {"const"})
    if not regressors:
        raise DataError("The model has no regressors. Add a term or exog.")
    shared = [regressor for regressor in regressors if regressor.window.series.shared]
    refuse_error_var(shared, "a panel model, in a series that all entities share,")
    used = complete_cells(target, [regressor.window for regressor in regressors])
    design = PanelDesign(target, regressors, effects, used)
    check_distinct(design.param_names)
    return design
