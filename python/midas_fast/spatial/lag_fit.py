"""The spatial lag model: by maximum likelihood, with control functions, or in two stages."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Doubt, Floats, IdentificationError, core
from midas_fast.inference.hypotheses import log_likelihood, quadratic_test
from midas_fast.results.findings import findings_of, in_words
from midas_fast.spatial import information
from midas_fast.spatial.columns import (
    Columns,
    Coordinates,
    Named,
    check_rank,
    fits_exactly,
    independent,
    intercept,
    transformed,
)
from midas_fast.spatial.design import SpatialDesign
from midas_fast.spatial.determinant import Point, safe_reach, spillovers
from midas_fast.spatial.fit import (
    SpatialFit,
    Working,
    best_point,
    best_shapes,
    corrected_point,
    exact_fit_error,
    likelihood_warnings,
    report,
    variance_inflation,
)
from midas_fast.spatial.information import (
    Covariances,
    FirstStageNoise,
    SpatialMethod,
)

_WEAK_F = 10.0


class FirstStage:
    """`given` names the instruments that are the user's, which are not dropped in silence."""

    def __init__(
        self,
        design: SpatialDesign,
        included: Columns,
        excluded: Columns,
        endogenous: Columns,
        given: Collection[str],
    ) -> None:
        both = included.join(excluded)
        kept = both.take(independent(core.qr_triangle(both.values), both.floors))
        self.warnings = [
            f"The instrument {name!r} adds nothing to exog, the effects and the instruments before "
            "it, and is dropped."
            for name in given
            if name not in kept.names
        ]
        self.included, self.endogenous = len(included.names), endogenous
        self.excluded = len(kept.names) - self.included
        self.spare = design.nobs - design.absorbed - len(kept.names)
        if self.excluded < len(endogenous.names) or self.spare <= len(endogenous.names) + 1:
            raise IdentificationError(
                f"{self.excluded} independent instrument(s) in {design.nobs:,} rows cannot "
                f"identify {endogenous.names}. Give at least one for each, and fewer than there "
                "are rows; those for rho are the spatial lags of exog."
            )
        self.basis = np.linalg.qr(kept.values.T)[0].T
        self._explained = endogenous.values @ self.basis.T
        self.residuals = endogenous.values - self._explained @ self.basis
        self._noise = core.qr_triangle(self.residuals)
        exact = self._noise.diagonal() ** 2 <= 1e-11 * (endogenous.values**2).sum(axis=1)
        if exact.any():
            raise IdentificationError(
                f"The instruments explain {endogenous.names[exact.argmax()]!r} exactly, so it is "
                "not endogenous if they are not. Move it to exog, or take it out of instruments."
            )
        signal = np.linalg.solve(self._noise.T, self._explained[:, self.included :])
        weakest = np.linalg.svd(signal, compute_uv=False)[-1] ** 2 * self.spare / self.excluded
        if weakest < _WEAK_F:
            self.warnings.append(
                f"The instruments are weak: the first-stage (Cragg-Donald) F is {weakest:.1f}, "
                f"below {_WEAK_F:g}. Estimates may be biased, and intervals too short."
            )

    def strength(self) -> pd.DataFrame:
        from scipy import special

        explained = (self._explained[:, self.included :] ** 2).sum(axis=1)
        left = (self._noise**2).sum(axis=0)
        ratio = explained / left * self.spare / self.excluded
        columns = {"f": ratio, "pvalue": special.fdtrc(self.excluded, self.spare, ratio)}
        table = pd.DataFrame(columns, self.endogenous.names)
        return table.assign(partial_rsquared=explained / (explained + left))

    def joint_likelihood(self, targets: Floats) -> "core.JointLikelihood":
        """Given rho it is LIML's: ``-log(kappa |Y'M_Z Y|) / 2`` a row. `targets` are Wy and y."""
        explained = targets @ self.basis.T
        along = np.vstack([self._explained, explained])[:, self.included :].T
        off = core.qr_triangle(np.vstack([self.residuals, targets - explained @ self.basis]))
        return core.JointLikelihood(along, off)

    def joint_residuals(self, targets: Floats, rho: float, combination: Floats) -> Floats:
        """The first stage's residuals at the joint maximum, where it also uses the errors u."""
        errors = combination @ np.vstack([self.endogenous.values, targets[1] - rho * targets[0]])
        explained = self.basis @ errors
        off = errors - explained @ self.basis
        along = explained[self.included :] @ self.basis[self.included :]
        return self.residuals + np.outer(self.residuals @ off / (off @ off), along)


