"""A nowcast from many indicators in one call."""

from collections.abc import Mapping, Sequence
from typing import Any

from midas_fast._base.errors import DataError, warn
from midas_fast._base.parallel import thread_count
from midas_fast._base.scalars import choice
from midas_fast._base.status import Doubt
from midas_fast.design.doubtful_series import alignment_warnings, first_of_many
from midas_fast.design.series import read_specification
from midas_fast.forecasting.indicators import read_indicators
from midas_fast.forecasting.members import MEMBERS, NowcastMethod
from midas_fast.forecasting.nowcast_results import NowcastResults, next_period_warnings
from midas_fast.results.linear_results import linear_refit
from midas_fast.results.series_forecasts import SeriesRefit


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
        self._method = NowcastMethod(
            tuple(dict.fromkeys(choice(name, "A member", MEMBERS) for name in listed))
        )
        options = read_specification(ar, horizon, True, 0.0, sample, "drop", exclude)
        self._design, self._dropped = read_indicators(
            y, indicators, lags, options._replace(missing="impute", penalised=True)
        )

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
        return (
            f"<Nowcaster: {self._design.target.name} from {len(self._design.terms):,} indicators>"
        )
