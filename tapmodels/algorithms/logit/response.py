"""How a logit equilibrium responds to small changes. With J' for J, it is its own adjoint."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tapmodels.algorithms.logit.linearised import finite_jacobian, settled
from tapmodels.algorithms.ties.response import Change
from tapmodels.kernels.choice.logit import logit_of
from tapmodels.model.algebra.chain_rule import Derivatives
from tapmodels.model.arrays import Floats, dot
from tapmodels.model.declared.assignment import Assignment
from tapmodels.results.outcome import Solution

_ACCURACY = 1e-10


class LogitResponse:
    def __init__(
        self,
        assignment: Assignment,
        solution: Solution,
        gap: float,
        threads: int = 1,
        *,
        adjoint: bool = False,
    ) -> None:
        self._assignment, flow = assignment, solution.link_flows(assignment)
        self._paid = assignment.choice_cost(flow)
        self._loading = logit_of(assignment).loader(assignment, threads)(self._paid)
        jacobian = finite_jacobian(assignment.choice_cost.jacobian(flow))
        self._jacobian = sparse.csr_array(jacobian.T) if adjoint else jacobian

    def to(self, link_costs: Floats, pair_costs: Floats | float = 0.0) -> Change:
        """The response to a change of each class's cost on each link, and of each pair's cost."""
        loading, jacobian = self._loading, self._jacobian
        flows = settled(loading, jacobian, loading.change(link_costs, pair_costs)[0], _ACCURACY)
        costs = loading.change(link_costs + jacobian @ flows.sum(axis=0), pair_costs)[1]
        return Change(flows, costs, np.zeros(0))

    def through_choice(self, found: Derivatives, adjoint: Change) -> None:
        """To raise theta by some share is to raise every link's cost by it, and no pair's."""
        assignment, loading = self._assignment, self._loading
        on_pairs = adjoint.pair_costs * loading.demand_slope * loading.pair_costs
        for k, theta in enumerate(logit_of(assignment).thetas(assignment)):
            by_share = dot(adjoint.flows[k], self._paid + assignment.fleet.payable[k])
            by_share -= on_pairs[assignment.pairs.kind == k].sum()
            found.add_number(theta, assignment.roads.table, by_share / loading.theta[k])
