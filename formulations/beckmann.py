"""Beckmann's program, whose minimum is the user equilibrium of separable costs.

minimise    sum over links a of the integral of c_a from 0 to v_a
subject to  each origin's flows x carry its trips       conservation
            v = sum over origins of x                   aggregation
            A v <= b                                    limit

Class costs are added, and with elastic demand the benefit of the trips made is taken off.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from formulations.data import Elastic, Linear, LinkFunction, NodeArc


def pyomo_model(data: NodeArc, integral: LinkFunction, demand: Elastic | None) -> Any:
    from formulations import flow_polytope as polytope

    model = polytope.pyomo_variables(data, "beckmann", elastic=demand is not None)
    polytope.add_conservation(model, data)
    polytope.add_aggregation(model, data)
    polytope.add_limits(model, data)
    v = list(model.flow.values())
    integrals = sum(integral(a, v) for a in range(len(v)))
    objective = integrals + polytope.class_costs(model, data)
    if demand is not None:
        polytope.add_demand(model, data, demand)
        objective -= polytope.benefit(model, demand)
    polytope.minimise(model, data, objective)
    return model


def cvxpy_model(
    data: NodeArc, sum_of_integrals: Callable[[Any], Any], demand: Linear | None
) -> Any:
    from formulations import convex_polytope as polytope

    variables = polytope.variables(data, elastic=demand is not None)
    constraints = [
        polytope.conservation(variables, data),
        polytope.aggregation(variables, data),
        *polytope.limits(variables, data),
    ]
    objective = sum_of_integrals(variables.flow) + polytope.class_costs(variables, data)
    if demand is not None:
        objective -= polytope.benefit(variables, demand)
    return polytope.minimum("beckmann", objective, constraints)
