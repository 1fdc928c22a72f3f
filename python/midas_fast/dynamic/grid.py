"""Inference on the shapes by inverting the test of the overidentifying restrictions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from midas_fast._base import Bools, Doubt, Floats, warn
from midas_fast._base.checks import choice, probability
from midas_fast.dynamic.design import DynamicDesign
from midas_fast.dynamic.results import DynamicPanelResults, Region, fit_dynamic, spanned
from midas_fast.inference.hypotheses import critical_value
from midas_fast.results.plots import Axes, plot_pvalues
from midas_fast.results.summary import Summary, build_summary

TEST_NAMES = {"sargan": "modified Sargan", "hansen": "Hansen"}
_WIDE_SHARE, _WIDE_COUNT = 0.1, 200
_USE_JOINT = "fit(shapes='joint') is usually far more precise."


@dataclass(frozen=True, eq=False, repr=False)
class GridResults:
    """Two-step GMM at each point of a grid. Arrays are read-only, and NaN at a singular point.

    Attributes
    ----------
    theta, theta_names
        (points, shape parameters), and its columns.
    statistic, df, pvalues
        (points,): the test of the overidentifying restrictions.
    params, bse, names
        (points, parameters), conditional on each theta, and their columns.
    alpha
        The level of the test.
    """

    theta: Floats
    theta_names: tuple[str, ...]
    statistic: Floats
    df: Floats
    pvalues: Floats
    params: Floats
    bse: Floats
    names: tuple[str, ...]
    alpha: float
    _design: DynamicDesign
    _test: str
    _robust: bool
    # The joint statistic of (theta, params): its minimum, minimiser and curvature as errors.
    _joint: tuple[Floats, Floats, Floats]

    @property
    def singular(self) -> Bools:
        """The points at which the model could not be estimated or tested."""
        return np.isnan(self.statistic)

    @property
    def confidence_set(self) -> Floats:
        """The rows of `theta` that the test does not reject at `alpha`."""
        return self.theta[self.pvalues > self.alpha]

    @property
    def is_empty(self) -> bool:
        """Whether the test rejects every point, so that the model does not fit."""
        return not (self.pvalues > self.alpha).any()

    @property
    def touches_edge(self) -> bool:
        """Whether the confidence set holds the least or greatest value of a parameter."""
        lowest, highest, kept = self.theta.min(axis=0), self.theta.max(axis=0), self.confidence_set
        return bool((((kept == lowest) | (kept == highest)) & (lowest < highest)).any())

    @cached_property
    def best_index(self) -> int:
        """The point with the largest p-value; as p-values underflow, the statistic breaks ties."""
        top = np.flatnonzero(self.pvalues == np.nanmax(self.pvalues))
        return int(top[self.statistic[top].argmin()])

    @cached_property
    def best(self) -> DynamicPanelResults:
        """The fit at the best point. If the confidence set is empty, it is no estimate."""
        return fit_at_best(self, 2)

    def _region(self) -> Region:
        names = self.names + self.theta_names
        return Region(self.theta, self.pvalues, self.params, self.bse, names)

    @property
    def n_entities(self) -> int:
        """The number of entities that have a row in the fits."""
        return self.best.n_entities

    @property
    def n_periods(self) -> int:
        """The number of periods among the rows of the fits."""
        return self.best.n_periods

    @property
    def df_resid(self) -> int:
        """That of the fit at the best point."""
        return self.best.df_resid

    @property
    def doubts(self) -> Doubt:
        """`REJECTED` if the confidence set is empty, and `ON_BOUND` if it touches the edge."""
        if self.is_empty:
            return Doubt.REJECTED
        return Doubt.ON_BOUND if self.touches_edge else Doubt(0)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The text of each warning that the search gave."""
        messages = self._design.warnings
        if self.is_empty:
            messages.append(
                f"The confidence set for theta is empty: the {TEST_NAMES[self._test]} test "
                f"rejects every point at alpha={self.alpha:g} (best p-value "
                f"{self.pvalues[self.best_index]:.2g}). The model does not fit, and its best point "
                "is not an estimate. Check the instruments and lags, or try a wider or finer grid."
            )
        if self.touches_edge:
            messages.append(
                "The confidence set for theta touches the edge of the grid, and may go on beyond "
                "it: theta is weakly identified, or the grid is too narrow. " + _USE_JOINT
            )
        elif len(self.confidence_set) > max(_WIDE_SHARE * len(self.theta), _WIDE_COUNT):
            messages.append(
                "The confidence set for theta holds "
                f"{len(self.confidence_set) / len(self.theta):.0%} of the grid, so the best point "
                f"says little. {_USE_JOINT}"
            )
        if self.singular.any():
            messages.append(
                f"{self.singular.sum():,} grid point(s) are singular, and are left out."
            )
        return tuple(messages)

    def _intervals(self, method: str, alpha: float) -> pd.DataFrame:
        from scipy import special

        centres, kept = self.params, ~self.singular
        if method == "joint":
            minimum, centres, errors = self._joint
            room = np.full(len(minimum), np.nan)
            for df in np.unique(self.df[kept]):
                same = self.df == df
                room[same] = special.chdtri(df + len(self.names), alpha) - minimum[same]
            kept = room > 0
            margins = np.sqrt(room[kept])[:, None] * errors[kept]
        elif method == "two_stage":
            ends = spanned(*self._region().accepted(alpha)[1:])
            return pd.DataFrame(ends, list(self.names), ["lower", "upper"])
        else:
            margins = critical_value(alpha, None) * self.bse[kept]
        ends = spanned(centres[kept] - margins, centres[kept] + margins)
        return pd.DataFrame(ends, list(self.names), ["lower", "upper"])

    def conf_int(self, method: str = "two_stage", alpha: float | None = None) -> pd.DataFrame:
        """`lower` and `upper` of intervals that allow for theta, at the grid's `alpha` by default.

        Parameters
        ----------
        method
            ``"joint"`` projects the region of (theta, params) whose statistic, with as many degrees
            of freedom as instruments, is not rejected. ``"two_stage"`` spans the 1 - alpha/2
            intervals of the points in the 1 - alpha/2 confidence set. ``"all"`` spans every point's
            1 - alpha interval.
        alpha
            One less the level.

        Returns
        -------
        DataFrame
            A row a parameter. Where no point qualifies it is NaN, with a warning.
        """
        method = choice(method, "method", ("joint", "two_stage", "all"))
        level = self.alpha if alpha is None else probability(alpha, "alpha")
        table = self._intervals(method, level)
        if table.isna().all(axis=None):
            warn([f"The {method} region is empty: the model fits at no point of the grid."])
        return table

    def to_frame(self) -> pd.DataFrame:
        """A row a point: theta, `statistic`, `df`, `pvalue`, and the parameters."""
        table = np.column_stack([self.theta, self.statistic, self.df, self.pvalues, self.params])
        headings = [*self.theta_names, "statistic", "df", "pvalue", *self.names]
        return pd.DataFrame(table, columns=headings)

    def summary(self) -> Summary:
        """The confidence set, and the best point with its two-stage intervals."""
        kept, best = self.confidence_set, self.best_index
        facts = {
            "Test": f"{TEST_NAMES[self._test]}, {self.df[best]:.0f} degrees of freedom",
            "Confidence set": f"{len(kept):,} of {len(self.theta):,} points, alpha={self.alpha:g}",
            "Best p-value": f"{self.pvalues[best]:.4g}",
        }
        table = None
        if not self.is_empty:
            ends = {"lower": kept.min(axis=0), "upper": kept.max(axis=0)}
            ranges = pd.DataFrame(ends, list(self.theta_names))
            table = pd.concat([self._intervals("two_stage", self.alpha), ranges])
            table.insert(0, "best", np.append(self.params[best], self.theta[best]))
        notes = {
            "Intervals": []
            if table is None
            else ["Two-stage for the parameters; for theta, the range of the confidence set."],
            "Warnings": self.warnings,
        }
        return build_summary(f"Grid search for {self._design.target.name}", facts, table, notes)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the p-values over the first two shape parameters, at the best of any others.

        It draws on `ax`, or on a new figure, and returns the Axes.
        """
        table = pd.DataFrame(self.theta[:, :2], columns=list(self.theta_names[:2]))
        best = None if self.is_empty else self.theta[self.best_index, :2]
        return plot_pvalues(table, self.pvalues, self.alpha, best, ax)

    def __repr__(self) -> str:
        accepted = len(self.confidence_set)
        return f"<GridResults: {accepted:,} of {len(self.theta):,} points not rejected>"


def fit_at_best(grid: GridResults, steps: int) -> DynamicPanelResults:
    theta = grid.theta[grid.best_index]
    fit = fit_dynamic(grid._design, steps, grid._robust, theta, grid.warnings, grid.doubts)
    return replace(fit, _region=grid._region())
