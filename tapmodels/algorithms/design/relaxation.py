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
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.design.choices import Bilevel

if TYPE_CHECKING:
    from tapmodels.algorithms.design.mpec import Mpec

_BOUNDS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8)  # on each scaled complementarity product, in turn
_RESTART_BOUNDS = _BOUNDS[2:]  # a loose bound would let the solver leave a restart's point
_SOLVED_BOUND = 1e-6  # success at a looser bound than this does not count as a local optimum
_MAX_VARIABLES = 10_000  # a larger model is refused, as too slow
_TINY_MODEL = 300  # up to this many variables, restarts are cheap
_RESTARTS_IF_TINY = 6
_SOLVER_TOLERANCE = 1e-9  # below the last bound
_SOLVER_ITERATIONS = 500  # for each bound


def model_refusal(design: Bilevel, most_variables: int) -> str | None:
    """Why a design cannot be written as one model, if it cannot."""
    from tapmodels.algorithms.algebraic.pyomo_parameters import structural

    assignment = design.assignment
    chosen = design.choices.places.keys()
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
    """Solve a design as one nonlinear program, with the equilibrium's complementarity relaxed.

    The relaxation shrinks step by step, and each program starts from the last one's answer. It is
    for small networks and continuous parameters.

    Args:
        solver: Ipopt, or any nonlinear solver that Pyomo has.
        restarts: The number of extra starts. By default 6 on a very small network, and else none.
        seed: The seed of the random starts.
        options: Options for the solver, passed on unchanged.
        log: Whether to show the solver's own output.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> tolls = tm.SecondBestTolls(tm.UserEquilibrium(*tm.load("braess")), [(3, 4)])
        >>> round(tolls.solve(tm.Relaxation(restarts=0)).objective)
        498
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
        return 0 if models.size_refusal(assignment, _TINY_MODEL) else _RESTARTS_IF_TINY

    def descend(self, explorer: Explorer, values: Floats) -> bool:
        from tapmodels.algorithms.design.mpec import mpec

        design = explorer.design
        first = explorer.solve(values)
        built = first.equilibrium and unless_stopped(lambda: mpec(design), explorer.run, 0.0)
        if built is None:
            return False
        _start_at(built, first, explorer)
        solver = adapter(self.solver, "pyomo")
        is_restart = bool(explorer.run.details.get("starts"))
        solved = False
        for bound in _RESTART_BOUNDS if is_restart else _BOUNDS:
            built.model.relaxation = bound
            answer = self._call(
                solver, built.model, explorer.run, _SOLVER_TOLERANCE, _SOLVER_ITERATIONS
            )
            if answer.has_point:
                found = np.array([variable.value for variable in built.variables])
                explorer.solve(design.choices.nearest(found), grace=GRACE / 2)
            good = answer.status in (Status.OPTIMAL, Status.LOCALLY_OPTIMAL, Status.INACCURATE)
            solved |= good and bound <= _SOLVED_BOUND
            if explorer.report() or not answer.has_point:
                break
        return solved


def _start_at(built: Mpec, first: Trial, explorer: Explorer) -> None:
    """Put an equilibrium on the model, and scale the model to it."""
    from formulations.pyomo_tools import assign, in_units

    model = built.model
    point = first.traffic.point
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
