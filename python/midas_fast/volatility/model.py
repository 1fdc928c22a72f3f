"""The GARCH-MIDAS model, its result, and tests of its standardised residuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import Doubt, Floats, IdentificationError, warn
from midas_fast._base.checks import choice, flag, integer, probability, random_seed
from midas_fast.design.high_freq import HighFreq, series_terms
from midas_fast.design.regressor import Regressor, match_new_terms
from midas_fast.inference.hypotheses import TestResult, chi_squared, quadratic_test, standard_errors
from midas_fast.inputs.alignment.samples import read_exclude
from midas_fast.results.base import ModelResults, forwarded_value
from midas_fast.results.least_squares import Likelihood
from midas_fast.results.plots import Axes, plot_components
from midas_fast.results.series_forecasts import by_column
from midas_fast.results.storage.saving import save_result
from midas_fast.results.summary import Summary, build_summary, number
from midas_fast.volatility.design import (
    VolatilityDesign,
    VolatilityOptions,
    build_volatility_design,
)
from midas_fast.volatility.estimates import (
    Tomorrow,
    components,
    degrees_of,
    fit_ranges,
    judge,
    persistence_of,
    tail_warnings,
)


def ljung_box(values: Floats, lags: int, null: str) -> TestResult:
    centred, count, apart = values - values.mean(), len(values), np.arange(1, lags + 1)
    products = np.array([centred[lag:] @ centred[:-lag] for lag in apart])
    correlations = products / (centred @ centred or 1.0)
    statistic = count * (count + 2) * np.sum(correlations**2 / (count - apart))
    return chi_squared("Ljung-Box test", null, statistic, lags)


def sign_bias(z: Floats) -> TestResult:
    """Engle and Ng's (1993) regression of z^2 on the last shock, with White's errors."""
    last, squares = z[:-1], z[1:] ** 2
    x = np.column_stack([np.ones(len(last)), last < 0, np.minimum(last, 0), np.maximum(last, 0)])
    inverse = np.linalg.pinv(x)
    influence = inverse * (squares - squares.mean())
    null = "the last shock's sign and size do not predict the square"
    slopes, covariance = (inverse @ squares)[1:], (influence @ influence.T)[1:, 1:]
    return quadratic_test("Sign-bias test", null, slopes, covariance)


def jarque_bera(z: Floats) -> TestResult:
    scaled = (z - z.mean()) / z.std()
    statistic = len(z) * (np.mean(scaled**3) ** 2 / 6 + (np.mean(scaled**4) - 3) ** 2 / 24)
    return chi_squared("Jarque-Bera test", "the shocks are normal", statistic, 2)


def residual_tests(z: Floats, lags: int, is_normal: bool) -> dict[str, TestResult]:
    tests = {
        "autocorrelation": ljung_box(z, lags, "the shocks are uncorrelated"),
        "clustering": ljung_box(z**2, lags, "their squares are uncorrelated"),
        "sign_bias": sign_bias(z),
    }
    return tests | ({"normality": jarque_bera(z)} if is_normal else {})


@dataclass(frozen=True, eq=False, repr=False)
class GarchResults(ModelResults):
    """The result of ``GarchMIDAS.fit``. `warnings` holds the text of any warning that it gave."""

    _design: VolatilityDesign
    _llf: float
    _doubts: Doubt

    aic = forwarded_value(Likelihood.aic, "_likelihood")
    bic = forwarded_value(Likelihood.bic, "_likelihood")
    save = save_result

    @property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self._llf, self.nobs, len(self._names))

    def _regressors(self) -> Sequence[Regressor[Any]]:
        return self._design.terms

    @property
    def nobs(self) -> int:
        return len(self._design.rows)

    @property
    def df_resid(self) -> int:
        return self.nobs - len(self._names)

    @property
    def cov_type(self) -> str:
        return "robust"

    @property
    def doubts(self) -> Doubt:
        return self._doubts

    @property
    def llf(self) -> float:
        """The log-likelihood, with its constant."""
        return self._llf

    def _footers(self) -> dict[str, float]:
        return super()._footers() | self._likelihood.footers()

    @property
    def persistence(self) -> float:
        """``alpha + beta + gamma / 2``: the share of the short run's excess that lasts a day."""
        return persistence_of(self._design, self._params)

    def _components(self) -> tuple[Floats, Floats]:
        design = self._design
        tau, g = components(design, self._params, design.days)
        return tau[design.rows - design.days[0]], g[design.rows - design.days[0]]

    def _residuals(self) -> Floats:
        return self._design.target.values[self._design.rows] - self._params[0]

    def _shocks(self) -> Floats:
        return self._residuals() / np.sqrt(np.multiply(*self._components()))

    def _by_day(self, values: Any, name: str) -> "pd.Series[float]":
        return pd.Series(values, self._design.target.labels(self._design.rows), name=name)

    @property
    def resid(self) -> "pd.Series[float]":
        return self._by_day(self._residuals(), "resid")

    @property
    def fittedvalues(self) -> "pd.Series[float]":
        return self._by_day(self._params[0], "fitted")

    @property
    def std_resid(self) -> "pd.Series[float]":
        """The shocks z: each residual over its conditional standard deviation."""
        return self._by_day(self._shocks(), "std_resid")

    @property
    def components(self) -> pd.DataFrame:
        """By day: `long_run`, which is tau; `short_run`, which is g; and `variance`."""
        (tau, g), design = self._components(), self._design
        labels = design.target.labels(design.rows)
        return pd.DataFrame({"long_run": tau, "short_run": g, "variance": tau * g}, labels)

    @property
    def variance_ratio(self) -> float:
        """``Var(log tau) / Var(log tau g)`` over the days: the share that the terms explain."""
        tau, g = self._components()
        return float(np.log(tau / tau[0]).var() / (np.log(tau * g).var() or 1.0))

    def residual_tests(self, lags: int = 10) -> dict[str, TestResult]:
        """Returns tests of the shocks, by name, with Ljung and Box's over `lags` days.

        They are ``"autocorrelation"``; ``"clustering"``, that of the squares; ``"sign_bias"``; and
        under normal errors ``"normality"``.
        """
        lags = integer(lags, "lags", 1, min(self.nobs // 2, 1000))
        return residual_tests(self._shocks(), lags, self._design.options.dist == "normal")

    def _tomorrow(self, returns: Any, data: Any) -> tuple[Tomorrow, list[str]]:
        design, names = self._design, [term.name for term in self._design.terms]
        if returns is not None or data is not None:
            design = design.on_new_data(returns, match_new_terms(names, by_column(data, names)))
        unsaid = [message for message in design.warnings if message not in self.warnings]
        return Tomorrow.of(design, self._params), unsaid

    def forecast(self, steps: int = 1, *, returns: Any = None, data: Any = None) -> pd.DataFrame:
        """Forecast the variance of each of the days after the last return.

        h days ahead it is ``tau (1 + persistence^(h-1) (g - 1))``, with tau and g those of the
        first day. So the long run is held at its last known value.

        Parameters
        ----------
        steps
            The number of days.
        returns, data
            New series, with their history, in place of the fit's. `data` is a dict by term name,
            or the series of the only term. The parameters stay as they were fitted.

        Returns
        -------
        DataFrame
            By day: `variance`, its root `volatility`, the `cumulative_variance` of the return up to
            that day, `long_run` and `short_run`.
        """
        tomorrow, warnings = self._tomorrow(returns, data)
        table = tomorrow.variances(steps)
        warn(warnings)
        return table

    def value_at_risk(
        self,
        alpha: float = 0.05,
        steps: int = 1,
        *,
        method: str = "model",
        seed: int = 0,
        returns: Any = None,
        data: Any = None,
    ) -> float:
        """The loss that the summed returns of the next days exceed with probability `alpha`.

        Parameters
        ----------
        alpha
            Such as 0.01, for the 99% value at risk.
        steps, seed
            The number of days. For more than one, 50,000 paths are simulated from the seed.
        method
            Shocks come from the fitted distribution, ``"model"``, or from the standardised
            residuals, ``"empirical"``. A warning says if the sample contradicts the first.
        returns, data
            As in `forecast`.

        Returns
        -------
        float
            Positive for a loss, in the units of the returns.
        """
        alpha, shocks = probability(alpha, "alpha"), self._shocks()
        is_empirical = choice(method, "method", ("model", "empirical")) == "empirical"
        tomorrow, warnings = self._tomorrow(returns, data)
        loss = tomorrow.loss(alpha, steps, random_seed(seed), shocks if is_empirical else None)
        if not is_empirical:
            warnings += tail_warnings(shocks, alpha, degrees_of(self._design, self._params))
        elif (beyond := min(alpha, 1 - alpha) * self.nobs) < 5:
            warnings.append(
                f"Only about {beyond:.1g} of the residuals lie beyond this quantile. Use "
                "method='model' with dist='t'."
            )
        warn(warnings)
        return loss

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the conditional volatility and its long-run part on `ax`, and return the Axes."""
        design = self._design
        by_period = self.components.set_axis(design.target.periods(design.rows))
        return plot_components(by_period, design.target.name, ax)

    def summary(self) -> Summary:
        design, persistence = self._design, self.persistence
        first, last = map(design.target.label, design.rows[[0, -1]])
        half_life = np.log(0.5) / np.log(max(persistence, 1e-300))
        model = "GJR-GARCH" if design.options.asymmetric else "GARCH"
        law = "normal" if design.options.dist == "normal" else "Student t"
        facts = {
            "Sample": f"{first} to {last}, {self.nobs:,} rows",
            "Model": f"{model}(1, 1), {law} errors",
            "Covariance": "robust (Bollerslev and Wooldridge)",
            "Likelihood": self._likelihood.describe(),
            "Persistence": f"{number(persistence)}, a half-life of {half_life:,.1f} periods",
            "Variance ratio": f"{self.variance_ratio:.1%}",
        }
        terms = []
        for term in design.terms:
            source = term.source
            lags = f"lags {source.first_lag} to {source.first_lag + term.lags - 1}"
            terms.append(
                f"{term.name}: {source.series.calendar.frequency}, {lags}, {term.family!r}"
            )
        tests = self.residual_tests().values()
        residuals = [f"{test.name} that {test.null}: p = {test.pvalue:.3f}" for test in tests]
        notes = {"Terms": terms, "Residuals": residuals, "Warnings": self.warnings}
        title = f"GARCH-MIDAS model of {design.target.name}"
        return build_summary(title, facts, self.to_frame(), notes)


class GarchMIDAS:
    """Volatility with a short-run GARCH part and a long-run part that follows slower series.

    ``r_t = mu + sqrt(tau_t g_t) z_t``, with ``log tau_t = m + sum over terms of b'x`` and
    ``g_t = 1 - alpha - beta - gamma / 2 + (alpha + gamma [e < 0]) e^2 / tau + beta g``, where e,
    tau and g are those of the day before, and e is ``r - mu``. The first g is one (Engle, Ghysels
    and Sohn 2013).

    Parameters
    ----------
    returns
        A dated Series, usually daily, in any units; or an array.
    terms
        One `HighFreq`, a list of them, or ``[]`` for plain GARCH. Each is at most as frequent as
        the returns. Its lag 0 is its last period that ended before the day's own began; `first_lag`
        allows for a later publication. With arrays, `m` is the days in one of its periods.
    asymmetric
        Whether falls raise the variance more than rises do, by gamma.
    dist
        Of z: ``"normal"``, or Student's ``"t"`` with `nu` degrees of freedom.
    sample, exclude
        As in `MIDAS`. Excluded days leave the likelihood, but still feed the recursion.

    Examples
    --------
    >>> data = mf.simulate.garch_midas()
    >>> results = mf.GarchMIDAS(data.returns, mf.HighFreq(data.x, 12)).fit()
    >>> list(results.params.index)
    ['mu', 'alpha', 'beta', 'gamma', 'm', 'x', 'x.theta']
    """

    def __init__(
        self,
        returns: Any,
        terms: HighFreq | Sequence[HighFreq],
        *,
        asymmetric: bool = True,
        dist: str = "normal",
        sample: tuple[Any, Any] | None = None,
        exclude: Any = None,
    ) -> None:
        asymmetric, dist = flag(asymmetric, "asymmetric"), choice(dist, "dist", ("normal", "t"))
        sample = tuple(sample) if isinstance(sample, list) else sample
        options = VolatilityOptions(asymmetric, dist, sample, read_exclude(exclude))
        self._design = build_volatility_design(returns, series_terms(terms), options)

    def fit(self, cov_type: str = "robust") -> GarchResults:
        """Maximise the likelihood, with a global search over the shapes and no starting values.

        Parameters
        ----------
        cov_type
            ``"robust"``: the sandwich of Bollerslev and Wooldridge (1992), with the exact Hessian.

        Returns
        -------
        GarchResults
            The estimates, both components, residual checks and forecasts.
        """
        choice(cov_type, "cov_type", ("robust",))
        design = self._design
        (estimate,) = fit_ranges(design, [(0, len(design.days))], 1)
        if np.isnan(estimate.llf):
            raise IdentificationError(
                f"The likelihood of {design.target.name!r} overflows. Check it and the terms for "
                "extreme values."
            )
        doubts, warnings = judge(design, estimate)
        warn(warnings := [*warnings, *design.warnings])
        errors = standard_errors(estimate.covariance.diagonal())
        estimates = design.param_names, estimate.params, errors, estimate.covariance
        return GarchResults(*estimates, None, tuple(warnings), design, estimate.llf, doubts)

    def _refit(self, options: dict[str, Any] | None) -> VolatilityDesign:
        if options is not None:
            choice(options["cov_type"], "cov_type", ("robust",))
        return self._design

    def __repr__(self) -> str:
        design = self._design
        names = ", ".join(design.param_names)
        return f"<GarchMIDAS: {design.target.name}; {names}; n={len(design.rows):,}>"
