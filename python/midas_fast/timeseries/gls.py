"""Generalised least squares: what is assumed of the errors, and how it is estimated."""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import DataError, Floats, IdentificationError, Ints
from midas_fast._base.checks import choice, finite_array, integer
from midas_fast.design.series import SeriesDesign, read_variables, values_at
from midas_fast.inference.hypotheses import critical_value
from midas_fast.inputs.series import Timeline

_SELECTIONS = {"bic": "BIC", "t": "upward t-tests"}
_MOST_AR_LAGS = 200
_MOST_ROUNDS = 200
_TIGHT = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}

# From a band (None for least squares) to the untransformed residuals of that fit.
Refit = Callable[[Floats | None], Floats]


class FittedErrors(NamedTuple):
    """Row t of the transformed model is ``sum_j band[t, j] * row[t - j]``."""

    description: str
    band: Floats
    names: Sequence[str] = ()
    params: Floats = np.empty(0)
    errors: Floats = np.empty(0)
    variables: Sequence[Timeline] = ()  # that the variance depends on
    warnings: Sequence[str] = ()
    level: float = 0.0  # the mean of the log scale over the sample


class ErrorModel(ABC):
    @abstractmethod
    def _estimate(self, design: SeriesDesign, refit: Refit) -> FittedErrors: ...

    @abstractmethod
    def _predict(
        self, fitted: FittedErrors, variables: Floats, steps: int
    ) -> tuple[Floats, Floats | float]:
        """How to forecast the error `steps` periods ahead, from (n, q) `variables`.

        Returns coefficients on the errors at lags steps, steps + 1, ..., and the variance of what
        they leave, as a multiple of that of the transformed errors.
        """


@dataclass(frozen=True, eq=False)
class KnownWeights(ErrorModel):
    """Weighted least squares: the error variance is proportional to ``1 / values``.

    `values` is matched to the target period like `exog`. A forecast needs its period's weight.
    """

    values: Any = field(repr=False)

    def _estimate(self, design: SeriesDesign, refit: Refit) -> FittedErrors:
        variables = read_variables(design, self.values, "weights")
        if len(variables) != 1:
            raise DataError("KnownWeights takes one series, with a weight for each period.")
        weights = values_at(design, variables)
        if (weights <= 0).any():
            where = design.target.label(design.rows.periods[(weights <= 0).argmax()])
            raise DataError(
                f"The weight for {where} is not positive. Correct it, or exclude= that period."
            )
        band = np.sqrt(weights)
        return FittedErrors("weighted least squares", band, variables=variables)

    def _predict(
        self, fitted: FittedErrors, variables: Floats, steps: int
    ) -> tuple[Floats, Floats | float]:
        if (variables <= 0).any():
            raise DataError("The weight for a period to be forecast is not positive. Correct it.")
        return np.empty(0), 1 / variables[:, 0]


