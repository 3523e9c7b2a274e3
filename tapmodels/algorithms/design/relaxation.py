"""A design by relaxing the equilibrium's complementarity, less and less."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from solvers_glue import Status, adapter
from tapmodels.algorithms.algebraic import models
from tapmodels.algorithms.algebraic.external import UsesSolver, absence
from tapmodels.algorithms.background import unless_stopped
from tapmodels.algorithms.design.explorer import Explorer, Trial
from tapmodels.algorithms.design.search import DesignMethod
from tapmodels.algorithms.run import GRACE
from tapmodels.kernels.choice.wardrop import Wardrop
from tapmodels.model.algebra.expressions import walk
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment
from tapmodels.model.design.choices import Bilevel

if TYPE_CHECKING:
    from tapmodels.algorithms.design.mpec import Mpec

_BOUNDS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8)  # on each scaled product
_MAX_VARIABLES = 10_000
_TINY_MODEL = 300  # variables
_SOLVER_TOLERANCE = 1e-9
_SOLVER_ITERATIONS = 500


def model_refusal(design: Bilevel, most_variables: int) -> str | None:
    """Why a design cannot be written as one model, if it cannot."""
    from tapmodels.algorithms.algebraic.pyomo_parameters import structural

    assignment, chosen = design.assignment, design.choices.places.keys()
    if not isinstance(assignment.choice, Wardrop):
        return f"its model is not that of a {assignment.choice.name}"
    upper = [design.objective, *(each.excess for each in design.constraints)]
    if fixed := chosen & structural(assignment.given, *upper):
        return (
            f"{min(fixed)} decides which links or terms the model has, so it cannot be a variable"
        )
    parts = [node for each in upper for node in walk(each)]
    if any(node.op == "result" and node.data in ("shadow_toll", "marginal_cost") for node in parts):
        return "its model has no shadow_toll or marginal_cost to put in an objective"
    curves = [demand.curve for demand in assignment.fleet.demands if demand.curve is not None]
    if any(node.op == "welfare" for node in parts) and any(c.parameters & chosen for c in curves):
        return "its model has no welfare for demand curves that are being chosen"
    if assignment.choice_cost.spread:
        return "for a system optimum it needs separable costs"
    return models.size_refusal(assignment, most_variables, "sensitivity")


@dataclass(frozen=True, kw_only=True)
class Relaxation(DesignMethod, UsesSolver):
    """A shrinking sequence of relaxed programs, each solved from the last one's answer.

    Args:
        solver: Ipopt, or any nonlinear solver that Pyomo has.
        restarts: By default 6 on a very small network, and else none.
    """

    solver: str = "ipopt"
    name = "relaxation"

    def __post_init__(self) -> None:
        DesignMethod.__post_init__(self)
        UsesSolver.__post_init__(self)

    def design_refusal(self, design: Bilevel) -> str | None:
        if design.choices.is_binary.any():
            return "it does not take binary parameters"
        return model_refusal(design, _MAX_VARIABLES)

    def absence(self) -> str | None:
        return absence(adapter(self.solver, "pyomo"))

    def usual_restarts(self, assignment: Assignment) -> int:
        return 0 if models.size_refusal(assignment, _TINY_MODEL) else 6

    def descend(self, explorer: Explorer, values: Floats) -> bool:
        from tapmodels.algorithms.design.mpec import mpec

        design, first = explorer.design, explorer.solve(values)
        built = first.equilibrium and unless_stopped(lambda: mpec(design), explorer.run, 0.0)
        if built is None:
            return False
        _start_at(built, first, explorer)
        # A loose start looks over the whole problem; a restart keeps to where it was put.
        solver, solved = adapter(self.solver, "pyomo"), False
        for bound in _BOUNDS[2 * bool(explorer.run.details.get("starts")) :]:
            built.model.relaxation = bound
            answer = self._call(
                solver, built.model, explorer.run, _SOLVER_TOLERANCE, _SOLVER_ITERATIONS
            )
            if answer.has_point:
                found = np.array([variable.value for variable in built.variables])
                explorer.solve(design.choices.nearest(found), grace=GRACE / 2)
            good = answer.status in (Status.OPTIMAL, Status.LOCALLY_OPTIMAL, Status.INACCURATE)
            solved |= good and bound <= 1e-6
            if explorer.report() or not answer.has_point:
                break
        return solved


def _start_at(built: Mpec, first: Trial, explorer: Explorer) -> None:
    """Put an equilibrium on the model, and scale the model to it."""
    from formulations.pyomo_tools import assign, in_units

    model, point = built.model, first.traffic.point
    commodities = built.commodities.at(first.traffic.assignment)
    assign(model.origin_flow, commodities.arc_flows(first.solution.paths))
    assign(model.flow, first.traffic.flow)
    assign(model.price, point.paid)
    assign(model.distance, commodities.distances(point.paid))
    assign(model.multiplier, point.multipliers)
    for variable, value, unit in zip(built.variables, first.values, explorer.units, strict=True):
        variable.set_value(float(value))
        in_units(model, float(unit), [variable])
    in_units(model, max(abs(first.cost), explorer.cost_unit) / 10, [model.objective])
    assert first.levels is not None
    for label, size in zip(model.constraints, first.levels.size.tolist(), strict=True):
        if label in model.constraint:
            in_units(model, size, [model.constraint[label]])
