"""Estimates over a range of error variances."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, IdentificationError, core
from midas_fast._base.checks import as_array, finite_array, probability, variance
from midas_fast._base.types import Status, any_doubts
from midas_fast.design.measurement_error import MeasurementError, Noise, read_noise
from midas_fast.design.series import SeriesDesign
from midas_fast.results.plots import Axes, plot_sensitivity
from midas_fast.timeseries.fit import Fit, read_method, solve
from midas_fast.timeseries.model import MIDAS, design_of
from midas_fast.timeseries.results import midas_results


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The result of `error_sensitivity`.

    Attributes
    ----------
    name
        The series whose error variance varies.
    limit
        Where identification ends: above this variance, some shape has a pole or a negative
        sigma2, so the data contradict it.
    warnings
        The text of each distinct warning among the fits. They are not issued, as a range of
        variances is meant to reach doubtful ones.
    """

    name: str
    limit: float
    warnings: tuple[str, ...]
    _table: pd.DataFrame
    _fits: pd.DataFrame
    _shown: str  # the parameter that the variance bears on most directly

    @property
    def table(self) -> pd.DataFrame:
        """`coef`, `se`, `lower` and `upper` by (parameter, error_var); NaN where unidentified."""
        return self._table.copy()

    @property
    def fits(self) -> pd.DataFrame:
        """`sigma2`, `status` and `doubts` by error_var."""
        return self._fits.copy()

    @property
    def doubts(self) -> Doubt:
        """The reasons to doubt any of the fits. `fits` has them by variance."""
        return any_doubts(self._fits["doubts"])

    def _of(self, parameter: str | None) -> pd.DataFrame:
        names = list(self._table.index.unique("parameter"))
        if parameter is not None and parameter not in names:
            raise DataError(f"{parameter!r} is not a parameter. The parameters are {names}.")
        return pd.DataFrame(self._table.xs(parameter or self._shown))

    def plot(self, parameter: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Plot one `parameter` and its interval on `ax`, and return the Axes.

        The default is the slope of the series, or for the target its first own lag.
        """
        shown = parameter or self._shown
        return plot_sensitivity(self._of(parameter), shown, self.name, self.limit, ax)

    def __repr__(self) -> str:
        with_doubts = self._of(None).assign(doubts=self._fits["doubts"])
        table = with_doubts.to_string(float_format="{:.4g}".format)
        title = f"{self._shown} by the error variance of {self.name}."
        return f"{title} Identification ends at {self.limit:.4g}.\n{table}"


def error_sensitivity(
    model: MIDAS,
    name: str | None = None,
    variances: Any = None,
    *,
    alpha: float = 0.05,
    correction: str = "score",
) -> Sensitivity:
    """Refit a model over a range of one series' error variance; the others keep the model's.

    The error keeps the autocorrelations that it has in the model, and is otherwise white noise.

    Parameters
    ----------
    model
        A `MIDAS` model, before it is fitted.
    name
        A term, or the target (by its name, or ``"y"``). It may be left out if there is one term.
    variances
        By default, 20 even steps from zero to just below the point where identification ends.
        They may also be `MeasurementError`s that differ only in size.
    alpha
        One less the level of the intervals.
    correction
        As in ``MIDAS.fit``.

    Returns
    -------
    Sensitivity
        Every parameter and its interval at each variance.
    """
    design, alpha = design_of(model), probability(alpha, "alpha")
    terms = [term.name for term in design.terms]
    if name is None and len(terms) == 1:
        name = terms[0]
    if not isinstance(name, str) or name not in (*terms, design.target.name, "y"):
        raise DataError(f"name is {name!r}. Give one of {[design.target.name, *terms]}.")
    pattern, variances = _read_variances(variances, _noise_of(design, name))
    design = _with_noise(design, name, pattern)
    limit = _limit(design, name)
    if variances is None:
        grid = np.unique(np.linspace(0, limit, 20, endpoint=False))
    else:
        given = np.atleast_1d(as_array(variances, "variances"))
        grid = np.unique(finite_array(given, "variances", 1))
    if not len(grid):
        raise DataError("variances is empty. Give at least one.")

    warnings: dict[str, None] = {}
    columns, tables, fits = ["coef", "se", "lower", "upper"], [], []
    for value in grid:
        varied = _with_variance(design, name, variance(value, "A variance"))
        try:
            results = midas_results(Fit.run(varied, read_method(varied, correction=correction)))
        except IdentificationError:
            tables.append(np.full((len(design.param_names), 4), np.nan))
            fits.append((np.nan, Status.ERRORS_TOO_LARGE.value, 0))
        else:
            tables.append(np.column_stack([results.params, results.bse, results.conf_int(alpha)]))
            fits.append((results.sigma2, Status.FITTED.value, int(results.doubts)))
            warnings |= dict.fromkeys(results.warnings)
    index = pd.MultiIndex.from_product([design.param_names, grid], names=["parameter", "error_var"])
    table = pd.DataFrame(np.stack(tables, axis=1).reshape(-1, 4), index, columns)
    outcomes = pd.DataFrame(fits, pd.Index(grid, name="error_var"), ["sigma2", "status", "doubts"])
    affected = [r.param_names[0] for r in design.regressors if _is_affected(design, r, name)]
    shown = affected[0] if affected else design.param_names[-1]
    return Sensitivity(name, limit, tuple(warnings), table, outcomes, shown)


def _is_target(design: SeriesDesign, name: str) -> bool:
    return all(term.name != name for term in design.terms)


def _is_affected(design: SeriesDesign, regressor: Any, name: str) -> bool:
    if _is_target(design, name):
        return bool(regressor.role == "ar")
    return bool(regressor.role == "term" and regressor.name == name)


def _read_variances(variances: Any, own: Noise) -> tuple[Noise, Any]:
    """An error with the autocorrelations to use, and the variances as numbers."""
    listed = [variances] if isinstance(variances, MeasurementError) else variances
    is_list = isinstance(listed, (list, tuple))
    if not is_list or not any(isinstance(each, MeasurementError) for each in listed):
        return own, variances
    noises = [read_noise(each, "A variance") for each in listed]
    first, *others = [noise.with_variance(1.0) for noise in noises if noise] or [own]
    for other in others:
        lags = max(len(first.autocovariances), len(other.autocovariances))
        if not np.allclose(first.at(0, lags), other.at(0, lags)):
            raise DataError(
                "The errors in variances have different autocorrelations, and only their size can "
                "vary. Call error_sensitivity once for each kind."
            )
    return first, [noise.variance for noise in noises]


def _noise_of(design: SeriesDesign, name: str) -> Noise:
    return next((term.noise for term in design.terms if term.name == name), design.options.noise)


def _with_noise(design: SeriesDesign, name: str, noise: Noise) -> SeriesDesign:
    old = design.regressors
    regressors = [replace(r, noise=noise) if _is_affected(design, r, name) else r for r in old]
    options = design.options._replace(noise=noise) if _is_target(design, name) else design.options
    return replace(design, regressors=regressors, options=options)


def _with_variance(design: SeriesDesign, name: str, value: float) -> SeriesDesign:
    return _with_noise(design, name, _noise_of(design, name).with_variance(value))


def _limit(design: SeriesDesign, name: str) -> float:
    from scipy.optimize import brentq

    def share(base: SeriesDesign, value: float) -> float:
        varied = _with_noise(base, name, _noise_of(design, name).with_variance(value))
        return core.admissible_share(varied.for_core(), base.values())

    clean = design.without_errors()
    solve(clean, read_method(clean))
    series = next((t.source.series for t in design.terms if t.name == name), design.target)
    trial = float(np.nanvar(series.values)) or 1.0
    alone = trial * share(clean, trial)
    if not _with_variance(design, name, 0.0).has_errors() or share(design, alone) >= 1:
        return alone
    if share(design, 0.0) <= 1:
        return 0.0
    return float(brentq(lambda value: share(design, value) - 1, 0.0, alone, xtol=1e-9 * alone))
