"""A panel's regressors and rows. Static, dynamic and spatial models build on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from midas_fast._base import Bools, DataError, Ints, core
from midas_fast.design.high_freq import HighFreq
from midas_fast.design.measurement_error import Noise
from midas_fast.design.regressor import (
    Regressor,
    has_categories,
    name_terms,
    read_exog,
    term_regressor,
    with_dummies,
)
from midas_fast.inputs.alignment.panels import (
    Window,
    complete_cells,
    exog_window,
    lag_window,
    own_window,
    term_window,
)
from midas_fast.inputs.alignment.samples import Coverage, shortfall_warnings
from midas_fast.inputs.alignment.series import date_warnings
from midas_fast.inputs.panel_reading import read_like
from midas_fast.inputs.panels import Panel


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

    @property
    def warnings(self) -> list[str]:
        """What is doubtful about how the regressors were matched to the target."""
        target, windows = self.target, self.windows
        found = date_warnings(target, [window.series for window in windows])
        found += [warning for window in windows for warning in window.warnings]
        if target.entities is not None and (lacking := [w for w in windows if w.members.min() < 0]):
            absent = target.entities[np.any([window.members < 0 for window in lacking], axis=0)]
            names = list(dict.fromkeys(window.series.name for window in lacking))
            shown = ", ".join(map(repr, absent[:5].tolist())) + (", ..." if len(absent) > 5 else "")
            found.append(
                f"{len(absent):,} of the {len(target.entities):,} entities of {target.name!r} are "
                f"dropped, as {', '.join(map(repr, names))} has no values under their ids: "
                f"{shown}. Check the spelling and the type of the ids, or drop those entities from "
                "the target."
            )
        return list(dict.fromkeys(found))

    def with_windows(self, windows: Mapping[str, Window]) -> "PanelDesign":
        """With other observations of the regressors of these names."""
        regressors = [replace(r, source=windows.get(r.name, r.source)) for r in self.regressors]
        return replace(self, regressors=regressors)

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
    regressors = read_exog(exog, partial(exog_window, target), taken, panel=True)
    for name, term in zip(name_terms(terms, taken), terms, strict=True):
        series = read_like(target, term.data, name, term.m or 1, "term").filling(term.fill)
        window = term_window(target, series, term.m, term.lags, term.first_lag, horizon)
        regressors.append(term_regressor(term, name, window))
    return regressors


def own_panel_lags(target: Panel, count: int, horizon: int) -> list[Regressor[Window]]:
    window = own_window(target, max(horizon, 1), count)._replace(horizon=horizon)
    return [Regressor("ar", "ar", window)] if count else []


def extended_window(
    target: Panel, regressor: Regressor[Window], series: Panel, periods: int
) -> Window:
    """The regressor's lags in a series, for so many periods; they may pass the target's last."""
    old = regressor.source
    if regressor.is_term:
        return lag_window(target, series, old.lags, old.first_lag, old.horizon, periods)
    if regressor.role == "exog":
        return exog_window(target, series, regressor.name, periods)
    # Entities that only new data has come last, and have no past.
    entities = np.arange(len(target.table))
    members = np.where(entities < len(series.table), entities, -1)
    return own_window(series, old.first_lag, old.lags, periods)._replace(members=members)


def with_panel_dummies(
    regressors: list[Regressor[Window]], used: Callable[[], Bools], has_level: bool = True
) -> list[Regressor[Window]]:
    """`used` gives the rows of the sample, which are worked out only if they are needed."""
    if not has_categories(regressors):
        return regressors
    rows = used()
    return with_dummies(regressors, lambda window: window.values()[rows], has_level)


def refuse_noise(regressors: Sequence[Regressor[Window]], model: str) -> None:
    for regressor in regressors:
        if regressor.noise:
            raise DataError(
                f"{regressor.name!r} has an error_var, which {model} cannot correct for. Leave it "
                "out."
            )


def noting_shortfall(target: Panel, sample: Any, regressors: Sequence[Regressor[Window]]) -> Panel:
    """With a warning if a regressor keeps every entity far from an end of the stated sample."""
    if sample is None:
        return target
    coverages, own_lags = [], 0
    for regressor in regressors:
        window = regressor.source
        if regressor.role == "ar":
            own_lags = window.first_lag + window.lags - 1
        else:
            covered = np.count_nonzero(window.complete(), axis=0) > 0
            coverages.append(Coverage(window.series.timeline(), window.lags, covered))
    warnings = shortfall_warnings(target.timeline(), sample, coverages, own_lags)
    return target._replace(warnings=(*target.warnings, *warnings))
