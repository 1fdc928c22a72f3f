"""The members of a nowcast, each fitted to all the rows and again for each fold."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from midas_fast._base import Bools, Floats, Ints, core
from midas_fast._base.types import Block
from midas_fast.design.high_freq import as_family
from midas_fast.sparse.fit import (
    Groups,
    basis_of,
    default_family,
    fit_path,
    group_columns,
    on_lags,
    training_rows,
)

_FACTORS = 3
_L1_RATIO = 0.5
_TOLERANCE = 1e-8


class Sample(NamedTuple):
    """Clean rows. The columns of `x` are the own lags, and then each indicator's lags."""

    x: Floats
    y: Floats
    own_lags: int
    lags: Ints  # of each indicator
    seasons: Ints  # of each row
    season_count: int


class Split(NamedTuple):
    """One fit of the members: the rows that it learns from and predicts, and its controls."""

    known: Bools
    held: slice
    own_lags: bool = True
    seasons: bool = False
    net_penalty: float | None = None  # as a share of the one that keeps all at zero


def splits_of(folds: "list[core.Fold]", rows: int) -> list[Split]:
    """The fit to all the rows comes first."""
    of_folds = [Split(training_rows(fold, rows), slice(fold.begin, fold.end)) for fold in folds]
    return [Split(np.ones(rows, bool), slice(0, 0)), *of_folds]


class Member(NamedTuple):
    coefficients: Floats  # on the sample's columns
    errors: Floats  # of each row, when its fold was left out
    levels: Floats  # by season, where the columns are zero


def _levels(sample: Sample, split: Split, values: Floats) -> Floats:
    """(seasons, columns): the means of the known rows, by season if the split has seasons."""
    known = values[split.known]
    levels = np.tile(known.mean(axis=0), (sample.season_count, 1))
    if split.seasons:
        seasons = sample.seasons[split.known]
        for season in np.unique(seasons):
            levels[season] = known[seasons == season].mean(axis=0)
    return levels


def _about_levels(sample: Sample, split: Split, values: Floats) -> Floats:
    """The known rows, less those."""
    known = values[split.known]
    if split.seasons:
        return known - _levels(sample, split, values)[sample.seasons[split.known]]
    known -= known.mean(axis=0)
    return known


def validated(
    sample: Sample, splits: list[Split], names: Sequence[str], coefficients: Sequence[Floats]
) -> dict[str, Member]:
    """From each split's (members, columns) coefficients."""
    errors = np.empty((len(sample.y), len(names)))
    levels, fitted = [], np.split(sample.x @ np.vstack(coefficients).T, len(splits), axis=1)
    for split, own in zip(splits, fitted, strict=True):
        residuals = sample.y[:, None] - own
        levels.append(_levels(sample, split, residuals))
        errors[split.held] = residuals[split.held] - levels[-1][sample.seasons[split.held]]
    return {
        name: Member(coefficients[0][place], errors[:, place], levels[0][:, place])
        for place, name in enumerate(names)
    }


def _pool(fitted: Floats, y: Floats) -> Floats:
    """The best sqrt(N) of N fits, weighted by their ratios of explained to unexplained variance."""
    weights, total = np.zeros(fitted.shape[1]), y @ y
    if not total:
        return weights
    gains = np.sum(fitted**2, axis=0)
    ratios = gains / np.maximum(total - gains, 1e-12 * total)
    best = np.argsort(-ratios, kind="stable")[: int(np.ceil(np.sqrt(len(ratios))))]
    weights[best] = ratios[best]
    return weights / (weights.sum() or 1.0)


