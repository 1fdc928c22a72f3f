"""From the indicators as they are published to the rows that a nowcast reads."""

from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np

from midas_fast._base import Bools, DataError, Floats, Ints, core
from midas_fast.design.doubtful_series import some_of
from midas_fast.design.regressor import Regressor
from midas_fast.design.series import SeriesDesign
from midas_fast.inputs.alignment.series import Lagged
from midas_fast.inputs.series import Timeline
from midas_fast.nowcast.cleaning import Cleaned, Screening, clean
from midas_fast.nowcast.reading import default_lags
from midas_fast.nowcast.recipe import Recipe
from midas_fast.results.expectations import sources_of
from midas_fast.results.forecast_rule import ForecastRule, by_regressor
from midas_fast.results.series_forecasts import PreparedRows

_MOST_VALUES_A_PERIOD = 400
_LEVELS = 1, 4  # the codes without differences
_A_DEVIATION = 0.74  # of a normal series, in interquartile ranges


def lags_to_aggregate(target: Timeline, series: Timeline) -> int:
    """Enough for every aggregation."""
    if target.calendar.spacing > _MOST_VALUES_A_PERIOD * series.calendar.spacing:
        raise DataError(
            f"{series.name!r} has over {_MOST_VALUES_A_PERIOD} values in each period of "
            f"{target.name!r}. Take its daily or weekly means first, as with resample('W').mean()."
        )
    longest = core.longest_aggregation(target.calendar, series.calendar)
    return max(longest, default_lags(target, series))


def _prepared_lags(
    design: SeriesDesign, preparations: Sequence["core.Preparation"], periods: Ints, through: int
) -> "core.PreparedLags":
    """With the target and its own lag in their columns, as they are."""
    terms, target = design.terms, design.target
    leading = terms[0].column
    found = core.prepared_lags(sources_of(design, terms), preparations, periods, through, leading)
    found.lags[:, :1] = Lagged(target).values(target, periods)
    found.lags[:, 1:leading] = design.regressors[0].source.values(target, periods)
    return found


def _undefined(
    design: SeriesDesign, preparations: Sequence["core.Preparation"], slots: Ints
) -> dict[str, str]:
    """By the name of each series that has one: a value that its transformation cannot take."""
    found, terms = {}, design.terms
    for place in np.flatnonzero(slots >= 0).tolist():
        series, code = terms[place].source.series, preparations[place].code
        value = f"it is {series.values[slots[place]]:g} in {series.label(slots[place])}"
        found[terms[place].name] = f"{value}, which transformation {code} cannot take"
    return found


class Inputs(NamedTuple):
    """What the members learn from."""

    table: Floats  # (the design's rows, raw columns)
    cleaned: Cleaned
    is_recent: Bools  # the raw columns that the members at the ragged edge read
    preparations: Sequence["core.Preparation"] = ()  # by term
    in_shock: bool = False  # whether a broad shock is in those columns of the forecast's row


def as_given(design: SeriesDesign) -> Inputs:
    table = design.raw_columns(design.rows.periods)
    return Inputs(table, clean(design, table), np.ones(table.shape[1], bool))


def last_period_seen(design: SeriesDesign) -> int:
    """An estimate sees the indicators as they stood for this period's forecast, and no later."""
    return int(design.rows.periods[-1]) + design.steps


def _wanted(term: Regressor[Lagged], recipe: Recipe) -> "core.WantedPreparation":
    own, seasons = recipe.of(term.name), core.seasons_a_year(term.source.series.calendar)
    if (own.year_to_date or own.seasonal) and (seasons == 1 or (own.year_to_date or 0) > seasons):
        raise DataError(
            f"The recipe for {term.name!r} does not suit a {term.source.series.calendar.frequency} "
            f"series, which has {seasons} season(s). Leave out its year_to_date and seasonal."
        )
    return core.WantedPreparation(
        code=own.transform, year_start=own.year_to_date, seasonal=own.seasonal
    )


