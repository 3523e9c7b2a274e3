"""Steps and gaps over a product of simplices: the path flows of each pair."""

from __future__ import annotations

import numpy as np

from tapmodels.kernels.jit import kernel
from tapmodels.kernels.master.columns import Columns
from tapmodels.model.arrays import Floats, Ints


@kernel
def simplex_step(group: Ints, flow: Floats, cost: Floats, diagonal: Floats) -> Floats:
    """The step d that minimises sum(cost d + diagonal d^2 / 2), with flow + d >= 0.

    Within each group[k]:group[k + 1] the step sums to zero. Paths that stay in use reach a common
    cost u, so d = (u - cost) / diagonal; any that this would take below zero are emptied, and u
    is worked out again.
    """
    step = np.zeros(len(flow))
    used = np.ones(len(flow), np.bool_)
    for k in range(len(group) - 1):
        settled = False
        while not settled:
            above = below = 0.0
            for j in range(group[k], group[k + 1]):
                above += cost[j] / diagonal[j] if used[j] else flow[j]
                below += 1 / diagonal[j] if used[j] else 0.0
            settled, total, flattest = True, 0.0, -1
            for j in range(group[k], group[k + 1]):
                if used[j]:
                    step[j] = (above / below - cost[j]) / diagonal[j]
                    if step[j] < -flow[j]:
                        step[j], used[j], settled = -flow[j], False, False
                    elif flattest < 0 or diagonal[j] < diagonal[flattest]:
                        flattest = j
                total += step[j]
        if flattest < 0:
            step[group[k] : group[k + 1]] = 0.0
        else:  # rounding is largest where the diagonal is smallest
            step[flattest] -= total
    return step


@kernel
def excess_cost(columns: Columns, costs: Floats) -> float:
    """What is paid above each pair's cheapest path."""
    group, flow, total = columns.group, columns.flow, 0.0
    for k in range(len(group) - 1):
        least = np.inf
        for j in range(group[k], group[k + 1]):
            least = min(least, costs[j])
        for j in range(group[k], group[k + 1]):
            total += flow[j] * (costs[j] - least)
    return total


@kernel
def feasible_step(columns: Columns, step: Floats) -> Floats:
    """A step for the other paths, kept within their flows, with each base giving what they take."""
    group, flow, feasible = columns.group, columns.flow, np.empty(len(step))
    for k in range(len(group) - 1):
        base, taken = group[k], 0.0
        for j in range(base + 1, group[k + 1]):
            feasible[j] = max(step[j], -flow[j])
            taken += feasible[j]
        if taken > flow[base]:
            for j in range(base + 1, group[k + 1]):
                feasible[j] *= flow[base] / taken
        feasible[base] = -min(taken, flow[base])
    return feasible
