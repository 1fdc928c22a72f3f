"""The fitted sparse-group LASSO MIDAS model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from midas_fast.results.linear_results import LinearResults
from midas_fast.results.plots.criteria import plot_path, plot_validation
from midas_fast.results.summary import Summary, build_summary, number
from midas_fast.sparse.fit import SparseDetails, SparseMethod

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LISTED = 20


@dataclass(frozen=True, eq=False, repr=False)
class SparseResults(LinearResults):
    """The result of ``SparseMIDAS.fit``. It has no standard errors, which selection would falsify.

    Attributes
    ----------
    doubts, warnings
        The reasons to doubt the fit as flags, and the text of each warning that it gave.
    """

    _method: SparseMethod

    @property
    def _details(self) -> SparseDetails:
        return self._fit.details

    @property
    def penalty(self) -> float:
        """The penalty of this fit."""
        return float(self._details.penalties[self._details.chosen])

    @property
    def params(self) -> "pd.Series[float]":
        """The constant and each column's coefficient, in the units of the data. Most are zero."""
        return pd.Series(self._fit.params, list(self._design.param_names), name="coef", copy=True)

    @property
    def selected(self) -> list[str]:
        """The terms that were chosen, from the one that moves the fitted values most."""
        return list(self._effects().index)

    def _penalties(self) -> "pd.Index[float]":
        return pd.Index(self._details.penalties, name="penalty", copy=True)

    @property
    def path(self) -> pd.DataFrame:
        """`params` at each penalty, with a row a penalty."""
        return pd.DataFrame(
            self._details.params, self._penalties(), list(self._design.param_names), copy=True
        )

    def _group_norms(self) -> pd.DataFrame:
        regressors, details = self._design.regressors, self._details
        squares = (details.params[:, 1:] * details.scales) ** 2
        norms = np.sqrt(np.add.reduceat(squares, [each.param - 1 for each in regressors], axis=1))
        return pd.DataFrame(norms, self._penalties(), [each.name for each in regressors])

    @property
    def validation(self) -> pd.DataFrame:
        """By penalty: the out-of-fold `mse`, its `se`, `bic`, and nonzero `groups` and `columns`.

        The BIC counts the nonzero coefficients, and is NaN where they exceed half the rows.
        """
        details = self._details
        columns = {
            "mse": details.mse,
            "se": details.mse_errors,
            "bic": details.bic,
            "groups": np.count_nonzero(self._group_norms(), axis=1),
            "columns": np.count_nonzero(details.params[:, 1:], axis=1),
        }
        return pd.DataFrame(columns, self._penalties())

    def plot_validation(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the out-of-fold error against the penalty on `ax`, and return the Axes."""
        return plot_validation(self.validation, self.penalty, ax)

    def plot_path(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the size of each group against the penalty on `ax`, and return the Axes."""
        return plot_path(self._group_norms(), self.selected[:6], self.penalty, ax)

    def summary(self) -> Summary:
        design, method, effects = self._design, self._method, self._effects()
        rule = {"cv": ", by validation", "bic": ", by BIC"}.get(str(method.penalty), "")
        spread = design.target.values[self._fit.periods].std()
        facts = {
            "Sample": self._describe_sample(),
            "Terms": (
                f"{len(effects):,} of {len(design.terms):,} chosen, from "
                f"{len(design.param_names) - 1:,} columns"
            ),
            "Penalty": f"{number(self.penalty)}{rule}; l1_ratio {method.l1_ratio:g}",
            "Validation": (
                f"RMSE {number(self._fit.se)} in {method.folds} folds, gap {self._details.gap}; "
                f"the target's std is {number(spread)}"
            ),
        }
        listed = effects.iloc[:_MOST_LISTED]
        sums = [self.lag_coefficients(name)["coef"].sum() for name in listed.index]
        table = pd.DataFrame({"sum of lags": sums, "effect std": listed}, listed.index)
        families = dict.fromkeys(repr(term.family) for term in design.terms)
        notes = [f"The weights are {', '.join(families)}."] if families else []
        if len(effects) > len(listed):
            notes.append(
                f"The table leaves out {len(effects) - len(listed):,} smaller terms; see "
                "`selected`."
            )
        notes.append(
            "Coefficients are shrunk, and a term may stand in for others that move with it."
        )
        title = (
            f"Sparse-group LASSO MIDAS of {design.target.name}, horizon {design.options.horizon}"
        )
        return build_summary(title, facts, table, {"Notes": notes, "Warnings": self.warnings})
