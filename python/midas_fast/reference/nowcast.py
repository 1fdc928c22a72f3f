"""The bridges of AutoNowcaster, with each row's months filled in one after another."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import Floats, Ints

_LAGS = 17  # that the longest aggregation reads
_YEARLY = np.convolve(np.ones(12), np.ones(3)) / 3
# Newest month first: growth, mean, yearly, change and yearly change.
_AGGREGATIONS = np.array(
    [
        np.pad(weights, (0, _LAGS - len(weights)))
        for weights in (
            np.array([1, 2, 3, 2, 1]) / 3,
            np.ones(3) / 3,
            _YEARLY,
            np.array([1, 1, 1, -1, -1, -1]) / 3,
            np.convolve(_YEARLY, [1, 0, 0, -1]),
        )
    ]
)
_HANDICAPS = np.array([0, 0.03, 0.06, 0.06, 0.06])


def _window(values: Floats, last: int, length: int) -> Floats:
    """The rows up to `last`, with NaN before the first."""
    return np.vstack([np.full((length, values.shape[1]), np.nan), values])[last + 1 :][:length]


class _Months:
    """The indicators as the bridges see them, with a row a month."""

    def __init__(self, x: Floats) -> None:
        low, centre, high = np.nanpercentile(x, [25, 50, 75], axis=0)
        scaled = (x - centre) / (high - low)
        steps = np.diff(scaled, axis=0, prepend=np.nan)
        low, middle, high = np.nanpercentile(steps, [25, 50, 75], axis=0)
        held = steps.clip(middle - 5 * (high - low), middle + 5 * (high - low))
        persistences = 1 - np.nanvar(held, axis=0) / np.nanvar(scaled.clip(-5, 5), axis=0) / 2
        distances = np.fmax(np.abs(scaled), np.abs(steps) / (high - low) * (persistences > 0.7))
        extremes, known = (distances > 5).sum(axis=1), (~np.isnan(x)).sum(axis=1)
        is_broad = (extremes > 2) & (extremes > 0.1 * known)
        self.calm, self.believed = scaled.clip(-5, 5), scaled.clip(-5, 5)
        for month in np.flatnonzero(is_broad):
            reach = max(np.nanpercentile(distances[month], 90), 5)
            self.believed[month] = scaled[month].clip(-reach, reach)
        self.missing = np.isnan(x[::-1]).argmin(axis=0)

        usual = np.where(is_broad[:, None], np.nan, self.calm)
        self.means = np.nanmean(usual, axis=0)
        slopes, shocks, correlations = [], [], []
        for series in (usual - self.means).T:
            table = np.column_stack([series[3 - lag : len(x) - lag] for lag in range(4)])
            table[np.isnan(table).any(axis=1)] = 0.0
            now, lags = table[:, 0], table[:, 1:]
            products = lags.T @ lags + 1e-6 * np.sum(lags**2) * np.eye(3)
            slopes.append(np.linalg.solve(products, lags.T @ now))
            shocks.append((now - lags @ slopes[-1]) / np.sqrt(table.any(axis=1).sum()))
            correlations.append(now @ lags[:, 0] / (now @ now))
        self.slopes, self.is_level = np.transpose(slopes), np.array(correlations) > 0.7
        covariance = np.array(shocks) @ np.transpose(shocks)
        self.covariance = 0.7 * covariance + 0.3 * np.diag(np.diag(covariance))

    def completed(self, values: Floats, *, together: bool = True) -> Floats:
        """Each series from its edge on: its AR(3), plus what the month's known shocks imply."""
        values = np.nan_to_num(values)
        for age in range(self.missing.max(), 0, -1):
            due, month = self.missing >= age, len(values) - age
            expected = np.sum(self.slopes * values[month - 3 : month][::-1], axis=0)
            if together:
                news = (values[month] - expected)[~due]
                scores = np.linalg.solve(self.covariance[np.ix_(~due, ~due)], news)
                expected[due] += self.covariance[np.ix_(due, ~due)] @ scores
            values[month, due] = expected[due]
        return values


