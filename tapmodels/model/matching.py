"""Finding the links that another table speaks of."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.arrays import Ints
from tapmodels.model.errors import InputError
from tapmodels.model.network import Network
from tapmodels.model.tables import labels


def match_links(network: Network, from_node: Any, to_node: Any) -> Ints:
    """The position of each named link, or -1. Parallel links are matched in their order."""
    topology = network._topology
    tail, head = (find_nodes(network, end) for end in (from_node, to_node))
    own = _numbered(topology.tail, topology.head)
    return np.where((tail >= 0) & (head >= 0), own.get_indexer(_numbered(tail, head)), -1)


def find_nodes(network: Network, ids: Any) -> Ints:
    """The number of each node, or -1."""
    return network._topology.ids.get_indexer(labels(ids))


def _numbered(tail: Ints, head: Ints) -> pd.MultiIndex:
    repeat = pd.Series(tail).groupby([tail, head]).cumcount()
    return pd.MultiIndex.from_arrays([tail, head, repeat])


def links_between(network: Network, ends: Any) -> Ints:
    """The positions of all links from one node to another, given as a pair of ids."""
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise InputError(f"name a link by its two nodes, like (6, 8); got {ends!r}")
    topology, (tail, head) = network._topology, find_nodes(network, ends)
    links = np.flatnonzero((topology.tail == tail) & (topology.head == head))
    if not links.size:
        raise InputError(f"the network has no link from {ends[0]!r} to {ends[1]!r}")
    return links
