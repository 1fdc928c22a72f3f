"""What a regressor of a panel is: a panel, a series over time, or a value for each entity."""

from typing import Any

import pandas as pd

from midas_fast.inputs.panel_reading import read_entity_values, read_panel
from midas_fast.inputs.panels import Panel


def read_panel_exog(target: Panel, data: Any, name: str) -> Panel:
    """A panel, a series that all entities share, or one with a value for each entity."""
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if isinstance(data, pd.Series) and data.index.nlevels == 1 and target.entities is not None:
        by_entity, doubt = _is_by_entity(target, data.index)
        series = read_entity_values(data, name) if by_entity else read_panel(data, name)
    else:
        series = read_like(target, data, name)
        doubt = (
            series.shared
            and not series.dated
            and series.table.shape[1] == len(target.table) != target.table.shape[1]
        )
    if not doubt:
        return series
    warning = (
        f"{name!r} is read as a series over time that all entities share, but could have a value "
        "for each entity instead. To be sure, give it a value for each entity and period, or name "
        "its index like a level of the target's."
    )
    return series._replace(warnings=(warning,))


def _is_by_entity(target: Panel, labels: "pd.Index[Any]") -> tuple[bool, bool]:
    """Whether the labels are entities and not periods, and whether that is in doubt."""
    assert target.entities is not None
    entity, date = (None, None) if target.row_labels is None else target.row_labels.names
    if labels.name is not None and labels.name in (entity, date) and entity != date:
        return labels.name == entity, False
    if target.entities.isin(labels).mean() < 0.5:
        return False, False
    if labels.dtype.kind not in "iuf" or target.row_labels is None:
        return True, False
    periods = target.row_labels.unique(level=1)
    could_be_periods = periods.isin(labels).mean() > 0.5 if target.dated else True
    if not could_be_periods:
        return True, False
    # Numbers that are both ids and periods go with the side that they match exactly.
    is_entities, is_periods = (set(labels) == set(side) for side in (target.entities, periods))
    return is_entities and not is_periods, is_entities and is_periods


def read_like(target: Panel, data: Any, name: str, m: int = 1, role: str = "exog") -> Panel:
    """As `read_panel`, with the levels in the target's order if their names show that."""
    index, theirs = getattr(data, "index", None), target.row_labels
    if isinstance(index, pd.MultiIndex) and theirs is not None:
        names = list(theirs.names)
        if list(index.names) == names[::-1] != names:
            data = data.swaplevel()
    return read_panel(data, name, m, role=role)
