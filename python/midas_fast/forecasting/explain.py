"""Why a forecast moved: new releases, revisions and re-estimation, by series."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, limits, warn
from midas_fast._base.checks import choice, integer
from midas_fast.design.doubtful_series import some_of
from midas_fast.design.regressor import Regressor, column_name
from midas_fast.design.series import SeriesDesign, assemble
from midas_fast.forecasting.releases import (
    Release,
    new_slots,
    releases_table,
    reweighted,
    summing_to,
)
from midas_fast.inputs.alignment.series import Lagged, match_exog
from midas_fast.results.captions import Captions
from midas_fast.results.expectations import expected_values
from midas_fast.results.plots import Axes, largest, plot_waterfall
from midas_fast.results.series_forecasts import Forecasting, Prediction, Predictor, forecasting_of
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
    _releases: pd.DataFrame
    _captions: Captions
    _own_past: str  # the name of the target's row

    @property
    def table(self) -> pd.DataFrame:
        """`news`, `revisions` and `reestimation`, with a row a series. All sum to ``new - old``."""
        return self._table.copy()

    @property
    def releases(self) -> pd.DataFrame:
        """A row for each new value: `series`, `date`, `expected`, `actual`, `weight` and `impact`.

        The values are in the units that were passed in, and the impacts sum to the news. Each is
        ``weight * (actual - expected)``. For models other than `AutoNowcaster`, an impact also
        holds a share of what fitting at the new ragged edge changed.
        """
        return self._releases.copy()

    def by_group(self) -> pd.DataFrame:
        """Returns `table`, summed over each group of series."""
        return self._captions.by_group(self._table, [self._own_past])

    def summary(self) -> Summary:
        """The change and its largest parts: text, or HTML in a notebook."""
        table = self._table[self._table.any(axis=1)]
        table = table.loc[table.abs().sum(axis=1).sort_values(ascending=False, kind="stable").index]
        rows = [table.iloc[:_MOST_LISTED].rename(self._captions.with_name)]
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

        It has the `top` largest steps `by` ``"series"``, ``"group"`` or ``"cause"``, and the rest.
        """
        if choice(by, "by", ("series", "group", "cause")) == "cause":
            parts = self._table.sum()
        else:
            table = self.by_group() if by == "group" else self._table
            parts = table.sum(axis=1).rename(self._captions.label)
        shown = largest(parts, integer(top, "top", 1, limits.INDICATORS))
        return plot_waterfall(self.old, shown, self._title(), ax)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def captions_of(explanation: Explanation) -> Captions:
    return explanation._captions


def explain(old_results: Any, new_results: Any, *, period: Any = None) -> Explanation:
    """Split the change in a forecast exactly into new releases, revisions and re-estimation.

    The change is taken in three steps. `revisions`: the values that the old forecast used are
    replaced by their new ones, at the old coefficients. `reestimation`: the model is fitted to the
    new data, still at the old ragged edges. `news`: the edges move up, and it is fitted again. What
    that last fit changes in the other rows is shared among the series that had news, in proportion
    to the size of their own. An `AutoNowcaster` expects a value of each release, and a series'
    news follows from its surprises.

    Parameters
    ----------
    old_results, new_results
        Two fits of `MIDAS`, `SparseMIDAS` or a nowcaster, fresh or loaded. Series are matched by
        name.
    period
        Any that lies after both fits' last values of the target. By default it is the one that the
        new fit is for, which after a new value of the target was a later step of the old.

    Returns
    -------
    Explanation
        Its `table` has a row for each series and for the intercept.
    """
    old = forecasting_of(old_results, "old_results")
    new = forecasting_of(new_results, "new_results")
    old_step, new_step = _steps_to_one_period(old.predictor.design, new.predictor.design, period)
    was, now = old.prediction(old_step), new.prediction(new_step)
    before, after, slot = was.data, now.data, int(now.periods[0])
    pairs = _comparable(before, after, slot)
    revised = {then.name: then.on(own.source.series) for then, own in pairs}
    held = {own.name: _at_edge(own, then) for then, own in pairs if _offsets(own) != _offsets(then)}

    name = after.target.name  # of the row for the target's own past
    if name in ("const", *(each.name for each in (*before.regressors, *after.regressors))):
        name = "ar"
    first = _by_series(was, name)
    regressors = [revised.get(each.name) or _on_target(each, after) for each in before.regressors]
    with_revisions = replace(before, target=after.target, regressors=regressors)
    second = _by_series(was.predictor.predict(with_revisions, now.periods), name)
    third = last = _by_series(now, name)
    if held:
        regressors = [held.get(each.name, each) for each in after.regressors]
        at_old_edges = assemble(after.target, regressors, after.options)
        third = _by_series(new.refit(at_old_edges).predict(at_old_edges, now.periods), name)
    steps = pd.DataFrame([first, second, third, last]).fillna(0.0).T
    changes = steps.diff(axis=1).iloc[:, [3, 1, 2]]
    table = changes.set_axis(["news", "revisions", "reestimation"], axis=1)

    found = _releases(old, was.predictor, with_revisions, after, held, slot)
    used = [each for each in found if each.regressor.name not in new.dropped]
    releases = releases_table(now.predictor, slot, used, name)
    if now.predictor.prepare is None:
        _share_out(table, [name if each.role == "ar" else each.name for each in held.values()])
        releases = summing_to(releases, table["news"].to_dict())
    else:
        releases = reweighted(releases, table["news"].sum())
        _take_news_from(releases, table)

    warnings = []
    # An own lag that a fit chose not to use is no difference between the two.
    unused = set() if first.get(name) or last.get(name) else {name}
    if unmatched := sorted((first.keys() ^ last.keys()) - unused):
        warnings.append(
            f"Only one of the fits has {some_of(unmatched)}, whose part counts as re-estimation."
        )
    warn(warnings)
    forecasts, table = (sum(first.values()), sum(last.values())), table.rename_axis("series")
    releases = releases.sort_values("impact", key=np.abs, ascending=False, kind="stable")
    captions = Captions(
        *(one | other for one, other in zip(old.captions, new.captions, strict=True))
    )
    tables = table + 0.0, releases.reset_index(drop=True)
    said = now.labels[0], *forecasts, tuple(warnings)
    return Explanation(*said, after.target.name, *tables, captions, name)


