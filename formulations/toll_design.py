"""Second-best tolls, as a mathematical program with equilibrium constraints.

    minimise    f(v, B y)
    subject to  lower <= y <= upper                                     toll[name]
                v is an equilibrium for the costs c(v) + B y            as in `complementarity`

B gives each tolled link the toll of its group. A solver without complementarity is given each
product bounded by the parameter `relaxation`.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from formulations.complementarity import add_conditions
from formulations.data import Elastic, LinkFunction, NodeArc
from formulations.flow_polytope import pyomo_variables
from formulations.pyomo_tools import each, in_units, index, product


class Tolls(NamedTuple):
    names: Sequence[Hashable]
    matrix: sparse.csr_array  # B
    lower: np.ndarray
    upper: np.ndarray


def pyomo_model(
    data: NodeArc,
    cost: LinkFunction,
    demand: Elastic | None,
    tolls: Tolls,
    term: Callable[[int, Sequence[Any], Any], Any],
    with_benefit: bool,
) -> Any:
    """f is the sum over links of term(a, all flows, a's toll), less the trips' benefit if asked."""
    model = pyomo_variables(data, "toll_design", elastic=demand is not None, bounded=False)
    model.tolls = index(tolls.names)
    bounds = each(model.tolls, zip(tolls.lower.tolist(), tolls.upper.tolist(), strict=True))
    first = each(model.tolls, np.clip(0.0, tolls.lower, tolls.upper).tolist())
    model.toll = pyo.Var(model.tolls, bounds=bounds, initialize=first)
    charged, v = product(tolls.matrix, model.toll), list(model.flow.values())
    add_conditions(model, data, lambda a, flows: cost(a, flows) + charged[a], demand)
    total = pyo.quicksum(term(a, v, charged[a]) for a in range(len(v)))
    if demand is not None and with_benefit:
        paid = zip(model.trips.values(), product(data.ending.T, model.distance), strict=True)
        total -= pyo.quicksum(d * u - demand.area(k, u) for k, (d, u) in enumerate(paid))
    model.objective = pyo.Objective(expr=total)
    model.relaxation = pyo.Param(initialize=0.0, mutable=True)
    in_units(model, data.cost_unit, [model.toll])
    return model
