"""Store the interface and the program's numbers: ``python tests/release/record.py 0.1.0``.

Run it once for each release, with that release installed.
"""

import json
import sys
import warnings
from pathlib import Path

import interface
import program


def write(path, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text(f"{{\n{lines}\n}}\n", "utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(__file__).parent / sys.argv[1]
    folder.mkdir()
    write(folder / "interface.json", interface.describe())
    numbers = {
        f"{part.__name__}: {name}": program.plain(value)
        for part in program.PARTS
        for name, value in part().items()
    }
    write(folder / "numbers.json", numbers)
