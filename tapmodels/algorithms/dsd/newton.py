"""The Newton master, made to work where the Jacobian of path costs is singular or nearly so."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tapmodels.algorithms.dsd.coupled import Coupled
from tapmodels.algorithms.dsd.linearised import Linearised
from tapmodels.algorithms.dsd.penalties import Penalties
from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.dsd.stiff import Box, solve_stiff
from tapmodels.algorithms.run import Run
from tapmodels.kernels.costs import CostTable
from tapmodels.kernels.master.quadratic import solve_linearised
from tapmodels.model.arrays import Floats, indicator

_MAX_SWEEPS = 60  # for one linearised problem; if they fall short, it may be stiff
_AIM = 0.1  # of the tolerance: sweeps measure the excess as they go, and so understate it
_FORCING = 0.003  # the share of its excess that one step sets out to leave
# Work is counted in entries that a sweep visits there and back.
_OVERHEAD = 300_000  # of a step
_FACTORISATIONS = 15  # in a stiff step
_CUBE = 300  # a factorisation of n rows is worth n**3 / _CUBE entries
_AFFORDABLE = 30  # stiff steps go on unasked while one costs at most this many by sweeps
_MAX_ROWS = 4_000  # a dense factorisation of more takes too much time and memory
_POOR_SHARE = 0.5  # a line search that takes less of a step shows that the tangents were too flat
_ASSUMED_SLOPE = 0.3  # of the slope at the far end of such a step, which the next steps assume
_LEAST_SHARE = 1e-3  # so that even a step that fails altogether raises the slopes
_FORGETTING = 0.3  # the factor on the assumed slopes after each good step
_STIFF_GAIN = 0.5  # a stiff step that leaves less of the excess needs no line search


class Newton(Linearised):
    """Each step solves the linearised equilibrium, with cross effects only if it is small.

    A tangent says nothing of an empty link, or one near a kink. So where a step found a cost much
    steeper than its tangent, the next steps assume part of that slope, and forget it by degrees.
    """

    max_steps = 30

    def __init__(self) -> None:
        self._least_slope: Floats | float = 0.0
        self._stiff = False
        self._wasted = 0  # the work of sweeps that fell short
        self._coupled = Coupled()

    def prepare(self, problem: Restricted) -> None:
        problem.rebase()

    def step(self, problem: Restricted, costs: Floats, tolerance: float, run: Run) -> bool:
        if not problem.has_objective and problem.is_small and self._coupled.step(problem, costs):
            return True
        stiff = self._stiff  # read first, since `direction` sets it for the next step
        step = self.direction(problem, costs, tolerance, run)
        # Near the end, rounding hides from a line search what a stiff step gains.
        is_taken = stiff and problem.attempt(step, _STIFF_GAIN * problem.excess(costs))
        share = 1.0 if is_taken else problem.advance(step)
        if share < _POOR_SHARE:
            assumed = _ASSUMED_SLOPE * max(share, _LEAST_SHARE) ** 0.5 * problem.far_slope
            self._least_slope = np.maximum(self._least_slope, assumed)
        else:
            self._least_slope = self._least_slope * _FORGETTING
        return share > 0

    def direction(self, problem: Restricted, costs: Floats, tolerance: float, run: Run) -> Floats:
        slope = problem.row_slopes(costs, self._least_slope)
        excess = problem.excess(costs)
        tolerance = max(_AIM * tolerance, _FORCING * excess)
        if self._stiff and excess > 0:
            # A step that costs far more than sweeps do must be earned by their failures each time.
            self._stiff = _factorising_work(problem) <= _AFFORDABLE * _sweeping_work(problem)
            self._wasted = 0
            return problem.feasible(self._stiff_step(problem, costs, slope, tolerance, run))
        slope = np.append(slope, 0.0)
        step, left = solve_linearised(
            problem.columns, costs, slope, tolerance, _MAX_SWEEPS, problem.route_columns
        )
        if left > tolerance:
            self._wasted += _sweeping_work(problem)
            self._stiff = self._wasted > _factorising_work(problem)
        return problem.feasible(step)

    def _stiff_step(
        self, problem: Restricted, costs: Floats, slope: Floats, tolerance: float, run: Run
    ) -> Floats:
        columns, flow = problem.columns, problem.flow
        others = np.repeat(np.diff(columns.group) - 1, np.diff(columns.group))
        upper = flow[columns.base] / np.maximum(others, 1)
        chosen = np.flatnonzero(~problem.is_base & (flow + upper > 0))
        box = Box(problem.matrix()[:, chosen], costs[chosen], slope, -flow[chosen], upper[chosen])
        if problem.penalties:
            box = _with_slack(box, problem.penalties, problem.table)
        step = np.zeros(len(costs))
        step[chosen] = solve_stiff(box, tolerance, run.should_stop)[: len(chosen)]
        return step


def _sweeping_work(problem: Restricted) -> int:
    return _MAX_SWEEPS * len(problem.columns.row) + _OVERHEAD


def _factorising_work(problem: Restricted) -> float:
    rows = np.count_nonzero(np.bincount(problem.columns.row)[: problem.links])
    return _FACTORISATIONS * (rows**3 / _CUBE + _OVERHEAD) if rows <= _MAX_ROWS else np.inf


def _with_slack(box: Box, penalties: Penalties, table: CostTable) -> Box:
    """A penalty's tangent is flat until its limit is reached. With a slack variable it is exact."""
    rows = penalties.rows
    penalty, slack = penalties.slack(table)
    reach = (abs(box.matrix) @ (box.upper - box.lower))[rows]
    within = np.flatnonzero(slack < reach)
    slope = box.slope.copy()
    slope[rows] = penalty * (slack < reach)
    own_rows = indicator(rows.start + within, len(slope))
    return Box(
        sparse.hstack([box.matrix, own_rows], format="csc"),
        np.append(box.cost, table.cost[rows][within]),
        slope,
        np.append(box.lower, -slack[within]),
        np.append(box.upper, reach[within]),
        len(within),
    )