class _Evaluation(NamedTuple):
    working: Working
    covariances: Covariances
    residuals: Floats


def lag_columns(design: SpatialDesign, regressors: Named) -> tuple[Columns, Floats]:
    """The regressors, Wy and y, checked; and their triangle."""
    y = design.y()
    named = [*regressors, ("rho", design.matrix @ y), (design.target.name, y)]
    columns = transformed(design, named, True)
    return columns, _checked(design, columns)


def _checked(design: SpatialDesign, columns: Columns) -> Floats:
    upper = core.qr_triangle(columns.values)
    check_rank(design, columns, upper, len(upper) - 2)
    left = upper[-2:, -1] @ upper[-2:, -1]
    if upper[-2, -2] ** 2 > columns.floors[-2]:
        left = upper[-1, -1] ** 2
    if fits_exactly(columns, upper, float(left)):
        raise exact_fit_error(design)
    return upper


def _first_stage(design: SpatialDesign, columns: Columns) -> FirstStage:
    regressors = columns.take(slice(-2))
    endogenous = np.isin(regressors.names, design.endogenous)
    named = [(own.name, design.aligned(own.source).values()) for own in design.instruments]
    excluded = transformed(design, named)
    included = regressors.take(~endogenous)
    return FirstStage(design, included, excluded, regressors.take(endogenous), excluded.names)


def _with_controls(columns: Columns, stage: FirstStage, residuals: Floats) -> Columns:
    names = [f"control.{name}" for name in stage.endogenous.names]
    controls = Columns(names, residuals, np.zeros(len(names)), np.zeros(len(names)))
    return columns.take(slice(-2)).join(controls, columns.take(slice(-2, None)))


def _evaluate(
    coordinates: Coordinates,
    columns: Columns,
    slopes: Floats,
    point: Point,
    sigma2: float,
    options: SpatialMethod,
    stage: FirstStage | None,
    inflation: float = 1.0,
) -> _Evaluation:
    """The covariance at an estimate. `inflation` multiplies the variances of both stages."""
    design, estimates = coordinates.design, np.append(slopes, point.rho)
    residuals = np.append(-estimates, 1.0) @ columns.values
    # The expected Wy is G times the fitted values with their effects, which is Wy - G e.
    spread = design.matrix @ point.solve(residuals.reshape(design.shape), False)
    spread -= columns.levels[-2]
    expected = np.subtract(columns.values[-2].reshape(design.shape), spread, out=spread)
    bends = coordinates.bends()
    extra = transformed(design, [*coordinates.bend_columns(bends, slopes), ("rho", expected)])
    if design.has_time_effects and not (options.robust or options.transform):
        # Elhorst's information matrix, which published errors use, keeps the period means of G X b.
        units = design.shape[0]
        means = point.solve(design.matrix.T @ np.full((units, 1), 1 / units), True)[:, 0]
        kept_means = slopes @ (means @ columns.values[:-2].reshape(-1, *design.shape))
        extra.values[-1].reshape(design.shape)[:] += kept_means
    jacobian = columns.take(slice(-2)).join(extra)
    upper = core.qr_triangle(jacobian.values)
    if bends:
        # A bend that the data cannot tell from the other columns is held fixed.
        kept = [*independent(upper[:-1, :-1], jacobian.floors), len(upper) - 1]
        if len(kept) < len(upper):
            bends = [bends[j - len(slopes)] for j in kept[len(slopes) : -1]]
            jacobian, upper = jacobian.take(kept), core.qr_triangle(upper[:, kept].T)
    noise = None
    if stage is not None:
        count = len(stage.endogenous.names)
        controlled = slopes[-count:] @ columns.values[-2 - count : -2]
        variance = inflation * float(np.mean(controlled**2))
        noise = FirstStageNoise(stage.basis, variance, options.method == "liml", controlled)
    shocks = residuals if options.robust else None
    sigma2 *= inflation
    found = information.covariances(
        design, point, jacobian.values, upper, sigma2, shocks, noise, options
    )
    constant = intercept(design, columns, estimates)
    working = Working(coordinates, bends, slopes, point.rho, found.full, constant, jacobian.levels)
    return _Evaluation(working, found, residuals)


