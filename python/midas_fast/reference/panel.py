"""Static panel MIDAS, with a dummy for every effect."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import Floats
from midas_fast.design.high_freq import HighFreq, as_terms
from midas_fast.reference.parts import error_covariance, long_run_covariance, panel_lags
from midas_fast.reference.timeseries import Fit, Regression


class _Corrected(Regression):
    """With a full matrix for what the errors add to X'X."""

    moments: Floats

    def normal_equations(self, theta: Floats, share: float) -> tuple[Floats, Floats]:
        a = self.aggregator(theta)
        z = self.x @ a
        return z.T @ z - a.T @ self.moments @ a, z.T @ self.y


class _Estimate(NamedTuple):
    params: Floats
    resid: Floats
    scores: Floats  # a row each
    bread: Floats
    corrected_ssr: float


def _least_squares(
    transform: Floats,
    table: Floats,
    sources: Floats,
    plain: int,
    terms: Sequence[HighFreq],
    constant: bool = False,
) -> _Estimate:
    """Column 0 of the transformed table on the rest. `sources` numbers each lag's observation."""
    table, form = transform @ table, transform.T @ transform
    if constant:
        ones = transform.sum(axis=1)
        table, plain = np.insert(table, 1, ones, axis=1), plain + 1
        form = form - np.outer(form.sum(axis=1), form.sum(axis=1)) / (ones @ ones)
    by_row = np.zeros((len(table), table.shape[1] - 1, table.shape[1] - 1))
    first = 0
    for term in terms:
        own = range(first, first + term.lags) if term.error_var else range(0)
        for one, other in product(own, own):
            related = error_covariance(term.error_var, sources[:, one, None] - sources[:, other])
            by_row[:, plain + one, plain + other] = (form * related).sum(axis=1)
        first += term.lags
    by_row = (by_row + by_row.transpose(0, 2, 1)) / 2
    problem = _Corrected(table[:, 0], table[:, 1:], np.zeros((table.shape[1],) * 2), plain, terms)
    problem.moments = moments = by_row.sum(axis=0)
    theta = problem.maximise(lambda t: problem.criterion(t, 1.0, bool(moments.any())))
    beta: Any = np.linalg.solve(*problem.normal_equations(theta, 1.0))
    params, jacobian = problem.params_and_jacobian(theta, beta)
    b, x = problem.aggregator(theta) @ beta, problem.x
    resid = problem.y - x @ b
    scores, bread = (x * resid[:, None] + by_row @ b) @ jacobian, (x @ jacobian).T @ (x @ jacobian)
    corrected_bread = bread - jacobian.T @ moments @ jacobian
    return _Estimate(params, resid, scores, corrected_bread, resid @ resid - b @ moments @ b)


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

    Parameters
    ----------
    y, terms, effects, horizon
        As in `PanelMIDAS`.
    exog
        (N, T) or (N, T, k). Under random effects it must vary within entities.
    cov_type, kernel, maxlags
        As in ``PanelMIDAS.fit``.

    Returns
    -------
    Fit
        Plain arrays.
    """
    y, terms = np.asarray(y, float), as_terms(terms)
    extra = np.empty((*y.shape, 0)) if exog is None else np.reshape(exog, (*y.shape, -1))
    cube = np.dstack([y, extra, *(panel_lags(term, y.shape[1], horizon) for term in terms)])
    entity, period = np.nonzero(~np.isnan(cube).any(axis=2))
    table, plain, rows = cube[entity, period], extra.shape[2], len(entity)
    by_entity, by_period = np.eye(len(y))[entity], np.eye(y.shape[1])[period]

    # Entities lie too far apart for their errors to be related.
    starts = 1e9 * np.arange(len(y))[:, None]
    numbered = [replace(t, data=starts + np.arange(np.size(t.data) // len(y))) for t in terms]
    numbers = [panel_lags(term, y.shape[1], horizon) for term in numbered]
    sources = np.dstack([cube[:, :, :0], *numbers])[entity, period]

    def remover(dummies: Floats) -> tuple[Floats, int]:
        projection = dummies @ np.linalg.pinv(dummies, 1e-10)
        return np.eye(rows) - projection, round(projection.trace())

    absorbed, variance, transform = 0, None, np.eye(rows)
    if effects in ("entity", "time", "twoway"):
        dummies = [by_entity] * (effects != "time") + [by_period] * (effects != "entity")
        transform, absorbed = remover(np.hstack(dummies))
    if effects == "random":
        within, count = remover(by_entity)
        fixed = _least_squares(within, table, sources, plain, terms)
        pooled = _least_squares(remover(np.ones((rows, 1)))[0], table, sources, plain, terms)
        spare = rows - count - len(fixed.params)
        variance, noise = fixed.corrected_ssr / spare, fixed.resid @ fixed.resid / spare
        total_variance = pooled.corrected_ssr / (rows - 1 - len(pooled.params))
        effect_variance = max(total_variance - variance, 0.0)
        keep = np.sqrt(noise / (noise + by_entity.sum(axis=0) * effect_variance))
        transform = within + keep[entity, None] * (transform - within)
    found = _least_squares(transform, table, sources, plain, terms, effects in (None, "random"))

    params, resid, scores = found[:3]
    ssr, spare = float(resid @ resid), rows - absorbed - len(params)
    sigma2 = float(found.corrected_ssr / spare if variance is None else variance)
    inverse_bread = np.linalg.inv(found.bread)
    if cov_type == "nonrobust":
        return Fit(params, sigma2 * inverse_bread, resid, ssr, sigma2)
    if cov_type in ("cluster", "robust"):
        meat = (by_entity.T @ scores).T @ (by_entity.T @ scores)
        nested = effects == "entity" or (effects == "twoway" and any(t.error_var for t in terms))
        spare += absorbed * nested
    else:
        meat = long_run_covariance(by_period.T @ scores, kernel, maxlags)
    return Fit(params, rows / spare * inverse_bread @ meat @ inverse_bread, resid, ssr, sigma2)
