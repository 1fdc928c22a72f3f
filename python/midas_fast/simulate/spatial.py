"""The spatial lag model with an endogenous regressor of Lin (2022), section 3.4.2."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.scalars import coefficient, integer
from midas_fast._base.types import Floats
from midas_fast.simulate.draws import generator
from midas_fast.spatial.weights import SpatialWeights, network_of

_RHO = 0.5
_REACH = 5
_DEGREES_OF_FREEDOM = 5


@dataclass(frozen=True, eq=False)
class SpatialSample:
    """Data from `lin_spatial`.

    Attributes
    ----------
    y, x, instruments
        (N,), (N,) and (N, L).
    W
        The spatial weights.
    params
        The true parameters, under the names that a fit gives them.
    """

    y: Floats
    x: Floats
    instruments: Floats
    W: SpatialWeights
    params: "pd.Series[float]"


def _ring(units: int) -> SpatialWeights:
    source = np.arange(units).repeat(2 * _REACH)
    offsets = np.tile([*range(-_REACH, 0), *range(1, _REACH + 1)], units)
    return SpatialWeights.from_edges(source, (source + offsets) % units)


def lin_spatial(
    units: int = 500,
    instruments: int = 1,
    *,
    strength: float = 0.5,
    endogeneity: float = 1.0,
    seed: int = 0,
    replication: int = 0,
    nonlinearity: float = 0.0,
) -> SpatialSample:
    """Simulate ``y = 0.5 W y + x + endogeneity * v + e`` and ``x = strength * Z 1 + v``.

    Units lie on a ring, each with five neighbours a side. Z is standard normal, and v and e are
    Student's t with 5 degrees of freedom. The model that matches is ``SpatialLag(y, None, W,
    endog={"x": x}, instruments=instruments, constant=False)``.

    Parameters
    ----------
    units, instruments
        N, and the number of columns of Z.
    strength, endogeneity
        The coefficients above.
    seed, replication
        The draws depend on these two numbers alone.
    nonlinearity
        The coefficient of ``v^2 - 5/3``, one more part of y's error. It is 0.5 in Tables B.1-B.3.

    Returns
    -------
    SpatialSample
        The series, W and the true parameters.
    """
    units = integer(units, "units", 2 * _REACH + 1, limits.UNITS)
    count = integer(instruments, "instruments", 1, limits.LAGS)
    limits.check_size(units * count, limits.CELLS, "The number of draws", "Use fewer.")
    strength, endogeneity = (
        coefficient(strength, "strength"),
        coefficient(endogeneity, "endogeneity"),
    )
    rng, weights = generator(seed, replication), _ring(units)
    z, (v, e) = rng.standard_normal((units, count)), rng.standard_t(_DEGREES_OF_FREEDOM, (2, units))
    x = strength * z.sum(axis=1) + v
    e = e + coefficient(nonlinearity, "nonlinearity") * (
        v**2 - _DEGREES_OF_FREEDOM / (_DEGREES_OF_FREEDOM - 2)
    )
    # W is circulant, so the Fourier transform makes it diagonal.
    eigenvalues = np.fft.rfft(network_of(weights).matrix[[0]].toarray()[0])
    y = np.fft.irfft(np.fft.rfft(x + endogeneity * v + e) / (1 - _RHO * eigenvalues), units)
    params = pd.Series({"x": 1.0, "control.x": endogeneity, "rho": _RHO})
    return SpatialSample(y, x, z, weights, params)
