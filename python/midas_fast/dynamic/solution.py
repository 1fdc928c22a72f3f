"""The calls into the C++ core for GMM at fixed or free shapes, and the reading of its answers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, IdentificationError, core, limits
from midas_fast._base.checks import coefficient
from midas_fast.dynamic.design import (
    DynamicDesign,
    Group,
    Variable,
    fewer_instruments,
    too_many_instruments,
)
from midas_fast.inference.hypotheses import TestResult, chi_squared, unavailable
from midas_fast.inputs.alignment.panels import complete_cells
from midas_fast.results.findings import Finding, in_words
from midas_fast.weights import Legendre

# Hansen's test and Windmeijer's correction hold up to about this many instruments an entity.
_INSTRUMENT_SHARE = 0.5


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


def with_fixed_instruments(design: DynamicDesign, basis: int) -> DynamicDesign:
    """Each free term instruments by its lags, summed under `basis` Legendre polynomials."""
    variables, replaced = list(design.variables), {}
    for position, (name, window, _, term) in enumerate(design.variables):
        if term is None:
            continue
        if basis <= term.family.shape_size:
            raise DataError(
                f"basis is {basis}, and the slope and shape of {name!r} need at least "
                f"{term.family.shape_size + 1} polynomials. Raise it."
            )
        sums = np.eye(term.lags)
        if term.lags > basis:
            sums = Legendre(basis - 1).fixed_basis(term.lags, None)
        replaced[position] = range(len(variables), len(variables) + sums.shape[1])
        variables += [Variable(name, window, weights) for weights in sums.T]
    cells = design.target.table.size * sum(term.lags for term in design.free_terms)
    limits.check_size(cells, limits.GMM_VALUES // 2, "Entities times periods times lags")
    groups = []
    for group in design.groups:
        renumbered = [new for old in group.variables for new in replaced.get(old, [old])]
        groups.append(group._replace(variables=renumbered))
    design = replace(design, variables=variables, groups=groups, joint=True)
    if not design.default_instruments:
        return design
    units = len(set(design.clusters)) or design.n_entities
    for trial in _fewer_and_fewer(design):
        if _most_instruments(trial) <= _INSTRUMENT_SHARE * units:
            break
    return trial


def _fewer_and_fewer(design: DynamicDesign) -> Iterator[DynamicDesign]:
    """Collapsed, as the polynomials multiply the columns and so the bias; then with fewer lags."""
    unchanged = "system", "constant", "time_effects", "orthogonal", "full"
    flags = {name: getattr(design.options, name) for name in unchanged}
    design = replace(design, options=core.GmmOptions(**flags, collapse=True))
    yield design
    for count in range(min(len(design.in_sample), 64), 1, -1):
        yield replace(design, groups=[_limited(group, count) for group in design.groups])


def _limited(group: Group, count: int) -> Group:
    lags = group.lags
    return group._replace(lags=lags and lags._replace(max_lag=lags.min_lag + count - 1))


def _most_instruments(design: DynamicDesign) -> int:
    """A bound on the number of collapsed ones, which a balanced panel nearly reaches."""
    options, periods = design.options, np.flatnonzero(design.in_sample)
    count = options.constant + options.time_effects * int(np.count_nonzero(periods > design.ar))
    for _, variables, lags in design.groups:
        reach = max(min(int(periods[-1]), lags.max_lag) - lags.min_lag + 1, 0) if lags else 0
        count += len(variables) * (reach + options.system if lags else 1)
    return count


def joint_test(design: DynamicDesign, values: Any) -> TestResult:
    given = values.to_dict() if isinstance(values, pd.Series) else values
    if not isinstance(given, Mapping) or not given or not set(design.theta_names) <= set(given):
        raise DataError(
            f"values must be a dict by name, with each of {design.theta_names} and any of "
            f"{design.slope_names()}."
        )
    given = {name: coefficient(value, f"The value of {name!r}") for name, value in given.items()}
    null = ", ".join(f"{name} = {value:g}" for name, value in given.items())
    design = design.at(np.array([given.pop(name) for name in design.theta_names]))
    solution = solve(design, 2, False, ())
    names = design.column_names(solution.dummies)
    if unknown := [name for name in given if name not in names]:
        raise DataError(f"{unknown[0]!r} is not a parameter. Use any of {names}.")
    held = np.array([name in given for name in names])
    slopes, moments = solution.cross[:, :-1], solution.cross[:, -1]
    moments = moments - slopes[:, held] @ np.array([given[name] for name in names if name in given])
    left = np.column_stack([slopes[:, ~held], moments])
    found = design.for_core().criterion(solution.score_products, left, solution.clusters)
    if (df := found.rank - int(np.count_nonzero(~held))) <= 0:
        return unavailable(
            "Joint test", null, 0, "No degrees of freedom: give more values, or add instruments."
        )
    notes = instrument_warnings(design, solution)
    return chi_squared("Joint test", null, found.statistic, df, *notes)
