"""The path flows of greatest entropy that give an equilibrium's link flows.

A route then has a share of its pair's trips in proportion to exp(the sum of its links' weights).
The weights minimise a smooth convex function, the dual, by Newton's method. So wherever pairs
choose between the same two stretches of road, they split in the same proportion.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.feasibility import solve_in_domain
from tapmodels.algorithms.run import Run
from tapmodels.algorithms.ties.routes import Ties
from tapmodels.kernels.master.merging import find_moves
from tapmodels.kernels.paths.pool import PathPool
from tapmodels.model.arrays import Floats, dot
from tapmodels.model.declared.assignment import Assignment
from tapmodels.results.outcome import Solution

_EXACT_GAP = 1e-14  # to which the equilibrium is refined: as far as rounding allows
_MAX_ROUNDS = 200  # of that refinement
_PATIENCE = 8  # its rounds without a better gap, which show that rounding has been reached
_MAX_STEPS = 150  # of Newton's method on the dual
_MAX_HALVINGS = 40  # of one step
_TOLERANCE = 1e-13  # the error left in any link flow, as a share of the largest
_REGULARISATION = 1e-11  # of its diagonal, added to the singular Hessian
_LONGEST_STEP = 5.0  # in the logarithm of a route's share
_NO_FLOW = 1e-11  # of the largest link flow: what the method leaves on a route that must be empty
_NO_SHARE = 1e-6  # of its pair's trips


def most_likely(assignment: Assignment, solution: Solution, threads: int | None) -> Solution:
    """Only a precise equilibrium shows which routes tie, so the solution is first refined.

    Its own link flows are kept, unless it has flow on a route that turns out not to be shortest.
    """
    run = Run(_EXACT_GAP, None, _MAX_ROUNDS, threads, patience=_PATIENCE)
    exact = solve_in_domain(DSD(), assignment, run, solution)
    ties = Ties(assignment, exact, run.best_gap, run.threads)
    kept = solution if ties.holds(solution) else exact
    pool = ties.routes()
    _fit(pool, kept.routes.carried(len(assignment.pairs)), kept.link_flows(assignment))
    return replace(kept, routes=pool)


def _fit(pool: PathPool, trips: Floats, link_flow: Floats) -> None:
    """Set the flows of all the pool's routes."""
    counts, first = pool.counts(), pool.stored.first[:-1]
    pool.flow[first[counts > 0]] = trips[counts > 0]
    if not (counts > 1).any():
        return
    wanted = link_flow - pool.link_flows()
    dual = _Dual(pool, trips, wanted)
    largest = link_flow.max()
    flow = dual.solve(_TOLERANCE * largest)
    is_empty = (flow < _NO_FLOW * largest) & (flow < _NO_SHARE * dual.trips[dual.pair])
    pool.flow[dual.routes] = np.where(is_empty, 0.0, flow)
    pool.scale_to(trips)


class _Dual:
    """Over the pairs that have a choice. Each route is seen as a move from its pair's first."""

    def __init__(self, pool: PathPool, trips: Floats, wanted: Floats) -> None:
        """`wanted` is the change of link flows from having all trips on first routes."""
        active, counts = pool.active_pairs(), pool.counts()
        self.routes = np.flatnonzero(np.repeat(counts > 1, counts))
        self.pair = np.repeat(np.arange(len(active)), counts[active])
        self.trips = trips[active]
        self._first = np.cumsum(counts[active]) - counts[active]
        one_class = np.zeros(len(counts), np.int16)
        move, sign, path, base = find_moves(
            pool.stored, active, pool.stored.first[active], one_class
        )
        start, row, weight = pool.differences(path, base)
        matrix = sparse.csr_array(
            sparse.csc_array((weight, row, start), (pool.links, len(path)), float)
        )
        # Keep one of the links whose rows are equal or opposite: a random product finds them.
        signature = np.abs(matrix @ np.random.default_rng(0).random(len(path)))
        signature, distinct = np.unique(signature, return_index=True)
        self._matrix = matrix[distinct[signature > 0]]
        self._wanted = wanted[distinct[signature > 0]]
        places = move[self.routes], np.arange(len(self.routes))
        shape = len(path), len(self.routes)
        self._moves = sparse.csr_array((sign[self.routes], places), shape, float)

    def solve(self, tolerance: float) -> Floats:
        """The routes' flows."""
        utility = np.zeros(len(self.routes))
        flow = self._flows(utility)
        for _ in range(_MAX_STEPS):
            error = self._error(flow)
            if np.abs(error).max() <= tolerance:
                break
            direction = self._direction(flow, error, tolerance)
            change = self._moves.T @ (self._matrix.T @ direction)
            share = min(1.0, _LONGEST_STEP / (self._spread(change, flow) or 1.0))
            # The dual is convex, so it has fallen if its derivative has not turned by much.
            for _ in range(_MAX_HALVINGS):
                flow = self._flows(utility + share * change)
                if dot(self._error(flow), direction) <= -0.5 * dot(error, direction):
                    break
                share /= 2
            utility += share * change
        return flow

    def _spread(self, change: Floats, flow: Floats) -> float:
        """The greatest gain of a route over its pair's mean."""
        mean = np.add.reduceat(flow * change, self._first) / np.maximum(self.trips, 1e-300)
        return float((change - mean[self.pair]).max())

    def _flows(self, utility: Floats) -> Floats:
        weight = np.exp(utility - np.maximum.reduceat(utility, self._first)[self.pair])
        return weight * (self.trips / np.add.reduceat(weight, self._first))[self.pair]

    def _error(self, flow: Floats) -> Floats:
        return self._matrix @ (self._moves @ flow) - self._wanted

    def _direction(self, flow: Floats, error: Floats, tolerance: float) -> Floats:
        """The Hessian is the covariance of link use within pairs. It is singular."""
        from scipy.sparse.linalg import splu

        scaled = flow / np.sqrt(np.maximum(self.trips, 1e-300))[self.pair]
        by_pair = sparse.csr_array((scaled, (np.arange(len(flow)), self.pair)))
        means = self._matrix @ (self._moves @ by_pair)
        squares = self._matrix @ sparse.diags_array(abs(self._moves) @ flow) @ self._matrix.T
        floor = sparse.diags_array(_REGULARISATION * squares.diagonal() + tolerance)
        hessian = sparse.csc_array(squares - means @ means.T + floor)
        return -splu(hessian, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve(error)
