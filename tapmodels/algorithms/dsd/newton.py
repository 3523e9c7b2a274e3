"""The Newton master, made to work where the Jacobian of path costs is singular or nearly so."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.linearised import Linearised
from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.kernels.quadratic import solve_linearised
from tapmodels.model.arrays import Floats, dot

_MAX_SWEEPS = 60
_FORCING = 0.01  # the share of its excess that one step sets out to leave
_STIFFENING = 8.0
_MAX_STAGES = 16


class Newton(Linearised):
    """Each step solves the linearised equilibrium, damped after a poor line search."""

    max_steps = 30

    def __init__(self) -> None:
        self._damping = 0.0
        self._stiff = False

    def prepare(self, problem: Restricted) -> None:
        problem.rebase()

    def direction(self, problem: Restricted, costs: Floats, tolerance: float) -> Floats:
        excess, slope = problem.excess(costs), np.abs(problem.table.slope)
        tolerance = max(0.5 * tolerance, _FORCING * excess)
        step = np.zeros(len(costs))
        if self._stiff and excess > 0:
            _slide(problem, costs, slope, excess, tolerance, step)
        rise = slope * problem.link_change(step)
        left = solve_linearised(
            problem.columns, costs, slope, self._damping, tolerance, _MAX_SWEEPS, step, rise
        )
        self._stiff = left > tolerance
        return problem.feasible(step)

    def learn(self, share: float) -> bool:
        if share < 0.2:
            self._damping = min(max(10 * self._damping, 0.01), 100)
        elif share > 0.7:
            self._damping = self._damping / 10 if self._damping > 0.005 else 0.0
        return share > 0 or self._damping < 100


def _slide(
    problem: Restricted, costs: Floats, slope: Floats, excess: float, tolerance: float, step: Floats
) -> None:
    """Find the part of the step that leaves every steep link's flow as it is.

    Such moves may have to go a long way for a tiny gain, and sweeps crawl along them, since each
    single shift is stopped by a steep link. So this is the method of multipliers on the equation
    between path and link flows. With penalty r a link's slope s becomes s r / (s + r), which is
    at most r, and its multiplier `rise` carries the rest. The penalty starts where a shift can move
    a whole path's flow, and grows to the true slopes.
    """
    columns, rise = problem.columns, np.zeros(len(slope))
    steep = float(np.median(slope[columns.row]))
    penalty = max(excess / dot(problem.flow, problem.flow), steep / _STIFFENING**_MAX_STAGES)
    while penalty < steep:
        share = slope / (slope + penalty)
        rise = share * (rise + penalty * problem.link_change(step))
        solve_linearised(columns, costs, share * penalty, 0.0, tolerance, _MAX_SWEEPS, step, rise)
        penalty *= _STIFFENING
