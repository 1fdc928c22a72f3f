"""Data that may not be redistributed. Tests that need a file skip where it is absent."""

import os
from pathlib import Path

import pandas as pd
import pytest

FOLDER = Path(
    os.environ.get("MIDAS_FAST_TEST_DATA", Path(__file__).parents[2] / "shared/data/outside")
)


def path(file):
    if not (FOLDER / file).exists():
        pytest.skip(f"{file} is not distributed; put it in the folder MIDAS_FAST_TEST_DATA names")
    return FOLDER / file


def table(file):
    return pd.read_csv(path(file))


def series(file):
    data = table(file)
    return pd.Series(data["value"].to_numpy(), pd.DatetimeIndex(data["date"]))
