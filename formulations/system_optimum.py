"""The system optimum.

minimise    sum over links a of v_a c_a(v)
subject to  each origin's flows x carry its trips       conservation
            v = sum over origins of x                   aggregation
            A v <= b                                    limit

Class costs are added, and with elastic demand the benefit of the trips made is taken off.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from formulations.data import Elastic, Linear, LinkFunction, NodeArc


def pyomo_model(data: NodeArc, cost: LinkFunction, demand: Elastic | None) -> Any:
    from formulations import flow_polytope as polytope

    model = polytope.pyomo_variables(data, "system_optimum", elastic=demand is not None)
    polytope.add_conservation(model, data)
    polytope.add_aggregation(model, data)
    polytope.add_limits(model, data)
    v = list(model.flow.values())
    total_cost = sum(v[a] * cost(a, v) for a in range(len(v)))
    objective = total_cost + polytope.class_costs(model, data)
    if demand is not None:
        polytope.add_demand(model, data, demand)
        objective -= polytope.benefit(model, demand)
    polytope.minimise(model, data, objective)
    return model


def cvxpy_model(data: NodeArc, total_cost: Callable[[Any], Any], demand: Linear | None) -> Any:
    """CVXPY cannot see that a product is convex, so the total comes already multiplied out."""
    from formulations import convex_polytope as polytope

    variables = polytope.variables(data, elastic=demand is not None)
    constraints = [
        polytope.conservation(variables, data),
        polytope.aggregation(variables, data),
        *polytope.limits(variables, data),
    ]
    objective = total_cost(variables.flow) + polytope.class_costs(variables, data)
    if demand is not None:
        objective -= polytope.benefit(variables, demand)
    return polytope.minimum("system_optimum", objective, constraints)
