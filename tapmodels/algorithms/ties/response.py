"""How an equilibrium responds to small changes, over all the routes that are equally short.

Let class k's link costs change by e_k, and the pairs' costs by h. The first-order response has

    dt = J dv + A' dm                     the cost of each link, with the binding limits' charges
    D_k' (dt + e_k) = 0                   equally short routes stay so; D_k holds their differences
    du = P' (dt + e_k) + h                each pair's cost, along its routes P
    dv_k = D_k y_k - P W du               W is how fast each pair's trips fall with its cost
    A dv = 0                              binding limits stay so

With J' in the place of J, the same equations are their own adjoint.
"""

from __future__ import annotations

from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from tapmodels.algorithms.ties.routes import Ties
from tapmodels.model.algebra.chain_rule import Derivatives
from tapmodels.model.arrays import Floats, Ints, diagonal
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import Unsupported
from tapmodels.results.outcome import Solution

_REGULARISATION = 1e-12  # the y are not unique, but dv is, so a little of it changes nothing
_SWAP_REGULARISATION = 1e-8  # moves that change link flows by much less than its root are swaps
_MAX_DENSE_LINKS = 5_000  # over more links, a dense basis of the detours takes too much memory
_RANK_TOLERANCE = 1e-9  # of the largest entry: a smaller pivot adds nothing to that basis
_PIVOT_THRESHOLD = 0.01  # SuperLU's; a low one prefers the diagonal, which keeps factors sparse
# A matrix is treated as dense if it has more nonzeros than both of these.
_DENSE = 0.03  # as a share of all entries
_FEW_ENTRIES = 30_000
# GMRES, for elastic demand.
_ACCURACY = 1e-10  # its relative residual
_MAX_KRYLOV_VECTORS = 300
_MAX_KRYLOV_RESTARTS = 5


class Change(NamedTuple):
    flows: Floats  # [class, link]
    pair_costs: Floats
    multipliers: Floats


