"""The result of fitting many series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from midas_fast._base.status import Doubt, Status
from midas_fast._base.types import Floats


@dataclass(frozen=True, eq=False, repr=False)
class BatchResults:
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

    def __len__(self) -> int:
        return len(self.status)

    @property
    def df_resid(self) -> NDArray[np.int32]:
        """(B,): rows less parameters, and zero for a series that was not fitted."""
        return np.maximum(self.nobs - len(self.names), 0)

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
