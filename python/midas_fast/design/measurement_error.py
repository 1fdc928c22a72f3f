"""What a model is told of a series' measurement error."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from midas_fast._base.native import core
from midas_fast._base.scalars import variance


@dataclass(frozen=True, eq=False, repr=False)
class VarianceEstimate:
    """The part of `mf.ErrorVariance` that a fit needs."""

    value: float
    se: float
    nobs: int
    warnings: tuple[str, ...]
    # The variance of the estimate, less twice its covariance with the fit's own squared errors.
    _net_variance: float

    def __float__(self) -> float:
        return self.value


class Noise(NamedTuple):
    """The measurement error of one series. It is false if there is none."""

    variance: float = 0.0
    estimate: VarianceEstimate | None = None  # if the variance is not known exactly

    def __bool__(self) -> bool:
        return self.variance > 0

    def as_given(self) -> float | VarianceEstimate:
        return self.estimate or self.variance

    def describe(self) -> str:
        if self.estimate is None:
            return f"{self.variance:g}"
        return f"{self.variance:.4g} (estimated, se {self.estimate.se:.2g})"


NO_NOISE = Noise()


def read_noise(error_var: Any, name: str) -> Noise:
    if isinstance(error_var, VarianceEstimate):
        return Noise(variance(error_var.value, name), error_var)
    return Noise(value) if (value := variance(error_var, name)) else NO_NOISE


def estimates_in(noises: Iterable[Noise]) -> dict[VarianceEstimate, list[int]]:
    """The positions that each estimated variance serves."""
    found: dict[VarianceEstimate, list[int]] = {}
    for position, noise in enumerate(noises):
        if noise.estimate is not None:
            found.setdefault(noise.estimate, []).append(position)
    return found


def uncertainties(noises: Iterable[Noise]) -> "list[core.Uncertainty]":
    """For the core, given each block's noise."""
    return [
        core.Uncertainty(blocks=blocks, variance=estimate._net_variance)
        for estimate, blocks in estimates_in(noises).items()
    ]


def estimate_warnings(noises: Iterable[Noise]) -> list[str]:
    return [message for estimate in estimates_in(noises) for message in estimate.warnings]
