"""The closed convex sets over which a variational inequality can be stated."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tapmodels.model.algebra.functions import Matrix
from tapmodels.model.arrays import Floats, frozen, indicator
from tapmodels.model.errors import InputError, warn

Description = tuple[Floats, Floats, Floats, Floats]  # rows x <= bounds, equations x = levels

_RANK_TOLERANCE = 1e-12  # a smaller singular value means that an equation repeats others
_FEASIBILITY_TOLERANCE = 1e-8  # of the largest right-hand side: a larger violation means no point
_PROJECTION_PASSES = 2  # the second removes the rounding error that a long first move leaves
_MOST_SLACK = 1e8  # in worst violations; far rows are clipped, to keep least squares well scaled
_STEPS_PER_ROW = 100  # allowed to least squares, whose own limit is only 3
_LEAST_RESIDUAL = 1e-14  # a smaller one means that the rows have no common point


class FeasibleSet(ABC):
    """A set in `size` dimensions."""

    size: int

    @abstractmethod
    def project(self, x: Floats) -> Floats:
        """The point of the set that is nearest to `x`."""

    @abstractmethod
    def as_polytope(self, near: Floats, radius: float) -> Description:
        """The set, cut off at `radius` from the point `near` wherever it might have no bound.

        Returns:
            (rows, bounds, equations, levels), for `rows @ x <= bounds` and
            `equations @ x == levels`.
        """

    def faces(self) -> Description:
        """The set itself, in rows and equations whose count does not depend on its numbers."""
        rows, bounds, equations, levels = self.as_polytope(np.zeros(self.size), np.inf)
        return rows[np.isfinite(bounds)], bounds[np.isfinite(bounds)], equations, levels

    def reduced(self, normal: Floats, x: Floats) -> Floats:
        """A vector that cuts the set as `normal` does, and is small where `x` is off its bounds."""
        return normal

    def __repr__(self) -> str:
        return f"<{type(self).__name__} in {self.size:,} dimensions>"


class Box(FeasibleSet):
    """The set `lower <= x <= upper`, for a `VariationalInequality`.

    Args:
        lower: The lower bound of each variable, which may be `-inf`. One number serves for all.
        upper: The upper bound of each variable, which may be `inf`. One number serves for all.

    Raises:
        InputError: If the lengths differ, or the box is empty.

    Example:
        >>> import tapmodels as tm
        >>> tm.Box(0, [1, 2]).project([-1, 5]).tolist()
        [0.0, 2.0]
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        lower = vector("lower", lower, finite=False)
        upper = vector("upper", upper, finite=False)
        if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
            raise InputError(f"there are {len(lower)} lower bounds and {len(upper)} upper ones")
        self._lower, self._upper = np.broadcast_arrays(lower, upper)
        if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            raise InputError("the box is empty: a lower bound is above its upper bound")
        self.size = len(self._lower)

    def project(self, x: Floats) -> Floats:
        return np.clip(x, self._lower, self._upper)

    def as_polytope(self, near: Floats, radius: float) -> Description:
        lower = np.where(np.isinf(self._lower), near - radius, self._lower)
        upper = np.where(np.isinf(self._upper), near + radius, self._upper)
        eye = np.eye(self.size)
        # A fixed variable becomes an equation. Its two rows are moved out by 1, to leave room.
        is_fixed = ~(lower < upper)
        bounds = np.append(is_fixed - lower, upper + is_fixed)
        return np.vstack([-eye, eye]), bounds, eye[is_fixed], lower[is_fixed]

    def faces(self) -> Description:
        eye = np.eye(self.size)
        bounds = np.append(-self._lower, self._upper)
        is_finite = np.isfinite(bounds)
        return np.vstack([-eye, eye])[is_finite], bounds[is_finite], eye[:0], bounds[:0]


class Orthant(Box):
    """The set `x >= 0`, which makes a `VariationalInequality` a complementarity problem.

    Args:
        size: The number of variables.

    Raises:
        InputError: If `size` is not a whole number from 1 up.

    Example:
        >>> import tapmodels as tm
        >>> tm.Orthant(2).project([-1, 5]).tolist()
        [0.0, 5.0]
    """

    def __init__(self, size: int) -> None:
        super().__init__(np.zeros(_dimension(size)), np.inf)


