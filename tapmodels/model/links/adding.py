"""The tables of a network that gains links."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tapmodels.model.algebra.expressions import walk
from tapmodels.model.errors import InputError
from tapmodels.model.links.alignment import is_default
from tapmodels.model.roads import Roads
from tapmodels.model.tables import Table, find_labels, labels


def with_more_links(roads: Roads, added: Table) -> pd.DataFrame:
    if any(node.op in ("array", "weighted_flow") for node in walk(roads.cost)):
        raise InputError(
            "the network's cost has an array or a matrix for just its present links. "
            "Make a network with another cost, add the links, and then work the cost out again"
        )
    old, new = roads.table.frame, added.frame
    for end in added.ends:  # a file cannot tell 7 from "7"
        known = find_labels(roads.topology.ids, new[end])
        ids = roads.topology.ids[known]
        new[end] = labels(np.where(known >= 0, ids.astype(object), labels(new[end])).tolist())
    for name in new.columns.difference(old.columns):
        if pd.api.types.is_numeric_dtype(new[name]):
            old = old.assign(**{name: False if pd.api.types.is_bool_dtype(new[name]) else 0})
    if "link_id" in old:
        new = _with_ids(old["link_id"], added)
    return pd.concat([old, new]).set_axis(_row_labels(old.index, new.index))


def _with_ids(taken: pd.Series, added: Table) -> pd.DataFrame:
    if "link_id" in added.frame:
        added.refuse(added.frame["link_id"].isin(taken).to_numpy(), "the link_id is already taken")
        return added.frame
    if not pd.api.types.is_integer_dtype(taken):
        raise InputError("the network's links have a link_id, so the new ones need one too")
    return added.frame.assign(link_id=taken.max() + 1 + np.arange(len(added)))


def _row_labels(old: pd.Index, new: pd.Index) -> pd.Index:
    """The old links keep theirs. So do the new ones, unless theirs mean nothing or are taken."""
    if not is_default(new) and not new.isin(old).any():
        return old.append(new)
    first = old.max() + 1 if pd.api.types.is_integer_dtype(old) else len(old)
    return old.append(pd.RangeIndex(first, first + len(new), name=old.name))


def with_more_nodes(roads: Roads, added: pd.DataFrame) -> pd.DataFrame:
    if roads.node_data is None:
        return added
    return pd.concat([roads.node_data, added], ignore_index=True)
