"""The line search that every master shares."""

from __future__ import annotations

import numpy as np

from tapmodels.kernels.costs import CostTable
from tapmodels.model.arrays import Floats, dot

_MAX_TRIALS = 40


def line_search(table: CostTable, change: Floats, fixed: float = 0.0) -> tuple[float, Floats]:
    """Move the table's flows along `change` for as long as that lowers costs, up to all of it.

    That is the exact minimum of the objective, if there is one, but needs only its derivative.
    `fixed` is what the whole change adds in costs that do not vary.
    Returns the share taken, and each cost's slope at the end of the whole change.
    """
    origin, initial = table.flow.copy(), dot(change, table.cost) + fixed
    far_slope = np.zeros(len(change))
    if not initial < 0:
        return 0.0, far_slope
    low, high, trial, share, rate = 0.0, 1.0, 1.0, 0.0, initial
    for _ in range(_MAX_TRIALS):
        last, last_rate, share = share, rate, trial
        table.load(origin + share * change)
        rate = dot(change, table.cost) + fixed
        if share == 1:
            far_slope = np.abs(table.slope)
        if abs(rate) <= -0.01 * initial or (share == 1 and rate < 0):
            break
        low, high = (share, high) if rate < 0 else (low, share)
        trial = share - rate * (share - last) / (rate - last_rate) if rate != last_rate else low
        if not low < trial < high or rate > -10 * initial:
            trial = (low + high) / 2
    return share, far_slope
