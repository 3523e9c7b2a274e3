"""The default master: Gauss-Seidel sweeps at first, with Newton steps once those slow down."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.newton import Newton
from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.run import Run
from tapmodels.kernels.shifts import sweep

_MAX_CYCLES = 20
_SHORT_SWEEPS = 3
_SLOW = 0.1  # a cycle of sweeps that leaves more than this share of the excess


class Hybrid:
    """Sweeps use true costs, so they are safe far from equilibrium; Newton's steps finish."""

    def __init__(self) -> None:
        self._newton = Newton()
        self._slow = False

    def __call__(self, problem: Restricted, tolerance: float, run: Run) -> None:
        excess = 0.0
        for cycle in range(_MAX_CYCLES):
            before = excess
            _sweeps(problem, max(tolerance, 0.1 * excess), 1 if self._slow else _SHORT_SWEEPS)
            costs = problem.costs()
            excess = problem.excess(costs)
            if not excess > tolerance or run.should_stop():
                return
            if problem.blocked(costs) > 0.3 * excess:
                problem.rebase()
                continue
            self._slow |= cycle > 0 and excess > _SLOW * before
            if self._slow:
                self._newton.step(problem, costs, tolerance)
                if not problem.excess(problem.costs()) > tolerance:
                    return


def _sweeps(problem: Restricted, tolerance: float, short: int) -> None:
    """One sweep over all columns, and some short ones over those that it found unbalanced."""
    data = problem.columns, problem.table.values, problem.table.address
    free = np.flatnonzero(~problem.is_base)
    unbalanced, scratch = np.empty_like(free), np.empty_like(free)
    negligible = 0.3 * tolerance / max(len(free), 1)
    _, count = sweep(*data, free, negligible, unbalanced)
    for _ in range(short):
        if sweep(*data, unbalanced[:count], negligible, scratch)[0] < 0.1 * tolerance:
            return
