"""Column generation: set each pair's stored paths against its shortest, and trace the better."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tapmodels.kernels.jit import grown, kernel, lean
from tapmodels.kernels.pool import Chains
from tapmodels.kernels.routing.graph import Graph
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.paths import Paths

_ROUNDING = 1e-14  # how far two sums of the same costs, in different orders, may differ


class Origins(NamedTuple):
    """Pairs grouped by origin: those of node[i] are start[i]:start[i + 1]."""

    node: Ints
    start: Ints
    destination: Ints
    trips: Floats


class Prices(NamedTuple):
    """Link costs, and the same made non-negative by node potentials, in order of head node."""

    cost: Floats
    potential: Floats
    reduced_in: Floats


@kernel
def read_distances(
    origins: Origins, first: int, stop: int, prices: Prices, distance: Floats, shortest: Floats
) -> None:
    """Copy the distances from origins first:stop to their pairs, in true costs."""
    for i in range(first, stop):
        for pair in range(origins.start[i], origins.start[i + 1]):
            node = origins.destination[pair]
            shift = prices.potential[node] - prices.potential[origins.node[i]]
            shortest[pair] = distance[node, i - first] + shift


@kernel
def choose_pairs(
    paths: Paths,
    chains: Chains,
    origins: Origins,
    first_origin: int,
    stop_origin: int,
    cost: Floats,
    shortest: Floats,
    share: float,
    floor: float,
) -> Ints:
    """The admission rule: the pairs of these origins that should get their shortest path.

    These are the pairs with no path, and those whose trips would save more than `share` of the
    mean excess cost of a pair here. So where many pairs see the same shortcut, the large ones go
    first. A saving under `floor`, relative to the cost, never counts.
    """
    first, stop = origins.start[first_origin], origins.start[stop_origin]
    saving = np.empty(stop - first)
    excess = 0.0
    for pair in range(first, stop):
        best, trips, path = np.inf, origins.trips[pair], chains.first[pair]
        while path >= 0:
            length = _length(paths.links, paths.start[path], paths.start[path + 1], cost)
            excess += paths.flow[path] * (length - shortest[pair])
            best, path = min(best, length), chains.following[path]
        worthwhile = best - shortest[pair] > floor * abs(shortest[pair])
        saving[pair - first] = (trips + 1e-100) * (best - shortest[pair]) if worthwhile else 0.0
    threshold = max(share * excess / (stop - first), 0.0)
    chosen, count = np.empty(stop - first, np.int32), 0
    for pair in range(first, stop):
        if chains.first[pair] < 0 or saving[pair - first] > threshold:
            chosen[count] = pair
            count += 1
    return chosen[:count]


@lean
def _length(links: Ints, start: int, stop: int, cost: Floats) -> float:
    total = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        total += cost[np.uint32(links[i])]
    return total


@kernel
def trace_paths(
    graph: Graph,
    origins: Origins,
    first: int,
    reduced_in: Floats,
    distance: Floats,
    chosen: Ints,
    chains: Chains,
) -> Paths:
    """A shortest path for each chosen pair. A pair's first path takes all its trips."""
    nodes = len(graph.barred)
    start, flow = np.zeros(len(chosen) + 1, np.int64), np.zeros(len(chosen))
    links = np.empty(32 * len(chosen), np.int32)
    # The part of the present origin's tree that is known: nodes whose owner is that origin.
    owner, entering = np.full(nodes, -1, np.int32), np.empty(nodes, np.int32)
    parent, depth = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    visited, stack = np.full(nodes, -1, np.int32), np.empty(nodes, np.int32)
    i, search = first, 0
    for new in range(len(chosen)):
        pair = chosen[new]
        while pair >= origins.start[i + 1]:
            i += 1
        origin, target = origins.node[i], origins.destination[pair]
        owner[origin], depth[origin] = i, 0
        slack = _ROUNDING
        while owner[target] != i:
            # Search backwards, depth first, over tight links. Following any one tight link
            # could go round a cycle of zero cost for ever.
            search, top = search + 1, 0
            stack[0], visited[target] = target, search
            while top >= 0 and owner[stack[top]] != i:
                node = stack[top]
                place = _tightest(
                    graph, reduced_in, distance, i - first, node, origin, visited, search, slack
                )
                if place < 0:
                    top -= 1
                else:
                    entering[node], parent[node] = graph.in_link[place], graph.in_tail[place]
                    top += 1
                    stack[top], visited[parent[node]] = parent[node], search
            for level in range(top - 1, -1, -1):
                owner[stack[level]], depth[stack[level]] = i, depth[stack[level + 1]] + 1
            slack *= 16
        start[new + 1] = start[new] + depth[target]
        if start[new + 1] > len(links):
            links = grown(links, start[new], start[new + 1])
        node = np.uint32(target)
        for place in range(start[new + 1] - 1, start[new] - 1, -1):
            links[np.uint64(place)] = entering[node]
            node = np.uint32(parent[node])
        if chains.first[pair] < 0:
            flow[new] = origins.trips[pair]
    return Paths(chosen, start, links[: start[-1]], flow)


@lean
def _tightest(
    graph: Graph,
    reduced_in: Floats,
    distance: Floats,
    lane: int,
    node: int,
    origin: int,
    visited: Ints,
    search: int,
    slack: float,
) -> int:
    """The place of the best link into `node` from an unvisited node; -1 if none is tight."""
    here = distance[node, lane]
    best, least = -1, here + slack * (abs(here) + slack) + 1e-300
    for place in range(graph.in_start[node], graph.in_start[node + 1]):
        tail = np.uint32(graph.in_tail[np.uint64(place)])
        reach = distance[tail, np.uint64(lane)] + reduced_in[np.uint64(place)]
        if reach < least and visited[tail] != search and (tail == origin or not graph.barred[tail]):
            best, least = place, reach
    return best
