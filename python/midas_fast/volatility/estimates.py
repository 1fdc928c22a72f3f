"""The call into the core, and the components that its estimates imply."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from midas_fast._base.native import core
from midas_fast._base.status import Doubt
from midas_fast._base.types import Floats, Ints
from midas_fast.inference.hypotheses import quadratic_test
from midas_fast.results.findings import flagged, in_words
from midas_fast.volatility.design import VolatilityDesign

_CORE_ORDER = ("mu", "alpha", "beta", "gamma", "nu", "m")
_FEW_DAYS, _FEW_PERIODS = 500, 30
_LEVEL = 0.05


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
    fits = core.fit_volatility(
        *design.for_core(),
        asymmetric=options.asymmetric,
        student=options.dist == "t",
        ranges=ranges,
        threads=threads,
    )
    known = [*_CORE_ORDER, *(name for name in names if name not in _CORE_ORDER)]
    order, blank = (
        np.array([known.index(name) for name in names]),
        np.full((len(names),) * 2, np.nan),
    )
    return [
        Estimate(fit.params[order], fit.covariance[np.ix_(order, order)], fit.llf, fit)
        if len(fit.params)
        else Estimate(blank[0], blank, np.nan, fit)
        for fit in fits
    ]


def short_run_of(design: VolatilityDesign, params: Floats) -> "core.ShortRun":
    return core.ShortRun(
        alpha=params[1], beta=params[2], gamma=params[3] * design.options.asymmetric
    )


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
        own, covariance = (
            estimate.params[term.params],
            estimate.covariance[term.params, term.params],
        )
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
