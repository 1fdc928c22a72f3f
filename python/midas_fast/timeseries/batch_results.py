"""The result of fitting many series."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from midas_fast._base.errors import warn
from midas_fast._base.status import Doubt, Status
from midas_fast._base.types import Floats
from midas_fast.results.forecast_data import NewData
from midas_fast.results.storage.saving import Saveable
from midas_fast.timeseries.batch_forecasts import BatchForecasts, DeferredForecasts


@dataclass(frozen=True, eq=False, repr=False)
class BatchResults(Saveable):
    """The result of ``fit_many``: read-only arrays with a row for each of B series.

    Attributes
    ----------
    names
        The k parameter names.
    params, bse
        (B, k). `bse` is None without a `cov_type`.
    ssr, sigma2, nobs
        (B,), as for a single fit.
    status
        (B,) values of `Status`. Zero means fitted; other series have NaN throughout.
    doubts
        (B,) flags of `Doubt`: what a single fit would have warned of.
    warnings
        The text of each warning that the call gave.
    """

    names: list[str]
    params: Floats
    bse: Floats | None
    ssr: Floats
    sigma2: Floats
    nobs: NDArray[np.int32]
    status: NDArray[np.int8]
    doubts: NDArray[np.uint16]
    warnings: tuple[str, ...]
    _labels: "pd.Index[Any] | None"
    _forecasts: BatchForecasts | DeferredForecasts

    def __len__(self) -> int:
        return len(self.status)

    @property
    def df_resid(self) -> NDArray[np.int32]:
        """(B,): rows less parameters, and zero for a series that was not fitted."""
        return np.maximum(self.nobs - len(self.names), 0)

    def _settled(self) -> BatchForecasts:
        held = self._forecasts
        return held if isinstance(held, BatchForecasts) else held.get()

    def _to_save(self) -> "BatchResults":
        return replace(self, _forecasts=self._settled())

    @property
    def first_lags(self) -> pd.DataFrame:
        """The most recent lag that each series uses of each term."""
        found = self._settled()
        terms = found.design.terms
        lags = found.offsets[:, found.offsets.shape[1] - len(terms) :, 0]
        return pd.DataFrame(lags.copy(), self._labels, [term.name for term in terms])

    def forecast(
        self, *, alpha: float = 0.05, y: Any = None, data: Any = None, exog: Any = None
    ) -> pd.DataFrame:
        """Forecast each series ``max(horizon, 1)`` periods after its target's last value.

        Each row is what a single fit gives, with the HAC covariance if the batch has none.

        Parameters
        ----------
        alpha
            One less the level of the intervals.
        y, data, exog
            New data, with their history, laid out as for `fit_many`. `data` is a dict by term
            name, or the table of the only term. Coefficients and lags stay as they were fitted.

        Returns
        -------
        DataFrame
            A row a series: `period`, `mean`, `se`, `lower` and `upper`; missing where it was not
            fitted, or lacks a value that the forecast needs.
        """
        new = NewData(y, data, exog)
        table, warnings = self._settled().table(new, alpha, self._labels, self.df_resid)
        warn(warnings)
        return table

    def to_frame(self) -> pd.DataFrame:
        """A row a series: parameters, errors as ``<name>.se``, then the other attributes."""
        parts = [pd.DataFrame(self.params, columns=self.names)]
        if self.bse is not None:
            parts.append(pd.DataFrame(self.bse, columns=[f"{name}.se" for name in self.names]))
        others = ("ssr", "sigma2", "nobs", "status", "doubts")
        parts.append(pd.DataFrame({name: getattr(self, name) for name in others}))
        frame = pd.concat(parts, axis=1).copy()
        return frame if self._labels is None else frame.set_axis(self._labels)

    def _warnings(self) -> list[str]:
        messages = []
        if failed := np.count_nonzero(self.status):
            counts = {s.name: np.count_nonzero(self.status == s) for s in Status if s}
            first = int(np.argmax(self.status != 0))
            label = first if self._labels is None else self._labels[first]
            messages.append(
                f"{failed:,} of {len(self):,} series could not be fitted ({_listed(counts)}); the "
                f"first is {label!r}. See `status`, and fit one with MIDAS for the details."
            )
        if doubtful := np.count_nonzero(self.doubts):
            counts = {str(d.name): np.count_nonzero(self.doubts & d.value) for d in Doubt}
            messages.append(
                f"{doubtful:,} of {len(self):,} estimates are doubtful ({_listed(counts)}). "
                "See `doubts`, and fit one with MIDAS for the details."
            )
        return messages

    def __repr__(self) -> str:
        fitted = len(self) - np.count_nonzero(self.status)
        return f"<BatchResults: {fitted:,} of {len(self):,} series fitted; {', '.join(self.names)}>"


def _listed(counts: dict[str, Any]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
