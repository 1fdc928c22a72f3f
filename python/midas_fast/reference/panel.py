"""Static panel MIDAS, with a dummy for every effect."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from midas_fast._types import Floats
from midas_fast.inputs.terms import HighFreq, as_terms
from midas_fast.reference.covariance import long_run_covariance
from midas_fast.reference.lags import panel_lags
from midas_fast.reference.timeseries import Fit, Regression


def _least_squares(
    table: Floats, plain: int, terms: Sequence[HighFreq]
) -> tuple[Floats, Floats, Floats]:
    """Parameters, residuals and the Jacobian, for column 0 of the table on the rest."""
    problem = Regression(table[:, 0], table[:, 1:], np.zeros(table.shape[1] - 1), plain, terms)
    theta = problem.maximise(lambda t: problem.criterion(t, 0.0, False))
    beta: Any = np.linalg.solve(*problem.normal_equations(theta, 0.0))
    params, jacobian = problem.params_and_jacobian(theta, beta)
    return params, problem.y - problem.x @ problem.aggregator(theta) @ beta, problem.x @ jacobian


def panel_midas(
    y: Any,
    terms: HighFreq | Sequence[HighFreq],
    *,
    exog: Any = None,
    effects: str | None = "entity",
    horizon: int = 0,
    cov_type: str = "cluster",
    kernel: str = "bartlett",
    maxlags: float = 0,
) -> Fit:
    """The twin of ``PanelMIDAS(...).fit(...)`` for arrays; `resid` is that of the transformed rows.

    `exog` is (N, T) or (N, T, k), and under random effects must vary within entities.
    """
    y, terms = np.asarray(y, float), as_terms(terms)
    extra = np.empty((*y.shape, 0)) if exog is None else np.reshape(exog, (*y.shape, -1))
    cube = np.dstack([y, extra, *(panel_lags(term, y.shape[1], horizon) for term in terms)])
    entity, period = np.nonzero(~np.isnan(cube).any(axis=2))
    table, plain, rows = cube[entity, period], extra.shape[2], len(entity)
    by_entity, by_period = np.eye(len(y))[entity], np.eye(y.shape[1])[period]

    def remove(dummies: Floats, columns: Floats) -> tuple[Floats, int]:
        coefficients, _, rank, _ = np.linalg.lstsq(dummies, columns, rcond=1e-10)
        return columns - dummies @ coefficients, int(rank)

    absorbed, variance = 0, None
    if effects in ("entity", "time", "twoway"):
        dummies = [by_entity] * (effects != "time") + [by_period] * (effects != "entity")
        table, absorbed = remove(np.hstack(dummies), table)
    else:
        within, count = remove(by_entity, table)
        table, plain = np.insert(table, 1, 1.0, axis=1), plain + 1
    if effects == "random":
        params, resid, _ = _least_squares(within, plain - 1, terms)
        variance = resid @ resid / (rows - count - len(params))
        params, resid, _ = _least_squares(table, plain, terms)
        effect_variance = max(resid @ resid / (rows - len(params)) - variance, 0.0)
        keep = np.sqrt(variance / (variance + by_entity.sum(axis=0) * effect_variance))
        table = table - (1 - keep[entity, None]) * (table - remove(by_entity, table)[0])

    params, resid, jacobian = _least_squares(table, plain, terms)
    ssr, spare = float(resid @ resid), rows - absorbed - len(params)
    sigma2 = ssr / spare if variance is None else float(variance)
    inverse_bread, scores = np.linalg.inv(jacobian.T @ jacobian), jacobian * resid[:, None]
    if cov_type == "nonrobust":
        return Fit(params, sigma2 * inverse_bread, resid, ssr, sigma2)
    if cov_type == "cluster":
        meat = (by_entity.T @ scores).T @ (by_entity.T @ scores)
        spare += absorbed if effects == "entity" else 0
    else:
        meat = long_run_covariance(by_period.T @ scores, kernel, maxlags)
    return Fit(params, rows / spare * inverse_bread @ meat @ inverse_bread, resid, ssr, sigma2)
