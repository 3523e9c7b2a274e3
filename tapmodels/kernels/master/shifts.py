"""Gauss-Seidel sweeps: a one-dimensional Newton shift for each column, costs updated at once."""

from __future__ import annotations

from typing import Any

import numpy as np

from tapmodels.kernels.costs import COST, FLOW, SLOPE, Costs, HomeRows, refresh_home
from tapmodels.kernels.intrinsics import evaluate
from tapmodels.kernels.jit import inlined, lean
from tapmodels.kernels.master.columns import Columns
from tapmodels.model.arrays import Floats, Ints

_MAX_CORRECTIONS = 60  # halvings of a step that overshoots; after these it is below rounding
_SMALL_STEP = 0.01  # of a pair's trips; for a smaller step, linearised costs are accurate enough
# A step is halved if it leaves this share of the imbalance, or more, with the opposite sign.
_MAX_OVERSHOOT = 0.95
_MAX_DEMAND_OVERSHOOT = 0.7
_NEGLIGIBLE_SHIFT = 1e-9  # of the base's flow; an overshoot this small is not corrected


@lean
def sweep(
    columns: Columns,
    costs: Costs,
    home: HomeRows | None,
    todo: Ints,
    negligible: float,
    relaxation: float,
    unbalanced: Ints,
) -> tuple[float, int]:
    """Balance each column in `todo` against its base, or go `relaxation` of the way.

    A column's excess is the difference in cost times the flow on the more costly side. Returns
    the total excess met, and how many columns had more than `negligible`. Those are the only
    ones shifted, and are listed in `unbalanced`.
    """
    flow, total, count = columns.flow, 0.0, 0
    for j in todo:
        base = columns.base[j]
        difference, curvature = _measure(columns, costs.table, j)
        movable = -flow[j] if difference > 0 else flow[base]
        excess = -difference * movable
        total += excess
        if not excess > negligible:
            continue
        unbalanced[count] = j
        count += 1
        step = movable
        if relaxation * abs(difference) < curvature * abs(movable):
            step = -relaxation * difference / curvature
        _move(columns, costs, home, j, step)
        for _ in range(_MAX_CORRECTIONS):
            # Where costs bend sharply a Newton step can make things worse: go part of the way back.
            after, curvature = _measure(columns, costs.table, j)
            if after / difference > -_MAX_OVERSHOOT or abs(after) < _NEGLIGIBLE_SHIFT * abs(
                curvature * flow[base]
            ):
                break
            step *= 0.5
            _move(columns, costs, home, j, -step)
        flow[j] += step
        flow[base] -= step
    return total, count


@lean
def sweep_demand(paths: Columns, costs: Costs, demand: Costs, relaxation: float) -> float:
    """Shift trips between each whole path and staying at home. Returns the cost of those missed.

    With q trips, a path of cost u and slope s, Newton's step for q = D(u) is
    (D(u) - q) / (1 - D'(u) s). Small steps update costs by their slopes alone. A pair's cheapest
    path goes last, since its cost is the one that decides the demand.
    """
    table, flow, missed = costs.table, paths.flow, 0.0
    for pair in range(len(paths.pair)):
        trips = 0.0
        for j in range(paths.group[pair], paths.group[pair + 1]):
            trips += flow[j]
        last = paths.group[pair + 1] - 1
        cheapest, least = _cheapest(paths, table, paths.group[pair], last)
        alone = paths.group[pair] == last
        if not alone:
            missed += abs(max(_demand_at(demand, paths.pair, pair, least) - trips, -trips) * least)
        for k in range(paths.group[pair], last + 1):
            # Visit the paths in order, with the cheapest and the last swapped.
            j = cheapest if k == last else last if k == cheapest else k
            cost, slope = _measure(paths, table, j)
            lack = _demand_at(demand, paths.pair, pair, cost) - trips
            missed += abs(max(lack, -trips) * cost) if alone else 0.0
            response = max(1 - demand.table[SLOPE, pair] * slope, 1.0)
            step = max(relaxation * lack / response, -flow[j])
            if abs(step) > _SMALL_STEP * trips:
                _move(paths, costs, None, j, step)
                for _ in range(_MAX_CORRECTIONS):
                    cost, _ = _measure(paths, table, j)
                    if (
                        _demand_at(demand, paths.pair, pair, cost) - trips - step
                    ) / lack > -_MAX_DEMAND_OVERSHOOT:
                        break
                    step *= 0.5
                    _move(paths, costs, None, j, -step)
            elif step != 0:
                for i in range(np.uint64(paths.start[j]), np.uint64(paths.start[j + 1])):
                    row, change = np.uint32(paths.row[i]), paths.weight[i] * step
                    table[FLOW, row] += change
                    table[COST, row] += change * table[SLOPE, row]
            flow[j] += step
            trips += step
    return missed


@inlined
def _cheapest(paths: Columns, table: Floats, first: int, last: int) -> tuple[int, float]:
    """The cheapest of a pair's paths, and its cost; a lone path is not measured."""
    best, least = last, np.inf
    if first < last:
        for j in range(first, last + 1):
            cost, _ = _measure(paths, table, j)
            if cost < least:
                best, least = j, cost
    return best, least


@inlined
def _demand_at(demand: Costs, pairs: Ints, pair: int, cost: float) -> float:
    demand.table[FLOW, pair] = cost
    evaluate(demand.address, demand.table, pairs, pair, pair + 1)
    return demand.table[COST, pair]


@inlined
def _measure(columns: Columns, table: Floats, j: int) -> tuple[float, float]:
    """How much more column j costs than its base, and how fast a shift changes that."""
    difference, curvature = columns.offset[j], 0.0
    for i in range(np.uint64(columns.start[j]), np.uint64(columns.start[j + 1])):
        row, weight = np.uint32(columns.row[i]), columns.weight[i]
        difference += weight * table[COST, row]
        curvature += weight * weight * table[SLOPE, row]
    return difference, curvature


@inlined
def _move(columns: Columns, costs: Costs, home: HomeRows | None, j: int, step: float) -> None:
    """Shift flow along column j, and refresh its links and those whose costs they enter."""
    table, first, stop = costs.table, columns.start[j], columns.start[j + 1]
    for i in range(np.uint64(first), np.uint64(stop)):
        table[FLOW, np.uint32(columns.row[i])] += columns.weight[i] * step
    if home is not None:  # noqa: SIM102 (Numba drops the branch only if the test stands alone)
        if stop > first and columns.row[stop - 1] >= home.first:
            stop -= 1
            refresh_home(table, home, columns.row[stop])
    if not len(costs.touched):
        evaluate(costs.address, table, columns.row, first, stop)
        return
    count: Any = np.int64(0)
    for i in range(first, stop):
        link = columns.row[i]
        count = _mark_stale(costs, link, count)
        for k in range(np.uint64(costs.touch_start[link]), np.uint64(costs.touch_start[link + 1])):
            table[costs.line[k], costs.touched[k]] += costs.weight[k] * columns.weight[i] * step
            count = _mark_stale(costs, costs.touched[k], count)
    for i in range(count):
        costs.is_stale[costs.stale[i]] = False
    evaluate(costs.address, table, costs.stale, 0, count)


@inlined
def _mark_stale(costs: Costs, row: int, count: int) -> int:
    if costs.is_stale[row]:
        return count
    costs.stale[count], costs.is_stale[row] = row, True
    return count + 1
