"""Bundled data."""

from dataclasses import dataclass
from importlib import resources

import pandas as pd

__all__ = ["USMacro", "us_macro"]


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


def _read(file: str, name: str, frequency: str) -> "pd.Series[float]":
    with resources.files(__name__).joinpath(file).open() as stream:
        table = pd.read_csv(stream)
    index = pd.DatetimeIndex(table["date"], name="date").to_period(frequency)
    return pd.Series(table["value"].to_numpy(float), index, name=name)
