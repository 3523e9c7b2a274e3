"""The system optimum.

minimise    sum over links a of v_a c_a(v)
subject to  v in the flow polytope

Class costs are added, and with elastic demand the benefit of the trips made is taken off.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from formulations.data import Elastic, Linear, LinkFunction, NodeArc
from formulations.flow_polytope import cvxpy_minimum, pyomo_minimum


def pyomo_model(data: NodeArc, cost: LinkFunction, demand: Elastic | None) -> Any:
    return pyomo_minimum(data, "system_optimum", lambda a, v: v[a] * cost(a, v), demand)


def cvxpy_model(data: NodeArc, total_cost: Callable[[Any], Any], demand: Linear | None) -> Any:
    """CVXPY cannot see that a product is convex, so the total comes already multiplied out."""
    return cvxpy_minimum(data, "system_optimum", total_cost, demand)