class Simplices(FeasibleSet):
    """The set `x >= 0` in consecutive groups, each of which adds up to its total.

    Args:
        sizes: The number of variables in each group.
        totals: The positive sum of each group. One number serves for all.

    Raises:
        InputError: If a size or a total is not positive, or their counts differ.

    Example:
        >>> import tapmodels as tm
        >>> tm.Simplices([2, 1], totals=[4, 1]).project([3, 3, 3]).tolist()
        [2.0, 2.0, 1.0]
    """

    def __init__(self, sizes: ArrayLike, totals: ArrayLike = 1.0) -> None:
        counts = vector("sizes", sizes)
        totals = vector("totals", totals)
        if (counts < 1).any() or (counts % 1).any() or (totals <= 0).any():
            raise InputError("sizes must be whole numbers from 1 up, and totals must be positive")
        if len(totals) not in (1, len(counts)):
            raise InputError(f"there are {len(counts)} sizes and {len(totals)} totals")
        self._group = np.repeat(np.arange(len(counts)), counts.astype(int))
        self._first = np.searchsorted(self._group, np.arange(len(counts)))
        self._totals = np.broadcast_to(totals, len(counts))
        self.size = len(self._group)

    def project(self, x: Floats) -> Floats:
        """The point of the set that is nearest to `x`."""
        # Michelot's method: lower each group evenly, leaving out entries once they reach zero.
        x = x - np.maximum.reduceat(x, self._first)[self._group]
        used = np.ones(self.size, dtype=np.bool_)
        while True:
            sums = np.add.reduceat(x * used, self._first)
            count = np.add.reduceat(used, self._first)
            lowered = x - ((sums - self._totals) / count)[self._group]
            emptied = used & (lowered < 0)
            if not emptied.any():
                return np.where(used, lowered, 0.0)
            used &= ~emptied

    def reduced(self, normal: Floats, x: Floats) -> Floats:
        return normal - (np.add.reduceat(normal * x, self._first) / self._totals)[self._group]

    def as_polytope(self, near: Floats, radius: float) -> Description:
        sums = indicator(self._group, len(self._totals)).toarray()
        return -np.eye(self.size), np.zeros(self.size), sums, self._totals


class Simplex(Simplices):
    """The set `x >= 0` whose entries add up to a total, for a `VariationalInequality`.

    Args:
        size: The number of variables.
        total: Their sum.

    Raises:
        InputError: If `size` is not a whole number from 1 up, or `total` is not positive.

    Example:
        >>> import tapmodels as tm
        >>> tm.Simplex(2, total=4).project([5, 3]).tolist()
        [3.0, 1.0]
    """

    def __init__(self, size: int, total: float = 1.0) -> None:
        super().__init__([_dimension(size)], [total])


