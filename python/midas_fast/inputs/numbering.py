"""Series whose index numbers their rows, matched by those numbers or by position."""

from typing import NamedTuple


class Numbered(NamedTuple):
    name: str
    first: int | None  # the number of its first row; None for an array
    length: int


def match_numbers(target: Numbered, series: Numbered, m: int) -> tuple[int, list[str]]:
    """The series' position at which the target's first period begins, and any warning.

    By position the two start together, as arrays do. By label, row t of the target goes with rows
    ``m t`` to ``m t + m - 1``, which is what dropna() and slicing leave of series that were
    numbered from zero. Labels win if only they make the two end together.
    """
    ours, theirs = target.first or 0, series.first or 0
    by_label = m * ours - theirs
    # How far the series runs on past the target, in its own observations.
    spare, spare_by_label = (series.length - m * target.length - shift for shift in (0, by_label))
    if by_label == 0:
        return 0, []
    if target.first is None or series.first is None:
        if spare == 0 or abs(spare_by_label) >= abs(spare) or abs(spare_by_label) >= m:
            return 0, []
    elif theirs - 1 == m * (ours - 1):
        # Numbering from one also explains these labels.
        if spare == 0 or abs(spare_by_label) >= m:
            return 0, []
    elif spare != 0 and (m == 1 or abs(spare_by_label) < min(abs(spare), m + 1)):
        return by_label, []
    return 0, [
        f"The rows of {target.name!r} are numbered from {ours} and those of {series.name!r} from "
        f"{theirs}, as after dropna() or slicing, but they are matched by position, as if they "
        "started together. If they do, pass both as arrays. If not, keep the rows with NaN in "
        "them, or index both by date."
    ]
