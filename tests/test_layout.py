"""The folders of the package import one another in one direction."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import midas_fast as mf

PACKAGE = Path(mf.__file__).parent
FAMILIES = ["timeseries", "panel", "dynamic", "spatial", "sparse", "volatility"]
# A folder may use those of earlier layers, and none of its own layer.
LAYERS = [
    ["_core_baseline"],
    ["_base"],
    ["weights"],
    ["inputs"],
    ["design"],
    ["inference"],
    ["results"],
    FAMILIES,
    ["batch", "nowcast"],
    ["forecasting"],
    ["publishing", "kernels", "reference", "simulate", "datasets"],
    ["__init__"],
    ["command"],
    ["__main__"],
]
HEIGHTS = {name: height for height, layer in enumerate(LAYERS) for name in layer}


def imported_folders(source):
    """Imports inside functions, and those for type checking, count too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            assert not getattr(node, "level", 0), "use absolute imports"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                package, folder, *_ = f"{prefix}{alias.name}.__init__".split(".")
                if package == "midas_fast":
                    yield folder


def upward(folder, source):
    others = set(imported_folders(source)) - {folder}
    return sorted(other for other in others if HEIGHTS[other] >= HEIGHTS[folder])


def test_the_check_sees_upward_and_sideways_imports():
    source = "import midas_fast.design\ndef f():\n from midas_fast.spatial.fit import report"
    assert upward("panel", source) == ["spatial"]
    assert upward("inputs", "from midas_fast import design") == ["design"]


def test_imports_run_one_way():
    found = {}
    for file in PACKAGE.rglob("*.py"):
        path = file.relative_to(PACKAGE)
        found[str(path)] = upward(path.parts[0].removesuffix(".py"), file.read_text("utf-8"))
    assert len(found) > 100 and {path: names for path, names in found.items() if names} == {}


def foreign_private_reads(source):
    """Private members that a module uses on other objects, and does not itself define."""
    tree = ast.parse(source)
    own, read = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            own.add(node.name)
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            own.add(node.target.id)
        elif isinstance(node, ast.Attribute):
            is_self = ast.unparse(node.value) in ("self", "cls", "super()")
            (own if is_self else read).add(node.attr)
    of_the_library = {"_replace", "_asdict", "_fields", "_make", "_getframe", "_repr_html_"}
    of_the_library |= {"_mgr", "_constructor_from_mgr"}  # only in the pandas that were tested
    private = {name for name in read if name.startswith("_") and not name.endswith("__")}
    return sorted(private - own - of_the_library)


def test_private_members_stay_in_their_module():
    assert foreign_private_reads("def f(results): return results._fit") == ["_fit"]
    found = {
        file.name: foreign_private_reads(file.read_text("utf-8")) for file in PACKAGE.rglob("*.py")
    }
    assert {name: members for name, members in found.items() if members} == {}


def test_results_have_one_base():
    classes = [getattr(mf, name) for name in mf.__all__]
    results = [
        each for each in classes if isinstance(each, type) and hasattr(each, "__dataclass_fields__")
    ]
    depths = {
        each.__name__: sum(base.__module__.startswith("midas_fast") for base in each.__mro__)
        for each in results
    }
    assert max(depths.values()) == 2, depths


def test_the_folders_of_the_core_have_no_cycle():
    sources = list((Path(__file__).parents[1] / "cpp").rglob("*.[ch]pp"))
    uses = defaultdict(set)
    for file in sources:
        folders = re.findall(r'#include "(\w+)/', file.read_text("utf-8"))
        uses[file.parent.name] |= set(folders) - {file.parent.name}
    order = list(TopologicalSorter(uses).static_order())
    assert order[0] == "common" and order[-1] == "bindings"