def _steps_to_one_period(before: SeriesDesign, after: SeriesDesign, period: Any) -> tuple[int, int]:
    """How far it lies after each fit's last value of the target."""
    old, new = before.target, after.target
    slot = new.last + after.steps if period is None else new.slot_of(period, "period", last=True)
    end = new.calendar.end(slot)
    old_slot = old.calendar.containing(end - 1) if old.dated and new.dated else slot
    steps = old_slot - old.last, slot - new.last
    is_same_period = old.calendar.is_like(new.calendar) and old.calendar.end(old_slot) == end
    if not is_same_period or min(steps) < 1 or max(steps) > limits.STEPS:
        raise DataError(
            f"The old fit forecasts {old.label(old.last + before.steps)} and the new one "
            f"{new.label(new.last + after.steps)}, so there is no change to explain for "
            f"{new.label(slot)}. Compare fits of one target, for a period= after both their data."
        )
    return steps


def _comparable(
    before: SeriesDesign, after: SeriesDesign, period: int
) -> list[tuple[Regressor[Lagged], Regressor[Lagged]]]:
    """The regressors of both. A value that was withdrawn cannot be revised, nor fitted again."""
    earlier, pairs = {each.name: each for each in before.regressors}, []
    for now in after.regressors:
        was = earlier.get(now.name)
        if was is None or not _is_same(was, now):
            continue
        if _newest(_at_edge(now, was), after, period) <= now.source.series.last:
            pairs.append((was, now))
    return pairs


def _share_out(table: pd.DataFrame, released: list[str]) -> None:
    """The news of the series that had no release goes to those that had one."""
    had_news = table.index.isin(released)
    own, others = table["news"].where(had_news, 0.0), table["news"].mask(had_news, 0.0)
    if own.any():
        table["news"] = own + others.sum() * own.abs() / own.abs().sum()
    else:
        table["news"], table["reestimation"] = own, table["reestimation"] + others


def _take_news_from(releases: pd.DataFrame, table: pd.DataFrame) -> None:
    """Each series' news becomes that of its releases, and what is left over is re-estimation."""
    total, impacts = table["news"].sum(), releases.groupby("series")["impact"].sum()
    table["news"] = impacts.reindex(table.index, fill_value=0)
    if not np.isclose(left := total - table["news"].sum(), 0, atol=1e-12 * abs(total)):
        table.loc["const", "reestimation"] += left


def _releases(
    old: Forecasting,
    predictor: Predictor,
    with_revisions: SeriesDesign,
    after: SeriesDesign,
    held: dict[str, Regressor[Lagged]],
    period: int,
) -> list[Release]:
    """What the old `predictor` expected of each new value, once the old ones were revised."""
    if not held:
        return []
    edges = [_newest(term, after, period) for term in with_revisions.terms]
    expected = expected_values(predictor, with_revisions, period, edges)
    releases = []
    for now in after.regressors:
        if now.name not in held:
            continue
        slots = new_slots(now, _newest(held[now.name], after, period), after, period)
        if now.role == "ar":
            # Of the target, the old fit expected its own forecasts.
            steps = slots - _newest(held[now.name], after, period)
            values = np.array([old.prediction(step).mean[0] for step in steps.tolist()])
        else:
            values = expected[now.name][slots]
        if len(slots):
            releases.append(Release(now, slots, values))
    return releases


def _is_same(was: Regressor[Lagged], now: Regressor[Lagged]) -> bool:
    if was.role != now.role:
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


def _by_series(prediction: Prediction, target: str) -> dict[str, float]:
    """The parts of the forecast. `target` names that of the target's own past."""
    level, parts, of_past_errors = prediction.parts()
    found: dict[str, float] = defaultdict(float, const=level)
    for regressor, part in zip(prediction.data.regressors, parts, strict=True):
        found[target if regressor.role == "ar" else column_name(regressor)] += part
    if of_past_errors:
        found[target] += of_past_errors
    return dict(found)
