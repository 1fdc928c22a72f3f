"""Every public name explains itself, and the examples in the explanations run."""

import doctest
import inspect
import re

import pytest

import midas_fast as mf
from release import interface

OBJECTS = {name: value for name, value in interface.public_objects() if name != "__version__"}
MEMBERS = {
    f"{name}.{member}": getattr(cls, member)
    for name, cls in OBJECTS.items()
    if inspect.isclass(cls)
    for member in interface.public_members(cls)
    if hasattr(getattr(cls, member, None), "__get__")
}
MAIN = ["HighFreq", "MIDAS", "PanelMIDAS", "DynamicPanelMIDAS", "SpatialLag", "SpatialWeights"]
MAIN += ["fit_many", "select_lags", "backtest", "compare"]


def written_doc(value):
    """Not the signature that a dataclass without a docstring gets in its place."""
    doc = inspect.getdoc(getattr(value, "func", value)) or ""
    return "" if doc.startswith(f"{getattr(value, '__name__', ' ')}(") else doc


def parameters(value):
    if inspect.isclass(value) and not interface.is_built_by_users(value):
        return []
    return (
        [n for n in inspect.signature(value).parameters if n != "self"] if callable(value) else []
    )


def test_every_public_name_has_a_docstring():
    assert [name for name, value in (OBJECTS | MEMBERS).items() if not written_doc(value)] == []


def test_docstrings_name_each_parameter():
    unnamed = [
        f"{name}({parameter})"
        for name, value in (OBJECTS | MEMBERS).items()
        if not written_doc(value).startswith("Internal")
        for parameter in parameters(value)
        if not re.search(rf"\b{parameter}\b", written_doc(value))
    ]
    assert unnamed == []


def test_functions_and_fits_say_what_they_return():
    calls = {name: value for name, value in OBJECTS.items() if inspect.isfunction(value)}
    calls |= {name: value for name, value in MEMBERS.items() if name.endswith(".fit")}
    assert [name for name, value in calls.items() if "Returns" not in written_doc(value)] == []


@pytest.mark.parametrize(
    "name", sorted({*MAIN, *(n for n, v in OBJECTS.items() if ">>>" in written_doc(v))})
)
def test_examples_run(name):
    example = doctest.DocTestParser().get_doctest(
        written_doc(OBJECTS[name]), {"mf": mf}, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
