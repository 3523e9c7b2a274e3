"""Wardrop's conditions as a mixed complementarity problem, which needs no objective.

    x >= 0       complements  p + u[from] - u[to] >= 0                  wardrop[origin, from, to]
    u free       complements  sum entering x - sum leaving x = d        conservation[origin, node]
    v free       complements  v = sum over origins of x                 aggregation[from, to]
    p free       complements  p = c(v) + A' m                           pricing[from, to]
    m >= 0       complements  A v <= b                                  limit[name]
    d >= 0       complements  d >= D(u), if demand is elastic           demand[origin, destination]

x is `origin_flow`, u is `distance` from the origin, v is `flow`, p is `price`, m is `multiplier`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations import flow_polytope as polytope
from formulations.data import Elastic, Flows, LinkFunction, NodeArc
from formulations.pyomo_tools import in_units, paired, product, values


def pyomo_model(data: NodeArc, cost: LinkFunction, demand: Elastic | None) -> Any:
    elastic = demand is not None
    model = polytope.pyomo_variables(data, "complementarity", elastic=elastic, bounded=False)
    add_conditions(model, data, cost, demand)
    return model


def add_conditions(model: Any, data: NodeArc, cost: LinkFunction, demand: Elastic | None) -> None:
    """State the equilibrium on a model that has the flow variables."""
    _add_dual_variables(model, data)
    _add_wardrop(model, data)
    _add_conservation(model, data)
    _add_aggregation(model, data)
    _add_pricing(model, data, cost)
    _add_limits(model, data)
    if demand is not None:
        _add_demand(model, data, demand)


def _add_dual_variables(model: Any, data: NodeArc) -> None:
    model.distance = pyo.Var(model.stops, initialize=0.0)
    model.price = pyo.Var(model.links, initialize=0.0)
    model.multiplier = pyo.Var(model.limits, bounds=(0, None), initialize=0.0)
    in_units(model, data.cost_unit, [model.distance, model.price, model.multiplier])


def _add_wardrop(model: Any, data: NodeArc) -> None:
    x = list(polytope.arc_flows(model).values())
    price = product(data.summation.T, model.price)
    gain = product(data.incidence.T, model.distance)
    own = data.arc_cost.tolist()
    conditions = ((x[k] >= 0, price[k] + own[k] - gain[k] >= 0) for k in range(len(x)))
    model.wardrop = paired(model.arcs, conditions)
    in_units(model, data.cost_unit, [model.wardrop])


def _add_conservation(model: Any, data: NodeArc) -> None:
    conditions = zip(model.distance.values(), polytope.conservation(model, data), strict=True)
    model.conservation = paired(model.stops, conditions)
    in_units(model, data.flow_unit, [model.conservation])


def _add_aggregation(model: Any, data: NodeArc) -> None:
    conditions = zip(model.flow.values(), polytope.aggregation(model, data), strict=True)
    model.aggregation = paired(model.links, conditions)
    in_units(model, data.flow_unit, [model.aggregation])


def _add_pricing(model: Any, data: NodeArc, cost: LinkFunction) -> None:
    v = list(model.flow.values())
    shadow_toll = product(data.limit_matrix.T, model.multiplier)
    prices = enumerate(model.price.values())
    model.pricing = paired(model.links, ((p, p == cost(a, v) + shadow_toll[a]) for a, p in prices))
    in_units(model, data.cost_unit, [model.pricing])


def _add_limits(model: Any, data: NodeArc) -> None:
    limits = zip(model.multiplier.values(), polytope.limits(model, data), strict=True)
    model.limit = paired(model.limits, ((m >= 0, limit) for m, limit in limits))
    in_units(model, data.flow_unit, [model.limit])


def _add_demand(model: Any, data: NodeArc, demand: Elastic) -> None:
    distances = list(model.distance.values())
    od_cost = [distances[stop] for stop in data.ending.tocsc().indices]
    for u, typical in zip(od_cost, demand.cost.tolist(), strict=True):
        u.value = typical
    trips = enumerate(model.trips.values())
    conditions = ((d >= 0, d - demand.trips(k, od_cost[k]) >= 0) for k, d in trips)
    model.demand = paired(model.pairs, conditions)
    in_units(model, data.flow_unit, [model.demand])


def pyomo_flows(model: Any) -> Flows:
    multipliers = np.maximum(values(model.multiplier), 0.0)
    return Flows(values(polytope.arc_flows(model)), values(model.trips), multipliers)
