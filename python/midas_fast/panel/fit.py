"""The calls into the C++ core that make up a panel fit, with any measurement error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from midas_fast._base import DataError, Floats, IdentificationError, core, limits
from midas_fast._base.errors import ErrorsTooLargeError
from midas_fast.design.effects import EFFECT_NAMES, remove_effects, two_way_offsets
from midas_fast.design.measurement_error import estimate_warnings
from midas_fast.design.panel import PanelDesign
from midas_fast.design.regressor import Regressor, core_model, without_noise
from midas_fast.inference.hypotheses import log_likelihood
from midas_fast.inputs.alignment.panels import Window
from midas_fast.panel.covariance import PanelCovariance, common_shocks
from midas_fast.results.findings import Finding, collinearity_error, findings_of, in_words
from midas_fast.results.least_squares import Likelihood

_CLASSICAL = PanelCovariance("nonrobust").for_core()
_LONG_PANEL = 30  # periods
_NO_TESTS = core.TestRequest()
_NO_ENTITY_VARIANCE = (
    "The variance of the entity effects is estimated at zero, its bound, so the random-effects fit "
    "is the pooled one."
)
_NICKELL = (
    "With entity effects and {periods:.0f} periods an entity, the own lags' coefficients are "
    "biased by roughly {bias:.1g} (Nickell's bias), which the standard errors do not show. Use "
    "mf.DynamicPanelMIDAS."
)


class RowProducts:
    """Entries of the transformation's quadratic form H, within entities.

    Measurement errors add ``M[k, l]`` to the moments: the sum over pairs of rows of ``H[r, s]``
    times the covariance of the errors in lag k of r and lag l of s. Only rows of one entity have
    related errors, and its block of H is ``B - B G B``: B removes the entity's mean or a share of
    it, and G is the inverse moment matrix of the period dummies, or of the constant.
    """

    def __init__(
        self, design: PanelDesign, keep: Floats, constant: bool, effects: str | None
    ) -> None:
        self._used = used = design.used.astype(float)
        self._shrink = ((1 - keep**2) / np.maximum(design.counts, 1))[:, None]
        self._common, self._inverse = self._shrink, None
        self._own = 1 - (effects == "time") / np.maximum(used.sum(axis=0), 1)
        if constant:
            self._common = self._shrink + (keep**4 / (design.counts @ keep**2))[:, None]
        if effects == "twoway":
            remedy = "Use effects='entity', or leave out error_var."
            limits.check_size(used.shape[1], limits.LAGS, "The number of periods", remedy)
            inverse = two_way_offsets(design.used, np.eye(used.shape[1]))[0]
            self._inverse, self._sums = inverse, used @ inverse
            overlaps = (self._sums * used).sum(axis=1)[:, None]
            self._common = self._shrink * (1 + self._shrink * overlaps)

    def between(self, apart: int) -> Floats:
        """(entities, periods - apart): for each row and the one that many periods later."""
        early, late = slice(self._used.shape[1] - apart), slice(apart, None)
        entries = (0.0 if apart else self._own) - self._common
        if self._inverse is not None:
            sums = self._sums[:, early] + self._sums[:, late]
            entries = entries - self._inverse.diagonal(apart) + self._shrink * sums
        return entries * self._used[:, early] * self._used[:, late]


def error_moments(
    products: RowProducts, regressor: Regressor[Window], block: int
) -> "core.ErrorMoments":
    """Each entity's sum of H over the pairs of rows whose lags lie each distance apart.

    Only distances at which two rows have related errors are kept.
    """
    window = regressor.source
    newest, span = window.newest, window.lags + len(regressor.noise.autocovariances) - 1
    entities, periods = len(window.members), newest.shape[1]
    found: dict[int, Floats] = {}
    for apart in range(periods):
        distances = newest[:, apart:] - newest[:, : periods - apart]
        near = (distances >= 0) & (distances < span)
        if not near.any():
            break
        entries = products.between(apart)
        for distance in np.unique(distances[near]).tolist():
            # Two rows with the same lags meet on the main diagonal in both orders.
            orders = 2 if apart and not distance else 1
            part = orders * (entries * (distances == distance)).sum(axis=1)
            found[distance] = found.get(distance, np.zeros(entities)) + part
    by_entity = np.array(list(found.values()))
    return core.ErrorMoments(block=block, distances=list(found), by_entity=by_entity)


class Components(NamedTuple):
    entity: float
    idiosyncratic: float
    residual: float  # the same with what measurement error adds, by which rows are weighed


class PanelFit(NamedTuple):
    """The fit is to the rows ``x_it - offsets_t - (1 - keep_i) * mean_i(x - offsets)``."""

    design: PanelDesign
    covariance: PanelCovariance
    solution: "core.Solution"
    keep: Floats  # (entities,)
    offsets: Floats | None  # (periods, raw columns)
    entity_residuals: Floats  # (entities,): mean of y - x'b, after the offsets and the constant
    influence: Floats  # (entities, parameters): each one's share of the estimation error
    df_resid: int
    components: Components | None  # those that random effects assumed
    warnings: tuple[str, ...]
    tests: "Sequence[core.TermOutcome]"  # those that were requested
    findings: Sequence[Finding] = ()  # behind the warnings that depend on the estimates

    @property
    def t_df(self) -> int:
        return self.covariance.independent - 1 if self.covariance.independent else self.df_resid

    def likelihood(self) -> Likelihood:
        """Its value is NaN under measurement error. Random effects count as one: their variance."""
        rows = self.design.nobs
        llf = math.nan if self.design.noises else float(log_likelihood(self.solution.ssr, rows))
        if self.components is None:
            return Likelihood(llf, rows, rows - self.df_resid)
        return Likelihood(llf + float(np.log(self.keep).sum()), rows, rows - self.df_resid + 1)


def fit_panel(
    design: PanelDesign, covariance: PanelCovariance, request: "core.TestRequest" = _NO_TESTS
) -> PanelFit:
    rows = remove_effects(design.core_rows(), design.used, design.effects)
    count, keep = len(design.param_names), rows.keep
    df_resid = _spare_rows(design, rows.absorbed, count)

    components, findings = None, []
    if design.effects == "random":
        components = _variance_components(design, rows.scatter)
        keep = np.sqrt(1 / (1 + design.counts * components.entity / components.residual))
        if not components.entity:
            findings.append(Finding(_NO_ENTITY_VARIANCE))

    if covariance.cov_type != "nonrobust":
        spare = df_resid if covariance.count_effects else design.nobs - count
        sandwich = covariance.for_core(design.nobs / spare)
    elif components is None:
        sandwich = covariance.for_core(1 / df_resid, times_ssr=True)
    else:
        sandwich = covariance.for_core(components.idiosyncratic)
    found = _solve(design, rows.scatter, design.regressors, design.effects, keep, sandwich, request)
    _check_identified(design, found.solution)
    findings += findings_of(found.solution, [each.name for each in design.regressors])
    # Nickell's bias gives the periods' scores means of their own, which would look like shocks.
    bias = _nickell_bias(design, rows.scatter, keep, found.solution)
    spreads = found.solution.errors, found.period_variances
    findings += bias or common_shocks(design, covariance, *spreads)
    warnings = design.warnings + covariance.warnings() + in_words(findings)
    warnings += estimate_warnings(design.noises.values())
    by_row = keep, rows.offsets, found.entity_residuals, found.influence
    verdict = tuple(warnings), found.tests, findings
    return PanelFit(design, covariance, found.solution, *by_row, df_resid, components, *verdict)


def _solve(
    design: PanelDesign,
    scatter: "core.Scatter",
    regressors: Sequence[Regressor[Window]],
    effects: str | None,
    keep: Floats,
    sandwich: "core.PanelCovariance" = _CLASSICAL,
    request: "core.TestRequest | None" = None,
) -> "core.PanelSolution":
    constant = effects in (None, "random")
    model = core_model(regressors, constant)
    if not any(regressor.noise for regressor in regressors):
        return scatter.fit(model, keep, sandwich, [], request)
    products = RowProducts(design, keep, constant, effects)
    noisy = [(block, each) for block, each in enumerate(regressors) if each.noise]
    errors = [error_moments(products, regressor, block) for block, regressor in noisy]
    found = scatter.fit(model, keep, sandwich, errors, request)
    if found.solution.is_fitted:
        return found
    # The correction hides a collinear or absorbed regressor behind its own failure.
    plain = scatter.fit(core_model(without_noise(regressors), constant), keep, sandwich, errors=[])
    if not plain.solution.is_fitted:
        return plain
    given = ", ".join(f"{noise.variance:g} for {name!r}" for name, noise in design.noises.items())
    raise ErrorsTooLargeError(
        f"The error variances ({given}) are too large for these data: at no maximum are the "
        "corrected moments positive definite. Lower error_var."
    )


def _nickell_bias(
    design: PanelDesign, scatter: "core.Scatter", keep: Floats, solution: "core.Solution"
) -> list[Finding]:
    """Nickell (1981): an entity's mean holds the errors that its own lags pass on."""
    own = design.regressors[0]
    if own.role != "ar" or design.effects in (None, "time"):
        return []
    periods, inside = design.nobs / design.n_entities, (own.params, own.params)
    inverse = _solve(design, scatter, design.regressors, design.effects, keep).solution.covariance
    # An error reaches the later lags 1 / (1 - their sum) times over, and at most T / 2 times.
    total = solution.params[own.params].sum()
    passed_on = solution.ssr * inverse[inside].sum() / max(1 - total, 2 / periods)
    # Other regressors only lessen it, from what it is for an autoregression alone.
    bias = min(passed_on, abs(1 + total)) / max(periods - 1, 1)
    if periods >= _LONG_PANEL and not bias**2 > solution.covariance[inside].sum():
        return []
    return [Finding(_NICKELL, facts={"periods": periods, "bias": bias})]


