"""Fisk's program, whose minimum is the logit equilibrium of separable costs.

minimise    Beckmann's function + sum over routes of f ln(f / the pair's trips) / theta
subject to  Beckmann's constraints

Under logit, the choice at a node does not depend on the rest of the route. So the sum over routes
is one over arcs, and no route is listed:

    sum over arcs of x ln(x / n) / theta
    n = sum of x over the arcs of a stop            passing[stop], choice[stop]
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from formulations import beckmann
from formulations.data import Elastic, Linear, LinkFunction, NodeArc


class Choices(NamedTuple):
    """For each arc, the stop at which it is chosen, and its class's theta."""

    stop: np.ndarray
    theta: np.ndarray

    @property
    def contested(self) -> np.ndarray:
        """The arcs that are not alone at their stop. The others add nothing."""
        return np.flatnonzero(np.bincount(self.stop)[self.stop] > 1)

    @property
    def by_stop(self) -> sparse.csr_array:
        arcs = np.arange(len(self.stop))
        return sparse.csr_array((np.ones(len(arcs)), (self.stop, arcs)))


def pyomo_model(
    data: NodeArc, choices: Choices, integral: LinkFunction, demand: Elastic | None
) -> Any:
    model = beckmann.pyomo_model(data, integral, demand)
    model.name = "fisk"
    add_choice(model, data, choices)
    model.objective.expr += entropy_term(model, choices)
    return model


def add_choice(model: Any, data: NodeArc, choices: Choices) -> None:
    import pyomo.environ as pyo

    from formulations.flow_polytope import arc_flows
    from formulations.pyomo_tools import assign, constraints, in_units, product

    model.passing = pyo.Var(model.stops, bounds=(0, None))
    summed = zip(model.passing.values(), product(choices.by_stop, arc_flows(model)), strict=True)
    model.choice = constraints(model.stops, (n == x for n, x in summed))
    in_units(model, data.flow_unit, [model.passing, model.choice])
    # The logarithm needs a start above zero.
    start = np.full(len(choices.stop), data.flow_unit)
    assign(arc_flows(model), start)
    assign(model.passing, choices.by_stop @ start)


def entropy_term(model: Any, choices: Choices) -> Any:
    import pyomo.environ as pyo

    from formulations.flow_polytope import arc_flows

    x = list(arc_flows(model).values())
    n = list(model.passing.values())
    theta = choices.theta.tolist()
    return pyo.quicksum(
        x[a] * pyo.log(x[a] / n[choices.stop[a]]) / theta[a] for a in choices.contested
    )


def cvxpy_model(
    data: NodeArc, choices: Choices, sum_of_integrals: Callable[[Any], Any], demand: Linear | None
) -> Any:
    import cvxpy as cp

    from formulations.convex_polytope import minimum

    program = beckmann.cvxpy_model(data, sum_of_integrals, demand)
    x = program.var_dict[data.arc_name]
    arcs = choices.contested
    objective = program.objective.expr
    if len(arcs):
        passing = choices.by_stop[choices.stop[arcs]] @ x
        objective += (data.flow_unit / choices.theta[arcs]) @ cp.rel_entr(x[arcs], passing)
    return minimum("fisk", objective, program.constraints)
