"""`report`: one page that a committee can read."""

import os
import re
from collections.abc import Sequence
from importlib import resources, util
from typing import Any

from midas_fast._base import DataError, Doubt, IdentificationError
from midas_fast._base.config import __version__
from midas_fast._base.errors import as_path, collecting_warnings, write_atomically
from midas_fast.forecasting.explain import Explanation, explain
from midas_fast.nowcast.results import NowcastResults
from midas_fast.publishing import sections
from midas_fast.results.series_forecasts import Forecasting, Prediction, forecasting_of
from midas_fast.results.storage.saving import load

USUAL_STEPS = 3


def _path(forecasting: Forecasting, steps: int | None) -> tuple[list[Prediction], list[str]]:
    """By default it stops early where the model can go no further, as when exog ends."""
    own_steps, path, notes = forecasting.predictor.design.steps, [], []
    for step in range(1, max(steps or USUAL_STEPS, own_steps) + 1):
        try:
            path.append(forecasting.prediction(step))
        except (DataError, IdentificationError):
            if steps or step <= own_steps:
                raise
            break
        label = path[-1].data.target.label(int(path[-1].periods[0]))
        said = (*forecasting.warnings, *forecasting.predictor.warnings)
        notes += [
            f"For {label}: {text}" for text in path[-1].predictor.warnings if text not in said
        ]
        notes += [text for text in path[-1].extremes if text not in said]
    return path, notes


def _once_each(warnings: Sequence[str]) -> list[str]:
    """What is said alike of several periods is kept for the first."""
    by_substance: dict[str, str] = {}
    for text in warnings:
        by_substance.setdefault(re.sub(r"^For \S+ ", "", text), text)
    return list(by_substance.values())


def _template() -> Any:
    if not (util.find_spec("jinja2") and util.find_spec("matplotlib")):
        raise ImportError('A report needs an extra: pip install "midas_fast[report]"')
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(
        resources.files(__package__).joinpath("report.html").read_text("utf-8")
    )


def render(
    results: Any,
    change: Explanation | None,
    warnings: Sequence[str],
    *,
    record: Any = None,
    title: str | None = None,
    steps: int | None = None,
    alpha: float = 0.05,
) -> bytes:
    forecasting, template = forecasting_of(results, "results"), _template()
    design, captions = forecasting.predictor.design, forecasting.captions
    dropped = forecasting.dropped
    path, notes = _path(forecasting, steps)
    own, target = path[design.steps - 1], design.target
    period = int(own.periods[0])
    digits = sections.Digits.for_error(own.predictor.shock_variance**0.5)
    page = template.render(
        title=title or f"Nowcast of {captions.label(target.name)} for {target.label(period)}",
        level=f"{100 * (1 - alpha):g}%",
        outlook=sections.outlook(path, own, alpha, digits),
        drivers=sections.drivers(forecasting, own, digits),
        change=change and sections.change(change, digits),
        record=record is not None and sections.track_record(record, own, alpha, digits),
        edge=sections.ragged_edge(design, period, captions, dropped),
        dropped=[(captions.label(name), reason) for name, reason in dropped.items()],
        cautions=sections.cautions(Doubt(results.doubts)),
        warnings=_once_each([*warnings, *notes]),
        is_average=isinstance(results, NowcastResults),
        expects_releases=own.predictor.prepare is not None,
        nobs=results.nobs,
        version=__version__,
    )
    return page.encode("utf-8", "replace")


def report(
    results: Any,
    path: "str | os.PathLike[str]",
    *,
    since: Any = None,
    record: Any = None,
    title: str | None = None,
) -> None:
    """Write a nowcast as one HTML file, which needs no network and runs no script.

    The page has the forecast and the next steps with a fan chart, the contributions by group, the
    data's ragged edge and any warnings. It needs the extra ``midas_fast[report]``.

    Parameters
    ----------
    results
        A fit of `AutoNowcaster`, `Nowcaster`, `SparseMIDAS` or `MIDAS`.
    path
        The file. Any old one is replaced in a single step.
    since
        An earlier fit, or the file that holds one, to explain the change from.
    record
        A result of `backtest` or `replay`. A replay that reaches the period also shows how its
        forecast moved as the data arrived.
    title
        By default it names the target and the period.

    Returns
    -------
    None
    """
    forecasting_of(results, "results")
    file, change = as_path(path), None
    if title is not None and not isinstance(title, str):
        raise DataError(f"title must be text, not {title!r:.40}.")
    if isinstance(since, (str, os.PathLike)):
        if as_path(since).resolve() == file.resolve():
            raise DataError(
                f"The report would overwrite the fit in {file.name}. Name another file."
            )
        since = load(since)
    if since is not None:
        forecasting_of(since, "since")
        with collecting_warnings():
            change = explain(since, results)
    warnings = [*results.warnings, *(change.warnings if change else ())]
    write_atomically(file, [render(results, change, warnings, record=record, title=title)])
