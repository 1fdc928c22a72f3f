"""The spatial error model by maximum likelihood."""

import numpy as np

from midas_fast._base.status import Doubt
from midas_fast._base.types import Floats
from midas_fast.inference.criteria import log_likelihood
from midas_fast.results.findings import findings_of, in_words
from midas_fast.spatial.columns import (
    check_rank,
    fits_exactly,
    independent,
    intercept,
    qr_triangle,
    transformed,
    triangle,
)
from midas_fast.spatial.coordinates import Coordinates
from midas_fast.spatial.design import SpatialDesign
from midas_fast.spatial.fit import (
    SpatialFit,
    SpatialMethod,
    Working,
    corrected_point,
    exact_fit_error,
    likelihood_warnings,
    report,
    transformed_chooser,
    variance_inflation,
)
from midas_fast.spatial.information import covariances, lee_yu_step, time_effects_bias
from midas_fast.spatial.rho_search import Chooser, Point, chooser, locate
from midas_fast.spatial.shape_search import ErrorShapeSearch


class _Filter:
    """``(I - lambda W) z`` for the regressors and y, off the filtered time effects.

    Those are multiples of ``(I - lambda W) 1``, which is constant only if W's rows have one sum.
    """

    def __init__(self, design: SpatialDesign, values: Floats) -> None:
        self.design, self.count = design, len(values)
        cube = values.reshape(self.count, *design.shape)
        self.both = np.concatenate([cube, [design.matrix @ column for column in cube]])
        self.ones = np.ones(design.shape[0])
        self.sums = design.matrix @ self.ones
        rest, self.plane = self.both, None
        if design.has_time_effects:
            # Only within the plane of 1 and W1 does the projection depend on lambda.
            basis, self.plane = np.linalg.qr(np.column_stack([self.ones, self.sums]))
            self.in_plane = basis.T @ self.both
            rest = self.both - basis @ self.in_plane
        self.upper = triangle(rest.reshape(2 * self.count, -1))

    def triangles(self, values: Floats) -> Floats:
        """(values of lambda, k, k)."""
        count, each = self.count, values[:, None, None]
        rows = self.upper[:, :count] - each * self.upper[:, count:]
        if self.plane is not None:
            effect = self.plane[:, 0] - values[:, None] * self.plane[:, 1]
            across = effect[:, ::-1] * [-1, 1] / np.hypot(*effect.T)[:, None]
            left = np.einsum("vp,kpt->vtk", across, self.in_plane)
            rows = np.hstack([rows, left[:, :, :count] - each * left[:, :, count:]])
        return qr_triangle(rows)

    def residual_norms(self, values: Floats) -> Floats:
        parts = np.array_split(values, min(len(values), 1 + self.count**2 // 10_000))
        return np.concatenate([np.abs(self.triangles(part)[:, -1, -1]) for part in parts])

    def columns(self, value: float) -> Floats:
        cube = self.both[: self.count] - value * self.both[self.count :]
        if self.plane is not None:
            effect = self.ones - value * self.sums
            cube -= effect[:, None] * (effect @ cube / (effect @ effect))[:, None]
        return cube.reshape(self.count, -1)


def fit_error(design: SpatialDesign, options: SpatialMethod) -> SpatialFit:
    def best(choose: Chooser) -> Point:
        own = transformed_chooser(design, options, choose)
        return locate(design.network.determinant, own, options.threads)

    point, shapes, doubts, term_doubts = None, {}, 0, {}
    if design.free_terms:
        search = ErrorShapeSearch(design)
        point = best(search)
        shapes, term_doubts = dict(search.found.shapes), search.found.term_doubts
        doubts = search.found.doubts & Doubt.NOT_CONVERGED
    coordinates = Coordinates(design, shapes)
    columns = transformed(design, [*coordinates.columns(), (design.target.name, design.y())], True)
    plain = triangle(columns.values)
    check_rank(design, columns, plain, len(plain) - 1)
    scale, tss = abs(plain[-1, -1]), float(plain[:, -1] @ plain[:, -1])
    if fits_exactly(columns, plain, scale**2):
        raise exact_fit_error(design)
    own = _Filter(design, columns.values)
    point = point or best(
        chooser(lambda values: -np.log(np.maximum(own.residual_norms(values) / scale, 1e-150)))
    )
    upper = own.triangles(np.array([point.rho]))[0]
    slopes, ssr = np.linalg.solve(upper[:-1, :-1], upper[:-1, -1]), float(upper[-1, -1] ** 2)
    llf = float(log_likelihood(ssr, design.nobs)) + design.shape[1] * point.logdet
    sigma2, warnings = ssr / design.nobs, likelihood_warnings(design, options, "lambda", point)
    doubts |= Doubt.ON_BOUND if point.on_bound else 0
    constant = intercept(design, columns, slopes)

    if bends := coordinates.bends():
        bent = transformed(design, coordinates.bend_columns(bends, slopes))
        jacobian = columns.take(slice(-1)).join(bent)
        # A bend that the data cannot tell from the other columns is held fixed.
        kept = independent(triangle(jacobian.values), jacobian.floors)
        bends = [bends[j - len(slopes)] for j in kept[len(slopes) :]]
        columns = jacobian.take(kept).join(columns.take(slice(-1, None)))
        own = _Filter(design, columns.values)
        upper = own.triangles(np.array([point.rho]))[0]
    # The expected derivative of the residuals in lambda is zero.
    no_mean = np.append(np.ones(own.count - 1), 0.0)
    effect = own.ones - point.rho * own.sums
    common = float(effect @ own.sums / (effect @ effect))
    if options.bias_correction and design.has_time_effects:
        first = covariances(design, point, own.columns(point.rho), upper * no_mean, sigma2, None)
        step, sigma2 = lee_yu_step(design, point, first.inverse_information, sigma2, common)
        point = corrected_point(design, point.rho + step[-1], options.threads)
        upper = own.triangles(np.array([point.rho]))[0]
    filtered = own.columns(point.rho)
    residuals = filtered[-1] - slopes @ filtered[: len(slopes)]
    filtered[-1] = 0.0
    variance = sigma2 * variance_inflation(design, options)
    sigma2 = variance if options.bias_correction or options.transform else sigma2
    found = covariances(
        design,
        point,
        filtered,
        upper * no_mean,
        variance,
        residuals if options.robust else None,
        transform=options.transform,
        cluster=options.cov_type == "cluster",
    )
    working = Working(
        coordinates, bends, slopes, point.rho, found.full, constant, columns.levels * no_mean
    )
    solution = report(working, residuals, sigma2, tss, doubts, term_doubts)
    warnings += found.warnings + in_words(
        findings_of(solution, [r.name for r in coordinates.regressors])
    )
    return SpatialFit(
        "error",
        design,
        options,
        (*coordinates.names, "lambda"),
        coordinates.regressors,
        solution,
        tuple(warnings),
        llf,
        bias=time_effects_bias(design, point, found.inverse_information, common),
    )
