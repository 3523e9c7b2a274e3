"""All the equally short routes from each origin, as the links that they use."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tapmodels.kernels.jit import grown, inlined, kernel
from tapmodels.kernels.paths.pool import Stored
from tapmodels.kernels.paths.trees import ROOT, Tree, link_key
from tapmodels.kernels.routing.graph import Graph
from tapmodels.kernels.routing.pricing import Origins
from tapmodels.model.arrays import Flags, Floats, Ints


class Bushes(NamedTuple):
    """The i-th origin of a block has link[start[i]:start[i + 1]].

    Links of zero cost can form cycles in a bush.
    """

    start: Ints
    link: Ints


@kernel
def find_bushes(
    graph: Graph,
    origins: Origins,
    first: int,
    stop: int,
    cost: Floats,
    distance: Floats,
    tolerance: float,
    stored: Stored,
    tree: Tree,
) -> tuple[Ints, Ints]:
    """The links towards loaded destinations that are in use, or lose at most `tolerance`."""
    start, links = np.zeros(stop - first + 1, np.int64), np.empty(len(cost), np.int32)
    used_by, reached_by = np.full(len(cost), -1, np.int32), np.full(len(distance), -1, np.int32)
    is_seen, waiting = np.zeros(len(tree.link), np.bool_), np.empty(len(distance), np.int32)
    size = 0
    for i in range(first, stop):
        origin, lane, count = origins.node[i], i - first, 0
        reached_by[origin] = i
        for pair in range(origins.start[i], origins.start[i + 1]):
            for path in range(stored.first[pair], stored.first[pair + 1]):
                if stored.flow[path] <= 0:
                    continue
                node = stored.tip[path]
                while node != ROOT and not is_seen[node]:
                    is_seen[node], used_by[tree.link[node]] = True, i
                    node = tree.parent[node]
                if reached_by[origins.destination[pair]] != i:
                    waiting[count] = origins.destination[pair]
                    reached_by[waiting[count]] = i
                    count += 1
        if size + len(cost) > len(links):
            links = grown(links, size, size + len(cost))
        while count:
            count -= 1
            head = waiting[count]
            for place in range(graph.in_start[head], graph.in_start[head + 1]):
                link, tail = graph.in_link[place], graph.in_tail[place]
                is_short = distance[tail, lane] + cost[link] <= distance[head, lane] + tolerance
                is_open = tail != head and (tail == origin or not graph.barred[tail])
                if used_by[link] == i or (is_short and is_open):
                    links[size] = link
                    size += 1
                    if reached_by[tail] != i:
                        waiting[count], reached_by[tail] = tail, i
                        count += 1
        start[lane + 1] = size
    return start, links[:size]


@inlined
def _list_exits(links: Ints, tail: Ints, first_exit: Ints, next_exit: Ints) -> None:
    """Chain the links that leave each node. Chains end in -1."""
    for node in range(len(first_exit)):
        first_exit[node] = -1
    for link in links:
        next_exit[link] = first_exit[tail[link]]
        first_exit[tail[link]] = link


@kernel
def find_detours(
    bushes: Bushes, origins: Ints, tail: Ints, head: Ints, nodes: int
) -> tuple[Ints, Ints, Ints, Ints]:
    """Columns that span every difference between two routes of a pair, each at most once.

    Each is the cycle that a link closes in a spanning tree of its bush: 1 on the way that ends
    with the link, and -1 on the tree's own way. Returns their keys, ends, links and signs.
    """
    keys, ends = np.empty(len(bushes.link), np.int64), np.empty(len(bushes.link), np.int64)
    row, sign = np.empty(nodes + 1, np.int32), np.empty(nodes + 1, np.int8)
    first_exit, next_exit = np.empty(nodes, np.int32), np.empty(len(tail), np.int32)
    entering, depth = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    key, queue = np.zeros(nodes, np.int64), np.empty(nodes, np.int32)
    known = {np.int64(0)}
    count = size = 0
    for i in range(len(origins)):
        _list_exits(bushes.link[bushes.start[i] : bushes.start[i + 1]], tail, first_exit, next_exit)
        depth[:] = -1
        queue[0], depth[origins[i]], key[origins[i]] = origins[i], 0, 0
        done, queued = 0, 1
        while done < queued:
            node, done = queue[done], done + 1
            link = first_exit[node]
            while link >= 0:
                end, reach = head[link], key[node] + link_key(link)
                if depth[end] < 0:
                    entering[end], depth[end], key[end] = link, depth[node] + 1, reach
                    queue[queued] = end
                    queued += 1
                elif abs(reach - key[end]) not in known:
                    if size + nodes + 1 > len(row):
                        row = grown(row, size, size + nodes + 1)
                        sign = grown(sign, size, size + nodes + 1)
                    after = _close(link, tail, head, entering, depth, row, sign, size)
                    if after > size:
                        keys[count], ends[count] = abs(reach - key[end]), after
                        known.add(keys[count])
                        count, size = count + 1, after
                link = next_exit[link]
    return keys[:count], ends[:count], row[:size], sign[:size]


@inlined
def _close(
    link: int, tail: Ints, head: Ints, entering: Ints, depth: Ints, row: Ints, sign: Ints, size: int
) -> int:
    """Write a link's cycle at `size`, and return its end. No route goes round a one-way cycle."""
    own, other, end = tail[link], head[link], size + 1
    row[size], sign[size] = link, 1
    while own != other:
        if depth[own] >= depth[other]:
            row[end], sign[end] = entering[own], 1
            own = tail[entering[own]]
        else:
            row[end], sign[end] = entering[other], -1
            other = tail[entering[other]]
        end += 1
    return size if other == head[link] else end


