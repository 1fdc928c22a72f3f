"""One record of a regressor for every family of models: its name, and any dummies."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np

from midas_fast._base import DataError, Floats, IdentificationError
from midas_fast._base.types import Block, Model
from midas_fast.design.high_freq import HighFreq, as_family
from midas_fast.design.measurement_error import NO_NOISE, Noise, read_noise, uncertainties
from midas_fast.inputs.alignment.panels import Window
from midas_fast.inputs.alignment.series import Lagged
from midas_fast.inputs.containers import as_codes, is_labelled, levels_of, own_name, split_columns
from midas_fast.weights.family import WeightFamily
from midas_fast.weights.linear import Unrestricted

Source = TypeVar("Source", Lagged, Window)
_FREE = Unrestricted()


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
        repeated = Counter(names).most_common(1)[0][0]
        raise DataError(f"Two parameters are named {repeated!r}. Rename one of the regressors.")


def match_new_terms(names: Sequence[str], data: Any) -> list[Any]:
    """New data for each term, or None, from a dict by name or the series of the only term."""
    given = {} if data is None else data
    if not isinstance(given, Mapping) and len(names) == 1:
        given = {names[0]: given}
    if not isinstance(given, Mapping) or not set(given) <= set(names):
        shown = str(names) if len(names) <= 10 else f"such as {names[:3]}"
        others = [name for name in given if name not in names] if isinstance(given, Mapping) else []
        unknown = f" There is no term {others[0]!r}." if others else ""
        raise DataError(
            f"data must be a dict from the names of terms, {shown}, to series.{unknown}"
        )
    return [given.get(name) for name in names]


def match_new_exog(
    names: list[str], exog: Any, taken: set[str], *, panel: bool = False
) -> dict[str, Any]:
    """New exog columns by the model's names: by label if they have the same ones, else in order."""
    columns = split_columns(exog, panel=panel)
    labels = [label for label, _ in columns]
    if sorted(labels) == sorted(names):
        return dict(columns)
    same_order = [unused_name(label, taken) for label in labels] == names
    if len(labels) != len(names) or (is_labelled(exog) and not same_order):
        raise DataError(f"exog has the columns {labels}, but the model has {names}. Match them.")
    return {name: column for name, (_, column) in zip(names, columns, strict=True)}


class Category(NamedTuple):
    """A categorical column, or one of its dummies."""

    column: str
    levels: tuple[Any, ...]
    code: int | None = None  # of the dummy's level; None while the column still holds codes
    seen: tuple[int, ...] = ()  # the codes in the sample

    def dummy(self, codes: Floats) -> Floats:
        """NaN for a level that the sample lacks, whose effect is not known."""
        return np.where(np.isin(codes, self.seen), codes == self.code, np.nan)


# It is never changed, but a frozen record would take several times as long to build.
@dataclass(eq=False)
class Regressor(Generic[Source]):
    """Own lags, one exog column or one term: a block of raw columns, and its parameters.

    Raw columns are the target and then each regressor's lags, most recent first. `lay_out` sets
    `column` and `param`, the regressor's first places among those and among the parameters.
    """

    name: str
    role: Literal["ar", "exog", "term"]
    source: Source  # which observations belong to each row
    family: WeightFamily = _FREE
    theta: Any = None  # the shape, if it is fixed
    noise: Noise = NO_NOISE
    category: Category | None = None  # if it is a dummy
    column: int = 0
    param: int = 0

    @property
    def lags(self) -> int:
        return self.source.lags

    @property
    def is_term(self) -> bool:
        return self.role == "term"

    @property
    def is_shaped(self) -> bool:
        """Whether it has shape parameters to estimate."""
        return self.theta is None and self.family.shape_size > 0

    @property
    def param_names(self) -> list[str]:
        if self.role == "exog":
            return [self.name]
        lags, first_lag = self.source.lags, self.source.first_lag
        return self.family.param_names(self.name, lags, first_lag, self.theta is not None)

    @property
    def columns(self) -> slice:
        return slice(self.column, self.column + self.lags)

    @property
    def params(self) -> slice:
        return slice(self.param, self.param + len(self.param_names))

    @property
    def thetas(self) -> slice:
        return slice(self.param + 1, self.params.stop)

    def placed(self, column: int, param: int) -> "Regressor[Source]":
        what = self.name, self.role, self.source, self.family, self.theta, self.noise, self.category
        return Regressor(*what, column, param)

    def on(self, series: Any) -> "Regressor[Source]":
        """The same lags of another series."""
        return replace(self, source=self.source._replace(series=series))

    def coefficients(self, params: Floats) -> tuple[Floats, Floats]:
        """The (K,) lag coefficients at a model's parameters, and their derivatives in its own."""
        own = params[self.params]
        if not self.is_shaped:
            basis = self.family.fixed_basis(self.lags, self.theta)
            return basis @ own, basis
        weights = self.family(own[1:], self.lags)
        bends = own[0] * self.family.jacobian(own[1:], self.lags)
        return own[0] * weights, np.column_stack([weights, bends])

    def for_core(self) -> Block:
        source, errors = self.source, self.noise.autocovariances
        own_lag = source.first_lag if self.role == "ar" else 0
        restriction = self.family.restriction(source.lags, self.theta)
        autocovariances = np.array(errors) if errors else None
        return Block(self.column, source.lags, own_lag, *restriction, autocovariances)


