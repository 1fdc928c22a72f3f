"""What every spatial estimator hands to the results."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base.errors import IdentificationError
from midas_fast._base.native import core
from midas_fast._base.scalars import choice, flag
from midas_fast._base.status import Doubt
from midas_fast._base.types import Floats
from midas_fast.design.regressor import Regressor
from midas_fast.inference.distributions import standard_errors
from midas_fast.inference.hypotheses import TestResult
from midas_fast.inputs.alignment.panels import Window
from midas_fast.spatial.coordinates import Bend, Coordinates
from midas_fast.spatial.design import SpatialDesign
from midas_fast.spatial.determinant import Point
from midas_fast.spatial.information import short_panel_warnings, within_share
from midas_fast.spatial.shape_search import FoundShapes, ShapeSearch
from midas_fast.spatial.traces import Spillovers


class SpatialMethod(NamedTuple):
    method: str = "ml"
    cov_type: str = "nonrobust"
    bias_correction: bool = False  # Lee and Yu's, to first order
    transform: bool = False  # their exact one
    threads: int = 1

    @property
    def robust(self) -> bool:
        return self.cov_type != "nonrobust"


def read_correction(value: Any) -> tuple[bool, bool]:
    """Whether `bias_correction` asks for the first-order correction, and for the transformation."""
    if isinstance(value, str):
        return False, bool(choice(value, "bias_correction", ("transform",)))
    return flag(value, "bias_correction"), False


class SpatialFit(NamedTuple):
    kind: Literal["lag", "error"]
    design: SpatialDesign
    options: SpatialMethod
    names: tuple[str, ...]  # the spatial parameter is last
    regressors: Sequence[Regressor[Window]]  # with any spatial lags last
    solution: "core.Solution"
    warnings: tuple[str, ...]
    llf: float = np.nan
    first_stage_llf: float = 0.0
    first_stage_size: int = 0  # its number of coefficients
    spillovers: Spillovers | None = None
    strength: pd.DataFrame | None = None
    exogeneity: TestResult | None = None
    bias: float = 0.0  # to first order, that which time effects give the uncorrected parameter


class Working(NamedTuple):
    """An estimate in working coordinates."""

    coordinates: Coordinates
    bends: Sequence[Bend]
    slopes: Floats  # of the linear columns, with any controls last
    rho: float
    covariance: Floats
    intercept: float  # the constant for the columns as they were given
    levels: Floats  # the means of the Jacobian's columns


def report(
    working: Working,
    residuals: Floats,
    sigma2: float,
    tss: float,
    doubts: int = 0,
    term_doubts: dict[str, int] | None = None,
) -> "core.Solution":
    coordinates, slopes = working.coordinates, working.slopes
    design, size = coordinates.design, len(working.covariance)
    params, coefficients = coordinates.estimates(slopes)
    to_params, directions = coordinates.jacobians(working.bends, slopes)
    controls = range(
        coordinates.blocks[-1].linear.stop if coordinates.blocks else design.constant, len(slopes)
    )
    params = np.concatenate([params, slopes[controls], [working.rho]])
    to_params = np.vstack([to_params, np.eye(size)[[*controls, -1]]])
    if design.constant:
        params[0], to_params[0] = working.intercept, np.eye(size)[0] - working.levels
    covariance = to_params @ working.covariance @ to_params.T

    block_doubts = []
    for term in coordinates.regressors:
        own = (term_doubts or {}).get(term.name, 0) if term.is_shaped else 0
        if (
            term.is_shaped
            and sum(b.term == term.name for b in working.bends) < term.family.shape_size
        ):
            own |= Doubt.SHAPE_UNIDENTIFIED
        if own & Doubt.SHAPE_UNIDENTIFIED:
            covariance[term.thetas] = covariance[:, term.thetas] = np.nan
        block_doubts.append(int(own))
        doubts |= own
    return core.Solution(
        doubts=int(doubts),
        block_doubts=block_doubts,
        params=params,
        errors=standard_errors(covariance.diagonal()),
        covariance=covariance,
        lag_coefficients=coefficients,
        directions=directions,
        working_covariance=working.covariance,
        means=np.zeros(len(coefficients)),
        residuals=residuals,
        ssr=float(residuals @ residuals),
        sigma2=sigma2,
        tss=tss,
    )


def exact_fit_error(design: SpatialDesign) -> IdentificationError:
    return IdentificationError(
        f"The regressors and the spatial lag fit {design.target.name!r} exactly, so its likelihood "
        "has no maximum. Check that no regressor repeats it, and that W does not weigh all units "
        "alike."
    )


def _locate(
    design: SpatialDesign, options: SpatialMethod, likelihood: "core.Concentrated"
) -> Point | None:
    """Under the transformation, time effects leave N - 1 units and take one eigenvalue from W."""
    removed = None
    if options.transform and design.has_time_effects:
        removed = design.row_sum or 0.0
    return design.network.determinant.locate(likelihood, removed, options.threads)


def _clear_maximum(point: Point | None) -> Point:
    if point is None:
        raise IdentificationError(
            "The likelihood has no clear maximum in the spatial parameter. Check that W is not so "
            "dense that every unit has nearly the same spatial lag."
        )
    return point


def best_point(
    design: SpatialDesign, options: SpatialMethod, likelihood: "core.Concentrated"
) -> Point:
    """The spatial parameter at which a concentrated likelihood is highest."""
    return _clear_maximum(_locate(design, options, likelihood))


def best_shapes(
    design: SpatialDesign, options: SpatialMethod, filters: bool
) -> tuple[Point | None, FoundShapes]:
    """The free shapes and the spatial parameter that goes with them; None if there are none."""
    if not design.free_terms:
        return None, FoundShapes({}, 0, {})
    search = ShapeSearch(design, filters)
    point = _locate(design, options, search.likelihood)
    found = search.found()
    return _clear_maximum(point), found


def variance_inflation(design: SpatialDesign, options: SpatialMethod) -> float:
    """From the mean squared residual to the variance that the covariance uses."""
    if options.transform:
        return design.nobs / (design.nobs - design.absorbed)
    return 1 / within_share(design) if options.bias_correction or options.robust else 1.0


def corrected_point(design: SpatialDesign, rho: float, threads: int) -> Point:
    determinant = design.network.determinant
    if not determinant.contains(rho * (1 + 1e-6)):
        raise IdentificationError(
            f"The bias correction takes the spatial parameter to {rho:.4g}, outside its range. "
            "Fit with bias_correction=False."
        )
    return determinant.point_at(rho, threads)


def likelihood_warnings(
    design: SpatialDesign, options: SpatialMethod, name: str, point: Point
) -> list[str]:
    found = []
    if point.on_bound:
        found.append(
            f"{name} is at the end of its range, {point.rho:.6g}, where standard errors and "
            "impacts do not hold. Check W and its normalisation, and look for a spatial trend in "
            "the data."
        )
    if not (options.robust or options.transform):
        found += short_panel_warnings(design, "standard errors are too small", "cov_type='robust'")
    return found
