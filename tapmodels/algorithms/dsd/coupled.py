"""Newton's step with the whole Jacobian, for costs that interact.

Where costs are not monotone, an equilibrium can repel every method that moves flow towards cheaper
paths, which then circles round it. Newton's step goes straight for it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.model.arrays import Floats

_ACTIVE_SETS = 6  # solves in one step; each fixes the paths that the last took past a bound
_SHARES = (1.0, 0.5, 0.2)  # of the step, tried in turn
# The damping is the multiple of the diagonal that is added to the Jacobian.
_FIRST_DAMPING = 1e-2
_LEAST_DAMPING = 1e-8  # path flows are not unique, so without any the system is singular
_MOST_DAMPING = 0.1
_AFTER_SUCCESS = 0.2  # the factor on the damping after a whole step
_AFTER_FAILURE = 10  # the same after no step


class Coupled:
    """A multiple of the diagonal makes the system regular; it shrinks while steps succeed."""

    def __init__(self) -> None:
        self._damping = _FIRST_DAMPING

    def step(self, problem: Restricted, costs: Floats) -> bool:
        """Take the step, or part of it, if that lowers the restricted gap."""
        step = problem.feasible(self._direction(problem, costs))
        excess = problem.excess(costs)
        for share in _SHARES:
            if problem.attempt(share * step, excess):
                if share == 1:
                    self._damping = max(self._damping * _AFTER_SUCCESS, _LEAST_DAMPING)
                return True
        self._damping = min(_AFTER_FAILURE * self._damping, _MOST_DAMPING)
        return False

    def _direction(self, problem: Restricted, costs: Floats) -> Floats:
        flow, table = problem.flow, problem.table
        held = flow[problem.columns.base]  # by each path's base
        chosen = np.flatnonzero(~problem.is_base & ((flow > 0) | (costs < 0)) & (held > 0))
        part = problem.matrix()[:, chosen]
        jacobian = table.jacobian()
        system = sparse.csr_array(part.T @ (jacobian @ part)).toarray()
        lowest, highest = -flow[chosen], held[chosen]
        own = part.power(2).T @ np.abs(table.slope)
        floor = np.abs(costs[chosen]) / (highest - lowest) + 1e-100
        system[np.diag_indices(len(chosen))] += np.maximum(self._damping * own, floor)
        found = np.zeros(len(chosen))
        free = np.ones(len(chosen), np.bool_)
        for _ in range(_ACTIVE_SETS):
            target = -costs[chosen] - system[:, ~free] @ found[~free]
            try:
                found[free] = np.linalg.solve(system[np.ix_(free, free)], target[free])
            except np.linalg.LinAlgError:
                break
            outside = (found < lowest) | (found > highest)
            found = np.clip(found, lowest, highest)
            free = free & ~outside
            if not outside.any():
                break
        step = np.zeros(len(costs))
        step[chosen] = np.nan_to_num(found)
        return step
