"""The choice of covariance for a time series."""

from typing import Any, NamedTuple

from midas_fast import _limits
from midas_fast._errors import DataError
from midas_fast._native import core
from midas_fast.inputs.options import choice, integer

_COV_TYPES = ("nonrobust", "hc0", "hc1", "hac")
_KERNELS = dict(core.Kernel.__members__)
_KERNEL_NAMES = {"bartlett": "Bartlett", "parzen": "Parzen", "qs": "quadratic-spectral"}


class CovarianceChoice(NamedTuple):
    cov_type: str | None
    kernel: str
    maxlags: int | None  # None unless the type is "hac"

    def core_arguments(self) -> "tuple[core.Covariance, core.Kernel, float, bool]":
        if self.cov_type is None:
            kind = core.Covariance.none
        elif self.cov_type == "nonrobust":
            kind = core.Covariance.nonrobust
        else:
            kind = core.Covariance.sandwich
        bandwidth = 0.0 if self.maxlags is None else self.maxlags + 1.0
        return kind, _KERNELS[self.kernel], bandwidth, self.cov_type == "hc1"

    def describe(self) -> str:
        if self.maxlags is None:
            return str(self.cov_type)
        return f"hac ({_KERNEL_NAMES[self.kernel]} kernel, maxlags={self.maxlags})"


def choose_covariance(
    cov_type: Any, kernel: Any, maxlags: Any, rows: int, fewest_lags: int
) -> CovarianceChoice:
    """Validate the options. By default ``maxlags = max(floor(4 (n/100)^(2/9)), fewest_lags)``."""
    if cov_type is not None:
        choice(cov_type, "cov_type", _COV_TYPES)
    choice(kernel, "kernel", _KERNELS)
    if cov_type != "hac":
        if maxlags is not None:
            raise DataError(f"maxlags applies to cov_type='hac', not {cov_type!r}. Leave it out.")
        return CovarianceChoice(cov_type, kernel, None)
    if maxlags is None:
        maxlags = min(max(int(4 * (rows / 100) ** (2 / 9)), fewest_lags), _limits.REACH)
    return CovarianceChoice(cov_type, kernel, integer(maxlags, "maxlags", 0, _limits.REACH))
