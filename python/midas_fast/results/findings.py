"""What a solver found doubtful or impossible, as records and then in words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from midas_fast._base import Doubt, IdentificationError, core
from midas_fast._base.errors import ErrorsTooLargeError
from midas_fast.design.measurement_error import Noise

_ABOUT_A_REGRESSOR = {
    Doubt.ON_BOUND: (
        "A shape parameter of {name!r} is on a bound, where standard errors do not hold. Widen "
        "bounds=, or try other lags or weights."
    ),
    Doubt.SHAPE_UNIDENTIFIED: (
        "The shape of {name!r} is not identified: its weight sits on too few lags, or the data "
        "cannot tell its lags apart. Its shape parameters get no standard errors, and the others "
        "take that as given. Try fewer lags{free_lags}."
    ),
    Doubt.WEAK_SLOPE: (
        "The slope of {name!r} is not clearly different from zero, given that its shape was chosen "
        "to fit. So the shape is weakly identified, and the term's standard errors and p-values "
        "are unreliable."
    ),
    Doubt.WEAK_SIGNAL: (
        "After its measurement error is taken out, {name!r} has too little variation left to be "
        "estimated reliably: it is weakly identified. {remedy}"
    ),
}
_ABOUT_THE_FIT = {
    Doubt.SHORT_SAMPLE: (
        "There are so few rows for the parameters that the standard errors, and the intervals of "
        "forecasts, are too small. Use fewer parameters or more data, or cov_type='nonrobust' if "
        "the errors are independent with one variance."
    ),
    Doubt.NOT_CONVERGED: (
        "The search over the shape parameters did not converge. Narrow bounds= or simplify the "
        "weights."
    ),
    Doubt.NEGATIVE_VARIANCE: (
        "The corrected variance sigma2 is negative: the stated error variances exceed what the "
        "residuals can hold. {remedy}"
    ),
    Doubt.POLES: (
        "The corrected criterion has poles at other shapes, so this estimate is only its best "
        "local maximum. {remedy}"
    ),
    Doubt.INDEFINITE: (
        "The corrected criterion has no maximum at which the moments are positive definite. This "
        "is the raw formula (strict=False), not a usable estimate."
    ),
}


class Finding(NamedTuple):
    """One reason to doubt an estimate. Two are of one kind if only their `facts` differ."""

    template: str
    name: str = ""  # of the regressor that it is about
    facts: Mapping[str, Any] = {}

    @property
    def kind(self) -> tuple[str, str]:
        return self.template, self.name

    def describe(self) -> str:
        return self.template.format(name=self.name, **self.facts)


def _raised(texts: Mapping[Doubt, str], doubts: int, name: str, facts: Any) -> list[Finding]:
    return [Finding(text, name, facts) for doubt, text in texts.items() if doubts & doubt.value]


def flagged(
    doubts: int,
    block_doubts: Sequence[int],
    names: Sequence[str],
    *,
    offers_fuller: bool = False,
    offers_free_lags: bool = True,
) -> list[Finding]:
    """For a fit's flags and those of each block. Remedies name only what the model offers."""
    if not (doubts or any(block_doubts)):
        return []
    facts = {"remedy": "Check error_var.", "free_lags": ""}
    if offers_fuller:
        facts["remedy"] = "Check error_var, or try correction='fuller'."
    if offers_free_lags:
        facts["free_lags"] = " or weights='unrestricted'"
    found = _raised(_ABOUT_THE_FIT, doubts, "", facts)
    for name, own in zip(names, block_doubts, strict=True):
        found += _raised(_ABOUT_A_REGRESSOR, own, name, facts)
    return found


def findings_of(
    solution: "core.Solution", names: Sequence[str], *, offers_fuller: bool = False
) -> list[Finding]:
    """`names` has one for each block."""
    if not solution.doubts:
        return []
    return flagged(solution.doubts, solution.block_doubts, names, offers_fuller=offers_fuller)


def in_words(findings: Iterable[Finding]) -> list[str]:
    return [finding.describe() for finding in findings]


def collinearity_error(
    culprits: Sequence[str], target: str, effects: str = "", constant: bool = True
) -> IdentificationError:
    """`culprits` ends with the redundant column, and is empty if the target is at fault.

    `effects` names any fixed effects that were removed first.
    """
    state = f"absorbed by the {effects}" if effects else "constant over the sample"
    if not culprits:
        return IdentificationError(
            f"{target!r} is {state}, so there is nothing to explain. "
            "Check the series and the sample."
        )
    *others, redundant = culprits
    if not others:
        remedy = ", or choose other effects" if effects else "; the model has its own constant"
        remove = f"Remove it{remedy}." if effects or constant else "Remove it."
        cause = f"{redundant!r} is {state}, so its coefficient is not identified."
        return IdentificationError(f"{cause} {remove}")
    shown = ", ".join(map(repr, others[:10])) + (", ..." if len(others) > 10 else "")
    where = f"and the {effects}" if effects else "over the sample"
    cause = f"{redundant!r} is collinear with {shown} {where}"
    return IdentificationError(f"{cause}. Remove one of them.")


def errors_too_large(
    share: float, noises: dict[str, Noise], offers_fuller: bool
) -> ErrorsTooLargeError:
    other = ", or use correction='fuller'" if offers_fuller else ""
    largest = ", ".join(
        f"{share * noise.variance:.3g} for {name!r} (given {noise.variance:g})"
        for name, noise in noises.items()
    )
    return ErrorsTooLargeError(
        "The error variances are too large for these data: the search found no maximum at which "
        f"the corrected moments are positive definite. The data support up to {share:.3g} times "
        f"the variances: {largest}. Lower error_var{other}."
    )
