"""Forecasts from any panel model that is linear in its lags, given the entities' effects."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Doubt, Floats, Ints
from midas_fast.design.new_data import new_target, on_new_panels
from midas_fast.design.panel import PanelDesign, extended_window
from midas_fast.design.regressor import Regressor
from midas_fast.inference.hypotheses import standard_errors, t_values
from midas_fast.inputs.alignment.panels import Window, lag_window
from midas_fast.results.findings import Finding, in_words
from midas_fast.results.forecast_rule import ForecastRule, forecast_table
from midas_fast.results.series_forecasts import NewData

_FEWEST_FOR_PERSISTENCE = 8  # time effects
# The spread of the entities' variances counts as at least and at most so many rows of each.
_PRIOR_ROWS = 4.0, 1e6


class PanelEstimate(NamedTuple):
    """``y_it = level + entity_i + time_t + x_it'b + e_it``, as a fit found it."""

    design: PanelDesign
    regressors: Sequence[Regressor[Window]]  # with own lags; their `columns` index the rule
    rule: ForecastRule  # The effects take the place of its means.
    used: Bools  # (entities, periods)
    time: Floats | None  # by period, NaN where it was not estimated
    retained: Floats  # by entity: the share of its mean residual that is taken as its effect
    params: "pd.Series[float]"
    doubts: Doubt
    warnings: tuple[str, ...]
    findings: Sequence[Finding]  # of a fit that was just made

    def on_new_data(self, new: NewData) -> tuple["PanelEstimate", list[str]]:
        """With any warnings. The coefficients stay, and effects follow from the fit's rows."""
        if all(part is None for part in new):
            return self, []
        old = self.design
        target, warnings = (old.target, []) if new.y is None else new_target(old.target, new.y)
        regressors = on_new_panels(target, self.regressors, new.terms, new.exog)
        more = (0, target.table.shape[1] - self.used.shape[1])
        in_sample = np.pad(old.in_sample, more)
        design = PanelDesign(target, regressors, in_sample, old.effects, old.constant)
        warnings += [message for message in design.warnings if message not in self.warnings]
        used = np.pad(self.used, ((0, 0), more)) & design.used
        if used.sum() < self.used.sum() / 2:
            raise DataError(
                f"The new data cover only {used.sum():,} of the fit's {self.used.sum():,} rows, "
                "from which the entities' effects come. Pass each series with its history."
            )
        return self._replace(design=design, regressors=regressors, used=used), warnings


Refit = Callable[[PanelDesign], PanelEstimate]


class PanelRefit(NamedTuple):
    """What a panel model hands to a backtest."""

    design: PanelDesign
    estimate: Refit
    horizon: int
    own_lags: int
    param_names: tuple[str, ...]
    fewest_periods: int = 2


def panel_rule(coefficients: Floats, directions: Floats, covariance: Floats) -> ForecastRule:
    """A shape with no standard error is taken as given, and no variance may be negative."""
    roots, axes = np.linalg.eigh(np.nan_to_num(covariance))
    covariance = (axes * np.maximum(roots, 0.0)) @ axes.T
    no_means = np.zeros_like(coefficients)
    return ForecastRule(coefficients, no_means, directions=directions, covariance=covariance)


class Predicted(NamedTuple):
    """Each is (entities, periods), with NaN where a regressor is lacking; `df` is by entity."""

    mean: Floats
    se: Floats
    df: Floats
    ssr: float


