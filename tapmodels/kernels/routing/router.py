"""Shortest paths for all pairs: picks the routine, keeps its preprocessing, runs the threads."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tapmodels.kernels.intrinsics import LANES
from tapmodels.kernels.jit import in_parallel, spans
from tapmodels.kernels.paths.pool import Found, PathPool, blocks_of
from tapmodels.kernels.paths.trees import Tree, node_sums
from tapmodels.kernels.routing.graph import Graph, bellman_ford, build_graph, dijkstra
from tapmodels.kernels.routing.hierarchy import customise, sweep_distances
from tapmodels.kernels.routing.ordering import Hierarchy, contract
from tapmodels.kernels.routing.pricing import (
    Origins,
    Prices,
    choose_pairs,
    read_distances,
    trace_paths,
)
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.assignment import Assignment, Pairs
from tapmodels.model.network import Network, Topology

MAX_TRIANGLES = 60_000_000  # 240 MB
TRIANGLES_A_LINK = 2_000  # road networks need a few hundred at most
_DIJKSTRA_IN_TRIANGLES = 10  # what one link costs Dijkstra's method, against one triangle
_WORK_FOR_THREADS = 5_000  # blocks times links; for less, a thread costs more than it saves
_ROUNDING = 1e-15  # a smaller relative saving may be a stored path found again


class Layout(NamedTuple):
    """A network with its nodes renumbered by `rank`, and its hierarchy if it has one."""

    rank: Ints
    graph: Graph
    hierarchy: Hierarchy | None


_contracted: WeakKeyDictionary[Topology, Layout] = WeakKeyDictionary()


def plain_layout(topology: Topology) -> Layout:
    rank = np.arange(len(topology.barred), dtype=np.int32)
    return Layout(rank, build_graph(topology.tail, topology.head, topology.barred), None)


def contracted_layout(topology: Topology) -> Layout:
    """The layout with a hierarchy, built once for a network. Plain if it contracts badly."""
    if topology not in _contracted:
        tail, head, barred = topology.tail, topology.head, topology.barred
        found = contract(tail, head, barred, min(MAX_TRIANGLES, TRIANGLES_A_LINK * len(tail)))
        if found is None:
            _contracted[topology] = plain_layout(topology)
        else:
            rank, hierarchy = found
            graph = build_graph(rank[tail], rank[head], np.sort(barred))
            _contracted[topology] = Layout(rank, graph, hierarchy)
    return _contracted[topology]


def best_layout(topology: Topology, origins: int) -> Layout:
    """The layout on which `origins` trees are found soonest."""
    layout = contracted_layout(topology)
    plain_work = _DIJKSTRA_IN_TRIANGLES * origins * len(topology.tail)
    if layout.hierarchy is not None and len(layout.hierarchy.closing) > plain_work:
        return layout._replace(hierarchy=None)
    return layout


class Router:
    """Prices pairs in fixed blocks of up to LANES origins of one class.

    Blocks are independent and their results are joined in order, so the number of threads
    changes nothing but the time. `surcharge[k]` is added to the link costs of class k.
    """

    def __init__(
        self,
        network: Network,
        pairs: Pairs,
        threads: int = 1,
        layout: Layout | None = None,
        surcharge: Floats | None = None,
    ) -> None:
        start = pairs.origin_starts()
        layout = layout or best_layout(network._topology, len(start) - 1)
        rank, self._graph, self._hierarchy = layout
        origin, destination = rank[pairs.origin[start[:-1]]], rank[pairs.destination]
        self._origins = Origins(origin, start, destination, pairs.trips)
        self._links, self._threads = network._table, threads
        self._surcharge = np.zeros((1, len(self._links))) if surcharge is None else surcharge
        self._pairs, self._blocks = pairs, blocks_of(pairs)
        self.blocks = len(self._blocks)

    @classmethod
    def of(cls, assignment: Assignment, threads: int = 1) -> Router:
        return cls(assignment.network, assignment.pairs, threads, None, assignment.fleet.surcharge)

    def distances(self, cost: Floats) -> Floats:
        """Each pair's least cost, which is infinite if it has no route."""
        return self.price(cost, None)[0]

    def has_negative_cycle(self, cost: Floats) -> bool:
        nodes = len(self._graph.barred)
        return any(
            own.min() < 0
            and bellman_ford(self._graph, own, np.zeros(nodes), np.full(nodes, -1, np.int32)) >= 0
            for own in cost + self._surcharge
        )

    def new_pool(self) -> PathPool:
        return PathPool(self._pairs, len(self._links), self._threads)

    def shortest_paths(self, cost: Floats) -> PathPool:
        """All of each pair's trips on one shortest path. Every pair must have a route."""
        pool = self.new_pool()
        pool.add(self.price(cost, pool)[1])
        return pool

    def price(
        self,
        cost: Floats,
        pool: PathPool | None,
        share: float = 0.0,
        floor: float = 0.0,
        blocks: tuple[int, int] | None = None,
    ) -> tuple[Floats, list[Found]]:
        """Each pair's least cost, and the shortest paths that `choose_pairs` admits to `pool`."""
        graph, origins, floor = self._graph, self._origins, max(floor, _ROUNDING)
        begin, end = blocks or (0, self.blocks)
        kinds = {block.kind for block in self._blocks[begin:end]} or {0}
        prepared = {kind: self._prepare(cost + self._surcharge[kind]) for kind in sorted(kinds)}
        shortest = np.empty(len(origins.trips))

        def admit(pool: PathPool, block: int, prices: Prices, distance: Floats) -> Found:
            own, tree, stored = self._blocks[block].origins, pool.trees[block], pool.stored
            length = node_sums(tree, prices.reduced)
            chosen = choose_pairs(
                stored, length, origins, own.start, own.stop, distance, shortest, share, floor
            )
            parent, link, tips, keys = trace_paths(
                graph, origins, own.start, prices.reduced_in, distance, chosen, stored, tree, length
            )
            is_first = stored.first[chosen] == stored.first[chosen + 1]
            flow = is_first * origins.trips[chosen]
            return Found(block, Tree(parent, link), chosen, tips, keys, flow)

        def price_blocks(span: tuple[int, int]) -> list[Found]:
            distance, found = _aligned_rows(len(graph.barred)), []
            for block in range(*span):
                kind, own, _ = self._blocks[block]
                prices, fill = prepared[kind]
                fill(origins.node[own], distance)
                read_distances(origins, own.start, own.stop, prices, distance, shortest)
                if pool is not None:
                    found.append(admit(pool, block, prices, distance))
            return found

        threads = self._threads if (end - begin) * len(cost) > _WORK_FOR_THREADS else 1
        found = in_parallel(price_blocks, spans(begin, end, 8 * threads - 7), threads)
        return shortest, [paths for job in found for paths in job]

    def _prepare(self, cost: Floats) -> tuple[Prices, Callable[[Ints, Floats], None]]:
        potential, reduced = self._reduced_costs(cost)
        prices = Prices(reduced, potential, reduced[self._graph.in_link])
        return prices, self._distance_routine(reduced)

    def _distance_routine(self, cost: Floats) -> Callable[[Ints, Floats], None]:
        graph, hierarchy = self._graph, self._hierarchy

        def plain(origins: Ints, distance: Floats) -> None:
            for lane, origin in enumerate(origins.tolist()):
                dijkstra(graph, cost, origin, distance, lane)

        if hierarchy is None:
            return plain
        weight = customise(hierarchy, cost)
        return lambda origins, out: sweep_distances(graph, hierarchy, cost, weight, origins, out)

    def _reduced_costs(self, cost: Floats) -> tuple[Floats, Floats]:
        """Node potentials, and costs shifted by them so that no through link is negative."""
        graph, potential = self._graph, np.zeros(len(self._graph.barred))
        least = cost.min()
        if least >= 0:
            return potential, cost
        if not np.isfinite(least):
            self._links.refuse(~(cost > -np.inf), "the cost is undefined at the flow reached")
        entering = np.full(len(potential), -1, np.int32)
        node = bellman_ford(graph, cost, potential, entering)
        if node >= 0:
            cycle = [entering[node]]
            while graph.tail[cycle[0]] != node:
                cycle.insert(0, entering[graph.tail[cycle[0]]])
            raise self._links.error(
                f"there is a cycle of negative cost ({cost[cycle].sum():.6g}), so no route is "
                f"shortest: {self._links.describe(np.array(cycle))}",
                cycle[0],
            )
        reduced = cost + potential[graph.tail] - potential[graph.head]
        return potential, np.where(graph.barred[graph.tail], reduced, np.maximum(reduced, 0.0))


def _aligned_rows(count: int) -> Floats:
    """Room for `count` rows of distances, each starting on a cache line."""
    room = np.empty(count * LANES + 8)
    skip = -room.ctypes.data % 64 // 8
    return room[skip : skip + count * LANES].reshape(count, LANES)
