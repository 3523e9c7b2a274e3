"""Whether a solver really works here, found by a tiny solve."""

from __future__ import annotations

from typing import Any

from solvers_glue.interface import Adapter, Request


def probe(solver: Adapter) -> str | None:
    """None if the solver finds the least x + 2 y with x + y >= 1; else what to do about it."""
    if (advice := solver.missing()) is not None:
        return advice
    model, x = _pyomo() if solver.language == "pyomo" else _cvxpy()
    try:
        answer = solver.solve(model, Request(tolerance=1e-7, time_limit=10))
    except Exception as error:  # a broken installation can fail in any way
        return f"installed, but it fails: {error}"
    if answer.has_point and abs(x.value - 1) < 1e-3:
        return None
    return f"installed, but it fails: {answer.message}"


def _pyomo() -> tuple[Any, Any]:
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    model.enough = pyo.Constraint(expr=model.x + model.y >= 1)
    model.cost = pyo.Objective(expr=model.x + 2 * model.y)
    return model, model.x


def _cvxpy() -> tuple[Any, Any]:
    import cvxpy as cp

    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    return cp.Problem(cp.Minimize(x + 2 * y), [x + y >= 1]), x
