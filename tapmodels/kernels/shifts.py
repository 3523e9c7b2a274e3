"""Gauss-Seidel sweeps: a one-dimensional Newton shift for each column, costs updated at once."""

from __future__ import annotations

import numpy as np

from tapmodels.kernels.columns import Columns
from tapmodels.kernels.costs import COST, FLOW, SLOPE
from tapmodels.kernels.intrinsics import evaluate
from tapmodels.kernels.jit import lean
from tapmodels.model.arrays import Floats, Ints

_MAX_CORRECTIONS = 60


@lean
def sweep(
    columns: Columns,
    table: Floats,
    address: int,
    todo: Ints,
    negligible: float,
    unbalanced: Ints,
) -> tuple[float, int]:
    """Balance each column in `todo` against its base.

    A column's excess is the difference in cost times the flow that is on the dearer side. Returns
    the total excess met, and how many columns had more than `negligible`. Those are the only
    ones shifted, and are listed in `unbalanced`.
    """
    flow, total, count = columns.flow, 0.0, 0
    for j in todo:
        base = columns.base[j]
        difference, curvature = _measure(columns, table, j)
        movable = -flow[j] if difference > 0 else flow[base]
        excess = -difference * movable
        total += excess
        if not excess > negligible:
            continue
        unbalanced[count] = j
        count += 1
        step = movable
        if abs(difference) < curvature * abs(movable):
            step = -difference / curvature
        _move(columns, table, address, j, step)
        for _ in range(_MAX_CORRECTIONS):
            # Where costs bend sharply a Newton step can make things worse: go part of the way back.
            after, curvature = _measure(columns, table, j)
            if after / difference > -0.95 or abs(after) < 1e-9 * abs(curvature * flow[base]):
                break
            _move(columns, table, address, j, -0.5 * step)
            step *= 0.5
        flow[j] += step
        flow[base] -= step
    return total, count


@lean
def _measure(columns: Columns, table: Floats, j: int) -> tuple[float, float]:
    """How much dearer column j is than its base, and how fast a shift changes that."""
    difference = curvature = 0.0
    for i in range(np.uint64(columns.start[j]), np.uint64(columns.start[j + 1])):
        row, weight = np.uint32(columns.row[i]), columns.weight[i]
        difference += weight * table[COST, row]
        curvature += weight * weight * table[SLOPE, row]
    return difference, curvature


@lean
def _move(columns: Columns, table: Floats, address: int, j: int, step: float) -> None:
    for i in range(np.uint64(columns.start[j]), np.uint64(columns.start[j + 1])):
        table[FLOW, np.uint32(columns.row[i])] += columns.weight[i] * step
    evaluate(address, table, columns.row, columns.start[j], columns.start[j + 1])
