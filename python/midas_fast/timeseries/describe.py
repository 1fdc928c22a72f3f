"""The lines of a time-series summary."""

from midas_fast.design.series import SeriesDesign
from midas_fast.results.describe import describe_fill, describe_noises, describe_term
from midas_fast.results.summary import number
from midas_fast.timeseries.fit import Fit

_SMALL_SAMPLE = 300  # rows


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
