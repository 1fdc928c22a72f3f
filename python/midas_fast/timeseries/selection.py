"""Choosing lag lengths, own lags and weight families by an information criterion."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Doubt, IdentificationError, Ints, core, limits, warn
from midas_fast._base.checks import choice, integer
from midas_fast._base.parallel import chunks, thread_count
from midas_fast._base.types import Block, Model, Status
from midas_fast.design.high_freq import HighFreq, as_family, series_terms
from midas_fast.design.regressor import name_terms
from midas_fast.design.series import (
    SeriesDesign,
    assemble,
    build_series_design,
    exog_names,
    read_specification,
)
from midas_fast.inference.hypotheses import log_likelihood, penalties
from midas_fast.results.plots import Axes, plot_selection
from midas_fast.timeseries.fit import Fit, read_method, solve
from midas_fast.timeseries.model import MIDAS, model_of
from midas_fast.timeseries.results import MIDASResults, midas_results
from midas_fast.weights import Flat, WeightFamily

NO_CRITERIA_UNDER_ERRORS = (
    "Information criteria are not valid under measurement error: the corrected fit has no "
    "likelihood. Select without error_var, then add it to the chosen model."
)


@dataclass(frozen=True, eq=False, repr=False)
class LagSelection:
    """The result of `select_lags`.

    Attributes
    ----------
    criterion
        The one by which the models are ranked.
    model, best
        The winner on the common sample, and its fit with the default options.
    warnings
        The text of each warning that the call gave.
    """

    criterion: str
    model: MIDAS
    best: MIDASResults
    warnings: tuple[str, ...]
    _table: pd.DataFrame

    @property
    def doubts(self) -> Doubt:
        """The reasons to doubt the winner's estimate. `table` has those of the other models."""
        return self.best.doubts

    @property
    def table(self) -> pd.DataFrame:
        """A row a model, best first. One that could not be fitted has NaN, and its `status`."""
        return self._table.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the lowest criterion at each lag length of each term, on `ax`. Returns the Axes."""
        return plot_selection(self._table, self.criterion, ax)

    def __repr__(self) -> str:
        shown = self._table.drop(columns=["ssr", "status", "doubts"]).head().to_string()
        count, rows = len(self._table), self.best.nobs
        return f"The best of {count:,} models by {self.criterion}, on {rows} rows:\n{shown}"


class _Axis(NamedTuple):
    """Candidates for one setting, which the named terms share."""

    names: tuple[str, ...]
    values: list[Any]


def select_lags(
    y: Any,
    terms: HighFreq | Sequence[HighFreq],
    *,
    lags: Any = None,
    weights: Any = None,
    ar: int | Iterable[int] = 0,
    criterion: str = "bic",
    exog: Any = None,
    horizon: int = 0,
    constant: bool = True,
    sample: tuple[Any, Any] | None = None,
    missing: str = "raise",
    exclude: Any = None,
    n_threads: int | None = None,
    progress: bool | None = None,
) -> LagSelection:
    """Fit every combination of the candidates, and rank them by "aic", "bic" or "hq".

    All are fitted on the sample that the longest lags leave, from one pass over the data, each
    with the full global search.

    Parameters
    ----------
    lags, weights
        Candidates that each term tries independently; or a dict of them by term name, where a
        tuple of names makes those terms share one value. Other terms keep their own setting.
    ar
        The number of own lags, or candidates for it.
    criterion
        ``"aic"``, ``"bic"`` or ``"hq"``.
    y, terms, exog, horizon, constant, sample, missing, exclude
        As in `MIDAS`.
    n_threads, progress
        As in `fit_many`.

    Returns
    -------
    LagSelection
        The table of all models, and the winner with its fit.

    Examples
    --------
    >>> data = mf.simulate.kaur(400, 9)
    >>> term = mf.HighFreq(data.x, 3, "flat", m=3)
    >>> len(mf.select_lags(data.y, term, lags=[3, 6, 12], ar=range(3), horizon=1).table)
    9
    """
    choice(criterion, "criterion", ("aic", "bic", "hq"))
    threads, terms = thread_count(n_threads), series_terms(terms)
    if any(term.error_var for term in terms):
        raise DataError(NO_CRITERIA_UNDER_ERRORS)
    orders = candidates_of(ar, "ar", lambda order: integer(order, "ar", 0, limits.LAGS))
    options = read_specification(max(orders), horizon, constant, 0.0, sample, missing, exclude)
    taken = exog_names(exog, options)
    named = dict(zip(name_terms(terms, taken), terms, strict=True))
    lag_axes, weight_axes = setting_axes(lags, weights, named)
    axes = [_Axis(("ar",), orders), *lag_axes, *weight_axes]
    sizes = [len(axis.values) for axis in axes]
    limits.check_size(math.prod(sizes), limits.MODELS, "The number of models", "Try fewer.")
    picks = np.indices(sizes).reshape(len(sizes), -1)

    def setting(of: Sequence[_Axis], name: str) -> tuple[list[Any], Ints]:
        axis = next(axis for axis in of if name in axis.names)
        return axis.values, picks[next(i for i, each in enumerate(axes) if each is axis)]

    # The widest design only fixes the rows and columns, so its terms take one parameter each.
    widest = [
        replace(term, lags=max(setting(lag_axes, name)[0]), weights=Flat(), theta=None, name=name)
        for name, term in named.items()
    ]
    design = build_series_design(y, widest, exog, options)
    pool = _Pool(design, picks.shape[1])
    columns: dict[str, Any] = {"ar": np.array(orders)[picks[0]]}
    for regressor in design.regressors:
        name, start = regressor.name, regressor.column
        if regressor.role == "term":
            counts, count_picks = setting(lag_axes, name)
            families, family_picks = setting(weight_axes, name)
            candidates = [(k, as_family(f), named[name].theta) for k in counts for f in families]
            pool.add(start, candidates, count_picks * len(families) + family_picks)
            columns[f"{name}.lags"] = np.array(counts)[count_picks]
            columns[f"{name}.weights"] = np.array(list(map(str, families)), object)[family_picks]
        elif regressor.role == "ar":
            pool.add(start, [(order, regressor.family, None) for order in orders], picks[0])
        else:
            pool.add(start, [(1, regressor.family, None)], 0 * picks[0])

    table = pd.DataFrame(columns | pool.fit(threads, progress))
    table = table.sort_values([criterion, "params"], kind="stable")
    chosen = pool.design_of(int(table.index[0]))
    if table["status"].iloc[0] != Status.FITTED:
        solve(chosen, read_method(chosen))
    model = model_of(chosen)
    best = midas_results(Fit.run(chosen, read_method(chosen)))
    warnings = list(best.warnings)
    if failed := np.count_nonzero(table["status"]):
        count = f"{failed:,} of {len(table):,} models"
        warnings.insert(0, f"{count} could not be fitted. See `status` in the table.")
    warn(warnings)
    return LagSelection(criterion, model, best, tuple(warnings), table.reset_index(drop=True))


def candidates_of(given: Any, what: str, check: Any) -> list[Any]:
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    single = isinstance(given, (str, WeightFamily)) or not isinstance(given, Iterable)
    if isinstance(given, (range, np.ndarray)):
        limits.check_size(len(given[: limits.MODELS + 1]), limits.MODELS, what, "Try fewer.")
    values = list(dict.fromkeys(map(check, [given] if single else given)))
    if not values:
        raise DataError(f"{what} has no candidates. Give at least one.")
    return values


def setting_axes(
    lags: Any, weights: Any, terms: Mapping[str, HighFreq]
) -> tuple[list[_Axis], list[_Axis]]:
    """For these arguments of `select_lags`, and the terms by name."""
    return (
        _axes(lags, "lags", terms, lambda count: integer(count, "lags", 1, limits.LAGS)),
        _axes(weights, "weights", terms, lambda family: (as_family(family), family)[1]),
    )


def _axes(given: Any, what: str, terms: Mapping[str, HighFreq], check: Any) -> list[_Axis]:
    if not isinstance(given, Mapping):
        shared = None if given is None else candidates_of(given, what, check)
        given = {} if shared is None else dict.fromkeys(terms, shared)
    axes = [
        _Axis(key if isinstance(key, tuple) else (key,), candidates_of(values, what, check))
        for key, values in given.items()
    ]
    listed = [name for axis in axes for name in axis.names]
    if not set(listed) <= set(terms) or len(set(listed)) < len(listed):
        remedy = f"Name each of the terms {list(terms)} once at most."
        raise DataError(f"{what} names {listed}. {remedy}")
    return axes + [_Axis((n,), [getattr(t, what)]) for n, t in terms.items() if n not in listed]


_Candidate = tuple[int, WeightFamily, Any]  # lags, family and any fixed theta


class _Pool:
    """Each regressor's candidates as blocks of the widest design, and each model's choice."""

    def __init__(self, design: SeriesDesign, models: int) -> None:
        self._design = design
        self._blocks: list[Block] = []
        self._candidates: list[tuple[Sequence[_Candidate], Ints]] = []
        self._choices = np.empty((models, len(design.regressors)), np.int64)
        self._params = np.full(models, int(design.options.constant))
        self._status = np.zeros(models, np.int8)

    def add(self, column: int, candidates: Sequence[_Candidate], picks: Ints) -> None:
        blocks, params = np.full(len(candidates), -1), np.zeros(len(candidates), int)
        for i, (lags, family, theta) in enumerate(candidates):
            params[i] = len(family.param_names("", lags, 0, theta is not None))
            try:
                fixed = None if theta is None else family.checked_theta(theta)
                restriction = family.restriction(lags, fixed)
            except IdentificationError:
                self._status[picks == i] = Status.COLLINEAR
                continue
            if lags:
                blocks[i] = len(self._blocks)
                self._blocks.append(Block(column, lags, 0, *restriction))
        self._choices[:, len(self._candidates)] = blocks[picks]
        self._params += params[picks]
        self._candidates.append((candidates, picks))

    def fit(self, threads: int, progress: bool | None) -> dict[str, Any]:
        design, status = self._design, self._status
        status[self._params >= design.nobs] = Status.TOO_FEW_ROWS
        ssr, doubts = np.full(len(status), np.nan), np.zeros(len(status), np.uint16)
        pool = Model(blocks=self._blocks, constant=design.options.constant)
        arguments = design.for_core(model=pool), design.values()
        settings, feasible = read_method(design).for_core(), np.flatnonzero(status == 0)
        for part in chunks(len(feasible), "model", threads, progress):
            models = feasible[part]
            found = core.fit_models(*arguments, self._choices[models], settings, threads)
            status[models], doubts[models], ssr[models] = found.status, found.doubts, found.ssr
        deviance = -2 * log_likelihood(ssr, design.nobs)
        criteria = {n: deviance + each * self._params for n, each in penalties(design.nobs).items()}
        return {"params": self._params, "ssr": ssr, **criteria, "status": status, "doubts": doubts}

    def design_of(self, model: int) -> SeriesDesign:
        """One model, on the common sample."""
        design, regressors, options = self._design, [], self._design.options
        for regressor, (candidates, picks) in zip(design.regressors, self._candidates, strict=True):
            lags, family, theta = candidates[picks[model]]
            if regressor.role == "ar":
                options = options._replace(ar=lags)
            if lags:
                source = regressor.source._replace(lags=lags)
                regressors.append(replace(regressor, source=source, family=family, theta=theta))
        return assemble(design.target, regressors, options._replace(within=design.rows.periods))
