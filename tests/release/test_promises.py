"""Programs written against a release keep working, and keep their results."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from helpers import tolerate_doubts
from release import interface, program

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


# Release 0.1.0 overshot this fit's optimum by 2e-8 in the shape, which the statistic magnifies.
CORRECTED = {"static_panel: hausman": [8.1249099153, 0.0434995140]}


def accepts_old_calls(old, new):
    """Positional parameters are as they were, and anything added is keyword-only and optional."""
    if not isinstance(old, list) or not isinstance(new, list):
        return old == new
    old_positional, new_positional = ([p for p in each if p[0] != "*"] for each in (old, new))
    added = set(new) - set(old)
    return (
        old_positional == new_positional and set(old) <= set(new) and all("=" in p for p in added)
    )


def test_the_guard_sees_each_kind_of_break():
    old = ["y", "ar=0", "*exog=None"]
    assert RELEASES and accepts_old_calls(old, ["y", "ar=0", "*sample=None", "*exog=None"])
    for broken in (
        ["ar=0", "y", "*exog=None"],
        ["y", "ar=1", "*exog=None"],
        ["y", "*ar=0", "*exog=None"],
        ["y", "ar=0", "*x=None"],
        ["y", "ar=0", "*exog=None", "*needed"],
        None,
    ):
        assert not accepts_old_calls(old, broken)


@each_release
def test_names_and_signatures_are_kept(release):
    old, new = json.loads((release / "interface.json").read_text()), interface.describe()
    assert [name for name in old if name not in new] == []
    assert {n: new[n] for n in old if not accepts_old_calls(old[n], new[n])} == {}


@tolerate_doubts
@each_release
@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_a_users_program_gives_the_same_numbers(release, part):
    stored = json.loads((release / "numbers.json").read_text())
    for name, value in part().items():
        found, expected = program.plain(value), stored[f"{part.__name__}: {name}"]
        assert found["labels"] == expected["labels"], name
        # A maximiser is found to about the square root of the precision, on any processor.
        values = CORRECTED.get(f"{part.__name__}: {name}", expected["values"])
        assert_allclose(found["values"], values, rtol=1e-6, atol=1e-8, err_msg=name)
