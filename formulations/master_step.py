"""The master problem of a simplicial decomposition, as a step d from the present flows h.

In DSD a column is a path, and a group is a pair: the restricted master. In aggregate decomposition
a column is a whole loading, and all are in one group: the aggregate master. With v the link flows,
g the columns' costs, D their links, and r(z) = c(v + z) - c(v), the program is

    minimise    g'd + sum over links a of the integral of r_a from 0 to z_a
    subject to  z = D d                                 aggregation[link]
                sum of d over each group = 0            demand[group]
                d >= -h                                 the bound of step[column]

Asymmetric costs leave no objective. The same constraints then go with

    h + d >= 0  complements  g + D' r(z) - u >= 0       wardrop[column]

where u is the least cost of the column's group. Written as a step, a model keeps its digits near
equilibrium. The quadratic model has r linearised.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from formulations.data import Model


@dataclass(frozen=True)
class Master:
    """The data, in units in which costs and steps are near 1."""

    costs: np.ndarray  # g
    lowest_step: np.ndarray  # -h, or a trust region's edge
    lowest_change: np.ndarray  # -v, or the same
    links: sparse.csr_array  # D
    groups: sparse.csr_array  # groups x columns


def program(data: Master, integral: Callable[[int, Any], Any]) -> Model:
    """In Pyomo. `integral(a, z_a)` is that of r_a."""
    import pyomo.environ as pyo

    from formulations.pyomo_tools import product, values

    model = _variables(data)
    _add_aggregation(model, data)
    _add_demand(model, data)
    (linear,) = product(sparse.csr_array(data.costs[None, :]), model.step)
    integrals = pyo.quicksum(map(integral, model.links, model.change.values()))
    model.objective = pyo.Objective(expr=linear + integrals)
    return model, lambda: values(model.step)


def conditions(data: Master, rises: Callable[[list[Any]], list[Any]]) -> Model:
    """In Pyomo. `rises(z)` is r(z)."""
    from formulations.pyomo_tools import values

    model = _variables(data)
    _add_aggregation(model, data)
    _add_demand(model, data)
    _add_pricing(model, rises)
    _add_wardrop(model, data)
    return model, lambda: values(model.step)


def quadratic_model(data: Master, slope: np.ndarray) -> Model:
    """In CVXPY, with r_a(z) = slope_a z_a."""
    import cvxpy as cp

    step = cp.Variable(len(data.costs), name="step", bounds=[data.lowest_step, None])
    demand = data.groups @ step == 0
    curved = sparse.diags_array(np.sqrt(slope)) @ data.links
    objective = data.costs @ step + cp.sum_squares(curved @ step) / 2
    return cp.Problem(cp.Minimize(objective), [demand]), lambda: step.value


def _variables(data: Master) -> Any:
    import pyomo.environ as pyo

    from formulations.pyomo_tools import each, index, new_model

    def at_least(labels: Any, lowest: np.ndarray) -> Any:
        bounds = each(labels, ((least, None) for least in lowest.tolist()))
        return pyo.Var(labels, bounds=bounds, initialize=0.0)

    model = new_model("master_step")
    model.columns = index(range(len(data.costs)))
    model.links = index(range(len(data.lowest_change)))
    model.groups = index(range(data.groups.shape[0]))
    model.step = at_least(model.columns, data.lowest_step)
    model.change = at_least(model.links, data.lowest_change)
    return model


def _add_aggregation(model: Any, data: Master) -> None:
    from formulations.pyomo_tools import constraints, product

    moved = zip(model.change.values(), product(data.links, model.step), strict=True)
    model.aggregation = constraints(model.links, (z == summed for z, summed in moved))


def _add_demand(model: Any, data: Master) -> None:
    from formulations.pyomo_tools import constraints, product

    model.demand = constraints(model.groups, (net == 0 for net in product(data.groups, model.step)))


def _add_pricing(model: Any, rises: Callable[[list[Any]], list[Any]]) -> None:
    """A variable for each r_a, so that a cost is written once and not for every column."""
    import pyomo.environ as pyo

    from formulations.pyomo_tools import constraints

    model.rise = pyo.Var(model.links, initialize=0.0)
    priced = zip(model.rise.values(), rises(list(model.change.values())), strict=True)
    model.pricing = constraints(model.links, (r == rise for r, rise in priced))


def _add_wardrop(model: Any, data: Master) -> None:
    import pyomo.environ as pyo

    from formulations.pyomo_tools import paired, product

    model.least_cost = pyo.Var(model.groups, initialize=0.0)
    rise = product(data.links.T, model.rise)
    least = product(data.groups.T, model.least_cost)
    flow = [d - lowest for d, lowest in zip(model.step.values(), data.lowest_step, strict=True)]
    excess = [rise[j] + cost - least[j] for j, cost in enumerate(data.costs.tolist())]
    model.wardrop = paired(model.columns, ((flow[j] >= 0, excess[j] >= 0) for j in model.columns))
