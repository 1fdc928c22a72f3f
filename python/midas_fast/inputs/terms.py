"""The high-frequency regressor as the user describes it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from midas_fast import _limits
from midas_fast._errors import DataError
from midas_fast.inputs.calendars import Calendar
from midas_fast.inputs.error_variance import ErrorVariance, read_error_var
from midas_fast.inputs.options import integer
from midas_fast.inputs.values import own_name
from midas_fast.weights import WeightFamily, as_family


@dataclass(frozen=True, eq=False)
class HighFreq:
    """A regressor observed more often than the target, and the weights on its lags.

    The term is ``sum_i b_i x[first_lag + i - 1]`` over ``i = 1..lags``, where ``x[0]`` is the
    last observation of the anchor period: the target period less the model's horizon.

    Parameters
    ----------
    data
        A dated Series, or an array that starts with the target and has `m` values a period.
    lags
        The number of lags, K.
    weights
        A family of ``mf.weights``, or its name.
    first_lag
        The most recent lag used. ``"latest"`` reads it off the ragged edge.
    m
        Observations a period. Arrays need it; dated series do not.
    theta
        Fixes the shape parameters.
    error_var
        The variance of white-noise measurement error in `data`: known, or an `ErrorVariance`.
    name
        Defaults to the series' name, else ``x``, ``x2``, ...
    """

    data: Any = field(repr=False)
    lags: int
    weights: str | WeightFamily = "beta1"
    _: KW_ONLY
    first_lag: int | Literal["latest"] = 0
    m: int | None = None
    theta: float | Sequence[float] | None = None
    error_var: float | ErrorVariance = 0.0
    name: str | None = None

    def __post_init__(self) -> None:
        if self.name is not None and not (isinstance(self.name, str) and self.name):
            raise DataError(f"name must be a string that is not empty, not {self.name!r}.")
        label = self.name or own_name(self.data)
        of = f" of {label!r}" if label else ""
        settled: dict[str, Any] = {
            "lags": integer(self.lags, f"lags{of}", 1, _limits.LAGS),
            "error_var": read_error_var(self.error_var, f"error_var{of}"),
        }
        if not (isinstance(self.first_lag, str) and self.first_lag == "latest"):
            settled["first_lag"] = integer(self.first_lag, f"first_lag{of}", 0, _limits.REACH)
        if self.m is not None:
            settled["m"] = integer(self.m, f"m{of}", 1, _limits.REACH)
        family = as_family(self.weights)
        if self.theta is not None:
            settled["theta"] = family._fixed_theta(self.theta)
        # Plain numbers and tuples, so that nothing the caller changes later can reach the term.
        self.__dict__.update(settled)


def as_terms(terms: HighFreq | Iterable[HighFreq]) -> list[HighFreq]:
    listed = list(terms) if isinstance(terms, (list, tuple)) else [terms]
    checked = [term for term in listed if isinstance(term, HighFreq)]
    if len(checked) < len(listed):
        raise DataError("terms must be a HighFreq or a list of them: mf.HighFreq(x, lags=...).")
    _limits.check_size(len(checked), _limits.TERMS, "The number of terms", "Use fewer.")
    return checked


def unused_name(wanted: str, taken: set[str]) -> str:
    """`wanted`, or else the first of wanted2, wanted3, ... that is free; it is added to `taken`."""
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted}{number}"
    taken.add(name)
    return name


def name_terms(terms: Sequence[HighFreq], taken: set[str]) -> list[str]:
    """Names that the user gave are kept as they are; the others make way."""
    for term in terms:
        if term.name in taken:
            raise DataError(f"Two regressors are named {term.name!r}. Give each its own name.")
        if term.name:
            taken.add(term.name)
    return [term.name or unused_name(own_name(term.data) or "x", taken) for term in terms]


def check_distinct(names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise DataError(f"Two parameters are named {repeated!r}. Rename one of the regressors.")


def match_new_terms(names: Sequence[str], data: Any) -> list[Any]:
    """New data for each term, or None, from a dict by name or the series of the only term."""
    given = {} if data is None else data
    if not isinstance(given, Mapping) and len(names) == 1:
        given = {names[0]: given}
    if not isinstance(given, Mapping) or not set(given) <= set(names):
        raise DataError(f"data must be a dict from the names of terms, {names}, to series.")
    return [given.get(name) for name in names]


def match_new_exog(
    names: list[str], columns: Sequence[tuple[str, Any]], labelled: bool, taken: set[str]
) -> dict[str, Any]:
    """New exog columns by the model's names: by label if they have the same ones, else in order."""
    labels = [label for label, _ in columns]
    if sorted(labels) == sorted(names):
        return dict(columns)
    same_order = [unused_name(label, taken) for label in labels] == names
    if len(labels) != len(names) or (labelled and not same_order):
        raise DataError(f"exog has the columns {labels}, but the model has {names}. Match them.")
    return {name: column for name, (_, column) in zip(names, columns, strict=True)}


def describe_term(
    name: str,
    family: WeightFamily,
    theta: Any,
    reach: tuple[int, int, int],
    calendar: Calendar,
    newest: int,
    period: str,
) -> str:
    """A term's lags, and its observations in one period; `reach` is (lags, first_lag, horizon)."""
    lags, first_lag, horizon = reach
    fixed = "" if theta is None else f" at theta={list(theta)}"
    anchor = f"period t-{horizon}" if horizon else "the target period"
    return (
        f"{name} ({calendar.frequency}): {family!r}{fixed} on lags {first_lag} to "
        f"{first_lag + lags - 1} from the end of {anchor}. For {period} these are "
        f"{calendar.label(newest)} back to {calendar.label(newest - lags + 1)}."
    )
