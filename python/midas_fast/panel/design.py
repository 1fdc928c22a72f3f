"""The design of a static panel, from the arguments of its model."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.scalars import choice, integer
from midas_fast.design.effects import EFFECT_NAMES, check_two_way
from midas_fast.design.high_freq import HighFreq
from midas_fast.design.panel import (
    PanelDesign,
    noting_shortfall,
    own_panel_lags,
    read_panel_regressors,
    refuse_noise,
    with_panel_dummies,
)
from midas_fast.design.regressor import lay_out
from midas_fast.inputs.alignment.panels import complete_cells, periods_in_sample
from midas_fast.inputs.panel_reading import read_panel_target


def build_static_design(
    y: Any,
    terms: Sequence[HighFreq],
    exog: Any,
    effects: Any,
    horizon: Any,
    sample: Any,
    exclude: Any,
    ar: Any,
) -> PanelDesign:
    if effects is not None:
        choice(effects, "effects", [name for name in EFFECT_NAMES if name])
    horizon = integer(horizon, "horizon", 0, limits.REACH)
    target, constant = read_panel_target(y), effects in (None, "random")
    in_sample = periods_in_sample(target, sample, exclude)
    if effects == "twoway" and min(target.table.shape) > limits.TWO_WAY:
        check_two_way(~np.isnan(target.table) & in_sample)
    regressors = read_panel_regressors(target, terms, exog, horizon, {"const"})
    regressors = own_panel_lags(target, integer(ar, "ar", 0, limits.LAGS), horizon) + regressors
    if not regressors:
        raise DataError("The model has no regressors. Add a term, own lags or exog.")
    shared = [regressor for regressor in regressors if regressor.source.series.shared]
    refuse_noise(shared, "a panel model, in a series that all entities share,")
    windows = [regressor.source for regressor in regressors]
    regressors = with_panel_dummies(regressors, partial(complete_cells, target, windows, in_sample))
    target = noting_shortfall(target, sample, regressors)
    design = PanelDesign(target, lay_out(regressors, constant)[0], in_sample, effects, constant)
    design.check_rows()
    return design
