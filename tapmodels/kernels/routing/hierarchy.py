"""Shortest distances on a contraction hierarchy, for many origins side by side."""

from __future__ import annotations

import numpy as np

from tapmodels.kernels.intrinsics import LANES, relax
from tapmodels.kernels.jit import kernel
from tapmodels.kernels.routing.graph import Graph
from tapmodels.kernels.routing.ordering import Hierarchy
from tapmodels.model.arrays import Floats, Ints


@kernel
def customise(hierarchy: Hierarchy, cost: Floats) -> Floats:
    """The cost of each arc, upwards at 2 * arc and downwards at 2 * arc + 1."""
    start, closing = hierarchy.start, hierarchy.closing
    weight = np.full(2 * len(hierarchy.upper), np.inf)
    for link in range(len(cost)):
        slot = hierarchy.slot[link]
        if slot >= 0:
            weight[slot] = min(weight[slot], cost[link])
    one, two = np.uint64(1), np.uint64(2)  # unsigned indices spare the test for negative ones
    done = np.uint64(0)
    for node in range(len(start) - 1):
        stop = np.uint64(start[node + 1])
        for first in range(np.uint64(start[node]), stop):
            up, down = weight[two * first], weight[two * first + one]
            for second in range(first + one, stop):
                slot = two * np.uint64(closing[done])
                weight[slot] = min(weight[slot], down + weight[two * second])
                weight[slot + one] = min(weight[slot + one], up + weight[two * second + one])
                done += one
    return weight


@kernel
def sweep_distances(
    graph: Graph,
    hierarchy: Hierarchy,
    cost: Floats,
    weight: Floats,
    origins: Ints,
    distance: Floats,
) -> None:
    """Fill distance[:, lane] from origins[lane]: up the hierarchy, then down, then into zones."""
    start, upper, ranked = hierarchy.start, hierarchy.upper, len(hierarchy.start) - 1
    for node in range(len(distance)):
        for lane in range(LANES):
            distance[node, lane] = np.inf
    reached = np.zeros(len(distance), np.bool_)
    for lane in range(len(origins)):
        origin = origins[lane]
        for i in range(graph.out_start[origin], graph.out_start[origin + 1]):
            link = graph.out_link[i]
            head = graph.head[link]
            distance[head, lane], reached[head] = min(distance[head, lane], cost[link]), True
    for node in range(ranked):
        if reached[node]:
            for arc in range(start[node], start[node + 1]):
                reached[upper[arc]] = True
                relax(distance, upper[arc], node, weight[2 * arc])
    for node in range(ranked - 1, -1, -1):
        for arc in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            relax(distance, node, upper[arc], weight[arc + arc + np.uint64(1)])
    for node in range(ranked, len(distance)):
        for i in range(graph.in_start[node], graph.in_start[node + 1]):
            if graph.in_tail[i] < ranked:
                relax(distance, node, graph.in_tail[i], cost[graph.in_link[i]])
    for lane in range(len(origins)):
        distance[origins[lane], lane] = 0.0
