"""What second-best tolls are for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tapmodels.kernels.routing.router import Router
from tapmodels.model.arrays import Floats, dot
from tapmodels.model.assignment import Assignment
from tapmodels.model.formulas.formula import Formula
from tapmodels.results.outcome import Solution
from tapmodels.results.welfare import area_under_demand


@dataclass(frozen=True, eq=False)
class Goal:
    """Lower `sign` times the sum over links of `term`, whose parameter p0 is the charge designed.

    For welfare, `term` is the cost, and the benefit of trips is taken off. That is measured from
    the pair costs `reference`, so it is finite for any demand.
    """

    name: str
    term: Formula
    sign: float
    reference: Floats | None = None

    @property
    def depends_on_tolls(self) -> bool:
        return repr("p0") in repr(self.term.shape)

    @property
    def is_maximised(self) -> bool:
        return self.sign < 0 or self.reference is not None

    def at(self, charges: Floats) -> Formula:
        return replace(self.term, parameters=np.vstack([charges, self.term.parameters[1:]]))

    def shown(self, value: float) -> float:
        """A value with the user's own sign; for welfare, up to a constant."""
        return -value if self.reference is not None else self.sign * value

    def value(
        self, assignment: Assignment, solution: Solution, flow: Floats, charges: Floats
    ) -> float:
        total = self.sign * float(self.at(charges)(flow).sum())
        if self.reference is None or assignment.demand_curve is None:
            return total
        paid = Router.of(assignment).distances(assignment.choice_cost(flow))
        gained = area_under_demand(assignment.demand_curve, paid, self.reference).sum()
        return total - float(gained) - dot(solution.routes.carried(len(paid)), paid)

    def gradients(
        self, assignment: Assignment, flow: Floats, charges: Floats
    ) -> tuple[Floats, Floats]:
        """By each link's flow, and by its charge."""
        term = self.at(charges)
        by_flow = self.sign * term.jacobian(flow).sum(axis=0)
        if self.reference is not None:  # at equilibrium, one more trip is worth what it pays
            by_flow = by_flow - assignment.choice_cost(flow)
        return by_flow, self.sign * replace(term, shape=("derivative", term.shape, "p0"))(flow)
