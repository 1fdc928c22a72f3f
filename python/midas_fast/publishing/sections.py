"""What each section of a report says, as text that is ready to be placed."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt
from midas_fast.design.series import SeriesDesign
from midas_fast.forecasting.evaluation import Evaluation, record_of
from midas_fast.forecasting.explain import Explanation, captions_of
from midas_fast.forecasting.replay import Replay
from midas_fast.inputs.alignment.series import Lagged
from midas_fast.publishing import charts
from midas_fast.results.captions import Captions
from midas_fast.results.forecast_rule import probability_below
from midas_fast.results.outlook import contributions_of
from midas_fast.results.plots import largest
from midas_fast.results.series_forecasts import Forecasting, Prediction, latest_values

Section = dict[str, Any]
_HISTORY, _MOST_ROWS, _MOST_NAMED = 12, 8, 4
_INNER_BAND = 0.5
_IN_PLAIN_WORDS = {
    Doubt.WEAK_SIGNAL: "In the past the indicators have not clearly helped to forecast this.",
    Doubt.WEAK_SLOPE: "The effect of at least one indicator cannot be told apart from chance.",
    Doubt.EXTREME_VALUES: "Some recent figures are far outside their usual range, so this "
    "forecast is less certain than usual.",
    Doubt.TRENDING: "Some series rise or fall steadily, and links between such series often fail.",
    Doubt.STALE: "At least one indicator has stopped being updated.",
    Doubt.SHORT_SAMPLE: "The history is short, so the range is probably too narrow.",
    Doubt.PERSISTENT: "The model has tended to repeat its errors from one period to the next.",
    Doubt.REJECTED: "A different form of the model would have done clearly better in the past.",
    Doubt.NOT_CONVERGED: "The estimation did not settle fully.",
}


class Digits(NamedTuple):
    """How numbers in the target's units are written."""

    decimals: int

    @staticmethod
    def for_error(se: float) -> "Digits":
        """Two decimals for a growth rate, and for any other units two or three digits of `se`."""
        if not 0 < se < math.inf or 0.1 <= se < 10:
            return Digits(2)
        return Digits(min(max(1 - math.floor(math.log10(se)), 0), 12))

    def plain(self, value: float) -> str:
        return f"{round(value, self.decimals) + 0.0:,.{self.decimals}f}"

    def signed(self, value: float) -> str:
        return f"+{self.plain(value)}" if round(value, self.decimals) > 0 else self.plain(value)


def _alike(expected: float, actual: float) -> tuple[str, str]:
    """With enough decimals to show how they differ, and no more than five digits."""
    if np.isnan(actual):
        return "", ""
    size, gap = max(abs(expected), abs(actual)) or 1.0, abs(actual - expected) or 1.0
    decimals = min(1 - math.floor(math.log10(gap)), 4 - math.floor(math.log10(size)))
    digits = Digits(min(max(decimals, 0), 12))
    return digits.plain(expected), digits.plain(actual)


def _bars(parts: "pd.Series[float]", label: Callable[[Any], str], digits: Digits) -> list[Section]:
    """With each bar's place in percent of the width, about a common zero."""
    low, high = min(parts.min(), 0.0), max(parts.max(), 0.0)
    unit = 100 / ((high - low) or 1.0)
    return [
        {
            "label": label(name),
            "value": digits.signed(part),
            "zero": round(-low * unit, 2),
            "left": round((min(part, 0.0) - low) * unit, 2),
            "width": round(abs(part) * unit, 2),
            "is_up": part > 0,
        }
        for name, part in parts.items()
    ]


def _cut_off(labels: Sequence[str], values: Any, places: list[int], digits: Digits) -> str:
    return ", ".join(f"{labels[place]} ({digits.plain(values.iloc[place])})" for place in places)


def outlook(path: list[Prediction], own: Prediction, alpha: float, digits: Digits) -> Section:
    """`own` is the step that the headline is of."""
    target, table = own.data.target, pd.concat([each.table(alpha) for each in path])
    bands = [f"{100 * (1 - alpha):g}% range"]
    table[alpha / 2], table[1 - alpha / 2] = table["lower"], table["upper"]
    if alpha < _INNER_BAND:
        inner = pd.concat([each.table(_INNER_BAND) for each in path])
        table[_INNER_BAND / 2], table[1 - _INNER_BAND / 2] = inner["lower"], inner["upper"]
        bands.append("50% range")
    observed = latest_values(target, _HISTORY)
    slots = range(target.last + 1 - len(observed), target.last + 1 + len(path))
    labels = [target.label(slot) for slot in slots]
    chart, outside = charts.fan(observed, target.values, table, bands, labels)
    below_zero = probability_below(table, 0.0).to_numpy()
    rows = []
    for place, prediction in enumerate(path):
        row = {key: digits.plain(table[key].iloc[place]) for key in ("mean", "lower", "upper")}
        chance = f"{below_zero[place]:.0%}".replace("100%", "over 99%")
        row["below_zero"] = "under 1%" if chance == "0%" else chance
        rows.append(row | {"period": target.label(int(prediction.periods[0]))})
    known = target.values[~np.isnan(target.values)]
    return {
        "headline": rows[int(own.periods[0]) - target.last - 1],
        "rows": rows,
        "can_be_negative": known.min() < 0 < known.max(),
        "last": {"period": target.label(target.last), "value": digits.plain(known[-1])},
        "chart": chart,
        "cut_off": _cut_off(labels, observed, outside, digits),
    }


