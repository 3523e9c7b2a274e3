"""The masters that solve a linearised problem for a direction, then search along it.

They differ in the matrix that stands for the Jacobian of path costs: all of it (Newton), its
diagonal (Jacobi), or a multiple of the identity (projection).
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.run import Run
from tapmodels.kernels.simplices import simplex_step
from tapmodels.model.arrays import Floats, dot


class Linearised(ABC):
    """A master for one run. It may learn from each line search."""

    max_steps = 200

    def __call__(self, problem: Restricted, tolerance: float, run: Run) -> None:
        for _ in range(self.max_steps if len(problem.flow) else 0):
            self.prepare(problem)
            costs = problem.costs()
            if not problem.excess(costs) > tolerance or run.should_stop():
                return
            share = problem.advance(self.direction(problem, costs))
            if not self.learn(share):
                return

    def prepare(self, problem: Restricted) -> None:  # noqa: B027
        """Anything to do before a step."""

    @abstractmethod
    def direction(self, problem: Restricted, costs: Floats) -> Floats:
        """A feasible change of path flows."""

    def learn(self, share: float) -> bool:
        """Hear what share of the step was taken, and say whether to go on."""
        return share > 0


def least_curvature(problem: Restricted, costs: Floats) -> Floats:
    """A floor for a diagonal, so low that a path of constant cost still takes all it can."""
    spread = problem.per_pair(np.maximum, np.abs(costs))
    return 0.1 * spread / problem.per_pair(np.add, problem.flow) + 1e-100


class Jacobi(Linearised):
    def direction(self, problem: Restricted, costs: Floats) -> Floats:
        diagonal = np.maximum(problem.path_slopes(), least_curvature(problem, costs))
        return simplex_step(problem.columns.group, problem.flow, costs, diagonal)


class Projection(Linearised):
    """The multiple is the curvature along the last direction (Barzilai and Borwein's choice)."""

    def __init__(self) -> None:
        self._multiple = 0.0

    def direction(self, problem: Restricted, costs: Floats) -> Floats:
        multiple = max(self._multiple, least_curvature(problem, costs).max() * 1e-3)
        diagonal = np.full(len(costs), multiple)
        step = simplex_step(problem.columns.group, problem.flow, costs, diagonal)
        curvature = dot(problem.link_change(step) ** 2, np.abs(problem.table.slope))
        self._multiple = curvature / (dot(step, step) or 1.0)
        return step


class Newton(Linearised):
    """Active-set Newton steps, regularised in the manner of Levenberg and Marquardt.

    Path flows are not unique, so the Jacobian is singular on any real network. A multiple of its
    diagonal is added, which shrinks after a full step and grows after a poor one.
    """

    max_steps = 30
    _ACTIVE_SETS = 8

    def __init__(self) -> None:
        self._damping = 0.1

    def prepare(self, problem: Restricted) -> None:
        problem.rebase()

    def direction(self, problem: Restricted, costs: Floats) -> Floats:
        flow, slope, matrix = problem.flow, np.abs(problem.table.slope), problem.matrix()
        diagonal = matrix.power(2).T @ slope
        added = np.maximum(self._damping * diagonal, least_curvature(problem, costs))
        free = np.flatnonzero(~problem.is_base & ((flow > 0) | (costs < 0)))
        step, emptying = np.zeros(len(flow)), np.zeros(len(slope))
        for _ in range(self._ACTIVE_SETS):
            part = matrix[:, free]
            target = -costs[free] - part.T @ (slope * emptying)
            step[free] = solve_damped(part, slope, added[free], target, step[free])
            below = flow[free] + step[free] < 0
            step[free[below]] = -flow[free[below]]
            if below.all() or not below.any():
                break
            emptying += matrix[:, free[below]] @ step[free[below]]
            free = free[~below]
        return _within_bases(problem, step)

    def learn(self, share: float) -> bool:
        factor = 0.2 if share > 0.7 else 1 if share > 0.3 else 10
        self._damping = min(max(self._damping * factor, 1e-9), 1e3)
        return share > 0 or self._damping < 1e3


def solve_damped(
    matrix: sparse.csc_array, slope: Floats, added: Floats, target: Floats, guess: Floats
) -> Floats:
    """Solve (matrix' slope matrix + added) y = target roughly, by conjugate gradients."""
    from scipy.sparse.linalg import LinearOperator, cg

    across = matrix.T
    scale = (across.power(2) @ slope + added) ** -0.5

    def product(y: Floats) -> Floats:
        return scale * (across @ (slope * (matrix @ (scale * y))) + added * scale * y)

    operator = LinearOperator((len(target), len(target)), product, dtype=np.float64)
    return scale * cg(operator, scale * target, guess / scale, rtol=1e-2, maxiter=200)[0]


def _within_bases(problem: Restricted, step: Floats) -> Floats:
    """Take the step from each pair's base, shortening it where the base has too little."""
    taken, held = problem.per_pair(np.add, step), problem.flow[problem.columns.base]
    share = np.divide(held, taken, out=np.ones_like(held), where=taken > held)
    return np.where(problem.is_base, -np.minimum(taken, held), share * step)
