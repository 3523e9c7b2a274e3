"""Building the whole model of an assignment, in Pyomo or CVXPY."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from formulations import beckmann, fisk, system_optimum
from formulations.data import Elastic, Flows, Linear
from tapmodels.algorithms.algebraic.logit_flows import LogitCommodities
from tapmodels.algorithms.algebraic.node_arc import Commodities, size
from tapmodels.algorithms.algebraic.path_flows import PathCommodities
from tapmodels.algorithms.method import NO_OBJECTIVE
from tapmodels.kernels.choice.logit import Logit, logit_of
from tapmodels.model.arrays import Flags
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.formulas.formula import Formula
from tapmodels.model.paths import Paths

if TYPE_CHECKING:
    from tapmodels.algorithms.algebraic.pyomo_parameters import Opened

# A pair's cost is bounded where its demand ends, if it does. Costs are in multiples of its own.
_NO_TRIPS = 1e-10  # a smaller share of its trips counts as none
_SEARCHED_COST = 1e6  # how far to look for that end
_FAR_COST = 1e5  # an end beyond this is no useful bound


class Built(NamedTuple):
    """A model, and the way back from it once it is solved."""

    model: Any
    commodities: Commodities
    flows: Callable[[Any], Flows]
    # The model's name for each parameter that is open in it.
    parameters: Mapping[str, str] = MappingProxyType({})


def program(assignment: Assignment, *, is_open: bool = False, paths: Paths | None = None) -> Built:
    """Beckmann's program or the system optimum, in Pyomo. If `is_open`, with mutable parameters."""
    from formulations import flow_polytope
    from tapmodels.algorithms.algebraic.pyomo_costs import link_function, open_integral

    commodities = _commodities(assignment, paths)
    opened = _opened(assignment, is_open)
    data = opened.node_arc(commodities)
    demand = pyomo_demand(assignment, opened)
    if assignment.system_optimum:
        model = system_optimum.pyomo_model(data, link_function(opened.cost()), demand)
    else:
        integral = open_integral(assignment.choice_cost, opened.choice_cost())

        def area(link: int, flows: Sequence[Any]) -> Any:
            return integral(link, flows[link])

        if isinstance(commodities, LogitCommodities):
            model = fisk.pyomo_model(data, commodities.choices(opened.thetas()), area, demand)
        else:
            model = beckmann.pyomo_model(data, area, demand)
    return Built(model, commodities, flow_polytope.pyomo_flows, opened.attach(model))


def conditions(
    assignment: Assignment, *, is_open: bool = False, paths: Paths | None = None
) -> Built:
    """The mixed complementarity problem, in Pyomo."""
    from formulations import complementarity
    from tapmodels.algorithms.algebraic.pyomo_costs import link_function

    commodities = _commodities(assignment, paths)
    opened = _opened(assignment, is_open)
    model = complementarity.pyomo_model(
        opened.node_arc(commodities),
        link_function(opened.choice_cost()),
        pyomo_demand(assignment, opened),
    )
    return Built(model, commodities, complementarity.pyomo_flows, opened.attach(model))


def _commodities(assignment: Assignment, paths: Paths | None) -> Commodities:
    """Over all routes; or over some `paths`, which makes the model a restricted master."""
    if isinstance(assignment.choice, Logit):
        return LogitCommodities(assignment)
    return Commodities(assignment) if paths is None else PathCommodities(assignment, paths)


def _opened(assignment: Assignment, is_open: bool) -> Opened:
    from tapmodels.algorithms.algebraic.pyomo_parameters import Opened, pyomo_parameters

    return Opened(assignment, pyomo_parameters(assignment) if is_open else {})


