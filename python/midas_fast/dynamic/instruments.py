"""Instruments as the user describes them."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from midas_fast._base import limits
from midas_fast._base.errors import DataError
from midas_fast._base.scalars import integer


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
