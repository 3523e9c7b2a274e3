"""The restricted master with linearised costs, solved by symmetric sweeps with momentum."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tapmodels.kernels.jit import inlined, inner, kernel
from tapmodels.kernels.master.columns import Columns, column_sum
from tapmodels.model.arrays import Floats, Ints

_SWEEPS_PER_SURVEY = 8  # a survey visits all columns; other sweeps skip those fixed at a bound
_MAX_REPEATS = 200  # sweeps over the route columns alone, for each full sweep
_FINER = 0.01  # those repeats stop at this share of the whole excess
_MOMENTUM_DELAY = 6  # Nesterov's k / (k + 3), with two sweeps for each k
_LEAST_CURVATURE = 1e-100  # avoids a division by zero on links of constant cost
_ROUNDING = 1e-14  # added to a diagonal, so that a singular matrix still has factors


class _Packed(NamedTuple):
    """Columns with entries of 1 and -1 two to a line, which makes a sweep almost twice as fast.

    The shorter side is padded with a spare row. Columns with other entries are left as they are.
    """

    start: Ints
    rows: Ints
    curvature: Floats


@kernel
def solve_linearised(
    columns: Columns, costs: Floats, slope: Floats, tolerance: float, max_sweeps: int, routes: int
) -> tuple[Floats, float]:
    """A step that brings the excess cost under `tolerance`, and the excess that it leaves.

    Column j costs costs[j] + column j times `rise`, and `rise` grows by slope times the change of
    link flows. No matrix is inverted, so the problem may be singular. Momentum, as in Nesterov's
    method, takes the square root of the number of sweeps needed. `slope` ends with a spare 0.

    The first `routes` columns choose between routes. Any others are elastic trips, which are far
    more but settle far sooner; so each sweep over those comes with many over the first alone.
    """
    flow, base = columns.flow, columns.base
    packed = _pack(columns, slope)
    step, last_step = np.zeros(len(flow)), np.zeros(len(flow))
    rise, last_rise = np.zeros(len(slope)), np.zeros(len(slope))
    moving, count, excess = np.empty(len(flow), np.int64), 0, 0.0
    entries = columns.start[routes]
    repeats = min((len(columns.row) - entries) // (entries + 1), _MAX_REPEATS)
    for sweep in range(2 * max_sweeps):
        backwards, survey = sweep % 2 == 1, sweep % (2 * _SWEEPS_PER_SURVEY) == 0
        if not backwards:
            _extrapolate(step, last_step, sweep / (sweep + _MOMENTUM_DELAY))
            _extrapolate(rise, last_rise, sweep / (sweep + _MOMENTUM_DELAY))
        size, count, excess = (len(flow), 0, 0.0) if survey else (count, count, 0.0)
        for k in range(size):
            # A survey lists the moving columns. Other sweeps follow that list, in either direction.
            j = np.uint64(k if survey else moving[size - 1 - k] if backwards else moving[k])
            if np.uint64(base[j]) == j:
                continue
            missed, is_moving = _balance(columns, packed, j, costs, slope, step, rise)
            excess += missed
            if survey and (is_moving or last_step[j] != step[j]):
                moving[count] = j
                count += 1
        for _ in range(repeats):
            left = 0.0
            for k in range(count):
                if moving[k] >= routes:
                    break
                left += _balance(columns, packed, np.uint64(moving[k]), costs, slope, step, rise)[0]
            if left <= _FINER * max(excess, tolerance):
                break
        if backwards and excess <= tolerance:
            break
    return step, excess


@inlined
def _balance(
    columns: Columns,
    packed: _Packed,
    j: Any,
    costs: Floats,
    slope: Floats,
    step: Floats,
    rise: Floats,
) -> tuple[float, bool]:
    """Shift flow between a column and its base. Returns its excess, and whether it is unsettled."""
    base = np.uint64(columns.base[j])
    difference = costs[j] + _rise_of(columns, packed, j, rise)
    own, other = columns.flow[j] + step[j], columns.flow[base] + step[base]
    move = max(min(-difference / packed.curvature[j], other), -own)
    if move != 0:
        step[j] += move
        step[base] -= move
        _shift(columns, packed, j, move, slope, rise)
    return abs(difference * (own if difference > 0 else other)), own * other != 0 or move != 0


@inner
def _pack(columns: Columns, slope: Floats) -> _Packed:
    start, curvature = np.zeros(len(columns.start), np.int64), np.empty(len(columns.flow))
    rows, spare = np.empty((len(columns.row), 2), np.int32), len(slope) - 1
    for j in range(len(curvature)):
        plus = minus = start[j]
        total, is_plain = _LEAST_CURVATURE, True
        for i in range(np.uint64(columns.start[j]), np.uint64(columns.start[j + 1])):
            row, weight = columns.row[i], columns.weight[i]
            total += weight * weight * slope[np.uint32(row)]
            is_plain &= abs(weight) == 1
            if weight > 0:
                rows[np.uint64(plus), 0] = row
                plus += 1
            else:
                rows[np.uint64(minus), 1] = row
                minus += 1
        for i in range(min(plus, minus), max(plus, minus)):
            rows[i, np.int64(minus < plus)] = spare
        start[j + 1], curvature[j] = max(plus, minus) if is_plain else start[j], total
    return _Packed(start, rows, curvature)


@inlined
def _rise_of(columns: Columns, packed: _Packed, j: Any, rise: Floats) -> float:
    first, stop = np.uint64(packed.start[j]), np.uint64(packed.start[j + np.uint64(1)])
    if first == stop:
        return column_sum(columns.start, columns.row, columns.weight, np.int64(j), rise)
    plus = minus = 0.0
    for i in range(first, stop):
        plus += rise[np.uint32(packed.rows[i, 0])]
        minus += rise[np.uint32(packed.rows[i, 1])]
    return plus - minus


@inlined
def _shift(
    columns: Columns, packed: _Packed, j: Any, move: float, slope: Floats, rise: Floats
) -> None:
    first, stop = np.uint64(packed.start[j]), np.uint64(packed.start[j + np.uint64(1)])
    if first == stop:
        for i in range(columns.start[j], columns.start[j + np.uint64(1)]):
            row = np.uint32(columns.row[i])
            rise[row] += columns.weight[i] * move * slope[row]
    for i in range(first, stop):
        plus, minus = np.uint32(packed.rows[i, 0]), np.uint32(packed.rows[i, 1])
        rise[plus] += move * slope[plus]
        rise[minus] -= move * slope[minus]


@inner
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
