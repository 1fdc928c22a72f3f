"""The ADL-MIDAS model."""

from collections.abc import Sequence
from typing import Any

from midas_fast._base import DataError, warn
from midas_fast.design.high_freq import HighFreq, series_terms
from midas_fast.design.measurement_error import ErrorSpecification
from midas_fast.design.series import SeriesDesign, build_series_design, read_specification
from midas_fast.results.series_forecasts import SeriesRefit
from midas_fast.timeseries.fit import Fit, Method, read_method, series_refit
from midas_fast.timeseries.gls import ErrorModel
from midas_fast.timeseries.results import MIDASResults, midas_results


class MIDAS:
    """A regression of a low-frequency series on its own lags and on more frequent series.

    ``y_t = const + sum_j ar_j y_(t-j) + exog_t'g + sum over terms of b'x_(t-horizon) + e_t``,
    where a term's lag coefficients b follow its weight family.

    Parameters
    ----------
    y
        The target: a dated Series, or a (T,) array.
    terms
        One `HighFreq`, or a list of them. One that holds a frame is a term for each column.
    ar
        The number of own lags. They start at ``max(horizon, 1)``.
    exog
        Regressors of the target's frequency, matched to the target period: a Series, a frame, a
        dict or list of series, or an array with a column each. Categorical and text columns
        become dummies.
    horizon
        How many periods before the target period the terms' lags begin.
    constant
        Whether to include an intercept.
    error_var
        The measurement error in `y`: the variance of white noise, a `MeasurementError`, or an
        estimated `ErrorVariance`.
    sample
        ``(first, last)`` target periods, inclusive; None leaves a side open. Lags may reach
        before it.
    missing
        At a gap inside a series, ``"raise"``, or ``"drop"`` the periods that need the value.
    exclude
        Periods and ``(first, last)`` ranges to leave out as targets, such as
        ``[("2020Q1", "2020Q4")]``. They still serve as lags, and are not a gap.

    Notes
    -----
    The model copies its data, and never changes the caller's.

    Examples
    --------
    >>> data = mf.datasets.us_macro()
    >>> gdp, payrolls = 100 * data.gdp.pct_change(), 100 * data.payrolls.pct_change()
    >>> results = mf.MIDAS(gdp, mf.HighFreq(payrolls, 9), ar=1, sample=("1985", "2019")).fit()
    >>> results.nobs, round(float(results.params["payrolls"]), 1)
    (140, 2.6)
    """

    def __init__(
        self,
        y: Any,
        terms: HighFreq | Sequence[HighFreq],
        *,
        ar: int = 0,
        exog: Any = None,
        horizon: int = 0,
        constant: bool = True,
        error_var: ErrorSpecification = 0.0,
        sample: tuple[Any, Any] | None = None,
        missing: str = "raise",
        exclude: Any = None,
    ) -> None:
        options = read_specification(ar, horizon, constant, error_var, sample, missing, exclude)
        self._design = build_series_design(y, series_terms(terms), exog, options)

    def fit(
        self,
        cov_type: str = "hac",
        *,
        kernel: str = "bartlett",
        maxlags: float | str | None = None,
        correction: str = "score",
        fuller_alpha: float = 4.0,
        search: str = "global",
        strict: bool = True,
        gls: ErrorModel | None = None,
    ) -> MIDASResults:
        """Estimate by profile least squares, corrected for any measurement error.

        With C and c the moments ``X'X`` and ``X'y`` less what the errors add to them, and A(theta)
        the map from the slopes to all lag coefficients, theta maximises ``c'A (A'CA)^-1 A'c``.

        Parameters
        ----------
        cov_type
            ``"nonrobust"``, ``"hc0"``, ``"hc1"`` or ``"hac"``. ``"robust"`` means ``"hac"``.
        kernel, maxlags
            The HAC weight on lag l is ``k(l / (maxlags + 1))``, for k ``"bartlett"``,
            ``"parzen"`` or ``"qs"``. By default `maxlags` is ``floor(4 (n/100)^(2/9))``, or more
            where forecasts or measurement errors overlap by more. ``"auto"`` chooses it from the
            data, by Andrews' AR(1) rule.
        correction, fuller_alpha
            ``"score"`` subtracts the error variances in full. ``"fuller"`` scales them down, the
            more so the larger `fuller_alpha`, which keeps small samples in hand.
        search
            ``"global"``, or ``"golden"`` for 50 bare golden-section steps on one parameter.
        strict
            If False, return the raw formula where the corrected criterion has no proper maximum.
        gls
            `KnownWeights`, `VarianceModel` or `ARErrors`, to fit by generalised least squares.

        Returns
        -------
        MIDASResults
            The estimates, with their tests, plots and forecasts.
        """
        others = kernel, maxlags, correction, fuller_alpha, search, strict, gls
        method = self._method(cov_type, *others)
        results = midas_results(Fit.run(self._design, method))
        warn(results.warnings)
        return results

    def _method(self, cov_type: Any, *others: Any, **named: Any) -> Method:
        if cov_type is None:
            raise DataError("cov_type is None. Use 'robust', 'hac', 'hc0', 'hc1' or 'nonrobust'.")
        return read_method(self._design, cov_type, *others, **named)

    def _refit(self, options: dict[str, Any] | None) -> SeriesRefit:
        return series_refit(self._design, None if options is None else self._method(**options))

    def __repr__(self) -> str:
        design = self._design
        return f"<MIDAS: {design.target.name} on {', '.join(design.param_names)}; n={design.nobs}>"


def model_of(design: SeriesDesign) -> MIDAS:
    model = MIDAS.__new__(MIDAS)
    model._design = design
    return model


def design_of(model: Any) -> SeriesDesign:
    if not isinstance(model, MIDAS):
        raise DataError(f"model must be an mf.MIDAS, before fit(), not a {type(model).__name__}.")
    return model._design
