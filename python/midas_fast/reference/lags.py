"""Weights and lag matrices, from their definitions."""

from itertools import pairwise
from typing import Any

import numpy as np

from midas_fast import weights as families
from midas_fast._base.types import Floats
from midas_fast.design.high_freq import HighFreq


def lag_matrix(x: Floats, periods: int, lags: int, m: int, first_lag: int) -> Floats:
    """``out[t, k] = x[m (t + 1) - 1 - first_lag - k]``, and NaN outside `x`."""
    positions = m * np.arange(1, periods + 1)[:, None] - 1 - first_lag - np.arange(lags)
    inside = (positions >= 0) & (positions < len(x))
    return np.where(inside, x[np.clip(positions, 0, len(x) - 1)], np.nan)


def panel_lags(term: HighFreq, periods: int, horizon: int = 0) -> Floats:
    """(entities, periods, lags), for a term whose data has a row an entity."""
    assert term.m is not None and term.first_lag != "latest"
    first_lag = term.first_lag + horizon * term.m
    data = np.asarray(term.data, float)
    return np.array([lag_matrix(x, periods, term.lags, term.m, first_lag) for x in data])


def shape_weights(family: families.WeightFamily, theta: Any, lags: int) -> Any:
    """The weights of a nonlinear family. `theta` may be complex, for complex-step derivatives."""
    i = np.arange(1.0, lags + 1)
    if isinstance(family, families.ExpAlmon):
        logs: Any = sum(value * i ** (power + 1) for power, value in enumerate(theta))
    else:
        assert isinstance(family, families.Beta)
        a, b = theta if family.first is None else (family.first, theta[0])
        if family.grid == "ends":
            u = np.clip((i - 1) / max(lags - 1, 1), 2.0**-52, 1 - 2.0**-52)
        else:
            u = (i - (family.grid == "left")) / (lags + (family.grid == "interior"))
        logs = (
            _log_power(1 - u, b - 1) if a == 1 else _log_power(u, a - 1) + _log_power(1 - u, b - 1)
        )
    raw = np.exp(logs - logs.real.max())
    return raw / raw.sum()


def _log_power(base: Floats, exponent: Any) -> Any:
    """``log(base ** exponent)``, where 0 ** 0 is 1."""
    if base[0] > 0 and base[-1] > 0:
        return exponent * np.log(base)
    at_zero = -np.inf if np.real(exponent) > 0 else 0.0
    return np.where(base > 0, exponent * np.log(np.where(base > 0, base, 1.0)), at_zero)


def linear_basis(family: families.WeightFamily, lags: int) -> Floats:
    """(lags, parameters): the lag coefficients of a linear family are this times its parameters."""
    i = np.arange(1.0, lags + 1)
    if isinstance(family, families.Almon):
        return np.column_stack([i**power for power in range(family.degree + 1)])
    if isinstance(family, families.Step):
        edges = [0, *family.breaks, lags]
        return np.column_stack([(i > a) & (i <= b) for a, b in pairwise(edges)]).astype(float)
    if isinstance(family, families.Legendre):
        # Bonnet's recursion.
        z = 2 * (i - 1) / max(lags - 1, 1) - 1
        p = [np.ones(lags), z]
        for j in range(1, family.degree):
            p.append(((2 * j + 1) * z * p[j] - j * p[j - 1]) / (j + 1))
        return np.column_stack([np.sqrt(2 * j + 1) * p[j] for j in range(family.degree + 1)])
    if isinstance(family, families.Basis):
        return np.array(family.matrix)
    if isinstance(family, families.Fixed):
        return np.array(family.values)[:, None]
    return np.full((lags, 1), 1 / lags) if isinstance(family, families.Flat) else np.eye(lags)
