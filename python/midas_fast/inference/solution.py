"""What the C++ solver returns."""

from typing import NamedTuple

from midas_fast._types import Floats


class Solution(NamedTuple):
    """With k parameters, P raw columns and r working coordinates (see cpp/profile/sandwich.hpp)."""

    status: int
    share: float  # of the stated error variances that was subtracted
    doubts: int
    block_doubts: list[int]
    params: Floats  # (k,)
    errors: Floats  # (k,)
    covariance: Floats  # (k, k)
    lag_coefficients: Floats  # (P,), zero on the target
    directions: Floats  # (P, r)
    working_covariance: Floats  # (r, r)
    means: Floats  # (P,), zero without a constant
    residuals: Floats  # (n,)
    ssr: float
    sigma2: float
    tss: float
    bandwidth: float
