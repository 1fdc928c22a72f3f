"""The GARCH-MIDAS model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from midas_fast._base import IdentificationError, warn
from midas_fast._base.checks import choice, flag
from midas_fast.design.high_freq import HighFreq, series_terms
from midas_fast.inference.hypotheses import standard_errors
from midas_fast.inputs.alignment.samples import read_exclude
from midas_fast.volatility.design import (
    VolatilityDesign,
    VolatilityOptions,
    build_volatility_design,
)
from midas_fast.volatility.estimates import fit_ranges, judge
from midas_fast.volatility.results import GarchResults


class GarchMIDAS:
    """Volatility with a short-run GARCH part and a long-run part that follows slower series.

    ``r_t = mu + sqrt(tau_t g_t) z_t``, with ``log tau_t = m + sum over terms of b'x`` and
    ``g_t = 1 - alpha - beta - gamma / 2 + (alpha + gamma [e < 0]) e^2 / tau + beta g``, where e,
    tau and g are those of the day before, and e is ``r - mu``. The first g is one (Engle, Ghysels
    and Sohn 2013).

    Parameters
    ----------
    returns
        A dated Series, usually daily, in any units; or an array.
    terms
        One `HighFreq`, a list of them, or ``[]`` for plain GARCH. Each is at most as frequent as
        the returns. Its lag 0 is its last period that ended before the day's own began; `first_lag`
        allows for a later publication. With arrays, `m` is the days in one of its periods.
    asymmetric
        Whether falls raise the variance more than rises do, by gamma.
    dist
        Of z: ``"normal"``, or Student's ``"t"`` with `nu` degrees of freedom.
    sample, exclude
        As in `MIDAS`. Excluded days leave the likelihood, but still feed the recursion.

    Examples
    --------
    >>> data = mf.simulate.garch_midas()
    >>> results = mf.GarchMIDAS(data.returns, mf.HighFreq(data.x, 12)).fit()
    >>> list(results.params.index)
    ['mu', 'alpha', 'beta', 'gamma', 'm', 'x', 'x.theta']
    """

    def __init__(
        self,
        returns: Any,
        terms: HighFreq | Sequence[HighFreq],
        *,
        asymmetric: bool = True,
        dist: str = "normal",
        sample: tuple[Any, Any] | None = None,
        exclude: Any = None,
    ) -> None:
        asymmetric, dist = flag(asymmetric, "asymmetric"), choice(dist, "dist", ("normal", "t"))
        sample = tuple(sample) if isinstance(sample, list) else sample
        options = VolatilityOptions(asymmetric, dist, sample, read_exclude(exclude))
        self._design = build_volatility_design(returns, series_terms(terms), options)

    def fit(self, cov_type: str = "robust") -> GarchResults:
        """Maximise the likelihood, with a global search over the shapes and no starting values.

        Parameters
        ----------
        cov_type
            ``"robust"``: the sandwich of Bollerslev and Wooldridge (1992), with the exact Hessian.

        Returns
        -------
        GarchResults
            The estimates, both components, residual checks and forecasts.
        """
        choice(cov_type, "cov_type", ("robust",))
        design = self._design
        (estimate,) = fit_ranges(design, [(0, len(design.days))], 1)
        if np.isnan(estimate.llf):
            raise IdentificationError(
                f"The likelihood of {design.target.name!r} overflows. Check it and the terms for "
                "extreme values."
            )
        doubts, warnings = judge(design, estimate)
        warn(warnings := [*warnings, *design.warnings])
        errors = standard_errors(estimate.covariance.diagonal())
        estimates = design.param_names, estimate.params, errors, estimate.covariance
        return GarchResults(*estimates, None, tuple(warnings), design, estimate.llf, doubts)

    def _refit(self, options: dict[str, Any] | None) -> VolatilityDesign:
        if options is not None:
            choice(options["cov_type"], "cov_type", ("robust",))
        return self._design

    def __repr__(self) -> str:
        design = self._design
        names = ", ".join(design.param_names)
        return f"<GarchMIDAS: {design.target.name}; {names}; n={len(design.rows):,}>"
