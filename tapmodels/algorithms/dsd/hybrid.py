"""The default master: Gauss-Seidel sweeps at first, with Newton steps once those slow down."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.newton import Newton
from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.run import Run
from tapmodels.kernels.master.shifts import sweep

_MAX_CYCLES = 20
_SHORT_SWEEPS = 3
_SLOW = 0.1  # a cycle of sweeps that leaves more than this share of the excess
_VERY_SLOW = 0.7
_FAR = 1e-4  # sweeps alone seldom leave so little of the excess
_MAX_SETBACKS = 3
_STAGNANT = 4  # cycles that together gain under 40%: then new paths are the better use of time


class Hybrid:
    """Sweeps use true costs, so they are safe far from equilibrium; Newton's steps finish."""

    def __init__(self) -> None:
        self._newton = Newton()
        self._slow = False
        self._setbacks = 0  # Newton steps that made things worse, for want of the cross effects

    def __call__(self, problem: Restricted, tolerance: float, run: Run) -> None:
        seen = [np.inf] * _STAGNANT
        for cycle in range(_MAX_CYCLES):
            wary = self._setbacks >= _MAX_SETBACKS
            short = 2 * _SHORT_SWEEPS if wary else 1 if self._slow else _SHORT_SWEEPS
            if problem.can_sweep:
                _sweeps(problem, max(tolerance, 0.1 * seen[-1]) if cycle else tolerance, short)
            before, excess = seen[-1], problem.renew()
            if not tolerance < excess < 0.6 * seen[-_STAGNANT] or run.should_stop():
                return
            seen.append(excess)
            if wary:
                self._slow = _VERY_SLOW * before < excess and (excess < before or problem.is_small)
            else:
                self._slow |= excess > _SLOW * before or tolerance < _FAR * excess
            if self._slow or not problem.can_sweep:
                costs = problem.costs()
                # The moves see only a part of the pairs' excess.
                self._newton.step(problem, costs, tolerance * problem.excess(costs) / excess, run)
                if not problem.separable:
                    self._setbacks += problem.excess(problem.costs()) > 3 * excess


def _sweeps(problem: Restricted, tolerance: float, short: int) -> None:
    """One sweep over all columns, and some short ones over those that it found unbalanced."""
    data = problem.columns, problem.table.costs, problem.table.home_rows
    share = problem.relaxation
    free = np.flatnonzero(~problem.is_base)
    unbalanced, scratch = np.empty_like(free), np.empty_like(free)
    negligible = 0.3 * tolerance / max(len(free), 1)
    _, count = sweep(*data, free, negligible, share, unbalanced)
    for _ in range(short):
        if sweep(*data, unbalanced[:count], negligible, share, scratch)[0] < 0.1 * tolerance:
            return
