"""The feasible flows, in Pyomo: the parts from which each network formulation is built.

x >= 0                                  origin_flow[origin, from, to]
sum entering x - sum leaving x = d      conservation[origin, node]
v = sum over origins of x               flow[from, to], aggregation[from, to]
v inside the domain of its cost         the upper bound of flow[from, to]
A v <= b                                limit[name]

The trips d, trips[origin, destination], are fixed unless demand is elastic. With vehicle classes, a
class precedes each origin.

The restricted master of DSD has the same parts over given paths. There x is path_flow[origin,
destination, number], and conservation[origin, destination] adds a pair's paths up to its trips.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.data import Elastic, Flows, NodeArc
from formulations.pyomo_tools import (
    constraints,
    duals,
    each,
    in_units,
    index,
    new_model,
    product,
    values,
)

# The lower bound of `od_cost`, as a share of its typical value. Demand may be infinite at zero.
_LOWEST_COST_SHARE = 0.1


def pyomo_variables(data: NodeArc, name: str, *, elastic: bool, bounded: bool = True) -> Any:
    """A model with x, v and d, and no constraints yet."""
    model = new_model(name)
    model.links = index(data.links)
    model.arcs = index(data.arcs)
    model.stops = index(data.stops)
    model.limits = index(data.limit_names)
    _add_arc_flows(model, data, bounded)
    _add_link_flows(model, data)
    _add_trips(model, data, elastic)
    return model


def _add_arc_flows(model: Any, data: NodeArc, bounded: bool) -> None:
    ceiling = data.ceiling.tolist() if bounded else [None] * len(data.arcs)
    bounds = each(model.arcs, ((0, most) for most in ceiling))
    model.arc_name = data.arc_name
    model.add_component(data.arc_name, pyo.Var(model.arcs, bounds=bounds, initialize=0.0))
    in_units(model, data.flow_unit, [arc_flows(model)])


def _add_link_flows(model: Any, data: NodeArc) -> None:
    most = (bound if bound < np.inf else None for bound in data.most_flow.tolist())
    bounds = each(model.links, ((0, bound) for bound in most))
    model.flow = pyo.Var(model.links, bounds=bounds, initialize=0.0)
    for flow, arcs in zip(model.flow.values(), np.diff(data.summation.indptr), strict=True):
        if not arcs:
            flow.fix(0.0)
    in_units(model, data.flow_unit, [model.flow])


def _add_trips(model: Any, data: NodeArc, elastic: bool) -> None:
    model.pairs = index(data.pairs)
    trips = each(model.pairs, data.trips.tolist())
    if data.trips.dtype == object:  # expressions of parameters
        model.trips = pyo.Expression(model.pairs, initialize=trips)
        return
    model.trips = pyo.Var(model.pairs, bounds=(0, None), initialize=trips)
    if not elastic:
        model.trips.fix()
    in_units(model, data.flow_unit, [model.trips])


def arc_flows(model: Any) -> Any:
    """The variable x, by origin or by path."""
    return model.component(model.arc_name)


def conservation(model: Any, data: NodeArc) -> list[Any]:
    """The relation at each stop."""
    net_inflow = product(data.incidence, arc_flows(model))
    ending = product(data.ending, model.trips)
    return [left == d for left, d in zip(net_inflow, ending, strict=True)]


def aggregation(model: Any, data: NodeArc) -> list[Any]:
    """The relation on each link; True where no route uses it."""
    summed = product(data.summation, arc_flows(model))
    return [v.fixed or v == x for v, x in zip(model.flow.values(), summed, strict=True)]


def limits(model: Any, data: NodeArc) -> list[Any]:
    """The relation of each limit."""
    level = product(data.limit_matrix, model.flow)
    return [left <= b for left, b in zip(level, data.limit_bound.tolist(), strict=True)]


def add_conservation(model: Any, data: NodeArc) -> None:
    model.conservation = constraints(model.stops, conservation(model, data))
    in_units(model, data.flow_unit, [model.conservation])


def add_aggregation(model: Any, data: NodeArc) -> None:
    model.aggregation = constraints(model.links, aggregation(model, data))
    in_units(model, data.flow_unit, [model.aggregation])


def add_limits(model: Any, data: NodeArc) -> None:
    model.limit = constraints(model.limits, limits(model, data))
    in_units(model, data.flow_unit, [model.limit])


def add_demand(model: Any, data: NodeArc, demand: Elastic) -> None:
    """d = D(u), for a new variable u, `od_cost`."""
    typical = each(model.pairs, demand.cost.tolist())
    bounds = each(
        model.pairs, zip(_LOWEST_COST_SHARE * demand.cost, demand.highest_cost, strict=True)
    )
    model.od_cost = pyo.Var(model.pairs, bounds=bounds, initialize=typical)
    wanted = (demand.trips(k, u) for k, u in enumerate(model.od_cost.values()))
    made = zip(model.trips.values(), wanted, strict=True)
    model.demand = constraints(model.pairs, (d == trips for d, trips in made))
    in_units(model, data.cost_unit, [model.od_cost])
    in_units(model, data.flow_unit, [model.demand])


def benefit(model: Any, demand: Elastic) -> Any:
    """The area under the inverse demand, up to a constant. With d = D(u) it is d u - integral D."""
    costs = enumerate(model.od_cost.values())
    return pyo.quicksum(demand.trips(k, u) * u - demand.area(k, u) for k, u in costs)


def class_costs(model: Any, data: NodeArc) -> Any:
    """What the classes pay beyond the links' costs."""
    costs = zip(data.arc_cost.tolist(), arc_flows(model).values(), strict=True)
    # Leave out the zeros. A cost that is not a float is an expression of parameters.
    return pyo.quicksum(cost * x for cost, x in costs if not isinstance(cost, float) or cost)


def minimise(model: Any, data: NodeArc, objective: Any) -> None:
    model.objective = pyo.Objective(expr=objective)
    in_units(model, data.flow_unit * data.cost_unit, [model.objective])


def pyomo_flows(model: Any) -> Flows:
    multipliers = np.maximum(-duals(model, model.limit), 0.0)
    return Flows(values(arc_flows(model)), values(model.trips), multipliers)
