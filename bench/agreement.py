"""Our simulations beside a source's: the full table as data, and a summary of their agreement."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from timing import print_table

HERE = Path(__file__).parent
SOURCE_REPLICATIONS = 1000


def mean_of(draws: np.ndarray) -> tuple[float, float]:
    """With its simulation error."""
    return draws.mean(), draws.std() / np.sqrt(len(draws))


def rmse_ratio(errors: np.ndarray, others: np.ndarray) -> tuple[float, float]:
    """Of two estimators on the same samples, with its simulation error."""
    squares = np.column_stack([errors, others]) ** 2
    ratio = np.sqrt(np.divide(*squares.mean(axis=0)))
    return ratio, ratio * mean_of(squares / squares.mean(axis=0) @ [0.5, -0.5])[1]


def report(
    name: str,
    found: Mapping[tuple, Mapping[str, tuple[float, float]]],
    measures: Mapping[str, str],
    replications: int,
    folder: Path,
) -> None:
    """Write `name`_results.csv, and print how each measure agrees with `name`_published.csv.

    `found` has each measure and its simulation error, by cell.
    """
    fields = list(next(iter(found))._fields)
    ours = pd.DataFrame(
        [
            cell._asdict()
            | {
                key + end: number
                for key, pair in own.items()
                for end, number in zip(("", "_error"), pair, strict=True)
            }
            for cell, own in found.items()
        ]
    )
    folder.mkdir(parents=True, exist_ok=True)
    heading = f"# {replications:,} replications a cell; each _error is a simulation error\n"
    (folder / f"{name}_results.csv").write_text(
        heading + ours.to_csv(index=False, float_format="%.4g")
    )

    theirs = pd.read_csv(HERE / f"{name}_published.csv", comment="#")
    both, rows = ours.merge(theirs, on=fields, suffixes=("", "_source")), []
    for key, label in measures.items():
        gaps = (both[key] - both[f"{key}_source"]).dropna().abs()
        # A rate of 0 or 1 shows no error, though it could be off by a replication or two.
        errors = both[f"{key}_error"][gaps.index].clip(lower=(key == "power") / replications)
        within = gaps <= 3 * errors * np.sqrt(1 + replications / SOURCE_REPLICATIONS)
        rows.append(
            [label, str(len(gaps)), str(within.sum()), f"{gaps.median():.4f}", f"{gaps.max():.4f}"]
        )
    print_table(["Measure", "Cells compared", "Within 3 errors", "Median gap", "Largest gap"], rows)
    if len(covered := ours.filter(regex="^covers_[a-z0-9]+$").columns):
        shares = 100 * ours[covered].quantile([0, 0.5, 1]).T
        print("Coverage, least, median and most:", shares.round(1).T.to_dict("list"))
