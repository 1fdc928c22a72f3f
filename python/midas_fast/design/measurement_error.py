"""What a model is told of a series' measurement error."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import DataError, Floats, checks, limits
from midas_fast._base.checks import as_array, finite_array
from midas_fast._base.types import Uncertainty

# Rounded or estimated autocovariances may take the spectrum this far below zero, as a share of
# the variance. That of a differenced error touches zero.
_SPECTRUM_SLACK = 0.05
_NOTABLE_CORRELATION = 0.1
_SHOWN = 5


def _listed(values: Sequence[float], digits: int) -> str:
    rest = ", ..." if len(values) > _SHOWN else ""
    return f"[{', '.join(f'{value:.{digits}g}' for value in values[:_SHOWN])}{rest}]"


def describe_correlations(autocovariances: Sequence[float]) -> str:
    variance, *others = autocovariances
    return f"with autocorrelations {_listed([each / variance for each in others], 2)}"


@dataclass(frozen=True, init=False, repr=False)
class MeasurementError:
    """Measurement error that is correlated over time. It goes wherever `error_var` does.

    The error must be stationary, and unrelated to the true values and to other series' errors.

    Parameters
    ----------
    autocovariances
        ``Cov(u_t, u_(t-j))`` for j = 0, 1, ..., in steps of the series' own observations. Later
        ones are zero. They are kept as a tuple under the same name.

    Examples
    --------
    >>> mf.MeasurementError.differenced(0.25)
    MeasurementError([0.5, -0.25])
    """

    autocovariances: tuple[float, ...]

    def __init__(self, autocovariances: Any) -> None:
        name = "autocovariances"
        values = finite_array(np.atleast_1d(as_array(autocovariances, name)), name, 1)
        if not len(values):
            raise DataError(
                "autocovariances is empty. Give the variance first, then lags 1, 2, ..."
            )
        limits.check_size(
            len(values) - 1, limits.AUTOCOVARIANCES, "The last lag of autocovariances"
        )
        variance = checks.variance(float(values[0]), "The first of the autocovariances")
        spectrum = 2 * np.fft.rfft(values, max(1024, 8 * len(values))).real - variance
        if np.abs(values).max() > variance or spectrum.min() < -_SPECTRUM_SLACK * variance:
            raise DataError(
                f"No series has the autocovariances {_listed(values.tolist(), 4)} followed by "
                "zeros: some average of its values would have a negative variance. Give the "
                "variance first, and all lags until they die out; or use "
                "MeasurementError.differenced or .ar1."
            )
        self._keep(values)

    def _keep(self, values: Floats) -> "MeasurementError":
        object.__setattr__(self, "autocovariances", tuple((values + 0.0).tolist()))
        return self

    @classmethod
    def differenced(cls, variance: float, lag: int = 1) -> "MeasurementError":
        """The error in ``x_t - x_(t-lag)``, where the level x has white noise of this `variance`.

        For a growth rate the level is the logarithm, in the rate's units. Returns the error, whose
        own variance is twice as large, with a correlation of -1/2 at that `lag`.
        """
        values = np.zeros(checks.integer(lag, "lag", 1, limits.AUTOCOVARIANCES) + 1)
        values[[0, -1]] = checks.variance(variance, "variance") * np.array([2.0, -1.0])
        return cls.__new__(cls)._keep(values)

    @classmethod
    def ar1(cls, variance: float, phi: float) -> "MeasurementError":
        """Returns the error with autocovariances ``variance * phi**j``.

        `variance` is the error's own, not that of its innovations, and `phi` is between -1 and 1.
        """
        if not abs(phi := checks.real(phi, "phi")) < 1:
            raise DataError(
                f"phi is {phi:g}, and must lie strictly between -1 and 1. If the error is a random "
                "walk, difference the series."
            )
        until_rounding = math.log(np.finfo(float).eps) / math.log(abs(phi)) if phi else 0
        powers = phi ** np.arange(min(int(until_rounding), limits.AUTOCOVARIANCES) + 1)
        return cls.__new__(cls)._keep(checks.variance(variance, "variance") * powers)

    @property
    def variance(self) -> float:
        """The autocovariance at lag 0."""
        return self.autocovariances[0]

    def __repr__(self) -> str:
        return f"MeasurementError({_listed(self.autocovariances, 6)})"


@dataclass(frozen=True, eq=False, repr=False)
class VarianceEstimate:
    """The part of `mf.ErrorVariance` that a fit needs."""

    value: float
    se: float
    nobs: int
    warnings: tuple[str, ...]
    autocovariances: tuple[float, ...]
    # The covariance of those estimates, less twice that with the fit's own products of errors.
    _net_covariance: Floats

    def __float__(self) -> float:
        return self.value


def net_covariance(estimate: VarianceEstimate) -> Floats:
    return estimate._net_covariance


ErrorSpecification = float | MeasurementError | VarianceEstimate


class Noise(NamedTuple):
    """The measurement error of one series. It is false if there is none."""

    autocovariances: tuple[float, ...] = ()
    estimate: VarianceEstimate | None = None  # if they are not known exactly

    def __bool__(self) -> bool:
        return len(self.autocovariances) > 0

    @property
    def variance(self) -> float:
        return self.autocovariances[0] if self else 0.0

    @property
    def reach(self) -> int:
        """The most observations by which two errors can lie apart and be notably correlated."""
        if len(self.autocovariances) < 2:
            return 0
        notable = np.abs(self.autocovariances) >= _NOTABLE_CORRELATION * self.variance
        return int(np.flatnonzero(notable)[-1])

    def at(self, first: int, count: int) -> Floats:
        """The autocovariances at `count` lags from `first` on."""
        known = self.autocovariances[first : first + count]
        return np.array(known + (0.0,) * (count - len(known)))

    def with_variance(self, variance: float) -> "Noise":
        """The same correlations; white noise if there was no error."""
        if not variance:
            return NO_NOISE
        others = (each * variance / self.variance for each in self.autocovariances[1:])
        return Noise((variance, *others))

    def describe(self) -> str:
        text = f"{self.variance:g}" if self.estimate is None else f"{self.variance:.4g}"
        if len(self.autocovariances) > 1:
            text += f" {describe_correlations(self.autocovariances)}"
        return text if self.estimate is None else f"{text} (estimated, se {self.estimate.se:.2g})"


NO_NOISE = Noise()


def read_noise(error_var: Any, name: str) -> Noise:
    # The default, which every fit reads several times.
    if type(error_var) is float and error_var == 0:
        return NO_NOISE
    if isinstance(error_var, VarianceEstimate):
        checks.variance(error_var.value, name)
        return Noise(error_var.autocovariances, error_var)
    if isinstance(error_var, MeasurementError):
        return Noise(tuple(np.trim_zeros(error_var.autocovariances, "b")))
    if isinstance(error_var, (list, tuple)) or getattr(error_var, "ndim", 0) > 0:
        raise DataError(
            f"{name} must be a finite number. For an error that is correlated over time, give "
            "mf.MeasurementError(autocovariances)."
        )
    return Noise((value,)) if (value := checks.variance(error_var, name)) else NO_NOISE


def settle_error(error_var: Any, name: str) -> ErrorSpecification:
    """The argument checked, and as a plain number unless it is one of our immutable records."""
    noise = read_noise(error_var, name)
    if noise is NO_NOISE:
        return 0.0
    is_record = isinstance(error_var, (MeasurementError, VarianceEstimate))
    return error_var if noise and is_record else noise.variance


def estimates_in(noises: Iterable[Noise]) -> dict[VarianceEstimate, list[int]]:
    """The positions that each estimate serves."""
    found: dict[VarianceEstimate, list[int]] = {}
    for position, noise in enumerate(noises):
        if noise.estimate is not None:
            found.setdefault(noise.estimate, []).append(position)
    return found


def uncertainties(noises: Iterable[Noise]) -> list[Uncertainty]:
    """For the core, given each block's noise."""
    found = []
    for estimate, blocks in estimates_in(noises).items():
        variances, patterns = np.linalg.eigh(estimate._net_covariance)
        # Those that add noise go first, since the core limits what the others may take away.
        for variance, pattern in zip(variances[::-1], patterns.T[::-1], strict=True):
            found.append(Uncertainty(blocks=blocks, pattern=pattern, variance=variance))
    return found


def estimate_warnings(noises: Iterable[Noise]) -> list[str]:
    return [message for estimate in estimates_in(noises) for message in estimate.warnings]
