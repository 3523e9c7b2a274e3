"""The analytic centre of a polytope.

maximise    sum over rows i of log s_i
subject to  rows y + s = bounds,   equations y = levels
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from formulations.data import Model


def pyomo_model(
    rows: np.ndarray, bounds: np.ndarray, equations: np.ndarray, levels: np.ndarray
) -> Model:
    import pyomo.environ as pyo

    from formulations.pyomo_tools import constraints, index, new_model, product, values

    model = new_model("analytic_centre")
    model.faces, model.equations = index(range(len(bounds))), index(range(len(levels)))
    model.y = pyo.Var(range(rows.shape[1]), initialize=0.0)
    model.slack = pyo.Var(model.faces, bounds=(0, None), initialize=1.0)
    left, level = (product(sparse.csr_array(matrix), model.y) for matrix in (rows, equations))
    model.face = constraints(
        model.faces, (left[i] + model.slack[i] == bounds[i] for i in model.faces)
    )
    model.equation = constraints(model.equations, (level[i] == levels[i] for i in model.equations))
    potential = pyo.quicksum(map(pyo.log, model.slack.values()))
    model.potential = pyo.Objective(expr=potential, sense=pyo.maximize)
    return model, lambda: values(model.y)


def cvxpy_model(
    rows: np.ndarray, bounds: np.ndarray, equations: np.ndarray, levels: np.ndarray
) -> Model:
    import cvxpy as cp

    y = cp.Variable(rows.shape[1], name="y")
    held = [equations @ y == levels] if len(levels) else []
    return cp.Problem(cp.Maximize(cp.sum(cp.log(bounds - rows @ y))), held), lambda: y.value
