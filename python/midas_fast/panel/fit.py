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
from midas_fast.inputs.error_variance import source_warnings, uncertainties
from midas_fast.panel.covariance import PanelCovariance
from midas_fast.panel.design import PanelDesign
from midas_fast.panel.effects import two_way_offsets
from midas_fast.panel.errors import RowProducts, error_moments

_KINDS = dict(core.PanelCovariance.__members__)
_CLASSICAL = PanelCovariance("nonrobust")


class Components(NamedTuple):
    entity: float
    idiosyncratic: float
    residual: float  # the same with what measurement error adds, by which rows are weighed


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
        keep = np.sqrt(1 / (1 + design.counts * components.entity / components.residual))
        if not components.entity:
            warnings.append(
                "The variance of the entity effects is estimated at zero, its bound, so the "
                "random-effects fit is the pooled one."
            )

    if covariance.cov_type == "nonrobust":
        scale = (1 / df_resid, True) if components is None else (components.idiosyncratic, False)
    else:
        scale = design.nobs / (df_resid if covariance.count_effects else design.nobs - count), False
    found, *by_entity = _solve(design, scatter, parts, design.effects, keep, covariance, scale)
    _check_identified(design, found)
    solution = Solution._make(found)
    doubts = describe_doubts(solution.doubts, solution.block_doubts, [p.name for p in parts])
    # Fuller's modification is for time series alone.
    warnings += [message.replace(", or try correction='fuller'", "") for message in doubts]
    warnings += source_warnings(design.error_variances.values())
    rest = by_entity[0], by_entity[1], df_resid, components, tuple(warnings)
    return PanelFit(design, covariance, solution, keep, offsets, *rest)


def _solve(
    design: PanelDesign,
    scatter: "core.Scatter",
    parts: Sequence[Part],
    effects: str | None,
    keep: Floats,
    covariance: PanelCovariance = _CLASSICAL,
    scale: tuple[float, bool] = (1.0, False),
) -> tuple[Any, ...]:
    constant, regressors = effects in (None, "random"), {r.name: r for r in design.regressors}
    variances = [regressors[part.name].error_var for part in parts]
    blocks = [
        (part.columns.start, part.lags, variance, *part.family._restriction(part.lags, part.theta))
        for part, variance in zip(parts, variances, strict=True)
    ]
    _, kernel, bandwidth, *_ = covariance.over_time.core_arguments()
    choices = (
        constant,
        keep,
        _KINDS[covariance.cov_type],
        *scale,
        covariance.groups,
        kernel,
        bandwidth,
    )
    if not any(variances):
        return scatter.fit(blocks, *choices, [], [])
    products = RowProducts(design, keep, constant, effects)
    errors = [
        (block, *error_moments(products, regressors[part.name].window))
        for block, part in enumerate(parts)
        if variances[block]
    ]
    found = scatter.fit(blocks, *choices, errors, uncertainties(variances))
    if not found[0][0]:
        return found
    # The correction hides a collinear or absorbed regressor behind its own failure.
    plain = scatter.fit([(*block[:2], 0.0, *block[3:]) for block in blocks], *choices, [], [])
    if plain[0][0]:
        return plain
    given = ", ".join(f"{value:g} for {name!r}" for name, value in design.error_variances.items())
    raise IdentificationError(
        f"The error variances ({given}) are too large for these data: at no maximum are the "
        "corrected moments positive definite. Lower error_var."
    )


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
    pooled = _solve(design, scatter, parts, None, np.ones(len(design.counts)))[0]
    _check_identified(design, pooled)
    varying, zeros = list(parts), np.zeros(len(design.counts))
    while (within := _solve(design, scatter, varying, "entity", zeros)[0])[0]:
        if not within[2]:
            raise IdentificationError(
                f"{design.target.name!r} does not vary within entities, so there is no "
                "idiosyncratic variance to estimate. Use effects=None."
            )
        # A regressor that the within transformation absorbs has no part in that fit.
        ends = np.cumsum([part.params.stop - part.params.start for part in varying])
        del varying[int(np.searchsorted(ends, within[2][-1], side="right"))]
    within_fit, pooled_fit = Solution._make(within), Solution._make(pooled)
    spare = _spare_rows(design, design.n_entities, len(within_fit.params))
    if not within_fit.ssr / spare > 1e-26 * pooled_fit.tss / design.nobs:
        raise IdentificationError(
            "The regressors fit exactly within entities, so random effects have no variance to "
            "weigh. Use effects='entity'."
        )
    idiosyncratic = within_fit.sigma2 * design.nobs / spare
    total = pooled_fit.sigma2 * design.nobs / (design.nobs - len(pooled_fit.params))
    return Components(max(total - idiosyncratic, 0.0), idiosyncratic, within_fit.ssr / spare)


def _check_identified(design: PanelDesign, found: tuple[Any, ...]) -> None:
    if found[0]:
        culprits = [design.param_names[i] for i in found[2]]
        effects = "" if design.constant else EFFECT_NAMES[design.effects]
        raise collinearity_error(culprits, design.target.name, effects, optional_constant=False)
