"""The calls into the C++ core that make up a panel fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from midas_fast._errors import DataError, IdentificationError
from midas_fast._native import core
from midas_fast._types import Floats
from midas_fast.inference.doubts import EFFECT_NAMES, collinearity_error, describe_doubts
from midas_fast.inference.regression import Part
from midas_fast.inference.solution import Solution
from midas_fast.panel.covariance import PanelCovariance
from midas_fast.panel.design import PanelDesign
from midas_fast.panel.effects import two_way_offsets

_KINDS = dict(core.PanelCovariance.__members__)
_CLASSICAL = PanelCovariance("nonrobust")


class Components(NamedTuple):
    entity: float
    idiosyncratic: float


class PanelFit(NamedTuple):
    """The fit is to the rows ``x_it - offsets_t - (1 - keep_i) * mean_i(x - offsets)``."""

    design: PanelDesign
    covariance: PanelCovariance
    solution: Solution
    keep: Floats  # (entities,)
    offsets: Floats | None  # (periods, raw columns)
    entity_residuals: Floats  # (entities,): mean of y - x'b, after the offsets and the constant
    influence: Floats  # (entities, parameters): each one's share of the estimation error
    df_resid: int
    components: Components | None  # those that random effects assumed
    warnings: tuple[str, ...]

    @property
    def t_df(self) -> int:
        return self.covariance.independent - 1 if self.covariance.independent else self.df_resid


def fit_panel(design: PanelDesign, covariance: PanelCovariance) -> PanelFit:
    rows = design.for_core()
    offsets, absorbed = _time_offsets(design, rows)
    count, parts = len(design.param_names), design.parts()
    df_resid = _spare_rows(design, absorbed, count)
    scatter = core.Scatter(rows, offsets)

    components, warnings = None, covariance.warnings()
    keep = np.full(len(design.counts), float(design.effects in (None, "time")))
    if design.effects == "random":
        components = _variance_components(design, scatter, parts)
        keep = np.sqrt(1 / (1 + design.counts * components.entity / components.idiosyncratic))
        if not components.entity:
            warnings.append(
                "The variance of the entity effects is estimated at zero, its bound, so the "
                "random-effects fit is the pooled one."
            )

    if covariance.cov_type == "nonrobust":
        scale = (1 / df_resid, True) if components is None else (components.idiosyncratic, False)
    elif covariance.cov_type == "cluster" and design.effects == "entity":
        # Effects that lie within clusters do not shrink the clusters' scores.
        scale = design.nobs / (design.nobs - count), False
    else:
        scale = design.nobs / df_resid, False
    found, *by_entity = _solve(scatter, parts, design.constant, keep, covariance, scale)
    if found[0]:
        raise _not_identified(design, [design.param_names[i] for i in found[2]])
    solution = Solution._make(found)
    warnings += describe_doubts(solution.doubts, solution.block_doubts, [p.name for p in parts])
    rest = by_entity[0], by_entity[1], df_resid, components, tuple(warnings)
    return PanelFit(design, covariance, solution, keep, offsets, *rest)


def _solve(
    scatter: "core.Scatter",
    parts: Sequence[Part],
    constant: bool,
    keep: Floats,
    covariance: PanelCovariance = _CLASSICAL,
    scale: tuple[float, bool] = (1.0, False),
) -> tuple[Any, ...]:
    blocks = [
        (part.columns.start, part.lags, 0.0, *part.family._restriction(part.lags, part.theta))
        for part in parts
    ]
    _, kernel, bandwidth, *_ = covariance.over_time.core_arguments()
    kind = _KINDS[covariance.cov_type]
    return scatter.fit(blocks, constant, keep, kind, *scale, covariance.groups, kernel, bandwidth)


def _time_offsets(design: PanelDesign, rows: "core.PanelRows") -> tuple[Floats | None, int]:
    """What to subtract from each period's raw columns, and the number of fixed effects."""
    if design.effects == "twoway":
        return two_way_offsets(design.used, rows.period_sums(True))
    if design.effects == "time":
        sizes = np.maximum(design.used.sum(axis=0), 1)
        return rows.period_sums(False) / sizes[:, None], design.n_periods
    return None, design.n_entities if design.effects == "entity" else 0


def _spare_rows(design: PanelDesign, absorbed: int, count: int) -> int:
    if design.nobs <= absorbed + count:
        raise DataError(
            f"Too few rows: {design.nobs:,} of {design.target.name!r} have all their lags, and "
            f"{count} parameter(s) and {absorbed:,} effect(s) need more than {absorbed + count:,}. "
            "Use more periods, fewer lags, or effects=None."
        )
    return design.nobs - absorbed - count


def _variance_components(
    design: PanelDesign, scatter: "core.Scatter", parts: Sequence[Part]
) -> Components:
    """Lin's Remark 1.1: the within fit's variance, and the pooled fit's less that."""
    pooled = _solve(scatter, parts, True, np.ones(len(design.counts)))[0]
    if pooled[0]:
        raise _not_identified(design, [design.param_names[i] for i in pooled[2]])
    varying = list(parts)
    while (within := _solve(scatter, varying, False, np.zeros(len(design.counts)))[0])[0]:
        if not within[2]:
            raise IdentificationError(
                f"{design.target.name!r} does not vary within entities, so there is no "
                "idiosyncratic variance to estimate. Use effects=None."
            )
        # A regressor that the within transformation absorbs has no part in that fit.
        ends = np.cumsum([part.params.stop - part.params.start for part in varying])
        del varying[int(np.searchsorted(ends, within[2][-1], side="right"))]
    within_fit, pooled_fit = Solution._make(within), Solution._make(pooled)
    idiosyncratic = within_fit.ssr / _spare_rows(design, design.n_entities, len(within_fit.params))
    if not idiosyncratic > 1e-26 * pooled_fit.tss / design.nobs:
        raise IdentificationError(
            "The regressors fit exactly within entities, so random effects have no variance to "
            "weigh. Use effects='entity'."
        )
    total = pooled_fit.ssr / (design.nobs - len(pooled_fit.params))
    return Components(max(total - idiosyncratic, 0.0), idiosyncratic)


def _not_identified(design: PanelDesign, culprits: Sequence[str]) -> IdentificationError:
    if design.constant:
        return collinearity_error(culprits, design.target.name, optional_constant=False)
    return collinearity_error(culprits, design.target.name, EFFECT_NAMES[design.effects])
