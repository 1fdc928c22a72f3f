"""The call into the core, the components that it implies, and their forecasts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, Floats, Ints, core, limits
from midas_fast._base.checks import integer
from midas_fast.inference.hypotheses import quadratic_test
from midas_fast.results.findings import flagged, in_words
from midas_fast.results.series_forecasts import require
from midas_fast.volatility.design import VolatilityDesign

_CORE_ORDER = ("mu", "alpha", "beta", "gamma", "nu", "m")
_FEW_DAYS, _FEW_PERIODS = 500, 30
_LEVEL = 0.05
_MOST_STEPS = 10_000
_PATHS = 50_000
_MISFIT_LEVEL = 0.01


class Estimate(NamedTuple):
    params: Floats  # as the design names them; NaN if the likelihood overflowed
    covariance: Floats
    llf: float
    found: "core.VolatilityFit"


def fit_ranges(
    design: VolatilityDesign, ranges: Sequence[tuple[int, int]], threads: int
) -> list[Estimate]:
    """Each range is [begin, end) among the design's days."""
    options, names = design.options, design.param_names
    asymmetric, student = options.asymmetric, options.dist == "t"
    fits = core.fit_volatility(
        *design.for_core(), asymmetric=asymmetric, student=student, ranges=ranges, threads=threads
    )
    known = [*_CORE_ORDER, *(name for name in names if name not in _CORE_ORDER)]
    order = np.array([known.index(name) for name in names])
    blank = np.full((len(names),) * 2, np.nan)
    return [
        Estimate(fit.params[order], fit.covariance[np.ix_(order, order)], fit.llf, fit)
        if len(fit.params)
        else Estimate(blank[0], blank, np.nan, fit)
        for fit in fits
    ]


def short_run_of(design: VolatilityDesign, params: Floats) -> "core.ShortRun":
    gamma = params[3] * design.options.asymmetric
    return core.ShortRun(alpha=params[1], beta=params[2], gamma=gamma)


def persistence_of(design: VolatilityDesign, params: Floats) -> float:
    own = short_run_of(design, params)
    return own.alpha + own.beta + own.gamma / 2


def components(design: VolatilityDesign, params: Floats, days: Ints) -> tuple[Floats, Floats]:
    """tau and g on consecutive days, of which the last needs no return. g starts at one."""
    logs = np.full(len(days), params[design.param_names.index("m")])
    for term, (table, periods) in zip(design.terms, design.lag_tables(days), strict=True):
        logs += (table @ term.coefficients(params)[0])[periods]
    with np.errstate(all="ignore"):
        tau = np.exp(logs)
        residuals = (design.target.values[days[:-1]] - params[0]) / np.sqrt(tau[:-1])
    return tau, core.filter_short_run(short_run_of(design, params), residuals)


def judge(design: VolatilityDesign, estimate: Estimate) -> tuple[Doubt, list[str]]:
    """The doubts about a fit, and their words."""
    fit, doubts = estimate.found, Doubt(estimate.found.doubts)
    names = [term.name for term in design.terms]
    warnings = in_words(flagged(0, fit.term_doubts, names, offers_free_lags=False))
    for term in design.terms:
        own = estimate.params[term.params]
        covariance = estimate.covariance[term.params, term.params]
        if not (term.is_shaped or quadratic_test("", "", own, covariance).pvalue < _LEVEL):
            doubts |= Doubt.WEAK_SLOPE
            warnings.append(
                f"The effect of {term.name!r} is not clearly different from zero, so the term may "
                "be noise. Try the model without it."
            )
    if fit.short_run_on_bound:
        remedy = (
            "Try asymmetric=False, or"
            if design.options.asymmetric
            else "The returns may have no volatility clustering;"
        )
        warnings.append(
            "alpha, beta or alpha + gamma is on its bound of zero, where their standard errors "
            f"do not hold. {remedy} read the fit as one without that effect."
        )
    if fit.tail_on_bound:
        remedy = (
            "Use dist='normal'"
            if estimate.params[-1] > 3
            else "Check the returns for errors, and for many that are zero"
        )
        warnings.append(
            f"nu is on its bound of {estimate.params[-1]:.3g}, and has no standard error. {remedy}."
        )
    if Doubt.PERSISTENT in doubts:
        warnings.append(
            f"The persistence is {persistence_of(design, estimate.params):.4f}, so near one that "
            "m, the terms and distant forecasts are poorly determined. Look for a break or an "
            "outlier, or use a longer sample."
        )
    if Doubt.NOT_CONVERGED in doubts:
        warnings.append(
            "The search did not converge. Check the returns for errors, or simplify the weights."
        )
    spans = [len(table) for table, _ in design.own_tables]
    if len(design.rows) < _FEW_DAYS or min(spans, default=_FEW_PERIODS) < _FEW_PERIODS:
        doubts |= Doubt.SHORT_SAMPLE
        periods = f", and {min(spans):,} periods of its slowest term" if spans else ""
        warnings.append(
            f"The sample has {len(design.rows):,} rows{periods}. With under {_FEW_DAYS} rows or "
            f"{_FEW_PERIODS} periods, estimates and standard errors are unreliable. Use more data."
        )
    return doubts, warnings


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
        columns = {"variance": variance, "volatility": np.sqrt(variance)}
        columns["cumulative_variance"] = variance.cumsum()
        columns |= {"long_run": self.tau, "short_run": short_run}
        return pd.DataFrame(columns, target.periods(target.last + 1 + ahead).rename("period"))

    def loss(self, alpha: float, steps: Any, seed: int, residuals: Floats | None) -> float:
        """Over so many days, with shocks from the model's distribution or from `residuals`."""
        steps = integer(steps, "steps", 1, limits.VOLATILITY_CELLS // _PATHS)
        nu = degrees_of(self.design, self.params)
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
        short_run = short_run_of(self.design, self.params)
        sums = core.simulate_short_run(short_run, shocks, self.g).sum(axis=1)
        return float(-steps * self.params[0] - np.sqrt(self.tau) * np.quantile(sums, alpha))


def degrees_of(design: VolatilityDesign, params: Floats) -> float | None:
    return float(params[-1]) if design.options.dist == "t" else None


def shock_quantile(alpha: float, nu: Any) -> Any:
    """Of a shock with a variance of one: normal for None, and else Student's."""
    from scipy import special

    return special.ndtri(alpha) if nu is None else special.stdtrit(nu, alpha) * np.sqrt(1 - 2 / nu)


def draw_shocks(rng: np.random.Generator, nu: float | None, size: tuple[int, int]) -> Floats:
    if nu is None:
        return rng.standard_normal(size)
    return rng.standard_t(nu, size) * np.sqrt(1 - 2 / nu)


def tail_warnings(residuals: Floats, alpha: float, nu: float | None) -> list[str]:
    """If the model's quantile was passed too often or too seldom in its own sample."""
    from scipy import special

    count, hits = len(residuals), int(np.count_nonzero(residuals < shock_quantile(alpha, nu)))
    tail = min(special.bdtr(hits, count, alpha), special.bdtrc(hits - 1, count, alpha))
    if 2 * tail >= _MISFIT_LEVEL:
        return []
    return [
        f"In the sample, losses exceeded the one-day value at risk on {hits / count:.2%} of days, "
        f"and not {alpha:.2%}, so the fitted distribution is wrong in this tail. Use "
        "method='empirical'."
    ]
