"""The analytic centre of a polytope.

maximise    sum over rows i of log s_i          potential
subject to  rows y + s = bounds                 face[i], with s as slack[i]
            equations y = levels                equation[j]
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from formulations.data import Model


class Faces(NamedTuple):
    """{y: rows y <= bounds, equations y = levels}."""

    rows: np.ndarray
    bounds: np.ndarray
    equations: np.ndarray
    levels: np.ndarray


def pyomo_model(data: Faces) -> Model:
    import pyomo.environ as pyo

    from formulations.pyomo_tools import new_model, values

    model = new_model("analytic_centre")
    model.y = pyo.Var(range(data.rows.shape[1]), initialize=0.0)
    model.slack = pyo.Var(range(len(data.bounds)), bounds=(0, None), initialize=1.0)
    _add_faces(model, data)
    _add_equations(model, data)
    potential = pyo.quicksum(map(pyo.log, model.slack.values()))
    model.potential = pyo.Objective(expr=potential, sense=pyo.maximize)
    return model, lambda: values(model.y)


def cvxpy_model(data: Faces) -> Model:
    import cvxpy as cp

    y = cp.Variable(data.rows.shape[1], name="y")
    slack = data.bounds - data.rows @ y
    equations = [data.equations @ y == data.levels] if len(data.levels) else []
    return cp.Problem(cp.Maximize(cp.sum(cp.log(slack))), equations), lambda: y.value


def _add_faces(model: Any, data: Faces) -> None:
    from formulations.pyomo_tools import constraints, index, product

    left = product(sparse.csr_array(data.rows), model.y)
    model.faces = index(range(len(left)))
    faces = (left[i] + model.slack[i] == data.bounds[i] for i in model.faces)
    model.face = constraints(model.faces, faces)


def _add_equations(model: Any, data: Faces) -> None:
    from formulations.pyomo_tools import constraints, index, product

    left = product(sparse.csr_array(data.equations), model.y)
    model.equations = index(range(len(left)))
    equations = (left[j] == data.levels[j] for j in model.equations)
    model.equation = constraints(model.equations, equations)
