"""The spatial lag and spatial error models."""

from collections.abc import Callable, Sequence
from typing import Any

from midas_fast._base import DataError, warn
from midas_fast._base.checks import choice
from midas_fast._base.parallel import thread_count
from midas_fast.design.high_freq import HighFreq, as_terms
from midas_fast.spatial.design import SpatialDesign, build_spatial_design
from midas_fast.spatial.diagnostics import bias_warnings, serial_correlation_warnings
from midas_fast.spatial.error_fit import fit_error
from midas_fast.spatial.fit import SpatialFit, read_correction
from midas_fast.spatial.information import SpatialMethod
from midas_fast.spatial.lag_fit import fit_lag, fit_two_stage
from midas_fast.spatial.results import SpatialResults, spatial_results
from midas_fast.spatial.weights import SpatialWeights


def _options(
    design: SpatialDesign, method: str, cov_type: Any, bias_correction: Any, n_threads: Any
) -> SpatialMethod:
    if choice(cov_type, "cov_type", ("nonrobust", "robust", "cluster")) == "cluster":
        if design.shape[1] < 2:
            raise DataError("cov_type='cluster' needs a panel of several periods. Use 'robust'.")
        if method == "liml":
            raise DataError("cov_type='cluster' is not derived for 'liml'. Use method='sqliml'.")
    corrected, transform = read_correction(bias_correction)
    if (corrected or transform) and (design.effects is None or method == "s2sls"):
        raise DataError(
            "bias_correction applies to the likelihood of a panel with effects. Leave it out."
        )
    if transform and design.has_time_effects and design.row_sum is None:
        raise DataError(
            "With time effects, bias_correction='transform' needs rows of W that have one sum. Use "
            "normalize='row' and W.subset() to leave out any islands, or use bias_correction=True."
        )
    return SpatialMethod(method, cov_type, corrected, transform, thread_count(n_threads))


def _results(
    estimator: Callable[[SpatialDesign, SpatialMethod], SpatialFit],
    design: SpatialDesign,
    options: SpatialMethod,
) -> SpatialResults:
    fit, plain = estimator(design, options), SpatialMethod(options.method, threads=options.threads)
    if options.transform and design.has_time_effects:
        # Likelihoods are compared across effects, so all must be of the untransformed data.
        fit = fit._replace(llf=estimator(design, plain).llf)
    warnings = bias_warnings(fit, lambda: estimator(design, plain._replace(transform=True)))
    warnings += serial_correlation_warnings(fit)
    results = spatial_results(fit._replace(warnings=(*fit.warnings, *warnings)))
    warn(results.warnings)
    return results


def _describe(kind: str, design: SpatialDesign) -> str:
    names = ", ".join(regressor.name for regressor in design.regressors) or "its spatial lag"
    return "<{}: {} on {}; N={}, T={}>".format(kind, design.target.name, names, *design.shape)


