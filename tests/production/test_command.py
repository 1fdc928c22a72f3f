"""The command line."""

import json
import subprocess
import sys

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
        ("y.csv unclear.csv", "--decimal . or --decimal ,"),
    ],
)
def test_bad_input_gets_one_line(arguments, message, capsys, tmp_path):
    (tmp_path / "unclear.csv").write_text("date;a\n2000-01;1.234\n")
    assert main(["nowcast", *arguments.split()]) == 1
    out, error = capsys.readouterr()
    assert not out and message in error and error.count("\n") == 1
