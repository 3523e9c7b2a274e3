"""The default master: Gauss-Seidel sweeps that spend their time on the unbalanced columns."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.run import Run
from tapmodels.kernels.shifts import sweep

_MAX_FULL_SWEEPS = 30
_SHORT_SWEEPS = 9


def sweeps(problem: Restricted, tolerance: float, run: Run) -> None:
    columns, table = problem.columns, problem.table
    free = np.flatnonzero(~problem.is_base)
    unbalanced, scratch = np.empty_like(free), np.empty_like(free)
    excess = 0.0
    for _ in range(_MAX_FULL_SWEEPS):
        negligible = 0.3 * max(tolerance, 0.1 * excess) / max(len(free), 1)
        excess, count = sweep(
            columns, table.values, table.address, free, negligible, 1.0, unbalanced
        )
        if not excess > tolerance or run.should_stop():
            return
        for _ in range(_SHORT_SWEEPS):
            todo = unbalanced[:count]
            left, _ = sweep(columns, table.values, table.address, todo, negligible, 1.0, scratch)
            if left < 0.3 * tolerance:
                break
