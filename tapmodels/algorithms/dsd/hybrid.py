"""The default master: Gauss-Seidel sweeps at first, with Newton steps once those slow down."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.newton import Newton
from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.run import Run
from tapmodels.kernels.shifts import sweep

_MAX_CYCLES = 20
_SHORT_SWEEPS = 3  # over the unbalanced columns alone, after each full sweep
_SLOW = 0.1  # a cycle of sweeps that leaves more than this share of the excess


class Hybrid:
    """Sweeps use true costs, so they are safe far from equilibrium; Newton's steps finish."""

    def __init__(self) -> None:
        self._newton = Newton()
        self._slow = False

    def __call__(self, problem: Restricted, tolerance: float, run: Run) -> None:
        data = problem.columns, problem.table.values, problem.table.address
        free = np.flatnonzero(~problem.is_base)
        unbalanced, scratch = np.empty_like(free), np.empty_like(free)
        excess = 0.0
        for cycle in range(_MAX_CYCLES):
            before, negligible = excess, 0.3 * max(tolerance, 0.1 * excess) / max(len(free), 1)
            excess, count = sweep(*data, free, negligible, unbalanced)
            if not excess > tolerance or run.should_stop():
                return
            self._slow |= cycle > 0 and excess > _SLOW * before
            for _ in range(1 if self._slow else _SHORT_SWEEPS):
                left, _ = sweep(*data, unbalanced[:count], negligible, scratch)
                if left < 0.3 * tolerance:
                    break
            if self._slow and left >= 0.3 * tolerance:
                self._newton.step(problem, problem.costs(), tolerance)