def term_regressor(term: HighFreq, name: str, source: Source) -> Regressor[Source]:
    family, noise = as_family(term.weights), read_noise(term.error_var, name)
    return Regressor(name, "term", source, family, term.theta, noise)


def lay_out(
    regressors: Iterable[Regressor[Source]], constant: bool, column: int = 1
) -> tuple[list[Regressor[Source]], tuple[str, ...]]:
    """The regressors end to end from a raw `column` on, and the names of all parameters."""
    placed, names = [], ["const"] if constant else []
    for regressor in regressors:
        placed.append(regressor.placed(column, len(names)))
        column += regressor.source.lags
        names += regressor.param_names
    check_distinct(names)
    return placed, tuple(names)


def core_model(
    regressors: Sequence[Regressor[Source]], constant: bool, target_noise: Noise = NO_NOISE
) -> Model:
    blocks = [regressor.for_core() for regressor in regressors]
    if not has_noise(regressors, target_noise):
        return Model(blocks, constant)
    uncertain = uncertainties(regressor.noise for regressor in regressors)
    return Model(blocks, constant, np.array(target_noise.autocovariances), uncertain)


def has_noise(regressors: Iterable[Regressor[Source]], target_noise: Noise = NO_NOISE) -> bool:
    for regressor in regressors:
        if regressor.noise.autocovariances:
            return True
    return bool(target_noise.autocovariances)


def without_noise(regressors: Iterable[Regressor[Source]]) -> list[Regressor[Source]]:
    return [replace(each, noise=NO_NOISE) if each.noise else each for each in regressors]


def choose_terms(regressors: Iterable[Regressor[Source]], name: Any) -> list[Regressor[Source]]:
    """The term of that name, or for None all of them."""
    terms = [regressor for regressor in regressors if regressor.is_term]
    wanted = name if isinstance(name, str) else ""
    chosen = [term for term in terms if name is None or term.name == wanted]
    if not chosen:
        raise DataError(f"name is {name!r}. Give the name of a term: {_names_of(terms)}.")
    return chosen


def choose_term(regressors: Iterable[Regressor[Source]], name: Any) -> Regressor[Source]:
    """The name may be None if there is only one."""
    chosen = choose_terms(regressors, name)
    if len(chosen) > 1:
        raise DataError(f"Give the name of a term: {_names_of(chosen)}.")
    return chosen[0]


def _names_of(terms: Sequence[Regressor[Source]]) -> str:
    names = [term.name for term in terms]
    return str(names) if len(names) <= 10 else f"such as {names[:3]}"


# From a column and its name to the observations for each row.
Reader = Callable[[Any, str], Source]


def read_exog(
    data: Any, read: Reader[Source], taken: set[str], role: str = "exog", *, panel: bool = False
) -> list[Regressor[Source]]:
    """Their names are added to `taken`. Categorical ones hold codes until `with_dummies`."""
    regressors = []
    for wanted, column in split_columns(data, role, panel=panel):
        name = unused_name(wanted, taken)
        levels = levels_of(column, name)
        source = read(column if levels is None else as_codes(column, levels, name), name)
        category = None if levels is None else Category(name, levels)
        regressors.append(Regressor(name, "exog", source, category=category))
    return regressors


def has_categories(regressors: Iterable[Regressor[Source]]) -> bool:
    return any(regressor.category for regressor in regressors)


def with_dummies(
    regressors: Iterable[Regressor[Source]],
    in_sample: Callable[[Source], Floats],
    has_level: bool,
) -> list[Regressor[Source]]:
    """Each column of codes becomes a dummy for each level that the sample has, but the first.

    `in_sample` gives a column's values on the rows. Unless the model `has_level`, from a constant
    or from effects, the first such column keeps all its levels.
    """
    found = []
    for regressor in regressors:
        if (category := regressor.category) is None:
            found.append(regressor)
            continue
        seen = tuple(int(code) for code in np.unique(in_sample(regressor.source)))
        if len(seen) < 2 and has_level:
            raise IdentificationError(
                f"{regressor.name!r} has only one category in the sample, so it explains nothing. "
                "Remove it."
            )
        for code in seen[has_level:]:
            own = category._replace(code=code, seen=seen)
            name = f"{regressor.name}.{category.levels[code]}"
            source = regressor.source.recoded(own.dummy)
            found.append(replace(regressor, name=name, source=source, category=own))
        has_level = True
    return found


def column_name(regressor: Regressor[Source]) -> str:
    """The name that the user knows it by, which for a dummy is that of its column."""
    return regressor.category.column if regressor.category else regressor.name


def reread_exog(
    regressors: Sequence[Regressor[Source]],
    exog: Any,
    read: Reader[Source],
    taken: set[str],
    *,
    panel: bool = False,
) -> dict[str, Source]:
    """The same exog columns and dummies from new data, by the regressors' names."""
    own = [regressor for regressor in regressors if regressor.role == "exog"]
    columns = match_new_exog(list(dict.fromkeys(map(column_name, own))), exog, taken, panel=panel)
    found = {}
    for regressor in own:
        name, category = column_name(regressor), regressor.category
        if category is None:
            found[name] = read(columns[name], name)
        else:
            codes = as_codes(columns[name], category.levels, name)
            found[regressor.name] = read(codes, name).recoded(category.dummy)
    return found
