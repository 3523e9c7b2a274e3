"""How equilibrium flows respond to tolls, over all the routes that are equally short."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tapmodels.algorithms.ties.routes import Ties
from tapmodels.kernels.master.columns import bases
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment
from tapmodels.results.outcome import Solution

_REGULARISATION = 1e-12
_MAX_DENSE_LINKS = 5_000


class Response:
    """The derivative R of link flows by link tolls, as a factorised operator.

    Equally short routes stay so, so D'(J dv + dt) = 0, where D holds their differences and J is
    the Jacobian of costs. And dv = D dh - M (J dv + dt), where M is the response of elastic demand.
    Path flows dh are not unique, but dv is, so a little regularisation changes nothing.
    """

    def __init__(
        self, assignment: Assignment, solution: Solution, gap: float, threads: int = 1
    ) -> None:
        from scipy.sparse.linalg import splu

        ties, links = Ties(assignment, solution, gap, threads, free_roads=True), assignment.links
        jacobian = ties.choice_cost.jacobian(ties.flow)
        self._moves = moves = _few(ties.detours()[0])
        system = sparse.csc_array(moves.T @ jacobian @ moves)
        size = np.abs(system.diagonal())
        floor = sparse.diags_array(
            _REGULARISATION * (size + 1e-3 * (size.sum() or 1) / (len(size) or 1))
        )
        self._demand = _demand_response(assignment, ties)
        if self._demand is None:
            self._factor = (
                splu(sparse.csc_array(system + floor), "MMD_AT_PLUS_A", 0.01) if len(size) else None
            )
        else:
            top = [sparse.eye_array(links) + self._demand @ jacobian, -moves]
            self._factor = splu(
                sparse.block_array([top, [moves.T @ jacobian, floor]], format="csc")
            )

    def of_flows(self, tolls: Floats) -> Floats:
        """R times a change of tolls, or times several as columns."""
        if self._factor is None:
            return 0 * tolls
        if self._demand is None:
            return -(self._moves @ self._factor.solve(self._moves.T @ tolls))
        side = np.concatenate([self._demand @ tolls, self._moves.T @ tolls])
        return -self._factor.solve(side)[: len(tolls)]

    def adjoint(self, gradient: Floats) -> Floats:
        """R' times a function's gradient by flows: its gradient by all tolls, from one solve."""
        if self._factor is None:
            return 0 * gradient
        if self._demand is None:
            return -(self._moves @ self._factor.solve(self._moves.T @ gradient, "T"))
        found = self._factor.solve(np.append(gradient, np.zeros(self._moves.shape[1])), "T")
        return -(self._demand @ found[: len(gradient)] + self._moves @ found[len(gradient) :])


def _few(moves: sparse.csc_array) -> sparse.csc_array:
    """Columns with the same span. Where all routes tie, detours far outnumber the links."""
    used = np.unique(moves.indices)
    if moves.shape[1] <= len(used) or len(used) > _MAX_DENSE_LINKS:
        return moves
    from scipy.linalg.lapack import dpstrf

    # The columns of a Cholesky factor of D D' span those of D.
    gram = (moves[used] @ moves[used].T).toarray()
    factor, order, rank, _ = dpstrf(gram, tol=1e-9 * gram.max(), lower=True)
    basis = sparse.coo_array(np.tril(factor)[:, :rank])
    places = used[order[basis.row] - 1], basis.col
    return sparse.csc_array((basis.data, places), (moves.shape[0], rank))


def _demand_response(assignment: Assignment, ties: Ties) -> sparse.csr_array | None:
    if assignment.demand_curve is None:
        return None
    pool, pair = ties.pool, np.flatnonzero(ties.trips > 0)
    start, row, sign = pool.differences(bases(pool.stored, pair, pool.flow), None)
    routes = sparse.csc_array((sign, row, start), (pool.links, len(pair)), float)
    slope = assignment.demand_curve.take(pair).derivative()(np.maximum(routes.T @ ties.paid, 0.0))
    return sparse.csr_array(routes @ sparse.diags_array(-slope) @ routes.T)
