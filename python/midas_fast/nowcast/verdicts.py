"""Reasons to doubt a nowcast that its errors out of fold give."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from midas_fast._base import Doubt, Floats, Ints
from midas_fast.design.doubtful_series import some_of, trend_warning, trending
from midas_fast.design.series import SeriesDesign
from midas_fast.nowcast.cleaning import IS_THE_TARGET
from midas_fast.nowcast.members import Sample
from midas_fast.nowcast.preparation import Inputs, levels_by_choice
from midas_fast.results.linear_results import beats_the_mean

# A member whose errors are below this share of the average's is better used alone.
_CLEARLY_BETTER = 0.7
# A pattern in the errors is named if it explains this share of their variance, by an F statistic
# that chance does not reach.
_LARGE_SHARE, _LARGE_F = 0.3, 8.0
Verdicts = list[tuple[Doubt, str]]


def rmse(errors: Floats) -> Floats:
    return np.sqrt(np.mean(errors**2, axis=-1))


def weak_signal(errors: Floats, without_indicators: Floats, has_controls: bool = False) -> Verdicts:
    if beats_the_mean(errors, without_indicators):
        return []
    rival = "the target's own past" if has_controls else "the target's mean"
    cause = f"Out of fold, the indicators do not forecast clearly better than {rival}"
    return [(Doubt.WEAK_SIGNAL, f"{cause}, so their contributions may be noise.")]


def held_back(names: Sequence[str], errors: Floats, of_the_mean: Floats) -> Verdicts:
    """Of a member that is far better than the plain average of these (members, rows) errors."""
    average, best = rmse(errors.mean(axis=0)), int(rmse(errors).argmin())
    share = rmse(errors[best]) / (average or 1.0)
    if share >= _CLEARLY_BETTER or average <= 1e-6 * rmse(of_the_mean):
        return []
    message = (
        f"Out of fold, the errors of the member {names[best]!r} are only {share:.0%} of those of "
        f"the average, so the others hold it back. Use members=[{names[best]!r}]."
    )
    return [(Doubt.REJECTED, message)]


def _explained_share(errors: Floats, columns: Floats) -> float:
    """Of their variance, by least squares with a constant; zero unless it is clearly large."""
    rows = len(errors)
    errors, columns = errors - errors.mean(), columns - columns.mean(axis=0)
    slopes, _, rank, _ = np.linalg.lstsq(columns, errors, rcond=None)
    left, total = np.sum((errors - columns @ slopes) ** 2), errors @ errors
    is_clear = (total - left) * (rows - rank - 1) > _LARGE_F * rank * left
    return 1 - left / total if rank and is_clear and left < (1 - _LARGE_SHARE) * total else 0.0


def missed_patterns(
    design: SeriesDesign, sample: Sample, periods: Ints, errors: Floats
) -> Verdicts:
    """Of seasons or persistence that a model without them leaves in its errors."""
    name, found = design.target.name, []
    if rmse(errors) <= 1e-6 * sample.y.std():
        return []
    if share := _explained_share(errors, np.eye(sample.season_count)[sample.seasons]):
        message = (
            f"{name!r} has a seasonal pattern, which the model leaves out: it explains {share:.0%} "
            "of the errors' variance. Use AutoNowcaster, or adjust the target for seasons."
        )
        found.append((Doubt.REJECTED, message))
    _, later, earlier = np.intersect1d(periods, periods + design.steps, return_indices=True)
    if found or sample.own_lags or len(later) < 3:
        return found
    if share := _explained_share(errors[later], errors[earlier, None]):
        message = (
            f"The errors persist, as those of growth over a year do: the last one that is known "
            f"explains {share:.0%} of their variance. Give {name!r} an own lag with ar=1, or use "
            "AutoNowcaster."
        )
        found.append((Doubt.PERSISTENT, message))
    return found


def about_the_data(design: SeriesDesign, inputs: Inputs) -> Verdicts:
    cleaned, found = inputs.cleaned, []
    terms = [each for each in compress(design.regressors, cleaned.kept) if each.is_term]
    newest = inputs.table[:, [0, *(term.column for term in terms)]][cleaned.rows]
    names = [design.target.name, *(term.name for term in terms)]
    suspects = list(compress(names, trending(newest)))
    if suspects and inputs.preparations:
        harmless = levels_by_choice(design, inputs.preparations, suspects)
        suspects = [name for name in suspects if name not in harmless]
    if suspects:
        found.append((Doubt.TRENDING, trend_warning(suspects)))
    if cleaned.has_heavy_tails:
        message = (
            f"{design.target.name!r} is often far outside its usual range. The fit leaves out "
            f"{cleaned.outliers.sum():,} periods for that, so the interval holds only in calm "
            "ones. Check those values, or use a target with lighter tails, such as a logarithm."
        )
        found.append((Doubt.EXTREME_VALUES, message))
    if copies := [name for name, reason in cleaned.dropped.items() if reason == IS_THE_TARGET]:
        message = f"The indicator {some_of(copies)} was dropped, as {IS_THE_TARGET}. Leave it out."
        found.append((Doubt(0), message))
    return found
