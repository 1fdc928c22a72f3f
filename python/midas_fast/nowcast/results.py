"""The result of a nowcast."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError
from midas_fast.design.doubtful_series import some_of
from midas_fast.inference.hypotheses import critical_value
from midas_fast.nowcast.method import FOLDS, NowcastDetails, NowcastMethod
from midas_fast.nowcast.preparation import Preparer
from midas_fast.nowcast.reading import named_series
from midas_fast.nowcast.recipe import AS_IT_IS, Recipe
from midas_fast.results.captions import NO_CAPTIONS, OTHER, Captions
from midas_fast.results.forecast_rule import by_regressor
from midas_fast.results.linear_results import LinearResults
from midas_fast.results.plots import Axes, largest, plot_members
from midas_fast.results.series_forecasts import NewData
from midas_fast.results.summary import Summary, build_summary, number

_MOST_LISTED = 10
_TRANSFORMATIONS = {
    1: "as given",
    2: "in differences",
    3: "in second differences",
    4: "in logarithms",
    5: "in growth rates",
    6: "in changes of growth rates",
    7: "in changes of growth rates",
}


@dataclass(frozen=True, eq=False, repr=False)
class NowcastResults(LinearResults):
    """The result of ``AutoNowcaster.fit`` or ``Nowcaster.fit``.

    Attributes
    ----------
    doubts, warnings
        The reasons to doubt the nowcast as flags, and the text of each warning that it gave.
    """

    _method: NowcastMethod
    _dropped: dict[str, str]
    _captions: Captions | None = None

    @property
    def _details(self) -> NowcastDetails:
        return self._fit.details

    @property
    def _preparer(self) -> Preparer | None:
        preparer = self._fit.preparer
        return preparer if isinstance(preparer, Preparer) else None

    def _about_the_series(self) -> tuple[Captions, dict[str, str]]:
        return self._captions or NO_CAPTIONS, self._dropped

    def _new_data(self, y: Any, data: Any, exog: Any) -> NewData:
        if exog is not None:
            raise DataError("A Nowcaster has no exog. Pass new indicators as data=.")
        if data is None:
            return NewData(y)
        names = {term.name for term in self._design.terms}
        series = named_series(data, names | self._dropped.keys())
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
        """Each member's forecast. The nowcast is their mean, with the weights in `recipe`."""
        rule, row = self._fit.rule, self._prediction().rows[0]
        forecasts = rule.means[0] + self._details.coefficients @ row
        if self._preparer is not None:
            forecasts += self._preparer.additions_by_member(rule, self._design, self._period)
        return pd.Series(forecasts, list(self._method.members), name="forecast")

    def _recipe(self) -> Recipe:
        if self._preparer is not None:
            return self._preparer.recipe
        design, members = self._design, self._method.members
        indicators = {
            term.name: AS_IT_IS for term in design.terms if term.name not in self._dropped
        }
        weights = dict.fromkeys(members, 1 / len(members))
        return Recipe(indicators, design.steps, design.options.ar > 0, False, weights=weights)

    @property
    def recipe(self) -> dict[str, Any]:
        """Every choice that the fit made, in plain JSON values, for ``AutoNowcaster(recipe=)``.

        That of a `Nowcaster` is fixed: the data as they are given, and equal weights.
        """
        return self._recipe().as_json()

    @property
    def indicators(self) -> pd.DataFrame:
        """How each indicator was read: its `frequency`, `last` date, `first_lag` and `lags`.

        An `AutoNowcaster` adds each one's part of the `recipe`, its `group` and its `label`.
        """
        rows = {}
        for term in self._design.terms:
            if term.name not in self._dropped:
                series, first_lag = term.source.series, term.source.first_lag
                last = series.label(series.last)
                rows[term.name] = series.calendar.frequency, last, first_lag, term.lags
        columns = ["frequency", "last", "first_lag", "lags"]
        table = pd.DataFrame.from_dict(rows, "index", columns=columns)
        if self._preparer is None:
            return table
        choices, (groups, labels) = self._recipe().indicators, self._forecasting().captions
        return table.join(pd.DataFrame(choices.values(), list(choices))).assign(
            group=[groups.get(name, OTHER) for name in rows],
            label=[labels.get(name, name) for name in rows],
        )

    def plot_members(self, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
        """Plot `members` within the ``1 - alpha`` interval on `ax`, and return the Axes."""
        table = self.forecast(alpha=alpha)
        title = f"{self._design.target.name} in {table.index[-1]}"
        return plot_members(self.members, table.iloc[-1], title, ax)

    def summary(self) -> Summary:
        return self._summary(0.05)

    def _summary(self, alpha: float) -> Summary:
        design, fit, members = self._design, self._fit, self.members
        prediction = self._prediction()
        mean, margin = prediction.mean[0], critical_value(alpha, None) * prediction.se()[0]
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
        parts, level = self.contributions(), "mean of the target"
        if self._preparer is not None:
            facts["Chosen"], level = self._describe_choices(), "usual level of the target"
        table = pd.concat([parts.iloc[:1], largest(parts.iloc[1:], _MOST_LISTED)])
        table = table.rename({"const": level}).rename(self._forecasting().captions.with_name)
        dropped, cleaning = self._describe_dropped(), self._describe_cleaning()
        notes = {"Dropped": dropped, "Data": cleaning, "Warnings": self.warnings}
        title = f"Nowcast of {design.target.name} for {design.target.label(int(self._period[0]))}"
        return build_summary(title, facts, table.to_frame("adds"), notes)

    def _describe_choices(self) -> str:
        recipe = self._recipe()
        choices = recipe.indicators.values()
        counts = Counter(_TRANSFORMATIONS[own.transform or 1] for own in choices)
        counts["freed of seasons"] = sum(bool(own.seasonal) for own in choices)
        counts["from totals for the year"] = sum(bool(own.year_to_date) for own in choices)
        parts = [", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)]
        if recipe.own_lag:
            parts.append("an own lag")
        if recipe.seasons:
            parts.append("the target's seasons")
        return "; ".join(parts)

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
            subject = "The target is" if self._preparer is None else "The data are"
            lines.append(
                f"{subject} extreme in {labels}, which the fit and the interval leave out."
            )
        row = self._fit.columns(design, self._period)[0]
        names = np.array([each.name for each in design.regressors])
        holes, extremes = np.isnan(row), (row < rule.lower) | (row > rule.upper)
        fates = {"have holes, which count as the mean": holes, "were clipped": extremes}
        if self._preparer is not None:
            is_used = rule.coefficients != 0
            holes = np.isnan(design.raw_columns(self._period)[0]) & is_used
            fates = {"have holes, which were filled": holes, "were clipped": extremes & is_used}
        for fate, cells in fates.items():
            touched = names[by_regressor(design, cells * 1.0) > 0].tolist()
            if own := [name for name in touched if name not in self._dropped]:
                lines.append(f"The latest values of {some_of(own)} {fate}.")
        return lines


def with_captions(results: NowcastResults, captions: Captions) -> NowcastResults:
    return replace(results, _captions=captions)


def summary_at(results: NowcastResults, alpha: float) -> Summary:
    """With an interval of level ``1 - alpha``."""
    return results._summary(alpha)
