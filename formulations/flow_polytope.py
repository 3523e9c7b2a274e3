"""The feasible flows, by origin, on which the node-arc formulations are built.

x >= 0                                  origin_flow[origin, from, to]
sum entering x - sum leaving x = d      conservation[origin, node]
v = sum over origins of x               flow[from, to], aggregation[from, to]
v short of the end of its cost          the upper bound of flow[from, to]
A v <= b                                limit[name]

The trips d, trips[origin, destination], are fixed unless demand is elastic. With vehicle classes, a
class precedes each origin.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from formulations.data import Elastic, Flows, Linear, LinkFunction, NodeArc


def pyomo_variables(data: NodeArc, name: str, *, elastic: bool, bounded: bool = True) -> Any:
    import pyomo.environ as pyo

    from formulations.pyomo_tools import each, in_units, index, new_model

    model = new_model(name)
    model.links, model.arcs, model.stops = index(data.links), index(data.arcs), index(data.stops)
    model.limits = index(data.limit_names)
    ceiling = data.ceiling.tolist() if bounded else [None] * len(data.arcs)
    bounds = each(model.arcs, ((0, most) for most in ceiling))
    model.origin_flow = pyo.Var(model.arcs, bounds=bounds, initialize=0.0)
    most = (bound if bound < np.inf else None for bound in data.most_flow.tolist())
    bounds = each(model.links, ((0, bound) for bound in most))
    model.flow = pyo.Var(model.links, bounds=bounds, initialize=0.0)
    for flow, arcs in zip(model.flow.values(), np.diff(data.summation.indptr), strict=True):
        if not arcs:
            flow.fix(0.0)
    model.pairs = index(data.pairs)
    in_units(model, data.flow_unit, [model.origin_flow, model.flow])
    trips = each(model.pairs, data.trips.tolist())
    if data.trips.dtype == object:
        model.trips = pyo.Expression(model.pairs, initialize=trips)
        return model
    model.trips = pyo.Var(model.pairs, bounds=(0, None), initialize=trips)
    if not elastic:
        model.trips.fix()
    in_units(model, data.flow_unit, [model.trips])
    return model


def pyomo_relations(model: Any, data: NodeArc) -> tuple[list[Any], list[Any], list[Any]]:
    """Conservation, aggregation and the limits."""
    from formulations.pyomo_tools import product

    net_inflow = product(data.incidence, model.origin_flow)
    summed = product(data.summation, model.origin_flow)
    level = product(data.limit_matrix, model.flow)
    return (
        [left == d for left, d in zip(net_inflow, product(data.ending, model.trips), strict=True)],
        [v.fixed or v == x for v, x in zip(model.flow.values(), summed, strict=True)],
        [left <= b for left, b in zip(level, data.limit_bound.tolist(), strict=True)],
    )


def pyomo_minimum(data: NodeArc, name: str, term: LinkFunction, demand: Elastic | None) -> Any:
    """Minimise the sum over links a of term(a, all flows), plus class costs, less the benefit."""
    import pyomo.environ as pyo

    from formulations.pyomo_tools import constraints, in_units

    model = pyomo_variables(data, name, elastic=demand is not None)
    conservation, aggregation, limit = pyomo_relations(model, data)
    model.conservation = constraints(model.stops, conservation)
    model.aggregation = constraints(model.links, aggregation)
    model.limit = constraints(model.limits, limit)
    v = list(model.flow.values())
    costs = zip(data.arc_cost.tolist(), model.origin_flow.values(), strict=True)
    own = pyo.quicksum(cost * x for cost, x in costs if not isinstance(cost, float) or cost)
    benefit = 0 if demand is None else _pyomo_benefit(model, data, demand)
    total = pyo.quicksum(term(a, v) for a in range(len(v))) + own - benefit
    model.objective = pyo.Objective(expr=total)
    in_units(model, data.flow_unit, [model.conservation, model.aggregation, model.limit])
    in_units(model, data.flow_unit * data.cost_unit, [model.objective])
    return model


def _pyomo_benefit(model: Any, data: NodeArc, demand: Elastic) -> Any:
    """The area under the inverse demand, up to a constant. With d = D(u) it is d u - integral D."""
    import pyomo.environ as pyo

    from formulations.pyomo_tools import constraints, each, in_units

    typical = demand.cost.tolist()
    bounds = each(model.pairs, zip(0.1 * demand.cost, demand.highest_cost, strict=True))
    model.od_cost = pyo.Var(model.pairs, bounds=bounds, initialize=each(model.pairs, typical))
    d, u = list(model.trips.values()), list(model.od_cost.values())
    model.demand = constraints(model.pairs, (d[k] == demand.trips(k, u[k]) for k in range(len(d))))
    in_units(model, data.cost_unit, [model.od_cost])
    in_units(model, data.flow_unit, [model.demand])
    return pyo.quicksum(demand.trips(k, u[k]) * u[k] - demand.area(k, u[k]) for k in range(len(d)))


def pyomo_flows(model: Any) -> Flows:
    from formulations.pyomo_tools import duals, values

    return Flows(
        values(model.origin_flow), values(model.trips), np.maximum(-duals(model, model.limit), 0.0)
    )


def cvxpy_minimum(
    data: NodeArc, name: str, objective: Callable[[Any], Any], demand: Linear | None
) -> Any:
    """The problem that minimises objective(link flows), plus class costs, less the benefit.

    Conic solvers rescale little, so `origin_flow` and the rows are in units of a typical flow.
    """
    import cvxpy as cp

    unit = data.flow_unit
    origin_flow = cp.Variable(len(data.arcs), name="origin_flow", nonneg=True)
    flow = cp.Variable(len(data.links), name="flow")
    trips, total = data.trips, objective(flow) + unit * data.arc_cost @ origin_flow
    if demand is not None:
        intercept, slope = demand
        trips = cp.Variable(len(data.pairs), name="trips", nonneg=True)
        total -= (intercept / slope) @ trips - (0.5 / slope) @ cp.square(trips)
    rows = {
        "conservation": data.incidence @ origin_flow == data.ending @ trips / unit,
        "aggregation": flow / unit == data.summation @ origin_flow,
    }
    if len(data.limit_bound):
        rows["limit"] = data.limit_matrix @ flow / unit <= data.limit_bound / unit
    for label, row in rows.items():
        row.label = label
    goal = cp.Minimize(total)
    goal.label = name
    return cp.Problem(goal, list(rows.values()))


def cvxpy_flows(problem: Any, data: NodeArc) -> Flows:
    limit = (row.dual_value for row in problem.constraints if row.label == "limit")
    arc_flow = problem.var_dict["origin_flow"].value * data.flow_unit
    duals = next(limit, None)  # some solvers give none
    multipliers = np.zeros(len(data.limit_bound)) if duals is None else np.atleast_1d(duals)
    trips = problem.var_dict["trips"].value if "trips" in problem.var_dict else data.trips
    return Flows(arc_flow, trips, np.maximum(multipliers, 0.0) / data.flow_unit)
