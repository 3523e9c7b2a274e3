"""Pair identification: the restricted master's data, for the pairs that have a choice of path."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tapmodels.kernels.jit import inlined, kernel
from tapmodels.kernels.paths.pool import PathPool, Stored
from tapmodels.model.arrays import Floats, Ints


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


def columns_by_pair(pool: PathPool, *, every_pair: bool = False) -> Columns:
    """The columns of the pairs that have more than one path, or of every pair."""
    pair = np.flatnonzero(pool.counts()) if every_pair else pool.active_pairs()
    counts = pool.counts()[pair]
    heaviest = bases(pool.stored, pair, pool.flow)
    group = np.append(0, np.cumsum(counts))
    base = np.repeat(group[:-1], counts)
    path = np.arange(group[-1]) - base + np.repeat(pool.stored.first[pair], counts)
    # Swap each pair's first path with its base, so that the base comes first.
    path[group[:-1] + heaviest - path[group[:-1]]] = path[group[:-1]]
    path[group[:-1]] = heaviest
    matrix = pool.differences(path, path[base])
    return Columns(pair, group, path, base, pool.flow[path], *matrix, np.zeros(len(path)))


def side_by_side(left: Columns, right: Columns) -> Columns:
    shifted = right._replace(
        group=right.group[1:] + len(left.flow),
        base=right.base + len(left.flow),
        start=right.start[1:] + len(left.row),
    )
    return Columns(*map(np.concatenate, zip(left, shifted, strict=True)))


@kernel
def bases(stored: Stored, pairs: Ints, merit: Floats) -> Ints:
    """The path of most merit for each of these pairs."""
    best = np.empty(len(pairs), np.int64)
    for k in range(len(pairs)):
        best[k] = stored.first[pairs[k]]
        for path in range(best[k] + 1, stored.first[pairs[k] + 1]):
            if merit[path] > merit[best[k]]:
                best[k] = path
    return best


@inlined
def column_sum(start: Ints, row: Ints, weight: Floats, j: Any, values: Floats) -> float:
    """Column j times a value for each link."""
    total = 0.0
    for i in range(np.uint64(start[j]), np.uint64(start[j + 1])):
        total += weight[i] * values[np.uint32(row[i])]
    return total


@inlined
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
