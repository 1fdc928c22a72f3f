"""A nowcast from files, for a scheduled job."""

import json
import os
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import pandas as pd

import midas_fast as mf
from midas_fast._base import limits
from midas_fast._base.checks import integer
from midas_fast._base.errors import as_path, collecting_warnings, replacing, write_atomically
from midas_fast.command.inputs import is_same_file, read_captions, read_indicators, read_target
from midas_fast.nowcast.recipe import EDGE_MEMBERS
from midas_fast.nowcast.results import summary_at, with_captions
from midas_fast.publishing.report import render
from midas_fast.results.series_forecasts import SeriesResults
from midas_fast.results.storage.saving import file_parts
from midas_fast.results.summary import number


def _check_outputs(options: Namespace) -> None:
    data = [options.target, *options.indicators, options.groups]
    for flag, output in ("--save", options.save), ("--report", options.report):
        if output and any(path and is_same_file(output, path) for path in data):
            raise mf.DataError(f"{flag} would overwrite the data in {output}. Name another file.")
    fits = options.save, options.since
    if options.report and any(path and is_same_file(options.report, path) for path in fits):
        raise mf.DataError(
            f"--report would overwrite the fit in {options.report}. Name another file."
        )


def _earlier(options: Namespace, warnings: list[str]) -> Any:
    """The first run of a job that keeps its fit in one file has none to compare with."""
    if options.since is None:
        return None
    if options.since == options.save and not os.path.lexists(options.since):
        warnings.append(f"{options.since} does not exist yet, so there is no change to explain.")
        return None
    if not isinstance(earlier := mf.load(options.since), SeriesResults):
        raise mf.DataError(
            f"{options.since} holds a {type(earlier).__name__}, and not a nowcast. Give a file "
            "from --save."
        )
    return earlier


def _fit(options: Namespace) -> mf.NowcastResults:
    target, its_sheet = read_target(options)
    levels, codes = read_indicators(options, str(target.name), its_sheet)
    exclude = [tuple(text.split("..", 1)) if ".." in text else text for text in options.exclude]
    shared = {
        "horizon": options.horizon,
        "sample": (options.start, options.end),
        "exclude": exclude,
    }
    members = options.members.split(",")
    if not options.auto:
        prepared = [mf.transform(frame, dict.fromkeys(frame, 1) | codes) for frame in levels]
        fixed = {"members": members, "lags": options.lags, "ar": options.ar}
        results = mf.Nowcaster(target, prepared, **fixed, **shared).fit()
    elif options.lags is not None or options.ar or members != list(EDGE_MEMBERS):
        raise mf.DataError("--auto chooses for itself. Leave out --members, --lags and --ar.")
    else:
        results = mf.AutoNowcaster(target, levels, transform=codes, **shared).fit()
    if options.groups is None:
        return results
    names = [str(target.name), *(name for frame in levels for name in frame.columns)]
    return with_captions(results, read_captions(options, names))


def nowcast(options: Namespace, reword: Callable[[str], str]) -> None:
    """Prints the result. A saved fit is replaced only once all else has succeeded."""
    _check_outputs(options)
    steps = max(options.horizon, 1)
    if options.steps is not None:
        steps = max(integer(options.steps, "--steps", 1, limits.STEPS), steps)
    with collecting_warnings() as warnings:
        earlier, change = _earlier(options, warnings), None
        results = _fit(options)
        path = results.forecast(steps, alpha=options.alpha)
        try:
            change = earlier and mf.explain(earlier, results)
        except mf.DataError as error:
            # A fit of other periods must not stop the job.
            warnings.append(str(error))
    warnings = list(dict.fromkeys(map(reword, warnings)))
    if options.json:
        text = json.dumps(_as_object(results, path, options, change, warnings), indent=2)
    else:
        text = _as_text(results, path, options, change, warnings)
    saving: Any = nullcontext()
    if options.save:
        saving = replacing(as_path(options.save), file_parts(results, options.save))
    with saving:
        if options.report:
            page = render(results, change, warnings, steps=options.steps, alpha=options.alpha)
            write_atomically(as_path(options.report), [page])
        print(text, flush=True)


def _as_text(
    results: mf.NowcastResults,
    path: pd.DataFrame,
    options: Namespace,
    change: Any,
    warnings: list[str],
) -> str:
    parts: list[str] = [summary_at(replace(results, warnings=tuple(warnings)), options.alpha)]
    if options.steps is not None:
        parts.append(path.to_string(float_format=number))
    if change is not None:
        parts.append(replace(change, warnings=()).summary())
    return "\n\n".join(parts)


def _as_object(
    results: mf.NowcastResults,
    path: pd.DataFrame,
    options: Namespace,
    change: Any,
    warnings: list[str],
) -> dict[str, Any]:
    moves = None
    if change:
        moves = {"old": change.old, "new": change.new, **change.table.sum().to_dict()}
        moves["by_series"] = change.table.to_dict("index")
        moves["by_group"] = change.by_group().to_dict("index")
        releases = change.releases.assign(date=change.releases["date"].map(str))
        moves["releases"] = releases.astype(object).where(releases.notna(), None).to_dict("records")
    rows: list[Any] = path.rename(index=str).reset_index().to_dict("records")
    return {
        **rows[max(options.horizon, 1) - 1],
        "alpha": options.alpha,
        "nobs": results.nobs,
        "members": results.members.to_dict(),
        "contributions": results.contributions().to_dict(),
        "dropped": results.dropped,
        "warnings": warnings,
        "change": moves,
        "path": rows,
        "groups": results.contributions(by="group").to_dict(),
    }
