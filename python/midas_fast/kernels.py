"""The C++ kernels on plain arrays."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, IdentificationError, core, limits, warn
from midas_fast._base.checks import (
    as_array,
    as_floats,
    check_magnitude,
    finite_array,
    flag,
    integer,
)
from midas_fast.design.high_freq import as_family
from midas_fast.dynamic.design import GMMStyle, Variable, core_style, lags_of, too_many_instruments
from midas_fast.inputs.alignment.panels import own_window
from midas_fast.inputs.panel_reading import read_panel
from midas_fast.inputs.series import one_column
from midas_fast.sparse.fit import NOT_CONVERGED, TOLERANCE, read_l1_ratio
from midas_fast.spatial.determinant import Factorisations
from midas_fast.spatial.matrices import read_matrix
from midas_fast.spatial.weights import log_determinants
from midas_fast.weights import WeightFamily

__all__ = [
    "corrected_normal_equations",
    "golden_section",
    "instrument_blocks",
    "lag_matrix",
    "sparse_group_lasso",
    "sparse_logdet",
]


class NormalEquations(NamedTuple):
    matrix: Floats
    vector: Floats


class Maximum(NamedTuple):
    theta: float
    criterion: float


def lag_matrix(x: Any, lags: int, m: int, *, first_lag: int = 0) -> Floats:
    """The lags of a high-frequency array, a row for each low-frequency period.

    Parameters
    ----------
    x
        The (n,) series.
    lags, m, first_lag
        As in `HighFreq`.

    Returns
    -------
    ndarray
        ``(ceil(n / m), lags)``, with ``out[t, k] = x[m * (t + 1) - 1 - first_lag - k]``, and
        NaN where that lies outside `x`.
    """
    lags = integer(lags, "lags", 1, limits.LAGS)
    m = integer(m, "m", 1, limits.REACH)
    first_lag = integer(first_lag, "first_lag", 0, limits.REACH)
    raw, _ = one_column(x, "x")
    periods = -(-len(raw) // m)
    limits.check_size(periods * lags, limits.CELLS, "The size of the matrix", "Use fewer lags.")
    return core.lag_matrix(as_floats(raw, "x"), m * np.arange(1, periods + 1) - 1 - first_lag, lags)


def corrected_normal_equations(x: Any, y: Any, error_var: Any = 0.0) -> NormalEquations:
    """The moments of a regression, less what measurement error adds to them.

    Nothing is centred and no constant is added.

    Parameters
    ----------
    x, y
        The (n, k) regressors and the (n,) target.
    error_var
        One variance, or (k,).

    Returns
    -------
    matrix, vector
        A named pair: ``X'X - n * diag(error_var)`` and ``X'y``.
    """
    regressors, target = finite_array(x, "x", 2), finite_array(y, "y", 1)
    rows, columns = regressors.shape
    if rows != len(target) or regressors.size == 0:
        raise DataError(f"x is {regressors.shape} and y is {target.shape}; give (n, k) and (n,).")
    limits.check_size(columns, limits.LAGS, "The number of columns")
    variances = finite_array(np.atleast_1d(as_array(error_var, "error_var")), "error_var", 1)
    if len(variances) not in (1, columns) or (variances < 0).any():
        raise DataError(f"error_var must be 1 or {columns} variance(s), none of them negative.")
    check_magnitude(regressors, "x")
    check_magnitude(target, "y")
    table = np.column_stack([target, regressors])
    found = core.normal_equations(table, np.broadcast_to(variances, columns))
    return NormalEquations(found.matrix.copy(), found.vector.copy())


def golden_section(
    matrix: Any,
    vector: Any,
    lags: int,
    weights: str | WeightFamily = "beta1",
    *,
    iterations: int = 50,
) -> Maximum:
    """Bare golden-section search for a maximum of ``Q = c'A (A'CA)^-1 A'c`` over the bounds.

    The search finds one local maximum, or a pole of Q; ``MIDAS.fit`` guards against both.

    Parameters
    ----------
    matrix, vector
        C, which is symmetric and (k, k), and c, which is (k,).
    lags, weights
        A(theta) keeps the first ``k - lags`` columns, and weights the last `lags` by this
        family, which has one parameter.
    iterations
        The number of steps.

    Returns
    -------
    theta, criterion
        A named pair: where the search ends, and Q there.
    """
    matrix, vector = finite_array(matrix, "matrix", 2), finite_array(vector, "vector", 1)
    if matrix.shape != (len(vector), len(vector)):
        shapes = f"matrix is {matrix.shape} and vector {vector.shape}"
        raise DataError(f"{shapes}; give (k, k) and (k,).")
    lags = integer(lags, "lags", 1, min(len(vector), limits.LAGS))
    if np.abs(matrix - matrix.T).max() > 1e-10 * np.abs(matrix).max():
        raise DataError("matrix is not symmetric. Pass the one from corrected_normal_equations.")
    family = as_family(weights)
    shape = family.restriction(lags, None).shape
    if shape is None or family.shape_size != 1:
        raise DataError(
            f"Golden section needs one shape parameter, unlike {family!r}. Try 'beta1'."
        )
    iterations = integer(iterations, "iterations", 1, 10_000)
    found = core.golden_section(matrix, vector, shape, iterations)
    if not np.isfinite(found.criterion):
        raise IdentificationError("matrix is singular. Remove the columns that repeat others.")
    return Maximum(found.theta, found.criterion)


def instrument_blocks(
    x: Any,
    min_lag: int,
    max_lag: int | None = None,
    *,
    system: bool = False,
    collapse: bool = False,
) -> Any:
    """The GMM-style instruments of a panel.

    Each entity has T rows in turn, for its differenced equations of periods 0 to T - 1. Columns
    go by period and then by lag. Missing values count as zero.

    Parameters
    ----------
    x
        An (N, T) array.
    min_lag, max_lag
        A row holds ``x[t - min_lag]`` back to ``x[t - max_lag]``.
    system
        Add T rows for the level equations, which hold the difference at lag ``max(min_lag - 1,
        0)``.
    collapse
        Let the periods share their columns.

    Returns
    -------
    scipy.sparse.csr_array
        The stacked instruments, with no stored zeros.
    """
    from scipy import sparse

    panel = read_panel(as_array(x, "x"), "x", role="target")
    entities, periods = panel.table.shape
    limits.check_size(periods, limits.LAGS, "The number of periods")
    options = core.GmmOptions(system=flag(system, "system"), collapse=flag(collapse, "collapse"))
    # A complete target, so that every equation exists.
    tables = panel._replace(table=np.zeros_like(panel.table)), panel
    style = core_style(1, lags_of(GMMStyle("x", min_lag, max_lag)))
    layout = core.GmmLayout(
        gmm_style=[style],
        options=options,
        in_sample=[True] * periods,
        most_instruments=limits.INSTRUMENTS,
        most_values=limits.GMM_VALUES,
    )
    gmm = core.Gmm([Variable(each.name, own_window(each)).for_core() for each in tables], layout)
    try:
        found = gmm.instrument_entries()
    except ValueError:
        raise too_many_instruments(options.collapse) from None
    level, date, column = np.array([found.levels, found.dates, found.columns], np.int64)
    height = periods * (1 + options.system)
    rows = np.add.outer(level * periods + date, height * np.arange(entities))
    cells = np.ravel(found.values), (rows.ravel(), column.repeat(entities))
    matrix = sparse.csr_array(cells, shape=(entities * height, found.width))
    matrix.eliminate_zeros()
    return matrix


def sparse_logdet(matrix: Any, rho: Any, *, n_threads: int | None = None) -> Any:
    """``log|I - rho W|``, by sparse factorisations that share one ordering.

    Parameters
    ----------
    matrix
        W as it stands: sparse or dense, not negative, and with a zero diagonal.
    rho
        One value or an array.
    n_threads
        By default, every processor available.

    Returns
    -------
    float or ndarray
        Shaped like `rho`.
    """
    return log_determinants(Factorisations(read_matrix(matrix, None)[0]), rho, n_threads)


def sparse_group_lasso(X: Any, y: Any, groups: Any, penalties: Any, l1_ratio: float) -> Floats:
    """The sparse-group LASSO at each of several penalties.

    It minimises ``||y - Xb||^2 / 2n + penalty * (l1_ratio * sum |b| + (1 - l1_ratio) * sum_g
    sqrt(size_g) * ||b_g||)``, until the duality gap is below 1e-10 of the value at b = 0. Nothing
    is centred or scaled, and no constant is added.

    Parameters
    ----------
    X, y
        (n, p) and (n,). There may be more columns than rows.
    groups
        (p,) labels. Columns with the same label are a group, wherever they stand.
    penalties
        Positive numbers, in any order.
    l1_ratio
        From 0, the group LASSO, to 1, the LASSO.

    Returns
    -------
    ndarray
        (penalties, p): the coefficients.
    """
    size = as_array(X, "X").size
    limits.check_size(size, limits.PENALISED_CELLS, "The size of X", "Use fewer columns.")
    x, labels = finite_array(X, "X", 2), as_array(groups, "groups")
    target = finite_array(y, "y", 1)
    if not x.size or target.shape != x.shape[:1] or labels.shape != x.shape[1:]:
        raise DataError(
            f"X has shape {x.shape}, y {target.shape} and groups {labels.shape}. Give y a value "
            "for each row of X, and groups a label for each column."
        )
    for name, values in ("X", x.ravel()), ("y", target):
        check_magnitude(values, name)
    given = np.atleast_1d(as_array(penalties, "penalties"))
    limits.check_size(given.size * x.shape[1], limits.PENALISED_CELLS, "Penalties times columns")
    given = finite_array(given, "penalties", 1)
    if not ((given >= 1e-150) & (given <= 1e150)).all():
        raise DataError("penalties must be positive, and not extreme. For none, use least squares.")
    codes = pd.factorize(labels.astype(str))[0]
    columns, order, sizes = np.argsort(codes, kind="stable"), np.argsort(-given), np.bincount(codes)
    limits.check_size(sizes.max(), limits.LAGS, "The size of a group", "Split it.")
    groups_in_turn = np.asfortranarray(x[:, columns]), target, np.append(0, sizes.cumsum())
    problem, penalties = (*groups_in_turn, read_l1_ratio(l1_ratio)), given[order]
    found = core.sparse_paths(
        *problem, penalties=penalties, folds=[], standardise=False, tolerance=TOLERANCE, threads=1
    )
    warn([] if found.converged else [NOT_CONVERGED])
    return found.coefficients[np.ix_(order.argsort(), columns.argsort())]
