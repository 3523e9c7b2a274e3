"""The restricted master of DSD, as a step d from the present flows of the active pairs' paths.

    minimise    g'd + sum over links a of the integral from 0 to z_a of c_a(v_a + s) - c_a(v_a)
    subject to  z = D d,   sum of d over each pair's paths = 0,   d >= -h

h are the path flows, g their costs, v the link flows, and D the path-link matrix. Written as a
step, the objective keeps its digits near equilibrium. The quadratic model has c_a linearised.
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

    costs: np.ndarray
    lowest: np.ndarray  # -h, or a trust region's edge
    links: sparse.csr_array  # D
    pairs: sparse.csr_array


def pyomo_model(data: Master, lowest_change: np.ndarray, extra: Callable[[int, Any], Any]) -> Model:
    """`extra(a, z)` is link a's integral, and `lowest_change` is -v."""
    import pyomo.environ as pyo

    from formulations.pyomo_tools import constraints, each, index, new_model, product, values

    model = new_model("restricted_master")
    model.paths, model.links = index(range(len(data.costs))), index(range(len(lowest_change)))
    model.pairs = index(range(data.pairs.shape[0]))
    for name, labels, lowest in (
        ("step", model.paths, data.lowest),
        ("change", model.links, lowest_change),
    ):
        bounds = each(labels, ((least, None) for least in lowest.tolist()))
        model.add_component(name, pyo.Var(labels, bounds=bounds, initialize=0.0))
    change = list(model.change.values())
    moved = zip(change, product(data.links, model.step), strict=True)
    model.aggregation = constraints(model.links, (z == summed for z, summed in moved))
    model.demand = constraints(model.pairs, (net == 0 for net in product(data.pairs, model.step)))
    (linear,) = product(sparse.csr_array(data.costs[None, :]), model.step)
    model.objective = pyo.Objective(expr=linear + pyo.quicksum(map(extra, model.links, change)))
    return model, lambda: values(model.step)


def quadratic_model(data: Master, slope: np.ndarray) -> Model:
    import cvxpy as cp

    step = cp.Variable(len(data.costs), name="step", bounds=[data.lowest, None])
    curved = sparse.diags_array(np.sqrt(slope)) @ data.links
    objective = data.costs @ step + cp.sum_squares(curved @ step) / 2
    return cp.Problem(cp.Minimize(objective), [data.pairs @ step == 0]), lambda: step.value
