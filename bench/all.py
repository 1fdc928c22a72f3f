"""Rerun the speed benchmarks, and write their tables and chart into docs/benchmarks.md.

Run ``python bench/all.py`` on an idle machine; it takes about half an hour with all the peers.
Name some scripts, as in ``python bench/all.py panel spatial``, to renew only their tables.
"""

import contextlib
import importlib
import io
import re
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
from threadpoolctl import threadpool_limits

import midas_fast as mf
from timing import SPEED_HEADER, print_table, processor

PAGE = Path(__file__).parents[1] / "docs/benchmarks.md"
SCRIPTS = [
    "speed",
    "million",
    "fleet",
    "workflow",
    "bootstrap",
    "many_indicators",
    "volatility",
    "panel",
    "dynamic",
    "spatial",
    "kernels",
]


def measure(script: str) -> str:
    """The script's table, then the lines that it prints on the way."""
    module = importlib.import_module(script)
    with contextlib.redirect_stdout(io.StringIO()) as notes, threadpool_limits(1):
        rows = module.rows()
    with contextlib.redirect_stdout(io.StringIO()) as table:
        print_table(getattr(module, "HEADER", SPEED_HEADER), rows)
    bullets = "".join(f"- {line}\n" for line in notes.getvalue().splitlines())
    return f"{table.getvalue()}\n{bullets}- Processor: {processor()}."


def replace_section(name: str, text: str) -> None:
    opening, closing = f"<!-- {name} -->\n", f"<!-- end of {name} -->"
    before, _, rest = PAGE.read_text("utf-8").partition(opening)
    PAGE.write_text(f"{before}{opening}{text}\n{rest[rest.index(closing) :]}", "utf-8")


def draw_chart() -> None:
    """Every comparison with another tool."""
    pattern = r"^\| (.+?) \| .+? \| (.+), [^,|]+ \| ([\d.]+)x as fast \|"
    found = [
        (f"{section.splitlines()[0]}: {work}", rival, ratio)
        for section in PAGE.read_text("utf-8").split("\n## ")
        for work, rival, ratio in re.findall(pattern, section, re.M)
        if "thread" not in rival and "another model" not in work
    ]
    labels = [f"{work}\nagainst {rival}".replace("`", "") for work, rival, _ in found]
    figure, ax = plt.subplots(figsize=(9, 0.42 * len(found) + 1), layout="constrained")
    bars = ax.barh(labels, [float(ratio) - 1 for *_, ratio in found], left=1, color="#4878a8")
    ax.bar_label(bars, [f"{ratio}x" for *_, ratio in found], padding=3, fontsize=8)
    ax.set(xscale="log", xlim=(1, 4000), ylim=(len(found) - 0.5, -0.5))
    ax.set_xlabel("Times as fast, on one core")
    ax.tick_params(axis="y", labelsize=7.5)
    figure.savefig(PAGE.parent / "images/benchmarks.png", dpi=100)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.EstimationWarning)
    with contextlib.redirect_stdout(io.StringIO()) as config:
        mf.show_config()
    replace_section("machine", f"```text\n{config.getvalue()}```")
    for name in [name for name in sys.argv[1:] if name != "--quick"] or SCRIPTS:
        print(text := measure(name), flush=True)
        replace_section(name, text)
    draw_chart()