def _factors(fitted: Floats, y: Floats) -> Floats:
    """Least squares on the fits' first principal components.

    The fits are not standardised, so an indicator counts by how well it predicts.
    """
    return core.regress_on_components(fitted, y, min(_FACTORS, len(y) // 10))


def _baseline(fitted: Floats, y: Floats) -> Floats:
    return np.zeros(fitted.shape[1])


# From the (rows, indicators) fitted values of single-indicator fits to a weight for each.
_WEIGHINGS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "pool": _pool,
    "factors": _factors,
    "baseline": _baseline,
}


def _blocks(lags: list[int]) -> list[Block]:
    """Beta weights, or free ones on too few lags for a shape."""
    shapes = {count: as_family("beta1").core_shape(count) for count in set(lags) if count > 2}
    columns = np.cumsum([0, *lags]).tolist()
    places = zip(columns, lags, strict=False)
    return [Block(column, count, shape=shapes.get(count)) for column, count in places]


def _bases(lags: list[int]) -> list[Floats]:
    by_count = {count: basis_of(default_family(count), count) for count in set(lags)}
    return [by_count[count] for count in lags]


def _without_controls(sample: Sample, split: Split, columns: Floats) -> tuple[Floats, Floats]:
    """What the split's controls leave of these columns, and their slopes on the own lags."""
    rest = _about_levels(sample, split, columns)
    if not (sample.own_lags and split.own_lags):
        return np.asfortranarray(rest), np.zeros((sample.own_lags, rest.shape[1]))
    own = _about_levels(sample, split, sample.x[:, : sample.own_lags])
    on_own_lags = np.linalg.pinv(own, 1e-10) @ rest
    return np.asfortranarray(rest - own @ on_own_lags), on_own_lags


class EdgeFits:
    """The members that read each indicator's newest lags, as far as it is published."""

    def __init__(self, sample: Sample, folds: "list[core.Fold]", threads: int) -> None:
        self.sample, self.folds, self.threads = sample, folds, threads
        self.converged = True

    def members(self, names: Sequence[str], splits: list[Split]) -> dict[str, Member]:
        found: dict[str, Member] = {}
        if weighed := [name for name in names if name in _WEIGHINGS]:
            found |= self._from_single_fits(weighed, splits)
        if "sparse" in names and splits[0].net_penalty is None:
            found["sparse"] = self._sparse_on_its_path()
        elif "sparse" in names:
            found |= self._sparse_at_each_penalty(splits)
        return found

    def _from_single_fits(self, names: list[str], splits: list[Split]) -> dict[str, Member]:
        sample, lags = self.sample, self.sample.lags
        blocks, starts = _blocks(lags.tolist()), lags.cumsum() - lags
        columns = np.column_stack([sample.y, sample.x[:, sample.own_lags :]])
        coefficients = []
        for split in splits:
            rest, on_own_lags = _without_controls(sample, split, columns)
            y, x = rest[:, 0], rest[:, 1:]
            singles = core.fit_marginals(x, y, blocks, self.threads).coefficients
            fitted = np.add.reduceat(x * singles, starts, axis=1)
            slopes = singles * [_WEIGHINGS[name](fitted, y).repeat(lags) for name in names]
            own = on_own_lags[:, 0] - slopes @ on_own_lags[:, 1:].T
            coefficients.append(np.hstack([own, slopes]))
        return validated(sample, splits, names, coefficients)

    def _sparse_on_its_path(self) -> Member:
        """At the penalty that the folds like best. The own lags are a group like any other."""
        sample = self.sample
        bases = [np.eye(sample.own_lags)] if sample.own_lags else []
        bases += _bases(sample.lags.tolist())
        groups = group_columns(sample.x, sample.y, bases, _L1_RATIO)
        path = fit_path(groups, self.folds, self.threads, tolerance=_TOLERANCE)
        best, self.converged = path.mse.argmin(), path.converged
        levels = np.full(sample.season_count, sample.y.mean())
        return Member(on_lags(path.coefficients[best], bases, groups), path.errors[best], levels)

    def _sparse_at_each_penalty(self, splits: list[Split]) -> dict[str, Member]:
        """Each split's elastic net has chosen a penalty without the rows that it predicts.

        Four columns an indicator overfit sooner than one, so this goes half as far down its path.
        """
        sample, bases = self.sample, _bases(self.sample.lags.tolist())
        groups = group_columns(sample.x[:, sample.own_lags :], sample.y, bases, _L1_RATIO)
        columns, slopes, own = np.column_stack([sample.y, groups.x]), [], []
        for split in splits:
            assert split.net_penalty is not None
            rest, on_own_lags = _without_controls(sample, split, columns)
            own_groups = groups._replace(x=rest[:, 1:], y=rest[:, 0])
            slopes.append(self._sparse_at(own_groups, np.sqrt(split.net_penalty)))
            own.append(on_own_lags[:, 0] - on_own_lags[:, 1:] @ slopes[-1])
        coefficients = np.hstack([own, on_lags(np.transpose(slopes), bases, groups).T])
        return validated(sample, splits, ["sparse"], list(coefficients[:, None]))

    def _sparse_at(self, groups: Groups, share: float) -> Floats:
        penalty = share * core.largest_penalty(*groups)
        if not penalty > 0:
            return np.zeros(groups.x.shape[1])
        found = core.sparse_paths(
            *groups,
            penalties=np.array([penalty]),
            folds=[],
            standardise=True,
            tolerance=_TOLERANCE,
            threads=1,
        )
        self.converged &= found.converged
        return found.coefficients[0]
