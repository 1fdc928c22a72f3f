"""The lines of a dynamic panel's summary."""

from midas_fast._base import limits
from midas_fast._base.native import core
from midas_fast.dynamic.design import DynamicDesign, Group


def estimator(design: DynamicDesign, steps: int) -> str:
    options = design.options
    transform = "forward orthogonal deviations" if options.orthogonal else "first differences"
    first_step = ", block-diagonal first step" if options.system and not options.full else ""
    kind = "system" if options.system else "difference"
    shapes = ", joint shapes" if design.joint else ""
    return f"{('one', 'two')[steps - 1]}-step {kind} GMM, {transform}{first_step}{shapes}"


def label(group: Group) -> str:
    if not group.lags:
        return f"IV({group.label})"
    first, last, _ = group.lags
    return f"GMM({group.label}, lags {first}{'+' if last == limits.REACH else f'-{last}'})"


def owners(design: DynamicDesign, solution: "core.GmmSolution") -> list[int]:
    """For each instrument, the position of its group; -1 for the constant and the dummies."""
    positions = [i for i, group in enumerate(design.groups) for _ in group.variables] + [-1]
    return [positions[variable] for variable in solution.instrument_variables]


def instruments(design: DynamicDesign, solution: "core.GmmSolution") -> list[str]:
    columns = zip(owners(design, solution), solution.instrument_levels, solution.kept, strict=True)
    kept = [(owner, level) for owner, level, adds in columns if adds]
    lines = []
    for position, group in enumerate(design.groups):
        collapsed = " collapsed" if group.lags and design.options.collapse else ""
        lines.append(f"{label(group)}: {kept.count((position, False))}{collapsed}")
        if group.lags and design.options.system:
            lines[-1] += (
                f", and {kept.count((position, True))} in levels from its difference at lag "
                f"{group.lags.level_lag}"
            )
    if fixed := sum(owner < 0 for owner, _ in kept):
        present = {"constant": design.options.constant, "time dummies": bool(solution.dummies)}
        names = [name for name, is_present in present.items() if is_present]
        lines.append(f"{' and '.join(names).capitalize()}: {fixed}")
    if len(kept) < len(solution.kept):
        lines.append(f"Left out as redundant or empty: {len(solution.kept) - len(kept)}")
    return lines
