"""The C++ core. Each dataclass here is a struct that cpp/bindings/records.hpp binds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from midas_fast._base.types import (
    Block,
    Bools,
    Codes,
    Design,
    Floats,
    Ints,
    Model,
    Reading,
    Settings,
)

isa: str
compiler: str
eigen_version: str
largest_value: float
smallest_scale: float

def processor_has_v3() -> bool: ...

# Weights and array kernels

class BetaGrid:
    __members__: ClassVar[dict[str, BetaGrid]]

class Shape:
    @staticmethod
    def beta(
        lags: int, grid: BetaGrid, first: float | None, lower: Floats, upper: Floats, /
    ) -> Shape: ...
    @staticmethod
    def exp_almon(lags: int, lower: Floats, upper: Floats, /) -> Shape: ...
    def weights(self, theta: Floats, /) -> Floats: ...
    def jacobian(self, theta: Floats, /) -> Floats: ...

@dataclass(frozen=True, kw_only=True)
class NormalEquations:
    matrix: Floats
    vector: Floats

@dataclass(frozen=True, kw_only=True)
class Maximum:
    theta: float
    criterion: float

def extent(values: Floats, /) -> tuple[int, int, int] | None:
    """The first, last and count of the values that are not NaN; None if one is out of range."""

def lag_matrix(series: Floats, newest: Ints, lags: int, /) -> Floats: ...
def normal_equations(table: Floats, error_var: Floats, /) -> NormalEquations: ...
def golden_section(c: Floats, rhs: Floats, shape: Shape, iterations: int, /) -> Maximum: ...
def kept_shape(key: str, /) -> Shape | None: ...
def keep_shape(key: str, shape: Shape, /) -> None: ...

# Calendars; see cpp/dates/calendar.hpp. Days and months count from the start of 1970.

def months_of(days: Ints, /) -> Ints: ...
def first_days_of(months: Ints, /) -> Ints: ...

class Calendar:
    frequency: str
    spacing: float  # the usual time from one slot to the next
    dated: bool
    year_end: int
    def is_like(self, other: Calendar, /) -> bool: ...
    def end(self, slot: int, /) -> int: ...
    def known_at(self, slot: int, /) -> int: ...
    def containing(self, time: int, /) -> int: ...
    def ends(self, slots: Ints, /) -> Ints: ...
    def last_slots(self, times: Ints, /) -> Ints: ...
    def slots_named(self, first_day: int, last_day: int, /) -> tuple[int, int]: ...
    def slots_in_each(self, target: Calendar, /) -> int:
        """Zero unless each of the target's periods has the same number."""

@dataclass(frozen=True)
class Positions(Calendar):
    m: int
    shift: int = 0

@dataclass(frozen=True)
class Months(Calendar):
    length: int
    start: int
    year_end: int
    named_by_last_year: bool

@dataclass(frozen=True)
class Weeks(Calendar):
    days: Ints
    next_day: int
    first_end: int

@dataclass(frozen=True)
class Spans(Calendar):
    known: Ints
    cycle: int
    cycle_days: int
    cycle_months: int

@dataclass(frozen=True)
class Observed(Calendar):
    days: Ints
    kind: str
    usual_gap: float
    clock: Ints | None
    empty_tail: Sequence[int]

@dataclass(frozen=True)
class OwnEnds(Calendar):
    common: Calendar
    nearest: Ints
    known: Ints
    by_month: bool

# Measuring and placing; see spacing.hpp, layout.hpp and timelines.hpp in cpp/dates

@dataclass(frozen=True, kw_only=True)
class Spacing:
    count: int
    usual_gap: int
    day_step: int
    weekday: int
    is_padded: bool
    month_step: int
    year_step: int
    months_of_year: int
    first_month: int
    month_parts: int
    on_first_days: bool
    near_starts: bool
    near_ends: bool
    near_turns: bool
    repeats_a_month: bool
    one_a_two_months: bool
    one_a_half_year: bool
    shortest_in_13_weeks: bool
    month_ends: bool
    period_ends: bool

# The calendar; the values by slot and each slot's row or -1, or None where rows and slots are the
# same; whether periods of months drift; and any two rows that are repeated, with the frequency of
# their period or, for the very same date, no text.
_Placed = tuple[Calendar, Floats, Ints | None, bool, tuple[int, int, str] | None]

