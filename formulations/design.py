"""A design, as a mathematical program with equilibrium constraints.

    minimise    f(v, y)                                         objective
    subject to  g(v, y) <= 0, or = 0                            constraint[name]
                lower <= y <= upper                             a variable for each parameter
                v is an equilibrium for the costs c(v, y)       as in `complementarity`

A solver without complementarity is given each product bounded by the parameter `relaxation`.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from formulations.complementarity import add_conditions
from formulations.data import Elastic, LinkFunction, NodeArc
from formulations.flow_polytope import pyomo_variables
from formulations.pyomo_tools import constraints, index, product


def lower_level(data: NodeArc, cost: LinkFunction, demand: Elastic | None) -> Any:
    """The equilibrium. Its costs and its data may hold the variables y."""
    model = pyomo_variables(data, "design", elastic=demand is not None, bounded=False)
    add_conditions(model, data, cost, demand)
    model.relaxation = pyo.Param(initialize=0.0, mutable=True)
    return model


def add_upper_level(model: Any, objective: Any, rows: Mapping[Hashable, Any]) -> None:
    model.objective = pyo.Objective(expr=objective)
    model.constraints = index(rows)
    model.constraint = constraints(model.constraints, rows.values())


def link_sums(model: Any, data: NodeArc, weights: np.ndarray) -> list[Any]:
    """On each link, a weighted sum of the flows of its arcs."""
    weighted = sparse.csr_array(data.summation @ sparse.diags_array(weights))
    weighted.eliminate_zeros()
    return product(weighted, model.origin_flow)


def benefit(model: Any, data: NodeArc, demand: Elastic, pairs: Sequence[int]) -> Any:
    """The area under some pairs' inverse demand, less their surplus at the typical cost."""
    trips = list(model.trips.values())
    cost = product(data.ending.T, model.distance)
    return pyo.quicksum(trips[k] * cost[k] - demand.area(k, cost[k]) for k in pairs)
