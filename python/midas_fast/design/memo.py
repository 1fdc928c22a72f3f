"""What designs with the same dates and specification share, whatever their values.

Aligning a small model and describing it to the core take longer than its fit. Simulations and loops
over targets or indicators repeat that work exactly, so it is kept for the last few arrangements.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from midas_fast._base import limits
from midas_fast.design.regressor import Regressor
from midas_fast.design.specification import Specification
from midas_fast.inputs.align import Lagged
from midas_fast.inputs.timeline import Timeline

Memo = dict[Any, Any]


def memo_for(
    target: Timeline, regressors: Sequence[Regressor[Lagged]], options: Specification
) -> Memo:
    """A new one if the rows depend on the values, or if the design is too large to keep."""
    size = len(target.values) * (1 + len(regressors))
    if target.has_gaps or options.within is not None or size > limits.REMEMBERED_ROWS:
        return {}
    if options.sample is not None or options.exclude:
        # Periods can be equal and yet be read differently, as one moment is in two time zones.
        options = options._replace(sample=repr((options.sample, options.exclude)), exclude=())
    key: list[Any] = [target.outline(), options]
    for each in regressors:
        series = each.source.series
        if series.has_gaps or len(series.values) > limits.REMEMBERED_ROWS:
            return {}
        theta = None if each.theta is None else tuple(each.theta)
        key += each.name, each.role, each.family, theta, each.noise, each.source[1:]
        key.append(series is target or series.outline())
    return _shared(tuple(key))


@lru_cache(maxsize=32)
def _shared(arrangement: tuple[Any, ...]) -> Memo:
    return {}
