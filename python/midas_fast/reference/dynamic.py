"""Difference and system GMM, an entity at a time and with dense instruments."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from midas_fast._base.types import Floats
from midas_fast.design.high_freq import HighFreq, as_terms
from midas_fast.design.naming import name_terms
from midas_fast.dynamic.instruments import GMMStyle, IVStyle
from midas_fast.reference.lags import linear_basis, panel_lags, shape_weights
from midas_fast.weights.names import as_family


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
    first, last, level_lag = style._lags()
    nothing = np.zeros_like(values)
    columns = [
        np.hstack([_shift(values, lag), nothing]) for lag in range(first, min(last + 1, periods))
    ]
    columns.append(np.hstack([nothing, _shift(values - _shift(values, 1), level_lag)]))
    stacked = np.nan_to_num(np.dstack(columns))
    return (
        stacked if collapse else np.dstack([stacked * row[:, None] for row in np.eye(2 * periods)])
    )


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
) -> GMMFit:
    """The twin of ``DynamicPanelMIDAS(...).fit(...)`` for (N, T) arrays.

    Parameters
    ----------
    y, ar, system, constant, time_effects, transform, collapse, first_step
        As in `DynamicPanelMIDAS`.
    terms
        Each has one slope and a fixed theta.
    exog
        A dict of arrays by name.
    instruments
        Those that are not all zero must be linearly independent.
    steps, cov_type
        As in ``DynamicPanelMIDAS.fit``.

    Returns
    -------
    GMMFit
        Plain arrays and statistics.
    """
    y, terms, exog = np.asarray(y, float), as_terms(terms), dict(exog or {})
    named, periods = dict(exog), y.shape[1]
    for name, term in zip(name_terms(terms, set(exog)), terms, strict=True):
        family, lags = as_family(term.weights), term.lags
        weights = (
            linear_basis(family, lags)[:, 0]
            if term.theta is None
            else shape_weights(family, term.theta, lags)
        )
        named[name] = panel_lags(term, periods) @ weights
    if instruments is None:
        instruments = [
            GMMStyle("y", 2),
            *(IVStyle(n) if n in exog else GMMStyle(n, 1) for n in named),
        ]

    def find(variable: Any) -> Floats:
        return ({"y": y} | named)[variable] if isinstance(variable, str) else variable

    standard = [
        find(v) for style in instruments if isinstance(style, IVStyle) for v in style.variables
    ]
    data = np.dstack([y, *(_shift(y, lag + 1) for lag in range(ar)), *named.values(), *standard])
    usable: Any = ~np.isnan(data).any(axis=2)
    top = np.array([_transformation(own, transform) for own in usable])
    a = np.concatenate([top, system * usable[:, :, None] * np.eye(periods)], axis=1)
    h, in_use = a @ a.swapaxes(1, 2), np.count_nonzero(a, axis=2) > 0
    if first_step == "block":
        h[:, :periods, periods:] = h[:, periods:, :periods] = 0

    stacked, count = a @ np.nan_to_num(data), ar + len(named)
    ones = a.sum(axis=2, keepdims=True)[:, :, : system and constant]
    dated = np.flatnonzero(a.any(axis=(0, 1)))[0 if system and not constant else 1 :]
    dummies = a[:, :, dated if time_effects else []]
    target, x = stacked[:, :, 0], np.dstack([ones, stacked[:, :, 1 : 1 + count], dummies])
    own_rows = (np.arange(2 * periods) >= periods) == system
    blocks = [np.dstack([ones, dummies]) * own_rows[:, None], stacked[:, :, 1 + count :]]
    blocks += [
        _gmm_columns(find(s.variable), s, collapse) for s in instruments if isinstance(s, GMMStyle)
    ]
    z = np.dstack(blocks) * in_use[:, :, None]
    return _estimate(target, x, z[:, :, z.any(axis=(0, 1))], h, periods, steps, cov_type)


def _estimate(
    y: Floats, x: Floats, z: Floats, h: Floats, periods: int, steps: int, cov_type: str
) -> GMMFit:
    zx = z.swapaxes(1, 2) @ x
    total_zx, total_zy = zx.sum(axis=0), np.einsum("itp,it->p", z, y)

    def step(s: Floats) -> tuple[Any, Any, Floats, Floats]:
        weight = np.linalg.inv(s)
        inverse = np.linalg.inv(total_zx.T @ weight @ total_zx)
        params = inverse @ total_zx.T @ weight @ total_zy
        return weight, inverse, params, np.einsum("itp,it->ip", z, y - x @ params)

    w1, v1, b1, g1 = step((z.swapaxes(1, 2) @ h @ z).sum(axis=0))
    w2, v2, b2, g2 = step(g1.T @ g1)
    sigma2 = ((y - x @ b1)[:, :periods] ** 2).sum() / np.trace(h.sum(axis=0)[:periods, :periods])
    sandwich = v1 @ total_zx.T @ w1 @ (g1.T @ g1) @ w1 @ total_zx @ v1
    d = np.column_stack(
        [
            v2 @ total_zx.T @ w2 @ (own.T @ g1 + g1.T @ own) @ w2 @ g2.sum(axis=0)
            for own in zx.transpose(2, 0, 1)
        ]
    )
    corrected = v2 + d @ v2 + v2 @ d.T + d @ sandwich @ d.T
    covariances = (sandwich, corrected) if cov_type == "robust" else (sigma2 * v1, v2)
    first, second = g1.sum(axis=0), g2.sum(axis=0)
    statistics = (
        first @ w1 @ first / sigma2,
        second @ w2 @ second,
        second @ np.linalg.solve(g2.T @ g2, second),
    )
    return GMMFit((b1, b2)[steps - 1], covariances[steps - 1], z.shape[2], *statistics)
