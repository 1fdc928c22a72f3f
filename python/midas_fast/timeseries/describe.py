"""What a summary says of a time-series fit, and of its disturbances' variance."""

from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats
from midas_fast.design.measurement_error import Noise, estimates_in, net_covariance
from midas_fast.design.series import SeriesDesign, read_variables, values_at
from midas_fast.results.summary import describe_fill, describe_noises, describe_term, number
from midas_fast.timeseries.fit import Fit

_SMALL_SAMPLE = 300  # rows


def sigma2_error(fit: Fit) -> float:
    """From the long-run variance of the squared residuals, and that of any estimated errors.

    The coefficients minimise sigma2, so to first order their own noise does not reach it.
    """
    squares, periods = fit.solution.residuals[:, None] ** 2, fit.design.rows.periods
    own = fit.robust_covariance().meat(squares - squares.mean(), periods).item() / len(squares) ** 2
    noises, combinations = zip(*_residual_parts(fit), strict=True)
    added = 0.0
    for estimate, served in estimates_in(noises).items():
        count = len(estimate.autocovariances)
        gradient = fit.solution.share * sum(_lag_products(combinations[i], count) for i in served)
        added += float(gradient @ net_covariance(estimate) @ gradient)
    # An estimate from the fit's own sample takes noise away, but never nearly all of it.
    return float(np.sqrt(max(own + added, 0.1 * own)))


def _residual_parts(fit: Fit) -> list[tuple[Noise, Floats]]:
    """Each series' error, and the residual's coefficients on its consecutive observations."""
    design, b = fit.design, fit.solution.lag_coefficients
    target = np.ones(1)
    for own in design.regressors:
        if own.role == "ar":
            target = np.concatenate([target, np.zeros(own.source.first_lag - 1), -b[own.columns]])
    return [(design.options.noise, target), *((t.noise, b[t.columns]) for t in design.terms)]


def _lag_products(combination: Floats, count: int) -> Floats:
    """The derivatives of the combination's variance in the first `count` autocovariances."""
    sums = np.correlate(np.pad(combination, (0, count - 1)), combination)
    return np.where(np.arange(count), 2, 1) * sums


def regressor_values(fit: Fit, wanted: Any) -> "pd.Series[float]":
    """By row: a regressor of the model, given its name, or one other series."""
    design, periods = fit.design, fit.design.rows.periods
    if not isinstance(wanted, str):
        series, *others = read_variables(design, wanted, "against")
        if others:
            raise DataError("against holds several series. Give one.")
        return pd.Series(values_at(design, [series])[:, 0], name=series.name)
    columns, known = design.raw_columns(periods), {}
    for each in design.regressors:
        own = columns[:, each.columns]
        if each.is_term:
            effect = own @ fit.solution.lag_coefficients[each.columns]
            known[each.name] = pd.Series(effect, name=f"effect of {each.name}")
        else:
            known |= {n: pd.Series(v, name=n) for n, v in zip(each.param_names, own.T, strict=True)}
    if wanted not in known:
        raise DataError(f"against is {wanted!r}. Give one of {list(known)}, or a series.")
    return known[wanted]


def sample(design: SeriesDesign) -> str:
    target, rows = design.target, design.rows
    kind = f"{target.calendar.frequency} " if design.target.dated else ""
    dropped = f", {rows.dropped} more dropped at gaps" if rows.dropped else ""
    dropped += f", {rows.excluded} more excluded" if rows.excluded else ""
    first, last = target.label(rows.periods[0]), target.label(rows.periods[-1])
    return f"{first} to {last} ({design.nobs} {kind}observations{dropped})"


def estimator(fit: Fit) -> str:
    design, method, share = fit.design, fit.method, fit.solution.share
    search = ", golden section" if method.search == "golden" else ""
    if not design.has_errors():
        return f"{'least squares' if fit.errors is None else fit.errors.description}{search}"
    name = "corrected score" if method.correction == "score" else f"Fuller (share {share:.3f})"
    return f"{name}{search}; {describe_noises(design.noises)}"


def error_model(fit: Fit) -> list[str]:
    if fit.errors is None:
        return []
    estimates = zip(fit.errors.names, fit.errors.params, fit.errors.errors, strict=True)
    return [f"{name} = {number(value)} (std err {number(se)})" for name, value, se in estimates]


def terms(design: SeriesDesign) -> list[str]:
    """For each term, its lags and, as an example, the observations in the last row."""
    last_period = design.target.label(design.rows.periods[-1])
    return [
        describe_term(term, term.source.series.calendar, int(newest[-1]), last_period)
        for term, newest in zip(design.regressors, design.rows.newest, strict=True)
        if term.is_term
    ]


def filled(design: SeriesDesign) -> list[str]:
    lines = []
    for term in design.terms:
        series = term.source.series
        if series.fill is not None:
            slots = [] if series.filled is None else series.filled.tolist()
            first = f", from {series.label(slots[0])}" if len(slots) else ""
            lines.append(describe_fill(term.name, series.fill, len(slots), first))
    return lines


def small_sample(design: SeriesDesign) -> list[str]:
    if design.nobs > _SMALL_SAMPLE:
        return []
    return [
        f"With {design.nobs} rows, the intervals above tend to be too narrow. Use "
        "bootstrap().conf_int()."
    ]