@dataclass(frozen=True, eq=False)
class VarianceModel(ErrorModel):
    """An error standard deviation proportional to ``exp(z'tau)``, or to ``scale(z, tau)``.

    Parameters
    ----------
    variables
        z: one or more series, matched to the target period like `exog`, with no constant.
    method
        ``"ml"`` maximises the Gaussian likelihood, with its Jacobian term. ``"abs"`` fits the
        absolute least-squares residuals by least squares, and reweights once.
    scale, start
        A function from (n, q) variables and the parameters to (n,) positive values, and the
        parameters from which to start. A constant factor is estimated apart, so leave it out.
    """

    variables: Any = field(repr=False)
    method: str = "ml"
    _: KW_ONLY
    scale: Callable[[Floats, Floats], Any] | None = None
    start: Sequence[float] | None = None

    def __post_init__(self) -> None:
        choice(self.method, "method", ("ml", "abs"))
        if (self.scale is None) != (self.start is None):
            raise DataError("Give scale and start together, or neither.")

    def _log_scale(self, z: Floats, tau: Floats) -> Floats:
        if self.scale is None:
            return z @ tau
        with np.errstate(all="ignore"):
            return np.log(np.asarray(self.scale(z.copy(), tau.copy()), float)).reshape(-1)

    def _estimate(self, design: SeriesDesign, refit: Refit) -> FittedErrors:
        from scipy.optimize import approx_fprime, least_squares

        variables = read_variables(design, self.variables, "z")
        z = values_at(design, variables)
        if self.start is None:
            names = [f"tau.{series.name}" for series in variables]
            z, spread = z - z.mean(axis=0), z.std(axis=0)
            tau, units = np.zeros(len(names)), 1 / np.where(spread > 0, spread, 1.0)
        else:
            tau = finite_array(np.atleast_1d(self.start), "start", 1)
            names, units = [f"tau{i + 1}" for i in range(len(tau))], np.ones(len(tau))
        first = self._log_scale(z, tau)
        if first.shape != (len(z),) or not np.isfinite(first).all():
            raise DataError("scale(variables, start) must give a positive value for each row.")

        def log_scale(point: Floats) -> Floats:
            # With a geometric mean of one, the likelihood's Jacobian term vanishes, and what is
            # left to minimise is a sum of squares.
            logs = self._log_scale(z, point * units)
            return logs - logs.mean()

        def misfit(point: Floats, residuals: Floats) -> Floats:
            with np.errstate(all="ignore"):
                scales = np.exp(log_scale(point))
                if self.method == "ml":
                    return residuals / scales
                return np.abs(residuals) - scales * (scales @ np.abs(residuals)) / (scales @ scales)

        band, settled = np.ones((len(z), 1)), False
        for _ in range(_MOST_ROUNDS):
            residuals = refit(band)
            residuals = residuals / (residuals.std() or 1.0)
            found = least_squares(misfit, tau, "3-point", args=(residuals,), **_TIGHT)
            change = np.abs(log_scale(found.x) - log_scale(tau)).max()
            tau, band = found.x, np.exp(-log_scale(found.x))[:, None]
            if self.method == "abs" or change < 1e-7:
                settled = found.success
                break
        slopes = approx_fprime(tau, log_scale).reshape(len(z), -1)
        if np.linalg.matrix_rank(slopes, 1e-6 * np.abs(slopes).max()) < len(tau):
            raise IdentificationError(
                f"The variance parameters {names} are not identified. Remove any constant or "
                "collinear variable; the overall scale is estimated apart."
            )
        errors = self._errors(slopes, residuals * band[:, 0], 1 / band[:, 0]) * units
        how = "maximum likelihood" if self.method == "ml" else "absolute residuals"
        warnings = [] if settled else ["The variance model did not converge. Simplify it."]
        description = f"feasible GLS, variance by {how}"
        level = self._log_scale(values_at(design, variables), tau * units).mean()
        estimates = names, tau * units, errors
        return FittedErrors(description, band, *estimates, variables, warnings, level)

    def _errors(self, slopes: Floats, standardised: Floats, scales: Floats) -> Floats:
        """Sandwich standard errors, from the derivatives of the log scale."""
        gradients = np.column_stack([np.ones(len(slopes)), slopes])
        if self.method == "ml":
            weights = np.ones(len(slopes))
            surprises = (standardised**2 / np.mean(standardised**2) - 1) / 2
        else:
            weights = scales**2
            surprises = np.abs(standardised) / np.average(np.abs(standardised), weights=weights) - 1
        weighted = gradients * weights[:, None]
        influence = np.linalg.solve(weighted.T @ gradients, weighted.T)
        if self.method == "abs":
            # The few rows with the largest scales carry this fit, and pull it towards themselves.
            leverages = np.einsum("tk,kt->t", gradients, influence)
            surprises = surprises / np.maximum(1 - leverages, 1e-8)
        return np.linalg.norm(influence * surprises, axis=1)[1:]

    def _predict(
        self, fitted: FittedErrors, variables: Floats, steps: int
    ) -> tuple[Floats, Floats | float]:
        return np.empty(0), np.exp(2 * (self._log_scale(variables, fitted.params) - fitted.level))


