"""The data of a spatial model, matched to W: a balanced panel, or one of a single period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Floats, Ints, core, limits
from midas_fast._base.checks import as_array, as_floats, check_magnitude, choice, flag
from midas_fast.design.high_freq import HighFreq
from midas_fast.design.panel import (
    PanelDesign,
    noting_shortfall,
    read_panel_regressors,
    refuse_noise,
)
from midas_fast.design.regressor import (
    Regressor,
    check_distinct,
    column_name,
    read_exog,
    with_dummies,
)
from midas_fast.inputs.alignment.panels import (
    Window,
    complete_cells,
    exog_window,
    own_window,
    periods_in_sample,
)
from midas_fast.inputs.containers import as_pandas, own_name
from midas_fast.inputs.panel_reading import read_panel_target
from midas_fast.inputs.panels import Panel
from midas_fast.inputs.series import one_column
from midas_fast.spatial.matrices import Sparse, listed, match_ids
from midas_fast.spatial.weights import Network, SpatialWeights, as_weights, network_of

LAGGED_CONSTANT = "W.const"


@dataclass(frozen=True, eq=False)
class SpatialDesign(PanelDesign):
    """`target` and the regressors' windows are in the caller's order; `aligned` gives W's.

    The regressors are exog, endog and then the terms.
    """

    weights: SpatialWeights
    order: Ints  # the target's row for each unit of W
    periods: Ints  # the target's slots that are used
    is_panel: bool
    endogenous: Sequence[str] = ()
    instruments: Sequence[Regressor[Window]] = ()
    durbin: Sequence[str] = ()
    lags_constant: bool = False  # whether the last regressor is W times a column of ones
    order_in_doubt: bool = False  # whether W's rows could as well follow the order of y's

    @property
    def warnings(self) -> list[str]:
        if not self.order_in_doubt:
            return super().warnings
        return [
            *super().warnings,
            f"W has no ids of its own, so its rows 0, 1, 2, ... are matched to those labels of "
            f"{self.target.name!r}, which are in another order. If W was built from the rows in "
            "their present order, that scrambles the neighbours: build it with ids= set to their "
            "labels. If it follows the labels, say so with ids=range(N).",
        ]

    @cached_property
    def row_sum(self) -> float | None:
        """That of every row of W, if they have one."""
        sums = self.matrix @ np.ones(self.shape[0])
        return float(sums.mean()) if np.ptp(sums) <= 1e-10 * sums.max() else None

    @property
    def own_regressors(self) -> list[Regressor[Window]]:
        """Those that the user gave."""
        added = LAGGED_CONSTANT if self.lags_constant else None
        return [each for each in self.regressors if each.name != added]

    def without_durbin(self) -> "SpatialDesign":
        return replace(self, regressors=self.own_regressors, durbin=(), lags_constant=False)

    @property
    def matrix(self) -> Sparse:
        return self.network.matrix

    @property
    def network(self) -> Network:
        return network_of(self.weights)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.order), len(self.periods)

    @property
    def has_entity_effects(self) -> bool:
        return self.effects in ("entity", "twoway")

    @property
    def has_time_effects(self) -> bool:
        return self.effects in ("time", "twoway")

    @property
    def absorbed(self) -> int:
        """The number of fixed effects."""
        units, periods = self.shape
        return self.nobs - (units - self.has_time_effects) * (periods - self.has_entity_effects)

    @property
    def windows(self) -> list[Window]:
        return [regressor.source for regressor in (*self.own_regressors, *self.instruments)]

    @cached_property
    def used(self) -> Bools:
        used = np.zeros(self.target.table.shape, bool)
        used[:, self.periods] = True
        return used

    def aligned(self, window: Window) -> Window:
        newest = window.newest if len(window.newest) == 1 else window.newest[self.order]
        return window._replace(members=window.members[self.order], newest=newest[:, self.periods])

    def y(self) -> Floats:
        return self.aligned(own_window(self.target)).values()

    def labelled(self, values: Floats, name: str) -> "pd.Series[float]":
        """Values by unit of W and period, under the labels that y came with."""
        table = np.empty(self.shape)
        table[self.order] = values.reshape(self.shape)
        target = self.target
        labels = target.own_labels(self.used) if self.is_panel else target.entity_labels()
        return pd.Series(table.ravel(), labels, name=name)

    def with_effects(self, effects: str | None) -> "SpatialDesign":
        return replace(self, effects=effects, constant=effects is None)

    def has_own_lag(self, regressor: Regressor[Window]) -> bool:
        """Whether its spatial lag differs from a multiple of itself."""
        return self.row_sum is None or self.varies_in_space(regressor)

    def varies_in_space(self, regressor: Regressor[Window]) -> bool:
        window = self.aligned(regressor.source)
        # The first two units nearly always settle it.
        first_two = window._replace(members=window.members[:2], newest=window.newest[:2])
        for units in (first_two, window):
            values = units.weighted(np.sqrt(np.arange(1.0, window.lags + 1)))
            if (values != values[0]).any():
                return True
        return False


def _read_cross_section(data: Any, name: str, ids: "pd.Index[Any]") -> tuple[Panel, Ints]:
    """The series in its own order, and its row for each unit of W."""
    raw, index = one_column(data, name)
    if index is None and len(raw) != len(ids):
        raise DataError(
            f"{name!r} has {len(raw):,} values and W has {len(ids):,} units. Give one a unit, or "
            "for a panel an (N, T) array."
        )
    order = np.arange(len(ids)) if index is None else match_ids(ids, index, name)
    labels = ids if index is None else index

    def where(row: int) -> str:
        return f"id {listed(labels[row : row + 1])}"

    values = as_floats(raw, name, where)
    if check_magnitude(values, name, where)[2] < len(values):
        raise DataError(
            f"{name!r} is missing at id(s) {listed(labels[np.isnan(values)])}. A spatial model "
            "needs every unit: fill the values in, or use W.subset() without those units."
        )
    return Panel(name, values[:, None], False, core.Positions(1), labels), order


def _has_own_order(entities: "pd.Index[Any]") -> bool:
    """Whether a panel lists its entities in one order throughout, other than the sorted one."""
    codes, order = pd.factorize(entities)
    by_entity = (np.diff(codes) >= 0).all()
    by_date = (codes == np.arange(len(codes)) % len(order)).all()
    return bool(by_entity or by_date) and not pd.Index(order).is_monotonic_increasing


class _Reader:
    def __init__(self, y: Any, weights: SpatialWeights) -> None:
        self.ids, self.taken = network_of(weights).ids, {"const", "rho", "lambda"}
        y = as_pandas(y, panel=True)
        self.labelled = isinstance(y, (pd.Series, pd.DataFrame))
        shape = as_array(y, "y").shape
        is_long = self.labelled and isinstance(y.index, pd.MultiIndex)
        self.is_panel = is_long or (len(shape) == 2 and shape[1] > 1)
        if not self.is_panel:
            self.target, self.order = _read_cross_section(y, own_name(y) or "y", self.ids)
            self.reordered = network_of(weights).numbered and bool((np.diff(self.order) < 0).any())
            return
        self.target = target = read_panel_target(y)
        by_numbers = network_of(weights).numbered and self.labelled
        self.reordered = by_numbers and _has_own_order(y.index.get_level_values(0))
        if target.entities is not None:
            self.order = match_ids(self.ids, target.entities, target.name)
        elif len(target.table) == len(self.ids):
            self.order = np.arange(len(self.ids))
        else:
            raise DataError(
                f"{target.name!r} has shape {shape} and W has {len(self.ids):,} units. Give a "
                "panel a row a unit: (N, T)."
            )

    def columns(self, data: Any, role: str) -> list[Regressor[Window]]:
        read = partial(exog_window, self.target) if self.is_panel else self._window
        return read_exog(data, read, self.taken, role, panel=self.is_panel)

    def _window(self, column: Any, name: str) -> Window:
        series, order = _read_cross_section(column, name, self.ids)
        labelled = isinstance(column, (pd.Series, pd.DataFrame))
        if labelled != self.labelled and (order != self.order).any():
            raise DataError(
                f"Only one of {self.target.name!r} and {name!r} has ids, and they are not in W's "
                "order, so the other's order is unclear. Index both by id."
            )
        members = np.empty(len(order), np.int64)
        members[self.order] = order
        return Window(series, members, np.zeros((1, 1), np.int64))


def _balanced_periods(target: Panel, windows: Sequence[Window], in_sample: Bools) -> Ints:
    """The periods that any unit has complete, which all must have."""
    used = complete_cells(target, windows, in_sample)
    periods = np.flatnonzero(used.any(axis=0))
    if not (kept := used[:, periods]).all():
        entity, place = np.argwhere(~kept)[0]
        every, cell = (own_window(target), *windows), (entity, periods[place])
        lacking = next(window.series.name for window in every if not window.complete()[cell])
        raise DataError(
            f"The panel is unbalanced: {lacking!r} lacks a value or a lag for "
            f"{target.describe(entity, periods[place])}, one of {(~kept).sum():,} incomplete "
            "row(s). A spatial model needs every unit in each period: fill the values in, "
            "exclude= those periods, or drop the units from the data and from W."
        )
    return periods


def _read_durbin(design: SpatialDesign, durbin: Any) -> list[str]:
    exogenous = {r.name: r for r in design.regressors if r.name not in design.endogenous}
    if isinstance(durbin, (bool, np.bool_)):
        # The lag of a column that all units share, such as a constant, would repeat it if W's
        # rows have one sum.
        return [name for name, own in exogenous.items() if durbin and design.has_own_lag(own)]
    given = durbin if isinstance(durbin, (list, tuple, pd.Index)) else [durbin]
    names = [str(name) for name in given]
    # The name of a categorical column stands for its dummies.
    dummies = {name: [n for n, r in exogenous.items() if column_name(r) == name] for name in names}
    names = [own for name in names for own in dummies[name] or [name]]
    for name in names:
        if name not in exogenous or not design.has_own_lag(exogenous[name]):
            raise DataError(
                f"durbin names {name!r}. Give True, or names of exog columns and terms that differ "
                f"between units; the model has {list(exogenous)}."
            )
    return [name for name in exogenous if name in names]


def build_spatial_design(
    y: Any,
    exog: Any,
    weights: Any,
    effects: Any,
    constant: Any,
    durbin: Any = False,
    endog: Any = None,
    instruments: Any = None,
    terms: Sequence[HighFreq] = (),
    sample: Any = None,
    exclude: Any = None,
) -> SpatialDesign:
    if effects is not None:
        choice(effects, "effects", ("entity", "time", "twoway"))
    constant = flag(constant, "constant") and effects is None
    reader = _Reader(y, as_weights(weights))
    target = reader.target
    if not reader.is_panel and (effects or terms or sample is not None or exclude is not None):
        raise DataError(
            f"sample, exclude, effects and terms need a panel, and {target.name!r} is a "
            "cross-section. Index it by (entity, date), or pass an (N, T) array."
        )
    plain, endogenous = reader.columns(exog, "exog"), reader.columns(endog, "endog")
    own_terms = read_panel_regressors(target, terms, None, 0, reader.taken)
    refuse_noise(own_terms, "a spatial model")
    excluded = reader.columns(instruments, "instruments")
    windows = [regressor.source for regressor in (*plain, *endogenous, *own_terms, *excluded)]
    in_sample = periods_in_sample(target, sample, exclude)
    periods = np.zeros(1, np.int64)
    if reader.is_panel:
        periods = _balanced_periods(target, windows, in_sample)

    def on_rows(window: Window) -> Floats:
        return window.values()[:, periods]

    plain = with_dummies(plain, on_rows, constant or effects is not None)
    endogenous, excluded = (with_dummies(each, on_rows, True) for each in (endogenous, excluded))
    if len(excluded) < len(endogenous) or (excluded and not endogenous):
        raise DataError(
            f"There are {len(endogenous)} endog column(s) and {len(excluded)} instrument(s). Give "
            "both, with at least as many instruments, and leave exog out of them."
        )
    regressors, names = [*plain, *endogenous, *own_terms], [each.name for each in endogenous]
    design = SpatialDesign(
        target=noting_shortfall(target, sample, regressors),
        regressors=regressors,
        in_sample=in_sample,
        effects=effects,
        constant=constant,
        weights=weights,
        order=reader.order,
        periods=periods,
        is_panel=reader.is_panel,
        endogenous=names,
        instruments=excluded,
        order_in_doubt=reader.reordered,
    )
    cells = design.nobs * (2 + sum(len(own.param_names) for own in (*regressors, *excluded)))
    limits.check_size(cells, limits.CELLS, "Rows times columns", "Use fewer regressors.")
    design = replace(design, durbin=_read_durbin(design, durbin))
    own = [name for regressor in regressors for name in regressor.param_names]
    lagged = [f"W.{name}" for r in regressors if r.name in design.durbin for name in r.param_names]
    check_distinct([*own, *lagged, *(f"control.{name}" for name in names)])
    return _with_lagged_constant(design) if design.durbin and design.row_sum is None else design


def _with_lagged_constant(design: SpatialDesign) -> SpatialDesign:
    """Without W's row sums among the regressors, the fit would depend on the origin of each."""
    if design.has_entity_effects or not (design.constant or design.has_time_effects):
        return design
    sums = design.matrix @ np.ones(design.shape[0])
    plain = [design.aligned(r.source).values() for r in design.regressors if not r.is_term]
    timeless = [own[:, 0] for own in plain if (own == own[:, :1]).all()]
    fixed = np.column_stack([np.ones(len(sums)), *timeless])
    left = sums - fixed @ np.linalg.lstsq(fixed, sums, rcond=None)[0]
    if np.abs(left).max() <= 1e-9 * np.ptp(sums):
        return design  # The user has supplied them, say as a dummy for the islands.
    check_distinct([LAGGED_CONSTANT, *(name for r in design.regressors for name in r.param_names)])
    series = Panel(LAGGED_CONSTANT, sums[:, None], False, core.Positions(1), timeless=True)
    newest = np.zeros((1, design.target.table.shape[1]), np.int64)
    added = Regressor(LAGGED_CONSTANT, "exog", Window(series, np.argsort(design.order), newest))
    return replace(design, regressors=[*design.regressors, added], lags_constant=True)
