"""GARCH-MIDAS, by a general optimiser on its likelihood."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import Floats
from midas_fast.design.high_freq import HighFreq, as_family, as_terms
from midas_fast.reference.parts import shape_weights


class VolatilityFit(NamedTuple):
    """`params`, their sandwich errors `bse`, the log-likelihood `llf`, and the `variance`."""

    params: Floats
    bse: Floats
    llf: float
    variance: Floats


def garch_midas(
    returns: Any,
    terms: HighFreq | Sequence[HighFreq],
    *,
    periods: Sequence[Any] | None = None,
    asymmetric: bool = True,
    dist: str = "normal",
) -> VolatilityFit:
    """The twin of `GarchMIDAS`, for terms with nonlinear weights. It climbs from one start.

    Parameters
    ----------
    returns, terms, asymmetric, dist
        As in `GarchMIDAS`, with arrays as data.
    periods
        For each term, the position in its data of each day's own period; by default, ``day // m``.

    Returns
    -------
    VolatilityFit
        Plain arrays, over the days that have all their lags.
    """
    from scipy import optimize, signal, special

    r, terms = np.asarray(returns, float), as_terms(terms)
    periods = periods or [np.arange(len(r)) // int(term.m or 1) for term in terms]
    newest = [np.asarray(own) - 1 - int(t.first_lag) for own, t in zip(periods, terms, strict=True)]
    have_lags = [own >= term.lags - 1 for own, term in zip(newest, terms, strict=True)]
    whole = np.all([~np.isnan(r), *have_lags], axis=0)
    r, newest = r[whole], [own[whole] for own in newest]
    families = [as_family(term.weights) for term in terms]

    def variance(p: Any) -> Any:
        (mu, alpha, beta), gamma, place = p[:3], p[3] * asymmetric, 4 + asymmetric
        logs = np.full(len(r), p[place - 1])
        for term, family, own in zip(terms, families, newest, strict=True):
            weights = shape_weights(family, p[place + 1 : place + 1 + family.shape_size], term.lags)
            logs = logs + p[place] * np.convolve(np.asarray(term.data, float), weights)[own]
            place += 1 + family.shape_size
        tau, e = np.exp(logs), r - mu
        shocks = 1 - alpha - beta - gamma / 2 + (alpha + gamma * (e.real < 0)) * e**2 / tau
        return tau * signal.lfilter([1.0], [1.0, -beta], np.append(1.0, shocks[:-1]))

    def by_day(p: Any) -> Any:
        h = variance(p)
        squares, nu = (r - p[0]) ** 2 / h, p[-1]
        if dist == "normal":
            return -(np.log(2 * np.pi * h) + squares) / 2
        constant = special.loggamma((nu + 1) / 2) - special.loggamma(nu / 2)
        tails = (nu + 1) * np.log(1 + squares / (nu - 2))
        return constant - (np.log(np.pi * (nu - 2) * h) + tails) / 2

    def scores(p: Floats) -> Floats:
        """(parameters, days), by complex steps, which are exact."""
        return np.array([by_day(p + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(p))])

    start = [r.mean(), 0.04, 0.88, *[0.06] * asymmetric, np.log(r.var())]
    bounds: list[Any] = [(None, None), (0, 1), (0, 1), *[(0, 1)] * asymmetric, (None, None)]
    for term, family in zip(terms, families, strict=True):
        start += [0.0, *{1.0: [1.5, 4.0], 0.0: [0.0] * 4}[family.flat_theta][-family.shape_size :]]
        bounds += [(None, None), *zip(*family.search_bounds(term.lags), strict=True)]
    start, bounds = start + [8.0] * (dist == "t"), bounds + [(2.05, 300)] * (dist == "t")
    persistence = np.r_[0, 1, 1, asymmetric / 2, np.zeros(len(start) - 4)]
    with np.errstate(all="ignore"):

        def loss(p: Floats) -> float:
            return float(np.nan_to_num(-by_day(p).mean(), nan=1e10))

        stationary = optimize.LinearConstraint(persistence, ub=1 - 1e-6)
        search = {"method": "SLSQP", "options": {"ftol": 1e-13, "maxiter": 500}}
        params = optimize.minimize(loss, start, bounds=bounds, constraints=stationary, **search).x
    own = scores(params)
    steps = 1e-3 / np.sqrt(np.sum(own**2, axis=1))
    changes = [scores(params + step) - scores(params - step) for step in np.diag(steps)]
    hessian = np.sum(changes, axis=2)
    influence = np.linalg.solve(hessian / (2 * steps[:, None]), own)
    errors = np.sqrt(np.sum(influence**2, axis=1))
    return VolatilityFit(params, errors, by_day(params).sum(), variance(params))
