"""Building a customisable contraction hierarchy: the part that does not depend on costs.

Nodes are eliminated in minimum-degree order, and the neighbours of each are joined by shortcuts.
Nodes that bar through traffic take no part, and are numbered last.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tapmodels.kernels.jit import grown, inlined, kernel
from tapmodels.model.arrays import Flags, Ints, offsets


class Hierarchy(NamedTuple):
    """Arcs from each node to its higher neighbours, in rising order. Nodes are named by rank."""

    start: Ints
    upper: Ints
    closing: Ints  # for each two arcs that leave a node, the arc that joins their upper ends
    slot: Ints  # for each link, 2 * arc + (1 if it runs downwards), or -1


def contract(tail: Ints, head: Ints, barred: Flags, budget: int) -> tuple[Ints, Hierarchy] | None:
    """Each node's rank and the hierarchy, or None if that has more than `budget` triangles."""
    count = len(barred)
    through = ~barred[tail] & ~barred[head] & (tail != head)
    ends = np.append(tail[through], head[through]), np.append(head[through], tail[through])
    adjacent = sparse.csr_array((np.ones(len(ends[0]), np.bool_), ends), shape=(count, count))
    order, lower, upper, triangles = _eliminate(
        adjacent.indptr.astype(np.int64), adjacent.indices.astype(np.int32), barred, budget
    )
    if triangles > budget:
        return None
    rank = _postorder(order, lower, upper, count)
    rank[barred] = np.arange(len(order), count)
    arcs = np.sort(rank[lower].astype(np.int64) * count + rank[upper])
    start, upper = offsets(arcs // count, len(order)), (arcs % count).astype(np.int32)
    low, high = np.sort([rank[tail], rank[head]], axis=0).astype(np.int64)
    slot = 2 * np.searchsorted(arcs, low * count + high) + (rank[tail] > rank[head])
    closing = _closing_arcs(start, upper, triangles)
    return rank, Hierarchy(start, upper, closing, np.where(through, slot, -1))


@kernel
def _eliminate(
    indptr: Ints, indices: Ints, barred: Flags, budget: int
) -> tuple[Ints, Ints, Ints, int]:
    """The order of elimination, both ends of each arc, and the number of triangles."""
    count = len(barred)
    lists, used = indices.copy(), len(indices)
    place = indptr[:-1].copy()
    degree, room = np.empty(count, np.int64), np.empty(count, np.int64)
    # A ring of nodes for each degree d, whose anchor is the extra entry count + d.
    after, before = np.arange(2 * count), np.arange(2 * count)
    remaining = 0
    for node in range(count):
        degree[node] = room[node] = indptr[node + 1] - indptr[node]
        if not barred[node]:
            _enqueue(after, before, node, count + degree[node])
            remaining += 1
    order = np.empty(remaining, np.int32)
    lower, upper = np.empty(used, np.int32), np.empty(used, np.int32)
    mark = np.full(count, -1, np.int64)
    arcs = triangles = least = stamp = 0
    for step in range(remaining):
        while after[count + least] == count + least:
            least += 1
        if triangles + least**3 // 6 - least**2 > budget:  # a lower bound on what is to come
            return order, lower, upper, budget + 1
        node = order[step] = after[count + least]
        _dequeue(after, before, node)
        triangles += least * (least - 1) // 2
        if arcs + least > len(upper):
            lower, upper = grown(lower, arcs, arcs + least), grown(upper, arcs, arcs + least)
        for i in range(least):
            lower[arcs + i], upper[arcs + i] = node, lists[place[node] + i]
        for i in range(arcs, arcs + least):
            neighbour, stamp = upper[i], stamp + 1
            source = target = place[neighbour]
            if degree[neighbour] + least - 2 > room[neighbour]:
                room[neighbour] = 2 * (degree[neighbour] + least)
                if used + room[neighbour] > len(lists):
                    lists = grown(lists, used, used + room[neighbour])
                target = place[neighbour] = used
                used += room[neighbour]
            for j in range(source, source + degree[neighbour]):
                if lists[j] != node:
                    mark[lists[j]], lists[target] = stamp, lists[j]
                    target += 1
            for j in range(arcs, arcs + least):
                if j != i and mark[upper[j]] != stamp:
                    lists[target] = upper[j]
                    target += 1
            degree[neighbour] = target - place[neighbour]
            _dequeue(after, before, neighbour)
            _enqueue(after, before, neighbour, count + degree[neighbour])
        arcs, least = arcs + least, max(least - 1, 0)
    return order, lower[:arcs], upper[:arcs], triangles


@inlined
def _enqueue(after: Ints, before: Ints, node: int, anchor: int) -> None:
    after[node], before[node] = anchor, before[anchor]
    after[before[anchor]] = node
    before[anchor] = node


@inlined
def _dequeue(after: Ints, before: Ints, node: int) -> None:
    after[before[node]], before[after[node]] = after[node], before[node]


@kernel
def _postorder(order: Ints, lower: Ints, upper: Ints, count: int) -> Ints:
    """Ranks that give the same shortcuts as `order`, but keep each subtree together in memory."""
    step = np.full(count + 1, count, np.int64)
    for i in range(len(order)):
        step[order[i]] = i
    parent, size = np.full(count, count, np.int64), np.ones(count + 1, np.int64)
    for arc in range(len(lower)):
        if step[upper[arc]] < step[parent[lower[arc]]]:
            parent[lower[arc]] = upper[arc]
    for node in order:
        size[parent[node]] += size[node]
    rank, free = np.empty(count, np.int32), np.full(count + 1, len(order), np.int64)
    for i in range(len(order) - 1, -1, -1):
        node = order[i]
        rank[node] = free[node] = free[parent[node]] - 1
        free[parent[node]] -= size[node]
    return rank


@kernel
def _closing_arcs(start: Ints, upper: Ints, triangles: int) -> Ints:
    closing, done = np.empty(triangles, np.int32), 0
    for node in range(len(start) - 1):
        for first in range(start[node], start[node + 1]):
            arc = start[upper[first]]
            for second in range(first + 1, start[node + 1]):
                while upper[arc] != upper[second]:
                    arc += 1
                closing[done] = arc
                done += 1
    return closing
