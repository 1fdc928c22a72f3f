"""Bundled data."""

from dataclasses import dataclass
from importlib import resources

import pandas as pd

from midas_fast._base.checks import flag
from midas_fast.inputs import transforms

__all__ = ["USMacro", "us_indicator_codes", "us_indicators", "us_macro"]


@dataclass(frozen=True, eq=False, repr=False)
class USMacro:
    """Four US series in levels, seasonally adjusted, each with a PeriodIndex.

    Attributes
    ----------
    gdp
        Real GDP, billions of chained 2012 dollars at an annual rate, 1947Q1 to 2022Q3.
        Bureau of Economic Analysis (FRED series GDPC1).
    payrolls
        Nonfarm payroll employment, thousands, 1939-01 to 2022-09.
        Bureau of Labor Statistics (PAYEMS).
    industrial_production
        Index, 2017 = 100, 1919-01 to 2022-09. Federal Reserve Board (INDPRO).
    unemployment
        Unemployment rate, percent, 1948-01 to 2022-09. Bureau of Labor Statistics (UNRATE).
    """

    gdp: "pd.Series[float]"
    payrolls: "pd.Series[float]"
    industrial_production: "pd.Series[float]"
    unemployment: "pd.Series[float]"

    def __repr__(self) -> str:
        spans = (f"{name} {s.index[0]} to {s.index[-1]}" for name, s in vars(self).items())
        return f"<USMacro: {', '.join(spans)}>"


def us_macro() -> USMacro:
    """Quarterly GDP and three monthly indicators, from the BEA, the BLS and the Federal Reserve.

    One vintage, of autumn 2022, to about six digits, as distributed in gretl-data 2022c.

    Returns
    -------
    USMacro
        The four series, in levels.
    """
    return USMacro(
        _read("gdpc1_q.csv", "gdp", "Q"),
        _read("payems_m.csv", "payrolls", "M"),
        _read("indpro_m.csv", "industrial_production", "M"),
        _read("unrate_m.csv", "unemployment", "M"),
    )


def us_indicators(transform: bool = True) -> pd.DataFrame:
    """53 monthly US indicators from 1980 to September 2022, with their ragged edge.

    They are published by the Federal Reserve Board, the BLS, the BEA and the Census Bureau, and
    are the vintage of `us_macro`. A few start later. `us_indicator_codes` describes them.

    Parameters
    ----------
    transform
        Whether to give log differences and differences, by `mf.transform`, in place of levels.

    Returns
    -------
    DataFrame
        A column for each FRED series, with a monthly PeriodIndex.
    """
    levels = _table("us_indicators_m.csv", "M").astype(float)
    if flag(transform, "transform"):
        return transforms.transform(levels, us_indicator_codes()["code"])
    return levels


def us_indicator_codes() -> pd.DataFrame:
    """The transformation `code`, the `publisher` and a `description` of each of `us_indicators`.

    The codes follow FRED-MD's numbering, and are this package's choice.

    Returns
    -------
    DataFrame
        A row for each series.
    """
    return _table("us_indicators_codes.csv")


def _table(file: str, frequency: str | None = None) -> pd.DataFrame:
    with resources.files(__name__).joinpath(file).open(encoding="utf-8") as stream:
        table = pd.read_csv(stream, index_col=0)
    if frequency is None:
        return table
    return table.set_axis(pd.DatetimeIndex(table.index, name="date").to_period(frequency))


def _read(file: str, name: str, frequency: str) -> "pd.Series[float]":
    return _table(file, frequency)["value"].astype(float).rename(name)
