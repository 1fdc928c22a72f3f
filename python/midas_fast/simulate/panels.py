"""Static and spatial panels after Lin (2022), and dynamic ones after Dyab et al. (2023)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import Floats, limits
from midas_fast._base.checks import choice, coefficient, integer, variance
from midas_fast.simulate.draws import generator
from midas_fast.spatial.weights import SpatialWeights, network_of
from midas_fast.weights import ExpAlmon

_SLOPE = 2.0
_PERSISTENCE = 0.8
_ERROR_SCALE = 0.5
_OWN_LAG = 0.5
_SHOCK_VARIANCE = 0.9
_RHO = 0.5
_REACH = 5
_DEGREES_OF_FREEDOM = 5


@dataclass(frozen=True, eq=False)
class PanelSample:
    """A simulated panel.

    Attributes
    ----------
    y, x
        Arrays with a row an entity. They start together; `y` is NaN in any first periods that
        only supply lags.
    effects
        The (N,) entity effects.
    params
        The true parameters, under the names that a fit gives them.
    """

    y: Floats
    x: Floats
    effects: Floats
    params: "pd.Series[float]"


def lin_panel(
    entities: int = 500,
    periods: int = 10,
    m: int = 12,
    lags: int | None = None,
    *,
    theta: Any = (0.0, -0.02),
    process: str = "ar",
    effects: str = "entity",
    seed: int = 0,
    replication: int = 0,
) -> PanelSample:
    """Simulate ``y_it = 2 w(theta)'x_it + a_i + e_it``, with exponential Almon weights.

    x is ``"iid"``, ``"ma"`` or stationary ``"ar"``, of order 1 with coefficient 0.8 and standard
    normal shocks. e has variance 0.25. So have ``"random"`` effects, while ``"entity"`` effects
    are sqrt(periods) times the entity's mean of x over the sample. `lags` is m by default. The
    model that matches is ``PanelMIDAS(y, HighFreq(x, lags, "exp_almon", m=m), effects=effects)``.

    Parameters
    ----------
    entities, periods, m
        N, T, and the observations of x in a period.
    lags, theta
        Those of the true weights.
    process, effects
        The kinds of x and of a, as above.
    seed, replication
        The draws depend on these two numbers alone.

    Returns
    -------
    PanelSample
        The series and the true parameters.
    """
    entities = integer(entities, "entities", 1, limits.SERIES)
    periods, m = integer(periods, "periods", 1, limits.REACH), integer(m, "m", 1, limits.REACH)
    weights = ExpAlmon()(theta, m if lags is None else lags)
    history = (len(weights) - 1) // m
    length = m * (history + periods)
    limits.check_size(entities * length, limits.CELLS, "The number of draws")
    from scipy.signal import lfilter

    rng = generator(seed, replication)
    x = rng.standard_normal((entities, length + 1))
    if choice(process, "process", ("iid", "ma", "ar")) == "ar":
        x[:, 0] /= np.sqrt(1 - _PERSISTENCE**2)
        x = lfilter([1.0], [1.0, -_PERSISTENCE], x)
    x = x[:, 1:] + _PERSISTENCE * x[:, :-1] if process == "ma" else x[:, 1:].copy()

    y = np.full((entities, history + periods), np.nan)
    y[:, history:] = _ERROR_SCALE * rng.standard_normal((entities, periods))
    if choice(effects, "effects", ("entity", "random")) == "entity":
        levels = np.sqrt(periods) * x[:, m * history :].mean(axis=1)
    else:
        levels = _ERROR_SCALE * rng.standard_normal(entities)
    oldest_first = _SLOPE * weights[::-1]
    for period in range(history, history + periods):
        end = m * (period + 1)
        y[:, period] += levels + x[:, end - len(weights) : end] @ oldest_first
    params = pd.Series([_SLOPE, *theta], ["x", "x.theta1", "x.theta2"], dtype=float)
    return PanelSample(y, x, levels, params)


def dyab(
    entities: int = 500,
    periods: int = 5,
    m: int = 20,
    *,
    theta: Any = None,
    slope: float = 2.0,
    x_effect_var: float = 0.0,
    burn_in: int = 50,
    seed: int = 0,
    replication: int = 0,
) -> PanelSample:
    """Simulate ``y_it = 0.5 y_(i,t-1) + slope * w(theta)'x_it + mu_i + v_it``.

    mu and v are standard normal, and w is exponential Almon on the period's m observations. Each
    position g in the period follows ``x_itg = 0.8 x_(i,t-1,g) + eta_i + e_itg``, where e has
    variance 0.9 and eta has `x_effect_var`. Both start about their stationary means, as in the
    paper's Lemma 4.3, and `burn_in` periods are discarded.

    `theta` counts lags backward, like the rest of the package. Its default, (-0.1 (m + 1), 0.05),
    is the curve that the paper, counting forward, calls (0, 0.05).

    Parameters
    ----------
    entities, periods, m
        N, T, and the observations of x in a period.
    theta, slope, x_effect_var, burn_in
        As above.
    seed, replication
        The draws depend on these two numbers alone.

    Returns
    -------
    PanelSample
        The series and the true parameters.
    """
    entities = integer(entities, "entities", 1, limits.SERIES)
    periods, m = integer(periods, "periods", 1, limits.REACH), integer(m, "m", 1, limits.LAGS)
    burn_in, slope = integer(burn_in, "burn_in", 0, limits.REACH), coefficient(slope, "slope")
    limits.check_size(entities * periods * m, limits.CELLS, "The number of draws")
    theta = (-(m + 1) / 10, 0.05) if theta is None else theta
    oldest_first = slope * ExpAlmon()(theta, m)[::-1]
    rng, scale = generator(seed, replication), np.sqrt(_SHOCK_VARIANCE)
    effects = rng.standard_normal(entities)
    x_effects = np.sqrt(variance(x_effect_var, "x_effect_var")) * rng.standard_normal(entities)
    x_means = x_effects / (1 - _PERSISTENCE)
    x_now = x_means[:, None] + scale * rng.standard_normal((entities, m))
    y_now = (effects + slope * x_means) / (1 - _OWN_LAG) + rng.standard_normal(entities)

    y, x = np.empty((entities, periods)), np.empty((entities, periods, m))
    for period in range(-burn_in, periods):
        if period > -burn_in:
            x_now = _PERSISTENCE * x_now + rng.normal(0.0, scale, x_now.shape) + x_effects[:, None]
            expected = _OWN_LAG * y_now + x_now @ oldest_first + effects
            y_now = expected + rng.standard_normal(entities)
        if period >= 0:
            y[:, period], x[:, period] = y_now, x_now
    names = ["ar.L1", "x", "x.theta1", "x.theta2"]
    params = pd.Series([_OWN_LAG, slope, *theta], names, dtype=float)
    return PanelSample(y, x.reshape(entities, -1), effects, params)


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
    limits.check_size(units * count, limits.CELLS, "The number of draws")
    strength = coefficient(strength, "strength")
    endogeneity = coefficient(endogeneity, "endogeneity")
    rng, weights = generator(seed, replication), _ring(units)
    z, (v, e) = rng.standard_normal((units, count)), rng.standard_t(_DEGREES_OF_FREEDOM, (2, units))
    x = strength * z.sum(axis=1) + v
    centred_square = v**2 - _DEGREES_OF_FREEDOM / (_DEGREES_OF_FREEDOM - 2)
    e = e + coefficient(nonlinearity, "nonlinearity") * centred_square
    # W is circulant, so the Fourier transform makes it diagonal.
    eigenvalues = np.fft.rfft(network_of(weights).matrix[[0]].toarray()[0])
    y = np.fft.irfft(np.fft.rfft(x + endogeneity * v + e) / (1 - _RHO * eigenvalues), units)
    params = pd.Series({"x": 1.0, "control.x": endogeneity, "rho": _RHO})
    return SpatialSample(y, x, z, weights, params)
