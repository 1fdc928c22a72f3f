"""The static panel of Lin (2022), Essays in Econometrics, section 1.5."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.scalars import choice, integer
from midas_fast._base.types import Floats
from midas_fast.simulate.draws import generator
from midas_fast.weights import ExpAlmon

_SLOPE = 2.0
_PERSISTENCE = 0.8
_ERROR_SCALE = 0.5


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
    limits.check_size(entities * length, limits.CELLS, "The number of draws", "Use fewer.")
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
