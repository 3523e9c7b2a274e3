"""The road network: a table of directed links."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from tapmodels.model.algebra.binding import constant, in_row_order
from tapmodels.model.algebra.costs import bpr
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.errors import InputError, warn
from tapmodels.model.links.adding import with_more_links, with_more_nodes
from tapmodels.model.links.alignment import key_columns, places
from tapmodels.model.links.formulas import listed_formulas
from tapmodels.model.links.values import link_values, require_data
from tapmodels.model.roads import Roads, crs_name, node_table, topology_of
from tapmodels.model.tables import Source, Table, labels, set_aside
from tapmodels.model.turns.expansion import stated_turns, with_turn_rules
from tapmodels.model.turns.rules import Stated
from tapmodels.model.types import LinkValues, OperandOrText, TableLike

if TYPE_CHECKING:
    import networkx as nx
    import pyproj

# What `assign` takes for a column: one value, one for each link, or a function of the link table.
Column: TypeAlias = Expression | Hashable | Iterable[Any] | Callable[[pd.DataFrame], Any]

_ENDS = ("from_node", "to_node")
_TURNS = "tapmodels_turns"  # the attribute of a NetworkX graph that carries them


class Network:
    """Directed links with any data. A network never changes; its tables are handed out as copies.

    Args:
        links: A table with `from_node`, `to_node` and any other columns. Node ids are any
            hashable labels, and parallel links are kept.
        no_through: Nodes that a route may start or end at, but not pass through.
        nodes: A table with a `node` column and any others, such as `x` and `y`.
        cost: The cost that problems use unless they are given another. BPR by default.
        crs: The system of the coordinates, such as "EPSG:27700". A GeoDataFrame brings its own.
        turns: A table of `from_node`, `via_node` and `to_node`, or of `from_link` and `to_link`,
            with a `penalty` in units of cost. That is a number, a formula, or `inf` for a ban.
        unlisted_turns: "allow", "ban" or a penalty, for the other turns at those junctions.
        u_turns: The same, for the U-turns that `turns` does not list, at every node.
        turn_cost: An expression of a turn's own flow and columns, in place of its `penalty`.

    Raises:
        InputError: If a column or a node is missing, or a turn is not in the network.

    Example:
        >>> import tapmodels as tm
        >>> tm.Network({"from_node": [1, 2], "to_node": [2, 3], "minutes": [5, 7]}, cost="minutes")
        <Network: 3 nodes, 2 links>
    """

    def __init__(
        self,
        links: TableLike,
        no_through: Iterable[Hashable] | None = None,
        *,
        nodes: TableLike | None = None,
        cost: LinkValues | None = None,
        crs: str | int | pyproj.CRS | None = None,
        turns: TableLike | None = None,
        unlisted_turns: str | float = "allow",
        u_turns: str | float | None = None,
        turn_cost: OperandOrText | None = None,
        _source: Source | None = None,
    ) -> None:
        table = Table(links, "link", _ENDS, _source)
        if not len(table):
            raise InputError("the network has no links", _source and _source.file)
        node_data = None if nodes is None else node_table(nodes)
        if crs is None:
            geometry = getattr(table.frame.get("geometry"), "array", None)
            crs = getattr(geometry, "crs", None)
        roads = Roads(
            table,
            topology_of(table.frame, node_data, no_through),
            node_data,
            _own_cost(table, cost),
            crs_name(crs),
        )
        self._roads = with_turn_rules(roads, Stated(turns, unlisted_turns, u_turns, turn_cost))

    @property
    def links(self) -> pd.DataFrame:
        """The link table, in input order."""
        return self._roads.table.frame.copy()

    @property
    def nodes(self) -> pd.DataFrame:
        """One row for each node: `node`, and whatever else is known of it."""
        return self._roads.nodes()

    @property
    def no_through(self) -> list[Hashable]:
        """The nodes that bar through traffic."""
        return self._roads.no_through

    @property
    def cost(self) -> Expression:
        """The cost that problems on this network use by default."""
        return self._roads.cost

    @property
    def crs(self) -> str | None:
        """The system of the coordinates and of the links' `geometry`, if it is known."""
        return self._roads.crs

    @property
    def turns(self) -> pd.DataFrame | None:
        """The table of turns, if one was given."""
        table = stated_turns(self._roads).turns
        return None if table is None else table.copy()

    def with_turns(
        self,
        turns: TableLike | None = None,
        *,
        unlisted_turns: str | float | None = None,
        u_turns: str | float | None = None,
        turn_cost: OperandOrText | None = None,
    ) -> Network:
        """This network with other rules for its turns. Those that are left out stay as they are.

        Args:
            turns: A table of `from_node`, `via_node` and `to_node`, or of `from_link` and
                `to_link`, with a `penalty`: a number, a formula, or `inf` for a ban.
            unlisted_turns: "allow", "ban" or a penalty, for the other turns at those junctions.
            u_turns: The same, for the U-turns that `turns` does not list, at every node.
            turn_cost: An expression of a turn's own flow and columns, in place of its `penalty`.

        Raises:
            InputError: If a column is missing, or a turn is not in the network.

        Example:
            >>> import tapmodels as tm
            >>> network, _ = tm.load("braess")
            >>> network.with_turns([{"from_node": 1, "via_node": 3, "to_node": 4, "penalty": 5}])
            <Network: 4 nodes, 5 links, with turns>
        """
        given = zip(Stated._fields, (turns, unlisted_turns, u_turns, turn_cost), strict=True)
        changes: dict[str, Any] = {name: value for name, value in given if value is not None}
        stated = stated_turns(self._roads)._replace(**changes)
        return with_roads(with_turn_rules(self._roads, stated))

    def assign(self, **columns: Column) -> Network:
        """A network with link columns added or replaced, as by `DataFrame.assign`.

        Args:
            **columns: The values of each column, by its name. They may also be an expression of
                other columns: `capacity=900 * tm.col("lanes")`. A mapping from node pairs changes
                just those links: `capacity={(5, 6): 800}`.

        Raises:
            InputError: If the values do not fit the links, or depend on flow or on a parameter.

        Example:
            >>> import tapmodels as tm
            >>> network, _ = tm.load("braess")
            >>> network.assign(slope={(3, 4): 7}).links["slope"].tolist()
            [10.0, 1.0, 1.0, 7.0, 10.0]
        """
        try:
            links = self.links.assign(**{k: self._labelled(k, v) for k, v in columns.items()})
        except ValueError as error:
            raise InputError(f"cannot assign {', '.join(columns)}: {error}") from None
        # If a column that names nodes or turns changes, the graph must be built again.
        keys = _ENDS if self._roads.turns is None else (*_ENDS, "link_id")
        if not columns.keys().isdisjoint(keys):
            return Network(
                links,
                self.no_through,
                nodes=self._roads.node_data,
                cost=self._roads.cost,
                crs=self._roads.crs,
                **stated_turns(self._roads)._asdict(),
            )
        return with_roads(replace(self._roads, table=Table(links, "link", _ENDS)))

    def add_links(self, links: TableLike, *, nodes: TableLike | None = None) -> Network:
        """A network with more links after these, and the same barred nodes, coordinates and cost.

        Args:
            links: A table like the network's own. A column of numbers that only it has is 0 on the
                old links.
            nodes: Rows for the node table, if the links bring new nodes.

        Raises:
            InputError: If a `link_id` is taken or missing, or the network's cost holds an array
                for just the old links.

        Example:
            >>> import tapmodels as tm
            >>> network, _ = tm.load("braess")
            >>> network.add_links({"from_node": 1, "to_node": 2, "free_flow_time": 80, "slope": 1})
            <Network: 4 nodes, 6 links>
        """
        roads = self._roads
        if isinstance(links, Mapping) and not any(map(np.ndim, links.values())):
            links = [links]  # one link
        turns = stated_turns(roads)
        if turns.unlisted_turns != "allow":
            warn(
                "at the junctions that the table of turns lists, the new links' turns are unlisted"
            )
        return Network(
            with_more_links(roads, Table(links, "link", _ENDS)),
            roads.no_through,
            nodes=roads.node_data if nodes is None else with_more_nodes(roads, node_table(nodes)),
            cost=roads.cost,
            crs=roads.crs,
            **turns._asdict(),
        )

    def _labelled(self, name: str, column: Any) -> Any:
        """A column in link order, if it names links in a way that pandas does not know."""
        if isinstance(column, Expression):
            require_data(column, "a column")
            if column.parameters:
                raise InputError(
                    f"a column holds numbers, so {min(column.parameters)} would not stay open in "
                    "it. Put the parameter in the cost: tm.bpr(capacity=tm.col('capacity') + added)"
                )
            return constant(in_row_order(column, self._roads.table), self._roads.table)
        if isinstance(column, Mapping) and all(isinstance(key, tuple) for key in column):
            column = pd.Series(list(column.values()), labels(column))
        elif isinstance(column, Mapping) and "link_id" in self._roads.table.frame:
            warn("assign reads keys as row labels; for ids, give a Series indexed by link_id")
        if (
            not isinstance(column, pd.Series)
            or key_columns(column.index, self._roads.table) is None
        ):
            return column
        place = places(column.to_numpy(), column.index, self._roads.table)
        given = column.reset_index(drop=True).reindex(place).array
        old = self._roads.table.frame.get(name)
        return given if old is None else old.astype(object).mask(place >= 0, given).infer_objects()

    def to_networkx(self) -> nx.MultiDiGraph:
        """A multigraph whose edge keys are link positions, and whose attributes are the columns.

        Example:
            >>> import tapmodels as tm
            >>> network, _ = tm.load("pigou")
            >>> list(network.to_networkx().edges(data="slope"))
            [(1, 2, 0), (1, 2, 1)]
        """
        import networkx as nx

        graph = nx.MultiDiGraph()
        if self._roads.crs is not None:
            graph.graph["crs"] = self._roads.crs
        if self._roads.turns is not None:
            graph.graph[_TURNS] = deepcopy(stated_turns(self._roads)._asdict())
        nodes = set_aside(self.nodes, ["no_through"]).to_dict("records")
        for node, barred in zip(nodes, self._roads.topology.barred, strict=True):
            graph.add_nodes_from([(node.pop("node"), {**node, "no_through": bool(barred)})])
        graph.add_edges_from(
            (link.pop("from_node"), link.pop("to_node"), position, link)
            for position, link in enumerate(self._roads.table.frame.to_dict("records"))
        )
        return graph

    @classmethod
    def from_networkx(cls, graph: nx.Graph, *, cost: LinkValues | None = None) -> Network:
        """A network from any NetworkX graph. An undirected edge becomes two links.

        Nodes whose `no_through` attribute is true bar through traffic. Edge keys that number the
        links, as those of `to_networkx` do, give their order.

        Args:
            graph: The graph. The attributes of its edges and nodes become columns.
            cost: The cost that problems use unless they are given another. BPR by default.

        Raises:
            InputError: If it is not a NetworkX graph, or has no edges.

        Example:
            >>> import tapmodels as tm
            >>> import networkx as nx
            >>> tm.Network.from_networkx(nx.path_graph(3), cost="1 + flow")
            <Network: 3 nodes, 4 links>
        """
        import networkx as nx

        if not isinstance(graph, nx.Graph):
            raise InputError(f"expected a NetworkX graph, not {type(graph).__name__}")
        edges = list(nx.MultiDiGraph(graph).edges(keys=True, data=True))
        if {key for _, _, key, _ in edges} == set(range(len(edges))):
            edges.sort(key=lambda edge: edge[2])
        tails = labels(tail for tail, _, _, _ in edges)
        heads = labels(head for _, head, _, _ in edges)
        attributes = pd.DataFrame([data for _, _, _, data in edges])
        links = pd.DataFrame({"from_node": tails, "to_node": heads})
        links = links.join(set_aside(attributes, _ENDS))
        nodes = pd.DataFrame([data for _, data in graph.nodes(data=True)])
        nodes = set_aside(nodes.drop(columns="no_through", errors="ignore"), ["node"])
        nodes = nodes.assign(node=labels(graph))
        barred = [node for node, flag in graph.nodes(data="no_through") if flag]
        turns = graph.graph.get(_TURNS, {})
        return cls(links, barred, nodes=nodes, cost=cost, crs=graph.graph.get("crs"), **turns)

    def __repr__(self) -> str:
        roads = self._roads
        turns = "" if roads.turns is None else ", with turns"
        return f"<Network: {len(roads.topology.ids):,} nodes, {len(roads.table):,} links{turns}>"


def _own_cost(links: Table, cost: Any) -> Expression:
    if cost is None:
        return bpr()
    return link_values(links, cost, "cost") if listed_formulas(cost) else as_expression(cost)


def roads_of(network: Network) -> Roads:
    """The way in for the inner layers."""
    return network._roads  # noqa: SLF001


def amended(
    network: Network, *, no_through: Any = None, nodes: Any = None, crs: Any = None
) -> Network:
    """The network with whichever of these are given."""
    if no_through is None and nodes is None and crs is None:
        return network
    roads = roads_of(network)
    return Network(
        roads.table.frame,
        roads.no_through if no_through is None else no_through,
        nodes=roads.node_data if nodes is None else nodes,
        cost=roads.cost,
        crs=roads.crs if crs is None else crs,
        _source=roads.table.source,
        **stated_turns(roads)._asdict(),
    )


def with_roads(roads: Roads) -> Network:
    """A network around parts that are already checked."""
    network = Network.__new__(Network)
    network._roads = roads  # noqa: SLF001
    return network
