"""Long tables of firms that each have their own calendars, and each firm's single model."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd
from numpy.testing import assert_array_equal

import midas_fast as mf

END = pd.Timestamp("2024-11-20")


def retail_months(count):
    """Of 4, 4 and 5 weeks, in years that end on the Saturday nearest the end of January."""
    rule = pd.offsets.FY5253Quarter(
        weekday=5, startingMonth=1, variation="nearest", qtr_with_extra_week=4
    )
    quarters = pd.date_range(end=END, periods=count, freq=rule)
    months = [quarters[:-1] + pd.Timedelta(weeks=weeks) for weeks in (4, 8)]
    return quarters.append(months).sort_values()[-count:]


def every(rule):
    return lambda count: pd.date_range(end=END, periods=count, freq=rule)


TARGETS = [
    *map(
        every, ["QE-DEC", "QE-JAN", "QE-FEB", "QS", "BQE", "13W-SAT", "ME", "MS", "BME", "LWOM-SAT"]
    ),
    retail_months,
]
TERMS = ["W-SAT", "W-WED", "W-SUN", "W-FRI", "B"]


def stacked(series, name, rng=None):
    """A long table from a dict of series; with `rng`, its rows are shuffled."""
    table = pd.concat(series, names=["unique_id", "ds"]).rename(name).reset_index()
    return table if rng is None else table.sample(frac=1, random_state=rng)


class Fleet(NamedTuple):
    y: dict
    x: dict
    z: dict

    def until(self, day):
        return Fleet(*({firm: own[:day] for firm, own in each.items()} for each in self))


def draw_fleet(rng, firms=6, gaps=0.002):
    fleet = Fleet({}, {}, {})
    for firm in (f"f{number}" for number in range(firms)):
        periods = TARGETS[rng.integers(len(TARGETS))](rng.integers(45, 60) + 3)
        days = pd.date_range(
            periods[0] - pd.Timedelta(days=rng.integers(300)), END, freq=rng.choice(TERMS)
        )
        # Without its frequency, as a long table has none.
        x = pd.Series(rng.normal(size=len(days)), pd.DatetimeIndex(days.to_numpy()))
        z = pd.Series(rng.normal(size=len(periods)), pd.DatetimeIndex(periods.to_numpy()))
        y = 4 * x.rolling(4).mean().asof(z.index).fillna(0) + z + rng.normal(size=len(z)) / 2
        y = y.iloc[: -rng.integers(3, 5)]
        if gaps and rng.random() < 0.3:
            y = y.drop(y.index[rng.integers(5, 30)])
        x = x.iloc[: len(x) - rng.integers(30)]
        x = x.mask(rng.random(len(x)) < gaps)[rng.random(len(x)) >= gaps]
        fleet.y[firm], fleet.x[firm], fleet.z[firm] = y, x, z
    return fleet


class Setting(NamedTuple):
    """A model, apart from its data."""

    term: mf.HighFreq
    has_exog: bool
    options: dict

    def tables(self, fleet, rng=None):
        y, x, z = (
            mf.Long(stacked(own, name, rng), value=name)
            for own, name in zip(fleet, "yxz", strict=True)
        )
        return y, x, z if self.has_exog else None

    def batch(self, fleet, rng=None):
        y, x, exog = self.tables(fleet, rng)
        return mf.BatchMIDAS(y, replace(self.term, data=x), exog=exog, **self.options)

    def single_arguments(self, fleet, firm):
        exog = fleet.z[firm].rename("z") if self.has_exog else None
        options = self.options | {"exog": exog, "missing": "drop"}
        return (fleet.y[firm], replace(self.term, data=fleet.x[firm])), options

    def single(self, fleet, firm):
        data, options = self.single_arguments(fleet, firm)
        return mf.MIDAS(*data, **options)


def draw_setting(rng):
    def one_of(*values):
        return values[rng.integers(len(values))]

    term = mf.HighFreq(
        None,
        one_of(4, 7),
        one_of("beta1", "almon", "flat", "unrestricted"),
        first_lag=one_of("latest", "latest", 0, 2),
        fill=one_of(None, None, "previous"),
        name="x",
    )
    options = {
        "ar": one_of(0, 1, 2),
        "horizon": one_of(0, 0, 1, 2),
        "constant": one_of(True, True, False),
    }
    options |= one_of({}, {}, {"sample": ("2012", None)}, {"exclude": [("2021-02", "2021-09")]})
    return Setting(term, one_of(True, False), options)


def job(sales, visits, *, id="unique_id", executor=None):
    """The night's tables from those of `simulate.fleet`, in whatever form they now are."""
    term = mf.HighFreq(
        mf.Long(visits, id=id, value="visits"), 13, first_lag="latest", fill="previous"
    )
    model = mf.BatchMIDAS(mf.Long(sales, id=id, value="sales"), term, ar=1)
    results = model.select_lags([6, 13], executor=executor)
    record = mf.backtest(model, "2023-01-01", fit_options={"executor": executor})
    return {
        "fits": results.to_frame(),
        "choices": results.selected,
        "problems": results.problems(),
        "forecasts": results.forecast(steps=2, executor=executor),
        "backtest": record.table,
    }


def assert_same_numbers(found, expected):
    for name in "fits", "forecasts", "backtest":
        assert_array_equal(
            found[name].select_dtypes("number"), expected[name].select_dtypes("number")
        )


def assert_same_tables(found, expected):
    """Dates may be in other units, and text in other storage."""
    assert_same_numbers(found, expected)
    for name, table in expected.items():
        assert found[name].reset_index().astype(str).equals(table.reset_index().astype(str)), name
