"""The system optimum.

minimise    sum over links a of v_a c_a(v)
subject to  v in the flow polytope
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from formulations.data import LinkFunction, NodeArc
from formulations.flow_polytope import cvxpy_minimum, pyomo_minimum


def pyomo_model(data: NodeArc, cost: LinkFunction) -> Any:
    return pyomo_minimum(data, "system_optimum", lambda a, v: v[a] * cost(a, v))


def cvxpy_model(data: NodeArc, total_cost: Callable[[Any], Any]) -> Any:
    """CVXPY cannot see that a product is convex, so the total comes already multiplied out."""
    return cvxpy_minimum(data, "system_optimum", total_cost)
