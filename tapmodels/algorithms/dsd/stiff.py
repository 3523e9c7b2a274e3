"""A linearised master that sweeps cannot solve, because some rows are far steeper than the rest.

A useful step then moves many columns together, so as to leave the steep rows alone. Mehrotra's
interior-point method finds it in a dozen factorisations, however steep the rows are.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tapmodels.kernels.master.quadratic import normal_matrix
from tapmodels.model.arrays import Floats, dot

_MAX_STEPS = 40  # about a dozen are usual
_EXHAUSTED = 1e-6  # of the tolerance: at less complementarity, further steps gain nothing
_INSIDE = 0.1  # of its room: how far from a bound each variable starts
_TO_BOUNDARY = 0.995  # the share of the way to the nearest bound that a step may go
_REGULARISATION = 1e-13  # of a column's curvature: any less, and rounding spoils the factors
_SNAP = 1e-2  # a variable that a predictor takes this much nearer to a bound belongs on it


class Box(NamedTuple):
    """Minimise cost'x + sum(slope (matrix x)^2) / 2, for x between lower <= 0 and upper >= 0.

    The last `slacks` columns have one entry each.
    """

    matrix: sparse.csc_array
    cost: Floats
    slope: Floats
    lower: Floats
    upper: Floats
    slacks: int = 0


class _Point(NamedTuple):
    """An iterate, or a change of one. `gaps` and `prices` have a line for each side's bounds."""

    gaps: Floats
    prices: Floats
    rise: Floats  # of each row's cost


def solve_stiff(box: Box, tolerance: float, should_stop: Callable[[], bool]) -> Floats:
    """A point whose excess cost is under `tolerance`, or else the lowest that was found."""
    system = _System(box)
    room = box.upper - box.lower
    above = np.clip(-box.lower, _INSIDE * room, (1 - _INSIDE) * room)
    gaps = np.array([above, room - above])
    prices = np.maximum([box.cost, -box.cost], 0.0)
    point = _Point(gaps, prices + (gaps * prices).mean() / gaps, np.zeros(system.rows))
    best = np.zeros(len(room))
    least = 0.0  # the objective at `best`
    for _ in range(_MAX_STEPS):
        gaps, prices, _ = point
        solve = system.factorise(point)
        if solve is None:
            break
        predictor = solve(-gaps * prices)
        x = _snapped(box, gaps, predictor.gaps)
        gradient = system.gradient(x)
        value = dot(box.cost + gradient, x) / 2
        if value < least:
            best, least = x, value
        excess = dot(gradient, x - np.where(gradient > 0, box.lower, box.upper))
        complementarity = dot(gaps, prices)
        if excess <= tolerance:
            return x
        if complementarity <= _EXHAUSTED * tolerance or should_stop():
            break
        predicted = _advanced(point, predictor, 1.0)
        centring = (dot(predicted.gaps, predicted.prices) / complementarity) ** 3
        aim = min(centring, 1.0) * complementarity / gaps.size
        corrector = solve(aim - gaps * prices - predictor.gaps * predictor.prices)
        point = _advanced(point, corrector, _TO_BOUNDARY)
    return best


def _snapped(box: Box, gaps: Floats, change: Floats) -> Floats:
    """The point that a whole step reaches, with those variables on their bounds that come near."""
    on_lower, on_upper = gaps + change < _SNAP * gaps
    x = np.where(on_upper, box.upper, box.lower + gaps[0] + change[0])
    return np.where(on_lower, box.lower, x)


def _advanced(point: _Point, step: _Point, to_boundary: float) -> _Point:
    fastest_fall = -min((step.gaps / point.gaps).min(), (step.prices / point.prices).min())
    share = min(1.0, to_boundary / fastest_fall) if fastest_fall > 0 else 1.0
    return _Point(*(now + share * change for now, change in zip(point, step, strict=True)))


class _System:
    """Newton's equations, reduced to one for each distinct row.

    Links in series, and a link and its limit, have equal rows. A row with a single entry, such as
    a pair's demand, only adds to its column's `own` slope.
    """

    def __init__(self, box: Box) -> None:
        self._box = box
        self._moves = len(box.cost) - box.slacks
        matrix = sparse.csr_array(box.matrix)
        entries = np.diff(matrix.indptr) * (box.slope > 0)
        self._own = matrix[entries == 1].power(2).T @ box.slope[entries == 1]
        self._matrix, self._slope = matrix[entries > 1], box.slope[entries > 1]
        self._transpose = self._matrix.T
        self.rows = len(self._slope)
        moves, self._slacks = self._matrix[:, : self._moves], self._matrix[:, self._moves :]
        # Equal rows have equal products with a random vector, and others almost never do.
        signature = moves @ np.random.default_rng(0).random(self._moves)
        _, first, self._group = np.unique(signature, return_index=True, return_inverse=True)
        self._distinct = sparse.csc_array(moves[first])
        self._least = _REGULARISATION * (self._matrix.power(2).T @ self._slope)

    def gradient(self, x: Floats) -> Floats:
        return self._box.cost + self._own * x + self._transpose @ (self._slope * (self._matrix @ x))

    def factorise(self, point: _Point) -> Callable[[Floats], _Point] | None:
        """The function from a wanted change of gaps x prices to Newton's step."""
        from scipy.linalg.lapack import dpotrf, dpotrs

        gaps, prices, rise = point
        moves, group = self._moves, self._group
        x = self._box.lower + gaps[0]
        response = 1 / (self._own + self._least + (prices / gaps).sum(axis=0))
        slope = 1 / (1 / self._slope + abs(self._slacks) @ response[moves:])
        shared = np.bincount(group, slope).astype(np.float64)
        distinct = self._distinct
        normal = normal_matrix(distinct.indptr, distinct.indices, distinct.data, response, shared)
        factor, failed = dpotrf(normal.T, lower=True, clean=False, overwrite_a=True)
        if failed:
            return None
        cost_error = self._box.cost + self._own * x + self._transpose @ rise - prices[0] + prices[1]
        flow_error = self._matrix @ x - rise / self._slope

        def solve(wanted: Floats) -> _Point:
            pull = wanted[0] / gaps[0] - wanted[1] / gaps[1] - cost_error
            free_move = response * pull
            error = flow_error + self._slacks @ free_move[moves:]
            mean_error = np.bincount(group, slope * error) / shared
            side = mean_error + distinct @ free_move[:moves]
            total = dpotrs(factor, side, lower=True)[0] if len(side) else side
            change = slope * ((total / shared)[group] + (error - mean_error[group]))
            move = response * (pull - self._transpose @ change)
            gap_change = np.array([move, -move])
            return _Point(gap_change, (wanted - prices * gap_change) / gaps, change)

        return solve
