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

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from formulations.data import Elastic, Flows, LinkFunction, NodeArc
from formulations.flow_polytope import pyomo_relations, pyomo_variables
from formulations.pyomo_tools import each, in_units, product, values


def pyomo_model(data: NodeArc, cost: LinkFunction, demand: Elastic | None) -> Any:
    model = pyomo_variables(data, "complementarity", elastic=demand is not None, bounded=False)
    add_conditions(model, data, cost, demand)
    return model


def add_conditions(model: Any, data: NodeArc, cost: LinkFunction, demand: Elastic | None) -> None:
    """State the equilibrium on a model that has the flow variables."""
    model.distance = pyo.Var(model.stops, initialize=0.0)
    model.price = pyo.Var(model.links, initialize=0.0)
    model.multiplier = pyo.Var(model.limits, bounds=(0, None), initialize=0.0)
    x, u, v, p, m = (
        list(variables.values())
        for variables in (
            model.origin_flow,
            model.distance,
            model.flow,
            model.price,
            model.multiplier,
        )
    )
    conservation, aggregation, limit = pyomo_relations(model, data)
    shadow_toll = product(data.limit_matrix.T, model.multiplier)
    price, gain = product(data.summation.T, model.price), product(data.incidence.T, model.distance)
    own = data.arc_cost.tolist()

    model.wardrop = _paired(
        model.arcs,
        ((x[k] >= 0, price[k] + own[k] - gain[k] >= 0) for k in range(len(x))),
    )
    model.conservation = _paired(model.stops, zip(u, conservation, strict=True))
    model.aggregation = _paired(model.links, zip(v, aggregation, strict=True))
    model.pricing = _paired(
        model.links, ((p[a], p[a] == cost(a, v) + shadow_toll[a]) for a in range(len(v)))
    )
    model.limit = _paired(model.limits, ((m[j] >= 0, limit[j]) for j in range(len(m))))
    if demand is not None:
        d, at_end = list(model.trips.values()), data.ending.tocsc().indices
        for k, stop in enumerate(at_end):
            u[stop].value = float(demand.cost[k])
        wanted = (demand.trips(k, u[stop]) for k, stop in enumerate(at_end))
        model.demand = _paired(
            model.pairs, ((q >= 0, q - w >= 0) for q, w in zip(d, wanted, strict=True))
        )
        in_units(model, data.flow_unit, [model.demand])
    in_units(model, data.flow_unit, [model.conservation, model.aggregation, model.limit])
    in_units(
        model,
        data.cost_unit,
        [model.distance, model.price, model.multiplier, model.wardrop, model.pricing],
    )


def pyomo_flows(model: Any) -> Flows:
    return Flows(
        values(model.origin_flow), values(model.trips), np.maximum(values(model.multiplier), 0.0)
    )


def _paired(labels: Any, pairs: Iterable[tuple[Any, Any]]) -> Any:
    """One condition for each label, but none where the relation holds by construction."""
    conditions = each(labels, pairs)

    def rule(_: Any, *label: Any) -> Any:
        variable, relation = conditions[label if label in conditions else label[0]]
        return Complementarity.Skip if relation is True else complements(variable, relation)

    return Complementarity(labels, rule=rule)
