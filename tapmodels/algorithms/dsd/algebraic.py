"""The restricted master as an algebraic model, sent to a solver."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.algebraic.master import Choices, MasterSolver
from tapmodels.algorithms.dsd.linearised import Linearised
from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Floats, Ints

_NEW_PATHS = 300  # the empty paths that a model may hold; more only if more paths are in use


class Algebraic(Linearised):
    """The solver's step is only a direction for the line search, so a poor answer does no harm."""

    max_steps = 4

    def __init__(self, solver: MasterSolver) -> None:
        self._solver = solver

    def prepare(self, problem: Restricted) -> None:
        problem.rebase()

    def step(self, problem: Restricted, costs: Floats, tolerance: float, run: Run) -> bool:
        step = self.direction(problem, costs, tolerance, run)
        # Where costs are not monotone, the way to an equilibrium may begin uphill.
        if not problem.has_objective and problem.attempt(step, problem.excess(costs)):
            return True
        return problem.advance(step) > 0

    def direction(self, problem: Restricted, costs: Floats, tolerance: float, run: Run) -> Floats:
        chosen = _worth_modelling(problem, costs)
        choices = Choices(
            flow=problem.flow[chosen],
            costs=costs[chosen],
            matrix=problem.matrix()[:, chosen].tocsr(),
            group=np.unique(problem.columns.base[chosen], return_inverse=True)[1],
            is_base=problem.is_base[chosen],
            mean_excess=problem.excess(costs) / problem.flow.sum(),
        )
        step = np.zeros(len(costs))
        step[chosen] = self._solver.step(problem.table, choices, run)
        return problem.feasible(step)


def _worth_modelling(problem: Restricted, costs: Floats) -> Ints:
    """The paths in use and the most promising of the rest, with their bases.

    Most new paths of a round want the same few shortcuts, and end with no flow.
    """
    base = problem.columns.base
    used = (problem.flow > 0) & ~problem.is_base
    gain = np.where(problem.flow > 0, 0.0, -costs * problem.flow[base])
    best = np.argsort(-gain)[: max(_NEW_PATHS, used.sum())]
    paths = np.append(np.flatnonzero(used), best[gain[best] > 0])
    return np.union1d(paths, base if problem.has_every_pair else base[paths])
