"""Beckmann's program, whose minimum is the user equilibrium of separable costs.

minimise    sum over links a of the integral of c_a from 0 to v_a
subject to  v in the flow polytope

Class costs are added, and with elastic demand the benefit of the trips made is taken off.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from formulations.data import Elastic, Linear, LinkFunction, NodeArc
from formulations.flow_polytope import cvxpy_minimum, pyomo_minimum


def pyomo_model(data: NodeArc, integral: LinkFunction, demand: Elastic | None) -> Any:
    return pyomo_minimum(data, "beckmann", integral, demand)


def cvxpy_model(
    data: NodeArc, sum_of_integrals: Callable[[Any], Any], demand: Linear | None
) -> Any:
    return cvxpy_minimum(data, "beckmann", sum_of_integrals, demand)
