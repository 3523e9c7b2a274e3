"""The road network: a table of directed links."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tapmodels.model.algebra.binding import constant, in_row_order
from tapmodels.model.algebra.costs import bpr
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.arrays import Flags, Floats, Ints
from tapmodels.model.errors import InputError, some, warn
from tapmodels.model.links.alignment import key_columns, places
from tapmodels.model.links.values import require_data
from tapmodels.model.tables import Source, Table, as_frame, labels, set_aside

if TYPE_CHECKING:
    import networkx as nx

_ENDS = ("from_node", "to_node")


@dataclass(frozen=True, eq=False)
class Topology:
    """Who is joined to whom, with nodes numbered from 0. Preprocessing is cached against it."""

    ids: pd.Index
    tail: Ints
    head: Ints
    barred: Flags  # nodes where a route may only start or end


class Network:
    """Directed links with any data. A network never changes; its tables are handed out as copies.

    Args:
        links: A table with `from_node`, `to_node` and any other columns. Node ids are any
            hashable labels, and parallel links are kept.
        no_through: Nodes that a route may start or end at, but not pass through.
        nodes: A table with a `node` column and any others, such as `x` and `y`.
        cost: The cost that problems use unless they are given another. BPR by default.
        crs: The system of the coordinates, such as "EPSG:27700". A GeoDataFrame brings its own.
    """

    def __init__(
        self,
        links: Any,
        no_through: Iterable[Hashable] | None = None,
        *,
        nodes: Any = None,
        cost: Any = None,
        crs: Any = None,
        _source: Source | None = None,
    ) -> None:
        self._table = Table(links, "link", _ENDS, _source)
        if not len(self._table):
            raise InputError("the network has no links", _source and _source.file)
        self._nodes = None if nodes is None else _node_table(nodes)
        self._topology = _topology(self._table.frame, self._nodes, no_through)
        self._cost = bpr() if cost is None else as_expression(cost)
        drawn = self._table.frame.get("geometry")
        self._crs = crs_name(
            getattr(getattr(drawn, "array", None), "crs", None) if crs is None else crs
        )

    @property
    def links(self) -> pd.DataFrame:
        """The link table, in input order."""
        return self._table.frame.copy()

    @property
    def nodes(self) -> pd.DataFrame:
        """One row for each node: `node`, and whatever else is known of it."""
        every = pd.DataFrame({"node": self._topology.ids})
        if self._nodes is None:
            return every
        data = self._nodes.drop(columns="node").set_axis(labels(self._nodes["node"]))
        return every.join(data.reindex(self._topology.ids).reset_index(drop=True))

    @property
    def no_through(self) -> list[Hashable]:
        """The nodes that bar through traffic."""
        return self._topology.ids[self._topology.barred].tolist()

    @property
    def cost(self) -> Expression:
        """The cost that problems on this network use by default."""
        return self._cost

    @property
    def crs(self) -> str | None:
        """The system of the coordinates and of the links' `geometry`, if it is known."""
        return self._crs

    def _with(self, *, no_through: Any = None, nodes: Any = None, crs: Any = None) -> Network:
        """This network with whichever of these are given."""
        if no_through is None and nodes is None and crs is None:
            return self
        return Network(
            self._table.frame,
            self.no_through if no_through is None else no_through,
            nodes=self._nodes if nodes is None else nodes,
            cost=self._cost,
            crs=self._crs if crs is None else crs,
            _source=self._table.source,
        )

    def assign(self, **columns: Any) -> Network:
        """A network with link columns added or replaced, as by `DataFrame.assign`.

        A column may also be an expression of other columns: `capacity=900 * tm.col("lanes")`.
        """
        try:
            links = self.links.assign(**{k: self._labelled(v) for k, v in columns.items()})
        except ValueError as error:
            raise InputError(f"cannot assign {', '.join(columns)}: {error}") from None
        if not columns.keys().isdisjoint(_ENDS):
            return Network(
                links, self.no_through, nodes=self._nodes, cost=self._cost, crs=self._crs
            )
        changed = copy.copy(self)
        changed._table = Table(links, "link", _ENDS)
        return changed

    def _labelled(self, column: Any) -> Any:
        """A column in link order, if it names links in a way that pandas does not know."""
        if isinstance(column, Expression):
            require_data(column, "a column")
            return constant(in_row_order(column, self._table), self._table)
        if isinstance(column, Mapping) and all(isinstance(key, tuple) for key in column):
            column = pd.Series(list(column.values()), labels(column))
        elif isinstance(column, Mapping) and "link_id" in self._table.frame:
            warn("assign reads keys as row labels; for ids, give a Series indexed by link_id")
        if not isinstance(column, pd.Series) or key_columns(column.index, self._table) is None:
            return column
        place = places(column.to_numpy(), column.index, self._table)
        return column.reset_index(drop=True).reindex(place).array

    def _coordinates(self) -> Floats | None:
        """x and y of each node, if every node of a link has them."""
        nodes, topology = self.nodes, self._topology
        if not {"x", "y"} <= set(nodes):
            return None
        points = nodes[["x", "y"]].apply(pd.to_numeric, errors="coerce").to_numpy(np.float64)
        linked = np.append(topology.tail, topology.head)
        return points if np.isfinite(points[linked]).all() else None

    def to_networkx(self) -> nx.MultiDiGraph:
        """A multigraph whose edge keys are link positions, and whose attributes are the columns."""
        import networkx as nx

        graph = nx.MultiDiGraph(**({} if self._crs is None else {"crs": self._crs}))
        nodes = set_aside(self.nodes, ["no_through"]).to_dict("records")
        for node, barred in zip(nodes, self._topology.barred, strict=True):
            graph.add_nodes_from([(node.pop("node"), {**node, "no_through": bool(barred)})])
        graph.add_edges_from(
            (link.pop("from_node"), link.pop("to_node"), position, link)
            for position, link in enumerate(self._table.frame.to_dict("records"))
        )
        return graph

    @classmethod
    def from_networkx(cls, graph: nx.Graph, *, cost: Any = None) -> Network:
        """A network from any NetworkX graph. An undirected edge becomes two links.

        Nodes whose `no_through` attribute is true bar through traffic. Edge keys that number the
        links, as those of `to_networkx` do, give their order.
        """
        import networkx as nx

        if not isinstance(graph, nx.Graph):
            raise InputError(f"expected a NetworkX graph, not {type(graph).__name__}")
        edges = list(nx.MultiDiGraph(graph).edges(keys=True, data=True))
        if {key for _, _, key, _ in edges} == set(range(len(edges))):
            edges.sort(key=lambda edge: edge[2])
        links = pd.DataFrame(
            {"from_node": labels(e[0] for e in edges), "to_node": labels(e[1] for e in edges)}
        ).join(set_aside(pd.DataFrame([e[3] for e in edges]), _ENDS))
        nodes = pd.DataFrame([data for _, data in graph.nodes(data=True)])
        nodes = set_aside(nodes.drop(columns="no_through", errors="ignore"), ["node"])
        nodes = nodes.assign(node=labels(graph))
        barred = [node for node, flag in graph.nodes(data="no_through") if flag]
        return cls(links, barred, nodes=nodes, cost=cost, crs=graph.graph.get("crs"))

    def __repr__(self) -> str:
        return f"<Network: {len(self._topology.ids):,} nodes, {len(self._table):,} links>"


def crs_name(crs: Any) -> str | None:
    """A coordinate system as text, from text, an EPSG number or pyproj's object."""
    if crs is None:
        return None
    code = crs.to_epsg() if hasattr(crs, "to_epsg") else None
    name = str(code or crs).strip().removesuffix(".0")
    if name.upper() in ("OGC:CRS84", "WGS84", "WGS 84"):
        return "EPSG:4326"
    name = f"EPSG:{name}" if name.isdigit() else name
    return name.upper() if name.lower().startswith("epsg:") else name or None


def _node_table(nodes: Any) -> pd.DataFrame:
    frame = as_frame(nodes, "nodes")
    if "node" not in frame.columns:
        raise InputError("the nodes have no column 'node'")
    ids = labels(frame["node"])
    if ids.hasnans:
        raise InputError("a row of the node table has no node id")
    if ids.has_duplicates:
        raise InputError(f"node {ids[ids.duplicated()][0]} is listed twice in the node table")
    return frame


def _topology(
    links: pd.DataFrame, nodes: pd.DataFrame | None, no_through: Iterable[Hashable] | None
) -> Topology:
    named = [links["from_node"], links["to_node"], *([] if nodes is None else [nodes["node"]])]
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
