"""Forecasts of the variance, and value at risk."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.scalars import integer
from midas_fast._base.types import Floats
from midas_fast.results.series_forecasts import require
from midas_fast.volatility.design import VolatilityDesign
from midas_fast.volatility.estimates import components, persistence_of, short_run_of

_MOST_STEPS = 10_000
_PATHS = 50_000
_MISFIT_LEVEL = 0.01


class Tomorrow(NamedTuple):
    """The day after the last return."""

    design: VolatilityDesign
    params: Floats
    tau: float
    g: float

    @staticmethod
    def of(design: VolatilityDesign, params: Floats) -> "Tomorrow":
        target = design.target
        days = np.arange(design.days[0], target.last + 2)
        for term in design.terms:
            require(term.source._replace(edge_period=None), target, days[-1:], 0, "term")
        tau, g = components(design, params, days)
        if not np.isfinite(tau[-1] * g[-1]):
            raise DataError(
                "The returns or a term have a gap or an extreme value after the sample, so the "
                "variance cannot be carried forward. Correct it."
            )
        return Tomorrow(design, params, tau[-1], g[-1])

    def variances(self, steps: Any) -> pd.DataFrame:
        ahead = np.arange(integer(steps, "steps", 1, _MOST_STEPS))
        short_run = 1 + persistence_of(self.design, self.params) ** ahead * (self.g - 1)
        variance, target = self.tau * short_run, self.design.target
        columns = {
            "variance": variance,
            "volatility": np.sqrt(variance),
            "cumulative_variance": variance.cumsum(),
            "long_run": self.tau,
            "short_run": short_run,
        }
        return pd.DataFrame(columns, target.periods(target.last + 1 + ahead).rename("period"))

    def loss(self, alpha: float, steps: Any, seed: int, residuals: Floats | None) -> float:
        """Over so many days, with shocks from the model's distribution or from `residuals`."""
        steps, nu = (
            integer(steps, "steps", 1, limits.VOLATILITY_CELLS // _PATHS),
            degrees_of(self.design, self.params),
        )
        if steps == 1:
            quantile = (
                shock_quantile(alpha, nu) if residuals is None else np.quantile(residuals, alpha)
            )
            return float(-self.params[0] - np.sqrt(self.tau * self.g) * quantile)
        if alpha * _PATHS < 50 or (1 - alpha) * _PATHS < 50:
            raise DataError(
                f"alpha is {alpha:g}, too extreme for the {_PATHS:,} paths that are simulated. "
                "Use 0.001 to 0.999."
            )
        rng, size = np.random.default_rng(seed), (_PATHS, steps)
        shocks = draw_shocks(rng, nu, size) if residuals is None else rng.choice(residuals, size)
        sums = core.simulate_short_run(short_run_of(self.design, self.params), shocks, self.g).sum(
            axis=1
        )
        return float(-steps * self.params[0] - np.sqrt(self.tau) * np.quantile(sums, alpha))


def degrees_of(design: VolatilityDesign, params: Floats) -> float | None:
    return float(params[-1]) if design.options.dist == "t" else None


def shock_quantile(alpha: float, nu: Any) -> Any:
    """Of a shock with a variance of one: normal for None, and else Student's."""
    from scipy import special

    return special.ndtri(alpha) if nu is None else special.stdtrit(nu, alpha) * np.sqrt(1 - 2 / nu)


def draw_shocks(rng: np.random.Generator, nu: float | None, size: tuple[int, int]) -> Floats:
    return (
        rng.standard_normal(size) if nu is None else rng.standard_t(nu, size) * np.sqrt(1 - 2 / nu)
    )


def tail_warnings(residuals: Floats, alpha: float, nu: float | None) -> list[str]:
    """If the model's quantile was passed too often or too seldom in its own sample."""
    from scipy import special

    count, hits = len(residuals), int(np.count_nonzero(residuals < shock_quantile(alpha, nu)))
    if (
        2 * min(special.bdtr(hits, count, alpha), special.bdtrc(hits - 1, count, alpha))
        >= _MISFIT_LEVEL
    ):
        return []
    return [
        f"In the sample, losses exceeded the one-day value at risk on {hits / count:.2%} of days, "
        f"and not {alpha:.2%}, so the fitted distribution is wrong in this tail. Use "
        "method='empirical'."
    ]