class PlacedMembers:
    def kinds(self, verdicts: Sequence[int], /) -> Ints: ...
    def last_slots(self) -> Ints: ...
    def spacings(self) -> Floats: ...
    def end_on_a_low(self, compared: int, /) -> Bools: ...
    def rows_at(self, members: Ints, slots: Ints, /) -> Ints: ...
    def ends_at(self, members: Ints, slots: Ints, /) -> Ints: ...
    def spacing_of(self, member: int, /) -> int: ...
    def member(self, member: int, /) -> _Placed: ...

class PlacedPanel:
    calendar: Calendar
    own_calendars: list[Calendar]
    slots: Ints
    drifts: bool
    stray: int
    stray_frequency: str

# Instants, local times, ticks, days, months a step and the month offset, as in Stamps;
# then the fields of a Declaration.
_Stamps = tuple[Ints, Ints | None, int, Ints | None, int, int, int, int]
_Doubt = TypeVar("_Doubt")

def place_series(
    values: Floats, stamps: _Stamps, rule: Callable[[Spacing], tuple[Reading, _Doubt]], /
) -> tuple[tuple[Reading, _Doubt], _Placed]: ...
def stated_calendar(fields: tuple[Ints, int, int, int, Reading], /) -> Calendar | None:
    """From instants, the first row, the number of rows, ticks (0 for periods) and the reading."""

class DatedSeries:
    """Without `offsets`, each row of `values` is a series and all share the stamps.

    With `moments` the stamps are the distinct ones, and each value has the one at that place.
    """

    @overload
    def __init__(self, values: Floats, stamps: _Stamps, offsets: Ints | None, /) -> None: ...
    @overload
    def __init__(
        self, values: Floats, stamps: _Stamps, offsets: Ints, moments: Codes, /
    ) -> None: ...
    def place_each(
        self,
        rule: Callable[[Spacing], Reading],
        fill: float | None,
        with_rows: bool,
        threads: int,
        /,
    ) -> PlacedMembers: ...
    def measure_together(self, is_padded: bool, /) -> Spacing:
        """As the entities of a panel, whose rows are in order of time and not empty."""

    def place_together(
        self,
        reading: Reading,
        is_term: bool,
        own_dates: bool,
        empty_tail: Sequence[int],
        most_cells: int,
        /,
    ) -> PlacedPanel: ...

def fill_holes(values: Floats, fill: float, /) -> Floats:
    """Along the last axis, in a copy. NaN stands for the previous value."""

# Alignment; see cpp/align

no_slot: int

# A series' values and calendar, then its lags, first lag, horizon and anchor.
_Lags = tuple[Floats, Calendar, int, int, int, str]

def find_rows(
    sources: list[_Lags], first: int, last: int, excluded: Sequence[tuple[int, int]], /
) -> tuple[list[Ints], int, int, int, tuple[int, int, int] | None]:
    """The fields `newest`, `unusable`, `excluded` and `dropped` of Rows, and its gap.

    The target comes first. `newest` is empty if no period has all its lags inside their series.
    """

def raw_columns(sources: list[_Lags], periods: Ints, /) -> Floats: ...
def newest_slots(source: _Lags, target: Calendar, periods: Ints, /) -> Ints: ...
def has_all_lags(source: _Lags, target: Calendar, periods: Ints, /) -> Bools: ...
def first_lacking(source: _Lags, target: Calendar, period: int, /) -> int | None: ...
def at_ragged_edge(source: _Lags, target: _Lags, /) -> tuple[int, int]:
    """The first lag and the horizon."""

def is_stale(source: _Lags, target: _Lags, /) -> bool: ...
def lags_at_the_same_point(
    source: _Lags, target: Calendar, edge_period: int, periods: Ints, /
) -> Ints: ...
def furthest_overlap(periods: Ints, newest: Ints, span: int, /) -> int: ...
def newest_by_entity(
    targets: Sequence[Calendar],
    series: Sequence[Calendar],
    periods: int,
    first_lag: int,
    horizon: int,
    anchor: str,
    /,
) -> Ints: ...
def ends_together(
    targets: Sequence[Calendar], series: Sequence[Calendar], periods: int, /
) -> Bools: ...

