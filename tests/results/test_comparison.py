"""The table of several models."""

import html
import re
import warnings

import numpy as np
import pytest

import midas_fast as mf
from families import FAMILIES, SERIES

ODD_NAMES = ["a_b & 5% <b>$x$", r"\input{x}~^#", "[1]*", "two\nlines"]


@pytest.fixture(scope="module")
def fits():
    return {name: family.model().fit() for name, family in FAMILIES.items()}


def test_the_frame_holds_each_models_numbers(fits):
    frame = mf.compare(fits).to_frame()
    assert frame.columns.tolist() == list(fits)
    for name, results in fits.items():
        table = frame[name].drop("", level=0).unstack().dropna()
        assert table.equals(
            results.to_frame()
            .loc[table.index, table.columns.tolist()]
            .rename_axis(index="parameter", columns="statistic")
        )
        assert len(table) == len(results.params)
        assert frame.loc[("", "Observations"), name] == results.nobs
    assert frame.loc[("", "Hansen p-value")].count() == 1


def test_text_shows_estimates_errors_stars_and_footers(fits):
    results, lines = fits["panel"], str(mf.compare([fits["panel"]])).splitlines()
    row = next(i for i, line in enumerate(lines) if line.startswith("a "))
    assert lines[row].split() == ["a", f"{results.params['a']:.3f}***"]
    assert lines[row + 1].split() == [f"({results.bse['a']:.3f})"]
    assert lines[1].split() == ["(1)"] and ["Entities", "70"] in map(str.split, lines)
    assert "*" not in str(mf.compare(fits, stars=()))


@pytest.mark.parametrize("levels", [(0.1, 0.05, 0.01), (0.5, 0.9)])
def test_stars_count_the_levels_above_the_pvalue(fits, levels):
    results = fits["timeseries"]
    lines = str(mf.compare([results], stars=levels)).splitlines()
    for name, pvalue in results.pvalues.items():
        line = next(line for line in lines if line.startswith(f"{name} "))
        assert line.count("*") == sum(pvalue < level for level in levels)


def test_shapes_get_no_stars_and_small_numbers_are_not_zero():
    results = mf.MIDAS(SERIES.y, mf.HighFreq(1e6 * SERIES.x, 3)).fit()
    assert results.pvalues["x.theta"] < 0.01
    text = str(mf.compare([results]))
    assert re.search(r"x\.theta +[\d.]+\n", text) and f"{results.params['x']:.3g}***" in text


def test_a_doubtful_model_is_named():
    with pytest.warns(mf.EstimationWarning):
        doubtful = mf.MIDAS(SERIES.y, mf.HighFreq(SERIES.x, 3, first_lag=9)).fit()
    table = mf.compare({"shaky": doubtful})
    assert all("warnings" in text for text in (str(table), table.to_latex(), table._repr_html_()))


@pytest.mark.parametrize("name", ODD_NAMES)
def test_names_stay_text(name):
    results = mf.MIDAS(SERIES.y, [], exog={name: SERIES.a}).fit()
    table, shown = mf.compare({name: results, 2020: results}), " ".join(name.split())
    assert table.to_frame().columns.tolist() == [name, "2020"] and str(table).count(shown) == 2
    page = table._repr_html_()
    assert page.count(html.escape(shown)) == 2 and "<b>" not in page and "tex2jax_ignore" in page

    latex = table.to_latex().splitlines()
    for line in latex[2], next(line for line in latex if "^{***}" in line):
        cells = re.split(r"(?<!\\)&", line.removesuffix(r" \\"))
        assert len(cells) == 3
        text = re.sub(r"\\[&%$#_{}]|\\text[a-z]+\{\}|\{[\[\]*]\}", "", cells[line is latex[2]])
        assert not set(text) & set("\\&%$#_{}~^<>|[*")


def test_bad_arguments(fits):
    for arguments, options in [
        ({}, {}),
        (fits["panel"], {}),
        ({"unfitted": FAMILIES["panel"].model()}, {}),
        (fits, {"digits": 0}),
        (fits, {"stars": [5]}),
        (fits, {"stars": np.nan}),
    ]:
        with pytest.raises(mf.DataError):
            mf.compare(arguments, **options)


@pytest.mark.parametrize(
    ("samples", "differ"),
    [((None, None), False), (((9, 99), (9, 98)), True), (((9, 98), (10, 99)), True)],
)
def test_criteria_of_different_samples_get_a_note(samples, differ):
    data = mf.simulate.kaur(100, 9)
    fits = [mf.MIDAS(data.y, [], ar=1, sample=sample).fit() for sample in samples]
    assert ("The samples differ" in str(mf.compare(fits))) == differ


def test_a_penalised_fit_is_told_what_to_compare(gdp, payrolls):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = mf.SparseMIDAS(gdp, mf.HighFreq(payrolls, 6)).fit()
    with pytest.raises(mf.DataError, match=r"no standard errors.*mf\.backtest"):
        mf.compare([results])
