"""The links that logit trips may use: Dial's efficient ones by origin, or all by destination."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tapmodels.kernels.choice.sweeps import Subnetwork, reached
from tapmodels.kernels.jit import in_parallel, kernel
from tapmodels.kernels.routing.graph import Graph, build_graph, dijkstra
from tapmodels.model.arrays import Flags, Floats, Ints, offsets
from tapmodels.model.declared.pairs import Pairs
from tapmodels.model.roads import Topology

_TIE = 1e-12  # of a distance: sums such as 0.1 + 0.2 and 0.3 are the same
_UNSET = np.iinfo(np.int64).max


class Root(NamedTuple):
    """One class's trips from one origin, or to one destination."""

    kind: int
    pairs: Ints  # those that have a route
    nodes: Ints  # the graph's number of each node of `sub`
    sub: Subnetwork


class _Search(NamedTuple):
    """A graph whose links point away from the roots, with what is known of its junctions."""

    graph: Graph
    junction: Ints
    links: int  # the later arcs lie within junctions


# Gives the nodes that a root reaches, in order, and the links that its routes may use.
_Rule = Callable[[_Search, Floats, int], tuple[Ints, Flags]]


def find_roots(
    topology: Topology, links: int, pairs: Pairs, cost: Floats, threads: int, *, all_walks: bool
) -> list[Root]:
    """`cost` is each class's at free flow, and is infinite where it is barred."""
    step = -1 if all_walks else 1
    tail, head = (topology.tail, topology.head)[::step]
    root_of, end_of = (pairs.origin, pairs.destination)[::step]
    junction = np.arange(len(topology.ids)) if topology.junction is None else topology.junction
    search = _Search(build_graph(tail, head, topology.barred), junction, links)
    rule: _Rule = _all_walks if all_walks else _efficient

    def root(own: Ints) -> Root:
        kind, node = int(pairs.kind[own[0]]), int(root_of[own[0]])
        order, is_usable = rule(search, cost[kind], node)
        order, is_usable = _pruned(search.graph, order, is_usable, end_of[own])
        sub = _subnetwork(search.graph, order, is_usable, end_of[own], is_cyclic=all_walks)
        return Root(kind, own[sub.ends >= 0], order, sub._replace(ends=sub.ends[sub.ends >= 0]))

    key = pairs.kind * np.int64(len(topology.ids)) + root_of
    by_root = np.argsort(key, kind="stable")
    groups = np.split(by_root, np.flatnonzero(np.diff(key[by_root])) + 1) if len(pairs) else []
    return in_parallel(root, groups, threads)


def _distances(graph: Graph, cost: Floats, root: int) -> tuple[Floats, Ints, Flags]:
    """Those from a root, the nodes reached in their order, and the links that it may use at all."""
    column = np.empty((len(graph.barred), 1))
    dijkstra(graph, cost, root, column, 0)
    distance = column[:, 0]
    order = np.argsort(np.where(np.arange(len(distance)) == root, -1.0, distance), kind="stable")
    may_leave = np.isfinite(distance) & ~graph.barred
    may_leave[root] = True
    is_open = may_leave[graph.tail] & (graph.head != root) & np.isfinite(cost)
    return distance, order[: np.isfinite(distance).sum()], is_open


def _all_walks(search: _Search, cost: Floats, destination: int) -> tuple[Ints, Flags]:
    """A walk ends on first reaching its destination, so it makes no turn there."""
    graph = search.graph
    leaves_it = (search.junction[graph.head] == destination) & (graph.tail != destination)
    _, order, is_open = _distances(graph, np.where(leaves_it, np.inf, cost), destination)
    return order, is_open


def _efficient(search: _Search, cost: Floats, origin: int) -> tuple[Ints, Flags]:
    """A link is efficient if it leads to a junction strictly further from the origin.

    That alone would leave no route over a link of zero cost, or round a block after a banned turn.
    So such steps of a shortest route count as leading a very little further: see `_progress`.
    """
    graph, nodes = search.graph, len(search.junction)
    distance, order, is_open = _distances(graph, cost, origin)
    is_shortest = is_open & (distance[graph.tail] + cost <= distance[graph.head] * (1 + _TIE))
    level = np.full(nodes, nodes)
    is_further = np.diff(distance[order], prepend=0.0) > _TIE * distance[order]
    np.minimum.at(level, search.junction[order], np.cumsum(is_further))
    progress = _progress(graph, order, level[search.junction], is_shortest, search.links)

    # Within a junction, routes go from the end of a link to the start of another, or to a stop.
    side = np.zeros(nodes, np.int64)
    side[graph.head[search.links :]] = 1
    side[origin] = -1
    tail, head = progress[graph.tail], progress[graph.head]
    is_usable = head > tail
    is_usable[search.links :] = (head >= tail)[search.links :]
    return order[np.lexsort((side[order], progress[order]))], is_usable & is_open


@kernel
def _progress(graph: Graph, order: Ints, level: Ints, is_shortest: Flags, links: int) -> Ints:
    """How far each node is along the shortest routes, as two numbers in one.

    The first is the highest `level` of any junction on the way, and the second is how many links
    have passed since that was reached. No efficient link lowers them, so they order the nodes.
    """
    nodes = len(level)
    progress = np.full(nodes, _UNSET)
    progress[order[0]] = 0
    has_changed = True
    while has_changed:  # nodes at one distance may be in any order
        has_changed = False
        for node in order[1:]:
            for i in range(graph.in_start[node], graph.in_start[node + 1]):
                arc, before = graph.in_link[i], progress[graph.in_tail[i]]
                if is_shortest[arc] and before != _UNSET:
                    reach = max(before + (arc < links), level[node] * nodes)
                    has_changed |= reach < progress[node]
                    progress[node] = min(progress[node], reach)
    return progress


def _pruned(graph: Graph, order: Ints, is_usable: Flags, ends: Ints) -> tuple[Ints, Flags]:
    """Without what leads to none of the ends."""
    sub = _subnetwork(graph, order, is_usable, ends, is_cyclic=True)
    order = order[reached(sub.start, sub.near, sub.ends[sub.ends >= 0])]
    is_kept = np.zeros(len(graph.barred), np.bool_)
    is_kept[order] = True
    return order, is_usable & is_kept[graph.head]


def _subnetwork(
    graph: Graph, order: Ints, is_usable: Flags, ends: Ints, *, is_cyclic: bool
) -> Subnetwork:
    number = np.full(len(graph.barred), -1, np.int32)
    number[order] = np.arange(len(order))
    links = np.flatnonzero(is_usable).astype(np.int32)
    links = links[np.argsort(number[graph.head[links]], kind="stable")]
    start = offsets(number[graph.head[links]], len(order)).astype(np.int32)
    return Subnetwork(start, number[graph.tail[links]], links, number[ends], is_cyclic)
