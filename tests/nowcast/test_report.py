"""The report, as text and in a browser."""

import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import midas_fast as mf
from helpers import tolerate_doubts
from indicators import as_known, factor_economy

pytestmark = tolerate_doubts
SCRIPT, LONG = "<script>document.title='run'</script>", "x" * 90
Y, X, _ = factor_economy(0, count=6)
Y = Y.rename("<b>$y$</b>")
X = X.set_axis(["s0", SCRIPT, "$a$ & b", LONG, "=1+1", "{{ 7 * 7 }}"], axis=1)


def build(y, x):
    return mf.AutoNowcaster(y, x, groups={"s0": "<img src=x>", SCRIPT: "</table>"})


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    vintages = {"y": mf.Vintages.from_delay(Y, 30), "x": mf.Vintages.from_delay(X, 10)}
    record = mf.replay(build, vintages, pd.date_range("2009-06", "2010-09", freq="MS"), steps=2)
    extra = X.assign(**{"<i>flat": 1.0, "<u>text": "high"})
    path = tmp_path_factory.mktemp("report") / "page.html"
    mf.report(build(Y, extra).fit(), path, since=build(Y[:-1], as_known(X, 1)).fit(), record=record)
    return path


def test_it_has_each_section_and_the_fits_numbers(page):
    text = page.read_text("utf-8")
    assert re.findall(r"<h2>(.*?)</h2>", text) == [
        "What lies behind it",
        "What changed since the last fit",
        "How the forecast for 2010Q3 has moved",
        "The track record",
        "How far the data reach",
        "Warnings",
    ]
    for row in build(Y, X).fit().forecast(3).itertuples():
        assert f">{row.mean:.2f}<" in text and f"{row.lower:.2f} to {row.upper:.2f}" in text
    assert "<script" not in text and "http:" not in text and not re.search(r"\bnan\b", text)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None and not os.environ.get("MIDAS_FAST_NEEDS_BROWSER"):
        pytest.skip("there is no Chromium on the path; on Debian, apt-get install chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=program)
        yield launched
        launched.close()


@pytest.mark.measures_memory  # Chromium does not start under a sanitizer's allocator.
def test_a_browser_asks_for_nothing_and_shows_names_as_text(browser, page):
    tab, requests, errors = browser.new_page(viewport={"width": 380, "height": 800}), [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("console", lambda message: errors.append(message.text))
    tab.on("pageerror", lambda error: errors.append(error.message))
    tab.goto(page.as_uri(), wait_until="load")
    assert requests == [page.as_uri()] and errors == []
    assert tab.evaluate("document.documentElement.scrollWidth") <= 380
    shown = tab.inner_text("body")
    assert [name for name in (*X, "<img src=x>", "</table>", "<i>flat") if name not in shown] == []
    assert tab.title() == "Nowcast of <b>$y$</b> for 2010Q3"
    assert (
        tab.locator("script, img, b, i, u").count() == 0 and tab.locator("figure svg").count() == 3
    )
    printed = tab.pdf(prefer_css_page_size=True)
    width, height = map(float, re.search(rb"/MediaBox \[0 0 (\S+) (\S+)\]", printed).groups())
    assert (width, height) == pytest.approx((595, 842), abs=2)


@pytest.mark.parametrize(
    "model",
    [
        mf.MIDAS(Y, mf.HighFreq(X["s0"], 4, first_lag="latest"), ar=1, horizon=2),
        mf.MIDAS(Y, [], exog=pd.Series(range(81), pd.period_range("1990Q3", periods=81, freq="Q"))),
        mf.MIDAS(1e6 * Y.to_numpy(), [], ar=1),
        mf.SparseMIDAS(Y / 1e4, mf.HighFreq(X, 4, first_lag="latest")),
        mf.Nowcaster(Y.to_timestamp(), X),
    ],
)
def test_every_model_of_one_series_has_one(model, tmp_path):
    results, record = model.fit(), mf.backtest(model, model.fit().resid.index[-8])
    results.save(tmp_path / "fit")
    mf.report(results, tmp_path / "page", since=tmp_path / "fit", record=record, title="Mine")
    text = (tmp_path / "page").read_text("utf-8")
    headline = float(re.search(r"<strong>(.*?)</strong>", text)[1].replace(",", ""))
    row = results.forecast().iloc[-1]
    assert abs(headline - row["mean"]) < row["se"] / 20 and "stays at" in text


def test_a_report_that_fails_leaves_the_old_file(tmp_path):
    results, path = build(Y, X).fit(), tmp_path / "page"
    path.write_text("old")
    for options in {"record": results}, {"since": 3}, {"since": path}, {"title": 3}:
        with pytest.raises(mf.DataError):
            mf.report(results, path, **options)
    assert path.read_text() == "old" and len(list(tmp_path.iterdir())) == 1


def test_importing_the_package_loads_nothing_for_reports():
    heavy = {"jinja2", "matplotlib", "scipy.special"}
    code = f"import sys, midas_fast; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
