"""Column generation: set each pair's stored paths against its shortest, and trace the better."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tapmodels.kernels.jit import grown, inlined, inner, kernel
from tapmodels.kernels.paths.pool import Stored
from tapmodels.kernels.paths.trees import ROOT, Tree, link_key, node_sums
from tapmodels.kernels.routing.graph import Graph
from tapmodels.model.arrays import Flags, Floats, Ints

_ROUNDING = 1e-14  # how far two sums of the same costs, in different orders, may differ
_TIE = 1e-15  # the usual size of that difference; closer costs count as equal
_SLACK_GROWTH = 16  # if no path is tight within the slack, the search repeats with this much more
_LEAST_TRIPS = 1e-100  # so that a pair without trips still has a saving above zero
_LEAST_SLACK = 1e-300  # so that a link can be tight at a distance of zero


class Origins(NamedTuple):
    """Pairs grouped by origin: those of node[i] are start[i]:start[i + 1]."""

    node: Ints
    start: Ints
    destination: Ints
    trips: Floats


class Prices(NamedTuple):
    """Link costs made non-negative by node potentials, and the same in order of head node."""

    reduced: Floats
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
def admit(
    graph: Graph,
    origins: Origins,
    first: int,
    stop: int,
    prices: Prices,
    distance: Floats,
    shortest: Floats,
    stored: Stored,
    tree: Tree,
    share: float,
    floor: float,
) -> tuple[Ints, Ints, Ints, Ints, Ints, Floats]:
    """The new paths of origins first:stop, as the fields of `Found`. Fills in `shortest`."""
    read_distances(origins, first, stop, prices, distance, shortest)
    length = node_sums(tree, prices.reduced)
    chosen = _choose_pairs(stored, length, origins, first, stop, distance, shortest, share, floor)
    parent, link, tips, keys = _trace_paths(
        graph, origins, first, prices.reduced_in, distance, chosen, stored, tree, length
    )
    flow = np.zeros(len(chosen))
    for new in range(len(chosen)):
        if stored.first[chosen[new]] == stored.first[chosen[new] + 1]:  # its pair's first path
            flow[new] = origins.trips[chosen[new]]
    return parent, link, chosen, tips, keys, flow


@inner
def _choose_pairs(
    stored: Stored,
    length: Floats,
    origins: Origins,
    first_origin: int,
    stop_origin: int,
    distance: Floats,
    shortest: Floats,
    share: float,
    floor: float,
) -> Ints:
    """The admission rule: the pairs of these origins that should get their shortest path.

    These are the pairs with no path, and those whose trips would save more than `share` of the
    mean excess cost of a pair here. So where many pairs see the same shortcut, the large ones go
    first. Half of the largest saving is always enough, and one under `floor`, relative to the cost,
    never is. `length` is the reduced cost of each node of the tree.
    """
    first, stop = origins.start[first_origin], origins.start[stop_origin]
    saving = np.empty(stop - first)
    excess = largest = 0.0
    for i in range(first_origin, stop_origin):
        for pair in range(origins.start[i], origins.start[i + 1]):
            least, best = distance[origins.destination[pair], i - first_origin], np.inf
            made = 0.0
            for path in range(stored.first[pair], stored.first[pair + 1]):
                made += stored.flow[path]
                excess += stored.flow[path] * (length[stored.tip[path]] - least)
                best = min(best, length[stored.tip[path]])
            worthwhile = best - least > floor * abs(shortest[pair]) + _TIE * abs(least)
            trips = made if made > 0 else origins.trips[pair] + _LEAST_TRIPS
            saving[pair - first] = trips * (best - least) * worthwhile
            largest = max(largest, saving[pair - first])
    threshold = max(min(share * excess / (stop - first), largest / 2), 0.0)
    chosen, count = np.empty(stop - first, np.int32), 0
    for pair in range(first, stop):
        if stored.first[pair] == stored.first[pair + 1] or saving[pair - first] > threshold:
            chosen[count] = pair
            count += 1
    return chosen[:count]


class Known(NamedTuple):
    """For each node of the graph, a shortest path to it from the origin numbered `owner`."""

    owner: Ints
    tip: Ints
    key: Ints


@inner
def _trace_paths(
    graph: Graph,
    origins: Origins,
    first: int,
    reduced_in: Floats,
    distance: Floats,
    chosen: Ints,
    stored: Stored,
    tree: Tree,
    length: Floats,
) -> tuple[Ints, Ints, Ints, Ints]:
    """A shortest path for each chosen pair: the parents and links of new nodes, tips and keys."""
    nodes, old_size = len(graph.barred), len(tree.link)
    parent, link, size = np.empty(nodes, np.int32), np.empty(nodes, np.int32), 0
    tips, keys = np.empty(len(chosen), np.int32), np.empty(len(chosen), np.int64)
    known = Known(
        np.full(nodes, -1, np.int32), np.empty(nodes, np.int32), np.empty(nodes, np.int64)
    )
    is_seen = np.zeros(old_size, np.bool_)
    visited, stack = np.full(nodes, -1, np.int32), np.empty(nodes, np.int32)
    entering = np.empty(nodes, np.int32)
    i, search = first, 0
    for new in range(len(chosen)):
        pair = chosen[new]
        while pair >= origins.start[i + 1]:
            i += 1
        origin, target = origins.node[i], origins.destination[pair]
        known.owner[origin], known.tip[origin], known.key[origin] = i, ROOT, 0
        for path in range(stored.first[pair], stored.first[pair + 1]):
            _learn(graph, stored, path, tree, length, distance, i - first, i, known, is_seen)
        if size + nodes > len(parent):
            parent, link = grown(parent, size, size + nodes), grown(link, size, size + nodes)
        slack = _ROUNDING
        while known.owner[target] != i:
            # Search backwards, depth first, over tight links. Following any one tight link
            # could go round a cycle of zero cost for ever.
            search, top = search + 1, 0
            stack[0], visited[target] = target, search
            while top >= 0 and known.owner[stack[top]] != i:
                node = stack[top]
                place = _tightest(
                    graph, reduced_in, distance, i - first, node, origin, visited, search, slack
                )
                if place < 0:
                    top -= 1
                else:
                    entering[top] = graph.in_link[place]
                    top += 1
                    stack[top], visited[graph.in_tail[place]] = graph.in_tail[place], search
            for level in range(top - 1, -1, -1):
                node, before = stack[level], stack[level + 1]
                parent[size], link[size] = known.tip[before], entering[level]
                known.owner[node], known.tip[node] = i, old_size + size
                known.key[node] = known.key[before] + link_key(entering[level])
                size += 1
            slack *= _SLACK_GROWTH
        tips[new], keys[new] = known.tip[target], known.key[target]
    return parent[:size], link[:size], tips, keys


@inlined
def _learn(
    graph: Graph,
    stored: Stored,
    path: int,
    tree: Tree,
    length: Floats,
    distance: Floats,
    lane: int,
    owner: int,
    known: Known,
    is_seen: Flags,
) -> None:
    """Note the first part of a stored path that is still shortest, for new paths to share."""
    key, is_shortest = stored.key[path], False
    node = np.uint32(tree.parent[stored.tip[path]])  # the whole path is not shortest
    key -= link_key(tree.link[stored.tip[path]])
    while node != ROOT and not is_seen[node]:
        is_seen[node] = True
        link = np.uint32(tree.link[node])
        head = np.uint32(graph.head[link])
        if not is_shortest:
            least = distance[head, np.uint64(lane)]
            is_shortest = length[node] <= least + _TIE * abs(least)
        if is_shortest and known.owner[head] != owner:
            known.owner[head], known.tip[head], known.key[head] = owner, node, key
        key -= link_key(link)
        node = np.uint32(tree.parent[node])


@inlined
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
    best, least = -1, here + slack * (abs(here) + slack) + _LEAST_SLACK
    for place in range(graph.in_start[node], graph.in_start[node + 1]):
        tail = np.uint32(graph.in_tail[np.uint64(place)])
        reach = distance[tail, np.uint64(lane)] + reduced_in[np.uint64(place)]
        if reach < least and visited[tail] != search and (tail == origin or not graph.barred[tail]):
            best, least = place, reach
    return best
