"""The call into the C++ core, and the reading of its answer."""

from collections.abc import Sequence
from typing import NamedTuple

from midas_fast._errors import DataError, IdentificationError
from midas_fast._types import Floats
from midas_fast.dynamic.design import DynamicDesign, too_many_instruments


class GmmSolution(NamedTuple):
    """With P instruments and k parameters, in the core's order."""

    failed_step: int  # the first that does not identify the parameters, or 0
    culprit: int
    groups: int  # entities with rows
    rows: list[int]  # transformed, and level
    ranks: list[int]  # of the weight matrices of Sargan's, Hansen's and Dyab's statistics
    dummies: list[int]  # their periods
    instruments: list[tuple[int, bool]]  # each one's variable in the groups, or -1; and if level
    kept: list[bool]  # whether each adds anything to those before it
    statistics: list[float]
    serial_correlations: list[float]
    params: Floats  # (k,)
    covariance: Floats  # (k, k)
    residuals: Floats  # (entities, periods), NaN off the rows
    target: Floats  # the same, transformed like the residuals
    sigma2: float
    score_products: Floats  # (P, P), from the first step
    cross: Floats  # (P, k + 1): Z'[X y]


def run(design: DynamicDesign, steps: int, robust: bool, orders: Sequence[int]) -> GmmSolution:
    """Whatever the core finds, unless the model has no rows or is too large."""
    gmm = design.for_core()
    try:
        solution = GmmSolution._make(gmm.fit(steps, robust, orders))
    except ValueError:
        raise too_many_instruments() from None
    if not solution.rows[0]:
        periods = f"{design.ar + 2} {'' if design.options.orthogonal else 'consecutive '}periods"
        raise DataError(
            f"Too few rows: no entity has {design.target.name!r} for {periods}, with the "
            "regressors in the last two. Check that their dates overlap, or use fewer lags."
        )
    return solution


def check_identified(design: DynamicDesign, solution: GmmSolution, steps: int) -> None:
    if not 0 < solution.failed_step <= steps:
        return
    names = design.column_names(solution.dummies)
    if solution.failed_step == 2:
        raise IdentificationError(
            f"The second step's weight matrix has rank {solution.ranks[1]}, from "
            f"{solution.groups:,} entities, which cannot identify {len(names)} parameters. Use "
            "steps=1 or fewer regressors, and check that the model does not fit exactly."
        )
    if solution.ranks[0] < len(names):
        raise IdentificationError(
            f"{solution.ranks[0]} independent instrument(s) cannot identify {len(names)} "
            "parameters. Add instruments or periods, and remove any regressor that repeats others "
            "or is constant over time."
        )
    raise IdentificationError(
        f"{names[solution.culprit]!r} is not identified: as far as the instruments can tell, it is "
        "collinear with the regressors before it, or absorbed by the effects. Remove it, or add "
        "instruments for it."
    )


def solve(
    design: DynamicDesign, steps: int, robust: bool, orders: Sequence[int] = (1, 2)
) -> GmmSolution:
    solution = run(design, steps, robust, orders)
    check_identified(design, solution, steps)
    return solution


def instrument_warnings(solution: GmmSolution) -> list[str]:
    count, remedy = solution.ranks[0], "Use collapse=True, or give each GMMStyle a max_lag."
    if count >= solution.groups:
        return [
            f"There are {count:,} instruments and only {solution.groups:,} entities. So many "
            "instruments bias the estimate, the second step can use only as many as there are "
            f"entities, and Hansen's test is meaningless. {remedy}"
        ]
    if solution.ranks[1] < count:
        return [
            f"The second step's weight matrix has rank {solution.ranks[1]} of {count}, as happens "
            f"when some periods have few entities; it leaves out the rest. {remedy}"
        ]
    return []
