"""A panel's regressors and rows. Static, dynamic and spatial models build on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.types import Bools, Ints
from midas_fast.design.high_freq import HighFreq
from midas_fast.design.measurement_error import Noise
from midas_fast.design.naming import name_terms, unused_name
from midas_fast.design.regressor import Regressor, term_regressor
from midas_fast.inputs.align_panels import (
    Window,
    complete_cells,
    exog_window,
    own_window,
    term_window,
)
from midas_fast.inputs.columns import split_columns
from midas_fast.inputs.panels import Panel, read_panel


@dataclass(frozen=True, eq=False)
class PanelDesign:
    target: Panel
    regressors: Sequence[Regressor[Window]]
    in_sample: Bools  # by period; the others only serve as lags
    effects: str | None
    constant: bool

    @property
    def windows(self) -> list[Window]:
        """Those that a row needs, beside the target."""
        return [regressor.source for regressor in self.regressors]

    @cached_property
    def used(self) -> Bools:
        """(entities, periods): the rows of the sample that have all their values and lags."""
        return complete_cells(self.target, self.windows, self.in_sample)

    @cached_property
    def counts(self) -> Ints:
        """Rows by entity; some may be zero."""
        return self.used.sum(axis=1)

    @cached_property
    def nobs(self) -> int:
        return int(np.count_nonzero(self.used))

    @property
    def n_entities(self) -> int:
        return int(np.count_nonzero(self.counts))

    @property
    def n_periods(self) -> int:
        return int(np.count_nonzero(self.used.any(axis=0)))

    @property
    def terms(self) -> list[Regressor[Window]]:
        return [regressor for regressor in self.regressors if regressor.is_term]

    @property
    def free_terms(self) -> list[Regressor[Window]]:
        return [regressor for regressor in self.regressors if regressor.is_shaped]

    @property
    def noises(self) -> dict[str, Noise]:
        """The measurement errors that there are, by term."""
        return {each.name: each.noise for each in self.regressors if each.noise}

    @property
    def param_names(self) -> tuple[str, ...]:
        """Of the constant and the regressors."""
        own = (name for regressor in self.regressors for name in regressor.param_names)
        return ("const", *own) if self.constant else tuple(own)

    def check_rows(self) -> None:
        """Refuse a design with no rows now, and not when it is first fitted."""
        _ = self.used

    def core_rows(self) -> "core.PanelRows":
        windows = [own_window(self.target), *(regressor.source for regressor in self.regressors)]
        return core.PanelRows([window.for_core() for window in windows], self.used)


def read_panel_regressors(
    target: Panel, terms: Sequence[HighFreq], exog: Any, horizon: int, taken: set[str]
) -> list[Regressor[Window]]:
    """Exog columns, then terms. Their names are added to `taken`."""
    regressors = []
    for wanted, column in split_columns(exog, panel=True):
        name = unused_name(wanted, taken)
        regressors.append(Regressor(name, "exog", exog_window(target, column, name)))
    for name, term in zip(name_terms(terms, taken), terms, strict=True):
        series = read_panel(term.data, name, term.m or 1, role="term")
        window = term_window(target, series, term.m, term.lags, term.first_lag, horizon)
        regressors.append(term_regressor(term, name, window))
    return regressors


def refuse_noise(regressors: Sequence[Regressor[Window]], model: str) -> None:
    for regressor in regressors:
        if regressor.noise:
            raise DataError(
                f"{regressor.name!r} has an error_var, which {model} cannot correct for. Leave it "
                "out."
            )
