"""The network as adjacency arrays, and plain shortest paths on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tapmodels.kernels.jit import inlined, kernel
from tapmodels.model.arrays import Flags, Floats, Ints, offsets

_ROUNDING = 1e-15  # a smaller relative improvement of a potential is only rounding error


class Graph(NamedTuple):
    """Links sorted by tail (`out_`) and by head (`in_`), with each node's first place in both."""

    tail: Ints
    head: Ints
    barred: Flags
    out_start: Ints
    out_link: Ints
    in_start: Ints
    in_link: Ints
    in_tail: Ints


def build_graph(tail: Ints, head: Ints, barred: Flags) -> Graph:
    out_link, in_link = (np.argsort(end, kind="stable").astype(np.int32) for end in (tail, head))
    out_start, in_start = offsets(tail, len(barred)), offsets(head, len(barred))
    return Graph(tail, head, barred, out_start, out_link, in_start, in_link, tail[in_link])


@kernel
def dijkstra(graph: Graph, cost: Floats, origin: int, distance: Floats, lane: int) -> None:
    """Fill distance[:, lane] from `origin`. Only links that leave the origin may be negative."""
    label = np.full(len(graph.barred), np.inf)
    keys, nodes = np.empty(len(cost) + 1), np.empty(len(cost) + 1, np.int32)
    label[origin] = 0.0
    size = _push(keys, nodes, 0, 0.0, origin)
    while size:
        key, node = keys[0], nodes[0]
        size = _pop(keys, nodes, size)
        if key > label[node]:
            continue
        for i in range(graph.out_start[node], graph.out_start[node + 1]):
            link = graph.out_link[i]
            head, reach = graph.head[link], key + cost[link]
            if reach < label[head] and head != origin:
                label[head] = reach
                if not graph.barred[head]:
                    size = _push(keys, nodes, size, reach, head)
    for node in range(len(label)):
        distance[node, lane] = label[node]


@inlined
def _push(keys: Floats, nodes: Ints, size: int, key: float, node: int) -> int:
    place = size
    while place and keys[(place - 1) >> 1] > key:
        parent = (place - 1) >> 1
        keys[place], nodes[place] = keys[parent], nodes[parent]
        place = parent
    keys[place], nodes[place] = key, node
    return size + 1


@inlined
def _pop(keys: Floats, nodes: Ints, size: int) -> int:
    size -= 1
    key, node, place = keys[size], nodes[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[place], nodes[place] = keys[child], nodes[child]
        place = child
    keys[place], nodes[place] = key, node
    return size


@kernel
def bellman_ford(graph: Graph, cost: Floats, potential: Floats, entering: Ints) -> int:
    """Find potentials with cost + potential[tail] - potential[head] >= 0 on all through links.

    Returns -1, or else a node on a negative cycle, which `entering` leads round backwards.
    A cycle whose cost is negative by rounding alone does not count.
    """
    count = len(potential)
    changed = np.ones(count, np.bool_)
    while True:
        settled = True
        for node in range(count):
            if not changed[node] or graph.barred[node]:
                continue
            changed[node] = False
            for i in range(graph.out_start[node], graph.out_start[node + 1]):
                link = graph.out_link[i]
                head, reach = graph.head[link], potential[node] + cost[link]
                if reach + _ROUNDING * (abs(cost[link]) - potential[node]) < potential[head]:
                    potential[head], entering[head] = reach, link
                    changed[head], settled = True, False
        if settled:
            return -1
        # A cycle among the entering links is a negative cycle.
        seen_from = np.full(count, -1, np.int32)
        for first in range(count):
            node = first
            while seen_from[node] < 0 and entering[node] >= 0:
                seen_from[node] = first
                node = graph.tail[entering[node]]
            if seen_from[node] == first:
                return node
