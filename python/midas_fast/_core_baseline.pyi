from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from midas_fast._types import Bools, Floats, Ints

isa: str
compiler: str
eigen_version: str
largest_value: float
smallest_scale: float

class BetaGrid:
    __members__: ClassVar[dict[str, BetaGrid]]

class Kernel:
    __members__: ClassVar[dict[str, Kernel]]

class Covariance:
    none: ClassVar[Covariance]
    nonrobust: ClassVar[Covariance]
    sandwich: ClassVar[Covariance]

class Shape:
    @staticmethod
    def beta(
        lags: int, grid: BetaGrid, first: float | None, lower: Floats, upper: Floats, /
    ) -> Shape: ...
    @staticmethod
    def exp_almon(lags: int, lower: Floats, upper: Floats, /) -> Shape: ...
    def weights(self, theta: Floats, /) -> Floats: ...
    def jacobian(self, theta: Floats, /) -> Floats: ...

class Settings:
    def __init__(
        self,
        fuller: bool,
        fuller_alpha: float,
        golden: bool,
        strict: bool,
        covariance: Covariance,
        kernel: Kernel,
        bandwidth: float,
        small_sample: bool,
        automatic_bandwidth: bool,
        /,
    ) -> None: ...

class RowTransform:
    @staticmethod
    def banded(band: Floats, /) -> RowTransform: ...

_Block = tuple[int, int, float, Shape | None, tuple[Floats, Floats] | None]

class Design:
    """A window is (series, lags, newest); a block is (column, lags, error_var, shape, basis).

    A basis is an orthonormal matrix and the map from its coefficients to the parameters.
    """

    def __init__(
        self,
        windows: Sequence[tuple[int, int, Ints]],
        blocks: Sequence[_Block],
        target_error_var: float,
        constant: bool,
        transform: RowTransform | None,
        uncertainties: Sequence[tuple[list[int], float]],
        /,
    ) -> None: ...

def processor_has_v3() -> bool: ...
def extent(values: Floats, /) -> tuple[bool, int, int, int]: ...
def lag_matrix(series: Floats, newest: Ints, lags: int, /) -> Floats: ...
def normal_equations(table: Floats, error_var: Floats, /) -> tuple[Floats, Floats]: ...
def golden_section(
    c: Floats, rhs: Floats, shape: Shape, iterations: int, /
) -> tuple[float, float]: ...
def fit(design: Design, series: Sequence[Floats], settings: Settings, /) -> tuple[Any, ...]: ...
def admissible_share(design: Design, series: Sequence[Floats], /) -> float: ...
def long_run_covariance(
    scores: Floats, periods: Ints, kernel: Kernel, bandwidth: float, /
) -> Floats: ...

# Status, doubts, SSR, parameters, coefficients on the raw columns, and their means.
_Refits = tuple[NDArray[np.int8], NDArray[np.uint16], Floats, Floats, Floats, Floats]

def fit_models(
    design: Design, series: Sequence[Floats], choices: Ints, settings: Settings, threads: int, /
) -> _Refits: ...
def fit_ranges(
    design: Design, series: Sequence[Floats], ranges: Ints, settings: Settings, threads: int, /
) -> _Refits: ...
def fit_many(
    design: Design,
    series: Sequence[Floats],
    members: int,
    settings: Settings,
    complete: bool,
    threads: int,
    /,
) -> tuple[Floats, Floats, Floats, Floats, NDArray[np.int8], NDArray[np.uint16]]: ...

# The table, whether it has gaps, members, newest and lags; see cpp/lags/panel_window.hpp.
PanelWindow = tuple[Floats, bool, Ints, Ints, int]

def complete_rows(window: PanelWindow, /) -> Bools: ...
def weighted_lags(window: PanelWindow, weights: Floats, /) -> Floats: ...

class PanelCovariance:
    __members__: ClassVar[dict[str, PanelCovariance]]

class PanelRows:
    def __init__(self, windows: Sequence[PanelWindow], used: Bools, /) -> None: ...
    def period_sums(self, within: bool, /) -> Floats: ...

class Scatter:
    def __init__(self, rows: PanelRows, offsets: Floats | None, /) -> None: ...
    def products(self, keep: Floats, constant: bool, /) -> Floats: ...
    def fit(
        self,
        blocks: Sequence[_Block],
        constant: bool,
        keep: Floats,
        kind: PanelCovariance,
        scale: float,
        times_ssr: bool,
        groups: Ints,
        kernel: Kernel,
        bandwidth: float,
        errors: Sequence[tuple[int, Ints, Floats]],
        uncertainties: Sequence[tuple[list[int], float]],
        /,
    ) -> tuple[Any, ...]: ...

class Gmm:
    """See cpp/gmm/spec.hpp. Methods raise ValueError if the instruments exceed the limits."""

    def __init__(
        self,
        variables: Sequence[tuple[PanelWindow, Floats, Shape | None]],
        regressors: Sequence[tuple[int, int]],
        iv_style: Sequence[int],
        gmm_style: Sequence[tuple[int, int, int, int]],
        flags: tuple[bool, bool, bool, bool, bool, bool],
        most_instruments: int,
        most_values: int,
        /,
    ) -> None: ...
    def fit(self, steps: int, robust: bool, orders: Sequence[int], /) -> tuple[Any, ...]: ...
    def instrument_entries(self) -> tuple[list[list[int]], list[Floats], int]: ...
    def same_weights(self, theta: Floats, /) -> Ints: ...
    def grid(self, theta: Floats, modified: bool, robust: bool, threads: int, /) -> Floats: ...

def gmm_criterion(s: Floats, cross: Floats, highest_rank: int, /) -> tuple[float, int]: ...
def search_moments(
    products: Floats, rows: float, blocks: Sequence[_Block], /
) -> tuple[int, int, list[int], Floats]: ...

class SpatialStructure:
    """Raises ValueError if the factor would hold more than `most_values`."""

    def __init__(
        self, starts: Ints, columns: Ints, values: Floats, most_values: int, /
    ) -> None: ...
    @property
    def scales(self) -> Floats: ...
    def logdets(self, rhos: Floats, threads: int, /) -> Floats: ...

class SpatialFactor:
    def __init__(self, structure: SpatialStructure, rho: float, /) -> None: ...
    @property
    def logdet(self) -> float: ...
    def solve(self, right: Floats, transpose: bool, /) -> Floats: ...
