"""The choice of covariance for a static panel."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base.arrays import as_array
from midas_fast._base.errors import DataError
from midas_fast._base.native import core
from midas_fast._base.scalars import choice, flag
from midas_fast._base.types import Ints
from midas_fast.design.panel import PanelDesign
from midas_fast.inference.covariance import CovarianceChoice, choose_covariance

_COV_TYPES = ("nonrobust", "cluster", "driscoll-kraay", "robust")
_KINDS = dict(core.PanelSandwich.__members__)
_FEW_CLUSTERS = 10
_FEW_PERIODS = 20
_NO_GROUPS = np.empty(0, np.int64)


class PanelCovariance(NamedTuple):
    cov_type: str
    over_time: CovarianceChoice = CovarianceChoice(None, "bartlett", None)
    groups: Ints = _NO_GROUPS  # of each entity; empty if each is its own
    independent: int = 0  # the clusters or periods whose scores make up the sandwich
    count_effects: bool = True  # in the small-sample factor

    def for_core(self, scale: float = 1.0, times_ssr: bool = False) -> "core.PanelCovariance":
        """`scale`, and with `times_ssr` the SSR too, multiplies the covariance."""
        return core.PanelCovariance(
            kind=_KINDS[self.cov_type],
            scale=scale,
            times_ssr=times_ssr,
            groups=self.groups.tolist(),
            kernel=self.over_time.core_kernel,
            bandwidth=self.over_time.bandwidth,
        )

    def describe(self) -> str:
        if self.cov_type == "cluster":
            return (
                f"clustered by {'group' if len(self.groups) else 'entity'} ({self.independent:,})"
            )
        if self.cov_type == "driscoll-kraay":
            return "Driscoll-Kraay" + self.over_time.describe().removeprefix("hac")
        return self.cov_type

    def warnings(self) -> list[str]:
        if self.cov_type == "cluster" and self.independent < _FEW_CLUSTERS:
            what, remedy = (
                "clusters",
                "cov_type='driscoll-kraay' suits few entities over many periods",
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
            raise DataError(
                f"{name} applies to cov_type={owner!r}, not {cov_type!r}. Leave it out."
            )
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
    elif clusters is None:
        found = PanelCovariance(cov_type, independent=design.n_entities)
    else:
        groups = _read_groups(design, clusters)
        found = PanelCovariance(cov_type, groups=groups, independent=int(groups.max()) + 1)
    if found.independent < 2:
        unit = "cluster" if cov_type == "cluster" else "period"
        raise DataError(f"cov_type={cov_type!r} needs more than one {unit}. Use 'nonrobust'.")
    if cov_type == "cluster" and count_effects is None:
        # Effects that lie within clusters do not shrink the clusters' scores. linearmodels counts
        # two-way effects all the same, and the fits that it can make are to agree with it.
        nested = ("entity", "twoway") if design.noises else ("entity",)
        count_effects = design.effects not in nested
    return found._replace(
        count_effects=count_effects is None or flag(count_effects, "count_effects")
    )


def _read_groups(design: PanelDesign, clusters: Any) -> Ints:
    entities, present = design.target.entity_labels(), design.counts > 0
    if isinstance(clusters, Mapping):
        clusters = pd.Series(clusters)
    if isinstance(clusters, pd.DataFrame) and clusters.shape[1] == 1:
        clusters = clusters.iloc[:, 0]
    if isinstance(clusters, pd.Series):
        pairs = {"entity": clusters.index.get_level_values(0), "group": clusters.to_numpy()}
        table = pd.DataFrame(pairs).dropna().drop_duplicates().set_index("entity")["group"]
        if not table.index.is_unique:
            entity = table.index[table.index.duplicated()].tolist()[0]
            raise DataError(f"Entity {entity!r} is in several clusters. Give each entity one.")
        labels = table.reindex(entities).to_numpy()
    else:
        labels = as_array(clusters, "clusters")
        if design.target.entities is not None or labels.shape != present.shape:
            raise DataError(
                "clusters must be a Series or dict that gives each entity's group, or for a panel "
                f"of arrays {len(present):,} labels."
            )
    groups = np.zeros(len(present), np.int64)
    groups[present] = pd.factorize(labels[present])[0]
    if groups.min() < 0:
        entity = entities[groups < 0].tolist()[0]
        raise DataError(f"Entity {entity!r} has no cluster. Add it to clusters.")
    return groups
