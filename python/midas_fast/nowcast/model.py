"""A nowcast from many indicators in one call."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, limits, warn
from midas_fast._base.checks import choice, integer
from midas_fast._base.errors import RepeatedPeriodError
from midas_fast._base.parallel import thread_count
from midas_fast.design.doubtful_series import alignment_warnings, first_of_many, some_of
from midas_fast.design.series import Specification, read_specification
from midas_fast.inputs.series import Timeline
from midas_fast.nowcast.method import NowcastMethod
from midas_fast.nowcast.preparation import lags_to_aggregate
from midas_fast.nowcast.reading import (
    Indicators,
    Named,
    check_names,
    default_lags,
    named_series,
    read_indicators,
)
from midas_fast.nowcast.recipe import ALL_MEMBERS, EDGE_MEMBERS, read_recipe
from midas_fast.nowcast.results import NowcastResults
from midas_fast.results.captions import Captions
from midas_fast.results.linear_results import linear_refit
from midas_fast.results.series_forecasts import SeriesRefit


class _NowcastModel:
    _indicators: Indicators
    _method: NowcastMethod
    _captions: Captions | None = None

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
        design, unread, about_reading = self._indicators
        fit = self._method.estimate(design, thread_count(n_threads))
        period = np.array([design.target.last + design.steps])
        extremes = fit.predictor(design).predict(design, period, checked=False).extremes
        warnings = [*fit.warnings, *extremes, *first_of_many(alignment_warnings(design))]
        warnings += first_of_many(about_reading)
        dropped = unread | fit.details.dropped
        if 2 * len(dropped) > (total := len(unread) + len(design.terms)):
            name, reason = next(iter(dropped.items()))
            warnings.append(
                f"{len(dropped):,} of the {total:,} indicators were dropped, such as {name!r}: "
                f"{reason}. See `dropped`."
            )
        warn(warnings)
        doubts = Doubt(fit.doubts | Doubt.EXTREME_VALUES * bool(extremes))
        estimate = design, fit, self._method, dropped, self._captions
        return NowcastResults(doubts, tuple(warnings), *estimate)

    def _refit(self, options: dict[str, Any] | None) -> SeriesRefit:
        return linear_refit(self._indicators.design, self._method.estimate)

    def __repr__(self) -> str:
        design = self._indicators.design
        count = len(design.terms)
        return f"<{type(self).__name__}: {design.target.name} from {count:,} indicators>"


def _read_options(ar: Any, horizon: Any, sample: Any, exclude: Any) -> Specification:
    options = read_specification(ar, horizon, True, 0.0, sample, "drop", exclude)
    return options._replace(missing="impute", penalised=True)


def _read_captions(given: Any, argument: str, series: Named) -> dict[str, str]:
    """One list of them may serve several models, so it may name more series than there are."""
    if given is None:
        return {}
    if not isinstance(given, (Mapping, pd.Series)):
        raise DataError(f"{argument} must be a dict from the names of indicators to text.")
    captions = {str(name): text for name, text in given.items()}
    if not captions.keys() & series.keys():
        check_names(captions, series, argument)
    found = {}
    for name, text in captions.items():
        if not pd.api.types.is_scalar(text):
            raise DataError(f"{argument} gives {name!r} a {type(text).__name__}. Give it text.")
        if name in series and not pd.isna(text):
            found[name] = str(text)
    return found


class AutoNowcaster(_NowcastModel):
    """A nowcast from indicators as they are published, with every choice made from the past.

    Each indicator is freed of its trend and its seasons, completed from its ragged edge to the end
    of the period, and aggregated. Ridge, principal components and an elastic net on the aggregates
    are then averaged with the members of `Nowcaster`. A typing error is clipped, and a shock to
    many indicators at once is followed.

    Parameters
    ----------
    y
        The target, as a dated Series without a trend: a growth rate, say. It is never transformed.
        It gets an own lag or seasons if validation finds that they help.
    indicators
        A dated frame, or a list or dict of dated frames and series, each at least as frequent as
        `y`. Columns that several frames of a dict share are named ``<key>.<column>``.
    transform
        ``"auto"``; None for the series as they are; one of the codes of `mf.transform`; or a dict
        of such codes, which leaves the other indicators automatic.
    groups, labels
        Dicts from the names of indicators to a group, and to a name to display.
    horizon
        It forecasts ``max(horizon, 1)`` periods after the last value of `y`.
    sample, exclude
        As in `MIDAS`.
    recipe
        The `recipe` of an earlier fit, or any part of one. Those choices are then not made again.

    Examples
    --------
    >>> gdp = 400 * mf.transform(mf.datasets.us_macro().gdp, 5)[:"2019Q3"]
    >>> levels = mf.datasets.us_indicators(False)[:"2019-11"]
    >>> results = mf.AutoNowcaster(gdp, levels).fit()
    >>> str(results.forecast().index[0]), results.recipe["indicators"]["PAYEMS"]["transform"]
    ('2019Q4', 5)
    """

    def __init__(
        self,
        y: Any,
        indicators: Any,
        *,
        transform: Any = "auto",
        groups: Mapping[str, str] | None = None,
        labels: Mapping[str, str] | None = None,
        horizon: int = 0,
        sample: tuple[Any, Any] | None = None,
        exclude: Any = None,
        recipe: Mapping[str, Any] | None = None,
    ) -> None:
        series, options = named_series(indicators, None), _read_options(1, horizon, sample, exclude)
        pinned = read_recipe(recipe, transform, list(series))
        self._method = NowcastMethod(ALL_MEMBERS, pinned)
        self._captions = Captions(
            _read_captions(groups, "groups", series), _read_captions(labels, "labels", series)
        )
        self._indicators = read_indicators(y, series, lags_to_aggregate, options, DataError)
        if absent := [name for name in pinned.indicators if name not in series]:
            self._indicators.warnings.append(
                f"The recipe names {some_of(absent)}, which the indicators lack. Check the "
                "spelling, or take it out of the recipe."
            )


def _stated_lags(lags: Any, target: Timeline, series: Timeline) -> int:
    wanted = lags.get(series.name) if isinstance(lags, Mapping) else lags
    if wanted is None:
        return default_lags(target, series)
    return integer(wanted, "lags", 1, limits.LAGS)


class Nowcaster(_NowcastModel):
    """The average of three nowcasts of one target from many indicators, by a fixed recipe.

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
        members: Sequence[str] = EDGE_MEMBERS,
        lags: int | Mapping[str, int] | None = None,
        ar: int = 0,
        horizon: int = 0,
        sample: tuple[Any, Any] | None = None,
        exclude: Any = None,
    ) -> None:
        listed = [members] if isinstance(members, str) else members
        if not isinstance(listed, (list, tuple)) or not listed:
            raise DataError(f"members must list one or more of {EDGE_MEMBERS}.")
        distinct = dict.fromkeys(choice(name, "A member", EDGE_MEMBERS) for name in listed)
        self._method = NowcastMethod(tuple(distinct))
        series, options = named_series(indicators), _read_options(ar, horizon, sample, exclude)
        if isinstance(lags, Mapping):
            check_names(lags, series, "lags")
        lags_of = partial(_stated_lags, lags)
        self._indicators = read_indicators(y, series, lags_of, options, RepeatedPeriodError)
