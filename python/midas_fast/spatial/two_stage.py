"""The spatial lag model by two-stage least squares."""

import numpy as np

from midas_fast._base.errors import IdentificationError
from midas_fast._base.native import core
from midas_fast.spatial.columns import independent, intercept, transformed
from midas_fast.spatial.coordinates import Coordinates
from midas_fast.spatial.design import SpatialDesign
from midas_fast.spatial.determinant import safe_reach
from midas_fast.spatial.first_stage import FirstStage
from midas_fast.spatial.fit import SpatialFit, SpatialMethod, Working, report
from midas_fast.spatial.lag_fit import lag_columns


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
    return SpatialFit(
        "lag",
        design,
        options,
        names,
        coordinates.regressors,
        solution,
        tuple(warnings),
        strength=stage.strength(),
    )
