"""Words for what the solver found doubtful or impossible."""

from collections.abc import Sequence

from midas_fast._errors import IdentificationError
from midas_fast._status import Doubt

EFFECT_NAMES = {
    None: "pooled",
    "entity": "entity effects",
    "time": "time effects",
    "twoway": "entity and time effects",
    "random": "random effects",
}
_ABOUT_A_REGRESSOR = {
    Doubt.ON_BOUND: (
        "A shape parameter of {name!r} is on a bound, where standard errors do not hold. Widen "
        "bounds=, or try other lags or weights."
    ),
    Doubt.SHAPE_UNIDENTIFIED: (
        "The shape of {name!r} is not identified: its weight sits on too few lags, or the data "
        "cannot tell its lags apart. Its shape parameters get no standard errors, and the others "
        "take that as given. Try fewer lags or weights='unrestricted'."
    ),
    Doubt.WEAK_SLOPE: (
        "The slope of {name!r} is not clearly different from zero, so its shape is weakly "
        "identified and the standard errors of the term are unreliable."
    ),
    Doubt.WEAK_SIGNAL: (
        "After its measurement error is taken out, {name!r} has too little variation left to be "
        "estimated reliably: it is weakly identified. Check error_var, or try correction='fuller'."
    ),
}
_ABOUT_THE_FIT = {
    Doubt.NOT_CONVERGED: (
        "The search over the shape parameters did not converge. Narrow bounds= or simplify the "
        "weights."
    ),
    Doubt.NEGATIVE_VARIANCE: (
        "The corrected variance sigma2 is negative: the stated error variances exceed what the "
        "residuals can hold. Check error_var, or try correction='fuller'."
    ),
    Doubt.POLES: (
        "The corrected criterion has poles at other shapes, so this estimate is only its best "
        "local maximum. Check error_var, or try correction='fuller'."
    ),
    Doubt.INDEFINITE: (
        "The corrected criterion has no maximum at which the moments are positive definite. This "
        "is the raw formula (strict=False), not a usable estimate."
    ),
}


def describe_doubts(doubts: int, block_doubts: Sequence[int], names: Sequence[str]) -> list[str]:
    if not doubts:
        return []
    messages = [text for doubt, text in _ABOUT_THE_FIT.items() if doubts & doubt.value]
    for name, own in zip(names, block_doubts, strict=True):
        for doubt, text in _ABOUT_A_REGRESSOR.items():
            if own & doubt.value:
                messages.append(text.format(name=name))
    return messages


def collinearity_error(
    culprits: Sequence[str], target: str, effects: str = "", optional_constant: bool = True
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
        remedy = "; the model has its own constant" + " unless constant=False" * optional_constant
        return IdentificationError(
            f"{redundant!r} is {state}, so its coefficient is not identified. "
            f"Remove it{', or choose other effects' if effects else remedy}."
        )
    shown = ", ".join(map(repr, others[:10])) + (", ..." if len(others) > 10 else "")
    where = f"and the {effects}" if effects else "over the sample"
    return IdentificationError(
        f"{redundant!r} is collinear with {shown} {where}. Remove one of them."
    )


def errors_too_large(share: float, variances: dict[str, float]) -> IdentificationError:
    largest = ", ".join(
        f"{share * value:.3g} for {name!r} (given {value:g})" for name, value in variances.items()
    )
    return IdentificationError(
        "The error variances are too large for these data: the search found no maximum at which "
        f"the corrected moments are positive definite. The data support up to {share:.3g} times "
        f"the variances: {largest}. Lower error_var, or use correction='fuller'."
    )
