"""Paths from one origin's link flows."""

from __future__ import annotations

import numpy as np

from tapmodels.kernels.jit import grown, kernel
from tapmodels.kernels.routing.graph import Graph
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.paths import Paths


@kernel
def decompose_flow(
    graph: Graph,
    flow: Floats,
    origin: int,
    pairs: Ints,
    destination: Ints,
    trips: Floats,
    noise: float,
) -> Paths:
    """Walk back from each destination along the fullest links, and take off what the walk carries.

    `flow` is used up. Flow in cycles, flow from nowhere and amounts under `noise` are left out.
    """
    room = len(flow) + len(pairs)  # each path empties a link or completes a pair
    pair, amounts, start = np.empty(room, np.int32), np.empty(room), np.zeros(room + 1, np.int64)
    links, count = np.empty(room, np.int32), 0
    walk, place = np.empty(len(graph.barred), np.int32), np.full(len(graph.barred), -1, np.int64)
    for k in pairs:
        wanted = trips[k]
        while wanted > noise:
            node, length = destination[k], 0
            while node != origin and place[node] < 0:
                fullest, most = -1, noise
                for i in range(graph.in_start[node], graph.in_start[node + 1]):
                    if flow[graph.in_link[i]] > most:
                        fullest, most = graph.in_link[i], flow[graph.in_link[i]]
                if fullest < 0:
                    break
                place[node], walk[length] = length, fullest
                node, length = graph.tail[fullest], length + 1
            if length == 0:
                break
            # Take flow off walk[first:]: a whole path, a cycle, or the last link of a dead end.
            first = 0 if node == origin else place[node] if place[node] >= 0 else length - 1
            amount = wanted if node == origin else np.inf
            for i in range(first, length):
                amount = min(amount, flow[walk[i]])
            for i in range(length):
                place[graph.head[walk[i]]] = -1
                if i >= first:
                    flow[walk[i]] -= amount
            if node == origin:
                end = start[count + 1] = start[count] + length
                if end > len(links):
                    links = grown(links, start[count], end)
                for i in range(length):
                    links[end - 1 - i] = walk[i]
                pair[count], amounts[count] = k, amount
                count, wanted = count + 1, wanted - amount
    return Paths(pair[:count], start[: count + 1], links[: start[count]], amounts[:count])
