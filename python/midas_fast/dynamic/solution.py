"""The call into the C++ core, and the reading of its answer."""

from collections.abc import Sequence

import numpy as np

from midas_fast._base.errors import DataError, IdentificationError
from midas_fast._base.native import core
from midas_fast._base.status import Doubt
from midas_fast.dynamic.design import DynamicDesign, fewer_instruments, too_many_instruments
from midas_fast.inputs.alignment.panels import complete_cells
from midas_fast.results.findings import Finding, in_words


def run(
    design: DynamicDesign, steps: int, robust: bool, orders: Sequence[int]
) -> "core.GmmSolution":
    """Whatever the core finds, unless the model has no rows or is too large."""
    gmm = design.for_core()
    try:
        solution = gmm.fit(steps, robust, orders)
    except ValueError:
        raise too_many_instruments(design.options.collapse) from None
    if not solution.transformed_rows:
        periods = f"{design.ar + 2} {'' if design.options.orthogonal else 'consecutive '}periods"
        remedy = "use fewer lags" if design.in_sample.all() else "widen the sample"
        # This names any series whose gaps or dates leave no row at all.
        complete_cells(design.target, design.windows[: design.slopes], design.in_sample)
        observed = ~np.isnan(design.target.table) & design.in_sample
        runs = observed[:, 2:] & observed[:, 1:-1] & observed[:, :-2]
        has_enough = observed.sum(axis=1).max() >= design.ar + 2
        if has_enough and not (runs.any() and (design.slopes or design.options.orthogonal)):
            remedy = "fill its gaps; if each row follows the last, number the periods 0, 1, 2"
        raise DataError(
            f"Too few rows: no entity has {design.target.name!r} for {periods}, with the "
            f"regressors in the last two. Check that their dates overlap, or {remedy}."
        )
    return solution


def check_identified(design: DynamicDesign, solution: "core.GmmSolution", steps: int) -> None:
    if not 0 < solution.failed_step <= steps:
        return
    names = design.column_names(solution.dummies)
    if solution.failed_step == 2:
        raise IdentificationError(
            f"The second step's weight matrix has rank {solution.hansen.rank}, from "
            f"{solution.clusters:,} {units(design)}, which cannot identify {len(names)} "
            "parameters. Use steps=1 or fewer regressors, and check that the model does not fit "
            "exactly."
        )
    if solution.sargan.rank < len(names):
        raise IdentificationError(
            f"{solution.sargan.rank} independent instrument(s) cannot identify {len(names)} "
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
) -> "core.GmmSolution":
    solution = run(design, steps, robust, orders)
    check_identified(design, solution, steps)
    return solution


def instrument_findings(design: DynamicDesign, solution: "core.GmmSolution") -> list[Finding]:
    count, clusters, rank = solution.sargan.rank, solution.clusters, solution.hansen.rank
    if count >= clusters:
        template = (
            "There are {count:,} instruments and only {clusters:,} {units}. So many instruments "
            "bias the estimate, the second step can use only as many as there are {units}, and "
            "Hansen's test is meaningless. "
        )
    elif rank < count:
        template = (
            "The second step's weight matrix has rank {rank} of {count}, as happens when some "
            "periods have few entities; it leaves out the rest. "
        )
    else:
        return []
    facts = {"count": count, "clusters": clusters, "rank": rank, "units": units(design)}
    return [Finding(template + fewer_instruments(design.options.collapse), facts=facts)]


def instrument_warnings(design: DynamicDesign, solution: "core.GmmSolution") -> list[str]:
    return in_words(instrument_findings(design, solution))


def units(design: DynamicDesign) -> str:
    return "clusters" if design.clusters else "entities"


def shape_doubts(design: DynamicDesign, solution: "core.GmmSolution") -> list[int]:
    """For each term whose shape was estimated jointly."""
    from scipy import special

    names, found = design.column_names(solution.dummies), []
    for term, doubts in zip(design.free_terms, solution.curve_doubts, strict=True):
        # A search lets noise fit about as well as one more coefficient for each shape parameter.
        slope, critical = names.index(term.name), special.chdtri(1 + term.family.shape_size, 0.05)
        is_weak = solution.params[slope] ** 2 < critical * solution.covariance[slope, slope]
        found.append(doubts | Doubt.WEAK_SLOPE if is_weak else doubts)
    return found
