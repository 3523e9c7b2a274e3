"""Projection onto a product of simplices, in a diagonal metric."""

from __future__ import annotations

import numpy as np

from tapmodels.kernels.jit import kernel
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
