"""The named regressors of a panel model, aligned with its target."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from midas_fast._errors import DataError
from midas_fast._types import Bools
from midas_fast.inputs.align_panels import Window, exog_window, term_window
from midas_fast.inputs.error_variance import read_error_var
from midas_fast.inputs.panels import Panel, split_panels
from midas_fast.inputs.terms import HighFreq, describe_term, name_terms, unused_name
from midas_fast.weights import Unrestricted, WeightFamily, as_family


class PanelRegressor(NamedTuple):
    """One exog column or one term: a block of raw columns."""

    name: str
    window: Window
    param_names: list[str]
    is_term: bool = False
    family: WeightFamily = Unrestricted()
    theta: Any = None
    error_var: float = 0.0

    @property
    def is_shaped(self) -> bool:
        return self.theta is None and self.family._shape_size > 0


def read_regressors(
    target: Panel, terms: Sequence[HighFreq], exog: Any, horizon: int, taken: set[str]
) -> list[PanelRegressor]:
    """Exog columns, then terms. Their names are added to `taken`."""
    regressors = []
    for wanted, column in split_panels(exog):
        name = unused_name(wanted, taken)
        regressors.append(PanelRegressor(name, exog_window(target, column, name), [name]))
    for name, term in zip(name_terms(terms, taken), terms, strict=True):
        window, family = term_window(target, term, name, horizon), as_family(term.weights)
        names = family._param_names(name, term.lags, window.first_lag, term.theta is not None)
        regressors.append(
            PanelRegressor(
                name, window, names, True, family, term.theta, read_error_var(term.error_var, name)
            )
        )
    return regressors


def refuse_error_var(regressors: Sequence[PanelRegressor], model: str) -> None:
    for regressor in regressors:
        if regressor.error_var:
            raise DataError(
                f"{regressor.name!r} has an error_var, which {model} cannot correct for. Leave it "
                "out."
            )


def describe_terms(target: Panel, regressors: Sequence[PanelRegressor], used: Bools) -> list[str]:
    """For each term, its lags and, as an example, the observations in the last period."""
    period = int(np.flatnonzero(used.any(axis=0))[-1])
    entity = int(used[:, period].argmax())
    lines = []
    for regressor in regressors:
        if not regressor.is_term:
            continue
        window, series = regressor.window, regressor.window.series
        row = int(window.members[entity]) if series.own_calendars else 0
        calendar = (series.own_calendars or [series.calendar])[row]
        newest = int(window.newest[row, period]) + (series.origin or 0)
        label = target.calendar.label(period + (target.origin or 0))
        family = regressor.family, regressor.theta
        reach = window.lags, window.first_lag, window.horizon
        lines.append(describe_term(regressor.name, *family, reach, calendar, newest, label))
    return lines