def fit_lag(design: SpatialDesign, options: SpatialMethod) -> SpatialFit:
    point, (shapes, doubts, term_doubts) = best_shapes(design, options, filters=False)
    coordinates = Coordinates(design, shapes)
    columns, upper = lag_columns(design, coordinates.columns())

    stage, joint = None, options.method == "liml"
    if design.endogenous:
        stage, targets = _first_stage(design, columns), columns.values[-2:]
        controls = stage.residuals
        if joint:
            likelihood = stage.joint_likelihood(targets)
            point = best_point(design, options, likelihood)
            controls = stage.joint_residuals(targets, point.rho, likelihood.combination(point.rho))
        columns = _with_controls(columns, stage, controls)
        upper = _checked(design, columns)

    if point is None:
        point = best_point(design, options, core.LagLikelihood(upper[-2:, -2:]))
    slopes: Any = np.linalg.solve(upper[:-2, :-2], upper[:-2, -1] - point.rho * upper[:-2, -2])
    left = upper[-2:, -1] - point.rho * upper[-2:, -2]
    sigma2 = float(left @ left) / design.nobs
    llf = float(log_likelihood(sigma2 * design.nobs, design.nobs)) + design.shape[1] * point.logdet
    warnings = likelihood_warnings(design, options, "rho", point)
    doubts |= Doubt.ON_BOUND if point.on_bound else 0

    if options.bias_correction and design.has_time_effects:
        uncorrected = SpatialMethod(options.method)
        first = _evaluate(coordinates, columns, slopes, point, sigma2, uncorrected, stage)
        common = spillovers(design.matrix, point).total
        inverse = first.covariances.inverse_information
        step, sigma2 = information.lee_yu_step(design, point, inverse, sigma2, common)
        moved, slopes = coordinates.moved(first.working.bends, slopes, step)
        point = corrected_point(design, point.rho + step[-1], options.threads)
        if moved:
            coordinates = Coordinates(design, moved)
            columns = lag_columns(design, coordinates.columns())[0]
    inflation = variance_inflation(design, options)
    found = _evaluate(coordinates, columns, slopes, point, sigma2, options, stage, inflation)
    sigma2 *= inflation if options.bias_correction or options.transform else 1.0
    tss = float(columns.values[-1] @ columns.values[-1])
    solution = report(found.working, found.residuals, sigma2, tss, doubts, term_doubts)
    warnings += found.covariances.warnings
    warnings += in_words(findings_of(solution, [each.name for each in coordinates.regressors]))
    names = (*coordinates.names, *(f"control.{name}" for name in design.endogenous), "rho")
    spread = spillovers(design.matrix, point)
    bias = information.time_effects_bias(
        design, point, found.covariances.inverse_information, spread.total
    )
    estimate = names, coordinates.regressors, solution, tuple(warnings), llf
    fit = SpatialFit("lag", design, options, *estimate, spillovers=spread, bias=bias)
    return fit if stage is None else _with_first_stage(fit, stage, columns, found)


