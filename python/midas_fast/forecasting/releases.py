"""The new values behind a change in a forecast: what was expected of each, and what it did."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Floats, Ints
from midas_fast.design.regressor import Regressor
from midas_fast.design.series import SeriesDesign
from midas_fast.inputs.alignment.series import Lagged
from midas_fast.results.expectations import with_values
from midas_fast.results.series_forecasts import Predictor

COLUMNS = ["series", "date", "expected", "actual", "weight", "impact"]
# A smaller surprise, as a share of the value, is too small to measure a weight by.
_LEAST_SURPRISE = 1e-7
# Of a series with more new values, such as an intraday one, only the newest are listed.
_MOST_RELEASES = 100


class Release(NamedTuple):
    """The new values of one series."""

    regressor: Regressor[Lagged]  # of the new fit
    slots: Ints
    expected: Floats

    @property
    def actual(self) -> Floats:
        return self.regressor.source.series.values[self.slots]


def new_slots(now: Regressor[Lagged], before: int, design: SeriesDesign, period: int) -> Ints:
    """Those with values that the regressor reads for the period, after the slot `before`."""
    newest = now.source.newest_for(design.target, period)
    slots = np.arange(max(before + 1, newest + 1 - _MOST_RELEASES, 0), newest + 1)
    return slots[~np.isnan(now.source.series.values[slots])]


def _weights(predictor: Predictor, period: int, releases: list[Release]) -> list[Floats]:
    """The forecast's change for a unit of each surprise, as the values arrive in their order."""
    design, values, starts = predictor.design, {}, []
    places = {each.name: place for place, each in enumerate(design.regressors)}
    for release in releases:
        least = _LEAST_SURPRISE * np.maximum(np.abs(release.actual), np.abs(release.expected).max())
        least[least == 0] = _LEAST_SURPRISE
        is_large = np.abs(release.actual - release.expected) > least
        starts.append(np.where(is_large, release.expected, release.actual + least))
        values[release.regressor.name] = release.regressor.source.series.values.copy()
        values[release.regressor.name][release.slots] = starts[-1]

    def parts() -> Floats:
        data = with_values(design, values)
        return predictor.predict(data, np.array([period]), checked=False).parts()[1]

    weights, before = [np.zeros(len(release.slots)) for release in releases], parts()
    for order in range(max(map(len, weights), default=0)):
        arriving = [place for place, own in enumerate(weights) if order < len(own)]
        for regressor, slots, _ in (releases[place] for place in arriving):
            values[regressor.name][slots[order]] = regressor.source.series.values[slots[order]]
        after = parts()
        changes = after - before
        for place in arriving:
            change = changes[places[releases[place].regressor.name]]
            weights[place][order] = change / (releases[place].actual - starts[place])[order]
        before = after
    return weights


def releases_table(
    predictor: Predictor, period: int, releases: list[Release], target: str
) -> pd.DataFrame:
    """Each impact is the weight times the surprise. `target` names the rows of own lags."""
    rows: list[tuple[Any, ...]] = []
    for release, weights in zip(releases, _weights(predictor, period, releases), strict=True):
        regressor, impacts = release.regressor, weights * (release.actual - release.expected)
        names = [target if regressor.role == "ar" else regressor.name] * len(weights)
        dates = regressor.source.series.periods(release.slots)
        columns = names, dates, release.expected, release.actual, weights + 0.0, impacts + 0.0
        rows += zip(*columns, strict=True)
    return pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[2:], float))


def summing_to(table: pd.DataFrame, news: Mapping[Any, float]) -> pd.DataFrame:
    """With what is left of each series' news shared among its releases, by their sizes."""
    listed = set(table["series"])
    if others := [name for name, own in news.items() if own and name not in listed]:
        # Its lags were changed, and none of its values is new.
        table = pd.concat(
            [table, pd.DataFrame({"series": others, "impact": 0.0})], ignore_index=True
        )
    sizes = table["impact"].abs() + np.finfo(float).tiny
    shares = sizes / sizes.groupby(table["series"]).transform("sum")
    left = table["series"].map(news) - table.groupby("series")["impact"].transform("sum")
    return table.assign(impact=(table["impact"] + shares * left).astype(float))


def reweighted(table: pd.DataFrame, news: float) -> pd.DataFrame:
    """With the weights moved in proportion, so that the impacts sum to `news`.

    That shares out the little that fitting at the new edge changes by itself. Where it is as large
    as all the surprises, it is none of their doing and the table stays as it is.
    """
    left, size = news - table["impact"].sum(), table["impact"].abs().sum()
    if not abs(left) < size:
        return table
    factors = 1 + np.sign(table["impact"]) * left / size
    return table.assign(weight=table["weight"] * factors, impact=table["impact"] * factors)
