"""The C++ kernels on plain arrays."""

from typing import Any, NamedTuple

import numpy as np

from midas_fast import _limits
from midas_fast._errors import DataError, IdentificationError
from midas_fast._native import core
from midas_fast._types import Floats
from midas_fast.dynamic.design import Options, too_many_instruments
from midas_fast.dynamic.instruments import GMMStyle
from midas_fast.inputs.align_panels import own_window
from midas_fast.inputs.options import flag, integer
from midas_fast.inputs.panels import read_panel
from midas_fast.inputs.values import as_array, as_floats, check_magnitude, finite_array, one_column
from midas_fast.spatial.determinant import Factorisations
from midas_fast.spatial.matrices import read_matrix
from midas_fast.spatial.weights import log_determinants
from midas_fast.weights import WeightFamily, as_family

__all__ = [
    "corrected_normal_equations",
    "golden_section",
    "instrument_blocks",
    "lag_matrix",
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

    ``out[t, k] = x[m * (t + 1) - 1 - first_lag - k]``, and NaN where that lies outside `x`.
    The shape is ``(ceil(len(x) / m), lags)``.
    """
    lags = integer(lags, "lags", 1, _limits.LAGS)
    m = integer(m, "m", 1, _limits.REACH)
    first_lag = integer(first_lag, "first_lag", 0, _limits.REACH)
    raw, _ = one_column(x, "x")
    periods = -(-len(raw) // m)
    _limits.check_size(periods * lags, _limits.CELLS, "The size of the matrix", "Use fewer lags.")
    return core.lag_matrix(as_floats(raw, "x"), m * np.arange(1, periods + 1) - 1 - first_lag, lags)


def corrected_normal_equations(x: Any, y: Any, error_var: Any = 0.0) -> NormalEquations:
    """``matrix = X'X - n * diag(error_var)`` and ``vector = X'y``.

    `x` is (n, k), `y` is (n,), and `error_var` is one variance or (k,). Nothing is centred and
    no constant is added.
    """
    regressors, target = finite_array(x, "x", 2), finite_array(y, "y", 1)
    rows, columns = regressors.shape
    if rows != len(target) or regressors.size == 0:
        raise DataError(f"x is {regressors.shape} and y is {target.shape}; give (n, k) and (n,).")
    _limits.check_size(columns, _limits.LAGS, "The number of columns", "Use fewer.")
    variances = finite_array(np.atleast_1d(as_array(error_var, "error_var")), "error_var", 1)
    if len(variances) not in (1, columns) or (variances < 0).any():
        raise DataError(f"error_var must be 1 or {columns} variance(s), none of them negative.")
    check_magnitude(regressors, "x")
    check_magnitude(target, "y")
    table = np.column_stack([target, regressors])
    return NormalEquations(*core.normal_equations(table, np.broadcast_to(variances, columns)))


def golden_section(
    matrix: Any,
    vector: Any,
    lags: int,
    weights: str | WeightFamily = "beta1",
    *,
    iterations: int = 50,
) -> Maximum:
    """Bare golden-section search for a maximum of ``Q = c'A (A'CA)^-1 A'c`` over the bounds.

    C is the symmetric (k, k) `matrix` and c the (k,) `vector`. A(theta) keeps the first
    ``k - lags`` columns and weights the last `lags` by a family with one parameter.

    The search finds one local maximum, or a pole of Q; ``MIDAS.fit`` guards against both.
    """
    matrix, vector = finite_array(matrix, "matrix", 2), finite_array(vector, "vector", 1)
    if matrix.shape != (len(vector), len(vector)):
        raise DataError(
            f"matrix is {matrix.shape} and vector {vector.shape}; give (k, k) and (k,)."
        )
    lags = integer(lags, "lags", 1, min(len(vector), _limits.LAGS))
    if np.abs(matrix - matrix.T).max() > 1e-10 * np.abs(matrix).max():
        raise DataError("matrix is not symmetric. Pass the one from corrected_normal_equations.")
    family = as_family(weights)
    shape = family._restriction(lags, None).shape
    if shape is None or family._shape_size != 1:
        raise DataError(
            f"Golden section needs one shape parameter, unlike {family!r}. Try 'beta1'."
        )
    iterations = integer(iterations, "iterations", 1, 10_000)
    found = Maximum(*core.golden_section(matrix, vector, shape, iterations))
    if not np.isfinite(found.criterion):
        raise IdentificationError("matrix is singular. Remove the columns that repeat others.")
    return found


def instrument_blocks(
    x: Any,
    min_lag: int,
    max_lag: int | None = None,
    *,
    system: bool = False,
    collapse: bool = False,
) -> Any:
    """The GMM-style instruments from an (N, T) array, as a SciPy CSR array with no stored zeros.

    Each entity has T rows in turn, for its differenced equations of periods 0 to T - 1, and with
    `system` T more for its level equations. A row holds ``x[t - min_lag]`` back to
    ``x[t - max_lag]``, or for levels the difference at lag ``max(min_lag - 1, 0)``. Columns go by
    period and then by lag; with `collapse`, periods share them. Missing values count as zero.
    """
    from scipy import sparse

    panel = read_panel(as_array(x, "x"), "x", role="target")
    entities, periods = panel.table.shape
    _limits.check_size(periods, _limits.LAGS, "The number of periods", "Use fewer.")
    options = Options(flag(system, "system"), False, False, False, flag(collapse, "collapse"), True)
    # A complete target, so that every equation exists.
    tables = panel._replace(table=np.zeros_like(panel.table)), panel
    variables = [(own_window(each).for_core(), np.ones(1), None) for each in tables]
    style = (1, *GMMStyle("x", min_lag, max_lag)._lags())
    gmm = core.Gmm(variables, [], [], [style], options, _limits.INSTRUMENTS, _limits.GMM_VALUES)
    try:
        places, values, count = gmm.instrument_entries()
    except ValueError:
        raise too_many_instruments() from None
    level, date, column = np.array(places, np.int64).reshape(-1, 3).T
    height = periods * (1 + options.system)
    rows = np.add.outer(level * periods + date, height * np.arange(entities))
    cells = np.ravel(values), (rows.ravel(), column.repeat(entities))
    matrix = sparse.csr_array(cells, shape=(entities * height, count))
    matrix.eliminate_zeros()
    return matrix


def sparse_logdet(matrix: Any, rho: Any, *, n_threads: int | None = None) -> Any:
    """``log|I - rho W|`` for one rho or an array, by sparse factorisations of one ordering.

    `matrix` is W as it stands: sparse or dense, not negative, and with a zero diagonal.
    """
    return log_determinants(Factorisations(read_matrix(matrix, None)[0]), rho, n_threads)