def prepare(design: SeriesDesign, recipe: Recipe, threads: int) -> Inputs:
    terms, periods, through = design.terms, design.rows.periods, last_period_seen(design)
    wanted = [_wanted(term, recipe) for term in terms]
    sources = sources_of(design, terms)
    preparations = core.learn_preparations(sources, wanted, periods[0], through, threads)
    is_recent = np.arange(terms[-1].columns.stop) < terms[0].column
    for term in terms:
        recent = min(default_lags(design.target, term.source.series), term.lags)
        is_recent[term.column : term.column + recent] = True
    inputs = _screened(design, preparations, is_recent, {})
    if dropped := inputs.cleaned.dropped:
        # A series that is left out must have no say in what counts as a broad shock.
        silent = core.Preparation(code=1, spread=0.0)
        pairs = zip(terms, preparations, strict=True)
        preparations = [silent if term.name in dropped else own for term, own in pairs]
        inputs = _screened(design, preparations, is_recent, dropped)
    return inputs


def levels_by_choice(
    design: SeriesDesign, preparations: Sequence["core.Preparation"], names: Container[str]
) -> set[str]:
    """Those of these series that stay levels, and would without being told to.

    A rate may fall for decades and yet be no trend, and its aggregation may be its change.
    """
    pairs = zip(design.terms, preparations, strict=True)
    terms = [term for term, own in pairs if term.name in names and own.code in _LEVELS]
    wanted, first = [core.WantedPreparation()] * len(terms), design.rows.periods[0]
    free = core.learn_preparations(
        sources_of(design, terms), wanted, first, last_period_seen(design), 1
    )
    return {term.name for term, own in zip(terms, free, strict=True) if own.code in _LEVELS}


def _screened(
    design: SeriesDesign,
    preparations: list["core.Preparation"],
    is_recent: Bools,
    dropped: dict[str, str],
) -> Inputs:
    through = last_period_seen(design)
    found = _prepared_lags(design, preparations, np.append(design.rows.periods, through), through)
    table, is_shocked = found.lags[:-1], found.is_shocked
    widths = [design.terms[0].column, *(term.lags for term in design.terms)]
    scales = np.array([(0.0, 0.0), *((own.centre, own.spread) for own in preparations)])
    centres, spreads = scales.repeat(widths, axis=0).T
    limits = centres - core.reach * spreads, centres + core.reach * spreads
    unusable = _undefined(design, preparations, found.undefined) | dropped
    screening = Screening(limits, is_recent, is_shocked[:-1], unusable)
    cleaned = clean(design, table, screening)
    in_shock = bool(is_shocked[-1] or found.shocks[-1, is_recent].any())
    return Inputs(table, cleaned, is_recent, preparations, in_shock)


