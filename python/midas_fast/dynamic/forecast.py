"""A dynamic panel's fit, in the form that forecasts and backtests take."""

import numpy as np
import pandas as pd

from midas_fast._base.native import core
from midas_fast._base.status import Doubt
from midas_fast._base.types import Floats
from midas_fast.design.panel import own_lags
from midas_fast.design.regressor import lay_out
from midas_fast.dynamic.design import DynamicDesign
from midas_fast.inputs.panel_rows import complete_cells
from midas_fast.results.panel_forecasts import PanelEstimate


def as_estimate(
    design: DynamicDesign,
    params: "pd.Series[float]",
    covariance: Floats,
    solution: "core.GmmSolution",
    doubts: Doubt,
    warnings: tuple[str, ...],
) -> PanelEstimate:
    """The entity effects hold the constant, and the base period's effect."""
    from scipy.linalg import block_diag

    regressors, names = lay_out(
        [*own_lags(design.target, design.ar, 0), *design.regressors], False, 0
    )
    # The parameters are any constant, then these, and then the dummies.
    own = slice(int(design.constant), design.constant + len(names))
    coefficients, jacobians = zip(
        *(each.coefficients(np.asarray(params, float)[own]) for each in regressors), strict=True
    )
    used = complete_cells(design.target, [each.source for each in regressors], design.in_sample)
    time = None
    if design.options.time_effects:
        time = np.where(used.any(axis=0), 0.0, np.nan)
        time[solution.dummies] = params.to_numpy()[own.stop :]
    return PanelEstimate(
        design=design,
        regressors=regressors,
        coefficients=np.concatenate(coefficients),
        directions=block_diag(*jacobians),
        covariance=covariance[own, own],
        used=used,
        time=time,
        retained=np.ones(len(used)),
        params=params,
        doubts=doubts,
        warnings=warnings,
    )