class Polyhedron(FeasibleSet):
    """The set `matrix @ x <= bound`, with `equations @ x == levels` if those are given.

    Args:
        matrix: A dense or sparse matrix, with a row for each inequality.
        bound: The right-hand side of each inequality.
        equations: A matrix with a row for each equation.
        levels: The right-hand side of each equation.

    Raises:
        InputError: If the shapes do not agree, or the set is empty.

    Example:
        >>> import tapmodels as tm
        >>> tm.Polyhedron([[1, 1]], [2]).project([3, 3]).round(6).tolist()
        [1.0, 1.0]
    """

    def __init__(
        self,
        matrix: Matrix,
        bound: ArrayLike,
        equations: Matrix | None = None,
        levels: ArrayLike | None = None,
    ) -> None:
        self._rows, self._bounds = _system("matrix", matrix, "bound", bound)
        self.size = self._rows.shape[1]
        self._equations = np.zeros((0, self.size))
        self._levels = np.zeros(0)
        if equations is not None or levels is not None:
            self._equations, self._levels = _system("equations", equations, "levels", levels)
        if self._equations.shape[1] != self.size:
            raise InputError("matrix and equations must have the same number of columns")
        # In the coordinates u of x = origin + basis u, only the inequalities remain.
        left, values, right = np.linalg.svd(self._equations)
        rank = int((values > _RANK_TOLERANCE).sum())
        self._normals = right[:rank]
        self._basis = right[rank:].T
        self._origin = self._normals.T @ (left[:, :rank].T @ self._levels / values[:rank])
        point = self.project(self._origin)
        misses = np.append(
            self._rows @ point - self._bounds, abs(self._equations @ point - self._levels)
        )
        largest = np.abs(np.append(self._bounds, self._levels)).max()
        if not misses.max() <= _FEASIBILITY_TOLERANCE * (1 + largest):
            raise InputError("the polyhedron is empty")

    def project(self, x: Floats) -> Floats:
        """The point of the set that is nearest to `x`."""
        from scipy.optimize import nnls

        # This is a least-distance problem, whose dual is non-negative least squares.
        for _ in range(_PROJECTION_PASSES):
            x = self._origin + self._basis @ (self._basis.T @ (x - self._origin))
            excess = self._rows @ x - self._bounds
            scale = excess.max()
            if not 0 < scale < np.inf:
                break
            scaled_excess = np.maximum(excess / scale, -_MOST_SLACK)
            dual = np.vstack([(self._rows @ self._basis).T, scaled_excess])
            target = np.eye(len(dual))[-1]
            multipliers, _norm = nnls(dual, target, maxiter=_STEPS_PER_ROW * len(excess))
            residual = dual @ multipliers - target
            if residual[-1] < -_LEAST_RESIDUAL:
                x = x + scale * self._basis @ residual[:-1] / residual[-1]
        return x

    def as_polytope(self, near: Floats, radius: float) -> Description:
        eye = np.eye(self.size)
        bounds = np.concatenate([self._bounds, radius - near, radius + near])
        return (
            np.vstack([self._rows, -eye, eye]),
            bounds,
            self._normals,
            self._normals @ self._origin,
        )


def vector(name: str, values: Any, size: int | None = None, *, finite: bool = True) -> Floats:
    """A private copy of a user's numbers."""
    try:
        array = np.array(values, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        array = np.empty(0)
    if (
        array.ndim != 1
        or not array.size
        or np.isnan(array).any()
        or (finite and np.isinf(array).any())
    ):
        raise InputError(f"{name} must be {'finite ' if finite else ''}numbers in one dimension")
    if size not in (None, len(array)):
        raise InputError(f"{name} has {len(array)} entries, not {size}")
    return frozen(array)


def mapped(name: str, function: Callable[[Floats], Any], x: Floats, size: int) -> Floats:
    """A user's function at a copy of x."""
    value = np.array(function(x.copy()), dtype=np.float64, ndmin=1)
    if value.shape != (size,):
        raise InputError(f"{name} must return {size} numbers, not the shape {value.shape}")
    return value


def _dimension(size: int) -> int:
    if not isinstance(size, Integral) or size < 1:
        raise InputError(f"size must be a whole number from 1 up, not {size!r}")
    return size


def _system(name: str, matrix: Any, side_name: str, side: Any) -> tuple[Floats, Floats]:
    """Rows and their right-hand sides, scaled so that each row has length 1."""
    side = vector(side_name, side)
    dense = matrix.toarray() if sparse.issparse(matrix) else np.array(matrix, dtype=object, ndmin=2)
    if dense.ndim != 2 or len(dense) != len(side):
        raise InputError(
            f"{name} must have a row for each of the {len(side)} entries of {side_name}"
        )
    rows = vector(name, dense.ravel()).reshape(dense.shape)
    length = np.linalg.norm(rows, axis=1)
    length[length == 0] = 1.0
    return rows / length[:, None], side / length


def lowest_and_highest(bounds: Any, what: str) -> tuple[Any, Any]:
    """The two parts of (lowest, highest). SciPy takes a pair for each value, which is not that."""
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise InputError(f"{what} must be (lowest, highest), not {bounds!r}")
    is_square = all(isinstance(side, tuple | list) and len(side) == 2 for side in bounds)
    is_plain = isinstance(bounds, tuple) and all(isinstance(side, list) for side in bounds)
    if is_square and not is_plain:
        warn(
            f"in {what}, {bounds[0]} are read as the two lowest values, and {bounds[1]} as the "
            "two highest, and not as a pair for each. To say so, write ([...], [...])"
        )
    return bounds[0], bounds[1]
