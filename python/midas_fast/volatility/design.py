"""Returns, their realised variance, and the slower series whose past periods bear on each day."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats, IdentificationError, Ints, core, limits
from midas_fast._base.errors import GapError
from midas_fast.design.high_freq import HighFreq
from midas_fast.design.new_data import rows_a_period
from midas_fast.design.regressor import Regressor, lay_out, name_terms, term_regressor
from midas_fast.inputs.alignment import samples
from midas_fast.inputs.alignment.samples import Coverage
from midas_fast.inputs.alignment.series import Lagged, align, check_target_frequency, date_warnings
from midas_fast.inputs.calendars.periods import MONDAY, SUNDAY, weekday_of
from midas_fast.inputs.calendars.stamps import Ambiguity
from midas_fast.inputs.containers import own_name
from midas_fast.inputs.series import Timeline, read_series

_BY_NAME = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "annual": "Y"}
_ALIASES = {"ME": "M", "MS": "M", "QE": "Q", "QS": "Q", "YE": "Y", "YS": "Y", "A": "Y"}
# The first period is whole if it has this share of the usual number of returns.
_WHOLE = 0.85
FEWEST_DAYS = 100
_PRICE_AUTOCORRELATION = 0.9


def realized_variance(returns: Any, frequency: str) -> "pd.Series[float]":
    """The sum of squared returns in each period, to serve as a term of `GarchMIDAS`.

    Parameters
    ----------
    returns
        A dated Series, daily or intraday.
    frequency
        ``"D"``, ``"W"``, ``"M"``, ``"Q"`` or ``"Y"``, or another of pandas' periods, such as
        ``"W-FRI"``; or a word, such as ``"monthly"``.

    Returns
    -------
    Series
        By period. One that the returns cover only in part, at either end or across a long pause, is
        left out, as its sum would pass for a calm.

    Examples
    --------
    >>> import pandas as pd
    >>> returns = pd.Series(2.0, pd.bdate_range("2020-01-01", "2020-03-10"))
    >>> mf.realized_variance(returns, "M").tolist()
    [92.0, 80.0]
    """
    series = read_series(returns, own_name(returns) or "returns", is_term=True)
    if not series.dated:
        raise DataError(f"{series.name!r} has no dates. Index it by date.")
    calendar, slots = series.calendar, np.arange(series.last + 1)
    days = pd.PeriodIndex.from_ordinals(calendar.ends(slots) - 1, freq="D")
    try:
        code = _BY_NAME.get(frequency) or _ALIASES.get(frequency, frequency)
        is_plain = pd.Period("2000", code).freq.n == 1 and code[0] in "DWMQY"
        periods = days.asfreq(code) if is_plain else None
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError):
        periods = None
    if periods is None:
        raise DataError(f"frequency is {frequency!r:.40}. Use 'D', 'W', 'M', 'Q' or 'Y'.")
    if (periods[0].end_time - periods[0].start_time).days + 1 < 0.9 * calendar.spacing:
        raise DataError(
            f"{series.name!r} is {calendar.frequency}, so it has no variance by {frequency!r}. "
            "Use a longer period."
        )
    squares = pd.Series(series.values**2, periods).groupby(level=0)
    whole = squares.count() == squares.size()
    whole.iloc[0] &= squares.size().iloc[0] >= _WHOLE * squares.size().median()
    end = np.array([periods[-1].asfreq("D", "end").ordinal + 1])
    whole.iloc[-1] &= calendar.last_slots(end)[0] <= series.last
    if not whole.any():
        raise DataError(
            f"{series.name!r} covers no whole period of {frequency!r}. Use a shorter period, or "
            "more data."
        )
    return squares.sum()[whole].rename("rv")


class VolatilityOptions(NamedTuple):
    asymmetric: bool
    dist: str
    sample: Any
    exclude: tuple[tuple[Any, Any], ...]


@dataclass(frozen=True, eq=False)
class VolatilityDesign:
    target: Timeline
    terms: Sequence[Regressor[Lagged]]
    options: VolatilityOptions
    days: Ints  # consecutive slots, through which the recursion runs
    rows: Ints  # those that count in the likelihood
    param_names: tuple[str, ...]

    @property
    def warnings(self) -> list[str]:
        sources = [term.source for term in self.terms]
        found = date_warnings(self.target, [source.series for source in sources])
        if self.options.sample is not None:
            coverages = [Coverage.of(source, self.target) for source in sources]
            found += samples.shortfall_warnings(self.target, self.options.sample, coverages)
        for term in self.terms:
            series = term.source.series
            repeats = np.count_nonzero(np.diff(series.values) == 0) > 0.7 * len(series.values)
            if repeats and series.calendar.is_like(self.target.calendar):
                found.append(
                    f"{term.name!r} is read as {series.calendar.frequency}, so its lags count "
                    "days, but it mostly repeats its last value. If it is a slower series that "
                    "was filled in, keep one value a period, as with "
                    "series.groupby(series.index.to_period('M')).first()."
                )
        return found

    def lag_tables(self, days: Ints) -> list[tuple[Floats, Ints]]:
        """For each term: its (periods, lags), with NaN for any it lacks, and each day's period."""
        tables = []
        for source in (term.source for term in self.terms):
            newest = source.newest(self.target, days)
            periods = np.arange(newest[0], newest[-1] + 1)
            table = core.lag_matrix(source.series.values, periods, source.lags)
            tables.append((table, newest - newest[0]))
        return tables

    @cached_property
    def own_tables(self) -> list[tuple[Floats, Ints]]:
        """The `lag_tables` of its own days."""
        return self.lag_tables(self.days)

    def for_core(self) -> "tuple[Floats, Floats, list[core.SlowTerm]]":
        terms = []
        for term, (table, periods) in zip(self.terms, self.own_tables, strict=True):
            shape = term.family.restriction(term.lags, term.theta).shape
            columns = table if shape else table @ term.family.fixed_basis(term.lags, term.theta)
            terms.append(core.SlowTerm(columns.T, periods, shape))
        counted = np.zeros(len(self.days))
        counted[self.rows - self.days[0]] = 1.0
        return self.target.values[self.days], counted, terms

    def on_new_data(self, returns: Any, term_data: Sequence[Any]) -> "VolatilityDesign":
        """The same lags on other series, from their first day that has them all."""
        target = self.target if returns is None else read_returns(returns)
        terms = []
        for term, data in zip(self.terms, term_data, strict=True):
            old = series = term.source.series
            if data is not None:
                series = read_slow_series(target, data, term.name, rows_a_period(old))
                series = series.filling(old.fill)
            terms.append(term.on(series))
        before = self.target, *(term.source.series for term in self.terms)
        after = target, *(term.source.series for term in terms)
        for old, new in zip(before, after, strict=True):
            if not old.calendar.is_like(new.calendar):
                raise DataError(
                    f"The new {old.name!r} is {new.calendar.frequency}, but the fit's was "
                    f"{old.calendar.frequency}. Pass the series with its history."
                )
        first = self.options.sample and self.options.sample[0]
        return assemble(target, terms, self.options._replace(sample=(first, None), exclude=()))