@dataclass(frozen=True)
class ARErrors(ErrorModel):
    """Errors ``u_t = phi_1 u_(t-1) + ... + phi_q u_(t-q) + e_t``, by feasible GLS.

    Yule-Walker estimates from the least-squares residuals give the exact transformation, which
    keeps the first q rows.

    Parameters
    ----------
    order
        q. By default it is chosen from the data.
    max_order
        The largest q that may be chosen.
    select
        ``"bic"``, or ``"t"`` to add lags for as long as the last one's t-test rejects at 5%.
    """

    order: int | None = None
    _: KW_ONLY
    max_order: int = 8
    select: str = "bic"

    def __post_init__(self) -> None:
        integer(self.max_order, "max_order", 0, _MOST_AR_LAGS)
        choice(self.select, "select", _SELECTIONS)
        if self.order is not None:
            integer(self.order, "order", 0, _MOST_AR_LAGS)

    def _estimate(self, design: SeriesDesign, refit: Refit) -> FittedErrors:
        from scipy.linalg import solve_toeplitz, toeplitz

        if design.options.ar:
            raise DataError(
                "With own lags and serially correlated errors, least squares is inconsistent, and "
                "so are the residuals that ARErrors starts from. Use ar=0, or add own lags until "
                "the errors are uncorrelated."
            )
        if design.rows.dropped:
            raise DataError(
                "ARErrors needs consecutive periods. Choose a sample with no gap, or exclude= the "
                "periods that a gap rules out."
            )
        rows, spare = design.nobs, design.nobs - len(design.param_names) - 1
        if (self.order or 0) > spare:
            raise DataError(f"Too few rows: {rows} cannot carry AR({self.order}) errors as well.")
        most = min(self.max_order, spare) if self.order is None else self.order
        residuals = refit(None)
        if not residuals.any():
            raise IdentificationError("The fit is exact, so there are no errors to model.")
        # Excluded periods count as zero residuals, and each run of rows then starts afresh.
        times = design.rows.periods - design.rows.periods[0]
        spread = np.zeros(times[-1] + 1)
        spread[times] = residuals
        gammas = np.array([spread[h:] @ spread[: len(spread) - h] for h in range(most + 1)]) / rows
        starts = np.flatnonzero(np.diff(times, prepend=-2) > 1)
        into_run = np.arange(rows) - starts[starts.searchsorted(np.arange(rows), "right") - 1]
        predictors = [np.empty(0)]
        predictors += [solve_toeplitz(gammas[:q], gammas[1 : q + 1]) for q in range(1, most + 1)]
        variances = np.array([gammas[0] - p @ gammas[1 : len(p) + 1] for p in predictors])
        order = self._choose_order(variances, rows) if self.order is None else most

        # Row t < q is its own best prediction error from the t rows before it, rescaled.
        band = np.tile(np.concatenate([[1.0], -predictors[order]]), (rows, 1))
        for t in range(order):
            band[into_run == t, 1:] = np.pad(-predictors[t], (0, order - t))
            band[into_run == t] *= np.sqrt(variances[order] / variances[t])
        errors = np.sqrt(np.diag(np.linalg.inv(toeplitz(gammas[:order]))) * variances[order] / rows)
        names = [f"phi{lag + 1}" for lag in range(order)]
        rule = f" by {_SELECTIONS[self.select]}" if self.order is None else ""
        description = f"feasible GLS, AR({order}) errors{rule}"
        return FittedErrors(description, band, names, predictors[order], errors)

    def _choose_order(self, variances: Floats, rows: int) -> int:
        """From the variance of the innovations at each order."""
        if self.select == "bic":
            bic = rows * np.log(variances) + np.log(rows) * np.arange(len(variances))
            return int(bic.argmin())
        # The last coefficient's squared t-ratio is n times the relative fall in the variance.
        ratios = rows * (variances[:-1] / variances[1:] - 1)
        return int(np.cumprod(ratios > critical_value(0.05, None) ** 2).sum())

    def _predict(
        self, fitted: FittedErrors, variables: Floats, steps: int
    ) -> tuple[Floats, Floats | float]:
        phi = fitted.params
        coefficients, variance = phi, 1.0
        for _ in range(steps - 1 if len(phi) else 0):
            variance += coefficients[0] ** 2
            coefficients = coefficients[0] * phi + np.append(coefficients[1:], 0.0)
        return coefficients, variance


def transform(band: Floats, columns: Floats) -> Floats:
    """Apply a band to (n, P) columns."""
    out = band[:, :1] * columns
    for lag in range(1, band.shape[1]):
        out[lag:] += band[lag:, lag, None] * columns[:-lag]
    return out


def estimate_errors(model: ErrorModel, design: SeriesDesign, refit: Refit) -> FittedErrors:
    return model._estimate(design, refit)


def predict_errors(
    model: ErrorModel, fitted: FittedErrors, data: SeriesDesign, periods: Ints
) -> tuple[Floats, Floats | float]:
    """As ``ErrorModel._predict``, for these periods of `data`."""
    return model._predict(fitted, values_at(data, fitted.variables, periods), data.steps)


def with_own_data(model: ErrorModel) -> ErrorModel:
    """A copy that later changes to the caller's series cannot reach. Refits read them again."""
    if isinstance(model, KnownWeights):
        return KnownWeights(_copied(model.values))
    if isinstance(model, VarianceModel):
        return replace(model, variables=_copied(model.variables), start=deepcopy(model.start))
    return model


def _copied(data: Any) -> Any:
    """Unlike deepcopy, this also copies a Polars frame, which can share memory with an array."""
    return pickle.loads(pickle.dumps(data, protocol=4))
