"""Why a forecast moved: new releases, revisions and re-estimation, by series."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, limits, warn
from midas_fast._base.checks import choice, integer
from midas_fast.design.doubtful_series import some_of
from midas_fast.design.regressor import Regressor, column_name
from midas_fast.design.series import SeriesDesign, assemble
from midas_fast.inputs.alignment.series import Lagged, match_exog
from midas_fast.results.plots import Axes, largest, plot_waterfall
from midas_fast.results.series_forecasts import Predictor, forecasting_of
from midas_fast.results.summary import Summary, build_summary, number

_MOST_LISTED = 10


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """The result of `explain`.

    Attributes
    ----------
    period, old, new
        The period that both fits forecast, and their forecasts.
    warnings
        The text of each warning that the call gave.
    """

    period: Any
    old: float
    new: float
    warnings: tuple[str, ...]
    _name: str
    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """`news`, `revisions` and `reestimation`, with a row a series. All sum to ``new - old``."""
        return self._table.copy()

    def summary(self) -> Summary:
        """The change and its largest parts: text, or HTML in a notebook."""
        table = self._table[self._table.any(axis=1)]
        table = table.loc[table.abs().sum(axis=1).sort_values(ascending=False, kind="stable").index]
        rows = [table.iloc[:_MOST_LISTED]]
        if len(rest := table.iloc[_MOST_LISTED:]):
            rows.append(rest.sum().to_frame(f"{len(rest):,} others").T)
        shown = pd.concat([*rows, table.sum().to_frame("total").T])
        shown = shown.assign(total=shown.sum(axis=1)).rename(columns={"reestimation": "refit"})
        values = {"Old": self.old, "New": self.new, "Change": self.new - self.old}
        facts = {label: number(value) for label, value in values.items()}
        return build_summary(self._title(), facts, shown, {"Warnings": self.warnings})

    def _title(self) -> str:
        return f"Why the forecast of {self._name} for {self.period} moved"

    def plot(self, top: int = 10, *, by: str = "series", ax: "Axes | None" = None) -> "Axes":
        """Plot a waterfall from the old forecast to the new on `ax`, and return the Axes.

        Its steps are the `top` largest, `by` ``"series"`` or by ``"cause"``, and then the rest.
        """
        parts = self._table.sum(axis=1 if choice(by, "by", ("series", "cause")) == "series" else 0)
        shown = largest(parts, integer(top, "top", 1, limits.INDICATORS))
        return plot_waterfall(self.old, shown, self._title(), ax)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def explain(old_results: Any, new_results: Any) -> Explanation:
    """Split the change in a forecast exactly into new releases, revisions and re-estimation.

    The change is taken in three steps. `revisions`: the values that the old forecast used are
    replaced by their new ones, at the old coefficients. `reestimation`: the model is fitted to the
    new data, still at the old ragged edges. `news`: the edges move up, and it is fitted again. What
    that last fit changes in the other rows is shared among the series that had news, in proportion
    to the size of their own.

    Parameters
    ----------
    old_results, new_results
        Two fits of `MIDAS`, `SparseMIDAS` or a nowcaster, fresh or loaded, that forecast the same
        period. Series are matched by name.

    Returns
    -------
    Explanation
        Its `table` has a row for each series and for the intercept.
    """
    old = forecasting_of(old_results, "old_results")
    new = forecasting_of(new_results, "new_results")
    before, after = old.predictor.design, new.predictor.design
    period = _common_period(before, after)
    earlier = {each.name: each for each in before.regressors}
    alike = [each for each in after.regressors if _is_same(earlier.get(each.name), each)]
    pairs = [(earlier[each.name], each) for each in alike]
    # A value that was withdrawn cannot be revised, nor fitted at its old edge.
    reached = [_newest(_at_edge(now, was), after, period) for was, now in pairs]
    last_slots = [now.source.series.last for _, now in pairs]
    pairs = list(compress(pairs, np.less_equal(reached, last_slots)))
    revised = {was.name: was.on(now.source.series) for was, now in pairs}
    held = {now.name: _at_edge(now, was) for was, now in pairs if _offsets(now) != _offsets(was)}

    name = after.target.name  # of the row for the target's own past
    if name in ("const", *earlier, *(each.name for each in after.regressors)):
        name = "ar"
    first = _by_series(old.predictor, before, before.target.last + before.steps, name)
    regressors = [revised.get(each.name) or _on_target(each, after) for each in before.regressors]
    with_revisions = replace(before, target=after.target, regressors=regressors)
    second = _by_series(old.predictor, with_revisions, period, name)
    third = last = _by_series(new.predictor, after, period, name)
    if held:
        regressors = [held.get(each.name, each) for each in after.regressors]
        at_old_edges = assemble(after.target, regressors, after.options)
        third = _by_series(new.refit(at_old_edges), at_old_edges, period, name)
    steps = pd.DataFrame([first, second, third, last]).fillna(0.0).T
    changes = steps.diff(axis=1).iloc[:, [3, 1, 2]]
    table = changes.set_axis(["news", "revisions", "reestimation"], axis=1)

    released = [name if each.role == "ar" else each.name for each in held.values()]
    had_news = table.index.isin(released)
    own, others = table["news"].where(had_news, 0.0), table["news"].mask(had_news, 0.0)
    if own.any():
        table["news"] = own + others.sum() * own.abs() / own.abs().sum()
    else:
        table["news"], table["reestimation"] = own, table["reestimation"] + others

    warnings = []
    if unmatched := sorted(first.keys() ^ last.keys()):
        warnings.append(
            f"Only one of the fits has {some_of(unmatched)}, whose part counts as re-estimation."
        )
    warn(warnings)
    label = after.target.periods(np.array([period]))[0]
    forecasts, table = (sum(first.values()), sum(last.values())), table.rename_axis("series")
    return Explanation(label, *forecasts, tuple(warnings), after.target.name, table + 0.0)


def _common_period(before: SeriesDesign, after: SeriesDesign) -> int:
    """As a slot of the new target."""
    ours, theirs = before.target.calendar, after.target.calendar
    old, new = before.target.last + before.steps, after.target.last + after.steps
    if not ours.is_like(theirs) or ours.end(old) != theirs.end(new):
        raise DataError(
            f"The old fit forecasts {before.target.label(old)} and the new one "
            f"{after.target.label(new)}, so there is no change to explain. Compare two forecasts "
            "of one period."
        )
    return new


def _is_same(was: Regressor[Lagged] | None, now: Regressor[Lagged]) -> bool:
    if was is None or was.role != now.role:
        return False
    return was.source.series.calendar.is_like(now.source.series.calendar)


def _offsets(regressor: Regressor[Lagged]) -> tuple[int, int]:
    return regressor.source.first_lag, regressor.source.horizon


def _at_edge(now: Regressor[Lagged], was: Regressor[Lagged]) -> Regressor[Lagged]:
    first_lag, horizon = _offsets(was)
    return replace(now, source=now.source._replace(first_lag=first_lag, horizon=horizon))


def _newest(regressor: Regressor[Lagged], design: SeriesDesign, period: int) -> int:
    return regressor.source.newest_for(design.target, period)


def _on_target(regressor: Regressor[Lagged], design: SeriesDesign) -> Regressor[Lagged]:
    """With its old values."""
    if regressor.is_term:
        return regressor
    return regressor.on(match_exog(design.target, regressor.source.series).series)


def _by_series(
    predictor: Predictor, data: SeriesDesign, period: int, target: str
) -> dict[str, float]:
    """The parts of the forecast. `target` names that of the target's own past."""
    level, parts, of_past_errors = predictor.predict(data, np.array([period])).parts()
    found: dict[str, float] = defaultdict(float, const=level)
    for regressor, part in zip(data.regressors, parts, strict=True):
        found[target if regressor.role == "ar" else column_name(regressor)] += part
    if of_past_errors:
        found[target] += of_past_errors
    return dict(found)