def predict_panel(estimate: PanelEstimate, periods: int) -> Predicted:
    """For the target's first so many periods, which must be no fewer than it has."""
    target, used, retained = estimate.design.target, estimate.used, estimate.retained[:, None]
    windows = [extended_window(target, r, r.source.series, periods) for r in estimate.regressors]
    rule = estimate.rule
    assert rule.covariance is not None
    counts, inside = used.sum(axis=1, keepdims=True), slice(used.shape[1])

    def combined(coefficients: Floats) -> Floats:
        pairs = zip(estimate.regressors, windows, strict=True)
        parts = (window.weighted(coefficients[each.columns]) for each, window in pairs)
        return sum(parts, np.zeros((len(used), periods)))

    def effects(values: Floats) -> Floats:
        """The entities' means, drawn toward the common one; NaN for those with no rows."""
        with np.errstate(invalid="ignore"):
            means = values[:, inside].sum(axis=1, where=used, keepdims=True) / counts
        weights = np.where(retained < 1, counts * (1 - retained), 1.0)
        common = np.nansum(weights * means) / weights[counts > 0].sum()
        return common + retained * (means - common)

    time, time_variance = _time_effects(estimate.time, periods)
    mean = combined(rule.coefficients) + time
    residuals = target.table - mean[:, inside]
    own = effects(residuals)
    squares = ((residuals - own) ** 2).sum(axis=1, where=used)
    spare = np.maximum(counts - retained, 0.0)[:, 0]
    dummies = 0 if estimate.time is None else np.count_nonzero(used.any(axis=0)) - 1
    spare *= max(1 - (len(rule.covariance) + dummies) / spare.sum(), 1 / spare.sum())
    variances, df = _entity_variances(squares, spare)

    def weigh(change: Floats) -> Floats:
        moved = combined(change)
        return moved - effects(moved)

    of_mean = rule.variance(weigh)
    of_shock = variances[:, None] * (1 + retained / np.maximum(counts, 1)) + time_variance
    return Predicted(mean + own, standard_errors(of_shock + of_mean), df, float(squares.sum()))


def _time_effects(estimated: Floats | None, periods: int) -> tuple[Floats, Floats]:
    """With their variances. Those that are not known follow an AR(1), or a few just their mean."""
    values, variances = np.zeros((2, periods))
    if estimated is None:
        return values, variances
    known = np.flatnonzero(~np.isnan(estimated))
    centre, phi = estimated[known].mean(), 0.0
    shocks = estimated[known] - centre
    if len(known) >= _FEWEST_FOR_PERSISTENCE and shocks[:-1].any():
        phi = float(np.clip(shocks[1:] @ shocks[:-1] / (shocks[:-1] @ shocks[:-1]), 0.0, 0.999))
        shocks = shocks[1:] - phi * shocks[:-1]
    variance = shocks @ shocks / max(len(shocks) - 1 - (phi > 0), 1) * (1 + 1 / len(shocks))
    latest = known[np.maximum(known.searchsorted(np.arange(periods), "right") - 1, 0)]
    kept = phi ** np.abs(np.arange(periods) - latest)
    return centre + kept * (estimated[latest] - centre), variance * (1 - kept**2) / (1 - phi**2)


def _entity_variances(squares: Floats, spare: Floats) -> tuple[Floats, Floats]:
    """Each entity's, drawn toward the pooled one unless they plainly differ; and their df.

    It is the empirical Bayes estimate of Smyth (2004), for variances that are inverse gamma.
    """
    from scipy import special

    pooled, telling = squares.sum() / spare.sum(), (spare >= 1) & (squares > 0)
    halves, excess = spare[telling] / 2, 0.0
    if len(halves) > 1:
        logs = np.log(squares[telling]) - special.digamma(halves)
        excess = logs.var(ddof=1) - special.polygamma(1, halves).mean()
    prior = np.clip(1 + 2 / max(excess, 1e-12), *_PRIOR_ROWS)
    variances = (squares + (prior - 2) * pooled) / (spare + prior)
    return variances, np.minimum(spare + prior, spare.sum())


def steps_ahead(regressors: Sequence[Regressor[Window]]) -> int:
    return max(1, *(each.source.horizon for each in regressors))


def _last_observed(table: Floats) -> Ints:
    """By row; -1 for one with no values."""
    return (~np.isnan(table) * np.arange(1, table.shape[1] + 1)).max(axis=1) - 1


