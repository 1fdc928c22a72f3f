"""Chooses the extension module that suits this processor."""

import importlib
import importlib.util
import os
from types import ModuleType
from typing import TYPE_CHECKING

from midas_fast import _core_baseline

__all__ = ["core"]

_FAST_MODULE = "midas_fast._core_v3"


def _load() -> ModuleType:
    requested = os.environ.get("MIDAS_FAST_ISA", "")
    if requested not in ("", "baseline"):
        raise ImportError(f"MIDAS_FAST_ISA is {requested!r}. Set it to 'baseline', or unset it.")
    usable = not requested and _core_baseline.processor_has_v3()
    if usable and importlib.util.find_spec(_FAST_MODULE):
        return importlib.import_module(_FAST_MODULE)
    return _core_baseline


if TYPE_CHECKING:
    core = _core_baseline
else:
    core = _load()

    def __getattr__(name: str) -> object:
        """Pickles find the core's records here, whichever module made them."""
        return getattr(core, name)
