"""The dynamic panel of Dyab, ElSayed and Fattah (2023), section 5.1."""

from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.scalars import coefficient, integer, variance
from midas_fast.simulate.draws import generator
from midas_fast.simulate.panel import PanelSample
from midas_fast.weights import ExpAlmon

_OWN_LAG = 0.5
_PERSISTENCE = 0.8
_SHOCK_VARIANCE = 0.9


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
    limits.check_size(entities * periods * m, limits.CELLS, "The number of draws", "Use fewer.")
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
            y_now = (
                _OWN_LAG * y_now + x_now @ oldest_first + effects + rng.standard_normal(entities)
            )
        if period >= 0:
            y[:, period], x[:, period] = y_now, x_now
    names = ["ar.L1", "x", "x.theta1", "x.theta2"]
    params = pd.Series([_OWN_LAG, slope, *theta], names, dtype=float)
    return PanelSample(y, x.reshape(entities, -1), effects, params)
