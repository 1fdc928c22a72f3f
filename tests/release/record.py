"""Store a release's interface, its programs' numbers, and what its saved files answer.

Run ``python tests/release/record.py 0.2.0`` once, after ``saved.py``, with that release installed.
"""

import json
import sys
import warnings
from pathlib import Path

import interface
import program_0_1
import program_0_2

import midas_fast as mf


def write(path, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text(f"{{\n{lines}\n}}\n", "utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(__file__).parent / sys.argv[1]
    folder.mkdir()
    write(folder / "interface.json", interface.describe())
    write(folder / "flags.json", interface.command_flags())
    numbers = {
        f"{part.__name__}: {name}": program_0_1.plain(value)
        for part in (*program_0_1.PARTS, *program_0_2.PARTS)
        for name, value in part().items()
    }
    write(folder / "numbers.json", numbers)
    files = sorted(folder.parent.glob("format*/*.midas"))
    loaded = {f"{path.parent.name}/{path.name}": interface.answers(mf.load(path)) for path in files}
    write(folder / "loaded.json", loaded)
