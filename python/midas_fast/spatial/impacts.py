"""Average direct, indirect and total impacts, with delta-method errors."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError, IdentificationError
from midas_fast._base.types import Floats
from midas_fast.inference.distributions import standard_errors
from midas_fast.spatial.fit import SpatialFit
from midas_fast.spatial.traces import Spillovers, spillovers


def _spillovers(fit: SpatialFit) -> Spillovers:
    if fit.kind == "error":
        return Spillovers(0.0, 0.0, fit.design.matrix.sum() / fit.design.shape[0], 0.0)
    if fit.spillovers is not None:
        return fit.spillovers
    rho, determinant = fit.solution.params[-1], fit.design.network.determinant
    if not determinant.contains(rho * (1 + 1e-6)):
        raise IdentificationError(
            f"rho is {rho:.4g}, outside its range for this W, so impacts are not defined. Try "
            "maximum likelihood, or stronger instruments."
        )
    return spillovers(fit.design.matrix, determinant.point_at(rho, fit.options.threads))


def _coefficients(fit: SpatialFit, name: str) -> Floats:
    """(lags, 2, 1 + coordinates): a regressor's and its spatial lag's, beside their gradients."""
    solution, known = fit.solution, {each.name: each for each in fit.regressors}
    table = np.column_stack([solution.lag_coefficients, solution.directions])
    own = table[known[name].columns]
    lagged = table[known[f"W.{name}"].columns] if name in fit.design.durbin else 0 * own
    return np.stack([own, lagged], axis=1)


def _table(fit: SpatialFit, coefficients: Floats, index: "pd.Index[Any]") -> pd.DataFrame:
    """Means of ``(I - rho W)^-1 (b I + t W) = b I + (rho b + t) G``; rho is 0 for errors."""
    is_lag = fit.kind == "lag"
    means, rho = _spillovers(fit), fit.solution.params[-1] * is_lag
    own, passed = coefficients[:, 0], rho * coefficients[:, 0] + coefficients[:, 1]

    def impact(mean: float, slope: float) -> Floats:
        found = own + passed * mean
        found[:, -1] += is_lag * own[:, 0] * mean + passed[:, 0] * slope
        return found

    direct, total = impact(means.own, means.own_slope), impact(means.total, means.total_slope)
    kinds = {"direct": direct, "indirect": total - direct, "total": total}
    columns = {kind: found[:, 0] for kind, found in kinds.items()}
    for kind, found in kinds.items():
        variances = (found[:, 1:] @ fit.solution.working_covariance * found[:, 1:]).sum(axis=1)
        columns[f"{kind}_se"] = standard_errors(variances)
    return pd.DataFrame(columns, index)


def impacts(fit: SpatialFit) -> pd.DataFrame:
    names = [regressor.name for regressor in fit.design.own_regressors]
    rows = np.array([_coefficients(fit, name).sum(axis=0) for name in names])
    shape = len(names), 2, 1 + len(fit.solution.working_covariance)
    return _table(fit, rows.reshape(shape), pd.Index(names, dtype=str))


def _time_lags(fit: SpatialFit, name: Any) -> tuple[list[str], Sequence[int]]:
    known = {regressor.name: regressor for regressor in fit.design.regressors}
    if isinstance(name, (list, tuple)):
        plain = [own for own in known if not known[own].is_term]
        if name and all(own in plain for own in name):
            return list(name), range(len(name))
    elif isinstance(name, str):
        if name in known and known[name].is_term:
            window = known[name].source
            return [name], range(window.first_lag, window.first_lag + window.lags)
        matches = {own: re.fullmatch(re.escape(name) + r"(?:\.L(\d+))?", own) for own in known}
        lags = {
            own: int(match[1] or 0)
            for own, match in matches.items()
            if match and not known[own].is_term
        }
        if lags:
            return sorted(lags, key=lambda own: lags[own]), sorted(lags.values())
    raise DataError(
        f"name is {name!r}. Give a term, a column whose lags mf.lag named, or a list of columns "
        f"from the most recent on; the model has {list(known)}."
    )


def lag_impacts(fit: SpatialFit, name: Any, cumulative: bool) -> pd.DataFrame:
    names, lags = _time_lags(fit, name)
    rows = np.concatenate([_coefficients(fit, own) for own in names])
    return _table(fit, rows.cumsum(axis=0) if cumulative else rows, pd.Index(lags, name="lag"))
