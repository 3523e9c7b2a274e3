"""The variable-demand problems of Woods (2005), and a large nonlinear one of the same kind."""

from __future__ import annotations

from functools import partial
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from instances.entries import CatalogueError, Routes, require_whole
from instances.inequalities import affine

_COUPLED = [[2, 1], [1, 2]]


def _two_routes(a: ArrayLike, a0: ArrayLike, b: ArrayLike, b0: ArrayLike, flow: float) -> Routes:
    """C(X) = a0 + a X and D(Y) = b0 - diag(b) Y."""
    cost = partial(affine, np.array(a), np.array(a0))
    demand = partial(affine, -np.diag(b), np.array(b0))
    return Routes(cost, demand, np.arange(2), np.full(2, flow), np.full(2, 5.0))


def problem_1() -> Routes:
    return _two_routes([[2, 0], [0, 2]], [0, 0], [1, 1], [2, 3], 5.0)


def problem_2() -> Routes:
    return _two_routes(_COUPLED, [0, 0], [1, 31], [4, 94], 5.0)


def problem_3() -> Routes:
    return _two_routes(_COUPLED, [0, 0], [1, 2], [4, 7], 5.0)


def unbalanced(k: float = 10.0) -> Routes:
    """The family (2.13) of Woods, in which one demand is k times steeper than the other."""
    return _two_routes(_COUPLED, [0, 0], [1, _number(k)], [4, 3 * k + 1], 3.0)


def flat(k: float = 0.5) -> Routes:
    """The family (2.14) of Woods, in which a cost and a demand flatten as k nears 1."""
    rest = 1 - _number(k)
    return _two_routes(
        [[2, rest], [rest, 2 * rest]], [k, 3 * k], [1, 32 * rest], [4, 1 + 96 * rest], 3.0
    )


def generated(routes: int = 1000, seed: int = 0) -> Routes:
    """Four routes a pair, monotone cubic costs that interact unevenly, and exponential demand."""
    require_whole(routes=(routes, 2), seed=(seed, 0))
    random = np.random.default_rng(seed)
    pair = np.arange(routes) // 4
    places = np.tile(np.arange(routes), 2), random.integers(0, routes, 2 * routes)
    cross = sparse.csr_array((random.uniform(0, 0.3, 2 * routes), places), (routes, routes))
    # A diagonal above the mean of its row's and column's sums makes the costs monotone.
    dominant = (cross.sum(axis=0) + cross.sum(axis=1)) / 2 + random.uniform(0.5, 1, routes)
    cost = partial(_cubic, cross + sparse.diags_array(dominant), random.uniform(1, 8, routes))
    demand = partial(_decaying, random.uniform(5, 15, pair[-1] + 1))
    return Routes(cost, demand, pair, np.ones(routes), np.full(pair[-1] + 1, 5.0))


def _cubic(matrix: sparse.csr_array, free_flow: np.ndarray, x: np.ndarray) -> np.ndarray:
    return free_flow + matrix @ x + 0.02 * x**3


def _decaying(most: np.ndarray, y: np.ndarray) -> np.ndarray:
    return most * np.exp(-0.15 * y)


def _number(k: float) -> float:
    if not isinstance(k, Real) or not np.isfinite(k):
        raise CatalogueError(f"k must be a number, not {k!r}")
    return k
