"""The regression of the endogenous columns on all exogenous ones."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from midas_fast._base.errors import IdentificationError
from midas_fast._base.native import core
from midas_fast._base.types import Floats
from midas_fast.spatial.columns import Columns, independent
from midas_fast.spatial.design import SpatialDesign

_WEAK_F = 10.0


class FirstStage:
    """`given` names the instruments that are the user's, which are not dropped in silence."""

    def __init__(
        self,
        design: SpatialDesign,
        included: Columns,
        excluded: Columns,
        endogenous: Columns,
        given: Collection[str],
    ) -> None:
        both = included.join(excluded)
        kept = both.take(independent(core.qr_triangle(both.values), both.floors))
        self.warnings = [
            f"The instrument {name!r} adds nothing to exog, the effects and the instruments before "
            "it, and is dropped."
            for name in given
            if name not in kept.names
        ]
        self.included, self.endogenous = len(included.names), endogenous
        self.excluded = len(kept.names) - self.included
        self.spare = design.nobs - design.absorbed - len(kept.names)
        if self.excluded < len(endogenous.names) or self.spare <= len(endogenous.names) + 1:
            raise IdentificationError(
                f"{self.excluded} independent instrument(s) in {design.nobs:,} rows cannot "
                "identify "
                f"{endogenous.names}. Give at least one for each, and fewer than there are rows; "
                "those for rho are the spatial lags of exog."
            )
        self.basis = np.linalg.qr(kept.values.T)[0].T
        self._explained = endogenous.values @ self.basis.T
        self.residuals = endogenous.values - self._explained @ self.basis
        self._noise = core.qr_triangle(self.residuals)
        exact = self._noise.diagonal() ** 2 <= 1e-11 * (endogenous.values**2).sum(axis=1)
        if exact.any():
            raise IdentificationError(
                f"The instruments explain {endogenous.names[exact.argmax()]!r} exactly, so it is "
                "not endogenous if they are not. Move it to exog, or take it out of instruments."
            )
        signal = np.linalg.solve(self._noise.T, self._explained[:, self.included :])
        weakest = np.linalg.svd(signal, compute_uv=False)[-1] ** 2 * self.spare / self.excluded
        if weakest < _WEAK_F:
            self.warnings.append(
                f"The instruments are weak: the first-stage (Cragg-Donald) F is {weakest:.1f}, "
                "below "
                f"{_WEAK_F:g}. Estimates may be biased, and intervals too short."
            )

    def strength(self) -> pd.DataFrame:
        from scipy import special

        explained = (self._explained[:, self.included :] ** 2).sum(axis=1)
        left = (self._noise**2).sum(axis=0)
        ratio = explained / left * self.spare / self.excluded
        columns = {"f": ratio, "pvalue": special.fdtrc(self.excluded, self.spare, ratio)}
        table = pd.DataFrame(columns, self.endogenous.names)
        return table.assign(partial_rsquared=explained / (explained + left))

    def joint_likelihood(self, targets: Floats) -> "core.JointLikelihood":
        """Given rho it is LIML's: ``-log(kappa |Y'M_Z Y|) / 2`` a row. `targets` are Wy and y."""
        explained = targets @ self.basis.T
        along = np.vstack([self._explained, explained])[:, self.included :].T
        off = core.qr_triangle(np.vstack([self.residuals, targets - explained @ self.basis]))
        return core.JointLikelihood(along, off)

    def joint_residuals(self, targets: Floats, rho: float, combination: Floats) -> Floats:
        """The first stage's residuals at the joint maximum, where it also uses the errors u."""
        errors = combination @ np.vstack([self.endogenous.values, targets[1] - rho * targets[0]])
        explained = self.basis @ errors
        off = errors - explained @ self.basis
        along = explained[self.included :] @ self.basis[self.included :]
        return self.residuals + np.outer(self.residuals @ off / (off @ off), along)
