"""The lines of a time-series summary."""

from midas_fast.inference.summary import number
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
    variances = ", ".join(f"{key} {value:g}" for key, value in design.error_variances().items())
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
        source, calendar = regressor.source, regressor.source.series.calendar
        theta = "" if regressor.theta is None else f" at theta={list(regressor.theta)}"
        anchor = f"period t-{source.horizon}" if source.horizon else "the target period"
        lines.append(
            f"{regressor.name} ({calendar.frequency}): {regressor.family!r}{theta} on lags "
            f"{source.first_lag} to {source.first_lag + source.lags - 1} from the end of {anchor}. "
            f"For {last_period} these are {calendar.label(newest[-1])} back to "
            f"{calendar.label(newest[-1] - source.lags + 1)}."
        )
    return lines
