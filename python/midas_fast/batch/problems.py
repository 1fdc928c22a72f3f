"""What went wrong, or is doubtful, for each member of a batch, in words."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from midas_fast._base import Doubt
from midas_fast._base.types import Codes, Status
from midas_fast.batch.design import BatchDesign
from midas_fast.batch.tasks import Columns
from midas_fast.design.series import SeriesDesign
from midas_fast.inputs.alignment.series import stale_series
from midas_fast.inputs.calendars.periods import format_day
from midas_fast.results.findings import flagged, in_words

_WITHOUT_FACTS = {
    Status.MISSING: (
        "A series has a gap. Pass missing='drop' to leave out the periods that need it."
    ),
    Status.BAD_VALUES: (
        "A series has an infinite or extreme value. Correct it, or rescale the series."
    ),
    Status.TOO_FEW_ROWS: "Too few periods have all their lags. Use fewer lags or more data.",
    Status.COLLINEAR: (
        "The target is constant over the sample, or a regressor is. Check the series."
    ),
    Status.ERRORS_TOO_LARGE: "The error variances are too large for these data. Lower error_var.",
}


class Diagnoses(NamedTuple):
    """What it takes to explain the members' statuses and doubts. Arrays have a row a member."""

    choices: NDArray[np.int16]  # the place of its candidate
    facts: Codes  # (members, 2): see cpp/batch/members.hpp
    notes: Codes  # the place among `texts` of what was said of its dates, or -1
    texts: Sequence[str]

    @staticmethod
    def of(rows: Columns) -> "Diagnoses":
        notes = np.full(len(rows["notes"]), -1, np.int32)
        noted = np.flatnonzero(rows["notes"])
        notes[noted], texts = pd.factorize(rows["notes"][noted])
        return Diagnoses(rows["choices"], rows["facts"], notes, list(texts))


class Problems(NamedTuple):
    design: BatchDesign
    diagnoses: Diagnoses
    status: NDArray[np.int8]
    doubts: NDArray[np.uint16]
    ids: "pd.Index[Any] | None"

    def table(self) -> pd.DataFrame:
        """A row for each member that failed or is doubtful."""
        choices, facts, notes, _ = self.diagnoses
        rows = np.flatnonzero((self.status != 0) | (self.doubts != 0) | (notes >= 0))
        cases = np.column_stack(
            [own[rows] for own in (self.status, self.doubts, choices, facts, notes)]
        )
        _, first, places = np.unique(cases, axis=0, return_index=True, return_inverse=True)
        sentences = np.array([self.describe(member) for member in rows[first]], object)
        columns = {"status": self.status[rows], "doubts": self.doubts[rows]}
        index = rows if self.ids is None else self.ids[rows]
        return pd.DataFrame(columns | {"problem": sentences[places.ravel()]}, index)

    def describe(self, member: int) -> str:
        choices, facts, notes, texts = self.diagnoses
        design, (subject, number) = self.design.candidates[choices[member]], facts[member].tolist()
        status = Status(self.status[member])
        sentences = [texts[notes[member]]] if notes[member] >= 0 else []
        if status == Status.FITTED:
            return " ".join(
                self._doubts(design, int(self.doubts[member]), subject, number) + sentences
            )
        if subject >= 0 or number >= 0:
            sentences.insert(0, self._failure(design, status, subject, number))
        return " ".join(sentences) or _WITHOUT_FACTS[status]

    def _when(self, number: int) -> str:
        return format_day(number) if self.design.is_dated else f"position {number}"

    def _failure(self, design: SeriesDesign, status: Status, subject: int, number: int) -> str:
        if status == Status.COLLINEAR:
            return (
                f"{design.param_names[subject]!r} is constant over the sample, or collinear with "
                "the other regressors. Check the series, or leave it out."
            )
        name = design.series()[max(subject, 0)].name
        if status == Status.MISSING:
            return (
                f"{name!r} has a gap: its value for {self._when(number)} is missing. Pass "
                "missing='drop' to leave out the periods that need it."
            )
        if status == Status.BAD_VALUES:
            return f"{name!r} has an infinite or extreme value. Correct it, or rescale the series."
        if status != Status.TOO_FEW_ROWS:
            return _WITHOUT_FACTS[status]
        if number < 0:
            return f"{name!r} has no observations. Check how it was selected or computed."
        if subject > 0:
            return (
                f"Too few rows: no period of the sample has all its lags of {name!r}. Check that "
                "their dates overlap, or use fewer lags."
            )
        needed = max(len(design.param_names) + 1, self.design.min_rows)
        return (
            f"Too few rows: {number} period(s) of {name!r} have all their lags, and the model "
            f"needs at least {needed}. Use fewer lags or more data, or give a term with gaps "
            "fill='previous'."
        )

    def _doubts(self, design: SeriesDesign, doubts: int, subject: int, number: int) -> list[str]:
        suspects = [term.name for term in design.terms if term.is_shaped or term.noise]
        sentences = in_words(
            flagged(doubts, [doubts], [" or ".join(suspects) or design.target.name])
        )
        if doubts & Doubt.STALE and subject >= 0:
            sentences.append(stale_series(design.series()[subject].name, self._when(number)))
        elif doubts & Doubt.STALE:
            for term in design.stale_terms():
                series = term.source.series
                sentences.append(stale_series(term.name, series.label(series.last)))
        return sentences

    def warnings(self, verb: str = "fitted") -> list[str]:
        """How many members failed or are doubtful, and why."""
        status, doubts, messages = self.status, self.doubts, []
        if failed := np.count_nonzero(status):
            counts = {each.name: np.count_nonzero(status == each) for each in Status if each}
            first = int(np.argmax(status != 0))
            messages.append(
                f"{failed:,} of {len(status):,} series could not be {verb} ({_listed(counts)}); "
                f"the first is {label_at(self.ids, first)!r}. {self.describe(first)} See "
                "problems() for the others."
            )
        if doubtful := np.count_nonzero(doubts):
            messages.append(
                f"{doubtful:,} of {len(status):,} estimates are doubtful "
                f"({listed_doubts(doubts)}). See problems()."
            )
        return messages


def label_at(ids: "pd.Index[Any] | None", member: int) -> Any:
    """In plain Python values."""
    return member if ids is None else ids[member : member + 1].tolist()[0]


def listed_doubts(doubts: NDArray[np.uint16]) -> str:
    raised = doubts[doubts != 0]
    return _listed({str(each.name): np.count_nonzero(raised & each.value) for each in Doubt})


def _listed(counts: dict[str, Any]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