# Long tables

def number_integers(column: NDArray[Any], threads: int, /) -> tuple[Codes, Ints]:
    """A code for each row, and the first row that has each code."""

def number_texts(arrow_stream: Any, threads: int, /) -> tuple[Codes, Ints] | None: ...
def sort_members(offsets: Ints, moments: Codes, columns: Sequence[Floats], threads: int) -> None:
    """In place."""

class RowGroups:
    def __init__(self, codes: Codes, member_of: Ints, members: int, threads: int, /) -> None: ...
    def offsets(self) -> Ints: ...
    def values(self, column: Floats, /) -> Floats: ...
    def looked_up(self, codes: Codes, table: Ints, /) -> Codes: ...

# What the families share

class Status:
    value: int
    fitted: ClassVar[Status]
    missing: ClassVar[Status]
    bad_values: ClassVar[Status]
    too_few_rows: ClassVar[Status]
    collinear: ClassVar[Status]
    errors_too_large: ClassVar[Status]
    bad_dates: ClassVar[Status]

class Doubt:
    value: int
    on_bound: ClassVar[Doubt]
    shape_unidentified: ClassVar[Doubt]
    weak_slope: ClassVar[Doubt]
    not_converged: ClassVar[Doubt]
    negative_variance: ClassVar[Doubt]
    poles: ClassVar[Doubt]
    weak_signal: ClassVar[Doubt]
    indefinite: ClassVar[Doubt]
    many_instruments: ClassVar[Doubt]
    rejected: ClassVar[Doubt]
    trending: ClassVar[Doubt]
    extreme_values: ClassVar[Doubt]
    short_sample: ClassVar[Doubt]
    persistent: ClassVar[Doubt]
    stale: ClassVar[Doubt]

class Kernel:
    __members__: ClassVar[dict[str, Kernel]]

@dataclass(frozen=True, kw_only=True)
class Solution:
    """With k parameters, P raw columns and r working coordinates (cpp/profile/coordinates.hpp).

    Unless the status is `fitted`, only it, `share` and `culprits` are set.
    """

    status: Status = ...
    share: float = ...  # of the stated error variances that was, or could be, subtracted
    culprits: list[int] = ...  # collinear parameters, the redundant one last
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
    bandwidth: float = ...
    @property
    def is_fitted(self) -> bool: ...

@dataclass(frozen=True, kw_only=True)
class Rank:
    independent: list[int]  # the columns that add something to those before them
    culprits: list[int]  # the first that does not, after those that it repeats

@dataclass(frozen=True, kw_only=True)
class Tangents:
    directions: Floats  # (lags, 1 + bends), orthonormal, and the first along the weights
    to_params: Floats  # how each moves the slope and the first shape parameters

def check_rank(products: Floats, rounding: Floats, /) -> Rank: ...
def weights_at(shape: Shape, theta: Floats, /) -> Floats: ...
def tangents(shape: Shape, theta: Floats, /) -> Tangents: ...

# Time series

@dataclass(frozen=True, kw_only=True)
class Fits:
    """A row a fit. Each function sets the fields that it has."""

    status: NDArray[np.int8]
    doubts: NDArray[np.uint16]
    ssr: Floats
    params: Floats
    forecasts: Floats  # an entry a forecast
    variances: Floats

def fit(design: Design, series: Sequence[Floats], settings: Settings, /) -> Solution: ...
def usual_lags(rows: int, /) -> int: ...
def admissible_share(design: Design, series: Sequence[Floats], /) -> float: ...
def long_run_covariance(
    scores: Floats, periods: Ints, kernel: Kernel, bandwidth: float, /
) -> Floats: ...
def fit_models(
    design: Design, series: Sequence[Floats], choices: Ints, settings: Settings, threads: int, /
) -> Fits: ...
def fit_ranges(
    design: Design,
    series: Sequence[Floats],
    settings: Settings,
    *,
    ranges: Ints,
    periods: Floats,
    threads: int,
) -> Fits: ...

# Batches; see cpp/batch

_Label = tuple[int, int] | None  # its first and last day; None leaves a side open

