"""save and load."""

import dataclasses
import datetime
import hashlib
import json
import os
import signal
import struct
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import calendars
import midas_fast as mf
from helpers import tolerate_doubts
from indicators import factor_economy
from midas_fast.results.storage import format_1, labels
from release import saved

pytestmark = tolerate_doubts
STORED = sorted((Path(__file__).parents[1] / "release").glob("format*/*.midas"))
SMALL = STORED[0].with_name("sparse.midas")
fresh = cache(saved.results)


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_files_of_earlier_releases_open_whole(path):
    expected, loaded = json.loads(path.with_suffix(".json").read_text()), mf.load(path)
    found = saved.numbers(loaded)
    assert (found["class"], found["labels"]) == (expected["class"], expected["labels"])
    for name in ("forecast", "estimates"):
        assert_allclose(found[name], expected[name], rtol=1e-6, atol=1e-9)
    assert repr(loaded) and (not hasattr(loaded, "summary") or loaded.summary())


def test_every_kind_has_a_stored_file():
    kinds = {name for name in mf.__all__ if hasattr(getattr(mf, name), "forecast")}
    assert {type(mf.load(path)).__name__ for path in STORED} == kinds
    assert set(fresh()) <= {path.stem for path in STORED}


def objects_in(path):
    whole = path.read_bytes()
    length = struct.unpack("<8sQQQ", whole[:32])[2]
    return json.loads(whole[32 : 32 + length])["objects"]


def test_every_type_of_the_format_is_in_a_stored_file():
    stored = {each["type"] for path in STORED for each in objects_in(path)}
    assert stored == {*format_1.RECORDS, *labels.PUT_TOGETHER, "array", "list_array"}


@pytest.mark.parametrize("name", [path.stem for path in STORED if path.parent.name == "format1"])
def test_a_loaded_result_is_the_saved_one(name, reloaded):
    results = fresh()[name]
    loaded = reloaded(reloaded(results))
    assert saved.numbers(loaded) == saved.numbers(results) and loaded.warnings == results.warnings
    for member in ("summary", "to_frame", "resid", "doubts"):
        ours, theirs = (getattr(each, member, None) for each in (loaded, results))
        assert repr(ours() if callable(ours) else ours) == repr(
            theirs() if callable(theirs) else theirs
        )


def test_the_format_is_pinned():
    """The files of the release that made the format have just the fields that it lists."""
    for path in STORED:
        for each in objects_in(path):
            if record := format_1.by_name().get(each["type"]):
                assert list(each["fields"]) == list(record.attributes), record.name


def test_no_field_of_a_class_is_forgotten():
    """What a class gains must be stored, or be worked out again when a file is read."""
    unstored = set()
    for record in format_1.by_name().values():
        kind = record.kind
        if dataclasses.is_dataclass(kind):
            fields = [field.name for field in dataclasses.fields(kind)]
        else:
            fields = getattr(kind, "_fields", ())
        if record.name in format_1.SUPERSEDED:
            continue
        unstored |= {f"{kind.__name__}.{n}" for n in fields if n not in record.attributes.values()}
    from_the_record_or_the_role = {"Lagged.anchor"}
    # These serve only to make warnings, which are stored as text.
    behind_warnings = {
        "Ambiguity.always_matters",
        "PanelFit.findings",
        "DynamicPanelResults._findings",
    }
    of_other_models = {"ForecastRule.directions", "ForecastRule.covariance"}
    # The records of an AutoNowcaster have these, and those of a Nowcaster do not.
    of_other_models |= {"NowcastResults._captions", "NowcastMethod.recipe", "LinearFit.preparer"}
    assert unstored == from_the_record_or_the_role | behind_warnings | of_other_models


def test_a_loaded_result_takes_new_data_without_refitting(reloaded, monkeypatch):
    y, x, _ = factor_economy(0, count=3)
    old_y, old_x = y[:-1], x.where(x.shift(-3).notna())
    term = mf.HighFreq(old_x, 6, first_lag="latest")
    fits = [model(old_y, term).fit() for model in (mf.MIDAS, mf.SparseMIDAS)]
    fits += [mf.Nowcaster(old_y, old_x).fit(), mf.fit_many(old_y, term, edges="own")]
    for name in ("fit", "fit_many", "sparse_paths", "fit_marginals"):
        monkeypatch.delattr(mf._base.native.core, name)
    for results in fits:
        assert reloaded(results).forecast(y=y, data=x).equals(results.forecast(y=y, data=x))


@pytest.mark.parametrize("run", [calendars.in_months(3, 2, 30), calendars.in_months(12, 7, 30)])
def test_dates_of_any_kind(run, reloaded):
    values = np.random.default_rng(0).normal(size=30)
    zones = ["Asia/Tokyo", "dateutil/Europe/Paris", datetime.timezone(datetime.timedelta(hours=-3))]
    ends = run.clear["ends"]
    for index in [
        *run.spellings.values(),
        *map(ends.tz_localize, zones),
        pd.Index(ends.date),
        pd.RangeIndex(5, 35),
    ]:
        results = mf.MIDAS(pd.Series(values, index), [], ar=1).fit()
        loaded = reloaded(results)
        assert loaded.summary() == results.summary() and loaded.forecast().equals(
            results.forecast()
        )
        assert list(loaded.resid.index) == list(results.resid.index)


@pytest.mark.parametrize(
    "ids", [list(range(6)), pd.Categorical(list("fedcba")), [1, "a", 2.5, (1, 2), b"x", "z"]]
)
def test_labels_of_any_kind(ids, reloaded):
    table = pd.DataFrame(
        np.random.default_rng(0).normal(size=(30, 6)), columns=pd.Index(ids, tupleize_cols=False)
    )
    batch = mf.fit_many(table, [], ar=1)
    assert reloaded(batch).forecast().equals(batch.forecast())


