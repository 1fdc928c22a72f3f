"""Instruments that do not depend on the shapes, which lets GMM estimate those too."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast.dynamic.design import DynamicDesign, Group, Variable
from midas_fast.weights import Legendre

# Hansen's test and Windmeijer's correction hold up to about this many instruments an entity.
_INSTRUMENT_SHARE = 0.5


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
        sums = (
            np.eye(term.lags)
            if term.lags <= basis
            else Legendre(basis - 1).fixed_basis(term.lags, None)
        )
        replaced[position] = range(len(variables), len(variables) + sums.shape[1])
        variables += [Variable(name, window, weights) for weights in sums.T]
    cells = design.target.table.size * sum(term.lags for term in design.free_terms)
    limits.check_size(
        cells, limits.GMM_VALUES // 2, "Entities times periods times lags", "Use fewer."
    )
    groups = [
        group._replace(
            variables=[new for old in group.variables for new in replaced.get(old, [old])]
        )
        for group in design.groups
    ]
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
    flags = {
        name: getattr(design.options, name)
        for name in ("system", "constant", "time_effects", "orthogonal", "full")
    }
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