class WindowRule:
    def __init__(
        self,
        *,
        series: int,
        lags: int,
        first_lag: int,
        horizon: int,
        anchor: str,
        at_edge: bool,
        error_span: int,
    ) -> None: ...

class Alignment:
    def __init__(
        self,
        *,
        windows: Sequence[WindowRule],
        screens: Sequence[WindowRule],
        sample: tuple[_Label, _Label],
        excluded: Sequence[tuple[_Label, _Label]],
        steps: int,
        drop: bool,
        min_rows: int,
    ) -> None: ...

class SeriesStack:
    @staticmethod
    def placed(members: PlacedMembers, /) -> SeriesStack: ...
    @staticmethod
    def on_one_calendar(table: Floats, calendar: Calendar, /) -> SeriesStack:
        """A row a member, or one series that all share."""

@dataclass(frozen=True, kw_only=True)
class BatchPlan:
    model: Model
    alignment: Alignment
    settings: Settings
    fixed_bandwidth: bool = ...
    least_lags: int = ...
    with_doubts: bool = ...
    with_errors: bool = ...
    with_forecasts: bool = ...
    with_fingerprints: bool = ...

@dataclass(frozen=True, kw_only=True)
class MemberFits:
    """A row a member; empty where the plan does not call for it."""

    status: NDArray[np.int8]
    doubts: NDArray[np.uint16]
    nobs: NDArray[np.int32]
    params: Floats
    ssr: Floats
    sigma2: Floats
    fingerprints: Floats
    errors: Floats
    forecasts: Floats
    variances: Floats
    covariances: Floats
    facts: Ints  # (members, 2): see cpp/batch/members.hpp
    offsets: Ints  # (members, rules, 2): the first lag and the horizon

class WindowPlan:
    def __init__(
        self,
        *,
        periods: tuple[_Label, _Label],
        expanding: bool,
        size: int,
        every: int,
        exog_groups: Sequence[int],
    ) -> None: ...

class MemberRecords:
    """The first four have a row a member, and the others a row a forecast."""

    status: NDArray[np.int8]
    doubts: NDArray[np.uint16]
    facts: Ints
    counts: Ints
    periods: Ints
    nobs: Ints
    actual: Floats
    forecast: Floats
    benchmark: Floats

def backtest_many(
    plan: BatchPlan,
    series: Sequence[SeriesStack],
    members: Ints,
    benchmark: BatchPlan,
    windows: WindowPlan,
    threads: int,
    /,
) -> MemberRecords: ...
def choose_many(
    plan: BatchPlan,
    series: Sequence[SeriesStack],
    members: Ints,
    models: Sequence[Model],
    criterion: str,
    threads: int,
    /,
) -> Ints: ...
def fit_many(
    plan: BatchPlan, series: Sequence[SeriesStack], members: Ints, threads: int, /
) -> MemberFits: ...
def forecast_many(
    plan: BatchPlan,
    series: Sequence[SeriesStack],
    members: Ints,
    params: Floats,
    covariances: Floats,
    offsets: Ints,
    threads: int,
    /,
) -> MemberFits: ...

# Many indicators; see cpp/sparse and cpp/profile/marginal_fits.hpp

@dataclass(frozen=True, kw_only=True)
class Fold:
    begin: int
    end: int
    first_unused: int
    end_unused: int

class Paths:
    coefficients: Floats  # (penalties, columns)
    predictions: Floats  # (penalties, rows)
    converged: bool

class MarginalFits:
    coefficients: Floats
    gains: Floats

def sparse_paths(
    x: Floats,
    y: Floats,
    starts: Ints,
    l1_ratio: float,
    *,
    penalties: Floats,
    folds: Sequence[Fold],
    standardise: bool,
    tolerance: float,
    threads: int,
) -> Paths: ...
def largest_penalty(x: Floats, y: Floats, starts: Ints, l1_ratio: float, /) -> float: ...
def fit_marginals(
    x: Floats, y: Floats, blocks: Sequence[Block], threads: int, /
) -> MarginalFits: ...

# The automatic nowcast; see cpp/nowcast. Each list of sources has the target first.

reach: float

@dataclass(frozen=True, kw_only=True)
class WantedPreparation:
    code: int | None = None
    year_start: int | None = None
    seasonal: bool | None = None

