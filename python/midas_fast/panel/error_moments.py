"""The moments that measurement error leaves in a panel's transformed lags.

With H the transformation's quadratic form, the errors add ``M[k, l]``: the sum over pairs of rows
of ``H[r, s]`` times the covariance of the errors in lag k of r and lag l of s. Only rows of one
entity have related errors, and its block of H is ``B - B G B``: B removes the entity's mean or a
share of it, and G is the inverse moment matrix of the period dummies, or of the constant.
"""

import numpy as np

from midas_fast._base import limits
from midas_fast._base.native import core
from midas_fast._base.types import Floats
from midas_fast.design.effects import two_way_offsets
from midas_fast.design.panel import PanelDesign
from midas_fast.design.regressor import Regressor
from midas_fast.inputs.alignment.panels import Window


class RowProducts:
    """Entries of H within entities."""

    def __init__(
        self, design: PanelDesign, keep: Floats, constant: bool, effects: str | None
    ) -> None:
        self._used = used = design.used.astype(float)
        self._shrink = ((1 - keep**2) / np.maximum(design.counts, 1))[:, None]
        self._common, self._inverse = self._shrink, None
        self._own = 1 - (effects == "time") / np.maximum(used.sum(axis=0), 1)
        if constant:
            self._common = self._shrink + (keep**4 / (design.counts @ keep**2))[:, None]
        if effects == "twoway":
            remedy = "Use effects='entity', or leave out error_var."
            limits.check_size(used.shape[1], limits.LAGS, "The number of periods", remedy)
            inverse = two_way_offsets(design.used, np.eye(used.shape[1]))[0]
            self._inverse, self._sums = inverse, used @ inverse
            self._common = self._shrink * (
                1 + self._shrink * (self._sums * used).sum(axis=1)[:, None]
            )

    def between(self, apart: int) -> Floats:
        """(entities, periods - apart): for each row and the one that many periods later."""
        early, late = slice(self._used.shape[1] - apart), slice(apart, None)
        entries = (0.0 if apart else self._own) - self._common
        if self._inverse is not None:
            sums = self._sums[:, early] + self._sums[:, late]
            entries = entries - self._inverse.diagonal(apart) + self._shrink * sums
        return entries * self._used[:, early] * self._used[:, late]


def error_moments(
    products: RowProducts, regressor: Regressor[Window], block: int
) -> "core.ErrorMoments":
    """Each entity's sum of H over the pairs of rows whose lags lie each distance apart.

    Only distances at which two rows have related errors are kept.
    """
    window = regressor.source
    newest, span = window.newest, window.lags + len(regressor.noise.autocovariances) - 1
    entities, periods = len(window.members), newest.shape[1]
    found: dict[int, Floats] = {}
    for apart in range(periods):
        distances = newest[:, apart:] - newest[:, : periods - apart]
        near = (distances >= 0) & (distances < span)
        if not near.any():
            break
        entries = products.between(apart)
        for distance in np.unique(distances[near]).tolist():
            # Two rows with the same lags meet on the main diagonal in both orders.
            orders = 2 if apart and not distance else 1
            part = orders * (entries * (distances == distance)).sum(axis=1)
            found[distance] = found.get(distance, np.zeros(entities)) + part
    return core.ErrorMoments(
        block=block, distances=list(found), by_entity=np.array(list(found.values()))
    )
