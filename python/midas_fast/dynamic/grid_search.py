"""The fits at each point of a grid."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from midas_fast._base.errors import DataError, IdentificationError
from midas_fast._base.native import core
from midas_fast._base.parallel import map_chunks, thread_count
from midas_fast._base.scalars import choice, probability
from midas_fast._base.types import Floats
from midas_fast.dynamic.design import DynamicDesign, fewer_instruments
from midas_fast.dynamic.grid import TEST_NAMES, GridResults
from midas_fast.dynamic.solution import check_identified, run, units
from midas_fast.dynamic.theta_grid import DefaultGrid, read_grid

_MOST_REFINEMENTS = 4
_TEST_FIELDS = "statistic", "df", "joint_minimum"
_PARAMETER_FIELDS = "params", "errors", "joint_params", "joint_errors"


def _fit_points(
    design: DynamicDesign, modified: bool, robust: bool, threads: int, points: Floats
) -> "core.GridFits":
    return design.for_core().grid(points, modified=modified, robust=robust, threads=threads)


def search_grid(
    design: DynamicDesign,
    theta: Any,
    alpha: Any,
    test: Any,
    robust: bool,
    n_threads: Any,
    executor: Executor | None,
    progress: Any,
) -> GridResults:
    from scipy import special

    if not design.free_terms:
        raise DataError(
            "The model has no free shape parameters to search. Use fit(), or leave out theta."
        )
    alpha, test = probability(alpha, "alpha"), choice(test, "statistic", TEST_NAMES)
    default, threads = (
        DefaultGrid(design.free_terms) if theta is None else None,
        thread_count(n_threads, executor),
    )
    points = default.shapes(default.places()) if default else read_grid(design.free_terms, theta)
    # A fit at flat weights gives the layout, and refuses a model that is too large.
    trial, gmm = run(design, 2, False, ()), design.for_core()
    names = design.column_names(trial.dummies)
    _check_testable(
        trial.sargan.rank, len(names) if not trial.failed_step else -1, trial.clusters, design
    )

    work = partial(_fit_points, design, test == "sargan", robust, threads)

    def fitted(points: Floats) -> dict[str, Floats]:
        """With a column a point, as the core gives them."""
        distinct, places = np.unique(gmm.same_weights(points), return_inverse=True)
        table = {name: np.empty(len(distinct)) for name in _TEST_FIELDS}
        table |= {name: np.empty((len(names), len(distinct))) for name in _PARAMETER_FIELDS}
        pieces = map_chunks(
            work,
            lambda part: points[distinct[part]],
            len(distinct),
            "point",
            threads,
            executor,
            progress,
            first=64,
        )
        for chunk, found in pieces:
            for name, array in table.items():
                array[..., chunk] = getattr(found, name)
        table["pvalue"] = special.chdtrc(table["df"], table["statistic"])
        return {name: array[..., places] for name, array in table.items()}

    table = fitted(points)
    if np.isnan(table["statistic"]).all():
        check_identified(design, trial, 2)
        raise IdentificationError(
            "Every grid point is singular. Check the terms, or try other shapes."
        )
    if default:
        # Precise data accept so small a set that it can fall between the points.
        places = default.places()
        for depth in range(1, 1 + _MOST_REFINEMENTS):
            if (table["pvalue"] > alpha).any():
                break
            finer = default.finer(places[np.nanargmin(table["statistic"])], depth)
            places, more = np.vstack([places, finer]), fitted(default.shapes(finer))
            table = {name: np.concatenate([table[name], more[name]], axis=-1) for name in table}
            points = default.shapes(places)

    order = np.array(design.public_order(trial.dummies))
    statistic, df, minimum = (table[name] for name in _TEST_FIELDS)
    params, bse, centres, errors = (table[name][order].T for name in _PARAMETER_FIELDS)
    arrays = statistic, df, table["pvalue"], params, bse
    for array in (points, *arrays):
        array.flags.writeable = False
    labels = tuple(names[i] for i in order)
    return GridResults(
        points,
        tuple(design.theta_names),
        *arrays,
        labels,
        alpha,
        design,
        test,
        robust,
        (minimum, centres, errors),
    )


def _check_testable(instruments: int, params: int, entities: int, design: DynamicDesign) -> None:
    if instruments >= entities:
        raise IdentificationError(
            f"There are {instruments:,} instruments and only {entities:,} {units(design)}, so the "
            f"test cannot tell one theta from another. {fewer_instruments(design.options.collapse)}"
        )
    if instruments == params:
        raise IdentificationError(
            "The model is exactly identified at each theta, so there is no restriction to choose "
            "theta by. Add instruments, or fix theta."
        )