def convex_program(assignment: Assignment, paths: Paths | None = None) -> Built:
    """Beckmann's program or the system optimum, in CVXPY."""
    from formulations import convex_polytope
    from tapmodels.algorithms.algebraic.cvxpy_costs import cvxpy_integral

    commodities = _commodities(assignment, paths)
    data = commodities.data
    trips = float(assignment.pairs.trips.sum())
    demand = _linear_demand(assignment)

    def areas(flow: Any) -> Any:
        """At a system optimum, the integral of the marginal cost is the total cost."""
        return cvxpy_integral(assignment.choice_cost, flow, data.cost_unit, trips)

    if isinstance(commodities, LogitCommodities):
        choices = commodities.choices(logit_of(assignment).theta_values(assignment))
        model = fisk.cvxpy_model(data, choices, areas, demand)
    else:
        formulation = system_optimum if assignment.system_optimum else beckmann
        model = formulation.cvxpy_model(data, areas, demand)
    return Built(model, commodities, lambda solved: convex_polytope.cvxpy_flows(solved, data))


def pyomo_demand(assignment: Assignment, opened: Opened) -> Elastic | None:
    from tapmodels.algorithms.algebraic.pyomo_costs import open_integral, pyomo_function

    curve = assignment.demand_curve
    if curve is None:
        return None
    free_flow = assignment.choice_cost(np.zeros(assignment.links))
    typical = np.maximum(assignment.choice.reaction(assignment, free_flow).pair_costs, 0.0)
    few_trips = _NO_TRIPS * assignment.pairs.trips
    highest = assignment.cost_that_leaves(few_trips, _SEARCHED_COST * (1 + typical))
    # Where a curve goes on below zero, "trips >= 0" is already the bound.
    needs_bound = (curve(1.01 * highest) > 0) & (highest < _FAR_COST * (1 + typical))
    highest = np.where(needs_bound, highest, np.inf)
    open_curve = opened.demand_curve()
    if any(demand.wanted.parameters & opened.names for demand in assignment.fleet.demands):
        highest[:] = np.inf
    area = open_integral(curve, open_curve, typical)
    return Elastic(pyomo_function(open_curve), area, typical, highest)


def _linear_demand(assignment: Assignment) -> Linear | None:
    """None if demand is fixed, or if it is not linear and falling for every pair."""
    if assignment.demand_curve is None:
        return None
    from tapmodels.model.formulas.terms import decompose, polynomial

    intercept, slope, square, exact = polynomial(
        decompose(assignment.demand_curve), len(assignment.pairs)
    )
    return (intercept, -slope) if (exact & (square == 0) & (slope < 0)).all() else None


def size_refusal(assignment: Assignment, most: int, instead: str = "dsd") -> str | None:
    if not len(assignment.pairs):
        return "it has no trips to load, so its model would be empty"
    if size(assignment) <= most:
        return None
    return (
        f"its whole model would have about {size(assignment):,} variables "
        f"({size(assignment) // assignment.links:,} origins x {assignment.links:,} links), "
        f"above the limit of {most:,}. Use {instead} instead"
    )


def conic_refusal(assignment: Assignment) -> str | None:
    from tapmodels.algorithms.algebraic.cvxpy_costs import not_conic

    needed = "a sum of rising powers, exponentials and logarithms, as a conic model needs"
    return _cost_refusal(assignment, not_conic, needed)


def quadratic_refusal(assignment: Assignment) -> str | None:
    from tapmodels.algorithms.algebraic.cvxpy_costs import not_affine

    needed = "affine and rising, as a quadratic program needs"
    return _cost_refusal(assignment, not_affine, needed)


def _cost_refusal(
    assignment: Assignment, find: Callable[[Formula], Flags], needed: str
) -> str | None:
    if not assignment.choice_cost.separable:
        return "it needs separable costs" if assignment.has_objective else NO_OBJECTIVE
    if assignment.demand_curve is not None and _linear_demand(assignment) is None:
        return "it takes elastic demand only if that is linear"
    bad = find(assignment.choice_cost)
    if not bad.any():
        return None
    what = "marginal cost" if assignment.system_optimum else "cost"
    return f"the {what} on {assignment.graph.table.describe(np.flatnonzero(bad))} is not {needed}"
