"""The covariance of a spatial maximum-likelihood estimate, in working coordinates."""

from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import Floats
from midas_fast.spatial.design import SpatialDesign
from midas_fast.spatial.determinant import Point, diagonal_deviations, trace_information

_SHORT_PANEL = 6


class SpatialMethod(NamedTuple):
    method: str = "ml"
    cov_type: str = "nonrobust"
    bias_correction: bool = False  # Lee and Yu's, to first order
    transform: bool = False  # their exact one
    threads: int = 1

    @property
    def robust(self) -> bool:
        return self.cov_type != "nonrobust"


_PLAIN = SpatialMethod()


class FirstStageNoise(NamedTuple):
    basis: Floats  # (instruments, n), orthonormal
    variance: float  # of the controls' part of the fitted values
    joint: bool  # whether both stages were estimated together
    controlled: Floats  # (n,): that part itself


class Covariances(NamedTuple):
    full: Floats
    conditional: Floats  # as if the first stage were known
    inverse_information: Floats
    warnings: list[str]


def within_share(design: SpatialDesign) -> float:
    """The share of the errors' variance that entity effects leave in the residuals."""
    return 1 - design.has_entity_effects / design.shape[1]


def short_panel_warnings(design: SpatialDesign, what: str, remedy: str) -> list[str]:
    if not design.has_entity_effects or design.shape[1] >= _SHORT_PANEL:
        return []
    return [f"With entity effects and only {design.shape[1]} periods, {what}. Use {remedy}."]


def covariances(
    design: SpatialDesign,
    point: Point,
    jacobian: Floats,
    upper: Floats,
    sigma2: float,
    residuals: Floats | None,
    noise: FirstStageNoise | None = None,
    options: SpatialMethod = _PLAIN,
) -> Covariances:
    """``sigma2 A^-1``, for ``A = J'J + sigma2 T (tr G^2 + tr G'G - 2 (tr G)^2 / N) e e'``.

    `jacobian` is J', with the expected Wy last, where e points; `upper` is J's triangle. Given
    `residuals`, the covariance allows for their third and fourth moments, and for the period that
    entity effects use up; under "cluster", for any correlation within an entity. Under the
    transformation, the traces are those of the transformed rows, whose variance sigma2 then is.
    """
    transform, cluster = options.transform, options.cov_type == "cluster"
    traces, error = trace_information(design.matrix, point)
    warnings = []
    if error > 0.01 * traces:
        warnings.append(
            "The traces behind the standard errors are uncertain by more than 1%, as the spatial "
            "parameter is near the end of its range."
        )
    periods: float = design.shape[1]
    if transform or residuals is not None:
        periods *= within_share(design)
    if transform and design.has_time_effects:
        traces = _without_common_direction(design, point, traces)
    upper = upper.copy()
    upper[-1, -1] = np.sqrt(upper[-1, -1] ** 2 + sigma2 * periods * traces) or np.nan
    inverse, identity = np.linalg.inv(upper), np.eye(len(upper))

    if cluster and residuals is not None:
        bread: Any = inverse @ inverse.T
        own = bread @ _clustered_meat(design, point, jacobian, residuals, None) @ bread
        both = own
        if noise is not None:
            both = bread @ _clustered_meat(design, point, jacobian, residuals, noise) @ bread
        return Covariances(both, own, sigma2 * bread, warnings)

    skew, excess, linear = np.zeros(design.nobs), 0.0, np.zeros(len(upper))
    if residuals is not None:
        skew, excess = _higher_moments(design, point, residuals)
        linear = jacobian @ skew @ inverse

    def sandwich(bread: Floats, linear: Floats, meat: Floats) -> Floats:
        cross = np.outer(linear, inverse[-1])
        meat = meat + cross + cross.T + excess * np.outer(inverse[-1], inverse[-1])
        return inverse @ bread @ meat @ bread @ inverse.T

    conditional = full = sandwich(identity, linear, sigma2 * identity)
    bread = identity
    if noise is not None:
        along = noise.basis @ jacobian.T @ inverse
        if noise.joint:
            share = noise.variance / (sigma2 + noise.variance)
            information = identity - share * along.T @ along
            bread, linear = np.linalg.inv(information), linear - share * noise.basis @ skew @ along
            full = sandwich(bread, linear, sigma2 * information)
        else:
            full = sandwich(identity, linear, sigma2 * identity + noise.variance * along.T @ along)
    return Covariances(full, conditional, sigma2 * inverse @ bread @ inverse.T, warnings)