class Preparer(NamedTuple):
    """What turns published data into the rows of a fitted rule, and what adds to its forecast.

    The limits of the rule keep out typing errors. What lies beyond them in a broad shock, or in the
    target's own lag, is believed, and has coefficients of its own.
    """

    recipe: Recipe  # with every choice made
    preparations: list["core.Preparation"]  # by term
    on_shocks: Floats  # (members, raw columns)
    offsets: Floats  # (members, seasons): of the level from the target's mean
    drift: float  # of the level, for periods after the sample
    sample_end: int  # the day after it
    se: float  # in calm periods

    @property
    def weights(self) -> Floats:
        assert self.recipe.weights is not None
        return np.array(list(self.recipe.weights.values()))

    def _read(self, rule: ForecastRule, data: SeriesDesign, periods: Ints) -> "core.PreparedLags":
        found = _prepared_lags(data, self.preparations, periods, int(periods[-1]))
        assert rule.lower is not None and rule.upper is not None
        own_lag = found.lags[:, 1]
        within = np.clip(own_lag, rule.lower[1], rule.upper[1])
        found.shocks[:, 1], own_lag[:] = np.nan_to_num(own_lag - within), within
        return found

    def _levels(self, data: SeriesDesign, periods: Ints) -> Floats:
        """(members, periods), less the target's mean."""
        calendar = data.target.calendar
        is_later = calendar.ends(periods) > self.sample_end
        return self.offsets[:, core.seasons_of(calendar, periods)] + self.drift * is_later

    def additions_by_member(self, rule: ForecastRule, data: SeriesDesign, period: Ints) -> Floats:
        shocks = self._read(rule, data, period).shocks[0]
        return self._levels(data, period)[:, 0] + self.on_shocks @ shocks

    def _distances(self, rule: ForecastRule, data: SeriesDesign, values: Floats) -> Floats:
        """In standard deviations: from the mean, or for a level by its jump if that is larger."""
        spreads = np.full((2, len(rule.means)), np.inf)
        for term, own in zip(data.terms, self.preparations, strict=True):
            spreads[0, term.columns] = own.spread or np.inf
            spreads[1, term.column : term.columns.stop - 1] = own.step_spread or np.inf
        jumps = np.diff(values, append=0.0)
        return np.maximum(np.abs(values) / spreads[0], np.abs(jumps) / spreads[1]) / _A_DEVIATION

    def _shock_variances(
        self, rule: ForecastRule, data: SeriesDesign, found: "core.PreparedLags"
    ) -> Floats:
        """What a broad shock, or an extreme last value of the target, adds to the error's variance.

        A linear rule errs by the square of how far out it is applied, where the relation bends. So
        with the rows z standard deviations out, where calm ones are one, the error grows by
        ``se * (z^2 - 1) / 2``.
        """
        variances = (found.shocks[:, 1] / 2) ** 2
        is_shocked = found.is_shocked | found.shocks[:, 2:].any(axis=1)
        if not is_shocked.any():
            return variances
        spreads = np.repeat([own.spread for own in self.preparations], [t.lags for t in data.terms])
        weights = np.append([0, 0], np.abs(rule.coefficients[2:]) * spreads)
        distances = self._distances(rule, data, rule.deviations(found.lags) + found.shocks)
        squares = distances**2 @ weights / (weights.sum() or 1.0)
        return variances + (is_shocked * self.se * np.maximum(squares - 1, 0) / 2) ** 2

    def rows(self, rule: ForecastRule, data: SeriesDesign, periods: Ints) -> PreparedRows:
        """From the indicators as they stood for the last of these periods."""
        found = self._read(rule, data, periods)
        additions = found.shocks * (self.weights @ self.on_shocks)
        additions[:, 0] = self.weights @ self._levels(data, periods)
        variances, warnings = self._shock_variances(rule, data, found), []
        label, target = data.target.label(int(periods[-1])), data.target
        added = by_regressor(data, additions[-1])
        if found.is_shocked[-1] or np.abs(added[1:]).sum() > self.se / 2:
            warnings.append(_broad_shock(data, label, added, bool(found.is_shocked[-1])))
        if abs(found.shocks[-1, 1]) > self.se:
            last = int(periods[-1]) - data.steps
            warnings.append(
                f"For {label}, the interval is wider, as {target.name!r} was "
                f"{target.values[last]:.3g} in {target.label(last)}, far outside its usual range. "
                "Check that value."
            )
        warnings += [
            f"For {label}, a value of {name!r} counts as missing: {reason}. Check it, or give that "
            "series another code in transform=."
            for name, reason in _undefined(data, self.preparations, found.undefined).items()
        ]
        return PreparedRows(found.lags, additions, variances, warnings)


def _broad_shock(data: SeriesDesign, label: str, added: Floats, is_now: bool) -> str:
    """`added` is what the values beyond the limits add to the forecast, by regressor."""
    parts, terms = added[1:], data.terms
    order = np.argsort(-np.abs(parts), kind="stable")[: np.count_nonzero(parts)]
    effect = ""
    if len(order):
        shown = some_of([terms[place].name for place in order])
        effect = f" Their values beyond it add {parts.sum():+.3g} to the forecast, through {shown}."
    return (
        f"For {label}, many indicators {'are' if is_now else 'were lately'} far outside their "
        f"usual range at once, which is taken as a real shock.{effect} The interval is wider for "
        "it, but no past error says how well the model holds so far out."
    )
