"""Groups of a panel's entities, whose errors may be related."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.arrays import as_array
from midas_fast._base.errors import DataError
from midas_fast._base.types import Bools, Ints
from midas_fast.inputs.panels import Panel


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
