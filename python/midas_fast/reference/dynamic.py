"""Difference and system GMM, an entity at a time and with dense instruments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from midas_fast._base import Floats
from midas_fast.design.high_freq import HighFreq, as_family, as_terms
from midas_fast.design.regressor import name_terms
from midas_fast.dynamic.design import GMMStyle, IVStyle, lags_of
from midas_fast.reference.parts import linear_basis, panel_lags, shape_weights
from midas_fast.reference.timeseries import Regression
from midas_fast.weights import Legendre


@dataclass(frozen=True, eq=False)
class GMMFit:
    """A twin's GMM estimates as plain arrays, with the parameters in the package's order.

    Attributes
    ----------
    params, cov
        The estimates and their covariance.
    n_instruments
        The number of instruments.
    sargan, hansen, modified_sargan
        The statistics of the overidentifying restrictions.
    """

    params: Floats
    cov: Floats
    n_instruments: int
    sargan: float
    hansen: float
    modified_sargan: float

    @property
    def bse(self) -> Floats:
        """The standard errors."""
        return np.sqrt(np.diag(self.cov))


def _shift(table: Floats, lag: int) -> Floats:
    return np.pad(table, ((0, 0), (lag, 0)), constant_values=np.nan)[:, : table.shape[1]]


def _transformation(usable: Any, transform: str) -> Floats:
    """(T, T): row t makes the transformed equation dated t, and is zero if there is none."""
    matrix = np.zeros((len(usable), len(usable)))
    for t in np.flatnonzero(usable[:-1]):
        later = np.flatnonzero(usable)[np.flatnonzero(usable) > t]
        if transform == "fd" and usable[t + 1]:
            matrix[t + 1, [t, t + 1]] = -1, 1
        elif transform == "fod" and len(later):
            matrix[t + 1, t], matrix[t + 1, later] = 1, -1 / len(later)
            matrix[t + 1] *= np.sqrt(len(later) / (len(later) + 1))
    return matrix


def _gmm_columns(values: Floats, style: GMMStyle, collapse: bool) -> Floats:
    """(N, 2T, columns): transformed equations, then level ones."""
    periods = values.shape[1]
    first, last, level_lag = lags_of(style)
    nothing = np.zeros_like(values)
    lags = range(first, min(last + 1, periods))
    columns = [np.hstack([_shift(values, lag), nothing]) for lag in lags]
    columns.append(np.hstack([nothing, _shift(values - _shift(values, 1), level_lag)]))
    stacked = np.nan_to_num(np.dstack(columns))
    if collapse:
        return stacked
    return np.dstack([stacked * row[:, None] for row in np.eye(2 * periods)])


def dynamic_panel(
    y: Any,
    terms: HighFreq | Sequence[HighFreq] = (),
    *,
    ar: int = 1,
    exog: dict[str, Any] | None = None,
    instruments: Sequence[GMMStyle | IVStyle] | None = None,
    system: bool = False,
    constant: bool = True,
    time_effects: bool = False,
    transform: str = "fd",
    collapse: bool = False,
    first_step: str = "full",
    steps: int = 2,
    cov_type: str = "robust",
    basis: int = 4,
    clusters: Any = None,
) -> GMMFit:
    """The twin of ``DynamicPanelMIDAS(...).fit(...)`` for (N, T) arrays.

    Parameters
    ----------
    y, ar, system, constant, time_effects, transform, collapse, first_step
        As in `DynamicPanelMIDAS`.
    terms
        Each has one slope. Free shapes are estimated jointly, by Nelder-Mead from a few starts.
    exog
        A dict of arrays by name.
    instruments
        Those that are not all zero must be linearly independent.
    steps, cov_type, basis, clusters
        As in ``DynamicPanelMIDAS.fit``, but the default instruments keep all their lags.

    Returns
    -------
    GMMFit
        Plain arrays and statistics.
    """
    y, terms, exog = np.asarray(y, float), as_terms(terms), dict(exog or {})
    named = {name: np.asarray(values)[:, :, None] for name, values in exog.items()}
    periods, raw = y.shape[1], list(named.values())
    for name, term in zip(name_terms(terms, set(exog)), terms, strict=True):
        family, lags = as_family(term.weights), panel_lags(term, periods)
        raw.append(lags)
        if term.theta is not None:
            named[name] = lags @ shape_weights(family, term.theta, term.lags)[:, None]
        else:
            linear = Legendre(basis - 1) if family.shape_size else family
            named[name] = lags @ linear_basis(linear, term.lags)
    if instruments is None:
        collapse |= any(t.theta is None and as_family(t.weights).shape_size for t in terms)
        others = [IVStyle(name) if name in exog else GMMStyle(name, 1) for name in named]
        instruments = [GMMStyle("y", 2), *others]

    def find(variable: Any) -> Floats:
        """(N, T, columns)."""
        by_name = {"y": y} | named
        return np.atleast_3d(by_name[variable] if isinstance(variable, str) else variable)

    iv_styles = [style for style in instruments if isinstance(style, IVStyle)]
    standard = [find(variable) for style in iv_styles for variable in style.variables]
    data = np.dstack([y, *(_shift(y, lag + 1) for lag in range(ar)), *raw, *standard])
    usable: Any = ~np.isnan(data).any(axis=2)
    top = np.array([_transformation(own, transform) for own in usable])
    a = np.concatenate([top, system * usable[:, :, None] * np.eye(periods)], axis=1)
    h, in_use = a @ a.swapaxes(1, 2), np.count_nonzero(a, axis=2) > 0
    if first_step == "block":
        h[:, :periods, periods:] = h[:, periods:, :periods] = 0

    stacked, count = a @ np.nan_to_num(data), ar + sum(each.shape[2] for each in raw)
    ones = a.sum(axis=2, keepdims=True)[:, :, : system and constant]
    dated = np.flatnonzero(a.any(axis=(0, 1)))[0 if system and not constant else 1 :]
    dummies = a[:, :, dated if time_effects else []]
    target, x = stacked[:, :, 0], np.dstack([ones, dummies, stacked[:, :, 1 : 1 + count]])
    own_rows = (np.arange(2 * periods) >= periods) == system
    blocks = [np.dstack([ones, dummies]) * own_rows[:, None], stacked[:, :, 1 + count :]]
    for style in instruments:
        if isinstance(style, GMMStyle):
            layers = find(style.variable).transpose(2, 0, 1)
            blocks += [_gmm_columns(values, style, collapse) for values in layers]
    z = np.dstack(blocks) * in_use[:, :, None]
    labels = np.arange(len(y)) if clusters is None else np.asarray(clusters)
    groups = 1.0 * (np.unique(labels)[:, None] == labels)
    plain = x.shape[2] - sum(term.lags for term in terms)
    z = z[:, :, z.any(axis=(0, 1))]
    fit = _estimate(target, x, z, h, groups, plain, terms, steps, cov_type)
    first, last = ones.shape[2], ones.shape[2] + dummies.shape[2]
    order = np.r_[:first, last : len(fit.params), first:last]
    return replace(fit, params=fit.params[order], cov=fit.cov[np.ix_(order, order)])


def _estimate(
    y: Floats,
    x: Floats,
    z: Floats,
    h: Floats,
    groups: Floats,
    plain: int,
    terms: Sequence[HighFreq],
    steps: int,
    cov_type: str,
) -> GMMFit:
    """`groups` sums entities into clusters. x has `plain` columns, and then each term's lags."""
    zx, periods = np.tensordot(groups, z.swapaxes(1, 2) @ x, 1), y.shape[1] // 2
    total_zx, total_zy = zx.sum(axis=0), np.einsum("itp,it->p", z, y)

    def step(s: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """The weight matrix, the parameters, the Jacobian of b in them, residuals and scores."""
        root = np.linalg.inv(np.linalg.cholesky(s))
        no_errors = np.zeros((x.shape[2] + 1,) * 2)
        problem = Regression(root @ total_zy, root @ total_zx, no_errors, plain, terms)
        theta = problem.maximise(lambda t: problem.criterion(t, 0.0, False))
        beta: Any = np.linalg.solve(*problem.normal_equations(theta, 0.0))
        residuals = y - x @ (problem.aggregator(theta) @ beta)
        scores = groups @ np.einsum("itp,it->ip", z, residuals)
        return root.T @ root, *problem.params_and_jacobian(theta, beta), residuals, scores

    w1, b1, j1, e1, g1 = step((z.swapaxes(1, 2) @ h @ z).sum(axis=0))
    w2, b2, j2, _, g2 = step(g1.T @ g1)
    a1, a2 = total_zx @ j1, total_zx @ j2
    v1, v2 = np.linalg.inv(a1.T @ w1 @ a1), np.linalg.inv(a2.T @ w2 @ a2)
    sigma2 = (e1[:, :periods] ** 2).sum() / np.trace(h.sum(axis=0)[:periods, :periods])
    sandwich = v1 @ a1.T @ w1 @ (g1.T @ g1) @ w1 @ a1 @ v1
    # The derivative of the second step's parameters in the first step's coefficients.
    changes = [own.T @ g1 + g1.T @ own for own in zx.transpose(2, 0, 1)]
    d = np.column_stack([v2 @ a2.T @ w2 @ change @ w2 @ g2.sum(axis=0) for change in changes])
    corrected = v2 + d @ j2 @ v2 + v2 @ (d @ j2).T + d @ j1 @ sandwich @ (d @ j1).T
    covariances = (sandwich, corrected) if cov_type == "robust" else (sigma2 * v1, v2)
    first, second = g1.sum(axis=0), g2.sum(axis=0)
    modified = second @ np.linalg.solve(g2.T @ g2, second)
    statistics = first @ w1 @ first / sigma2, second @ w2 @ second, modified
    return GMMFit((b1, b2)[steps - 1], covariances[steps - 1], z.shape[2], *statistics)
