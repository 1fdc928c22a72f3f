"""Groups of a panel's rows: fixed effects, removed exactly for any gaps, and clusters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import Bools, DataError, Floats, Ints, core, limits
from midas_fast._base.checks import as_array
from midas_fast.inputs.panels import Panel

EFFECT_NAMES = {
    None: "pooled",
    "entity": "entity effects",
    "time": "time effects",
    "twoway": "entity and time effects",
    "random": "random effects",
}


class Demeaned(NamedTuple):
    """Rows ``x_it - offsets_t - (1 - keep_i) * mean_i(x - offsets)``, and their moments."""

    scatter: "core.Scatter"
    keep: Floats  # (entities,)
    offsets: Floats | None  # (periods, raw columns)
    absorbed: int  # the number of fixed effects


def remove_effects(rows: "core.PanelRows", used: Bools, effects: str | None) -> Demeaned:
    """Random effects start as the within transformation; their fit then chooses `keep`."""
    offsets, absorbed = None, 0
    if effects == "twoway":
        offsets, absorbed = two_way_offsets(used, rows.period_sums(within=True))
    elif effects == "time":
        sizes = np.count_nonzero(used, axis=0)
        offsets = rows.period_sums(within=False) / np.maximum(sizes, 1)[:, None]
        absorbed = int(np.count_nonzero(sizes))
    elif effects == "entity":
        absorbed = int(np.count_nonzero(used.any(axis=1)))
    keep = np.full(len(used), float(effects in (None, "time")))
    return Demeaned(core.Scatter(rows, offsets), keep, offsets, absorbed)


def check_two_way(used: Bools) -> bool:
    """Whether the rows are balanced. If they are not, there must be few entities or few periods."""
    sizes = int(used.any(axis=1).sum()), int(used.any(axis=0).sum())
    if np.count_nonzero(used) == sizes[0] * sizes[1]:
        return True
    remedy = "Balance the panel, or use effects='entity'."
    limits.check_size(min(sizes), limits.TWO_WAY, "The smaller of N and T", remedy)
    return False


def two_way_offsets(used: Bools, within_sums: Floats) -> tuple[Floats, int]:
    """Each column's coefficients on period dummies, beside entity dummies; and their number.

    They solve ``D'MD tau = D'MX``, for M the within transformation. `within_sums` is D'MX,
    (periods, columns). The number of effects is entities plus periods, less one for each part of
    the panel that shares no period or entity with the rest.
    """
    entities, periods = used.any(axis=1), used.any(axis=0)
    count = int(entities.sum() + periods.sum())
    offsets = np.zeros_like(within_sums)
    if check_two_way(used):
        return within_sums / entities.sum(), count - 1
    links, sums = used[entities][:, periods].astype(float), within_sums[periods]
    if links.shape[1] <= links.shape[0]:
        offsets[periods], parts = _solve_laplacian(links, sums)
    else:
        # Woodbury's identity moves the dense solve to the entities, of which there are fewer.
        sizes = links.sum(axis=0)[:, None]
        by_entity, parts = _solve_laplacian(links.T, links @ (sums / sizes))
        offsets[periods] = (sums + links.T @ by_entity) / sizes
    return offsets, count - parts


def _solve_laplacian(links: Floats, right: Floats) -> tuple[Floats, int]:
    """A solution of ``(diag(L'1) - L' diag(L1)^-1 L) x = right``, and the matrix's nullity."""
    from scipy.linalg import cho_factor, cho_solve
    from scipy.sparse.csgraph import connected_components

    overlap = links.T @ (links / links.sum(axis=1, keepdims=True))
    parts, labels = connected_components(overlap > 0, directed=False)
    free = np.ones(len(overlap), bool)
    free[np.unique(labels, return_index=True)[1]] = False
    laplacian = (np.diag(links.sum(axis=0)) - overlap)[np.ix_(free, free)]
    solution = np.zeros_like(right)
    if free.any():
        solution[free] = cho_solve(cho_factor(laplacian), right[free])
    return solution, int(parts)


def read_groups(target: Panel, clusters: Any, present: Bools) -> Ints:
    """The number of each entity's group, from zero. Only those that are `present` need one."""
    entities = target.entity_labels()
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
        if target.entities is not None or labels.shape != present.shape:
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
