"""Finding the links that another table speaks of."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.arrays import Ints
from tapmodels.model.errors import InputError
from tapmodels.model.network import Network
from tapmodels.model.tables import labels


def match_links(network: Network, links: pd.DataFrame) -> Ints:
    """The position of each of a table's links, or -1.

    Parallel links are matched by `link_id` where that finds any of them, and else in their order.
    """
    topology, frame = network._topology, network._table.frame
    tail, head = (find_nodes(network, links[end]) for end in ("from_node", "to_node"))
    place = _numbered(topology.tail, topology.head).get_indexer(_numbered(tail, head))
    if "link_id" in frame and "link_id" in links:
        own, other = (table["link_id"].astype(str).to_numpy() for table in (frame, links))
        by_id = _numbered(topology.tail, topology.head, own).get_indexer(
            _numbered(tail, head, other)
        )
        known = pd.Series(by_id >= 0).groupby([tail, head]).transform("any")
        place = np.where(known, by_id, place)
    return np.where((tail >= 0) & (head >= 0), place, -1)


def find_nodes(network: Network, ids: Any) -> Ints:
    """The number of each node, or -1. A file cannot tell 7 from "7", so either finds the other."""
    known, wanted = network._topology.ids, labels(ids)
    found = known.get_indexer(wanted)
    if (found < 0).any() and (spelt := labels(map(str, known))).is_unique:
        found[found < 0] = spelt.get_indexer(labels(map(str, wanted[found < 0])))
    return found


def node_labels(network: Network) -> list[Hashable]:
    """Ids as parts of an index. A tuple would be flattened there, so it becomes text."""
    return [str(id) if isinstance(id, tuple) else id for id in network._topology.ids.tolist()]


def link_labels(network: Network) -> list[tuple[Hashable, ...]]:
    """(from, to), with a third part, from 2 up, for the later ones of parallel links."""
    nodes, numbered = (
        node_labels(network),
        _numbered(network._topology.tail, network._topology.head),
    )
    return [(nodes[i], nodes[j], *([k + 1] if k else [])) for i, j, k in numbered.tolist()]


def earlier_parallels(network: Network) -> Ints:
    """For each link, how many before it join the same nodes."""
    topology = network._topology
    return _numbered(topology.tail, topology.head).get_level_values(2).to_numpy()


def _numbered(*keys: np.ndarray) -> pd.MultiIndex:
    """The keys, and how often each combination has come before."""
    repeat = pd.Series(keys[0]).groupby(list(keys), dropna=False).cumcount()
    return pd.MultiIndex.from_arrays([*keys, repeat])


def links_between(network: Network, ends: Any) -> Ints:
    """The positions of all links from one node to another, given as a pair of ids."""
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise InputError(f"name a link by its two nodes, like (6, 8); got {ends!r}")
    topology, (tail, head) = network._topology, find_nodes(network, ends)
    links = np.flatnonzero((topology.tail == tail) & (topology.head == head))
    if not links.size:
        raise InputError(f"the network has no link from {ends[0]!r} to {ends[1]!r}")
    return links


def named_links(network: Network, chosen: Any) -> list[Ints]:
    """The links of each entry of a list of ids and node pairs, or each link that a mask marks."""
    table = network._table
    if isinstance(chosen, tuple) and len(chosen) == 2 and not isinstance(chosen[0], tuple | list):
        chosen = [chosen]  # one node pair
    if not isinstance(chosen, str | Expression):
        if not isinstance(chosen, Iterable) or isinstance(chosen, Mapping):
            raise InputError("name links by a list of ids or node pairs, or by a mask")
        entries = chosen.tolist() if isinstance(chosen, np.ndarray) else list(chosen)
        if not entries or not all(isinstance(entry, bool | np.bool_) for entry in entries):
            return [links_named(network, entry) for entry in entries]
    mask = as_expression(chosen)
    if mask._varies:
        raise InputError("a mask of links may use link data only, not flows")
    return list(np.flatnonzero(np.nan_to_num(constant(mask, table)))[:, None])


def links_named(network: Network, entry: Any) -> Ints:
    if isinstance(entry, tuple | list):
        return links_between(network, entry)
    frame = network._table.frame
    ids = labels(frame["link_id"]) if "link_id" in frame else frame.index
    links = np.flatnonzero(ids == entry)
    if not links.size:
        where = "link_id" if "link_id" in frame else "row label"
        raise InputError(f"no link has the {where} {entry!r}; a node pair is written (6, 8)")
    return links
