"""The dynamic panel MIDAS model."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from midas_fast._base import DataError, core, limits, warn
from midas_fast._base.checks import choice, flag, integer
from midas_fast.design.effects import read_groups
from midas_fast.design.high_freq import HighFreq, as_terms
from midas_fast.dynamic.design import DynamicDesign, GMMStyle, IVStyle, build_dynamic_design
from midas_fast.dynamic.grid import GridResults, fit_at_best, search_grid
from midas_fast.dynamic.results import DynamicPanelResults, estimate_of, fit_dynamic
from midas_fast.dynamic.solution import joint_test
from midas_fast.inference.hypotheses import TestResult, reported
from midas_fast.results.panel_forecasts import PanelRefit


def _is_robust(cov_type: Any) -> bool:
    return choice(cov_type, "cov_type", ("robust", "nonrobust")) == "robust"


def _clustered(design: DynamicDesign, clusters: Any) -> DynamicDesign:
    if clusters is None:
        return design
    if isinstance(clusters, str):
        raise DataError(
            f"clusters is {clusters!r}. GMM for short panels clusters by entity, or by groups of "
            "them in a Series or dict. For shocks that all share, use time_effects=True."
        )
    groups = read_groups(design.target, clusters, design.counts > 0)
    _, firsts, owners = np.unique(groups, return_index=True, return_inverse=True)
    return replace(design, clusters=tuple(firsts[owners].tolist()))


def _fitter(
    steps: Any, cov_type: Any, shapes: Any, basis: Any, clusters: Any
) -> Callable[[Any], DynamicPanelResults]:
    """The fit that these options ask for, as a function of a design."""
    steps, robust = integer(steps, "steps", 1, 2), _is_robust(cov_type)
    basis = integer(basis, "basis", 1, limits.ALMON_DEGREE + 1)
    by_grid = choice(shapes, "shapes", ("grid", "joint")) == "grid"

    def fit(design: DynamicDesign) -> DynamicPanelResults:
        design = _clustered(design, clusters)
        if not design.free_terms:
            return fit_dynamic(design, steps, robust)
        if by_grid:
            grid = search_grid(design, None, 0.05, "sargan", robust, None, None, None)
            return fit_at_best(grid, steps)
        return fit_dynamic(design, steps, robust, basis=basis)

    return fit


class DynamicPanelMIDAS:
    """A short panel with own lags, entity effects and more frequent regressors, by GMM.

    ``y_it = sum_j ar_j y_(i,t-j) + exog_it'g + sum over terms of b'x_it + mu_i + v_it``. With no
    terms this is the estimator of Arellano and Bond (1991), or of Blundell and Bond (1998).

    Parameters
    ----------
    y, terms, exog
        As in `PanelMIDAS`. `mf.lag` makes lagged regressors.
    ar
        The number of own lags.
    instruments
        The whole list of `GMMStyle` and `IVStyle`. By default `y` from lag 2, terms from lag 1,
        and exog IV-style. A term instruments by its weighted series.
    system
        Whether to add the equations in levels.
    constant
        Whether the level equations have an intercept.
    time_effects
        Whether to add period dummies, which instrument themselves.
    transform
        ``"fd"`` for first differences, or ``"fod"`` for forward orthogonal deviations.
    collapse
        One GMM-style column a lag, not one for each period and lag.
    first_step
        Whether a system's first weight matrix links the transformed and level equations,
        ``"full"``, or not, ``"block"``.
    sample
        ``(first, last)`` target periods, inclusive. Earlier periods still serve as lags and as
        instruments. The transformation uses up one period of the sample.
    exclude
        Periods and ranges, as in `MIDAS`. No equation then holds their disturbances, so with first
        differences the period after each is lost too.

    Examples
    --------
    >>> data = mf.simulate.dyab(2000, 6, 4, theta=(0.0, 0.0))
    >>> term = mf.HighFreq(data.x, 4, "flat", m=4)
    >>> mf.DynamicPanelMIDAS(data.y, term, system=True).fit().params.round(1).tolist()[1:]
    [0.5, 2.0]
    """

    def __init__(
        self,
        y: Any,
        terms: HighFreq | Sequence[HighFreq] = (),
        *,
        ar: int = 1,
        exog: Any = None,
        instruments: Sequence[GMMStyle | IVStyle] | None = None,
        system: bool = False,
        constant: bool = True,
        time_effects: bool = False,
        transform: str = "fd",
        collapse: bool = False,
        first_step: str = "full",
        sample: tuple[Any, Any] | None = None,
        exclude: Any = None,
    ) -> None:
        options = core.GmmOptions(
            system=flag(system, "system"),
            constant=flag(constant, "constant") and bool(system),
            time_effects=flag(time_effects, "time_effects"),
            orthogonal=choice(transform, "transform", ("fd", "fod")) == "fod",
            collapse=flag(collapse, "collapse"),
            full=choice(first_step, "first_step", ("full", "block")) == "full",
        )
        ar = integer(ar, "ar", 0, limits.LAGS)
        terms = as_terms(terms)
        self._design = build_dynamic_design(
            y, terms, ar, exog, instruments, sample, exclude, options
        )

    def fit(
        self,
        steps: int = 2,
        cov_type: str = "robust",
        *,
        shapes: str = "grid",
        basis: int = 4,
        clusters: Any = None,
    ) -> DynamicPanelResults:
        """Minimise ``g'Wg`` for ``g = sum_i Z_i'e_i``.

        W is the inverse of ``sum_i Z_i'H Z_i`` in the first step, and of ``sum_i Z_i'e_i e_i'Z_i``
        in the second.

        Parameters
        ----------
        steps
            1 or 2.
        cov_type
            ``"robust"`` is the sandwich, clustered by entity, after one step, and has Windmeijer's
            correction after two. ``"nonrobust"`` has neither.
        shapes
            How free shapes are found. ``"joint"`` minimises over them too, and is recommended.
            ``"grid"`` takes the best point of `grid_search`, which is often far from the truth.
        basis
            Under ``"joint"``, a free term instruments by its lags summed under so many Legendre
            polynomials. Default instruments are then collapsed, and cut short as far as it takes to
            have at most half as many as there are entities.
        clusters
            Each entity's group, as in ``PanelMIDAS.fit``. The sums in W are then over the groups.

        Returns
        -------
        DynamicPanelResults
            The estimates, with the tests of the instruments and of serial correlation.
        """
        results = _fitter(steps, cov_type, shapes, basis, clusters)(self._design)
        warn(results.warnings)
        return results

    def joint_test(self, values: Any) -> TestResult:
        """Test given values of the shapes and of any slopes, however weakly they are identified.

        The statistic is Hansen's criterion at `values`, a dict or Series by name that has every
        free shape parameter. Parameters that it leaves out are estimated, and each takes one from
        the degrees of freedom, which otherwise are the number of instruments. Returns a
        `TestResult`.
        """
        return reported(joint_test(self._design, values))

    def _refit(self, options: dict[str, Any] | None) -> PanelRefit:
        design = self._design
        fit = _fitter(2, "robust", "joint", 4, None) if options is None else _fitter(**options)
        names = design.slope_names()
        for term in design.free_terms:
            place = names.index(term.name)
            names[place : place + 1] = term.param_names
        return PanelRefit(
            design, lambda own: estimate_of(fit(own)), 0, design.ar, tuple(names), design.ar + 2
        )

    def grid_search(
        self,
        theta: Any = None,
        *,
        alpha: float = 0.05,
        statistic: str = "sargan",
        cov_type: str = "robust",
        n_threads: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> GridResults:
        """Fit two-step GMM at each theta, and keep those that the overidentification test accepts.

        Parameters
        ----------
        theta
            (points, shape parameters), with the free terms' columns in turn. The default is scaled
            to the number of lags. ``"dyab"`` is the paper's 201 x 201 grid.
        alpha
            The level of the test.
        statistic
            ``"sargan"``, the modified statistic, or ``"hansen"``.
        cov_type
            As in `fit`.
        n_threads, executor, progress
            As in `fit_many`. Results depend on none of them.

        Returns
        -------
        GridResults
            The fit and the test at each point, and the confidence set.
        """
        design, robust = self._design, _is_robust(cov_type)
        grid = search_grid(design, theta, alpha, statistic, robust, n_threads, executor, progress)
        warn(grid.warnings)
        return grid

    def __repr__(self) -> str:
        design = self._design
        return f"<DynamicPanelMIDAS: {design.target.name} on {', '.join(design.slope_names())}>"
