"""The folders of the package import one another in one direction."""

import ast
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
    ["forecasting"],
    ["kernels", "reference", "simulate", "datasets"],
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
