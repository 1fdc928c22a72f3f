"""An error variance that was estimated, as `error_var` takes it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from midas_fast.inference.hypotheses import TestResult
from midas_fast.inputs.options import variance


@dataclass(frozen=True, eq=False, repr=False)
class ErrorVariance:
    """An estimate for `error_var`, whose uncertainty then reaches the standard errors.

    Attributes
    ----------
    value, se, nobs
        The variance, its standard error, and the number of observations behind it.
    warnings
        Any signs that the errors are not white noise; fits repeat them.
    """

    value: float
    se: float
    nobs: int
    warnings: tuple[str, ...]
    _tests: tuple[tuple[str, TestResult], ...]
    # The variance of the estimate, less twice its covariance with the fit's own squared errors.
    _net_variance: float

    @property
    def tests(self) -> dict[str, TestResult]:
        """``"noise"``, ``"autocorrelation"`` and, for revisions, ``"news"``."""
        return dict(self._tests)

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        first = f"Error variance {self.value:.4g} (standard error {self.se:.2g}, n={self.nobs:,})"
        tests = (repr(test).splitlines()[0] for _, test in self._tests)
        return "\n".join([first, *tests, *self.warnings])


class Estimated(float):
    """A variance that remembers its estimate, so that all else can treat it as a number."""

    source: ErrorVariance


def read_error_var(value: Any, name: str) -> float:
    if not isinstance(value, (ErrorVariance, Estimated)):
        return variance(value, name)
    found = Estimated(variance(float(value), name))
    found.source = value if isinstance(value, ErrorVariance) else value.source
    return found


def sources(variances: Iterable[float]) -> dict[ErrorVariance, list[int]]:
    """The positions that each estimate serves."""
    found: dict[ErrorVariance, list[int]] = {}
    for position, value in enumerate(variances):
        if type(value) is Estimated:
            found.setdefault(value.source, []).append(position)
    return found


def uncertainties(variances: Iterable[float]) -> list[tuple[list[int], float]]:
    """For the core, given each block's variance."""
    return [(blocks, source._net_variance) for source, blocks in sources(variances).items()]


def source_warnings(variances: Iterable[float]) -> list[str]:
    return [message for source in sources(variances) for message in source.warnings]


def describe_variance(value: float) -> str:
    return (
        f"{value:.4g} (estimated, se {value.source.se:.2g})"
        if type(value) is Estimated
        else f"{value:g}"
    )
