"""The routes that are as short as those in use."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tapmodels.kernels.jit import in_parallel
from tapmodels.kernels.paths.pool import PathPool
from tapmodels.kernels.paths.trees import Tree
from tapmodels.kernels.routing.bushes import find_detours, list_routes
from tapmodels.kernels.routing.pricing import Origins
from tapmodels.kernels.routing.router import Router
from tapmodels.model.arrays import Flags, Ints, dot
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.model.roads import Topology
from tapmodels.results.certificate import with_sides
from tapmodels.results.outcome import Solution

# Tied routes can be exponentially many, so these two limit the memory of a list of them.
MAX_ROUTES = 3_000_000
_MAX_TREE_NODES = 40_000_000
_USED = 1e-9  # a path with a smaller share of its pair's trips counts as empty
_TIE_IN_GAPS = 1e3  # two routes tie within this many times the gap, as a share of a trip's cost
_TIES = 1e-9, 1e-4  # but no more finely, and no more coarsely, than these


class Ties:
    """A route counts if it is short enough, and somebody uses each of its links.

    A route over an empty link could only gain flow, so it has none in any equilibrium.
    """

    def __init__(
        self,
        assignment: Assignment,
        solution: Solution,
        gap: float,
        threads: int = 1,
        *,
        free_roads: bool = False,
    ) -> None:
        """With `free_roads`, a two-way road of no cost counts even if it is empty."""
        self._assignment, self._threads = assignment, threads
        self.pool = pool = solution.pool(assignment, threads)
        self.flow = solution.link_flows(assignment)
        self.trips = pool.carried(len(assignment.pairs))
        pool.flow[pool.flow <= _USED * np.repeat(self.trips, pool.counts())] = 0.0
        self.choice_cost = with_sides(assignment, solution.sides, self.flow).choice_cost
        self.paid = self.choice_cost(self.flow) + assignment.limits.charges(solution.multipliers)
        trip_cost = dot(np.abs(self.paid), self.flow) / (self.trips.sum() or 1.0)
        self.tolerance = trip_cost * float(np.clip(_TIE_IN_GAPS * abs(gap), *_TIES))
        # A limit binds if what it charges is more than the difference between routes that tie.
        self.is_binding = solution.multipliers > 0
        if len(assignment.limits):
            self.is_binding = solution.multipliers * assignment.limits.weights() > self.tolerance
        is_empty = pool.link_flows() <= 0
        if free_roads:
            is_empty &= ~_are_two_way(assignment.graph.topology, self.paid == 0)
        router = Router.of(assignment, threads)
        self._bushes = router.bushes(self.paid, pool, is_empty, self.tolerance)
        pairs = assignment.pairs
        start = pairs.origin_starts
        self._origins = Origins(pairs.origin[start[:-1]], start, pairs.destination, self.trips)
        topology = assignment.graph.topology
        self._graph = topology.tail, topology.head, len(topology.ids)

    def detours(self) -> tuple[sparse.csc_array, Ints]:
        """Changes of link flows that span those open to the trips, and the class of each."""
        blocks, links = self.pool.blocks, self._assignment.links

        def of_block(k: int) -> tuple[Ints, Ints, Ints, Ints]:
            return find_detours(
                self._bushes[k], self._origins.node[blocks[k].origins], *self._graph
            )

        found = in_parallel(of_block, range(len(blocks)), self._threads)
        if not found:
            return sparse.csc_array((links, 0)), np.empty(0, np.int64)
        keys, _, row, sign = map(np.concatenate, zip(*found, strict=True))
        lengths = np.concatenate([np.diff(ends, prepend=0) for _, ends, _, _ in found])
        start = np.append(0, np.cumsum(lengths))
        kind = np.repeat([block.kind for block in blocks], [len(each[0]) for each in found])
        first = np.unique(keys + kind, return_index=True)[1]
        every = sparse.csc_array((sign, row, start), (links, len(keys)), float)
        return every[:, first], kind[first]

    def routes(self) -> PathPool:
        """Every route of every pair that has trips, without flows."""
        parts = []
        routes = 0
        budget = _MAX_TREE_NODES
        for block, bushes in zip(self.pool.blocks, self._bushes, strict=True):
            origins = self._origins, block.origins.start, self.trips > 0
            parent, link, *paths = list_routes(bushes, *origins, *self._graph, budget, MAX_ROUTES)
            parts.append((Tree(parent, link), *paths))
            routes += len(paths[0])
            budget -= len(link)
            if routes > MAX_ROUTES or budget < 0:
                raise InputError(
                    f"the equally short routes are too many to list: over {MAX_ROUTES:,} routes, "
                    f"or over {_MAX_TREE_NODES:,} distinct first parts of routes"
                )
        return PathPool.of_trees(parts, self._assignment.pairs, self._assignment.links)

    def holds(self, solution: Solution) -> bool:
        """Whether the paths that another solution uses are all among these routes."""
        pool = solution.pool(self._assignment)
        cost = self.paid + self._assignment.fleet.payable
        least = Router.of(self._assignment).distances(self.paid)
        is_short = pool.sums(cost) <= least[pool.pair()] + self.tolerance
        is_open = pool.sums((self.flow <= 0).astype(np.float64)) == 0
        has_trips = self.trips[pool.pair()] > 0
        return bool((is_short & is_open & has_trips)[pool.flow > 0].all())


def _are_two_way(topology: Topology, chosen: Flags) -> Flags:
    """The chosen links whose reverse is chosen too."""
    tail, head = topology.tail.astype(np.int64), topology.head.astype(np.int64)
    nodes = len(topology.ids)
    return chosen & np.isin(head * nodes + tail, (tail * nodes + head)[chosen])