def drivers(forecasting: Forecasting, own: Prediction, digits: Digits) -> Section:
    parts, captions = contributions_of(forecasting, own), forecasting.captions
    level, parts = parts.iloc[0], parts.iloc[1:]
    groups = captions.by_group(parts)
    has_groups = len(groups.drop("ar", errors="ignore")) > 1
    return {
        "level": digits.plain(level),
        "total": digits.signed(parts.sum()),
        "groups": _bars(largest(groups, 12), captions.label, digits) if has_groups else [],
        "series": _bars(largest(parts, _MOST_ROWS), captions.label, digits),
    }


def change(explanation: Explanation, digits: Digits) -> Section:
    captions, releases = captions_of(explanation), explanation.releases
    causes = explanation.table.sum()
    names = {
        "news": "New figures",
        "revisions": "Revised figures",
        "reestimation": "Model refitted",
    }
    rows = []
    for series, date, expected, actual, _, impact in releases.iloc[:_MOST_ROWS].to_numpy():
        shown = dict(zip(("expected", "actual"), _alike(expected, actual), strict=True))
        when = "" if pd.isna(date) else str(date).rpartition("/")[2]
        rows.append(shown | {"label": captions.label(series), "date": when})
        rows[-1]["impact"] = digits.signed(impact)
    rest, groups = releases.iloc[_MOST_ROWS:], explanation.by_group()["news"]
    move, has_groups = explanation.new - explanation.old, np.count_nonzero(groups) > 1
    return {
        "period": str(explanation.period),
        "old": digits.plain(explanation.old),
        "new": digits.plain(explanation.new),
        "move": digits.signed(move),
        "has_moved": bool(round(move, digits.decimals)),
        "causes": _bars(causes, names.__getitem__, digits),
        "groups": _bars(largest(groups, _MOST_ROWS), captions.label, digits) if has_groups else [],
        "releases": rows,
        "rest": {"count": len(rest), "impact": digits.signed(rest["impact"].sum())},
    }


def _accuracy(name: str, table: pd.DataFrame, digits: Digits) -> Section:
    errors = table["actual"] - table["forecast"]
    row = {"name": name, "count": len(table), "rmse": digits.plain(np.sqrt((errors**2).mean()))}
    if "benchmark" in table:
        naive = table["actual"] - table["benchmark"]
        row["benchmark"] = digits.plain(np.sqrt((naive**2).mean()))
    return row | {"inside": f"{table['actual'].between(table['lower'], table['upper']).mean():.0%}"}


def _by_days_left(table: pd.DataFrame, width: int, digits: Digits) -> list[Section]:
    rows = []
    for days, own in reversed(list(table.groupby(table["days_left"] // width * width))):
        first = int(str(days))
        name = f"{first} to {first + width - 1} days before"
        if first < 0:
            name = f"{-first - width + 1} to {-first} days after"
        rows.append(_accuracy(name, own, digits))
    return rows


def _scored(record: Any, alpha: float) -> pd.DataFrame:
    """With a `period` for each row."""
    if isinstance(record, Replay):
        return record.intervals(alpha).dropna(subset=["actual"])
    if not isinstance(record, Evaluation) or record_of(record).entities is not None:
        raise DataError("record must be a result of mf.replay, or of mf.backtest for one series.")
    table = record.intervals(alpha).assign(benchmark=record_of(record).benchmark)
    return table.dropna(subset=["actual", "forecast"]).reset_index()


def track_record(record: Any, own: Prediction, alpha: float, digits: Digits) -> Section:
    table, found = _scored(record, alpha), dict[str, Any]()
    if isinstance(record, Replay):
        made = record.intervals(alpha)
        if len(of_this_period := made[made["period"] == own.labels[0]]) > 1:
            found["evolution"] = charts.evolution(of_this_period)
    if table.empty:
        return found
    last_ones = table.drop_duplicates("period", keep="last").sort_values("period")
    labels = [str(period).rpartition("/")[2] for period in last_ones["period"]]
    found["chart"], outside = charts.track_record(last_ones, labels)
    found["cut_off"] = _cut_off(labels, last_ones["actual"], outside, digits)
    found["rows"] = [_accuracy("All forecasts", table, digits)]
    if outside:
        table = table[~table["period"].isin(last_ones["period"].iloc[outside])]
        found["rows"].append(_accuracy("Those on the chart", table, digits))
    if isinstance(record, Replay) and (spread := np.ptp(table["days_left"].to_numpy())) >= 30:
        found["by_days"] = _by_days_left(table, 30 * (1 + spread // 150), digits)
    is_replay = isinstance(record, Replay)
    return found | {"span": f"{labels[0]} to {labels[-1]}", "is_replay": is_replay}


def ragged_edge(
    design: SeriesDesign, period: int, captions: Captions, dropped: Any
) -> list[Section]:
    """A row for the series that end together, from the most recent."""
    target, ending = design.target, defaultdict(list)
    for term in design.terms:
        if term.name in dropped:
            continue
        series = term.source.series
        before, through = Lagged(series).newest(target, np.array([period - 1, period])).tolist()
        known = min(max(series.last - before, 0), through - before)
        key = series.calendar.end(series.last), series.calendar.frequency, series.label(series.last)
        ending[(*key, known, through - before)].append(captions.label(term.name))
    return [
        {
            "last": last,
            "frequency": frequency,
            "known": known,
            "of": count,
            "count": len(names),
            "named": names[:_MOST_NAMED],
            "others": names[_MOST_NAMED:],
        }
        for (_, frequency, last, known, count), names in sorted(ending.items(), reverse=True)
    ]


def cautions(doubts: Doubt) -> list[str]:
    found = [text for doubt, text in _IN_PLAIN_WORDS.items() if doubt in doubts]
    if doubts & ~Doubt(sum(_IN_PLAIN_WORDS)):
        found.append("Part of the model could not be estimated reliably.")
    return found