class Response:
    """Detours and limits are factorised. Elastic demand couples all links, so it is iterated."""

    def __init__(
        self,
        assignment: Assignment,
        solution: Solution,
        gap: float,
        threads: int = 1,
        *,
        adjoint: bool = False,
    ) -> None:
        ties = Ties(assignment, solution, gap, threads, free_roads=True)
        self._assignment = assignment
        jacobian = ties.choice_cost.whole_jacobian(ties.flow)
        jacobian.data[~np.isfinite(jacobian.data)] = 0.0  # on empty links, which stay so
        self._jacobian = sparse.csr_array(jacobian.T) if adjoint else jacobian
        self._pairs = _Pairs(assignment, ties)
        self._moves, self._kind = _spanning_moves(*ties.detours())
        self._across = self._moves.T
        self._binding = np.flatnonzero(ties.is_binding)
        self._limits = assignment.limits.matrix
        if not ties.is_binding.all():
            self._limits = self._limits[self._binding]
        self._deterred = self._pairs.deterred_by_each(self._limits)
        self._factor = self._factorised()
        self._swaps = _Swaps(self._moves, self._kind)

    def _factorised(self) -> Any:
        """The equations of detours and limits, in the amounts y and the multipliers dm."""
        moves, limits, jacobian = self._moves, self._limits, self._jacobian
        pushed = self._across @ jacobian
        system = _product(pushed, moves)
        curvature = _floor(system.diagonal())
        system = system + diagonal(_REGULARISATION * curvature)
        if limits.shape[0]:
            crossing = limits @ moves
            lost = limits @ self._deterred
            give = _floor(crossing.power(2) @ (1 / curvature) + np.abs(lost.diagonal()))
            charged = crossing.T - pushed @ self._deterred
            held = -lost - diagonal(_REGULARISATION * give)
            system = sparse.block_array([[system, charged], [crossing, held]])
        return _factor(system)

    def to(self, link_costs: Floats, pair_costs: Floats | float = 0.0) -> Change:
        """The response to a change of each class's cost on each link, and of each pair's cost."""
        pairs, jacobian = self._pairs, self._jacobian
        on_moves = self._swaps.without((self._across @ link_costs.T)[self._each_move()])
        direct = pairs.along(link_costs) + pair_costs
        loaded = np.zeros(self._assignment.links)
        if pairs.are_elastic:
            loaded = self._balanced(on_moves, -pairs.deterred(direct).sum(axis=0))
        amounts, multipliers, flow = self._rerouted(on_moves, loaded)
        every = np.zeros(len(self._assignment.limits))
        every[self._binding] = multipliers
        costs = direct + pairs.along(jacobian @ flow + self._assignment.limits.charges(every))
        by_class = np.zeros((len(amounts), len(link_costs)))
        by_class[self._each_move()] = self._swaps.without(amounts)
        flows = (self._moves @ by_class).T
        if pairs.are_elastic:
            flows = flows - pairs.deterred(costs)
        return Change(flows, costs, every)

    def through_choice(self, found: Derivatives, adjoint: Change) -> None:
        """Wardrop's rule has no parameters of its own."""

    def _each_move(self) -> tuple[Ints, Ints]:
        """Where each move's own class is, in an array by move and class."""
        return np.arange(len(self._kind)), self._kind

    def _rerouted(self, on_moves: Floats, loaded: Floats) -> tuple[Floats, Floats, Floats]:
        """y, dm and dv, given the flow that trips bring for other reasons than dm."""
        side = np.append(on_moves + self._across @ (self._jacobian @ loaded), self._limits @ loaded)
        found = -side if self._factor is None else -self._factor.solve(side)
        amounts, multipliers = np.split(found, [len(on_moves)])
        return amounts, multipliers, loaded + self._moves @ amounts - self._deterred @ multipliers

    def _balanced(self, on_moves: Floats, direct: Floats) -> Floats:
        """The flow that trips bring, once they have also responded to the congestion they cause."""
        from scipy.sparse.linalg import LinearOperator, gmres

        def deterred(pushed: Floats, loaded: Floats) -> Floats:
            flow = self._rerouted(pushed, loaded)[2]
            return self._pairs.deterred(self._pairs.along(self._jacobian @ flow)).sum(axis=0)

        links = len(direct)
        loaded, unfinished = gmres(
            LinearOperator((links, links), lambda q: q + deterred(0 * on_moves, q), dtype=float),
            direct - deterred(on_moves, np.zeros(links)),
            rtol=_ACCURACY,
            restart=min(links, _MAX_KRYLOV_VECTORS),
            maxiter=_MAX_KRYLOV_RESTARTS,
        )
        if unfinished and not np.isfinite(loaded).all():
            raise Unsupported("the equilibrium has no derivative here")
        return loaded


class _Pairs:
    """P and W. Any of a pair's shortest routes would do, so it has all those that it uses."""

    def __init__(self, assignment: Assignment, ties: Ties) -> None:
        self._pool = ties.pool.snapshot()
        self._classes = len(assignment.fleet)
        self._count = len(assignment.pairs)
        self._pair = self._pool.pair()
        trips = self._pool.carried(self._count)
        self._share = self._pool.flow / np.where(trips > 0, trips, 1.0)[self._pair]
        cost = ties.paid + assignment.fleet.payable
        if not trips.all() and self._pool.counts().all():
            self._share[self._pool.cheapest(cost)[trips == 0]] = 1.0
        self._fall = np.zeros(self._count)
        if assignment.demand_curve is not None:
            slope = assignment.demand_curve.derivative()(np.maximum(self.along(cost), 0.0))
            self._fall = np.where(trips > 0, -slope, 0.0)
        self.are_elastic = bool(self._fall.any())

    def along(self, link_values: Floats) -> Floats:
        """Each pair's sum of a value for each link, or for each class and link."""
        sums = self._share * self._pool.sums(link_values)
        return np.bincount(self._pair, sums, self._count).astype(np.float64)

    def deterred(self, pair_costs: Floats) -> Floats:
        """The flow of each class that these rises of the pairs' costs take off each link."""
        self._pool.flow[:] = self._share * (self._fall * pair_costs)[self._pair]
        return self._pool.class_flows(self._classes)

    def deterred_by_each(self, charges: sparse.csr_array) -> sparse.csc_array:
        """A column of links for each row of charges on links."""
        if not self.are_elastic or not charges.shape[0]:
            return sparse.csc_array(charges.shape[::-1])
        columns = (self.deterred(self.along(row)).sum(axis=0) for row in charges.toarray())
        return sparse.csc_array(np.column_stack(list(columns)))