@dataclass(frozen=True, kw_only=True)
class Preparation:
    year_start: int = ...
    code: int = ...
    seasonal_effects: Floats = ...
    level: float = ...
    persistence: float = ...
    centre: float = ...
    spread: float = ...
    step_spread: float = ...

class PreparedLags:
    lags: Floats  # (periods, raw columns), less the shocks
    shocks: Floats
    is_shocked: Bools  # by period
    undefined: Ints  # by indicator: the last slot that its code cannot take, or -1

@dataclass(frozen=True, kw_only=True)
class BridgePins:
    own_lag: bool | None
    seasons: bool | None
    aggregations: Sequence[int | None]
    ridge_penalty: float | None
    net_penalty: float | None

class BridgeFit:
    coefficients: Floats  # (the own lag and each indicator's lags, 3)
    own_lag: bool
    seasons: bool
    aggregations: list[int]
    ridge_penalty: float
    net_penalty: float

def scale_of(values: Floats, /) -> tuple[float, float]: ...
def regress_on_components(x: Floats, y: Floats, count: int, /) -> Floats: ...
def seasons_a_year(calendar: Calendar, /) -> int: ...
def seasons_of(calendar: Calendar, slots: Ints, /) -> Ints: ...
def longest_aggregation(target: Calendar, series: Calendar, /) -> int: ...
def learn_preparations(
    sources: list[_Lags],
    wanted: Sequence[WantedPreparation],
    first: int,
    through: int,
    threads: int,
    /,
) -> list[Preparation]: ...
def expected_values(
    sources: list[_Lags], preparations: Sequence[Preparation], first: int, through: int, /
) -> list[Floats]: ...
def prepared_lags(
    sources: list[_Lags],
    preparations: Sequence[Preparation],
    periods: Ints,
    through: int,
    leading: int,
    /,
) -> PreparedLags: ...
def fit_bridge(
    sources: list[_Lags],
    preparations: Sequence[Preparation],
    periods: Ints,
    through: int,
    *,
    y: Floats,
    own_lag: Floats,
    steps: int,
    folds: Sequence[Fold],
    pins: BridgePins,
    threads: int,
) -> list[BridgeFit]: ...

# Inference; see cpp/inference

@dataclass(frozen=True, kw_only=True)
class TermOutcome:
    statistic: float
    pvalue: float

@dataclass(frozen=True, kw_only=True)
class Draws:
    """A row a draw, with NaN where the refit failed."""

    params: Floats
    errors: Floats
    lag_coefficients: Floats  # on the raw columns
    lag_errors: Floats
    levels: Floats  # the fitted value at the sample's means, less the target's mean
    shape_statistics: Floats

@dataclass(frozen=True, kw_only=True)
class ShapeIntervals:
    ends: Floats  # (shape parameters, 2)
    lag_coefficients: Floats  # (ends, raw columns): the best at each; NaN at a pole

def test_terms(
    design: Design,
    series: Sequence[Floats],
    settings: Settings,
    *,
    blocks: Sequence[int],
    draws: int,
    seed: int,
) -> list[TermOutcome]: ...
def bootstrap(
    design: Design,
    series: Sequence[Floats],
    settings: Settings,
    *,
    scales: Floats,
    draws: int,
    seed: int,
    threads: int,
) -> Draws: ...
def shape_intervals(
    design: Design, series: Sequence[Floats], settings: Settings, criticals: Floats, /
) -> ShapeIntervals: ...

# Panels

@dataclass(frozen=True, kw_only=True)
class PanelWindow:
    """See cpp/lags/panel_window.hpp."""

    table: Floats
    has_gaps: bool
    members: Ints
    newest: Ints
    lags: int

def complete_rows(window: PanelWindow, /) -> Bools: ...
def weighted_lags(window: PanelWindow, weights: Floats, /) -> Floats: ...

class PanelSandwich:
    __members__: ClassVar[dict[str, PanelSandwich]]

@dataclass(frozen=True, kw_only=True)
class PanelCovariance:
    kind: PanelSandwich
    scale: float
    times_ssr: bool
    groups: Sequence[int]  # of each entity; empty if each is its own
    kernel: Kernel
    bandwidth: float