class SpatialLag:
    """``y = rho W y + exog b + endog g + terms + W exog t + effects + e``.

    Parameters
    ----------
    y
        A Series indexed by W's ids, or an (N,) array in W's order. An (entity, date) index or an
        (N, T) array makes it a panel, which must be balanced.
    exog
        A frame, Series, list or dict of them, an (N, k) array, or None. For a panel, as in
        `PanelMIDAS`.
    W
        The `SpatialWeights`.
    durbin
        True, or the names of the exog columns and terms whose spatial lags are regressors too.
        A term's spatial lag shares its shape.
    endog, instruments
        Endogenous regressors, and the instruments that the model leaves out; given like `exog`.
    terms
        High-frequency regressors, for a panel.
    effects
        ``"entity"``, ``"time"`` or ``"twoway"``, which replace the constant; or None.
    constant
        Whether a model without effects has an intercept.
    sample
        For a panel, the ``(first, last)`` periods to fit, inclusive. Lags may reach before it.
    exclude
        For a panel, periods and ranges to leave out, as in `MIDAS`.

    Examples
    --------
    >>> data = mf.simulate.lin_spatial(2000, endogeneity=0.0)
    >>> results = mf.SpatialLag(data.y, {"x": data.x}, data.W).fit()
    >>> results.params[["x", "rho"]].round(1).tolist()
    [1.0, 0.5]
    """

    def __init__(
        self,
        y: Any,
        exog: Any,
        W: SpatialWeights,
        *,
        durbin: bool | Sequence[str] = False,
        endog: Any = None,
        instruments: Any = None,
        terms: HighFreq | Sequence[HighFreq] = (),
        effects: str | None = None,
        constant: bool = True,
        sample: tuple[Any, Any] | None = None,
        exclude: Any = None,
    ) -> None:
        of_panel = as_terms(terms), sample, exclude
        self._design = build_spatial_design(
            y, exog, W, effects, constant, durbin, endog, instruments, *of_panel
        )

    def fit(
        self,
        method: str | None = None,
        *,
        cov_type: str = "nonrobust",
        bias_correction: bool | str = False,
        n_threads: int | None = None,
    ) -> SpatialResults:
        """Maximise ``-n/2 log SSR(rho) + T log|I - rho W|``, or use instruments.

        Parameters
        ----------
        method
            ``"ml"``, the default; with `endog`, ``"sqliml"``, the default there, or ``"liml"``;
            or ``"s2sls"``.
        cov_type
            ``"nonrobust"`` is the inverse of the expected information. ``"robust"`` allows for
            errors that are not normal, but not for unequal variances; for S2SLS it is White's.
            ``"cluster"`` allows for any correlation over time within an entity.
        bias_correction
            For the bias that fixed effects cause. ``"transform"`` is Lee and Yu's exact
            transformation, and True their first-order correction.
        n_threads
            For the factorisations of a large W. Results do not depend on it.

        Returns
        -------
        SpatialResults
            The estimates, with their impacts and tests.
        """
        design = self._design
        methods = ("sqliml", "liml", "s2sls") if design.endogenous else ("ml", "s2sls")
        if isinstance(method, str) and method in ("ml", "sqliml", "liml") and method not in methods:
            state = "has endog, which it would ignore" if design.endogenous else "has no endog"
            raise DataError(f"method is {method!r}, but the model {state}. Use one of {methods}.")
        method = methods[0] if method is None else choice(method, "method", methods)
        if design.free_terms and method != "ml":
            raise DataError(
                f"{design.free_terms[0].name!r} has a free shape, which only method='ml' can "
                "estimate. Fix its theta, or use linear weights such as 'almon'."
            )
        options = _options(design, method, cov_type, bias_correction, n_threads)
        return _results(fit_two_stage if method == "s2sls" else fit_lag, design, options)

    def __repr__(self) -> str:
        return _describe("SpatialLag", self._design)


class SpatialError:
    """``y = exog b + terms + W exog t + effects + u``, where ``u = lambda W u + e``.

    Parameters
    ----------
    y, exog, W, effects, constant, sample, exclude, durbin, terms
        As in `SpatialLag`.
    """

    def __init__(
        self,
        y: Any,
        exog: Any,
        W: SpatialWeights,
        *,
        effects: str | None = None,
        constant: bool = True,
        sample: tuple[Any, Any] | None = None,
        exclude: Any = None,
        durbin: bool | Sequence[str] = False,
        terms: HighFreq | Sequence[HighFreq] = (),
    ) -> None:
        of_panel = {"terms": as_terms(terms), "sample": sample, "exclude": exclude}
        design = build_spatial_design(y, exog, W, effects, constant, durbin, **of_panel)
        self._design = design
        if design.free_terms and design.has_time_effects and design.row_sum is None:
            raise DataError(
                f"{design.free_terms[0].name!r} has a free shape, which beside time effects needs "
                "rows of W that have one sum. Use normalize='row' without islands, fix its theta, "
                "or use linear weights such as 'almon'."
            )

    def fit(
        self,
        *,
        cov_type: str = "nonrobust",
        bias_correction: bool | str = False,
        n_threads: int | None = None,
    ) -> SpatialResults:
        """Maximise ``-n/2 log SSR(lambda) + T log|I - lambda W|``.

        Parameters
        ----------
        cov_type, bias_correction, n_threads
            As in ``SpatialLag.fit``.

        Returns
        -------
        SpatialResults
            The estimates, with their tests.
        """
        options = _options(self._design, "ml", cov_type, bias_correction, n_threads)
        return _results(fit_error, self._design, options)

    def __repr__(self) -> str:
        return _describe("SpatialError", self._design)
