"""A master problem of either decomposition, stated as a step and sent to a solver."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from formulations import master_step
from formulations.data import Model
from solvers_glue import Adapter, Answer, Status
from tapmodels.algorithms.algebraic.external import any_adapter
from tapmodels.algorithms.method import NO_OBJECTIVE
from tapmodels.algorithms.run import Run
from tapmodels.kernels.costs import CostTable
from tapmodels.model.arrays import Flags, Floats, Ints, indicator
from tapmodels.model.declared.assignment import Assignment
from tapmodels.results.outcome import StopReason

_TOLERANCE = 1e-7  # the solver's; the model is scaled to the round's excess, so this is enough
_MAX_FAILURES = 3  # of the solver in a row, after which the run stops
_TRUST = 1e4  # the longest step, in typical steps: far bounds cost a solver its accuracy
_RESIDUE = 1e-5  # what an interior-point solver leaves on a column that should be empty
_GAUSS_POINTS = 3  # exact for costs up to the fifth power, and so for the usual BPR cost

# Sends a model to a solver, with a tolerance and a limit on iterations.
Call = Callable[[Adapter, Any, Run, float, int], Answer]


class Choices(NamedTuple):
    """Columns among which flow may move, within groups: paths of pairs, or whole loadings."""

    flow: Floats
    costs: Floats
    matrix: sparse.csr_array  # how a unit more on each column changes the rows of the cost table
    group: Ints  # numbered from 0
    is_base: Flags  # whether the others of its group are measured from it
    mean_excess: float  # what a unit of flow pays above the cheapest column of its group


class _Scaled(NamedTuple):
    """The rows of a cost table that a step can change, in the units that the solver sees."""

    table: CostTable
    rows: Ints
    flow_unit: float
    cost_unit: float


def solver_refusal(solver: str, assignment: Assignment) -> str | None:
    """Why a master for this solver cannot be written down."""
    if assignment.choice_cost.separable:
        return None
    if assignment.has_objective:
        return "for a system optimum its master needs separable costs"
    return NO_OBJECTIVE if any_adapter(solver).language == "cvxpy" else None


class MasterSolver:
    """Pyomo solvers get the true costs, and CVXPY solvers a quadratic model of them."""

    def __init__(self, solver: str, call: Call, assignment: Assignment) -> None:
        self._solver = any_adapter(solver)
        self._call = call
        self._links = assignment.links
        self._is_separable = assignment.choice_cost.separable
        self._failures = 0

    def step(self, table: CostTable, choices: Choices, run: Run) -> Floats:
        """The change of each column's flow that solves the master; none if the solver fails."""
        flow, group = choices.flow, choices.group
        rows = np.flatnonzero(np.diff(choices.matrix.indptr))
        matrix = choices.matrix[rows]
        curvatures = matrix.power(2).T @ np.abs(table.slope[rows])
        curvature = float(np.median(curvatures[~choices.is_base]))
        cost_unit = choices.mean_excess
        flow_unit = cost_unit / max(curvature, cost_unit / flow.mean())
        data = master_step.Master(
            costs=choices.costs / cost_unit,
            lowest_step=-np.minimum(flow / flow_unit, _TRUST),
            lowest_change=-np.minimum(table.flow[rows] / flow_unit, _TRUST * len(flow)),
            links=matrix,
            groups=indicator(group, group.max() + 1),
        )
        model, read = self._model(data, _Scaled(table, rows, flow_unit, cost_unit))
        if not self._solve(model, len(flow), run):
            return np.zeros(len(flow))
        step = flow_unit * read()
        emptied = flow + step < _RESIDUE * np.minimum(flow_unit, np.bincount(group, flow)[group])
        return np.where(emptied, -flow, step)

    def _model(self, data: master_step.Master, scaled: _Scaled) -> Model:
        if self._solver.language == "cvxpy":
            slope = np.abs(scaled.table.slope[scaled.rows])
            return master_step.quadratic_model(data, slope * scaled.flow_unit / scaled.cost_unit)
        if self._is_separable:
            return master_step.program(data, _integrals(scaled, self._links))
        return master_step.conditions(data, partial(_rises, scaled, self._links))

    def _solve(self, model: Any, columns: int, run: Run) -> bool:
        """Returns whether the model now holds a point."""
        max_iterations = 200 + 5 * columns  # an active-set solver can cycle
        answer = self._call(self._solver, model, run, _TOLERANCE, max_iterations)
        self._failures = self._failures + 1 if answer.status is Status.FAILED else 0
        if self._failures >= _MAX_FAILURES and not run.should_stop():
            run.stop(StopReason.SOLVER_FAILED)
        return answer.has_point and answer.status is not Status.INFEASIBLE


def _integrals(scaled: _Scaled, links: int) -> Callable[[int, Any], Any]:
    """(row, its change of flow) -> the integral of the rise in its cost."""
    from tapmodels.algorithms.algebraic.pyomo_costs import gauss_integral, pyomo_function

    table, rows, flow_unit, cost_unit = scaled
    cost = pyomo_function(table.formula().take(rows))
    flow = table.flow[rows].tolist()
    present = table.cost[rows].tolist()

    def rise(a: int, change: Any) -> Any:
        return (cost(a, flow[a] + flow_unit * change) - present[a]) / cost_unit

    def integral(a: int, change: Any) -> Any:
        if rows[a] >= links:  # a limit's penalty has a kink, so its quadratic model serves
            return float(table.slope[rows[a]]) * flow_unit / cost_unit * change**2 / 2
        return gauss_integral(partial(rise, a), change, _GAUSS_POINTS)

    return integral


def _rises(scaled: _Scaled, links: int, changes: list[Any]) -> list[Any]:
    """The rise in each row's cost, when all the rows' flows change by so much."""
    from tapmodels.algorithms.algebraic.pyomo_costs import link_function

    table, rows, flow_unit, cost_unit = scaled
    cost = link_function(table.formula())
    flows = np.maximum(table.flow, 0.0).tolist()
    for row, change in zip(rows.tolist(), changes, strict=True):
        flows[row] += flow_unit * change

    def rise(row: int, change: Any) -> Any:
        if row >= links:  # a limit's penalty has a kink, so its tangent serves
            return float(table.slope[row]) * flow_unit * change
        return cost(row, flows) - float(table.cost[row])

    return [each / cost_unit for each in map(rise, rows.tolist(), changes)]
