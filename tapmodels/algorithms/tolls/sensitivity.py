"""How equilibrium flows respond to tolls, from the paths in use."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.dsd.state import State
from tapmodels.kernels.paths.flat import select
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment
from tapmodels.model.paths import Paths
from tapmodels.results.outcome import Solution

_USED = 1e-9  # of a pair's trips
_REGULARISATION = 1e-12


class Response:
    """The derivative R of link flows by link tolls, as a factorised operator.

    Used paths stay equally dear, so D'(J dv + dt) = 0, where D holds their differences and J is
    the Jacobian of costs. And dv = D dh - M (J dv + dt), where M is the response of elastic demand.
    Path flows dh are not unique, but dv is, so a little regularisation changes nothing.
    """

    def __init__(self, assignment: Assignment, solution: Solution) -> None:
        from scipy.sparse.linalg import splu

        paths, links = solution.paths, assignment.links
        trips = paths.carried(len(assignment.pairs))
        used = select(paths, np.flatnonzero(paths.flow > _USED * trips[paths.pair]))
        state = State(assignment, 1)
        state.pool = Solution(used, solution.multipliers).pool(assignment)
        state.reload()
        jacobian = assignment.choice_cost.jacobian(state.flow)
        self._moves = moves = _distinct(Restricted(state).matrix())
        system = sparse.csc_array(moves.T @ jacobian @ moves)
        size = np.abs(system.diagonal())
        floor = sparse.diags_array(
            _REGULARISATION * (size + 1e-3 * (size.sum() or 1) / (len(size) or 1))
        )
        self._demand = _demand_response(assignment, used, state.table.cost)
        if self._demand is None:
            self._factor = (
                splu(sparse.csc_array(system + floor), "MMD_AT_PLUS_A", 0.01) if len(size) else None
            )
        else:
            top = [sparse.eye_array(links) + self._demand @ jacobian, -moves]
            self._factor = splu(
                sparse.block_array([top, [moves.T @ jacobian, floor]], format="csc")
            )

    def of_flows(self, tolls: Floats) -> Floats:
        """R times a change of tolls, or times several as columns."""
        if self._factor is None:
            return 0 * tolls
        if self._demand is None:
            return -(self._moves @ self._factor.solve(self._moves.T @ tolls))
        side = np.concatenate([self._demand @ tolls, self._moves.T @ tolls])
        return -self._factor.solve(side)[: len(tolls)]

    def adjoint(self, gradient: Floats) -> Floats:
        """R' times a function's gradient by flows: its gradient by all tolls, from one solve."""
        if self._factor is None:
            return 0 * gradient
        if self._demand is None:
            return -(self._moves @ self._factor.solve(self._moves.T @ gradient, "T"))
        found = self._factor.solve(np.append(gradient, np.zeros(self._moves.shape[1])), "T")
        return -(self._demand @ found[: len(gradient)] + self._moves @ found[len(gradient) :])


def _distinct(moves: sparse.csc_array) -> sparse.csc_array:
    """The columns without those that are empty, or repeat another up to its sign."""
    marks = np.random.default_rng(0).integers(1, 2**40, moves.shape[0]).astype(np.float64)
    signature, first = np.unique(np.abs(moves.T @ marks), return_index=True)
    return moves[:, first[signature > 0]]


def _demand_response(assignment: Assignment, used: Paths, cost: Floats) -> sparse.csr_array | None:
    if assignment.demand_curve is None:
        return None
    pair, first = np.unique(used.pair, return_index=True)
    one = select(used, first)
    routes = sparse.csc_array(
        (np.ones(len(one.links)), one.links, one.start), (len(cost), len(pair))
    )
    slope = assignment.demand_curve.take(pair).derivative()(np.maximum(routes.T @ cost, 0.0))
    return sparse.csr_array(routes @ sparse.diags_array(-slope) @ routes.T)
