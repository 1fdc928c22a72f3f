"""The regression of the endogenous columns on all exogenous ones."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from midas_fast._base.errors import IdentificationError
from midas_fast._base.types import Floats
from midas_fast.spatial.columns import Columns, independent, qr_triangle, triangle
from midas_fast.spatial.design import SpatialDesign
from midas_fast.spatial.rho_search import Curve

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
        kept = both.take(independent(triangle(both.values), both.floors))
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
        self._noise = triangle(self.residuals)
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

    def _split(self, targets: Floats) -> tuple[Floats, Floats]:
        """The endogenous columns, Wy and y: along the excluded instruments, and off all."""
        explained = targets @ self.basis.T
        off = triangle(np.vstack([self.residuals, targets - explained @ self.basis]))
        return np.vstack([self._explained, explained])[:, self.included :].T, off

    @staticmethod
    def _least_ratio(along: Floats, off: Floats, rhos: Floats) -> tuple[Floats, Floats, Floats]:
        """For each rho: LIML's kappa, its combination of the columns, and the residuals' R."""

        def filtered(rows: Floats) -> Floats:
            stack = np.repeat(rows[None, :, :-1], len(rhos), axis=0)
            stack[:, :, -1] = rows[:, -1] - rhos[:, None] * rows[:, -2]
            return stack

        upper = qr_triangle(filtered(off))
        inverse = np.linalg.inv(upper)
        whitened = filtered(along) @ inverse
        roots, vectors = np.linalg.eigh(whitened.transpose(0, 2, 1) @ whitened)
        return 1 + roots[:, 0], (inverse @ vectors[:, :, :1])[:, :, 0], upper

    def joint_profile(self, targets: Floats) -> Curve:
        """Given rho the joint likelihood is LIML's: ``-log(kappa |Y'M_Z Y|) / 2`` a row."""
        along, off = self._split(targets)
        scales = np.linalg.norm(off, axis=0)[[*range(len(off) - 2), -1]]

        def profile(rhos: Floats) -> Floats:
            kappa, _, upper = self._least_ratio(along, off, rhos)
            pivots = np.abs(upper.diagonal(axis1=1, axis2=2)) / scales
            return -np.log(kappa) / 2 - np.log(pivots).sum(axis=1)

        return profile

    def joint_residuals(self, targets: Floats, rho: float) -> Floats:
        """The first stage's residuals at the joint maximum, where it also uses the errors u."""
        combination = self._least_ratio(*self._split(targets), np.array([rho]))[1][0]
        errors = combination @ np.vstack([self.endogenous.values, targets[1] - rho * targets[0]])
        explained = self.basis @ errors
        off = errors - explained @ self.basis
        along = explained[self.included :] @ self.basis[self.included :]
        return self.residuals + np.outer(self.residuals @ off / (off @ off), along)
