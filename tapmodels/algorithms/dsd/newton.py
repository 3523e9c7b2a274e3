"""The Newton master, made to work where the Jacobian of path costs is singular or nearly so."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.coupled import Coupled
from tapmodels.algorithms.dsd.linearised import Linearised
from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.kernels.quadratic import solve_linearised
from tapmodels.model.arrays import Floats, dot

_MAX_SWEEPS = 60
_FORCING = 0.01  # the share of its excess that one step sets out to leave
_STIFFENING = 8.0
_MAX_STAGES = 16
_POOR_SHARE = 0.5
_FORGETTING = 0.3


class Newton(Linearised):
    """Each step solves the linearised equilibrium, with cross effects only if it is small.

    A tangent says nothing of an empty link, or one near a kink. So where a step found a cost much
    steeper than its tangent, the next steps assume part of that slope, and forget it by degrees.
    """

    max_steps = 30

    def __init__(self) -> None:
        self._least_slope: Floats | float = 0.0
        self._stiff = False
        self._coupled = Coupled()

    def prepare(self, problem: Restricted) -> None:
        problem.rebase()

    def step(self, problem: Restricted, costs: Floats, tolerance: float) -> bool:
        if not problem.has_objective and problem.is_small and self._coupled.step(problem, costs):
            return True
        stiff = self._stiff
        share = problem.advance(self.direction(problem, costs, tolerance))
        if share < _POOR_SHARE:
            self._least_slope = np.maximum(
                self._least_slope, 0.3 * max(share, 1e-3) ** 0.5 * problem.far_slope
            )
            self._stiff = stiff and share > 0
        else:
            self._least_slope = self._least_slope * _FORGETTING
        return share > 0

    def direction(self, problem: Restricted, costs: Floats, tolerance: float) -> Floats:
        slope = np.maximum(np.abs(problem.table.slope), self._least_slope)
        excess = problem.excess(costs)
        tolerance = max(0.5 * tolerance, _FORCING * excess)
        step = np.zeros(len(costs))
        if self._stiff and excess > 0:
            _slide(problem, costs, slope, excess, tolerance, step)
        rise = slope * problem.link_change(step)
        left = solve_linearised(problem.columns, costs, slope, tolerance, _MAX_SWEEPS, step, rise)
        self._stiff = left > tolerance
        return problem.feasible(step)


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
        solve_linearised(columns, costs, share * penalty, tolerance, _MAX_SWEEPS, step, rise)
        penalty *= _STIFFENING