class _Swaps:
    """Amounts of moves by which classes trade places, and which change no link's flow.

    Where classes tie on a detour that a change would cost them differently, they part at once, and
    there is no derivative. Leaving out the swaps gives that of classes that move together.
    """

    def __init__(self, moves: sparse.csc_array, kind: Ints) -> None:
        self._factor = None
        if len(kind) and kind.min() < kind.max():
            floor = _SWAP_REGULARISATION * sparse.eye_array(len(kind))
            self._factor = _factor(_product(moves.T, moves) + floor)

    def without(self, amounts: Floats) -> Floats:
        if self._factor is None:
            return amounts
        return amounts - _SWAP_REGULARISATION * self._factor.solve(amounts)


def _factor(system: sparse.sparray) -> Any:
    from scipy.linalg import lu_factor, lu_solve
    from scipy.sparse.linalg import splu

    if _is_dense(system):
        return SimpleNamespace(solve=partial(lu_solve, lu_factor(system.toarray())))
    if not system.shape[0]:
        return None
    return splu(sparse.csc_array(system), "MMD_AT_PLUS_A", _PIVOT_THRESHOLD)


def _is_dense(matrix: Any) -> bool:
    """As the basis that `_few` gives is. Sparse algebra would then take minutes."""
    return matrix.nnz > max(_DENSE * matrix.shape[0] * matrix.shape[1], _FEW_ENTRIES)


def _product(left: Any, right: Any) -> sparse.csr_array:
    if _is_dense(right):
        return sparse.csr_array(left.toarray() @ right.toarray())
    return left @ right


def _floor(sizes: Floats) -> Floats:
    """Sizes, each with a thousandth of their mean added so that none is zero."""
    sizes = np.abs(sizes)
    return sizes + 1e-3 * (sizes.sum() or 1) / (len(sizes) or 1)


def _spanning_moves(moves: sparse.csc_array, kind: Ints) -> tuple[sparse.csc_array, Ints]:
    """For each class, moves with the same span as its detours, and the class of each."""
    kinds = np.unique(kind)
    if len(kinds) < 2:
        few = _few(moves)
        return few, np.repeat(kinds, few.shape[1])
    parts = [_few(moves[:, kind == k]) for k in kinds]
    return sparse.hstack(parts, format="csc"), np.repeat(kinds, [part.shape[1] for part in parts])


def _few(moves: sparse.csc_array) -> sparse.csc_array:
    """Columns with the same span. Where all routes tie, detours far outnumber the links."""
    used = np.unique(moves.indices)
    if moves.shape[1] <= len(used) or len(used) > _MAX_DENSE_LINKS:
        return moves
    from scipy.linalg.lapack import dpstrf

    # The columns of a Cholesky factor of D D' span those of D.
    gram = (moves[used] @ moves[used].T).toarray()
    factor, order, rank, _ = dpstrf(gram, tol=_RANK_TOLERANCE * gram.max(), lower=True)
    basis = sparse.coo_array(np.tril(factor)[:, :rank])
    places = used[order[basis.row] - 1], basis.col
    return sparse.csc_array((basis.data, places), (moves.shape[0], rank))
