"""Second-best tolls by relaxing the equilibrium's complementarity, less and less."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers_glue import Status, adapter
from tapmodels.algorithms.algebraic import models
from tapmodels.algorithms.algebraic.external import UsesSolver, absence
from tapmodels.algorithms.algebraic.node_arc import Commodities
from tapmodels.algorithms.background import unless_stopped
from tapmodels.algorithms.run import GRACE
from tapmodels.algorithms.tolls.design import Design, Explorer
from tapmodels.algorithms.tolls.search import TollMethod
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment

_BOUNDS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8)  # on each scaled product
_MAX_VARIABLES = 10_000


def mpec(design: Design) -> tuple[Any, Commodities]:
    """The Pyomo model, which minimises: a goal to be raised has its sign turned."""
    from formulations import toll_design
    from tapmodels.algorithms.algebraic.pyomo_costs import link_function
    from tapmodels.algorithms.algebraic.pyomo_parameters import Opened

    assignment, goal = design.tolled(np.zeros(design.matrix.shape[0])), design.goal
    commodities, term = Commodities(assignment), link_function(goal.term)
    model = toll_design.pyomo_model(
        commodities.data,
        link_function(assignment.choice_cost),
        models.pyomo_demand(assignment, Opened(assignment, {})),
        toll_design.Tolls(design.names, design.matrix, design.lower, design.upper),
        lambda a, flows, charge: goal.sign * term(a, flows, charge),
        with_benefit=goal.reference is not None,
    )
    return model, commodities


@dataclass(frozen=True, kw_only=True)
class Relaxation(TollMethod, UsesSolver):
    """A shrinking sequence of relaxed programs, each solved from the last one's answer.

    Args:
        solver: Ipopt, or any nonlinear solver that Pyomo has.
        restarts: By default 6 on a very small network, and else none.
    """

    solver: str = "ipopt"
    name = "relaxation"

    def __post_init__(self) -> None:
        TollMethod.__post_init__(self)
        UsesSolver.__post_init__(self)

    def design_refusal(self, assignment: Assignment) -> str | None:
        return models.size_refusal(assignment, _MAX_VARIABLES, "sensitivity")

    def absence(self) -> str | None:
        return absence(adapter(self.solver, "pyomo"))

    def _usual_restarts(self, assignment: Assignment) -> int:
        return 0 if models.size_refusal(assignment, 300) else 6

    def _descend(self, explorer: Explorer, tolls: Floats) -> bool:
        from formulations.pyomo_tools import assign, in_units, values

        design, first = explorer.design, explorer.solve(tolls)
        built = unless_stopped(lambda: mpec(design), explorer.run, 0.0)
        if built is None:
            return False
        model, commodities = built
        paid = first.assignment.choice_cost(first.flow)
        arc_flow, distance = (
            commodities.arc_flows(first.solution.paths),
            commodities.distances(paid),
        )
        assign(model.toll, tolls)
        for variables, start in zip(
            (model.origin_flow, model.flow, model.price, model.distance),
            (arc_flow, first.flow, paid, distance),
            strict=True,
        ):
            assign(variables, start)
        in_units(model, max(abs(first.value), explorer.unit) / 10, [model.objective])
        # A loose start looks over the whole problem; a restart keeps to where it was put.
        solver, solved = adapter(self.solver, "pyomo"), False
        for bound in _BOUNDS[2 * bool(explorer.run.details.get("starts")) :]:
            model.relaxation = bound
            answer = self._call(solver, model, explorer.run, 1e-9, 500)
            if answer.has_point:
                found = np.clip(values(model.toll), design.lower, design.upper)
                explorer.solve(found, grace=GRACE / 2)
            good = answer.status in (Status.OPTIMAL, Status.LOCALLY_OPTIMAL, Status.INACCURATE)
            solved |= good and bound <= 1e-6
            if explorer.report() or not answer.has_point:
                break
        return solved
