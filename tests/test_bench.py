"""Every script in bench/ runs on small inputs, and passes its own checks of the answers."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import midas_fast as mf

ROOT = Path(__file__).parents[1]
FEW = ["--replications", "2"]
ARGUMENTS = {
    **dict.fromkeys(["speed", "million", "workflow", "panel", "dynamic", "spatial"], ("--quick",)),
    "fleet": ["--quick"],
    "kernels": ["--quick"],
    "bootstrap": ["--quick"],
    "many_indicators": ["--quick"],
    "volatility": ["--quick"],
    "real_time": ["--quick"],
    "small_samples": FEW,
    "engle_granger": ["--quick"],
    "versions": [str(Path(mf.__file__).parents[1]), "--quick"],
    "optima": [str(Path(mf.__file__).parents[1]), "--quick"],
    "limits": [],
    "all": ["--quick", "panel"],
    "kaur": [*FEW, "--output", "figures"],
    "dyab": FEW,
    "panel_inference": FEW,
    "lin_panel": [*FEW, "--entities", "50", "--m", "12", "--output", "figures"],
    "lin_spatial": [
        *FEW,
        "--units",
        "500",
        "--instruments",
        "1",
        "--strength",
        "0.5",
        "--output",
        "tables",
    ],
}


def test_every_script_is_listed():
    scripts = [
        p.stem for p in (ROOT / "bench").glob("*.py") if '"__main__"' in p.read_text("utf-8")
    ]
    assert sorted(scripts) == sorted(ARGUMENTS)


@pytest.mark.slow
@pytest.mark.measures_memory
@pytest.mark.skipif(sys.platform != "linux", reason="the scripts read /proc")
@pytest.mark.parametrize("script", ARGUMENTS)
def test_script_runs(script, tmp_path):
    # In a copy, as all.py rewrites the manual.
    for folder in ("bench", "docs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    command = [sys.executable, f"bench/{script}.py", *ARGUMENTS[script]]
    environment = os.environ | {"MPLBACKEND": "Agg"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert ("refused" if script == "limits" else "| --- |") in done.stdout
