"""The choice of covariance for a static panel."""

from typing import Any, NamedTuple

import numpy as np

from midas_fast._base import DataError, Floats, Ints, core
from midas_fast._base.checks import choice, flag
from midas_fast.design.effects import read_groups
from midas_fast.design.panel import PanelDesign
from midas_fast.inference.covariance import CovarianceChoice, choose_covariance
from midas_fast.results.findings import Finding

_COV_TYPES = ("nonrobust", "cluster", "driscoll-kraay", "robust")
_KINDS = dict(core.PanelSandwich.__members__)
# Clusters by period are Driscoll and Kraay's sum with no lags.
_CLUSTERINGS = {"time": "driscoll-kraay", "twoway": "twoway"}
_FEW_CLUSTERS = 10
_FEW_PERIODS = 20
_FALSE_ALARM = 1e-3
_NOTABLE_RATIO = 1.5  # of variances
_NO_GROUPS = np.empty(0, np.int64)


class PanelCovariance(NamedTuple):
    cov_type: str
    over_time: CovarianceChoice = CovarianceChoice(None, "bartlett", None)
    groups: Ints = _NO_GROUPS  # of each entity; empty if each is its own
    independent: int = 0  # the clusters or periods whose scores make up the sandwich
    count_effects: bool = True  # in the small-sample factor
    by: str = "entity"  # or "time" or "twoway", for clusters

    def for_core(self, scale: float = 1.0, times_ssr: bool = False) -> "core.PanelCovariance":
        """`scale`, and with `times_ssr` the SSR too, multiplies the covariance."""
        return core.PanelCovariance(
            kind=_KINDS[_CLUSTERINGS.get(self.by, self.cov_type)],
            scale=scale,
            times_ssr=times_ssr,
            groups=self.groups.tolist(),
            kernel=self.over_time.core_kernel,
            bandwidth=self.over_time.bandwidth,
        )

    def describe(self) -> str:
        if self.by != "entity":
            what = "period" if self.by == "time" else "entity and by period"
            return f"clustered by {what} ({self.independent:,})"
        if self.cov_type == "cluster":
            unit = "group" if len(self.groups) else "entity"
            return f"clustered by {unit} ({self.independent:,})"
        if self.cov_type == "driscoll-kraay":
            return "Driscoll-Kraay" + self.over_time.describe().removeprefix("hac")
        return self.cov_type

    def warnings(self) -> list[str]:
        if self.cov_type == "cluster" and self.independent < _FEW_CLUSTERS:
            what, remedy = (
                "clusters",
                "cov_type='driscoll-kraay' suits few entities over many periods, and clusters by "
                "entity the reverse",
            )
        elif self.cov_type == "driscoll-kraay" and self.independent < _FEW_PERIODS:
            what, remedy = "periods", "cov_type='cluster' suits many entities over few periods"
        else:
            return []
        return [
            f"The covariance rests on only {self.independent} {what}, so standard errors may be "
            f"too small; {remedy}."
        ]


def choose_panel_covariance(
    design: PanelDesign, cov_type: Any, clusters: Any, kernel: Any, maxlags: Any, count_effects: Any
) -> PanelCovariance:
    if choice(cov_type, "cov_type", _COV_TYPES) == "robust":
        cov_type = "cluster"
    for name, value, owner in (
        ("clusters", clusters, "cluster"),
        ("count_effects", count_effects, "cluster"),
        ("maxlags", maxlags, "driscoll-kraay"),
    ):
        if value is not None and cov_type != owner:
            misplaced = f"{name} applies to cov_type={owner!r}, not {cov_type!r}"
            raise DataError(f"{misplaced}. Leave it out.")
    if design.noises and cov_type != "cluster":
        raise DataError(
            f"cov_type={cov_type!r} is not valid under measurement error, which correlates the "
            "scores of an entity's rows. Use 'cluster'."
        )
    if cov_type == "nonrobust":
        return PanelCovariance(cov_type)
    if cov_type == "driscoll-kraay":
        if isinstance(maxlags, str):
            raise DataError(f"maxlags is {maxlags!r}. Give a number, or None for the default.")
        overlap = max(regressor.source.horizon for regressor in design.regressors) - 1
        over_time = choose_covariance("hac", kernel, maxlags, design.n_periods, overlap)
        found = PanelCovariance(cov_type, over_time, independent=design.n_periods)
    elif (
        isinstance(clusters, str)
        and choice(clusters, "clusters", ("entity", *_CLUSTERINGS)) != "entity"
    ):
        if design.noises:
            raise DataError(
                f"clusters={clusters!r} is not valid under measurement error, whose correction is "
                "made for whole entities. Leave it out."
            )
        fewer = min(design.n_periods, design.n_entities)
        fewest = design.n_periods if clusters == "time" else fewer
        found = PanelCovariance(cov_type, independent=fewest, by=clusters)
    elif clusters is None or isinstance(clusters, str):
        found = PanelCovariance(cov_type, independent=design.n_entities)
    else:
        groups = read_groups(design.target, clusters, design.counts > 0)
        found = PanelCovariance(cov_type, groups=groups, independent=int(groups.max()) + 1)
    if found.independent < 2:
        unit = "cluster" if cov_type == "cluster" else "period"
        raise DataError(f"cov_type={cov_type!r} needs more than one {unit}. Use 'nonrobust'.")
    if cov_type == "cluster" and count_effects is None:
        # Effects that lie within clusters do not shrink the clusters' scores. linearmodels counts
        # two-way effects all the same, and the fits that it can make are to agree with it.
        nested = ("entity", "twoway") if design.noises else ("entity",)
        count_effects = design.effects not in (("time",) if found.by == "time" else nested)
    counted = count_effects is None or flag(count_effects, "count_effects")
    return found._replace(count_effects=counted)


def common_shocks(
    design: PanelDesign, covariance: PanelCovariance, errors: Floats, period_variances: Floats
) -> list[Finding]:
    """Where clusters by period give a slope far more variance than chance would."""
    from scipy import special

    by_entity = covariance.cov_type == "cluster" and covariance.by == "entity"
    if not by_entity or design.noises or design.n_periods < 2:
        return []
    by_chance = special.fdtri(design.n_periods, covariance.independent - 1, 1 - _FALSE_ALARM)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_param = period_variances / errors**2
    ratios = {
        r.name: by_param[r.param : r.param + 1 if r.is_shaped else r.params.stop].max()
        for r in design.regressors
    }
    affected = [name for name, ratio in ratios.items() if ratio > max(by_chance, _NOTABLE_RATIO)]
    if not affected:
        return []
    template = (
        "The entities share shocks, and share much of the variation in {name}, so clusters by "
        "entity give standard errors that are too small: those by period are up to {ratio:.1f} "
        "times as large. Use clusters='twoway' or cov_type='driscoll-kraay'."
    )
    ratio = max(ratios[name] for name in affected) ** 0.5
    return [Finding(template, ", ".join(map(repr, affected)), {"ratio": ratio})]
