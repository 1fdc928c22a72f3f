"""The choice of covariance for a time series, and the middle of its sandwich."""

from typing import Any, NamedTuple

from midas_fast._base import DataError, Floats, Ints, core, limits
from midas_fast._base.checks import choice, real
from midas_fast._base.types import NO_COVARIANCE, NONROBUST, SANDWICH

_COV_TYPES = ("nonrobust", "hc0", "hc1", "hac", "robust")
KERNELS = dict(core.Kernel.__members__)
CORE_COVARIANCES = {None: NO_COVARIANCE, "nonrobust": NONROBUST} | dict.fromkeys(
    ("hc0", "hc1", "hac"), SANDWICH
)
_KERNEL_NAMES = {"bartlett": "Bartlett", "parzen": "Parzen", "qs": "quadratic-spectral"}
_SQUARED_KERNEL_AREAS = {"bartlett": 2 / 3, "parzen": 151 / 280, "qs": 1.0}


class CovarianceChoice(NamedTuple):
    cov_type: str | None
    kernel: str
    maxlags: float | None  # None unless the type is "hac"; under "auto", a floor until the fit
    requested: float | str | None = None  # maxlags as the user gave it

    @property
    def bandwidth(self) -> float:
        return 0.0 if self.maxlags is None else self.maxlags + 1.0

    @property
    def core_kernel(self) -> "core.Kernel":
        return KERNELS[self.kernel]

    def meat(self, scores: Floats, periods: Ints) -> Floats:
        """``sum_s sum_t k(|period_s - period_t| / bandwidth) s_s s_t'`` for (n, k) scores."""
        rows, count = scores.shape
        total = core.long_run_covariance(scores, periods, self.core_kernel, self.bandwidth)
        return total * (rows / (rows - count) if self.cov_type == "hc1" else 1.0)

    def effective_rows(self, rows: int) -> float:
        """How many independent scores would give the meat as precisely."""
        return rows / max(1.0, self.bandwidth * _SQUARED_KERNEL_AREAS[self.kernel])

    def describe(self) -> str:
        if self.maxlags is None:
            return str(self.cov_type)
        rule = ", by Andrews' rule" if self.requested == "auto" else ""
        return f"hac ({_KERNEL_NAMES[self.kernel]} kernel, maxlags={self.maxlags:.4g}{rule})"


def choose_covariance(
    cov_type: Any, kernel: Any, maxlags: Any, rows: int, fewest_lags: int
) -> CovarianceChoice:
    """Validate the options.

    By default `maxlags` is Newey and West's ``floor(4 (n/100)^(2/9))``, or `fewest_lags` if more.
    """
    if cov_type is not None and choice(cov_type, "cov_type", _COV_TYPES) == "robust":
        cov_type = "hac"
    choice(kernel, "kernel", KERNELS)
    if cov_type != "hac":
        if maxlags is not None:
            raise DataError(f"maxlags applies to cov_type='hac', not {cov_type!r}. Leave it out.")
        return CovarianceChoice(cov_type, kernel, None)
    if maxlags is None:
        lags = max(core.usual_lags(rows), fewest_lags)
    elif isinstance(maxlags, str):
        choice(maxlags, "maxlags", ("auto",))
        lags = fewest_lags
    elif 0 <= real(maxlags, "maxlags") <= limits.REACH:
        lags = maxlags
    else:
        raise DataError(f"maxlags is {maxlags}; it must be at least 0 and at most 1,000,000.")
    return CovarianceChoice(cov_type, kernel, lags, maxlags)
