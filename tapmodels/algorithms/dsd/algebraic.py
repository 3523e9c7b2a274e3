"""The master as an algebraic model, sent to a solver."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from formulations import restricted_master
from solvers_glue import Adapter, Answer, Status
from tapmodels.algorithms.dsd.linearised import Linearised
from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Floats, Ints, indicator

_TRUST = 1e4  # the longest step, in typical steps: far bounds cost a solver its accuracy
_RESIDUE = 1e-5  # what an interior-point solver leaves on a path that should be empty
_GAUSS_POINTS = 3
_NEW_PATHS = 300


class Algebraic(Linearised):
    """Pyomo solvers get the true costs, and CVXPY solvers a quadratic model of them.

    The solver's step is only a direction for the line search, so a poor answer does no harm.
    """

    max_steps = 4

    def __init__(self, solver: Adapter, call: Callable[[Any, int], Answer]) -> None:
        self._solver, self._call = solver, call

    def prepare(self, problem: Restricted) -> None:
        problem.rebase()

    def direction(self, problem: Restricted, costs: Floats, tolerance: float, run: Run) -> Floats:
        chosen = _worth_modelling(problem, costs)
        flow, matrix = problem.flow[chosen], problem.matrix()[:, chosen].tocsr()
        rows = np.flatnonzero(np.diff(matrix.indptr))
        slope = np.abs(problem.table.slope[rows])
        cost_unit = problem.excess(costs) / problem.flow.sum()
        curvature = float(np.median((matrix[rows].power(2).T @ slope)[~problem.is_base[chosen]]))
        flow_unit = cost_unit / max(curvature, cost_unit / flow.mean())
        bases, pair = np.unique(problem.columns.base[chosen], return_inverse=True)
        data = restricted_master.Master(
            costs=costs[chosen] / cost_unit,
            lowest=-np.minimum(flow / flow_unit, _TRUST),
            links=matrix[rows],
            pairs=indicator(pair, len(bases)),
        )
        if self._solver.language == "cvxpy":
            model, read = restricted_master.quadratic_model(data, slope * flow_unit / cost_unit)
        else:
            lowest = -np.minimum(problem.table.flow[rows] / flow_unit, _TRUST * len(flow))
            extra = _integrals(problem, rows, flow_unit, cost_unit)
            model, read = restricted_master.pyomo_model(data, lowest, extra)
        answer = self._call(model, 200 + 5 * len(flow))  # an active-set solver can cycle
        step = np.zeros(len(costs))
        if answer.has_point and answer.status is not Status.INFEASIBLE:
            found = flow_unit * read()
            emptied = flow + found < _RESIDUE * np.minimum(flow_unit, np.bincount(pair, flow)[pair])
            step[chosen] = np.where(emptied, -flow, found)
        return problem.feasible(step)


def _worth_modelling(problem: Restricted, costs: Floats) -> Ints:
    """The paths in use and the most promising of the rest, with their bases.

    Most new paths of a round want the same few shortcuts, and end with no flow.
    """
    base, used = problem.columns.base, (problem.flow > 0) & ~problem.is_base
    gain = np.where(problem.flow > 0, 0.0, -costs * problem.flow[base])
    best = np.argsort(-gain)[: max(_NEW_PATHS, used.sum())]
    paths = np.append(np.flatnonzero(used), best[gain[best] > 0])
    return np.union1d(paths, base[paths])


def _integrals(
    problem: Restricted, rows: Ints, flow_unit: float, cost_unit: float
) -> Callable[[int, Any], Any]:
    from tapmodels.algorithms.algebraic.pyomo_costs import gauss_integral, pyomo_function

    cost = pyomo_function(problem.table.formula().take(rows))
    flow, present = problem.table.flow[rows].tolist(), problem.table.cost[rows].tolist()

    def rise(a: int, change: Any) -> Any:
        return (cost(a, flow[a] + flow_unit * change) - present[a]) / cost_unit

    def integral(a: int, change: Any) -> Any:
        if rows[a] >= problem.links:  # a limit's penalty has a kink, so its quadratic model serves
            return float(problem.table.slope[rows[a]]) * flow_unit / cost_unit * change**2 / 2
        return gauss_integral(partial(rise, a), change, _GAUSS_POINTS)

    return integral
