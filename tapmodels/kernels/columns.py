"""Pair identification: the restricted master's data, for the pairs that have a choice of path."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tapmodels.kernels.jit import kernel, lean
from tapmodels.kernels.pool import Chains
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.paths import Paths


class Columns(NamedTuple):
    """One column for each path of each active pair, as a compressed sparse matrix over links.

    The columns of pair[k] are group[k]:group[k + 1]. The first is its base, the path with most
    flow. A column holds only where its path differs from the base: +1 on its own links and -1 on
    the base's. So moving flow from the base to column j changes link flows by column j.
    """

    pair: Ints
    group: Ints
    path: Ints
    base: Ints
    flow: Floats
    start: Ints
    row: Ints
    weight: Any  # bytes, to save memory; floats once limits have added their rows
    offset: Floats  # the part of each column's cost that is its class's own, and fixed


def build_columns(paths: Paths, chains: Chains, links: int) -> Columns:
    """The columns of the pairs that have more than one path."""
    pair, group, path, base, room = _identify(paths, chains)
    start = np.zeros(len(path) + 1, np.int64)
    row, weight = np.empty(room, np.int32), np.empty(room, np.int8)
    columns = Columns(
        pair, group, path, base, paths.flow[path], start, row, weight, np.zeros(len(path))
    )
    _fill(paths, columns, np.full(links, -1, np.int32))
    return columns._replace(row=row[: start[-1]], weight=weight[: start[-1]])


@lean
def _fill(paths: Paths, columns: Columns, mark: Ints) -> None:
    path, base, links, used = columns.path, columns.base, paths.links, 0
    for j in range(len(path)):
        if base[j] != j:
            own, own_end = paths.start[path[j]], paths.start[path[j] + 1]
            other, other_end = paths.start[path[base[j]]], paths.start[path[base[j]] + 1]
            shared = min(own_end - own, other_end - other)
            while shared and links[np.uint64(own)] == links[np.uint64(other)]:
                own, other, shared = own + 1, other + 1, shared - 1
            while shared and links[np.uint64(own_end - 1)] == links[np.uint64(other_end - 1)]:
                own_end, other_end, shared = own_end - 1, other_end - 1, shared - 1
            used = _difference(
                links, own, own_end, other, other_end, mark, j, columns.row, columns.weight, used
            )
        columns.start[j + 1] = used


@lean
def _difference(
    links: Ints,
    own: int,
    own_end: int,
    other: int,
    other_end: int,
    mark: Ints,
    stamp: int,
    row: Ints,
    weight: Ints,
    used: int,
) -> int:
    """Append the links that are in one run only. Each is written, and kept by moving on past it."""
    for i in range(np.uint64(other), np.uint64(other_end)):
        mark[np.uint32(links[i])] = stamp
    for i in range(np.uint64(own), np.uint64(own_end)):
        link = np.uint32(links[i])
        row[np.uint64(used)], weight[np.uint64(used)] = link, 1
        used += mark[link] != stamp
        mark[link] = -1
    for i in range(np.uint64(other), np.uint64(other_end)):
        link = np.uint32(links[i])
        row[np.uint64(used)], weight[np.uint64(used)] = link, -1
        used += mark[link] == stamp
    return used


@kernel
def _identify(paths: Paths, chains: Chains) -> tuple[Ints, Ints, Ints, Ints, int]:
    """The active pairs, their groups of paths, each path's base, and a bound on the entries."""
    pair, group = np.empty(len(chains.first), np.int32), np.zeros(len(chains.first) + 1, np.int64)
    path, base = np.empty(len(paths.pair), np.int64), np.empty(len(paths.pair), np.int64)
    groups = count = room = 0
    for candidate in range(len(chains.first)):
        p = chains.first[candidate]
        if p < 0 or chains.following[p] < 0:
            continue
        head = heaviest = count
        while p >= 0:
            path[count], base[count] = p, head
            if paths.flow[p] > paths.flow[path[heaviest]]:
                heaviest = count
            room += paths.start[p + 1] - paths.start[p]
            count, p = count + 1, chains.following[p]
        path[head], path[heaviest] = path[heaviest], path[head]
        room += (count - head - 2) * (paths.start[path[head] + 1] - paths.start[path[head]])
        pair[groups], group[groups + 1] = candidate, count
        groups += 1
    return pair[:groups], group[: groups + 1], path[:count], base[:count], room


@lean
def column_sum(start: Ints, row: Ints, weight: Floats, j: int, values: Floats) -> float:
    """Column j times a value for each link."""
    total = 0.0
    for i in range(np.uint64(start[j]), np.uint64(start[j + 1])):
        total += weight[i] * values[np.uint32(row[i])]
    return total


@lean
def add_column(start: Ints, row: Ints, weight: Floats, j: int, amount: float, to: Floats) -> None:
    """Add a multiple of column j to a value for each link."""
    for i in range(np.uint64(start[j]), np.uint64(start[j + 1])):
        to[np.uint32(row[i])] += weight[i] * amount


@kernel
def column_sums(columns: Columns, values: Floats) -> Floats:
    """The transpose of the matrix times a value for each link."""
    sums = np.empty(len(columns.flow))
    for j in range(len(sums)):
        sums[j] = column_sum(columns.start, columns.row, columns.weight, j, values)
    return sums


@kernel
def spread(columns: Columns, step: Floats, links: int) -> Floats:
    """The matrix times a step: the change of flow on each link."""
    change = np.zeros(links)
    for j in range(len(step)):
        if step[j] != 0:
            add_column(columns.start, columns.row, columns.weight, j, step[j], change)
    return change