def read_returns(returns: Any) -> Timeline:
    target = read_series(returns, own_name(returns) or "returns")
    check_target_frequency(target.name, target.calendar)
    values = target.values[~np.isnan(target.values)]
    centred = values - values.mean()
    is_persistent = centred[1:] @ centred[:-1] > _PRICE_AUTOCORRELATION * (centred @ centred)
    if len(values) >= FEWEST_DAYS and centred.any() and (is_persistent or values.min() > 0):
        sign = "each value is close to the last" if is_persistent else "every value is positive"
        raise DataError(
            f"{target.name!r} looks like prices, and not like returns: {sign}. Pass "
            "100 * mf.transform(prices, 5), the percentage change of their logarithm."
        )
    return target


def read_slow_series(target: Timeline, data: Any, name: str, m: int | None) -> Timeline:
    series = read_series(data, name, m or 1, is_term=True)
    ours, theirs = series.calendar, target.calendar
    if series.dated != target.dated or not (series.dated or m):
        raise DataError(
            f"{name!r} cannot be matched to {target.name!r}. Index both by date, or pass both as "
            "arrays that start together, with m= the days in each of the term's periods."
        )
    if series.dated and ours.spacing < theirs.spacing and not ours.is_like(theirs):
        raise DataError(
            f"{name!r} is {ours.frequency}, more frequent than {target.name!r}, which is "
            f"{theirs.frequency}. A term of a volatility model is the slower one; aggregate it."
        )
    labels = series.row_labels
    is_stated = isinstance(labels, pd.IntervalIndex) or getattr(labels, "freq", None) is not None
    starts_weeks = isinstance(ours, core.Weeks) and weekday_of(ours.next_day) in (MONDAY, SUNDAY)
    if isinstance(ours, core.Weeks) and starts_weeks and not is_stated:
        # Taken as ends, such stamps would let a week's own value explain its volatility.
        doubt = Ambiguity(
            "fall on Sundays or Mondays",
            "the first days of its weeks",
            "use index.to_period('W-SAT') for weeks that begin on Sunday, or 'W-SUN' for those "
            "that end on it",
        )
        six_days_on = core.Weeks(ours.days + 6, ours.next_day + 6, ours.first_end + 6)
        return series._replace(calendar=six_days_on, ambiguity=doubt)
    return series


