"""The parts of `flow_polytope`, in CVXPY.

Conic solvers rescale little, so x and the rows are in units of a typical flow.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from formulations.data import Flows, Linear, NodeArc


class Variables(NamedTuple):
    arc_flow: Any  # x
    flow: Any  # v
    trips: Any  # d: numbers, unless demand is elastic


def variables(data: NodeArc, *, elastic: bool) -> Variables:
    return Variables(
        cp.Variable(len(data.arcs), name=data.arc_name, nonneg=True),
        cp.Variable(len(data.links), name="flow"),
        cp.Variable(len(data.pairs), name="trips", nonneg=True) if elastic else data.trips,
    )


def conservation(chosen: Variables, data: NodeArc) -> Any:
    ending = data.ending @ chosen.trips / data.flow_unit
    return _labelled("conservation", data.incidence @ chosen.arc_flow == ending)


def aggregation(chosen: Variables, data: NodeArc) -> Any:
    summed = data.summation @ chosen.arc_flow
    return _labelled("aggregation", chosen.flow / data.flow_unit == summed)


def limits(chosen: Variables, data: NodeArc) -> list[Any]:
    """One constraint for all the limits, or none."""
    if not len(data.limit_bound):
        return []
    level = data.limit_matrix @ chosen.flow / data.flow_unit
    return [_labelled("limit", level <= data.limit_bound / data.flow_unit)]


def class_costs(chosen: Variables, data: NodeArc) -> Any:
    """What the classes pay beyond the links' costs."""
    return data.flow_unit * data.arc_cost @ chosen.arc_flow


def benefit(chosen: Variables, demand: Linear) -> Any:
    """The area under the inverse demand."""
    intercept, slope = demand
    return (intercept / slope) @ chosen.trips - (0.5 / slope) @ cp.square(chosen.trips)


def minimum(name: str, objective: Any, constraints: list[Any]) -> Any:
    return cp.Problem(_labelled(name, cp.Minimize(objective)), constraints)


def _labelled(label: str, part: Any) -> Any:
    part.label = label
    return part


def cvxpy_flows(problem: Any, data: NodeArc) -> Flows:
    limit = (row.dual_value for row in problem.constraints if row.label == "limit")
    arc_flow = problem.var_dict[data.arc_name].value * data.flow_unit
    duals = next(limit, None)  # some solvers give none
    multipliers = np.zeros(len(data.limit_bound)) if duals is None else np.atleast_1d(duals)
    trips = problem.var_dict["trips"].value if "trips" in problem.var_dict else data.trips
    return Flows(arc_flow, trips, np.maximum(multipliers, 0.0) / data.flow_unit)
