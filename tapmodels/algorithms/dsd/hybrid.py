"""The default master: Gauss-Seidel sweeps at first, with Newton steps once those slow down."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.newton import Newton
from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.run import Run
from tapmodels.kernels.master.shifts import sweep

_MAX_CYCLES = 20  # in one round; a cycle is some sweeps, and perhaps a Newton step
_SHORT_SWEEPS = 3  # over the unbalanced columns only, after each full sweep
_SLOW = 0.1  # Newton steps begin once a cycle leaves more than this share of the excess
_VERY_SLOW = 0.7  # the same, after Newton steps have done harm
_FAR = 1e-4  # sweeps alone seldom leave so little of the excess
_SETBACK = 3  # a Newton step did harm if it multiplied the excess by more than this
_MAX_SETBACKS = 3  # after so many, sweeps are preferred
# If so many cycles together leave this share of the excess, new paths are a better use of time.
_STAGNANT_CYCLES = 4
_STAGNANT_SHARE = 0.6
_SWEEP_AIM = 0.1  # of the last cycle's excess, or of a tolerance: what sweeps try to leave
_NEGLIGIBLE = 0.3  # of the tolerance: the excess of all the columns that short sweeps skip


class Hybrid:
    """Sweeps use true costs, so they are safe far from equilibrium; Newton's steps finish."""

    def __init__(self) -> None:
        self._newton = Newton()
        self._slow = False
        self._setbacks = 0  # Newton steps that made things worse, since they ignore cross effects

    def __call__(self, problem: Restricted, tolerance: float, run: Run) -> None:
        seen = [np.inf] * _STAGNANT_CYCLES
        for cycle in range(_MAX_CYCLES):
            prefers_sweeps = self._setbacks >= _MAX_SETBACKS
            before = seen[-1]
            if problem.can_sweep:
                aim = max(tolerance, _SWEEP_AIM * before) if cycle else tolerance
                _sweeps(problem, aim, self._short_sweeps(prefers_sweeps))
            excess = problem.renew()
            is_progress = excess < _STAGNANT_SHARE * seen[-_STAGNANT_CYCLES]
            if not (excess > tolerance and is_progress) or run.should_stop():
                return
            seen.append(excess)
            if prefers_sweeps:
                self._slow = _VERY_SLOW * before < excess and (excess < before or problem.is_small)
            else:
                self._slow |= excess > _SLOW * before or tolerance < _FAR * excess
            if self._slow or not problem.can_sweep:
                costs = problem.costs()
                # The moves see only a part of the pairs' excess.
                self._newton.step(problem, costs, tolerance * problem.excess(costs) / excess, run)
                if not problem.separable:
                    self._setbacks += problem.excess(problem.costs()) > _SETBACK * excess

    def _short_sweeps(self, prefers_sweeps: bool) -> int:
        if prefers_sweeps:
            return 2 * _SHORT_SWEEPS
        return 1 if self._slow else _SHORT_SWEEPS


def _sweeps(problem: Restricted, tolerance: float, short: int) -> None:
    """One sweep over all columns, and some short ones over those that it found unbalanced."""
    data = problem.columns, problem.table.costs, problem.table.home_rows
    share = problem.relaxation
    free = np.flatnonzero(~problem.is_base)
    unbalanced, scratch = np.empty_like(free), np.empty_like(free)
    negligible = _NEGLIGIBLE * tolerance / max(len(free), 1)
    _, count = sweep(*data, free, negligible, share, unbalanced)
    for _ in range(short):
        excess, _ = sweep(*data, unbalanced[:count], negligible, share, scratch)
        if excess < _SWEEP_AIM * tolerance:
            return