def build_volatility_design(
    returns: Any, terms: Sequence[HighFreq], options: VolatilityOptions
) -> VolatilityDesign:
    width = sum(term.lags for term in terms)
    remedy = "Use fewer, or slower series."
    limits.check_size(width, limits.VOLATILITY_LAGS, "The number of lags", remedy)
    target, regressors = read_returns(returns), []
    reserved = {"mu", "alpha", "beta", "gamma", "m", "nu"}
    for name, term in zip(name_terms(terms, reserved), terms, strict=True):
        if term.error_var:
            raise DataError(
                f"{name!r} has an error_var, which GarchMIDAS cannot correct for. Leave it out."
            )
        series = read_slow_series(target, term.data, name, term.m).filling(term.fill)
        source = Lagged(series, term.lags, anchor="period_start")
        if term.first_lag == "latest":
            source = source.at_ragged_edge(target, 0)
        else:
            source = source._replace(first_lag=term.first_lag)
        regressors.append(term_regressor(term, name, source))
    design = assemble(target, regressors, options)
    _check_variation(design)
    return design


def assemble(
    target: Timeline, terms: Sequence[Regressor[Lagged]], options: VolatilityOptions
) -> VolatilityDesign:
    sample = samples.sample_periods(target, options.sample)
    days, _, _, gap, _ = align(target, [term.source for term in terms], sample, [])
    if gap is not None:
        fill = ", or give its HighFreq fill='previous'" if gap.is_term else ""
        raise GapError(
            f"{gap.describe()}, and the recursion cannot pass over it. Supply it, or avoid it with "
            f"sample={fill}."
        )
    rows = days[~samples.excluded_slots(target, options.exclude)[days]] if options.exclude else days
    if len(rows) < FEWEST_DAYS:
        raise DataError(
            f"Too few rows: {len(rows)} period(s) of {target.name!r} have all their lags, and a "
            f"volatility model needs at least {FEWEST_DAYS}. Use fewer lags or more data."
        )
    width = 8 + sum(term.lags for term in terms)
    cells = len(days) * width
    limits.check_size(cells, limits.VOLATILITY_CELLS, "Days times lags", "Use fewer of either.")
    own = ("mu", "alpha", "beta", *["gamma"] * options.asymmetric, "m")
    terms, names = lay_out(terms, False)
    terms = [term.placed(term.column, term.param + len(own)) for term in terms]
    tails = ["nu"] if options.dist == "t" else []
    return VolatilityDesign(target, terms, options, days, rows, (*own, *names, *tails))


def _check_variation(design: VolatilityDesign) -> None:
    """The terms' sums must vary, and not repeat one another."""
    if not np.ptp(design.target.values[design.rows]) > 0:
        cause = f"{design.target.name!r} is constant over the sample"
        raise IdentificationError(f"{cause}. Check the series.")
    if not design.terms:
        return
    tables = design.own_tables
    sums = np.array([(own @ np.sqrt(1 + np.arange(own.shape[1])))[rows] for own, rows in tables])
    centred = sums - sums.mean(axis=1, keepdims=True)
    rank = core.check_rank(centred @ centred.T, 1e-24 * np.sum(sums**2, axis=1))
    if rank.culprits:
        *others, name = (repr(design.terms[place].name) for place in rank.culprits)
        fault = f"repeats {', '.join(others)}" if others else "is constant"
        raise IdentificationError(
            f"{name} {fault} over the sample, so its effect is not identified. Remove it."
        )
