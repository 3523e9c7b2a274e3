"""Paths as a prefix tree, in which a shared first part is stored and added up only once.

Indices are made unsigned in inner loops, which spares Numba's test for negative ones.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tapmodels.kernels.jit import grown, inlined, kernel
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.paths import Paths

ROOT = 0


class Tree(NamedTuple):
    """Node t is the path of the earlier node parent[t], and then link[t]. The root has no link.

    A whole path is known by its *tip*, the node at which it ends.
    """

    parent: Ints
    link: Ints


def bare_tree() -> Tree:
    return Tree(np.zeros(1, np.int32), np.zeros(1, np.int32))


@inlined
def link_key(link: Any) -> Any:
    """64 scrambled bits. A path's key is the sum of its links' keys, with overflow.

    So paths that differ by the same links have the same difference of keys. Other paths have it
    with a chance of 1 in 2**64, and then the next round's true flows would show the error.
    """
    # The multipliers are those of the SplitMix64 generator.
    bits = np.uint64(link + 1) * np.uint64(0x9E3779B97F4A7C15)
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.int64(bits ^ (bits >> np.uint64(29)))


@kernel
def node_sums(tree: Tree, values: Floats) -> Floats:
    """The sum of a value over the links that lead to each node."""
    parent, link = tree
    sums = np.empty(len(parent))
    sums[ROOT] = 0.0
    for node in range(np.uint64(1), np.uint64(len(parent))):
        sums[node] = sums[np.uint32(parent[node])] + values[np.uint32(link[node])]
    return sums


@kernel
def load(tree: Tree, tips: Ints, flows: Floats, link_flow: Floats) -> None:
    """Add the flows of some paths to `link_flow`."""
    parent, link = tree
    passing = np.zeros(len(parent))
    for path in range(len(tips)):
        passing[tips[path]] += flows[path]
    for place in range(len(parent) - 1, ROOT, -1):
        node = np.uint64(place)
        flow = passing[node]
        passing[np.uint32(parent[node])] += flow
        link_flow[np.uint32(link[node])] += flow


@kernel
def prune(tree: Tree, tips: Ints, into: Tree) -> int:
    """Copy the nodes that lead to these tips, and renumber `tips`. Returns how many there are."""
    parent, link = tree
    number = np.zeros(len(parent), np.int32)  # at first, 1 for a node that is needed
    for tip in tips:
        number[tip] = 1
    for place in range(len(parent) - 1, ROOT, -1):
        number[np.uint32(parent[np.uint64(place)])] |= number[np.uint64(place)]
    number[ROOT] = into.parent[ROOT] = into.link[ROOT] = ROOT
    count = 1
    for node in range(np.uint64(1), np.uint64(len(parent))):
        if number[node]:
            into.parent[np.uint64(count)] = number[np.uint32(parent[node])]
            into.link[np.uint64(count)] = link[node]
            number[node] = count
            count += 1
    for path in range(len(tips)):
        tips[path] = number[tips[path]]
    return count


@kernel
def write_out(tree: Tree, tips: Ints, ends: Ints, links: Ints) -> None:
    """Write each path's links in travel order, so that they stop before its place in `ends`."""
    for path in range(len(tips)):
        node, place = np.uint32(tips[path]), ends[path]
        while node != ROOT:
            place -= 1
            links[np.uint64(place)] = tree.link[node]
            node = np.uint32(tree.parent[node])


@kernel
def plant(paths: Paths, chosen: Ints, links: int) -> tuple[Ints, Ints, Ints, Ints]:
    """The parents and links of a tree that holds some flat paths, and their tips and keys.

    A path shares a node if that is the latest with its link. That finds most of what could be
    shared, as long as an origin's paths come together.
    """
    parent, link = np.zeros(1, np.int32), np.zeros(1, np.int32)
    tips, keys = np.zeros(len(chosen), np.int32), np.zeros(len(chosen), np.int64)
    latest, size = np.zeros(links, np.int32), 1
    for k in range(len(chosen)):
        first, stop = paths.start[chosen[k]], paths.start[chosen[k] + 1]
        if size + stop - first > len(parent):
            parent = grown(parent, size, size + stop - first)
            link = grown(link, size, size + stop - first)
        for step in paths.links[first:stop]:
            if latest[step] == ROOT or parent[latest[step]] != tips[k]:
                parent[size], link[size] = tips[k], step
                latest[step] = size
                size += 1
            tips[k] = latest[step]
            keys[k] += link_key(step)
    return parent[:size], link[:size], tips, keys


@kernel
def differences(tree: Tree, tips: Ints, others: Ints, links: int) -> tuple[Ints, Ints, Ints]:
    """Sparse columns with +1 on the links that only a path has, and -1 on those of only another.

    Returns where each column ends, and the links and signs.
    """
    parent, link = tree
    ends = np.empty(len(tips), np.int64)
    row, sign = np.empty(2 * links, np.int32), np.empty(2 * links, np.int8)
    own, other = np.empty(links, np.int32), np.empty(links, np.int32)
    is_others = np.zeros(links, np.bool_)
    size: Any = np.uint64(0)
    for column in range(len(tips)):
        if size + links > len(row):
            used: Any = np.int64(size)
            row, sign = grown(row, used, used + links), grown(sign, used, used + links)
        node, other_node = np.uint32(tips[column]), np.uint32(others[column])
        # A parent comes before its children, so the later of the two is not yet the fork.
        own_count = other_count = np.uint64(0)
        while node != other_node:
            while node > other_node:
                own[own_count] = link[node]
                own_count += np.uint64(1)
                node = np.uint32(parent[node])
            while other_node > node:
                other[other_count] = link[other_node]
                is_others[np.uint32(link[other_node])] = True
                other_count += np.uint64(1)
                other_node = np.uint32(parent[other_node])
        # Each link is written, and then kept by moving on past it.
        for i in range(own_count):
            row[size], sign[size] = own[i], 1
            size += np.uint64(not is_others[np.uint32(own[i])])
            is_others[np.uint32(own[i])] = False
        for i in range(other_count):
            row[size], sign[size] = other[i], -1
            size += np.uint64(is_others[np.uint32(other[i])])
            is_others[np.uint32(other[i])] = False
        ends[column] = size
    return ends, row[:size], sign[:size]
