"""The spatial error model by maximum likelihood."""

from typing import Any

import numpy as np

from midas_fast._base import Doubt, Floats, core
from midas_fast.inference.hypotheses import log_likelihood
from midas_fast.results.findings import findings_of, in_words
from midas_fast.spatial import information
from midas_fast.spatial.columns import (
    Coordinates,
    check_rank,
    fits_exactly,
    independent,
    intercept,
    transformed,
)
from midas_fast.spatial.design import SpatialDesign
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
    SpatialMethod,
)


class _Filter:
    """``(I - lambda W) z`` for the regressors and y, off the filtered time effects.

    Those are multiples of ``(I - lambda W) 1``, which is constant only if W's rows have one sum.
    """

    def __init__(self, design: SpatialDesign, values: Floats, scale: float) -> None:
        self.design, self.count = design, len(values)
        cube = values.reshape(self.count, *design.shape)
        self.both = np.concatenate([cube, [design.matrix @ column for column in cube]])
        self.ones = np.ones(design.shape[0])
        self.sums = design.matrix @ self.ones
        rest, plane, in_plane = self.both, np.empty((0, 0)), np.empty((0, 0))
        if design.has_time_effects:
            # Only within the plane of 1 and W1 does the projection depend on lambda.
            basis, plane = np.linalg.qr(np.column_stack([self.ones, self.sums]))
            coordinates = basis.T @ self.both
            rest = self.both - basis @ coordinates
            in_plane = coordinates.reshape(2 * self.count, -1).T
        upper = core.qr_triangle(rest.reshape(2 * self.count, -1))
        self.likelihood = core.ErrorLikelihood(upper, plane, in_plane, scale)

    def columns(self, value: float) -> Floats:
        cube = self.both[: self.count] - value * self.both[self.count :]
        if self.design.has_time_effects:
            effect = self.ones - value * self.sums
            cube -= effect[:, None] * (effect @ cube / (effect @ effect))[:, None]
        return cube.reshape(self.count, -1)


def fit_error(design: SpatialDesign, options: SpatialMethod) -> SpatialFit:
    point, (shapes, doubts, term_doubts) = best_shapes(design, options, filters=True)
    coordinates = Coordinates(design, shapes)
    columns = transformed(design, [*coordinates.columns(), (design.target.name, design.y())], True)
    plain = core.qr_triangle(columns.values)
    check_rank(design, columns, plain, len(plain) - 1)
    scale, tss = abs(plain[-1, -1]), float(plain[:, -1] @ plain[:, -1])
    if fits_exactly(columns, plain, scale**2):
        raise exact_fit_error(design)
    own = _Filter(design, columns.values, scale)
    point = point or best_point(design, options, own.likelihood)
    upper = own.likelihood.triangle_at(point.rho)
    slopes: Any = np.linalg.solve(upper[:-1, :-1], upper[:-1, -1])
    ssr = float(upper[-1, -1] ** 2)
    llf = float(log_likelihood(ssr, design.nobs)) + design.shape[1] * point.logdet
    sigma2, warnings = ssr / design.nobs, likelihood_warnings(design, options, "lambda", point)
    doubts |= Doubt.ON_BOUND if point.on_bound else 0
    constant = intercept(design, columns, slopes)

    if bends := coordinates.bends():
        bent = transformed(design, coordinates.bend_columns(bends, slopes))
        jacobian = columns.take(slice(-1)).join(bent)
        # A bend that the data cannot tell from the other columns is held fixed.
        kept = independent(core.qr_triangle(jacobian.values), jacobian.floors)
        bends = [bends[j - len(slopes)] for j in kept[len(slopes) :]]
        columns = jacobian.take(kept).join(columns.take(slice(-1, None)))
        own = _Filter(design, columns.values, scale)
        upper = own.likelihood.triangle_at(point.rho)
    # The expected derivative of the residuals in lambda is zero.
    no_mean = np.append(np.ones(own.count - 1), 0.0)
    effect = own.ones - point.rho * own.sums
    common = float(effect @ own.sums / (effect @ effect))
    if options.bias_correction and design.has_time_effects:
        first = information.covariances(
            design, point, own.columns(point.rho), upper * no_mean, sigma2, None
        )
        step, sigma2 = information.lee_yu_step(
            design, point, first.inverse_information, sigma2, common
        )
        point = corrected_point(design, point.rho + step[-1], options.threads)
        upper = own.likelihood.triangle_at(point.rho)
    filtered = own.columns(point.rho)
    residuals = filtered[-1] - slopes @ filtered[: len(slopes)]
    filtered[-1] = 0.0
    variance = sigma2 * variance_inflation(design, options)
    sigma2 = variance if options.bias_correction or options.transform else sigma2
    shocks = residuals if options.robust else None
    found = information.covariances(
        design, point, filtered, upper * no_mean, variance, shocks, None, options
    )
    levels = columns.levels * no_mean
    working = Working(coordinates, bends, slopes, point.rho, found.full, constant, levels)
    solution = report(working, residuals, sigma2, tss, doubts, term_doubts)
    owners = [regressor.name for regressor in coordinates.regressors]
    warnings += found.warnings + in_words(findings_of(solution, owners))
    layout = (*coordinates.names, "lambda"), coordinates.regressors
    bias = information.time_effects_bias(design, point, found.inverse_information, common)
    return SpatialFit("error", design, options, *layout, solution, tuple(warnings), llf, bias=bias)
