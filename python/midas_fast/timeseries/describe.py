"""The lines of a time-series summary."""

from midas_fast.inference.summary import number
from midas_fast.inputs.error_variance import describe_variance
from midas_fast.inputs.terms import describe_term
from midas_fast.timeseries.design import Design
from midas_fast.timeseries.fit import Fit


def sample(design: Design) -> str:
    calendar, rows = design.target.calendar, design.rows
    kind = f"{calendar.frequency} " if design.target.dated else ""
    dropped = f", {rows.dropped} more dropped at gaps" if rows.dropped else ""
    first, last = calendar.label(rows.periods[0]), calendar.label(rows.periods[-1])
    return f"{first} to {last} ({design.nobs} {kind}observations{dropped})"


def estimator(fit: Fit) -> str:
    design, method, share = fit.design, fit.method, fit.solution.share
    search = ", golden section" if method.search == "golden" else ""
    if not design.has_errors():
        return f"{'least squares' if fit.errors is None else fit.errors.description}{search}"
    name = "corrected score" if method.correction == "score" else f"Fuller (share {share:.3f})"
    variances = ", ".join(
        f"{key} {describe_variance(value)}" for key, value in design.error_variances().items()
    )
    return f"{name}{search}; error variances: {variances}"


def error_model(fit: Fit) -> list[str]:
    if fit.errors is None:
        return []
    estimates = zip(fit.errors.names, fit.errors.params, fit.errors.errors, strict=True)
    return [f"{name} = {number(value)} (std err {number(se)})" for name, value, se in estimates]


def terms(design: Design) -> list[str]:
    """For each term, its lags and, as an example, the observations in the last row."""
    last_period = design.target.calendar.label(design.rows.periods[-1])
    lines = []
    for regressor, newest in zip(design.regressors, design.rows.newest, strict=True):
        if regressor.role != "term":
            continue
        source = regressor.source
        reach = source.lags, source.first_lag, source.horizon
        example = source.series.calendar, int(newest[-1]), last_period
        lines.append(
            describe_term(regressor.name, regressor.family, regressor.theta, reach, *example)
        )
    return lines
