"""The estimation windows of a backtest, and what a model reports for each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from midas_fast._base.status import Status
from midas_fast._base.types import Floats, Ints


class Windows(NamedTuple):
    """Each has an entry a forecast. All three are slots of the target."""

    periods: Ints  # to be forecast
    first: Ints  # the first and last periods that the estimate may use
    last: Ints


class WindowFits(NamedTuple):
    """Each has a row a forecast, with NaN for a failed fit or an undefined measure."""

    forecast: Floats
    se: Floats  # of the forecast's error
    params: Floats
    nobs: Ints
    ssr: Floats
    bic: Floats
    status: NDArray[np.int8]
    doubts: NDArray[np.uint16]

    @staticmethod
    def unfitted(nobs: Ints, param_count: int) -> "WindowFits":
        count = len(nobs)
        return WindowFits(
            forecast=np.full(count, np.nan),
            se=np.full(count, np.nan),
            params=np.full((count, param_count), np.nan),
            nobs=nobs,
            ssr=np.full(count, np.nan),
            bic=np.full(count, np.nan),
            status=np.full(count, Status.TOO_FEW_ROWS, np.int8),
            doubts=np.zeros(count, np.uint16),
        )
