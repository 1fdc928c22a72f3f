"""Labels, containers and categories, in every family."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import midas_fast as mf
from families import FAMILIES, PANEL, SERIES, UNITS
from helpers import tolerate_doubts

EACH_FAMILY = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
WITH_TERMS = pytest.mark.parametrize("name", [n for n, f in FAMILIES.items() if f.has_terms])
PANELS = pytest.mark.parametrize("name", [n for n, f in FAMILIES.items() if f.is_panel])
POINTS = np.random.default_rng(0).uniform(size=(60, 2))


def assert_same(found, expected):
    assert_allclose([found.params, found.bse], [expected.params, expected.bse], 1e-7, 1e-10)


def regimes(data):
    return pd.cut(data.b, [-9, -0.5, 0.5, 9], labels=["low", "mid", "high"]).rename("regime")


@pytest.mark.parametrize("order", [2, 4])
def test_row_numbers_after_dropna_are_matched(order):
    rng = np.random.default_rng(0)
    y, x = pd.Series(rng.normal(size=200)).diff(order), pd.Series(rng.normal(size=600)).diff(order)
    z = pd.Series(rng.normal(size=200)).diff(3)

    def fit(y, x, z):
        return mf.MIDAS(y, mf.HighFreq(x, 3, "unrestricted", m=3), exog=z).fit()

    assert_same(fit(y.dropna(), x.dropna(), z.dropna()), fit(y, x, z))
    assert_same(fit(y, x.dropna(), z), fit(y, x, z))


@pytest.mark.parametrize(("first", "rows"), [(10, slice(210)), (1, slice(1, None))])
def test_row_numbers_that_could_mean_either_warn_and_arrays_do_not(first, rows):
    y, x = SERIES.y.reset_index(drop=True)[first:], SERIES.x.reset_index(drop=True)[rows]
    with pytest.warns(mf.EstimationWarning, match=f"numbered from {first}.*by position.*as arrays"):
        warned = mf.MIDAS(y, mf.HighFreq(x, 3, "flat", m=3)).fit()
    assert_same(mf.MIDAS(y.to_numpy(), mf.HighFreq(x.to_numpy(), 3, "flat", m=3)).fit(), warned)


def test_a_row_dropped_from_the_middle_is_a_gap():
    y, x = (each.reset_index(drop=True) for each in (SERIES.y, SERIES.x))
    with pytest.raises(mf.DataError, match=r"gap.*position 100"):
        mf.MIDAS(y, mf.HighFreq(x.drop(100), 3, "flat", m=3))


@tolerate_doubts
@pytest.mark.parametrize("first", [0, 1, 2])
def test_numbered_waves_match_a_shared_series_by_label(first):
    rng = np.random.default_rng(0)
    macro = pd.Series(rng.normal(size=12), pd.RangeIndex(12, name="wave"), name="macro")[first:]
    index = pd.MultiIndex.from_product([range(50), range(2, 10)], names=["firm", "wave"])
    spread = macro.reindex(index, level="wave")
    y = (2 * spread + rng.normal(size=400)).rename("y")
    assert_same(mf.PanelMIDAS(y, [], exog=macro).fit(), mf.PanelMIDAS(y, [], exog=spread).fit())


@tolerate_doubts
@pytest.mark.parametrize("ids", [np.arange(UNITS), 1990 + np.arange(UNITS), None])
@pytest.mark.parametrize("level_name", ["entity", None])
def test_a_regressor_with_a_value_for_each_entity(ids, level_name):
    ids = [f"firm{i}" for i in range(UNITS)] if ids is None else ids
    y = PANEL.y.rename(dict(enumerate(ids)), level=0)
    size = pd.Series(np.random.default_rng(1).normal(size=UNITS), ids, name="size")
    size = size.rename_axis(level_name)[::-1]
    spread = pd.Series(size[y.index.get_level_values(0)].to_numpy(), y.index, name="size")
    assert_same(*(mf.PanelMIDAS(y, [], exog=z, effects="time").fit() for z in (size, spread)))


@tolerate_doubts
@PANELS
def test_swapped_levels(name):
    family, data = FAMILIES[name], PANEL
    swapped = family.model(term=mf.HighFreq(data.x.swaplevel(), 3, "flat"), exog=data.a.swaplevel())
    assert_same(swapped.fit(), family.model("flat", exog=data.a).fit())
    with pytest.raises(mf.DataError, match="swaplevel"):
        family.model(y=data.y.swaplevel())


@pytest.mark.parametrize("first_id", [1001, 1990, 2500])
def test_years_first_and_ids_that_look_like_years(first_id):
    ids = first_id + np.arange(40)
    index = pd.MultiIndex.from_product([range(2001, 2011), ids], names=["year", "firm"])
    y, z = (pd.Series(values, index) for values in np.random.default_rng(0).normal(size=(2, 400)))
    with pytest.raises((mf.DataError, mf.EstimationWarning), match="swaplevel"):
        mf.PanelMIDAS(y, [], exog=z).fit()


@pytest.mark.parametrize("name", ["panel", "dynamic"])
def test_ids_that_do_not_match_are_named(name):
    x = PANEL.x.rename({3: 1003, 5: 1005}, level=0)
    with pytest.warns(mf.EstimationWarning, match="2 of the 70 entities.*3, 5"):
        assert FAMILIES[name].model(term=mf.HighFreq(x, 3, "flat")).fit().n_entities == UNITS - 2


@tolerate_doubts
@EACH_FAMILY
@pytest.mark.parametrize("kind", ["category", "object", "str", "codes"])
def test_categories_become_dummies(family, kind):
    column = regimes(family.data)
    column = column.cat.rename_categories([5, 2, 9]) if kind == "codes" else column.astype(kind)
    dummies = pd.get_dummies(column, prefix="regime", prefix_sep=".", drop_first=True, dtype=float)
    found, expected = (family.model(exog=[family.data.a, z]).fit() for z in (column, dummies))
    assert found.params.index.equals(expected.params.index)
    assert_same(found, expected)


def test_new_data_keeps_the_fits_categories():
    column = regimes(SERIES).astype(str)
    results = mf.MIDAS(SERIES.y[:-1], mf.HighFreq(SERIES.x, 3, "flat"), exog=column).fit()
    assert_allclose(
        results.forecast(exog=column.replace("low", column.iloc[-1])), results.forecast()
    )
    with pytest.raises(mf.DataError, match="'regime' has the category 'new'"):
        results.forecast(exog=column.replace("low", "new"))


def test_numbers_held_as_text_are_no_categories():
    with pytest.raises(mf.DataError, match="text '1,3' at 2000Q1"):
        mf.MIDAS(SERIES.y, [], exog=SERIES.a.round(1).astype(str).str.replace(".", ","))


def to_polars(*columns):
    polars = pytest.importorskip("polars")
    table = pd.concat(columns, axis=1).reset_index().sample(frac=1, random_state=0)
    table["date"] = table["date"].dt.start_time
    frame = polars.DataFrame({name: column.to_numpy() for name, column in table.items()})
    return frame.with_columns(polars.col("date").cast(polars.Date))


@tolerate_doubts
@EACH_FAMILY
def test_polars_frames_with_a_date_column(family):
    y, x, a, b = family.data
    model = family.build(to_polars(y), mf.HighFreq(to_polars(x), 3, "flat"), exog=to_polars(a, b))
    found, expected = model.fit(), family.model("flat").fit()
    assert found.params.index.equals(expected.params.index)
    assert_same(found, expected)


@pytest.mark.parametrize(
    "column", [{"year": range(1940, 2020)}, {"obs": SERIES.y.index.astype(str)}]
)
def test_polars_frames_dated_by_years_or_text(column):
    polars = pytest.importorskip("polars")
    ((name, dates),) = column.items()
    y = SERIES.y.set_axis(dates)
    frame = polars.DataFrame({name: list(dates), "y": y.to_numpy()})
    expected = mf.MIDAS(y, [], ar=1).fit()
    assert_same(mf.MIDAS(frame.reverse(), [], ar=1).fit(), expected)
    assert_allclose(mf.fit_many(frame.reverse(), [], ar=1).params, [expected.params], 1e-9)


def test_a_mask_is_no_list_of_periods():
    with pytest.raises(mf.DataError, match=r"y.index\[mask\]"):
        mf.MIDAS(SERIES.y, [], ar=1, exclude=SERIES.y > 2)


def test_a_polars_frame_has_a_column_for_each_series_of_a_batch():
    frame, term = to_polars(SERIES.y, SERIES.a), mf.HighFreq(SERIES.x, 3, "flat")
    expected = mf.fit_many(pd.concat([SERIES.y, SERIES.a], axis=1), term).params
    assert_allclose(mf.fit_many(frame, term).params, expected, 1e-10)
    term = mf.HighFreq(SERIES.x.to_numpy(), 3, "flat", m=3)
    assert_allclose(mf.fit_many(frame.sort("date").drop("date"), term).params, expected, 1e-10)


@tolerate_doubts
@pytest.mark.parametrize("container", ["alone", "list", "tuple", "dict", "rows"])
@pytest.mark.parametrize("is_panel", [False, True])
def test_masked_values_are_missing_in_any_container(container, is_panel):
    y, z = np.random.default_rng(0).normal(size=(2, 30, 20) if is_panel else (2, 80))
    hidden = z > 1.5
    masked = np.ma.array(np.where(hidden, -999.0, z), mask=hidden)
    exog = {"alone": masked, "list": [masked], "tuple": (masked,), "dict": {"z": masked}}
    exog = exog.get(container, {"z": list(masked)})

    def fit(z):
        return (
            mf.PanelMIDAS(y, [], exog=z) if is_panel else mf.MIDAS(y, [], exog=z, missing="drop")
        ).fit()

    assert_same(fit(exog), fit(np.where(hidden, np.nan, z)))


@tolerate_doubts
@EACH_FAMILY
def test_excluded_periods_are_no_targets(family):
    y, exclude = family.data.y, [("2001Q2", "2001Q3"), "2002Q4"]
    results = family.model(exclude=exclude).fit()
    periods = results.resid.index.get_level_values(-1).astype(str)
    assert not periods.isin(["2001Q2", "2001Q3", "2002Q4"]).any() and "2002Q3" in periods
    wild = family.data.a.mask(y.index.get_level_values(-1).astype(str) == "2002Q4", 1e3)
    assert_same(family.model(exclude=exclude, exog=[wild, family.data.b]).fit(), results)


def test_excluded_periods_still_serve_as_lags():
    y, kept = SERIES.y, SERIES.y.index.year != 2005
    results = mf.MIDAS(y, [], ar=1, exclude=[2005]).fit()
    rows = pd.DataFrame({"const": 1.0, "lag": y.shift(), "y": y})[kept].dropna().to_numpy()
    assert_allclose(results.params, np.linalg.lstsq(rows[:, :2], rows[:, 2], rcond=None)[0], 1e-10)
    assert "4 more excluded" in " ".join(results.summary().split())


@tolerate_doubts
@WITH_TERMS
@pytest.mark.parametrize("fill", ["previous", 0.5])
def test_fill_closes_holes(name, fill):
    family = FAMILIES[name]
    x = family.data.x.mask(family.data.x.index.get_level_values(-1) == "2001-05")
    filled = x.ffill() if fill == "previous" else x.fillna(fill)
    found = family.model(term=mf.HighFreq(x.dropna(), 3, "flat", fill=fill)).fit()
    assert_same(found, family.model(term=mf.HighFreq(filled, 3, "flat")).fit())
    assert f"{x.isna().sum()} missing value" in " ".join(found.summary().split())


@pytest.mark.parametrize("name", ["timeseries", "panel"])
def test_gaps_are_named_when_they_leave_no_rows(name):
    x = FAMILIES[name].data.x
    x = x.mask(x.index.get_level_values(-1).month % 6 == 2)
    options = {"missing": "drop"} if name == "timeseries" else {}
    with pytest.raises(mf.DataError, match=r"(?i)too few rows.*gaps.*\d-0[28] is missing.*fill="):
        FAMILIES[name].model(term=mf.HighFreq(x, 6, "flat"), **options)


@pytest.mark.parametrize(
    "relabel",
    [
        lambda q: q.start_time,
        lambda q: q.end_time.normalize(),
        lambda q: str(q.end_time.date()),
        str,
    ],
)
def test_predictions_can_keep_the_targets_labels(relabel):
    whole = PANEL.y.rename(relabel, level=1)
    y = whole[PANEL.y.index.get_level_values(1) < "2002Q4"]
    results = mf.PanelMIDAS(y, mf.HighFreq(PANEL.x, 3, "flat")).fit()
    predicted = results.predict(labels="target")
    assert predicted.index.equals(whole.index)
    assert_allclose((y - predicted).dropna(), results.resid, atol=1e-10)


def test_ids_in_another_order_keep_each_units_neighbours():
    ids = [f"unit{i}" for i in range(len(POINTS))]
    table = pd.DataFrame(mf.SpatialWeights.knn(POINTS, 3).to_sparse().toarray(), ids, ids)
    weights = mf.SpatialWeights(table, ids=sorted(ids))
    assert weights.ids.tolist() == sorted(ids)
    assert_allclose(weights.to_sparse().toarray(), table.loc[sorted(ids), sorted(ids)])


@pytest.mark.parametrize("model", [mf.SpatialLag, mf.SpatialError])
def test_weights_without_ids_on_a_sorted_frame(model):
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(60, 2)), columns=["y", "z"])
    frame[["east", "north"]] = POINTS
    right = model(frame["y"], frame["z"], mf.SpatialWeights.knn(POINTS, 4)).fit()
    frame = frame.sort_values("z")
    points = frame[["east", "north"]].to_numpy()
    with pytest.warns(mf.EstimationWarning, match="no ids of its own.*ids="):
        model(frame["y"], frame["z"], mf.SpatialWeights.knn(points, 4)).fit()
    for weights in (
        mf.SpatialWeights.knn(points, 4, ids=frame.index),
        mf.SpatialWeights.knn(POINTS, 4, ids=range(60)),
    ):
        assert_allclose(model(frame["y"], frame["z"], weights).fit().params, right.params, 1e-5)


def test_a_file_name_is_no_weights_matrix():
    with pytest.raises(mf.DataError, match="libpysal"):
        mf.SpatialWeights("counties.gal")
