"""The results of a batch."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from midas_fast._base import Floats, limits, warn
from midas_fast._base.checks import integer
from midas_fast.batch.forecasts import BatchForecasts, Fitted, forecast_members
from midas_fast.batch.problems import Diagnoses, Problems
from midas_fast.batch.running import Resources
from midas_fast.design.high_freq import family_name
from midas_fast.results.series_forecasts import NewData
from midas_fast.results.storage.saving import save_result


@dataclass(frozen=True, eq=False, repr=False)
class BatchResults:
    """The result of `BatchMIDAS` and `fit_many`: read-only arrays with a row for each of B series.

    Attributes
    ----------
    names
        The k parameter names. After a choice of lags they are those of all the candidates.
    params, bse
        (B, k), with NaN for a parameter that a series' own model lacks. `bse` is None without a
        `cov_type`.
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
    _forecasts: BatchForecasts
    _diagnoses: Diagnoses

    save = save_result

    def __len__(self) -> int:
        return len(self.status)

    @property
    def df_resid(self) -> NDArray[np.int32]:
        """(B,): rows less parameters, and zero for a series that was not fitted."""
        candidates = self._forecasts.design.candidates
        widths = np.array([len(design.param_names) for design in candidates], np.int32)
        return np.maximum(self.nobs - widths[self._diagnoses.choices], 0)

    @property
    def first_lags(self) -> pd.DataFrame:
        """The most recent lag that each series uses of each term."""
        offsets, terms = self._forecasts.predictors.offsets, self._forecasts.design.outline.terms
        lags = offsets[:, offsets.shape[1] - len(terms) :, 0]
        return pd.DataFrame(lags.copy(), self._labels, [term.name for term in terms])

    @property
    def selected(self) -> pd.DataFrame:
        """Each series' `lags`, `weights` and `ar`; missing where it was not fitted.

        With several terms, each has its own columns: ``<name>.lags`` and ``<name>.weights``.
        """
        settings = []
        for design in self._forecasts.design.candidates:
            setting: dict[str, Any] = {}
            for term in design.terms:
                prefix = f"{term.name}." if len(design.terms) > 1 else ""
                setting |= {
                    f"{prefix}lags": term.lags,
                    f"{prefix}weights": family_name(term.family),
                }
            settings.append(setting | {"ar": design.options.ar})
        table = pd.DataFrame(settings)
        table = table.astype(dict.fromkeys(table.select_dtypes("number"), "Int64"))
        table = table.reindex(np.where(self.status == 0, self._diagnoses.choices, -1))
        return table.set_axis(pd.RangeIndex(len(self)) if self._labels is None else self._labels)

    def problems(self) -> pd.DataFrame:
        """Returns a row for each series that failed or is doubtful, by id.

        It has the `status`, the `doubts`, and in `problem` the cause and the remedy in words.
        """
        design = self._forecasts.design
        return Problems(design, self._diagnoses, self.status, self.doubts, self._labels).table()

    def forecast(
        self,
        *,
        steps: int | None = None,
        alpha: float = 0.05,
        y: Any = None,
        data: Any = None,
        exog: Any = None,
        n_threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Forecast each series from its own last value.

        Each row is what a single fit gives, with the HAC covariance if the batch has none.

        Parameters
        ----------
        steps
            Forecast each of this many periods. Those beyond the horizon are direct forecasts, each
            from a fit of its own. By default, only the period ``max(horizon, 1)`` ahead.
        alpha
            One less the level of the intervals.
        y, data, exog
            New data, with their history, in any form that the model takes. `data` is a dict by term
            name, or the table of the only term. Up to the horizon, coefficients and lags stay as
            they were fitted. Steps beyond it are fitted on the new data.
        n_threads, executor, progress
            As in `fit_many`, for new data or further steps.

        Returns
        -------
        DataFrame
            A row for each series and step, by id: `period`, `mean`, `se`, `lower` and `upper`. They
            are missing where a series was not fitted, or lacks a value that the forecast needs. For
            `BatchMIDAS` and for long tables, `date` stamps the period as the series stamps its own.
        """
        wanted = [self._forecasts.design.outline.steps]
        if steps is not None:
            wanted = list(range(1, integer(steps, "steps", 1, limits.STEPS) + 1))
            limits.check_size(len(self) * len(wanted), limits.CELLS, "Series times steps")
        fitted = Fitted(self._labels, self._diagnoses.choices, self.df_resid, self.doubts)
        new, resources = NewData(y, data, exog), Resources(n_threads, executor, progress)
        table, warnings = forecast_members(self._forecasts, fitted, wanted, new, alpha, resources)
        warn(message for message in warnings if message not in self.warnings)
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

    def __repr__(self) -> str:
        fitted = len(self) - np.count_nonzero(self.status)
        return f"<BatchResults: {fitted:,} of {len(self):,} series fitted; {', '.join(self.names)}>"