def _spare_rows(design: PanelDesign, absorbed: int, count: int) -> int:
    if design.nobs <= absorbed + count:
        raise DataError(
            f"Too few rows: {design.nobs:,} of {design.target.name!r} have all their lags, and "
            f"{count} parameter(s) and {absorbed:,} effect(s) need more than {absorbed + count:,}. "
            f"Use more periods or fewer lags{', or effects=None' if absorbed else ''}."
        )
    return design.nobs - absorbed - count


def _within_fit(design: PanelDesign, scatter: "core.Scatter") -> "core.Solution":
    """On the regressors that the within transformation does not absorb."""
    varying, zeros = list(design.regressors), np.zeros(len(design.counts))
    while True:
        within = _solve(design, scatter, varying, "entity", zeros).solution
        if within.is_fitted:
            return within
        if not within.culprits:
            raise IdentificationError(
                f"{design.target.name!r} does not vary within entities, so there is no "
                "idiosyncratic variance to estimate. Use effects=None."
            )
        ends = np.cumsum([len(regressor.param_names) for regressor in varying])
        del varying[int(np.searchsorted(ends, within.culprits[-1], side="right"))]


def _variance_components(design: PanelDesign, scatter: "core.Scatter") -> Components:
    """Lin's Remark 1.1: the within fit's variance, and the pooled fit's less that."""
    ones = np.ones(len(design.counts))
    pooled_fit = _solve(design, scatter, design.regressors, None, ones).solution
    _check_identified(design, pooled_fit)
    within_fit = _within_fit(design, scatter)
    spare = _spare_rows(design, design.n_entities, len(within_fit.params))
    if not within_fit.ssr / spare > 1e-26 * pooled_fit.tss / design.nobs:
        raise IdentificationError(
            "The regressors fit exactly within entities, so random effects have no variance to "
            "weigh. Use effects='entity'."
        )
    idiosyncratic = within_fit.sigma2 * design.nobs / spare
    total = pooled_fit.sigma2 * design.nobs / (design.nobs - len(pooled_fit.params))
    return Components(max(total - idiosyncratic, 0.0), idiosyncratic, within_fit.ssr / spare)


def _check_identified(design: PanelDesign, solution: "core.Solution") -> None:
    if not solution.is_fitted:
        culprits = [design.param_names[i] for i in solution.culprits]
        effects = "" if design.constant else EFFECT_NAMES[design.effects]
        raise collinearity_error(culprits, design.target.name, effects)