@dataclass(frozen=True, kw_only=True)
class ErrorMoments:
    block: int
    distances: Sequence[int]
    by_entity: Floats  # (distances, entities)

@dataclass(frozen=True, kw_only=True)
class PanelSolution:
    solution: Solution
    entity_residuals: Floats
    influence: Floats
    period_variances: Floats  # of the parameters, from clusters by period
    tests: list[TermOutcome]

@dataclass(frozen=True, kw_only=True)
class TestRequest:
    """Without one, a fit does not screen its terms for weak slopes either."""

    blocks: Sequence[int] = ...
    draws: int = ...
    seed: int = ...

def demean(column: Floats, *, out: Floats, entity: bool, time: bool, constant: bool) -> float: ...

class PanelRows:
    def __init__(self, windows: Sequence[PanelWindow], used: Bools, /) -> None: ...
    def period_sums(self, within: bool) -> Floats: ...

class Scatter:
    def __init__(self, rows: PanelRows, offsets: Floats | None, /) -> None: ...
    def products(self, keep: Floats, constant: bool) -> Floats: ...
    def fit(
        self,
        model: Model,
        keep: Floats,
        covariance: PanelCovariance,
        errors: Sequence[ErrorMoments],
        request: TestRequest | None = None,
    ) -> PanelSolution: ...

# Dynamic panels; see cpp/gmm/spec.hpp

@dataclass(frozen=True, kw_only=True)
class GmmOptions:
    system: bool = ...
    constant: bool = ...
    time_effects: bool = ...
    orthogonal: bool = ...
    collapse: bool = ...
    full: bool = ...

@dataclass(frozen=True, kw_only=True)
class GmmVariable:
    window: PanelWindow
    weights: Floats
    shape: Shape | None

@dataclass(frozen=True, kw_only=True)
class GmmRegressor:
    variable: int
    lag: int

@dataclass(frozen=True, kw_only=True)
class GmmStyle:
    variable: int
    min_lag: int
    max_lag: int
    level_lag: int

@dataclass(frozen=True, kw_only=True)
class Criterion:
    statistic: float
    rank: int  # of its weight matrix

@dataclass(frozen=True, kw_only=True)
class GmmSolution:
    """With P instruments and k parameters, in the core's order."""

    failed_step: int  # the first that does not identify the parameters, or 0
    culprit: int
    entities: int  # that have rows
    clusters: int  # of those entities
    curve_doubts: list[int]  # of each shape that was estimated jointly
    transformed_rows: int
    level_rows: int
    dummies: list[int]  # their periods
    instrument_variables: list[int]  # each one's place among the groups' variables, or -1
    instrument_levels: list[bool]  # whether it is for the level equations alone
    kept: list[bool]  # whether it adds anything to those before it
    sargan: Criterion
    hansen: Criterion
    modified_sargan: Criterion
    serial_correlations: list[float]
    params: Floats  # (k,)
    covariance: Floats  # (k, k)
    residuals: Floats  # (entities, periods), NaN off the rows
    target: Floats  # the same, transformed like the residuals
    score_products: Floats  # (P, P), from the first step
    cross: Floats  # Z'[X y], with the raw lags of each jointly estimated term
    sigma2: float

@dataclass(frozen=True, kw_only=True)
class InstrumentEntries:
    levels: list[int]
    dates: list[int]
    columns: list[int]
    values: list[Floats]
    width: int

@dataclass(frozen=True, kw_only=True)
class GridFits:
    """An entry or a column a point; see cpp/gmm/grid.hpp."""

    statistic: Floats
    df: Floats
    params: Floats
    errors: Floats
    joint_minimum: Floats
    joint_params: Floats
    joint_errors: Floats

class GmmLayout:
    def __init__(
        self,
        *,
        regressors: Sequence[GmmRegressor] = (),
        iv_style: Sequence[int] = (),
        gmm_style: Sequence[GmmStyle],
        options: GmmOptions,
        in_sample: Sequence[bool],
        most_instruments: int,
        most_values: int,
        clusters: Sequence[int] = (),
        joint: bool = False,
    ) -> None: ...