def _aggregates(values: Floats, last: int) -> Floats:
    """(aggregations, indicators), for the quarter that ends in this row."""
    return _AGGREGATIONS @ np.nan_to_num(_window(values, last, _LAGS))[::-1]


def _elastic_nets(x: Floats, y: Floats, penalties: Floats) -> Floats:
    """(columns, penalties), by proximal gradient steps."""
    products, scores = x.T @ x / len(y), (x.T @ y / len(y))[:, None]
    step, b = 1 / np.linalg.norm(products, 2), np.zeros((x.shape[1], len(penalties)))
    while True:
        moved = b + step * (scores - products @ b)
        half = step * penalties / 2
        new = np.sign(moved) * np.maximum(np.abs(moved) - half, 0) / (1 + half)
        if np.abs(new - b).max() < 1e-13:
            return new
        b = new


class _Regression:
    """Of the target on one aggregate of each indicator, once the controls are taken out."""

    def __init__(self, y: Floats, aggregates: Floats, controls: Floats, offered: Any) -> None:
        self.hat = controls @ np.linalg.pinv(controls)
        left, self.y = aggregates - np.tensordot(self.hat, aggregates, 1), y - self.hat @ y
        scales, columns = left.std(axis=0), np.arange(aggregates.shape[2])
        sizes = np.abs(np.tensordot(self.y, left / scales, 1)) / (len(y) * self.y.std())
        self.kinds = np.where(offered, sizes - _HANDICAPS[:, None], -1).argmax(axis=0)
        self.scales, self.sizes = scales[self.kinds, columns], sizes[self.kinds, columns]
        self.x = left[:, self.kinds, columns] / self.scales
        self.weighted = self.x * self.sizes
        fits = [self._ridge(share * self.sizes @ self.sizes) for share in np.logspace(-2, 1.5, 15)]
        self.errors, self.ridge = min(fits, key=lambda fit: fit[0] @ fit[0])

    def _ridge(self, penalty: float) -> tuple[Floats, Floats]:
        """The errors with each row left out, and the slopes."""
        x = self.weighted
        to_slopes = np.linalg.solve(x.T @ x + penalty * np.eye(x.shape[1]), x.T)
        leverages = np.diag(x @ to_slopes)
        errors = (self.y - x @ to_slopes @ self.y) / (1 - leverages - np.diag(self.hat))
        return errors * np.exp(leverages.mean() / 4), self.sizes * (to_slopes @ self.y)

    def _components(self) -> Floats:
        loadings = np.linalg.svd(self.weighted)[2][: min(3, len(self.y) // 10)].T
        slopes = np.linalg.lstsq(self.weighted @ loadings, self.y, rcond=None)[0]
        return self.sizes * (loadings @ slopes)

    def _elastic_net(self) -> Floats:
        x, y, rows = self.x, self.y / self.y.std(), np.arange(len(self.y))
        penalties, losses = 2 * self.sizes.max() * np.logspace(0, -1.6, 14), np.zeros(14)
        for held in np.split(rows, np.arange(1, 5) * len(rows) // 5):
            known = np.delete(rows, held)
            centred, target = x - x[known].mean(axis=0), y - y[known].mean()
            path = _elastic_nets(centred[known], target[known], penalties)
            losses += np.sum((target[held, None] - centred[held] @ path) ** 2, axis=0)
        return _elastic_nets(x, y, penalties)[:, losses.argmin()] * self.y.std()

    def slopes(self) -> Floats:
        """(3, indicators), on the aggregates in their own units."""
        return np.array([self.ridge, self._components(), self._elastic_net()]) / self.scales


def _is_better(errors: Floats, before: Floats, parameters: int) -> bool:
    return bool(errors @ errors * len(errors) ** (parameters / len(errors)) < before @ before)


class _Bridges(NamedTuple):
    kinds: Ints
    slopes: Floats  # (3, indicators)
    on_own_lag: Floats  # (3,)
    has_seasons: bool


def _fit(y: Floats, own_lag: Floats, seasons: Floats, past: Floats, is_level: Any) -> _Bridges:
    fits = {}
    for has_lag, has_seasons in product((False, True), repeat=2):
        controls = [*(seasons.T if has_seasons else [np.ones(len(y))]), *[own_lag] * has_lag]
        offered = np.array(np.broadcast_arrays(True, True, True, is_level, has_lag))
        fits[has_lag, has_seasons] = _Regression(y, past, np.transpose(controls), offered)

    def needs_lag(has_seasons: bool) -> bool:
        return _is_better(fits[True, has_seasons].errors, fits[False, has_seasons].errors, 4)

    errors, others = fits[needs_lag(False), False].errors, seasons @ seasons.T - np.eye(len(y))
    has_seasons = _is_better(errors - others @ errors / others.sum(axis=1), errors, 2)
    chosen = fits[needs_lag(has_seasons), has_seasons]
    slopes, on_own_lag = chosen.slopes(), np.zeros(3)
    if needs_lag(has_seasons):
        left = y[:, None] - past[:, chosen.kinds, np.arange(past.shape[2])] @ slopes.T
        controls = [own_lag, *(seasons.T if has_seasons else [np.ones(len(y))])]
        on_own_lag = np.linalg.lstsq(np.transpose(controls), left, rcond=None)[0][0]
    return _Bridges(chosen.kinds, slopes, on_own_lag, has_seasons)


def auto_nowcast(y: Any, x: Any, rows: Any) -> tuple[float, Floats]:
    """The twin of `AutoNowcaster` with ``transform=None`` and equal weights on its three bridges.

    Parameters
    ----------
    y
        (T,): the quarterly target. Its last value must not be an outlier.
    x
        (3T + 3, N): monthly indicators that start with it, with NaN only beyond their edges.
    rows
        The positions of the quarters to learn from.

    Returns
    -------
    nowcast, errors
        That of quarter T, and each row's error out of fold.
    """
    y, rows, months = np.asarray(y, float), np.asarray(rows), _Months(np.asarray(x, float))
    history = months.completed(months.calm - months.means, together=False)
    past = np.array([_aggregates(history, 3 * row + 2) for row in rows])

    # Each row and then the nowcast's, as it would be completed from today's edge.
    length, quarters = _LAGS + months.missing.max(), np.append(rows, len(y))
    windows = np.array([_window(months.calm, 3 * quarter + 2, length) for quarter in quarters])
    windows[-1] = _window(months.believed, 3 * len(y) + 2, length)
    windows = np.nan_to_num(windows - np.nanmean(windows[:-1], axis=0))
    at_edge = np.array([_aggregates(months.completed(own), length - 1) for own in windows])

    def predictions(known: Ints) -> Floats:
        used, seasons = rows[known], np.eye(4)[quarters % 4]
        fit = _fit(y[used], y[used - 1], seasons[known], past[known], months.is_level)
        parts = at_edge[:, fit.kinds, np.arange(past.shape[2])] @ fit.slopes.mean(axis=0)
        parts += fit.on_own_lag.mean() * y[quarters - 1]
        levels = seasons if fit.has_seasons else np.ones((len(quarters), 1))
        return parts + levels @ np.linalg.lstsq(levels[known], y[used] - parts[known], None)[0]

    places, errors = np.arange(len(rows)), np.empty(len(rows))
    for held in np.split(places, np.arange(1, 5) * len(rows) // 5):
        known = places[(rows < rows[held[0]] - 1) | (rows > rows[held[-1]] + 1)]
        errors[held] = y[rows[held]] - predictions(known)[held]

    def drift(count: int) -> float:
        """Half the weighted mean of the first so many errors, with a half-life of four years."""
        discount, ages = 0.5 ** (1 / 16), rows[count - 1] - rows[:count]
        return float((1 - discount) * discount**ages @ errors[:count] / 2)

    nowcast = predictions(places)[-1] + drift(len(rows))
    return float(nowcast), errors - np.array([drift(count) for count in range(len(rows))])