@kernel
def list_routes(
    bushes: Bushes,
    origins: Origins,
    first: int,
    is_loaded: Flags,
    tail: Ints,
    head: Ints,
    nodes: int,
    budget: int,
    most: int,
) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Every route without a loop, as a tree's parents and links, and pairs, tips and keys.

    It stops early once the tree has more nodes than `budget`, or the routes are more than `most`.
    """
    parent, link = np.zeros(nodes, np.int32), np.zeros(nodes, np.int32)
    pairs, tips = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    keys = np.empty(nodes, np.int64)
    first_exit, next_exit = np.empty(nodes, np.int32), np.empty(len(tail), np.int32)
    pair_at, is_on_route = np.empty(nodes, np.int32), np.zeros(nodes, np.bool_)
    size, routes = 1, 0
    for k in range(len(bushes.start) - 1):
        _list_exits(bushes.link[bushes.start[k] : bushes.start[k + 1]], tail, first_exit, next_exit)
        pair_at[:] = -1
        for pair in range(origins.start[first + k], origins.start[first + k + 1]):
            pair_at[origins.destination[pair]] = pair if is_loaded[pair] else -1
        # Depth first: `tip` is the route so far, and `step` the next link to try from its end.
        tip, key, step = ROOT, np.int64(0), first_exit[origins.node[first + k]]
        while (step >= 0 or tip != ROOT) and size <= budget and routes <= most:
            if step < 0:
                is_on_route[head[link[tip]]] = False
                key -= link_key(link[tip])
                step, tip = next_exit[link[tip]], parent[tip]
            elif is_on_route[head[step]]:
                step = next_exit[step]
            else:
                if size == len(parent):
                    parent, link = grown(parent, size, size), grown(link, size, size)
                if routes == len(pairs):
                    pairs, tips = grown(pairs, routes, routes), grown(tips, routes, routes)
                    keys = grown(keys, routes, routes)
                parent[size], link[size] = tip, step
                tip, size, key = size, size + 1, key + link_key(step)
                is_on_route[head[step]] = True
                if pair_at[head[step]] >= 0:
                    pairs[routes], tips[routes], keys[routes] = pair_at[head[step]], tip, key
                    routes += 1
                step = first_exit[head[step]]
    return parent[:size], link[:size], pairs[:routes], tips[:routes], keys[:routes]
