"""The restricted master with linearised costs, solved by symmetric sweeps with momentum."""

from __future__ import annotations

import numpy as np

from tapmodels.kernels.jit import kernel
from tapmodels.kernels.master.columns import Columns, column_sum
from tapmodels.model.arrays import Floats, Ints

_SWEEPS_A_SURVEY = 8  # how often the columns at rest on a bound are looked at again
_ROUNDING = 1e-14  # added to a diagonal, so that a singular matrix still has factors


@kernel
def solve_linearised(
    columns: Columns,
    costs: Floats,
    slope: Floats,
    tolerance: float,
    max_sweeps: int,
    step: Floats,
    rise: Floats,
) -> float:
    """Improve `step` until the excess cost is under `tolerance`, and return that excess.

    Column j costs costs[j] + column j times `rise`, and `rise` grows by slope times the change of
    link flows. No matrix is inverted, so the problem may be singular. Momentum, as in Nesterov's
    method, takes the square root of the number of sweeps needed.
    """
    flow, base = columns.flow, columns.base
    start, row, weight = columns.start, columns.row, columns.weight
    curvature = np.empty(len(flow))
    for j in range(len(flow)):
        total = 1e-100
        for i in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            total += weight[i] * weight[i] * slope[np.uint32(row[i])]
        curvature[j] = total
    last_step, last_rise = step.copy(), rise.copy()
    moving, count, excess = np.empty(len(flow), np.int64), 0, 0.0
    for sweep in range(2 * max_sweeps):
        backwards, survey = sweep % 2 == 1, sweep % (2 * _SWEEPS_A_SURVEY) == 0
        if not backwards:
            _extrapolate(step, last_step, sweep / (sweep + 6))
            _extrapolate(rise, last_rise, sweep / (sweep + 6))
        size, count, excess = (len(flow), 0, 0.0) if survey else (count, count, 0.0)
        for k in range(size):
            j = k if survey else moving[size - 1 - k] if backwards else moving[k]
            if base[j] == j:
                continue
            difference = costs[j] + column_sum(start, row, weight, j, rise)
            own, other = flow[j] + step[j], flow[base[j]] + step[base[j]]
            excess += abs(difference * (own if difference > 0 else other))
            move = max(min(-difference / curvature[j], other), -own)
            if survey and (own != 0 or move != 0 or last_step[j] != step[j]):
                moving[count] = j
                count += 1
            if move != 0:
                step[j] += move
                step[base[j]] -= move
                for i in range(np.uint64(start[j]), np.uint64(start[j + 1])):
                    link = np.uint32(row[i])
                    rise[link] += weight[i] * move * slope[link]
        if backwards and excess <= tolerance:
            break
    return excess


@kernel
def _extrapolate(value: Floats, last: Floats, momentum: float) -> None:
    for i in range(len(value)):
        value[i], last[i] = value[i] + momentum * (value[i] - last[i]), value[i]


@kernel
def normal_matrix(
    start: Ints, row: Ints, weight: Floats, response: Floats, slope: Floats
) -> Floats:
    """The upper triangle of 1 / slope + A response A', for columns whose rows are in order."""
    matrix = np.zeros((len(slope), len(slope)))
    for j in range(len(start) - 1):
        stop = np.uint64(start[j + 1])
        for i in range(np.uint64(start[j]), stop):
            line, factor = matrix[row[i]], weight[i] * response[j]
            for k in range(i, stop):
                line[np.uint32(row[k])] += factor * weight[k]
    for i in range(len(slope)):
        matrix[i, i] = (1 + _ROUNDING) * matrix[i, i] + 1 / slope[i]
    return matrix
