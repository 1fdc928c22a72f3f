"""One estimation of a nowcast: from a design to a rule, its errors out of fold and its doubts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from midas_fast._base import Bools, Doubt, Floats, Ints, core
from midas_fast._base.types import any_doubts
from midas_fast.design.series import SeriesDesign
from midas_fast.nowcast import verdicts
from midas_fast.nowcast.bridge import fit_bridges
from midas_fast.nowcast.combination import Combination, by_validation, equally
from midas_fast.nowcast.members import EdgeFits, Member, Sample, splits_of
from midas_fast.nowcast.preparation import Inputs, Preparer, as_given, prepare
from midas_fast.nowcast.recipe import ALL_MEMBERS, BRIDGE_MEMBERS, EDGE_MEMBERS, Recipe
from midas_fast.results.forecast_rule import by_regressor
from midas_fast.results.linear_results import LinearFit
from midas_fast.sparse.fit import NOT_CONVERGED, contiguous_folds, default_gap, errors_of_the_mean

FOLDS = 5


class NowcastDetails(NamedTuple):
    coefficients: Floats  # (members, raw columns)
    rmse: Floats  # of each member, out of fold
    dropped: dict[str, str]  # for want of data in this sample
    outliers: Ints  # the periods that were left out as extreme


class NowcastMethod(NamedTuple):
    """Without a `recipe` to complete, the data are taken as they are and the members averaged."""

    members: tuple[str, ...]
    recipe: Recipe | None = None

    def estimate(self, design: SeriesDesign, threads: int) -> LinearFit:
        if self.recipe is None:
            return _fixed(_Estimation(design, as_given(design), threads), self.members)
        recipe = self.recipe.for_steps(design.steps)
        return _automatic(_Estimation(design, prepare(design, recipe, threads), threads), recipe)


class _Estimation:
    """The steps that every recipe takes, and the members that they have fitted so far."""

    def __init__(self, design: SeriesDesign, inputs: Inputs, threads: int) -> None:
        self.design, self.inputs, self.threads = design, inputs, threads
        cleaned, gap = inputs.cleaned, default_gap(design.steps, design.options.ar)
        self.periods = design.rows.periods[cleaned.rows]
        self.y = inputs.table[cleaned.rows, 0]
        self.folds = contiguous_folds(self.periods, FOLDS, gap)
        self.splits = splits_of(self.folds, len(self.periods))
        self.members: dict[str, Member] = {}
        self.verdicts: verdicts.Verdicts = []
        lags = [each.lags for each in design.regressors]
        self._in_use = np.append(False, cleaned.kept.repeat(lags))  # by raw column
        self._deviations = cleaned.rule.deviations(inputs.table[cleaned.rows])

    def sample(self, columns: Bools) -> Sample:
        own_lags, calendar = self.design.options.ar, self.design.target.calendar
        counts = by_regressor(self.design, columns.astype(np.float64)).astype(np.int64)
        lags = counts[self.inputs.cleaned.kept][bool(own_lags) :]
        seasons = core.seasons_of(calendar, self.periods), core.seasons_a_year(calendar)
        return Sample(self._deviations.compress(columns, axis=1), self.y, own_lags, lags, *seasons)

    def _add(self, members: dict[str, Member], columns: Bools) -> None:
        for name, member in members.items():
            coefficients = np.zeros(len(columns))
            coefficients[columns] = member.coefficients
            self.members[name] = member._replace(coefficients=coefficients)

    def fit_bridges(self, recipe: Recipe) -> Recipe:
        """Returns their choices. Each split keeps its own for the members that follow."""
        problem = self.design, self.inputs, self.sample(self._in_use), self.folds, self.splits
        members, self.splits, chosen = fit_bridges(*problem, recipe, self.threads)
        self._add(members, self._in_use)
        return chosen

    def fit_at_the_edges(self, names: Sequence[str]) -> Sample:
        columns = self._in_use & self.inputs.is_recent
        fits = EdgeFits(self.sample(columns), self.folds, self.threads)
        self._add(fits.members(names, self.splits), columns)
        if not fits.converged:
            self.verdicts.append((Doubt.NOT_CONVERGED, NOT_CONVERGED))
        return fits.sample

    def stacked(self, names: Sequence[str]) -> Member:
        """Each array has a row for each of these members."""
        parts = zip(*(self.members[name] for name in names), strict=True)
        return Member._make(np.array(part) for part in parts)

    def finish(
        self, members: Member, combined: Combination, preparer: Preparer | None = None
    ) -> LinearFit:
        design, cleaned = self.design, self.inputs.cleaned
        rule = cleaned.rule._replace(coefficients=combined.weights @ members.coefficients)
        constant = rule.means[0] - rule.means @ rule.coefficients
        params = np.append(constant, _params(design, rule.coefficients))
        outliers, rmse = design.rows.periods[cleaned.outliers], verdicts.rmse(members.errors)
        details = NowcastDetails(members.coefficients, rmse, cleaned.dropped, outliers)
        found = self.verdicts + verdicts.about_the_data(design, self.inputs)
        verdict = any_doubts([doubt for doubt, _ in found]), tuple(text for _, text in found)
        return LinearFit(rule, params, self.periods, combined.errors, *verdict, details, preparer)


def _fixed(work: _Estimation, names: Sequence[str]) -> LinearFit:
    sample, members = work.fit_at_the_edges(names), work.stacked(names)
    combined, of_the_mean = equally(members.errors), errors_of_the_mean(work.y, work.folds)
    held_back = verdicts.held_back(names, members.errors, of_the_mean)
    work.verdicts += held_back or verdicts.weak_signal(combined.errors, of_the_mean)
    work.verdicts += verdicts.missed_patterns(work.design, sample, work.periods, combined.errors)
    return work.finish(members, combined)


def _automatic(work: _Estimation, recipe: Recipe) -> LinearFit:
    design, inputs, chosen = work.design, work.inputs, work.fit_bridges(recipe)
    work.fit_at_the_edges(ALL_MEMBERS)
    members = work.stacked(ALL_MEMBERS)
    combined = by_validation(
        design, work.periods, members.errors, work.splits, recipe.weights, inputs.in_shock
    )
    with_indicators, baseline = members.errors[:-1].mean(axis=0), members.errors[-1]
    has_controls = bool(chosen.own_lag or chosen.seasons)
    work.verdicts += verdicts.weak_signal(with_indicators, baseline, has_controls)

    # Only the bridges weigh a shock's months as they add up, so the others follow them in that.
    on_shocks = members.coefficients.copy()
    on_shocks[np.isin(ALL_MEMBERS, EDGE_MEMBERS)] = on_shocks[: len(BRIDGE_MEMBERS)].mean(axis=0)
    weights = dict(zip(ALL_MEMBERS, combined.weights.tolist(), strict=True))
    preparer = Preparer(
        recipe=chosen._replace(weights=weights),
        preparations=list(inputs.preparations),
        on_shocks=on_shocks,
        offsets=members.levels - work.y.mean(),
        drift=combined.drift,
        sample_end=design.target.calendar.end(design.rows.periods[-1]),
        se=float(verdicts.rmse(combined.errors)),
    )
    return work.finish(members, combined, preparer)


def _params(design: SeriesDesign, coefficients: Floats) -> Floats:
    """Each own lag's coefficient, and the sum of each indicator's."""
    own = design.options.ar
    return np.append(coefficients[1 : 1 + own], by_regressor(design, coefficients)[bool(own) :])
