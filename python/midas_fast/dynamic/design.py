"""A dynamic panel's variables, regressors and instruments: for the core, and in words."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import DataError, Floats, core, limits
from midas_fast._base.checks import integer
from midas_fast.design.high_freq import HighFreq
from midas_fast.design.panel import (
    PanelDesign,
    noting_shortfall,
    read_panel_regressors,
    refuse_noise,
    with_panel_dummies,
)
from midas_fast.design.regressor import (
    Regressor,
    check_distinct,
    has_categories,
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
from midas_fast.inputs.panel_reading import read_panel_target
from midas_fast.weights import Flat

_ONE = np.ones(1)


class InstrumentLags(NamedTuple):
    min_lag: int
    max_lag: int
    level_lag: int


@dataclass(frozen=True, eq=False)
class GMMStyle:
    """Lagged levels of a variable, with a column for each period and lag.

    The transformed equation of period t gets ``variable[t - min_lag]`` back to
    ``variable[t - max_lag]``. Missing values count as zero.

    Parameters
    ----------
    variable
        A panel series, or the name of the target, a term or an exog column.
    min_lag
        2 for an endogenous variable, 1 for a predetermined one and 0 for a strictly exogenous one.
    max_lag
        None reaches as far back as the target does.
    level_lag
        In system GMM the level equation gets the variable's difference at ``t - level_lag``. The
        default is ``max(min_lag - 1, 0)``.
    """

    variable: Any
    min_lag: int
    max_lag: int | None = None
    _: KW_ONLY
    level_lag: int | None = None

    def __post_init__(self) -> None:
        first = integer(self.min_lag, "min_lag", 0, limits.REACH)
        if self.max_lag is not None:
            integer(self.max_lag, "max_lag", first, limits.REACH)
        if self.level_lag is not None:
            integer(self.level_lag, "level_lag", 0, limits.REACH)


@dataclass(frozen=True, eq=False, init=False)
class IVStyle:
    """One column a variable: transformed like a regressor, and in level equations the level.

    Parameters
    ----------
    *variables
        Each is given as for `GMMStyle`, or as a frame. Rows that lack one are dropped. In system
        GMM they must be uncorrelated with the entity effects.
    """

    variables: tuple[Any, ...]

    def __init__(self, *variables: Any) -> None:
        if not variables:
            raise DataError("IVStyle needs at least one variable.")
        object.__setattr__(self, "variables", variables)


def lags_of(style: GMMStyle) -> InstrumentLags:
    last = limits.REACH if style.max_lag is None else style.max_lag
    level = max(style.min_lag - 1, 0) if style.level_lag is None else style.level_lag
    return InstrumentLags(int(style.min_lag), int(last), int(level))


class Variable(NamedTuple):
    """One value an entity and period: the weighted lags of a window."""

    name: str
    window: Window
    weights: Floats = _ONE
    free: Regressor[Window] | None = None  # the term, if its shape is to be searched

    def for_core(self) -> "core.GmmVariable":
        shape = self.free.family.core_shape(self.window.lags) if self.free else None
        return core.GmmVariable(window=self.window.for_core(), weights=self.weights, shape=shape)


class Group(NamedTuple):
    """Instruments that the user named together."""

    label: str
    variables: list[int]
    lags: InstrumentLags | None  # None for IV-style


@dataclass(frozen=True, eq=False)
class DynamicDesign(PanelDesign):
    """Variables are the target, then one for each slope, then those that are only instruments."""

    ar: int
    variables: Sequence[Variable]
    slopes: int  # how many variables are regressors
    groups: Sequence[Group]  # IV-style ones first
    options: "core.GmmOptions"
    default_instruments: bool = False
    clusters: tuple[int, ...] = ()  # for each entity, the first of its cluster
    joint: bool = False  # whether the instruments leave the free shapes to the criterion

    @property
    def windows(self) -> list[Window]:
        """With those of the series that are only instruments."""
        return [variable.window for variable in self.variables[1:]]

    @property
    def theta_names(self) -> list[str]:
        return [name for term in self.free_terms for name in term.param_names[1:]]

    def slope_names(self) -> list[str]:
        """With the shapes, where they are estimated jointly."""
        names = [f"ar.L{lag + 1}" for lag in range(self.ar)]
        for each in self.variables[1 : 1 + self.slopes]:
            names += each.free.param_names if each.free and self.joint else [each.name]
        return names

    def with_windows(self, windows: Mapping[str, Window]) -> "DynamicDesign":
        new = {id(r.source): windows[r.name] for r in self.regressors if r.name in windows}
        regressors = super().with_windows(windows).regressors
        terms = {term.name: term for term in regressors}
        variables = []
        for each in self.variables:
            window = new.get(id(each.window), each.window)
            variables.append(each._replace(window=window, free=each.free and terms[each.free.name]))
        return replace(self, regressors=regressors, variables=variables)

    def column_names(self, dummies: Sequence[int]) -> list[str]:
        """Of the core's regressors: the constant, the dummies of these periods, then the slopes."""
        periods: Any = self.target.period_labels(np.array(dummies)) if dummies else []
        of_periods = [f"time.{period}" for period in periods]
        return ["const"] * self.options.constant + of_periods + self.slope_names()

    def public_order(self, dummies: Sequence[int]) -> list[int]:
        """The core's columns in the order in which they are reported, with the dummies last."""
        first, end = int(self.options.constant), self.options.constant + len(dummies)
        return [*range(first), *range(end, end + len(self.slope_names())), *range(first, end)]

    def at(self, theta: Floats) -> "DynamicDesign":
        """With the weights of the free terms at the given shape parameters, end to end."""
        variables, first = [], 0
        for variable in self.variables:
            if term := variable.free:
                own = theta[first : first + term.family.shape_size]
                first += term.family.shape_size
                variable = variable._replace(weights=term.family(own, term.lags))
            variables.append(variable)
        return replace(self, variables=variables)

    def for_core(self) -> "core.Gmm":
        regressors = [core.GmmRegressor(variable=0, lag=lag + 1) for lag in range(self.ar)]
        regressors += [core.GmmRegressor(variable=1 + i, lag=0) for i in range(self.slopes)]
        iv_style, gmm_style = [], []
        for _, variables, lags in self.groups:
            if lags:
                gmm_style += [core_style(variable, lags) for variable in variables]
            else:
                iv_style += variables
        layout = core.GmmLayout(
            regressors=regressors,
            iv_style=iv_style,
            gmm_style=gmm_style,
            options=self.options,
            in_sample=self.in_sample.tolist(),
            most_instruments=limits.INSTRUMENTS,
            most_values=limits.GMM_VALUES,
            clusters=self.clusters,
            joint=self.joint,
        )
        return core.Gmm([variable.for_core() for variable in self.variables], layout)


