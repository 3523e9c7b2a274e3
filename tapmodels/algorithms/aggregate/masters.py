"""Masters for aggregate decomposition. Each improves the weights, and returns its iterations."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tapmodels.algorithms.aggregate.hull import Hull
from tapmodels.algorithms.algebraic.master import Choices, MasterSolver
from tapmodels.algorithms.inequalities.accpm import ACCPM
from tapmodels.algorithms.inequalities.centres import Polytope
from tapmodels.algorithms.line_search import line_search
from tapmodels.algorithms.run import Run
from tapmodels.kernels.master.simplices import simplex_step
from tapmodels.model.arrays import Floats
from tapmodels.model.sets import Simplex
from tapmodels.results.outcome import StopReason

# Limits on the work of one master. The next round goes on from wherever it stops.
_MAX_PROJECTIONS = 50
_MAX_SOLVER_CALLS = 4
_CUTS_A_COLUMN = 60

_LEAST_EIGENVALUE = 1e-12  # scaled: keeps a singular metric invertible
_EQUATION_WEIGHT = 1e3  # makes least squares treat "the weights add up to 1" as a constraint
_INDEFINITE = -1e-8  # a scaled eigenvalue below this is not rounding
_FLATTEST = 1e-9  # the least weight of a column in a norm, as a share of the greatest


def along_newest(hull: Hull) -> int:
    """Frank and Wolfe's step: a line search towards the newest column."""
    _advance(hull, np.eye(len(hull.weights))[-1])
    return 1


def variable_metric(hull: Hull, tolerance: float, run: Run, *, repair: bool) -> int:
    """Projections in the metric of the symmetrised Jacobian, each with a line search.

    Where costs are not monotone, that matrix may be indefinite, and so define no projection. With
    `repair` its eigenvalues lose their signs. Without, the run ends there.
    """
    for iteration in range(_MAX_PROJECTIONS):
        if _excess(hull, hull.weights) <= tolerance or run.should_stop():
            return iteration
        table = hull.table
        moves = hull.flows - table.flow[:, None]
        jacobian = moves.T @ (table.formula().jacobian(table.flow) @ moves)
        target = _simplex_minimum(moves.T @ table.cost, (jacobian + jacobian.T) / 2, repair)
        if target is None:
            run.details["solver_message"] = "the metric is indefinite, so it gives no projection"
            run.stop(StopReason.SOLVER_FAILED)
            return iteration
        if not _advance(hull, target):
            break
    return iteration + 1


def by_solver(solver: MasterSolver, hull: Hull, trips: float, tolerance: float, run: Run) -> int:
    """The algebraic model of the master. A column's flow is its weight times all the `trips`."""
    for iteration in range(_MAX_SOLVER_CALLS):
        weights = hull.weights
        excess = _excess(hull, weights)
        if excess <= tolerance or run.should_stop():
            return iteration
        base = np.argmax(weights)
        moves = (hull.flows - hull.flows[:, [base]]) / trips
        choices = Choices(
            flow=weights * trips,
            costs=moves.T @ hull.table.cost,
            matrix=sparse.csr_array(moves),
            group=np.zeros(len(weights), np.int64),
            is_base=np.arange(len(weights)) == base,
            mean_excess=excess / trips,
        )
        target = np.maximum(weights + solver.step(hull.table, choices, run) / trips, 0.0)
        target /= target.sum()
        # Where costs are not monotone, the way to an equilibrium may begin uphill.
        if _excess(hull, target) < excess:
            hull.weights = target
        elif not _advance(hull, target):
            break
    return iteration + 1


def _excess(hull: Hull, weights: Floats) -> float:
    """What a mixture pays above its cheapest column. It loads the table."""
    costs = hull.costs(weights)
    return float(weights @ costs - costs.min())


def _advance(hull: Hull, target: Floats) -> float:
    hull.table.load(hull.flows @ hull.weights)
    share, _ = line_search(hull.table, hull.flows @ (target - hull.weights))
    hull.weights = (1 - share) * hull.weights + share * target
    return share


def _simplex_minimum(costs: Floats, metric: Floats, repair: bool) -> Floats | None:
    """Minimise costs'z + z' metric z / 2 on the simplex, as non-negative least squares."""
    from scipy.optimize import nnls

    scale = np.sqrt(np.maximum(np.abs(metric.diagonal()), np.abs(costs).max()))
    values, vectors = np.linalg.eigh(metric / np.outer(scale, scale))
    if not repair and values.min() < _INDEFINITE:
        return None
    root = np.sqrt(np.maximum(np.abs(values), _LEAST_EIGENVALUE))
    total = _EQUATION_WEIGHT * scale.min()
    matrix = np.vstack([root[:, None] * vectors.T, total / scale])
    target = np.append(-(vectors.T @ (costs / scale)) / root, total)
    weights = nnls(matrix, target, maxiter=100 * len(costs))[0] / scale
    return weights / weights.sum()


def cutting_planes(method: ACCPM, hull: Hull, tolerance: float, slab: float, run: Run) -> int:
    """ACCPM on the weights, whose sum may miss 1 by `slab` in variants 2 to 4."""
    count = len(hull.weights)
    best = np.inf
    cuts = 0
    for weights, costs in method.cuts(_start(method, count, slab), hull.costs, run):
        cuts += 1
        gap = weights @ costs - costs.min()
        if gap < best:
            best = gap
            hull.weights = weights
        if gap <= tolerance or cuts >= _CUTS_A_COLUMN * count or run.should_stop():
            break
    if method.variant == 4:
        hull.weights = NORMS[method.norm](hull)
    return cuts


def _nearest(hull: Hull) -> Floats:
    return Simplex(len(hull.weights)).project(hull.weights)


def _nearest_by_jacobian(hull: Hull) -> Floats:
    """The projection in the norm that the diagonal of the weights' Jacobian gives."""
    hull.table.load(hull.flows @ hull.weights)
    jacobian = hull.table.formula().jacobian(hull.table.flow)
    diagonal = np.abs((hull.flows * (jacobian @ hull.flows)).sum(axis=0))
    if not diagonal.any():  # constant costs
        return _nearest(hull)
    diagonal = np.maximum(diagonal / diagonal.max(), _FLATTEST)
    feasible = _nearest(hull)
    gradient = diagonal * (feasible - hull.weights)
    step = simplex_step(np.array([0, len(feasible)]), feasible, gradient, diagonal)
    return np.maximum(feasible + step, 0.0)


# How variant 4 brings its weights back to the simplex.
NORMS = {"euclidean": _nearest, "jacobian": _nearest_by_jacobian}


def _start(method: ACCPM, count: int, slab: float) -> Polytope:
    """The first polytope: the simplex of the weights, or a slab around it."""
    centroid = np.full(count, 1 / count)
    ones = np.ones((1, count))
    if method.variant == 1:
        return Polytope(-np.eye(count), np.zeros(count), ones, np.ones(1), centroid, centroid)
    rows = np.vstack([-np.eye(count), ones, -ones])
    bounds = np.append(np.zeros(count), [1 + slab, -1 + slab])
    if method.variant == 2:  # no guess: Newton's method has to find the slab
        y = np.zeros(count)
        slack = np.ones(count + 2)
    else:
        y = centroid
        slack = np.append(centroid, [slab, slab])
    return Polytope(rows, bounds, np.zeros((0, count)), np.zeros(0), y, slack)
