"""The line search that every master shares."""

from __future__ import annotations

import numpy as np

from tapmodels.kernels.costs import CostTable
from tapmodels.model.arrays import Floats, dot

_MAX_TRIALS = 40  # enough for bisection alone to reach a share of 1e-12
_FLAT = 0.01  # the search ends once the derivative is this share of its first size
_STEEP = 10  # where the derivative is this many times that size, a secant step is too short


def line_search(table: CostTable, change: Floats, fixed: float = 0.0) -> tuple[float, Floats]:
    """Move the table's flows along `change` for as long as that lowers costs, up to all of it.

    That is the exact minimum of the objective, if there is one, but needs only its derivative.
    `fixed` is what the whole change adds in costs that do not vary.
    Returns the share taken, and each cost's slope at the end of the whole change.
    """
    origin = table.flow.copy()
    initial = dot(change, table.cost) + fixed
    far_slope = np.zeros(len(change))
    if not initial < 0:
        return 0.0, far_slope
    low, high = 0.0, 1.0  # the bracket
    share = 0.0
    rate = initial  # the derivative at `share`
    trial = 1.0
    for _ in range(_MAX_TRIALS):
        last, last_rate = share, rate
        share = trial
        table.load(origin + share * change)
        rate = dot(change, table.cost) + fixed
        if share == 1:
            far_slope = np.abs(table.slope)
        if abs(rate) <= -_FLAT * initial or (share == 1 and rate < 0):
            break
        if rate < 0:
            low = share
        else:
            high = share
        # A secant step, or bisection where that is unsafe.
        trial = share - rate * (share - last) / (rate - last_rate) if rate != last_rate else low
        if not low < trial < high or rate > -_STEEP * initial:
            trial = (low + high) / 2
    return share, far_slope