def core_style(variable: int, lags: InstrumentLags) -> "core.GmmStyle":
    return core.GmmStyle(variable=variable, **lags._asdict())


def fewer_instruments(collapsed: bool) -> str:
    if collapsed:
        return "Give each GMMStyle a smaller max_lag, or use fewer variables as instruments."
    return "Use collapse=True, or give each GMMStyle a max_lag."


def too_many_instruments(collapsed: bool) -> DataError:
    return DataError(
        f"The instrument set is too large: the limits are {limits.INSTRUMENTS:,} columns and "
        f"{limits.GMM_VALUES:,} stored values. {fewer_instruments(collapsed)}"
    )


def build_dynamic_design(
    y: Any,
    terms: Sequence[HighFreq],
    ar: int,
    exog: Any,
    instruments: Any,
    sample: Any,
    exclude: Any,
    options: "core.GmmOptions",
) -> DynamicDesign:
    target = read_panel_target(y)
    limits.check_size(target.table.shape[1], limits.LAGS, "The number of periods")
    regressors = [
        # A single lag has all the weight, whatever the shape.
        replace(each, family=Flat()) if each.is_shaped and each.lags == 1 else each
        for each in read_panel_regressors(target, terms, exog, 0, {"const"})
    ]
    refuse_noise(regressors, "dynamic panel GMM")
    in_sample = periods_in_sample(target, sample, exclude)
    if has_categories(regressors):
        windows = [each.source for each in regressors] + [own_window(target, ar)]
        # Without a constant, a system's equations in levels have no intercept of their own.
        has_level = options.constant or options.time_effects or not options.system
        rows_in_use = partial(complete_cells, target, windows, in_sample)
        regressors = with_panel_dummies(regressors, rows_in_use, has_level)
    variables = [Variable(target.name, own_window(target))]
    by_name: dict[str, list[int]] = {}
    for regressor in regressors:
        own = _variables_of(regressor)
        by_name[regressor.name] = places = list(range(len(variables), len(variables) + len(own)))
        if regressor.category:
            by_name.setdefault(regressor.category.column, []).extend(places)
        variables += own
    slopes = len(variables) - 1
    if not ar + slopes:
        raise DataError("The model has no regressors. Add own lags, a term or exog.")

    if instruments is None:
        groups = [Group(target.name, [0], lags_of(GMMStyle("y", 2)))]
        for each in regressors:
            lags = lags_of(GMMStyle(each.name, 1)) if each.is_term else None
            groups.append(Group(each.name, by_name[each.name], lags))
    else:
        groups = _read_instruments(instruments, variables, by_name)
    cells = len(variables) * target.table.size
    limits.check_size(cells, limits.GMM_VALUES // 2, "Entities times periods times variables")
    groups.sort(key=lambda group: group.lags is not None)
    design = DynamicDesign(
        target=noting_shortfall(target, sample, regressors),
        regressors=regressors,
        in_sample=in_sample,
        effects="twoway" if options.time_effects else "entity",
        constant=options.constant,
        ar=ar,
        variables=variables,
        slopes=slopes,
        groups=groups,
        options=options,
        default_instruments=instruments is None,
    )
    check_distinct(["const", *design.slope_names(), *(design.theta_names if terms else ())])
    return design


def _variables_of(regressor: Regressor[Window]) -> list[Variable]:
    window, names = regressor.source, regressor.param_names
    if not regressor.is_term:
        return [Variable(regressor.name, window)]
    if regressor.is_shaped:
        return [Variable(regressor.name, window, np.full(window.lags, 1 / window.lags), regressor)]
    basis = regressor.family.fixed_basis(window.lags, regressor.theta)
    return [Variable(name, window, column) for name, column in zip(names, basis.T, strict=True)]


def _observed_values(window: Window) -> Floats:
    values = window.values()
    return values[~np.isnan(values)]


def _read_instruments(
    instruments: Any, variables: list[Variable], by_name: dict[str, list[int]]
) -> list[Group]:
    """Series that are not yet among the `variables` are added to them."""
    target = variables[0].window.series

    def find(variable: Any) -> list[tuple[str, list[int]]]:
        if not isinstance(variable, str):
            found = []
            read = partial(exog_window, target)
            given = read_exog(variable, read, set(), "instrument", panel=True)
            for each in with_dummies(given, _observed_values, has_level=True):
                found.append((each.name, [len(variables)]))
                variables.append(Variable(each.name, each.source))
            return found
        if variable == target.name and variable in by_name:
            raise DataError(
                f"The target and a regressor are both named {variable!r}, so that instrument is "
                "ambiguous. Rename one of them."
            )
        known = {"y": [0], target.name: [0]} | by_name
        if variable not in known:
            raise DataError(
                f"There is no variable {variable!r}. Name one of {list(known)}, or pass a series."
            )
        return [(variable, known[variable])]

    groups = []
    for style in instruments if isinstance(instruments, (list, tuple)) else [instruments]:
        if isinstance(style, GMMStyle):
            groups += [Group(*pair, lags_of(style)) for pair in find(style.variable)]
        elif isinstance(style, IVStyle):
            groups += [Group(*pair, None) for each in style.variables for pair in find(each)]
        else:
            raise DataError("instruments must be a list of mf.GMMStyle and mf.IVStyle.")
    for group in groups:
        too_recent = not group.lags or group.lags.min_lag < 2 or group.lags.level_lag < 1
        if group.variables == [0] and too_recent:
            raise DataError(
                f"So recent a value of {target.name!r} holds the error, and is no instrument. Use "
                "GMMStyle with min_lag of at least 2, and level_lag of at least 1."
            )
    return groups


def describe_estimator(design: DynamicDesign, steps: int) -> str:
    options = design.options
    transform = "forward orthogonal deviations" if options.orthogonal else "first differences"
    first_step = ", block-diagonal first step" if options.system and not options.full else ""
    kind = "system" if options.system else "difference"
    shapes = ", joint shapes" if design.joint else ""
    return f"{('one', 'two')[steps - 1]}-step {kind} GMM, {transform}{first_step}{shapes}"


def group_label(group: Group) -> str:
    if not group.lags:
        return f"IV({group.label})"
    first, last, _ = group.lags
    return f"GMM({group.label}, lags {first}{'+' if last == limits.REACH else f'-{last}'})"


def instrument_owners(design: DynamicDesign, solution: "core.GmmSolution") -> list[int]:
    """For each instrument, the position of its group; -1 for the constant and the dummies."""
    positions = [i for i, group in enumerate(design.groups) for _ in group.variables] + [-1]
    return [positions[variable] for variable in solution.instrument_variables]


def describe_instruments(design: DynamicDesign, solution: "core.GmmSolution") -> list[str]:
    owners = instrument_owners(design, solution)
    columns = zip(owners, solution.instrument_levels, solution.kept, strict=True)
    kept = [(owner, level) for owner, level, adds in columns if adds]
    lines = []
    for position, group in enumerate(design.groups):
        collapsed = " collapsed" if group.lags and design.options.collapse else ""
        lines.append(f"{group_label(group)}: {kept.count((position, False))}{collapsed}")
        if group.lags and design.options.system:
            in_levels, level_lag = kept.count((position, True)), group.lags.level_lag
            lines[-1] += f", and {in_levels} in levels from its difference at lag {level_lag}"
    if fixed := sum(owner < 0 for owner, _ in kept):
        present = {"constant": design.options.constant, "time dummies": bool(solution.dummies)}
        names = [name for name, is_present in present.items() if is_present]
        lines.append(f"{' and '.join(names).capitalize()}: {fixed}")
    if len(kept) < len(solution.kept):
        lines.append(f"Left out as redundant or empty: {len(solution.kept) - len(kept)}")
    return lines
