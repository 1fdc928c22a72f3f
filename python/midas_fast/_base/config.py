"""The version, and how this copy was built."""

import platform
from importlib import metadata

from midas_fast._base.native import core
from midas_fast._base.parallel import default_threads

__version__ = "0.2.0"


def show_config() -> None:
    """Print the versions, the instruction set in use and the default number of threads.

    Returns nothing.
    """
    facts = {
        "midas_fast": __version__,
        "instruction set": core.isa,
        "compiler": core.compiler,
        "Eigen": core.eigen_version,
        "default threads": default_threads(),
        "Python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        **{package: metadata.version(package) for package in ("numpy", "scipy", "pandas")},
    }
    for name, value in facts.items():
        print(f"{name:<16} {value}")