def test_what_cannot_be_stored_leaves_the_old_file(tmp_path):
    y, path = np.random.default_rng(0).normal(size=50), tmp_path / "kept"
    path.write_bytes(b"old")
    gls = mf.VarianceModel(np.arange(50.0), scale=lambda z, tau: np.exp(z @ tau), start=[0.0])
    with pytest.raises(mf.DataError, match="holds no code"):
        mf.MIDAS(y, [], ar=1).fit(gls=gls).save(path)
    for elsewhere in (tmp_path, tmp_path / "no" / "folder"):
        with pytest.raises(mf.DataError, match="Cannot write"):
            mf.load(SMALL).save(elsewhere)
    assert os.listdir(tmp_path) == ["kept"] and path.read_bytes() == b"old"


@pytest.mark.skipif(sys.platform != "linux", reason="kills by a limit on the size of files")
def test_a_save_that_is_killed_midway_leaves_the_old_file_whole(tmp_path):
    path = tmp_path / "kept"
    path.write_bytes(old := SMALL.with_name("days.midas").read_bytes())
    program = f"""
import resource, signal, midas_fast as mf
results = mf.load({str(SMALL)!r})
results.save({str(tmp_path / "warm")!r})
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
results.save({str(path)!r})
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == -signal.SIGXFSZ
    assert [draft.stat().st_size for draft in tmp_path.glob("*.partial")] == [1000]
    assert path.read_bytes() == old and mf.load(path).summary()


@settings(max_examples=300)
@given(st.sampled_from(STORED), st.data())
def test_a_damaged_file_never_loads(tmp_path_factory, source, data):
    whole, path = source.read_bytes(), tmp_path_factory.getbasetemp() / "damaged"
    start = data.draw(st.integers(0, 40) | st.integers(0, len(whole)))
    removed = data.draw(st.integers(0, 8) | st.just(len(whole)))
    added = data.draw(
        st.binary(max_size=8) | st.binary(min_size=min(removed, 8), max_size=min(removed, 8))
    )
    path.write_bytes(content := whole[:start] + added + whole[start + removed :])
    if content != whole:
        with pytest.raises(mf.DataError, match=r"damaged|newer|not a result|empty"):
            mf.load(path)


def rewritten(path, change, version=1):
    """The small file with its JSON changed, by docs/saved-files.md alone."""
    whole = SMALL.read_bytes()
    magic, _, length, arrays = struct.unpack("<8sQQQ", whole[:32])
    change(document := json.loads(whole[32 : 32 + length]))
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 8)
    content = (
        struct.pack("<8sQQQ", magic, version, len(text), arrays) + text + whole[32 + length : -32]
    )
    path.write_bytes(content + hashlib.sha256(content).digest())
    return path


def test_files_that_break_the_format(tmp_path):
    def first_array(**fields):
        return lambda document: next(o for o in document["objects"] if o["type"] == "array")[
            "fields"
        ].update(fields)

    path = tmp_path / "kept"
    assert mf.load(rewritten(path, first_array())).summary()
    for change in (
        first_array(shape=[10**15]),
        first_array(dtype="object"),
        lambda document: document["objects"][0].update(type="os.system"),
        lambda document: document.update(result={"ref": 0}),
    ):
        with pytest.raises(mf.DataError, match=r"is damaged|does not know"):
            mf.load(rewritten(path, change))
    with pytest.raises(mf.DataError, match=r"format version 2, which is newer.*Upgrade"):
        mf.load(rewritten(path, first_array(), 2))
    path.write_bytes(SMALL.read_bytes()[:-100])
    with pytest.raises(mf.DataError, match="cut off"):
        mf.load(path)


@pytest.fixture
def two_fits(gdp):
    return [mf.MIDAS(gdp[start:], [], ar=1).fit() for start in ("1990", "2000")]


@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be replaced there")
def test_a_save_during_a_load_is_no_damage(two_fits, tmp_path, monkeypatch):
    (old, new), path, plain_open = two_fits, tmp_path / "gdp.midas", open
    old.save(path)

    def open_then_save(file, mode="r"):
        stream = plain_open(file, mode)
        if mode == "rb":
            new.save(path)
        return stream

    monkeypatch.setattr("builtins.open", open_then_save)
    assert mf.load(path).nobs == old.nobs


@pytest.mark.parametrize("name", ["\u56fd" * 80, "\U0001f4c8" * 60, "a" * 240])
def test_any_name_that_the_system_takes(two_fits, tmp_path, name):
    path = tmp_path / f"{name}.midas"
    try:
        path.touch()
    except OSError:
        pytest.skip("the file system does not take this name")
    two_fits[0].save(path)
    assert mf.load(path).nobs == two_fits[0].nobs


def test_a_read_only_file_is_kept(two_fits, tmp_path, monkeypatch):
    two_fits[0].save(path := tmp_path / "published.midas")
    path.chmod(0o444)
    # The superuser may write anything, so answer as for an ordinary owner.
    monkeypatch.setattr("os.access", lambda name, mode: bool(Path(name).stat().st_mode & 0o200))
    with pytest.raises(mf.DataError, match="read-only"):
        two_fits[1].save(path)
    assert mf.load(path).nobs == two_fits[0].nobs


def test_a_monthly_fit_of_format_1_reads_years_as_calendar_years():
    months = format_1.by_name()["Months"]
    stored = {"length": 1, "start": 241, "year_end": 2, "named_by_last_year": False}
    assert months.read(dict(stored)).year_end == 12
    assert months.read(stored | {"length": 3}).year_end == 2