def _without_common_direction(design: SpatialDesign, point: Point, traces: float) -> float:
    """The same traces for JGJ, where J removes the mean over the units. W's rows have one sum."""
    units = design.shape[0]
    columns = point.solve(design.matrix.T @ np.ones((units, 1)), True)
    common = float(columns.mean())
    squares = traces + 2 * point.trace**2 / units - common**2 - float(np.mean(columns**2))
    return max(squares - 2 * (point.trace - common) ** 2 / (units - 1), 0.0)


def _clustered_meat(
    design: SpatialDesign,
    point: Point,
    jacobian: Floats,
    residuals: Floats,
    noise: FirstStageNoise | None,
) -> Floats:
    """The variance of the scores ``J'e`` and, for the spatial parameter, ``e'Ge``, by entity."""
    units, table = design.shape[0], residuals.reshape(design.shape)
    scores = (jacobian * residuals).reshape(-1, *design.shape).sum(axis=2)
    if noise is not None:
        first_stage = (noise.basis * noise.controlled).reshape(-1, *design.shape).sum(axis=2)
        scores += jacobian @ noise.basis.T @ first_stage
    deviations, squares = diagonal_deviations(design.matrix, point)[0], (table**2).sum(axis=1)
    scores[-1] += deviations * (squares - squares.mean())
    meat = scores @ scores.T
    # Each pair of entities has a term in e'Ge, and both of them count it.
    both_ways = design.matrix @ point.solve(table, False)
    both_ways += point.solve(design.matrix.T @ table, True)
    both_ways -= both_ways.mean(axis=0) * design.has_time_effects
    pairs = (table * both_ways).sum(axis=1) - 2 * (deviations + point.trace / units) * squares
    meat[-1, -1] += units * pairs.var() / 2
    return meat * units / max(units - len(scores), 1)


def time_effects_bias(
    design: SpatialDesign, point: Point, inverse_information: Floats, common: float
) -> float:
    """That of the spatial parameter, to first order; `common` is as in `lee_yu_step`."""
    step = lee_yu_step(design, point, inverse_information, 1.0, common)[0]
    return -float(step[-1]) * design.has_time_effects


def _higher_moments(design: SpatialDesign, point: Point, residuals: Floats) -> tuple[Floats, float]:
    """With d the diagonal of G about its mean: ``mu3 d``, and ``(mu4 - 3 sigma^4) d'd``."""
    deviations, squares = diagonal_deviations(design.matrix, point)
    periods, share = design.shape[1], within_share(design)
    # A residual mixes its entity's errors, which shrinks the fourth cumulant by this factor.
    mixing = share**4 + (periods - 1) * (1 - share) ** 4
    cumulant = (np.mean(residuals**4) - 3 * np.mean(residuals**2) ** 2) / mixing
    excess = float(cumulant * share**2 * periods * squares)
    return np.mean(residuals**3) * deviations.repeat(periods), excess


def lee_yu_step(
    design: SpatialDesign, point: Point, inverse_information: Floats, sigma2: float, common: float
) -> tuple[Floats, float]:
    """The bias of order 1/N from time effects, with its sign changed: the step, and sigma2.

    The expected scores are ``-T common`` for rho and ``-T / (2 sigma2)`` for sigma2, where `common`
    is the mean of G along the direction that the effects remove: 1 / (1 - rho) if rows sum to one.
    """
    units, periods = design.shape
    step = inverse_information[:, -1] * periods * (common - point.trace / units)
    return step, sigma2 * (1 + (1 - 2 * point.trace * step[-1]) / units)
