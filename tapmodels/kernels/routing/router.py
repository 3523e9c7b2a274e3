"""Shortest paths for all pairs: picks the routine, keeps its preprocessing, runs the threads."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from tapmodels.kernels.intrinsics import LANES
from tapmodels.kernels.jit import in_parallel, spans
from tapmodels.kernels.paths.pool import Found, PathPool, blocks_of
from tapmodels.kernels.paths.trees import Tree
from tapmodels.kernels.routing.bushes import Bushes, find_bushes
from tapmodels.kernels.routing.graph import Graph, bellman_ford, build_graph, dijkstra
from tapmodels.kernels.routing.hierarchy import customise, sweep_distances
from tapmodels.kernels.routing.ordering import Hierarchy, contract
from tapmodels.kernels.routing.pricing import (
    Origins,
    Prices,
    admit,
    read_distances,
)
from tapmodels.model.arrays import Flags, Floats, Ints
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.pairs import Pairs
from tapmodels.model.roads import Roads, Topology

MAX_TRIANGLES = 60_000_000  # 240 MB
TRIANGLES_A_LINK = 2_000  # road networks need a few hundred at most
_DIJKSTRA_IN_TRIANGLES = 10  # what one link costs Dijkstra's method, against one triangle
_WORK_FOR_THREADS = 5_000  # blocks times links; for less, a thread costs more than it saves
_JOBS_PER_THREAD = 4  # several, so that a thread that finishes early can take more
_CACHE_LINE = 64  # bytes
_FLOAT_SIZE = 8  # bytes
_ROUNDING = 1e-15  # a smaller relative saving may be a stored path found again

_Value = TypeVar("_Value")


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
        roads: Roads,
        pairs: Pairs,
        threads: int = 1,
        layout: Layout | None = None,
        surcharge: Floats | None = None,
    ) -> None:
        start = pairs.origin_starts
        layout = layout or best_layout(roads.topology, len(start) - 1)
        rank, self._graph, self._hierarchy = layout
        origin = rank[pairs.origin[start[:-1]]]
        destination = rank[pairs.destination]
        self._origins = Origins(origin, start, destination, pairs.trips)
        self._links = roads.table
        self._threads = threads
        self._surcharge = np.zeros((1, len(self._links))) if surcharge is None else surcharge
        self._pairs = pairs
        self._blocks = blocks_of(pairs)
        self.blocks = len(self._blocks)

    @classmethod
    def of(cls, assignment: Assignment, threads: int = 1) -> Router:
        return cls(assignment.graph, assignment.pairs, threads, None, assignment.fleet.surcharge)

    def distances(self, cost: Floats) -> Floats:
        """Each pair's least cost, which is infinite if it has no route."""
        shortest = np.empty(len(self._pairs))

        def read(block: int, prices: Prices, distance: Floats) -> None:
            own = self._blocks[block].origins
            read_distances(self._origins, own.start, own.stop, prices, distance, shortest)

        self._each_block(cost, read)
        return shortest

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
        pool: PathPool,
        share: float = 0.0,
        floor: float = 0.0,
        blocks: tuple[int, int] | None = None,
    ) -> tuple[Floats, list[Found]]:
        """Each pair's least cost, and the shortest paths that are worth adding to `pool`."""
        shortest = np.empty(len(self._pairs))
        floor = max(floor, _ROUNDING)

        def price_block(block: int, prices: Prices, distance: Floats) -> Found:
            own = self._blocks[block].origins
            parent, link, *paths = admit(
                self._graph,
                self._origins,
                own.start,
                own.stop,
                prices,
                distance,
                shortest,
                pool.stored,
                pool.trees[block],
                share,
                floor,
            )
            return Found(block, Tree(parent, link), *paths)

        return shortest, self._each_block(cost, price_block, blocks)

    def bushes(
        self, cost: Floats, pool: PathPool, left_out: Flags, tolerance: float
    ) -> list[Bushes]:
        """For each block, the routes that are in use or nearly shortest, without some links."""

        def search(block: int, prices: Prices, distance: Floats) -> Bushes:
            own = self._blocks[block].origins
            reduced = np.where(left_out, np.inf, prices.reduced)
            found = find_bushes(
                self._graph,
                self._origins,
                own.start,
                own.stop,
                reduced,
                distance,
                tolerance,
                pool.stored,
                pool.trees[block],
            )
            return Bushes(*found)

        return self._each_block(cost, search)

    def _each_block(
        self,
        cost: Floats,
        work: Callable[[int, Prices, Floats], _Value],
        blocks: tuple[int, int] | None = None,
    ) -> list[_Value]:
        """`work` of each block's number, prices, and reduced distances from its origins."""
        begin, end = blocks or (0, self.blocks)
        kinds = {block.kind for block in self._blocks[begin:end]} or {0}
        prepared = {kind: self._prepare(cost + self._surcharge[kind]) for kind in sorted(kinds)}

        def some_blocks(span: tuple[int, int]) -> list[_Value]:
            distance = _aligned_rows(len(self._graph.barred))
            values = []
            for block in range(*span):
                prices, fill = prepared[self._blocks[block].kind]
                fill(self._origins.node[self._blocks[block].origins], distance)
                values.append(work(block, prices, distance))
            return values

        threads = self._threads if (end - begin) * len(cost) > _WORK_FOR_THREADS else 1
        jobs = spans(begin, end, 1 if threads == 1 else _JOBS_PER_THREAD * threads)
        return [value for job in in_parallel(some_blocks, jobs, threads) for value in job]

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
        graph = self._graph
        potential = np.zeros(len(self._graph.barred))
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
    room = np.empty(count * LANES + _CACHE_LINE // _FLOAT_SIZE)
    skip = -room.ctypes.data % _CACHE_LINE // _FLOAT_SIZE
    return room[skip : skip + count * LANES].reshape(count, LANES)
