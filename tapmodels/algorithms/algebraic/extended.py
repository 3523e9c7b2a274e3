"""Models that a user has been given, may have added constraints to, and hands back.

A constraint on link flows alone becomes a limit: its tangent at the solution, with its dual as
the multiplier. The certificate then checks the optimality conditions of the extended model.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tapmodels.algorithms.algebraic.models import Built
from tapmodels.algorithms.algebraic.whole import WholeModel, conclude, no_flows
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.limits import Limits
from tapmodels.model.errors import InputError
from tapmodels.results.outcome import Solution

# Gives an assignment at other values of its parameters.
At = Callable[[Assignment, Mapping[str, Any]], Assignment]


class _Tangent(NamedTuple):
    """gradient @ (flow - solved flow) + excess <= 0."""

    name: str
    gradient: Floats
    excess: float
    multiplier: float


class _Receipt:
    """What a model was when it was handed out. Copies of the model share it."""

    def __init__(self, built: Built, own: set[Any]) -> None:
        self.built = built._replace(model=None)
        self.own = own  # the names or ids of the model's own parts
        flows = () if is_cvxpy(built.model) else built.model.flow.values()
        self.bounds = [flow.bounds for flow in flows]

    def __deepcopy__(self, _: Any) -> _Receipt:
        return self


def hand_out(built: Built) -> Any:
    model = built.model
    if is_cvxpy(model):  # a user builds a new Problem, so the receipt goes on a variable
        own = {constraint.id for constraint in model.constraints}
        model.var_dict["flow"].tapmodels_receipt = _Receipt(built, own)
    else:
        model.tapmodels_receipt = _Receipt(built, set(model.component_map()))
    return model


def is_cvxpy(model: Any) -> bool:
    return type(model).__module__.startswith("cvxpy.")


def solve_extended(
    assignment: Assignment, model: Any, method: WholeModel, run: Run, at: At
) -> tuple[Assignment, Solution]:
    """The assignment with the user's constraints among its limits, and the solver's answer."""
    holder = getattr(model, "var_dict", {}).get("flow") if is_cvxpy(model) else model
    receipt = getattr(holder, "tapmodels_receipt", None)
    if receipt is None or receipt.built.commodities.assignment is not assignment:
        raise InputError(
            "the model did not come from this problem's to_pyomo() or to_cvxpy(). "
            "Note that at() makes another problem"
        )
    built = receipt.built._replace(model=model)
    if built.parameters:
        assignment = at(assignment, _values_in(model, built.parameters))
        built = built._replace(commodities=built.commodities.at(assignment))
    run.hold(no_flows(assignment))
    with _bounds_as_rows(model, receipt):
        answer = method.send(built, run)
        if not answer.has_point:
            return assignment, conclude(assignment, no_flows(assignment), answer, run)
        flows = built.flows(model)
        read_rows = _cvxpy_rows if is_cvxpy(model) else _pyomo_rows
        added = dict(read_rows(model, receipt.own))
    if others := [name for name, tangents in added.items() if tangents is None]:
        run.details["uncertified_constraints"] = ", ".join(others)
    tangents = [t for group in added.values() for t in group or () if t.gradient.any()]
    flow = built.commodities.data.summation @ flows.arc_flow
    solution = built.commodities.solution(flows)
    multipliers = np.append(solution.multipliers, [max(t.multiplier, 0.0) for t in tangents])
    extended = replace(assignment, limits=assignment.limits + _as_limits(tangents, flow))
    return extended, conclude(extended, replace(solution, multipliers=multipliers), answer, run)


def _values_in(model: Any, names: Mapping[str, str]) -> dict[str, Any]:
    components = {name: model.component(own) for name, own in names.items()}
    return {
        name: [each.value for each in own.values()] if own.is_indexed() else own.value
        for name, own in components.items()
    }


def _as_limits(tangents: list[_Tangent], flow: Floats) -> Limits:
    matrix = sparse.csr_array(np.array([t.gradient for t in tangents]).reshape(-1, len(flow)))
    link = np.where(np.diff(matrix.indptr) == 1, matrix.indices[matrix.indptr[:-1]], -1)
    bound = matrix @ flow - np.array([t.excess for t in tangents])
    return Limits([t.name for t in tangents], link, matrix, bound)


@contextmanager
def _bounds_as_rows(model: Any, receipt: _Receipt) -> Iterator[None]:
    """While solving, state a user's bounds on Pyomo's link flows as rows, which have duals."""
    if is_cvxpy(model):
        yield
        return
    import pyomo.environ as pyo

    changed = []
    used = np.diff(receipt.built.commodities.data.summation.indptr) > 0
    model.flow_bound = pyo.Constraint(pyo.Any)
    for flow, is_used, ours in zip(model.flow.values(), used, receipt.bounds, strict=True):
        if is_used and (flow.fixed or flow.bounds != ours):
            changed.append((flow, flow.lb, flow.ub, flow.fixed, flow.value))
            if flow.fixed:
                model.flow_bound[flow.index()] = flow == flow.value
            elif flow.lb or flow.ub is not None:
                model.flow_bound[flow.index()] = (flow.lb or None, flow, flow.ub)
            flow.bounds, flow.fixed = ours, False
    try:
        yield
    finally:
        model.del_component("flow_bound")
        for flow, lower, upper, fixed, value in changed:
            flow.bounds = lower, upper
            if fixed:
                flow.fix(value)


def _pyomo_rows(model: Any, own: set[Any]) -> Iterator[tuple[str, list[_Tangent] | None]]:
    import pyomo.environ as pyo
    from pyomo.core.expr import differentiate, identify_variables

    position = pyo.ComponentMap((flow, a) for a, flow in enumerate(model.flow.values()))
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if row.parent_component().name in own:
            continue
        variables = list(identify_variables(row.body, include_fixed=False))
        if not all(variable in position for variable in variables):
            yield row.name, None
            continue
        gradient = np.zeros(len(position))
        level = pyo.value(row.body)
        gradient[[position[v] for v in variables]] = differentiate(row.body, wrt_list=variables)
        dual = model.dual.get(row, 0.0)
        tangents = [
            _Tangent(row.name, sign * gradient, sign * (level - bound), -sign * dual)
            for sign, bound in ((1, row.ub), (-1, row.lb))
            if bound is not None
        ]
        yield row.name, tangents


def _cvxpy_rows(model: Any, own: set[Any]) -> Iterator[tuple[str, list[_Tangent] | None]]:
    from cvxpy.constraints import Equality, Inequality

    flow = model.var_dict["flow"]
    for number, row in enumerate((row for row in model.constraints if row.id not in own), 1):
        name = row.label or f"constraint_{number}"
        on_flows = [variable.id for variable in row.variables()] == [flow.id]
        if not (on_flows and isinstance(row, Equality | Inequality) and row.dual_value is not None):
            yield name, None
            continue
        gradient = row.expr.grad[flow]
        gradient = gradient.toarray() if sparse.issparse(gradient) else np.array([[gradient]])
        excess, dual = (np.ravel(values, "F") for values in (row.expr.value, row.dual_value))
        signs = (1, -1) if isinstance(row, Equality) else (1,)
        yield (
            name,
            [
                _Tangent(name, sign * gradient[:, k], sign * excess[k], sign * dual[k])
                for k in range(len(excess))
                for sign in signs
            ],
        )
