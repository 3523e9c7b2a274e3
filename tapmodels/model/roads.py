"""What a network holds, as the inner layers see it."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.arrays import Flags, Floats, Ints
from tapmodels.model.errors import InputError, some
from tapmodels.model.tables import Table, as_frame, labels

if TYPE_CHECKING:
    from tapmodels.model.turns.expansion import Expansion


@dataclass(frozen=True, eq=False)
class Topology:
    """The ends of each link, with nodes numbered from 0. Preprocessing is cached against it."""

    ids: pd.Index
    tail: Ints
    head: Ints
    barred: Flags  # nodes where a route may only start or end
    junction: Ints | None = None  # where junctions are expanded: the one that each node is part of


@dataclass(frozen=True, eq=False)
class Roads:
    """Unlike those that a `Network` hands out, these tables are not copies: do not change them."""

    table: Table
    topology: Topology
    node_data: pd.DataFrame | None
    cost: Expression
    crs: str | None
    turns: Expansion | None = None

    @property
    def graph(self) -> Roads:
        """What methods see: these roads, or their rewrite in which turns are arcs like links."""
        return self if self.turns is None else self.turns.graph(self)

    @property
    def no_through(self) -> list[Hashable]:
        return self.topology.ids[self.topology.barred].tolist()

    def nodes(self) -> pd.DataFrame:
        """A new table with a row for every node."""
        every = pd.DataFrame({"node": self.topology.ids})
        if self.node_data is None:
            return every
        data = self.node_data.drop(columns="node").set_axis(labels(self.node_data["node"]))
        return every.join(data.reindex(self.topology.ids).reset_index(drop=True))

    def coordinates(self) -> Floats | None:
        """x and y of each node, if every node of a link has them."""
        nodes = self.nodes()
        if not {"x", "y"} <= set(nodes):
            return None
        points = nodes[["x", "y"]].apply(pd.to_numeric, errors="coerce").to_numpy(np.float64)
        linked = np.append(self.topology.tail, self.topology.head)
        return points if np.isfinite(points[linked]).all() else None


def crs_name(crs: Any) -> str | None:
    """A coordinate system as text, from text, an EPSG number or pyproj's object."""
    if crs is None:
        return None
    code = crs.to_epsg() if hasattr(crs, "to_epsg") else None
    name = str(code or crs).strip().removesuffix(".0")
    if name.upper() in ("OGC:CRS84", "WGS84", "WGS 84"):
        return "EPSG:4326"
    if name.isdigit():
        return f"EPSG:{name}"
    if name.lower().startswith("epsg:"):
        return name.upper()
    return name or None


def node_table(nodes: Any) -> pd.DataFrame:
    frame = as_frame(nodes, "nodes")
    if "node" not in frame.columns:
        raise InputError("the nodes have no column 'node'")
    ids = labels(frame["node"])
    if ids.hasnans:
        raise InputError("a row of the node table has no node id")
    if ids.has_duplicates:
        raise InputError(f"node {ids[ids.duplicated()][0]} is listed twice in the node table")
    return frame


def topology_of(
    links: pd.DataFrame, nodes: pd.DataFrame | None, no_through: Iterable[Hashable] | None
) -> Topology:
    named = [links["from_node"], links["to_node"]]
    if nodes is not None:
        named.append(nodes["node"])
    first, *others = (labels(column) for column in named)
    try:
        codes, ids = first.append(others).factorize()
    except TypeError as error:
        raise InputError(f"node ids must be hashable, like numbers or text: {error}") from None
    barred = np.zeros(len(ids), dtype=np.bool_)
    if no_through is not None:
        if isinstance(no_through, str) or not isinstance(no_through, Iterable):
            raise InputError(f"no_through takes a list of node ids, not {no_through!r}")
        wanted = labels(no_through)
        found = ids.get_indexer(wanted)
        if (found < 0).any():
            unknown = wanted[found < 0]
            raise InputError(
                f"no_through names unknown nodes: {some(unknown, len(unknown))}. "
                "A zone without links must be in nodes="
            )
        barred[found] = True
    tail, head = codes[: 2 * len(links)].astype(np.int32).reshape(2, -1)
    return Topology(ids, tail, head, barred)
