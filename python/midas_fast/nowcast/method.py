"""One estimation of a nowcast: from a design to a rule, its errors out of fold and its doubts."""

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
from midas_fast.nowcast.recipe import BRIDGE_MEMBERS, EDGE_MEMBERS, Recipe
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
        recipe = self.recipe and self.recipe.for_steps(design.steps)
        inputs = as_given(design) if recipe is None else prepare(design, recipe, threads)
        cleaned, all_periods = inputs.cleaned, design.rows.periods
        periods = all_periods[cleaned.rows]
        folds = contiguous_folds(periods, FOLDS, default_gap(design.steps, design.options.ar))
        splits, fits = splits_of(folds, len(periods)), dict[str, Member]()
        lags = [each.lags for each in design.regressors]
        columns = np.append(False, cleaned.kept.repeat(lags))
        deviations = cleaned.rule.deviations(inputs.table[cleaned.rows])
        if recipe is not None:
            sample = _sample(design, inputs, deviations, columns)
            fits, splits, chosen = fit_bridges(
                design, inputs, sample, folds, splits, recipe, threads
            )
            fits = _on_raw_columns(fits, columns)
        sample = _sample(design, inputs, deviations, columns & inputs.is_recent)
        at_edges = EdgeFits(sample, folds, threads)
        fits |= _on_raw_columns(at_edges.members(self.members, splits), columns & inputs.is_recent)
        parts = zip(*(fits[name] for name in self.members), strict=True)
        coefficients, errors, levels = (np.array(part) for part in parts)

        found = [] if at_edges.converged else [(Doubt.NOT_CONVERGED, NOT_CONVERGED)]
        if recipe is None:
            combined, preparer = equally(errors), None
            of_the_mean = errors_of_the_mean(sample.y, folds)
            held_back = verdicts.held_back(self.members, errors, of_the_mean)
            found += held_back or verdicts.weak_signal(combined.errors, of_the_mean)
            found += verdicts.missed_patterns(design, sample, periods, combined.errors)
        else:
            combined = by_validation(
                design, periods, errors, splits, recipe.weights, inputs.in_shock
            )
            offsets = levels - sample.y.mean()
            preparer = self._preparer(design, inputs, chosen, combined, coefficients, offsets)
            has_controls = bool(chosen.own_lag or chosen.seasons)
            found += verdicts.weak_signal(errors[:-1].mean(axis=0), errors[-1], has_controls)
        found += verdicts.about_the_data(design, inputs)

        rule = cleaned.rule._replace(coefficients=combined.weights @ coefficients)
        constant = rule.means[0] - rule.means @ rule.coefficients
        params = np.append(constant, _params(design, rule.coefficients))
        outliers = all_periods[cleaned.outliers]
        details = NowcastDetails(coefficients, verdicts.rmse(errors), cleaned.dropped, outliers)
        verdict = any_doubts([doubt for doubt, _ in found]), tuple(text for _, text in found)
        return LinearFit(rule, params, periods, combined.errors, *verdict, details, preparer)

    def _preparer(
        self,
        design: SeriesDesign,
        inputs: Inputs,
        chosen: Recipe,
        combined: Combination,
        coefficients: Floats,
        offsets: Floats,
    ) -> Preparer:
        # Only the bridges weigh a shock's months as they add up, so the others follow them in that.
        on_shocks = coefficients.copy()
        on_shocks[np.isin(self.members, EDGE_MEMBERS)] = on_shocks[: len(BRIDGE_MEMBERS)].mean(0)
        weights = dict(zip(self.members, combined.weights.tolist(), strict=True))
        sample_end = design.target.calendar.end(design.rows.periods[-1])
        recipe, preparations = chosen._replace(weights=weights), list(inputs.preparations)
        se = float(verdicts.rmse(combined.errors))
        return Preparer(recipe, preparations, on_shocks, offsets, combined.drift, sample_end, se)


def _sample(design: SeriesDesign, inputs: Inputs, deviations: Floats, columns: Bools) -> Sample:
    cleaned, own_lags, calendar = inputs.cleaned, design.options.ar, design.target.calendar
    lags = by_regressor(design, columns.astype(np.float64)).astype(np.int64)[cleaned.kept][
        bool(own_lags) :
    ]
    seasons = core.seasons_of(calendar, design.rows.periods[cleaned.rows])
    x, y = deviations.compress(columns, axis=1), inputs.table[cleaned.rows, 0]
    return Sample(x, y, own_lags, lags, seasons, core.seasons_a_year(calendar))


def _on_raw_columns(members: dict[str, Member], columns: Bools) -> dict[str, Member]:
    found = {}
    for name, member in members.items():
        coefficients = np.zeros(len(columns))
        coefficients[columns] = member.coefficients
        found[name] = member._replace(coefficients=coefficients)
    return found


def _params(design: SeriesDesign, coefficients: Floats) -> Floats:
    """Each own lag's coefficient, and the sum of each indicator's."""
    own = design.options.ar
    return np.append(coefficients[1 : 1 + own], by_regressor(design, coefficients)[bool(own) :])