def _own_first_lags(design: PanelDesign, term: Regressor[Window], periods: Ints) -> Ints:
    """The first lag at hand for each entity's period. Data that stopped long ago count as none."""
    window, entities = term.source, np.arange(len(periods))
    whole = lag_window(design.target, window.series, 1, 0, window.horizon, int(periods.max()) + 1)
    newest = whole.newest[np.minimum(entities, len(whole.newest) - 1), periods]
    lags = np.maximum(newest - _last_observed(window.series.table)[window.members], 0)
    return np.where(lags > window.first_lag + window.lags, window.first_lag, lags)


def forecast_panel(
    fitted: PanelEstimate, refit: Refit, alpha: float, new: NewData
) -> tuple[pd.DataFrame, list[str]]:
    """Each entity's next periods, from a refit for each ragged edge; and any warnings.

    The refits are to the fit's own data, even where the edges are those of `new` data.
    """
    estimate, warnings = fitted.on_new_data(new)
    design, steps = estimate.design, steps_ahead(estimate.regressors)
    target = design.target
    last, periods = _last_observed(target.table), target.table.shape[1] + steps
    ahead = np.arange(periods) - last[:, None]
    wanted = (ahead > 0) & (ahead <= steps) & (last >= 0)[:, None]
    ragged = [term for term in design.terms if term.source.latest]
    by_term = [_own_first_lags(design, term, last + steps) for term in ragged]
    lags = np.reshape(by_term, (-1, len(last)))
    edges, owners = np.unique(np.vstack([0 * last, lags]), axis=1, return_inverse=True)

    table = np.full((*wanted.shape, 3), np.nan)
    said: set[tuple[str, str]] | None = None  # the kinds of finding at the edge of the fit
    for number, edge in enumerate(edges[1:].T.tolist()):
        own = estimate
        if moved := _at_first_lags(fitted.design, edge):
            own = refit(fitted.design.with_windows(moved)).on_new_data(new)[0]
            if own.findings and said is None:
                said = {finding.kind for finding in refit(fitted.design).findings}
            others = [finding for finding in own.findings if finding.kind not in (said or ())]
            warnings += [f"At another ragged edge: {message}" for message in in_words(others)]
        mean, se, df, _ = predict_panel(own, periods)
        members = owners.ravel() == number
        criticals = np.broadcast_to(t_values(alpha, df)[:, None], se.shape)
        table[members] = np.dstack([mean, se, criticals])[members]

    known = wanted & ~np.isnan(table[..., 0])
    if len(lacking := np.argwhere(wanted & ~known)):
        reason = _reason(estimate, lacking[0, 0], lacking[0, 1], periods)
        if not known.any():
            raise DataError(f"Nothing can be forecast. {reason}")
        warnings.append(f"{len(lacking):,} of {wanted.sum():,} forecasts cannot be made. {reason}")
    mean, se, critical = table[known].T
    distinct = list(dict.fromkeys(warnings))
    return forecast_table(mean, se, critical, target.cell_labels(known)), distinct


def _at_first_lags(design: PanelDesign, first_lags: Sequence[int]) -> dict[str, Window]:
    """The windows that change if the terms that read their ragged edge get these first lags."""
    moved = {}
    ragged = [term for term in design.terms if term.source.latest]
    for term, first_lag in zip(ragged, first_lags, strict=True):
        window = term.source
        if shift := window.first_lag - first_lag:
            moved[term.name] = window._replace(first_lag=first_lag, newest=window.newest + shift)
    return moved


def _reason(estimate: PanelEstimate, entity: int, period: int, periods: int) -> str:
    target = estimate.design.target
    opening = f"The forecast for {target.describe(entity, period)}"
    for each in estimate.regressors:
        series, remedy = each.source.series, "Supply it"
        if extended_window(target, each, series, periods).complete()[entity, period]:
            continue
        if each.is_term and not each.source.latest:
            remedy += ", or fit with first_lag='latest'"
        elif each.role == "exog":
            remedy += "; mf.lag fills it in if its series has a row of NaN for that period"
        return f"{opening} lacks a value of {series.name!r}. {remedy}."
    return f"{opening} needs that entity's effect, and it has no row in the fit. Widen the sample."
