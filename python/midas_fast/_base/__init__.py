"""What every other folder needs: exceptions, limits, checks, the native module and threads.

The names that nearly every file uses are imported from here.
"""

from midas_fast._base import limits
from midas_fast._base.errors import DataError, IdentificationError, warn
from midas_fast._base.native import core
from midas_fast._base.types import Bools, Doubt, Floats, Ints

__all__ = [
    "Bools", "DataError", "Doubt", "Floats", "IdentificationError", "Ints", "core", "limits", "warn"
]  # fmt: skip
