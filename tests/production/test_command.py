"""The command line."""

import json
import subprocess
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import midas_fast as mf
from indicators import factor_economy
from midas_fast.command.arguments import main

Y, X, _ = factor_economy(0, count=4)
FILES = ["nowcast", "y.csv", "x.csv"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Y.to_csv("y.csv")
    X.to_csv("x.csv")


@pytest.fixture
def run(capsys):
    def as_json(*arguments):
        assert main([*arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return as_json


def test_the_module_prints_one_object_or_one_line():
    command = [sys.executable, "-W", "error", "-m", "midas_fast", *FILES]
    found = json.loads(subprocess.run([*command, "--json"], capture_output=True, check=True).stdout)
    expected = mf.Nowcaster(Y, X).fit().forecast().iloc[0]
    assert found["period"] == "2010Q3" and {n: found[n] for n in expected.index} == pytest.approx(
        expected.to_dict()
    )
    failed = subprocess.run([*command, "--ar", "many"], capture_output=True, text=True)
    assert (failed.returncode, failed.stdout, failed.stderr.count("\n")) == (2, "", 1)


def test_options(run):
    (Y.cumsum() / 400).to_frame().assign(other=1.0).to_csv("y.csv")
    X.assign(s1=X["s1"].cumsum()).iloc[:, :3].to_csv("x.csv")
    X["s3"].rename("value").to_csv("s3.csv")
    options = (
        "--column y --target-transform 2 --scale 400 --transform s1=2 --drop s2 --start 1992 "
        "--end 2009Q2"
    )
    found = run(
        *FILES,
        "s3.csv",
        *options.split(),
        "--exclude",
        "2000Q1..2000Q4",
        "--exclude",
        "2003Q2",
        "--alpha",
        "0.2",
    )
    model = mf.Nowcaster(
        Y, X.drop(columns="s2"), sample=("1992", "2009Q2"), exclude=["2000", "2003Q2"]
    )
    assert found["lower"] == pytest.approx(
        model.fit().forecast(alpha=0.2)["lower"].iloc[0], rel=1e-5
    )
    assert list(found["contributions"]) == ["const", "s0", "s1", "s3"]


def test_a_job_that_keeps_one_file(run, capsys):
    job = [*FILES, "--since", "fit.midas", "--save", "fit.midas"]
    X[:"2010-07"].to_csv("x.csv")
    first = run(*job)
    assert first["change"] is None and "does not exist yet" in first["warnings"][0]
    X.to_csv("x.csv")
    second = run(*job)
    assert second["change"]["news"] == pytest.approx(second["mean"] - first["mean"])
    assert main(job) == 0 and "Why the forecast of y for 2010Q3 moved" in capsys.readouterr().out
    Y[:-1].to_csv("y.csv")
    assert "no change to explain" in run(*job)["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("y.csv nothing.csv", "Cannot read 'nothing.csv'"),
        ("x.csv y.csv", "Name the target with --column"),
        ("y.csv x.csv x.csv", "Two files have a series 's0'"),
        ("y.csv x.csv --since x.csv", "not a result that midas_fast saved"),
        ("y.csv x.csv --save x.csv", "would overwrite the data"),
        ("y.csv x.csv --transform 5", "cannot take its logarithm"),
        ("y.csv x.csv --transform s9=2", "no indicator 's9'"),
        ("y.csv x.csv --start 2009", "Too few rows"),
        ("y.csv x.csv --alpha 5", "between 0 and 1"),
        ("y.csv x.csv --report y.csv", "would overwrite the data"),
        ("y.csv x.csv --report same --save same", "would overwrite the fit"),
        ("y.csv x.csv --auto --ar 1", "Leave out --members"),
        ("y.csv x.csv --steps 0", "--steps is 0"),
        ("y.csv x.csv --groups unclear.csv", "the columns name, group and label"),
        ("y.csv x.csv --target-sheet Q", "has no sheet 'Q'"),
        ("y.csv unclear.csv", "--decimal . or --decimal ,"),
    ],
)
def test_bad_input_gets_one_line(arguments, message, capsys, tmp_path):
    (tmp_path / "unclear.csv").write_text("date;a\n2000-01;1.234\n")
    assert main(["nowcast", *arguments.split()]) == 1
    out, error = capsys.readouterr()
    assert not out and message in error and error.count("\n") == 1


def test_the_automatic_nowcast_with_a_path_groups_and_a_report(run, tmp_path):
    levels = np.exp((X + 0.5).cumsum() / 100)
    (tmp_path / "groups.csv").write_text(
        "Label;Series;Group\n=Orders;s0;Trade\n;s1;Trade\nGDP;y;\n"
    )
    job = [*FILES, "--auto", "--steps", "2", "--groups", "groups.csv", "--transform", "s3=2"]
    job += ["--report", "page.html", "--since", "fit.midas", "--save", "fit.midas"]
    Y[:-1].to_csv("y.csv")
    levels[:"2010-05"].to_csv("x.csv")
    first = run(*job)
    Y.to_csv("y.csv")
    levels.to_csv("x.csv")
    found = run(*job)
    expected = mf.AutoNowcaster(Y, levels, transform={"s3": 2}).fit().forecast(2)
    assert [row["mean"] for row in found["path"]] == pytest.approx(expected["mean"].tolist())
    assert found["mean"] == found["path"][0]["mean"] == pytest.approx(sum(found["groups"].values()))
    change = found["change"]
    assert (
        change["old"] == pytest.approx(first["path"][1]["mean"]) and "Trade" in change["by_group"]
    )
    assert sum(row["impact"] for row in change["releases"]) == pytest.approx(change["news"])
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Nowcast of GDP for 2010Q3" in page and "=Orders" in page and "2011Q1" not in page


@pytest.mark.parametrize(
    "options",
    ["--column y", "--target-sheet Quarterly", "--target-sheet Quarterly --sheet Monthly"],
)
def test_one_workbook_with_a_sheet_for_each_frequency(run, options):
    with pd.ExcelWriter("book.xlsx") as writer:
        pd.DataFrame({"About": ["Made up"]}).to_excel(writer, sheet_name="Notes", index=False)
        X.to_timestamp().to_excel(writer, sheet_name="Monthly", index_label="date")
        Y.to_timestamp().to_excel(writer, sheet_name="Quarterly", index_label="date")
    book = ["nowcast", "book.xlsx", "book.xlsx"]
    assert run(*book, *options.split())["mean"] == pytest.approx(run(*FILES)["mean"])
    assert "give --target-sheet Quarterly" in run(*book, "--sheet", "Quarterly")["warnings"][0]


@pytest.mark.parametrize("failure", ["report", "output"])
def test_a_saved_fit_is_replaced_only_after_all_else(run, failure, tmp_path, monkeypatch):
    job = [*FILES, "--since", "fit.midas", "--save", "fit.midas"]
    run(*job)
    before, files = (tmp_path / "fit.midas").read_bytes(), set(tmp_path.iterdir())
    X[:"2010-07"].to_csv("x.csv")
    if failure == "output":
        monkeypatch.setattr(sys.stdout, "write", mock.Mock(side_effect=BrokenPipeError))
    assert main([*job, "--report", "nowhere/page.html"] if failure == "report" else job) == 1
    assert (tmp_path / "fit.midas").read_bytes() == before and set(tmp_path.iterdir()) == files