class Gmm:
    """Its methods raise ValueError if the instruments exceed the limits."""

    def __init__(self, variables: Sequence[GmmVariable], layout: GmmLayout, /) -> None: ...
    def fit(self, steps: int, robust: bool, orders: Sequence[int], /) -> GmmSolution: ...
    def instrument_entries(self) -> InstrumentEntries: ...
    def same_weights(self, theta: Floats, /) -> Ints: ...
    def grid(self, theta: Floats, *, modified: bool, robust: bool, threads: int) -> GridFits: ...
    def criterion(self, s: Floats, cross: Floats, highest_rank: int, /) -> Criterion: ...

# Spatial models

class SpatialStructure:
    """Raises ValueError if the factor would hold more than `most_values`."""

    def __init__(
        self, starts: Ints, columns: Ints, values: Floats, most_values: int, /
    ) -> None: ...
    @property
    def scales(self) -> Floats: ...
    def logdets(self, rhos: Floats, threads: int, /) -> Floats: ...
    def reach(self, side: int, safe: float, widest: float, /) -> float: ...

class SpatialFactor:
    def __init__(self, structure: SpatialStructure, rho: float, /) -> None: ...
    @property
    def logdet(self) -> float: ...
    def solve(self, right: Floats, transpose: bool, /) -> Floats: ...

class Concentrated:
    """A likelihood in rho alone. cpp/spatial/likelihoods.hpp describes the arguments."""

class LagLikelihood(Concentrated):
    def __init__(self, corner: Floats, /) -> None: ...

class ErrorLikelihood(Concentrated):
    def __init__(self, upper: Floats, plane: Floats, in_plane: Floats, scale: float, /) -> None: ...
    def triangle_at(self, rho: float, /) -> Floats: ...

class JointLikelihood(Concentrated):
    def __init__(self, along: Floats, off: Floats, /) -> None: ...
    def combination(self, rho: float, /) -> Floats: ...

@dataclass(frozen=True, kw_only=True)
class FoundShapes:
    theta: Floats
    doubts: int
    block_doubts: list[int]

class SpatialShapeSearch(Concentrated):
    def __init__(
        self, moments: Floats, rows: float, model: Model, lagged: Sequence[int], filters: bool, /
    ) -> None: ...
    def solve_at_zero(self) -> None: ...
    def found(self) -> FoundShapes | None: ...

@dataclass(frozen=True, kw_only=True)
class RhoPoint:
    rho: float
    logdet: float
    trace: float
    trace_of_square: float
    on_bound: bool

def locate_by_factors(
    exact: object, likelihood: Concentrated, removed: float | None, /
) -> RhoPoint: ...
def locate_by_spectrum(
    eigenvalues: Any,
    lowest: float,
    highest: float,
    likelihood: Concentrated,
    removed: float | None,
    /,
) -> RhoPoint: ...
def point_by_factors(exact: object, rho: float, /) -> RhoPoint: ...
def point_by_spectrum(eigenvalues: Any, rho: float, /) -> RhoPoint: ...
def spectrum_logdets(eigenvalues: Any, rhos: Floats, /) -> Floats: ...
def qr_triangle(values: Floats, /) -> Floats:
    """The (k, k) R of a QR factorisation, for (k, n) values with a row a column."""

# GARCH-MIDAS; see cpp/volatility

@dataclass(frozen=True, kw_only=True)
class ShortRun:
    alpha: float
    beta: float
    gamma: float

class SlowTerm:
    def __init__(self, lags: Floats, periods: Ints, shape: Shape | None, /) -> None: ...

@dataclass(frozen=True, kw_only=True)
class VolatilityFit:
    params: Floats
    llf: float
    covariance: Floats
    doubts: int
    term_doubts: list[int]
    short_run_on_bound: bool
    tail_on_bound: bool

def fit_volatility(
    returns: Floats,
    counted: Floats,
    terms: Sequence[SlowTerm],
    *,
    asymmetric: bool,
    student: bool,
    ranges: Sequence[tuple[int, int]],
    threads: int,
) -> list[VolatilityFit]: ...
def filter_short_run(short_run: ShortRun, residuals: Floats, /) -> Floats: ...
def simulate_short_run(short_run: ShortRun, shocks: Floats, first: float, /) -> Floats: ...
