"""A nowcast from files, for a scheduled job."""

import json
import os
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

import midas_fast as mf
from midas_fast._base.checks import coefficient
from midas_fast._base.errors import collecting_warnings
from midas_fast.design.doubtful_series import some_of
from midas_fast.inputs.files.grids import read_grids, read_source
from midas_fast.inputs.files.tables import Conventions, as_fred_md, fred_md_codes, only_table
from midas_fast.nowcast.results import summary_at
from midas_fast.results.series_forecasts import SeriesResults

_NAMELESS = ("value", "values", "obs_value")


def _read(path: str, options: Namespace) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The levels, and any codes that the file gives."""
    source = read_source(path)
    grids = read_grids(source, options.encoding)
    grids = {options.sheet: grids[options.sheet]} if options.sheet in grids else grids
    conventions = Conventions(options.decimal, options.dates and options.dates == "day-first")
    table = only_table(grids, source, conventions)
    if (codes := fred_md_codes(table)) is not None:
        by_column = dict(zip(table.frame.columns, codes, strict=True))
        return as_fred_md(table, source.name, False), by_column
    names = {name: source.stem for name in table.frame.columns if name.lower() in _NAMELESS}
    return table.frame.rename(columns=names), {}


def _target(options: Namespace) -> "pd.Series[float]":
    frame, _ = _read(options.target, options)
    if not options.column and not frame.isna().all(axis=None):
        frame = frame.dropna(axis=1, how="all")
    if options.column not in (None, *frame) or (options.column is None and frame.shape[1] > 1):
        shown = some_of(list(frame.columns))
        raise mf.DataError(
            f"{options.target} has the columns {shown}. Name the target with --column."
        )
    series = frame[options.column or frame.columns[0]]
    return coefficient(options.scale, "--scale") * mf.transform(series, options.target_transform)


def _indicators(options: Namespace) -> list[pd.DataFrame]:
    given: dict[str, Any] = {}
    for name, _, code in (text.rpartition("=") for text in options.transform):
        given[name] = int(code) if code.isdecimal() and len(code) == 1 else code
    files = [_read(path, options) for path in options.indicators]
    names = pd.Index([name for frame, _ in files for name in frame])
    if names.has_duplicates:
        raise mf.DataError(
            f"Two files have a series {names[names.duplicated()][0]!r}. Rename one, or give each "
            "file once."
        )
    if unknown := [name for name in (*given, *options.drop) if name and name not in names]:
        raise mf.DataError(
            f"There is no indicator {some_of(unknown)}. Check its spelling and its case."
        )
    frames = []
    for frame, own in files:
        kept = frame.drop(columns=options.drop, errors="ignore")
        frames.append(mf.transform(kept, dict.fromkeys(kept, given.get("", 1)) | own | given))
    return frames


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


def nowcast(options: Namespace, reword: Callable[[str], str]) -> str:
    """The report. Nothing is saved unless all went well."""
    sources = options.target, *options.indicators
    if options.save and any(_is_same_file(options.save, path) for path in sources):
        raise mf.DataError(f"--save would overwrite the data in {options.save}. Name another file.")
    with collecting_warnings() as warnings:
        earlier, change = _earlier(options, warnings), None
        target, indicators = _target(options), _indicators(options)
        members, sample = options.members.split(","), (options.start, options.end)
        exclude = [tuple(text.split("..", 1)) if ".." in text else text for text in options.exclude]
        model = {"members": members, "lags": options.lags, "ar": options.ar, "sample": sample}
        nowcaster = mf.Nowcaster(
            target, indicators, horizon=options.horizon, exclude=exclude, **model
        )
        results = nowcaster.fit()
        forecast = results.forecast(alpha=options.alpha).iloc[-1]
        try:
            change = earlier and mf.explain(earlier, results)
        except mf.DataError as error:
            # A new period must not stop the job.
            warnings.append(str(error))
    if options.save:
        results.save(options.save)
    warnings = list(dict.fromkeys(map(reword, warnings)))
    if options.json:
        return json.dumps(_as_object(results, forecast, options.alpha, change, warnings), indent=2)
    report = summary_at(replace(results, warnings=tuple(warnings)), options.alpha)
    return report if change is None else f"{report}\n\n{replace(change, warnings=()).summary()}"


def _is_same_file(one: str, other: str) -> bool:
    return os.path.exists(one) and os.path.exists(other) and os.path.samefile(one, other)


def _as_object(
    results: mf.NowcastResults,
    forecast: "pd.Series[float]",
    alpha: float,
    change: Any,
    warnings: list[str],
) -> dict[str, Any]:
    moves = None
    if change:
        moves = {"old": change.old, "new": change.new, **change.table.sum().to_dict()}
        moves["by_series"] = change.table.to_dict("index")
    return {
        "period": str(forecast.name),
        **{str(name): value for name, value in forecast.items()},
        "alpha": alpha,
        "nobs": results.nobs,
        "members": results.members.to_dict(),
        "contributions": results.contributions().to_dict(),
        "dropped": results.dropped,
        "warnings": warnings,
        "change": moves,
    }
