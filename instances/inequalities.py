"""Test problems for variational inequalities."""

from __future__ import annotations

from functools import partial

import numpy as np

from instances.entries import Inequality, require_whole


def kojima_shindo(total: float | None = 4.0) -> Inequality:
    """Four quadratics with several solutions, on a simplex or, if `total` is None, the orthant."""
    return Inequality(_kojima_shindo, np.array([2.0, 0.0, 0.0, 2.0]), total)


def _kojima_shindo(x: np.ndarray) -> np.ndarray:
    a, b, c, d = x
    return np.array(
        [
            3 * a * a + 2 * a * b + 2 * b * b + c + 3 * d - 6,
            2 * a * a + a + b * b + 10 * c + 2 * d - 2,
            3 * a * a + a * b + 2 * b * b + 2 * c + 9 * d - 9,
            a * a + 3 * b * b + 2 * c + 3 * d - 3,
        ]
    )


def hphard(size: int = 20, seed: int = 0) -> Inequality:
    """A random, strongly monotone affine map on the simplex that adds up to `size`."""
    require_whole(size=(size, 1), seed=(seed, 0))
    random = np.random.default_rng(seed)
    factor = random.uniform(-5, 5, (size, size))
    upper = np.triu(random.uniform(-5, 5, (size, size)), 1)
    # A positive semidefinite part, a skew-symmetric part and a positive diagonal.
    matrix = factor @ factor.T + upper - upper.T + np.diag(random.uniform(0, 0.3, size))
    offset = random.uniform(-500, 0, size)
    return Inequality(partial(affine, matrix, offset), np.ones(size), size)


def affine(matrix: np.ndarray, offset: np.ndarray, x: np.ndarray) -> np.ndarray:
    return matrix @ x + offset
