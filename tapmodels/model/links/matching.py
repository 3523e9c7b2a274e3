"""Finding the links that another table speaks of."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.arrays import Ints
from tapmodels.model.roads import Roads
from tapmodels.model.tables import find_labels, labels


def match_links(roads: Roads, links: pd.DataFrame) -> Ints:
    """The position of each of a table's links, or -1.

    Parallel links are matched by `link_id` where that finds any of them; else by their row labels,
    if the two tables agree on what those mean; and else in their order.
    """
    topology = roads.topology
    frame = roads.table.frame
    tail, head = (find_nodes(roads, links[end]) for end in ("from_node", "to_node"))
    place = _numbered(topology.tail, topology.head).get_indexer(_numbered(tail, head))
    if frame.index.is_unique and links.index.is_unique:
        by_label = labels(frame.index).get_indexer(labels(links.index))
        same_ends = (topology.tail[by_label] == tail) & (topology.head[by_label] == head)
        found = (by_label >= 0).sum()
        if same_ends[by_label >= 0].all() and found == (place >= 0).sum():
            place = by_label
    if "link_id" in frame and "link_id" in links:
        own, distinct = labels(frame["link_id"]).factorize(use_na_sentinel=False)
        other = find_labels(distinct, links["link_id"])
        by_id = _numbered(topology.tail, topology.head, own).get_indexer(
            _numbered(tail, head, other)
        )
        known = pd.Series(by_id >= 0).groupby([tail, head]).transform("any")
        place = np.where(known, by_id, place)
    return np.where((tail >= 0) & (head >= 0), place, -1)


def find_nodes(roads: Roads, ids: Any) -> Ints:
    """The number of each node, or -1."""
    return find_labels(roads.topology.ids, ids)


def node_labels(roads: Roads) -> list[Hashable]:
    """Ids as parts of an index. A tuple would be flattened there, so it becomes text."""
    return [str(id) if isinstance(id, tuple) else id for id in roads.topology.ids.tolist()]


def link_labels(roads: Roads) -> list[tuple[Hashable, ...]]:
    """(from, to), with a third part, from 2 up, for the later ones of parallel links."""
    nodes = node_labels(roads)
    found: list[tuple[Hashable, ...]] = []
    for tail, head, earlier in _numbered(roads.topology.tail, roads.topology.head).tolist():
        ends = (nodes[tail], nodes[head])
        found.append((*ends, earlier + 1) if earlier else ends)
    return found


def arc_labels(roads: Roads) -> list[tuple[Hashable, ...]]:
    """Those of the links, and then of any other arcs of their graph."""
    own = link_labels(roads)
    return own if roads.turns is None else roads.turns.labels(own)


def earlier_parallels(roads: Roads) -> Ints:
    """For each link, how many before it join the same nodes."""
    topology = roads.topology
    return _numbered(topology.tail, topology.head).get_level_values(2).to_numpy()


def _numbered(*keys: np.ndarray) -> pd.MultiIndex:
    """The keys, and how often each combination has come before."""
    repeat = pd.Series(keys[0]).groupby(list(keys), dropna=False).cumcount()
    return pd.MultiIndex.from_arrays([*keys, repeat])
