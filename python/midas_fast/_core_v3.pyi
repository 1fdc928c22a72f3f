# Built from the same sources as the baseline module.
from midas_fast._core_baseline import *  # noqa: F403