def _with_first_stage(
    fit: SpatialFit, stage: FirstStage, columns: Columns, found: _Evaluation
) -> SpatialFit:
    count, rows = len(stage.endogenous.names), fit.design.nobs
    own = slice(-1 - count, -1)
    # Under the null the first stage adds nothing to the covariance, however weak it is.
    null = f"{', '.join(stage.endogenous.names)} uncorrelated with the errors"
    controls, covariance = found.working.slopes[-count:], found.covariances.conditional[own, own]
    test = quadratic_test("Exogeneity test", null, controls, covariance)
    pivots = core.qr_triangle(columns.values[-2 - count : -2]).diagonal()
    return fit._replace(
        warnings=(*stage.warnings, *fit.warnings),
        first_stage_llf=sum(float(log_likelihood(pivot**2, rows)) for pivot in pivots),
        first_stage_size=count * (len(stage.basis) + fit.design.absorbed),
        strength=stage.strength(),
        exogeneity=test,
    )


def fit_two_stage(design: SpatialDesign, options: SpatialMethod) -> SpatialFit:
    """The instruments are Z, WZ and WWZ, for Z the exogenous columns and the user's instruments."""
    coordinates = Coordinates(design, {})
    named = coordinates.columns()
    columns = lag_columns(design, named)[0]
    regressors, y = columns.take(slice(-1)), columns.values[-1]
    endogenous = np.isin(regressors.names, [*design.endogenous, "rho"])
    given = [(own.name, design.aligned(own.source).values()) for own in design.instruments]
    exogenous = [(name, own) for name, own in named if name not in design.endogenous]
    once = [(f"W {name}", design.matrix @ own) for name, own in (*exogenous, *given) if np.ptp(own)]
    twice = [(f"W{name}", design.matrix @ own) for name, own in once]
    excluded = transformed(design, [*given, *once, *twice])
    sides = regressors.take(~endogenous), excluded, regressors.take(endogenous)
    stage = FirstStage(design, *sides, [name for name, _ in given])

    projected = regressors.values @ stage.basis.T
    upper = core.qr_triangle(np.vstack([projected, stage.basis @ y]))
    if len(independent(upper[:-1, :-1], regressors.floors)) < len(projected):
        raise IdentificationError(
            f"The instruments explain nothing of {stage.endogenous.names} that the other "
            "regressors do not. Add instruments, or use maximum likelihood."
        )
    inverse = np.linalg.inv(upper[:-1, :-1])
    estimates = inverse @ upper[:-1, -1]
    residuals = y - estimates @ regressors.values
    sigma2 = float(residuals @ residuals) / (design.nobs - design.absorbed - len(estimates))
    covariance = sigma2 * inverse @ inverse.T
    if options.robust:
        shares = inverse @ (inverse.T @ projected) @ stage.basis * residuals
        if design.has_entity_effects or options.cov_type == "cluster":
            # Removing an entity's mean correlates its residuals, so they count as one cluster.
            shares = shares.reshape(len(shares), *design.shape).sum(axis=2)
        covariance = shares @ shares.T

    rho, warnings = float(estimates[-1]), stage.warnings
    # Inside the safe interval, W need not be analysed.
    if abs(rho) >= safe_reach(design.matrix) and not design.network.determinant.contains(rho):
        warnings.append(
            f"rho is {rho:.4g}, outside its range for this W, so the model has no impacts. Try "
            "maximum likelihood, or stronger instruments."
        )
    constant = intercept(design, columns, estimates)
    working = Working(coordinates, [], estimates[:-1], rho, covariance, constant, regressors.levels)
    solution = report(working, residuals, sigma2, float(y @ y))
    names = (*coordinates.names, "rho")
    estimate = names, coordinates.regressors, solution, tuple(warnings)
    return SpatialFit("lag", design, options, *estimate, strength=stage.strength())
