"""Masters for aggregate decomposition. Each improves the weights, and returns its iterations."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.aggregate.hull import Hull
from tapmodels.algorithms.inequalities.accpm import ACCPM
from tapmodels.algorithms.inequalities.centres import Polytope
from tapmodels.algorithms.line_search import line_search
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Floats
from tapmodels.model.sets import Simplex

_MAX_PROJECTIONS = 50
_CUTS_A_COLUMN = 60


def along_newest(hull: Hull) -> int:
    """Frank and Wolfe's step: a line search towards the newest column."""
    _advance(hull, np.eye(len(hull.weights))[-1])
    return 1


def variable_metric(hull: Hull, tolerance: float, run: Run) -> int:
    """Projections in the metric of the symmetrised Jacobian, each with a line search."""
    for iteration in range(_MAX_PROJECTIONS):
        costs, table = hull.costs(hull.weights), hull.table
        if hull.weights @ costs - costs.min() <= tolerance or run.should_stop():
            return iteration
        moves = hull.flows - table.flow[:, None]
        metric = moves.T @ (table.formula().jacobian(table.flow) @ moves)
        if not _advance(hull, _simplex_minimum(moves.T @ table.cost, (metric + metric.T) / 2)):
            break
    return iteration + 1


def _advance(hull: Hull, target: Floats) -> float:
    hull.table.load(hull.flows @ hull.weights)
    share, _ = line_search(hull.table, hull.flows @ (target - hull.weights))
    hull.weights = (1 - share) * hull.weights + share * target
    return share


def _simplex_minimum(costs: Floats, metric: Floats) -> Floats:
    """Minimise costs'z + z' metric z / 2 on the simplex, as non-negative least squares."""
    from scipy.optimize import nnls

    scale = np.sqrt(np.maximum(np.abs(metric.diagonal()), np.abs(costs).max()))
    values, vectors = np.linalg.eigh(metric / np.outer(scale, scale))
    root = np.sqrt(np.maximum(np.abs(values), 1e-12))
    total = 1e3 * scale.min()  # the weight of the equation that the weights add up to 1
    matrix = np.vstack([root[:, None] * vectors.T, total / scale])
    target = np.append(-(vectors.T @ (costs / scale)) / root, total)
    weights = nnls(matrix, target, maxiter=100 * len(costs))[0] / scale
    return weights / weights.sum()


def cutting_planes(method: ACCPM, hull: Hull, tolerance: float, slab: float, run: Run) -> int:
    """ACCPM on the weights, whose sum may miss 1 by `slab` in variants 2 to 4."""
    count, best, cuts = len(hull.weights), np.inf, 0
    for cuts, (weights, costs) in enumerate(
        method.cuts(_start(method, count, slab), hull.costs, run), 1
    ):
        gap = weights @ costs - costs.min()
        if gap < best:
            best, hull.weights = gap, weights
        if gap <= tolerance or cuts >= _CUTS_A_COLUMN * count or run.should_stop():
            break
    if method.variant == 4:
        hull.weights = Simplex(count).project(hull.weights)
    return cuts


def _start(method: ACCPM, count: int, slab: float) -> Polytope:
    centroid, ones = np.full(count, 1 / count), np.ones((1, count))
    if method.variant == 1:
        return Polytope(-np.eye(count), np.zeros(count), ones, np.ones(1), centroid, centroid)
    rows, bounds = np.vstack([-np.eye(count), ones, -ones]), np.append(np.zeros(count), [1, -1])
    y, slack = centroid, np.append(centroid, [slab, slab])
    if method.variant == 2:  # no guess: Newton's method has to find the slab
        y, slack = np.zeros(count), np.ones(count + 2)
    return Polytope(
        rows, bounds + np.append(np.zeros(count), [slab, slab]), ones[:0], np.zeros(0), y, slack
    )
