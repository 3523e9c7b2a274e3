"""The masters that solve a linearised problem for a direction, then search along it.

They differ in the matrix that stands for the Jacobian of path costs: all of it (Newton), its
diagonal (Jacobi), or a multiple of the identity (projection).
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.run import Run
from tapmodels.kernels.master.simplices import simplex_step
from tapmodels.model.arrays import Floats, dot

_FLOOR = 0.1  # of the curvature at which a step would move just all of a pair's trips
_FEWEST_TRIPS = 1e-9  # of the largest path flow: what a pair with no trips is taken to have
_TINY = 1e-100  # keeps a divisor above zero
_PROJECTION_FLOOR = 1e-3  # of the largest floor, since one multiple must serve all pairs


class Linearised(ABC):
    """A master for one run, which may keep what it learns from step to step."""

    max_steps = 200

    def __call__(self, problem: Restricted, tolerance: float, run: Run) -> None:
        if not len(problem.flow):
            return
        for _ in range(self.max_steps):
            self.prepare(problem)
            costs = problem.costs()
            if not problem.excess(costs) > tolerance or run.should_stop():
                return
            if not self.step(problem, costs, tolerance, run):
                return

    def step(self, problem: Restricted, costs: Floats, tolerance: float, run: Run) -> bool:
        """One direction and its line search. Returns whether another is worth trying."""
        return problem.advance(self.direction(problem, costs, tolerance, run)) > 0

    def prepare(self, problem: Restricted) -> None:  # noqa: B027
        """Anything to do before a step."""

    @abstractmethod
    def direction(self, problem: Restricted, costs: Floats, tolerance: float, run: Run) -> Floats:
        """A feasible change of path flows."""


def _least_curvature(problem: Restricted, costs: Floats) -> Floats:
    """A floor for a diagonal, so low that a path of constant cost still takes all it can."""
    spread = problem.per_pair(np.maximum, np.abs(costs))
    trips = np.maximum(problem.per_pair(np.add, problem.flow), _FEWEST_TRIPS * problem.flow.max())
    return _FLOOR * spread / trips + _TINY


class Jacobi(Linearised):
    def direction(self, problem: Restricted, costs: Floats, tolerance: float, run: Run) -> Floats:
        diagonal = np.maximum(problem.path_slopes(), _least_curvature(problem, costs))
        return simplex_step(problem.columns.group, problem.flow, costs, diagonal)


class Projection(Linearised):
    """The multiple is the curvature along the last direction (Barzilai and Borwein's choice)."""

    def __init__(self) -> None:
        self._multiple = 0.0

    def direction(self, problem: Restricted, costs: Floats, tolerance: float, run: Run) -> Floats:
        multiple = max(self._multiple, _least_curvature(problem, costs).max() * _PROJECTION_FLOOR)
        diagonal = np.full(len(costs), multiple)
        step = simplex_step(problem.columns.group, problem.flow, costs, diagonal)
        curvature = dot(problem.link_change(step) ** 2, np.abs(problem.table.slope))
        self._multiple = curvature / (dot(step, step) or 1.0)
        return step
