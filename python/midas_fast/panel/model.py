"""The static panel MIDAS model, and its design."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from midas_fast._base import DataError, limits, warn
from midas_fast._base.checks import choice, integer
from midas_fast.design.effects import EFFECT_NAMES, check_two_way
from midas_fast.design.high_freq import HighFreq, as_terms
from midas_fast.design.panel import (
    PanelDesign,
    noting_shortfall,
    own_panel_lags,
    read_panel_regressors,
    refuse_noise,
    with_panel_dummies,
)
from midas_fast.design.regressor import lay_out
from midas_fast.inputs.alignment.panels import complete_cells, periods_in_sample
from midas_fast.inputs.panel_reading import read_panel_target
from midas_fast.panel.covariance import choose_panel_covariance
from midas_fast.panel.fit import fit_panel
from midas_fast.panel.forecast import panel_refit
from midas_fast.panel.results import PanelResults, panel_results
from midas_fast.results.panel_forecasts import PanelRefit


def build_static_design(
    y: Any,
    terms: Sequence[HighFreq],
    exog: Any,
    effects: Any,
    horizon: Any,
    sample: Any,
    exclude: Any,
    ar: Any,
) -> PanelDesign:
    if effects is not None:
        choice(effects, "effects", [name for name in EFFECT_NAMES if name])
    horizon = integer(horizon, "horizon", 0, limits.REACH)
    target, constant = read_panel_target(y), effects in (None, "random")
    in_sample = periods_in_sample(target, sample, exclude)
    if effects == "twoway" and min(target.table.shape) > limits.TWO_WAY:
        check_two_way(~np.isnan(target.table) & in_sample)
    regressors = read_panel_regressors(target, terms, exog, horizon, {"const"})
    regressors = own_panel_lags(target, integer(ar, "ar", 0, limits.LAGS), horizon) + regressors
    if not regressors:
        raise DataError("The model has no regressors. Add a term, own lags or exog.")
    shared = [regressor for regressor in regressors if regressor.source.series.shared]
    refuse_noise(shared, "a panel model, in a series that all entities share,")
    windows = [regressor.source for regressor in regressors]
    regressors = with_panel_dummies(regressors, partial(complete_cells, target, windows, in_sample))
    target = noting_shortfall(target, sample, regressors)
    design = PanelDesign(target, lay_out(regressors, constant)[0], in_sample, effects, constant)
    design.check_rows()
    return design


class PanelMIDAS:
    """A regression of a low-frequency panel on more frequent series.

    ``y_it = effects + exog_it'g + sum over terms of b'x_(i,t-horizon) + e_it``, where a term's
    lag coefficients b follow its weight family and are common to all entities.

    Parameters
    ----------
    y
        A Series indexed by (entity, date), or an (N, T) array.
    terms
        One `HighFreq`, or a list of them. A term's data is indexed like `y`, or is an (N, m*T)
        array, or is one series that all entities share.
    exog
        Regressors of the target's frequency: a frame, a Series, a list or dict of them, or an
        (N, T) or (N, T, k) array. One may be indexed by date alone, or by entity alone.
        Categorical and text columns become dummies.
    effects
        ``"entity"``, ``"time"``, ``"twoway"``, ``"random"``, or None to pool. The last two have
        a constant.
    horizon
        How many periods before the target period the terms' lags begin.
    sample
        ``(first, last)`` target periods, inclusive; None leaves a side open. Lags may reach
        before it.
    exclude
        Periods and ``(first, last)`` ranges to leave out as targets, such as
        ``[("2020Q1", "2020Q4")]``. They still serve as lags, and are not a gap.
    ar
        The number of own lags, from lag ``max(horizon, 1)``. Beside entity effects they suit long
        panels only; short ones need `DynamicPanelMIDAS`.

    Notes
    -----
    Rows that lack a value or a lag are dropped, and the summary counts them. The model copies its
    data, and never changes the caller's.

    Examples
    --------
    >>> data = mf.simulate.lin_panel(500, 10, m=12)
    >>> results = mf.PanelMIDAS(data.y, mf.HighFreq(data.x, 12, "exp_almon", m=12)).fit()
    >>> round(float(results.params["x"]), 1), results.n_entities
    (2.0, 500)
    """

    def __init__(
        self,
        y: Any,
        terms: HighFreq | Sequence[HighFreq],
        *,
        exog: Any = None,
        effects: str | None = "entity",
        horizon: int = 0,
        sample: tuple[Any, Any] | None = None,
        exclude: Any = None,
        ar: int = 0,
    ) -> None:
        terms = as_terms(terms)
        self._design = build_static_design(y, terms, exog, effects, horizon, sample, exclude, ar)

    def fit(
        self,
        cov_type: str = "cluster",
        *,
        clusters: Any = None,
        kernel: str = "bartlett",
        maxlags: float | None = None,
        count_effects: bool | None = None,
    ) -> PanelResults:
        """Estimate by least squares on the transformed rows, with a global search over shapes.

        Parameters
        ----------
        cov_type
            ``"cluster"``, ``"nonrobust"`` or ``"driscoll-kraay"``. ``"robust"`` means
            ``"cluster"``.
        clusters
            Each entity's group, as a Series or dict; by default each entity is its own. ``"time"``
            clusters by period, and ``"twoway"`` by both entity and period.
        kernel, maxlags
            For Driscoll-Kraay, as in ``MIDAS.fit``, with the number of periods for n.
        count_effects
            Whether the clustered covariance's factor ``n / (n - k)`` counts fixed effects in k. By
            default it counts time and two-way effects; under measurement error, not two-way ones.

        Returns
        -------
        PanelResults
            The estimates, with their effects, tests and predictions.
        """
        asked = cov_type, clusters, kernel, maxlags, count_effects
        covariance = choose_panel_covariance(self._design, *asked)
        results = panel_results(fit_panel(self._design, covariance))
        warn(results.warnings)
        return results

    def _refit(self, options: dict[str, Any] | None) -> PanelRefit:
        return panel_refit(self._design, options)

    def __repr__(self) -> str:
        design = self._design
        sizes = f"N={design.n_entities}, n={design.nobs}"
        return f"<PanelMIDAS: {design.target.name} on {', '.join(design.param_names)}; {sizes}>"
