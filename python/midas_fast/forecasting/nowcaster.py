"""A nowcast from many indicators in one call, and its result."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Doubt, warn
from midas_fast._base.checks import choice
from midas_fast._base.parallel import thread_count
from midas_fast.design.doubtful_series import alignment_warnings, first_of_many, some_of
from midas_fast.design.series import SeriesDesign, read_specification
from midas_fast.forecasting.indicators import named_series, read_indicators
from midas_fast.forecasting.members import FOLDS, MEMBERS, NowcastDetails, NowcastMethod
from midas_fast.inference.hypotheses import critical_value
from midas_fast.results.forecast_rule import by_regressor
from midas_fast.results.linear_results import LinearFit, LinearResults, linear_refit
from midas_fast.results.plots import Axes, largest, plot_members
from midas_fast.results.series_forecasts import NewData, SeriesRefit, clipping_warnings
from midas_fast.results.summary import Summary, build_summary, number

_MOST_LISTED = 10


def next_period_warnings(design: SeriesDesign, fit: LinearFit) -> list[str]:
    period = np.array([design.target.last + design.steps])
    return clipping_warnings(design, fit.rule, fit.se, design.raw_columns(period), period)


@dataclass(frozen=True, eq=False, repr=False)
class NowcastResults(LinearResults):
    """The result of ``Nowcaster.fit``.

    Attributes
    ----------
    doubts, warnings
        The reasons to doubt the nowcast as flags, and the text of each warning that it gave.
    """

    _method: NowcastMethod
    _dropped: dict[str, str]

    @property
    def _details(self) -> NowcastDetails:
        return self._fit.details

    def _shown(self) -> Bools:
        return np.array([each.name not in self._dropped for each in self._design.regressors])

    def _new_data(self, y: Any, data: Any, exog: Any) -> NewData:
        if exog is not None:
            raise DataError("A Nowcaster has no exog. Pass new indicators as data=.")
        if data is None:
            return NewData(y)
        series, names = named_series(data), {term.name for term in self._design.terms}
        if unknown := [name for name in series if name not in names and name not in self._dropped]:
            raise DataError(
                f"The fit has no indicator {some_of(unknown)}. Leave it out, or fit again."
            )
        return NewData(y, {name: own for name, own in series.items() if name not in self._dropped})

    @property
    def dropped(self) -> dict[str, str]:
        """The reason why each indicator that was not used was left out, by its name."""
        return dict(self._dropped)

    @property
    def members(self) -> "pd.Series[float]":
        """Each member's forecast. The nowcast is their mean."""
        row = self._prediction().rows[0]
        forecasts = self._fit.rule.means[0] + self._details.coefficients @ row
        return pd.Series(forecasts, list(self._method.members), name="forecast")

    @property
    def indicators(self) -> pd.DataFrame:
        """How each indicator was read: its `frequency`, `last` date, `first_lag` and `lags`."""
        rows = {}
        for term in self._design.terms:
            if term.name not in self._dropped:
                series, first_lag = term.source.series, term.source.first_lag
                last = series.label(series.last)
                rows[term.name] = series.calendar.frequency, last, first_lag, term.lags
        columns = ["frequency", "last", "first_lag", "lags"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns)

    def plot_members(self, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
        """Plot `members` within the ``1 - alpha`` interval on `ax`, and return the Axes."""
        table = self.forecast(alpha=alpha)
        title = f"{self._design.target.name} in {table.index[-1]}"
        return plot_members(self.members, table.iloc[-1], title, ax)

    def summary(self) -> Summary:
        return self._summary(0.05)

    def _summary(self, alpha: float) -> Summary:
        design, fit, members = self._design, self._fit, self.members
        mean, margin = members.mean(), critical_value(alpha, None) * fit.se
        in_use = [term for term in design.terms if term.name not in self._dropped]
        kinds = Counter(term.source.series.calendar.frequency for term in in_use)
        spread = design.target.values[fit.periods].std()
        interval = f"{number(mean - margin)} to {number(mean + margin)}"
        validated = f"RMSE {number(fit.se)} in {FOLDS} folds"
        facts = {
            "Forecast": f"{number(mean)}, with a {100 * (1 - alpha):g}% interval of {interval}",
            "Members": ", ".join(f"{name} {number(value)}" for name, value in members.items()),
            "Sample": self._describe_sample(),
            "Indicators": ", ".join(f"{count:,} {kind}" for kind, count in kinds.items()),
            "Validation": f"{validated}; the target's std is {number(spread)}",
        }
        parts = self.contributions()
        level = parts.iloc[:1].rename({"const": "mean of the target"})
        table = pd.concat([level, largest(parts.iloc[1:], _MOST_LISTED)])
        dropped, cleaning = self._describe_dropped(), self._describe_cleaning()
        notes = {"Dropped": dropped, "Data": cleaning, "Warnings": self.warnings}
        title = f"Nowcast of {design.target.name} for {design.target.label(int(self._period[0]))}"
        return build_summary(title, facts, table.to_frame("adds"), notes)

    def _describe_dropped(self) -> list[str]:
        lines = [f"{name!r}: {reason}." for name, reason in self._dropped.items()]
        more = len(lines) - _MOST_LISTED
        return lines if more <= 1 else [*lines[:_MOST_LISTED], f"{more:,} more; see `dropped`."]

    def _describe_cleaning(self) -> list[str]:
        design, rule, lines = self._design, self._fit.rule, []
        if gap := design.rows.first_gap:
            lines.append(f"{gap.describe()}. Periods that need such a value are left out.")
        if len(outliers := self._details.outliers):
            labels = ", ".join(map(design.target.label, outliers))
            lines.append(
                f"The target is extreme in {labels}, which the fit and the interval leave out."
            )
        row = design.raw_columns(self._period)[0]
        names = np.array([each.name for each in design.regressors])
        holes, extremes = np.isnan(row), (row < rule.lower) | (row > rule.upper)
        fates = {"have holes, which count as the mean": holes, "were clipped": extremes}
        for fate, cells in fates.items():
            if own := names[(by_regressor(design, cells * 1.0) > 0) & self._shown()].tolist():
                lines.append(f"The latest values of {some_of(own)} {fate}.")
        return lines


def summary_at(results: NowcastResults, alpha: float) -> Summary:
    """With an interval of level ``1 - alpha``."""
    return results._summary(alpha)


class Nowcaster:
    """The average of three nowcasts of one target from many indicators.

    Each indicator is read at its own frequency and up to its own ragged edge. Outliers are clipped,
    holes and late starts are filled with the mean, and series that cannot serve are dropped.

    Parameters
    ----------
    y
        The target, as a dated Series without a trend: a growth rate, say.
    indicators
        A dated frame, or a list or dict of dated frames and series, each at least as frequent as
        `y`. They too should have no trend; see `transform`.
    members
        Those to average. ``"pool"``: the best regressions on a single indicator. ``"factors"``: a
        regression on three principal components of all of those. ``"sparse"``: `SparseMIDAS`.
    lags
        For every indicator, or a dict by name. By default two periods of the target, such as six
        months for a quarter, and from 3 to 260.
    ar, sample, exclude
        As in `MIDAS`.
    horizon
        It forecasts ``max(horizon, 1)`` periods after the last value of `y`, always from the
        newest values of the indicators.

    Examples
    --------
    >>> gdp = 400 * mf.transform(mf.datasets.us_macro().gdp, 5)[:"2019Q3"]
    >>> results = mf.Nowcaster(gdp, mf.datasets.us_indicators()[:"2019-11"]).fit()
    >>> str(results.forecast().index[0]), list(results.members.index)
    ('2019Q4', ['pool', 'factors', 'sparse'])
    """

    def __init__(
        self,
        y: Any,
        indicators: Any,
        *,
        members: Sequence[str] = MEMBERS,
        lags: int | Mapping[str, int] | None = None,
        ar: int = 0,
        horizon: int = 0,
        sample: tuple[Any, Any] | None = None,
        exclude: Any = None,
    ) -> None:
        listed = [members] if isinstance(members, str) else members
        if not isinstance(listed, (list, tuple)) or not listed:
            raise DataError(f"members must list one or more of {MEMBERS}.")
        distinct = dict.fromkeys(choice(name, "A member", MEMBERS) for name in listed)
        self._method = NowcastMethod(tuple(distinct))
        options = read_specification(ar, horizon, True, 0.0, sample, "drop", exclude)
        options = options._replace(missing="impute", penalised=True)
        self._design, self._dropped = read_indicators(y, indicators, lags, options)

    def fit(self, *, n_threads: int | None = None) -> NowcastResults:
        """Fit the members, and measure the error of their average on five contiguous folds.

        Parameters
        ----------
        n_threads
            By default, every processor. The results do not depend on it.

        Returns
        -------
        NowcastResults
            The forecast with its interval, each member's, and each indicator's contribution.
        """
        design = self._design
        fit = self._method.estimate(design, thread_count(n_threads))
        dropped = self._dropped | fit.details.dropped
        extreme = next_period_warnings(design, fit)
        warnings = [*fit.warnings, *extreme, *first_of_many(alignment_warnings(design))]
        if 2 * len(dropped) > (total := len(self._dropped) + len(design.terms)):
            name, reason = next(iter(dropped.items()))
            warnings.append(
                f"{len(dropped):,} of the {total:,} indicators were dropped, such as {name!r}: "
                f"{reason}. See `dropped`."
            )
        warn(warnings)
        doubts = Doubt(fit.doubts | Doubt.EXTREME_VALUES * bool(extreme))
        return NowcastResults(doubts, tuple(warnings), design, fit, self._method, dropped)

    def _refit(self, options: dict[str, Any] | None) -> SeriesRefit:
        return linear_refit(self._design, self._method.estimate)

    def __repr__(self) -> str:
        design = self._design
        return f"<Nowcaster: {design.target.name} from {len(design.terms):,} indicators>"
