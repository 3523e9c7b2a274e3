"""A user's parametric variational inequality, as the lower level of inexact restoration."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tapmodels.algorithms.inequalities.oracle import InequalityMethod, Oracle
from tapmodels.algorithms.restoration.loop import Conditions, Restored
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Floats
from tapmodels.model.sets import FeasibleSet
from tapmodels.results.inequality import natural_residual

_STEP = 1e-5  # of a central difference
_MAX_ITERATIONS = 20_000  # of one restoration; projection methods need many
_PATIENCE = 500  # iterations without a better residual, which does not fall steadily
_EXACT = 1e-10  # the residual at which a point's objective is trusted
_ACTIVE = 1e-6  # a face that is this near may have a multiplier


@dataclass(frozen=True)
class Program:
    """Minimise objective(x, y) within bounds on x, where y solves map(x, y) over feasible(x)."""

    objective: Callable[[Floats, Floats], float]
    map: Callable[[Floats, Floats], Floats]
    feasible: Callable[[Floats], FeasibleSet]
    lower: Floats
    upper: Floats

    def follower(
        self, x: Floats, y: Floats, method: InequalityMethod, accuracy: float, run: Run
    ) -> Floats:
        """The answer to the inequality at x, from y."""
        feasible = self.feasible(x)
        value = partial(self.map, x)
        inner = run.inner(accuracy, _MAX_ITERATIONS, _PATIENCE)
        y = feasible.project(y)
        if not inner.record(natural_residual(feasible, y, value(y)), y.copy):
            for point, at_point in method.iterates(Oracle(value, feasible, inner), y):
                if inner.record(natural_residual(feasible, point, at_point), point.copy):
                    break
        return inner.best


class Inequality:
    """s = (x, y, l, z, w), for a set {y: E y = e, R y <= r}. Its conditions are

    map + E'l + R'z = 0,    E y = e,    R y + w = r,    z w = 0,    z >= 0,    w >= 0.

    The user's functions come without derivatives, so those are central differences.
    """

    def __init__(
        self, program: Program, x: Floats, y: Floats, method: InequalityMethod, run: Run
    ) -> None:
        self._program, self._method, self._run = program, method, run
        _, bounds, _, levels = self._program.feasible(x).faces()
        sizes = len(x), len(y), len(levels), len(bounds), len(bounds)
        self._cuts = np.cumsum(sizes[:-1])
        free = np.full(len(y) + len(levels), np.inf)
        signed = np.zeros(2 * len(bounds))
        self.lower = np.concatenate([program.lower, -free, signed])
        self.upper = np.concatenate([program.upper, free, signed + np.inf])
        self._point = self._with_multipliers(x, y)
        self.best = x, y  # of the restored points
        self._least = np.inf

    def _with_multipliers(self, x: Floats, y: Floats) -> Floats:
        """Those that leave least of the map, on the faces that y touches."""
        from scipy.optimize import nnls

        rows, bounds, equations, _ = self._program.feasible(x).faces()
        slack = np.maximum(bounds - rows @ y, 0.0)
        touched = slack <= _ACTIVE * (1 + np.abs(bounds))
        on_faces = np.zeros(len(bounds))
        normals = np.vstack([equations, -equations, rows[touched]])
        found = nnls(normals.T, -self._program.map(x, y))[0] if len(normals) else np.zeros(0)
        up, down, on_faces[touched] = np.split(found, [len(equations), 2 * len(equations)])
        return np.concatenate([x, y, up - down, on_faces, slack * ~touched])

    def restore(self, accuracy: float) -> Restored:
        x, y, *_ = np.split(self._point, self._cuts)
        y = self._program.follower(x, y, self._method, accuracy, self._run)
        if self._program.objective(x, y) < self._least:
            # A rough response may look better than the optimum, and would then stay the best.
            exact = self._program.follower(x, y, self._method, _EXACT, self._run)
            value = self._program.objective(x, exact)
            if value < self._least:
                self.best = x, exact
                self._least = value
        return Restored(self, self._point, self._with_multipliers(x, y))

    def move_to(self, conditions: Conditions, s: Floats) -> None:
        self._point = np.clip(s, self.lower, self.upper)

    def _parts(self, s: Floats) -> list[Floats]:
        """A step may end just outside the bounds of x, where a user's functions need not hold."""
        x, *others = np.split(s, self._cuts)
        return [np.clip(x, self._program.lower, self._program.upper), *others]

    def value(self, s: Floats) -> float:
        return self._program.objective(*self._parts(s)[:2])

    def residual(self, s: Floats) -> Floats:
        x, y, on_equations, on_faces, slack = self._parts(s)
        rows, bounds, equations, levels = self._program.feasible(x).faces()
        balance = self._program.map(x, y) + equations.T @ on_equations + rows.T @ on_faces
        return np.concatenate(
            [balance, equations @ y - levels, rows @ y + slack - bounds, on_faces * slack]
        )

    def gradient(self, s: Floats) -> Floats:
        return self._differences(self.value, s)

    def jacobian(self, s: Floats) -> Floats:
        return self._differences(self.residual, s).T

    def _differences(self, function: Callable[[Floats], Floats | float], s: Floats) -> Floats:
        """One-sided at a bound of x, and where the function ends."""
        here = function(s)
        slopes = []
        for k, step in enumerate(_STEP * np.maximum(np.abs(s), 1.0)):
            ends = []
            for end in np.clip([s[k] - step, s[k] + step], self.lower[k], self.upper[k]):
                value = function(np.where(np.arange(len(s)) == k, end, s))
                ends.append((end, value) if np.isfinite(value).all() else (s[k], here))
            (low, below), (high, above) = ends
            slopes.append(np.subtract(above, below) / (high - low or 1.0))
        return np.array(slopes)
