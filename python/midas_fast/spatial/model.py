"""The spatial lag and spatial error models."""

from collections.abc import Sequence
from typing import Any

from midas_fast._base.errors import DataError, warn
from midas_fast._base.parallel import thread_count
from midas_fast._base.scalars import choice, flag
from midas_fast.design.high_freq import HighFreq, as_terms
from midas_fast.spatial.design import SpatialDesign, build_spatial_design
from midas_fast.spatial.error_fit import fit_error
from midas_fast.spatial.fit import SpatialMethod
from midas_fast.spatial.lag_fit import fit_lag
from midas_fast.spatial.results import SpatialResults
from midas_fast.spatial.two_stage import fit_two_stage
from midas_fast.spatial.weights import SpatialWeights


def _options(
    design: SpatialDesign, method: str, cov_type: Any, bias_correction: Any, n_threads: Any
) -> SpatialMethod:
    robust = choice(cov_type, "cov_type", ("nonrobust", "robust")) == "robust"
    corrected = flag(bias_correction, "bias_correction")
    if corrected and (design.effects is None or method == "s2sls"):
        raise DataError(
            "bias_correction applies to the likelihood of a panel with effects. Leave it out."
        )
    return SpatialMethod(method, robust, corrected, thread_count(n_threads))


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
        self._design = build_spatial_design(
            y,
            exog,
            W,
            effects,
            constant,
            durbin,
            endog,
            instruments,
            as_terms(terms),
            sample,
            exclude,
        )

    def fit(
        self,
        method: str | None = None,
        *,
        cov_type: str = "nonrobust",
        bias_correction: bool = False,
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
        bias_correction
            Lee and Yu's correction for the bias that fixed effects cause.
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
        results = SpatialResults._of(
            (fit_two_stage if method == "s2sls" else fit_lag)(design, options)
        )
        warn(results.warnings)
        return results

    def __repr__(self) -> str:
        return _describe("SpatialLag", self._design)


class SpatialError:
    """``y = exog b + effects + u``, where ``u = lambda W u + e``.

    Parameters
    ----------
    y, exog, W, effects, constant, sample, exclude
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
    ) -> None:
        self._design = build_spatial_design(
            y, exog, W, effects, constant, sample=sample, exclude=exclude
        )

    def fit(
        self,
        *,
        cov_type: str = "nonrobust",
        bias_correction: bool = False,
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
        results = SpatialResults._of(fit_error(self._design, options))
        warn(results.warnings)
        return results

    def __repr__(self) -> str:
        return _describe("SpatialError", self._design)
