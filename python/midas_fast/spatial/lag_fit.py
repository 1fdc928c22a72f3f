"""The spatial lag model by maximum likelihood, with control functions or free shapes."""

from typing import Any, NamedTuple

import numpy as np

from midas_fast._base.native import core
from midas_fast._base.status import Doubt
from midas_fast._base.types import Floats
from midas_fast.inference.criteria import log_likelihood
from midas_fast.inference.hypotheses import quadratic_test
from midas_fast.results.findings import findings_of, in_words
from midas_fast.spatial.columns import (
    Columns,
    Named,
    check_rank,
    fits_exactly,
    independent,
    intercept,
    transformed,
)
from midas_fast.spatial.coordinates import Coordinates
from midas_fast.spatial.design import SpatialDesign
from midas_fast.spatial.determinant import Point
from midas_fast.spatial.first_stage import FirstStage
from midas_fast.spatial.fit import (
    SpatialFit,
    SpatialMethod,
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
    covariances,
    lee_yu_step,
    time_effects_bias,
)
from midas_fast.spatial.traces import spillovers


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
    left = (
        upper[-1, -1] ** 2
        if upper[-2, -2] ** 2 > columns.floors[-2]
        else upper[-2:, -1] @ upper[-2:, -1]
    )
    if fits_exactly(columns, upper, float(left)):
        raise exact_fit_error(design)
    return upper


def _first_stage(design: SpatialDesign, columns: Columns) -> FirstStage:
    regressors = columns.take(slice(-2))
    endogenous = np.isin(regressors.names, design.endogenous)
    named = [(own.name, design.aligned(own.source).values()) for own in design.instruments]
    excluded = transformed(design, named)
    return FirstStage(
        design, regressors.take(~endogenous), excluded, regressors.take(endogenous), excluded.names
    )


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
        noise = FirstStageNoise(
            stage.basis,
            inflation * float(np.mean(controlled**2)),
            options.method == "liml",
            controlled,
        )
    shocks = residuals if options.robust else None
    found = covariances(
        design,
        point,
        jacobian.values,
        upper,
        inflation * sigma2,
        shocks,
        noise,
        transform=options.transform,
        cluster=options.cov_type == "cluster",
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
        first = _evaluate(
            coordinates, columns, slopes, point, sigma2, SpatialMethod(options.method), stage
        )
        common = spillovers(design.matrix, point).total
        step, sigma2 = lee_yu_step(
            design, point, first.covariances.inverse_information, sigma2, common
        )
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
    fit = SpatialFit(
        "lag",
        design,
        options,
        names,
        coordinates.regressors,
        solution,
        tuple(warnings),
        llf,
        spillovers=spread,
        bias=time_effects_bias(design, point, found.covariances.inverse_information, spread.total),
    )
    return fit if stage is None else _with_first_stage(fit, stage, columns, found)


def _with_first_stage(
    fit: SpatialFit, stage: FirstStage, columns: Columns, found: _Evaluation
) -> SpatialFit:
    count, rows = len(stage.endogenous.names), fit.design.nobs
    own = slice(-1 - count, -1)
    # Under the null the first stage adds nothing to the covariance, however weak it is.
    test = quadratic_test(
        "Exogeneity test",
        f"{', '.join(stage.endogenous.names)} uncorrelated with the errors",
        found.working.slopes[-count:],
        found.covariances.conditional[own, own],
    )
    pivots = core.qr_triangle(columns.values[-2 - count : -2]).diagonal()
    return fit._replace(
        warnings=(*stage.warnings, *fit.warnings),
        first_stage_llf=sum(float(log_likelihood(pivot**2, rows)) for pivot in pivots),
        first_stage_size=count * (len(stage.basis) + fit.design.absorbed),
        strength=stage.strength(),
        exogeneity=test,
    )
