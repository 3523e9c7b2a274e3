"""Searches without derivatives: the downhill simplex on two directions, and simplex annealing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tapmodels.algorithms.checks import between, whole
from tapmodels.algorithms.routes.system import (
    RouteMethod,
    System,
    guarded,
    inward,
    second_direction,
)
from tapmodels.model.arrays import Floats

_STEP_ACCURACY = 1e-4  # Nelder and Mead's method ends once its simplex is this small
_COLLAPSED = 1e-4  # the share of its first size at which an annealing simplex is built again
_SMALLEST_SIMPLEX = 1e-15  # a smaller one is lost in rounding
_TRIALS = 3  # the trial points that one move can have: reflection, expansion and contraction


@dataclass(frozen=True, kw_only=True)
class SimplexSearch(RouteMethod):
    """For a `RouteModel`: Nelder and Mead's method, in the plane of Woods' two directions.

    Args:
        size: The edge of each iteration's first simplex, as a step along the directions.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> model = tm.RouteModel(cost=lambda x: 1 + x, demand=lambda y: 9 - y, pairs=2)
        >>> model.solve(tm.SimplexSearch(), gap=1e-4).converged
        True
    """

    size: float = 0.01
    name = "two-direction/simplex"

    def __post_init__(self) -> None:
        between(0, np.inf, size=self.size)

    def points(self, system: System, start: Floats) -> Iterator[Floats]:
        point = start
        while True:
            better = self._best_in_plane(system, point)
            if np.array_equal(better, point):
                return
            point = better
            yield point

    def _best_in_plane(self, system: System, point: Floats) -> Floats:
        from scipy.optimize import minimize

        first = inward(point, system.shortfall(point))
        second = second_direction(system, point, first)

        def reached(steps: Floats) -> Floats:
            return guarded(point, inward(point, steps[0] * first + steps[1] * second))[0]

        def merit(steps: Floats) -> float:
            there = reached(steps)
            return float(np.square(inward(there, system.shortfall(there))).sum())

        simplex = self.size * np.eye(3, 2, -1)  # the origin, and a step along each direction
        options = {"initial_simplex": simplex, "xatol": _STEP_ACCURACY, "fatol": np.inf}
        return reached(minimize(merit, np.zeros(2), method="Nelder-Mead", options=options).x)


@dataclass(frozen=True, kw_only=True)
class Annealing(RouteMethod):
    """A downhill simplex over the flows, whose comparisons are blurred by thermal noise.

    It is for a `RouteModel` with one route for each pair, and needs no derivatives.

    Args:
        seed: The seed of the noise.
        temperature: The mean of the noise at the start, in units of half the squared residual.
        cooling: The temperature is multiplied by this after each iteration. Between 0 and 1.
        moves: The moves of the simplex in one iteration.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> model = tm.RouteModel(cost=lambda x: 1 + x, demand=lambda y: 9 - y, pairs=2)
        >>> model.solve(tm.Annealing(seed=1), gap=1e-4).converged
        True
    """

    seed: int = 0
    temperature: float = 0.3
    cooling: float = 0.9
    moves: int = 10
    name = "annealing"

    def __post_init__(self) -> None:
        whole("seed", self.seed, 0)
        whole("moves", self.moves, 1)
        between(0, np.inf, temperature=self.temperature)
        between(0, 1, cooling=self.cooling)

    def points(self, system: System, start: Floats) -> Iterator[Floats]:
        def merit(vertex: Floats) -> float:
            flows = np.maximum(vertex, 0.0)
            residual = inward(flows, system.cobweb(flows))
            return float(residual @ residual + np.square(vertex - flows).sum()) / 2

        random = np.random.default_rng(self.seed)
        temperature = self.temperature
        size = 1.0
        best = system.split(start)[0]
        # A simplex can collapse too soon, so begin again around its best point.
        while size > _SMALLEST_SIMPLEX:
            vertices = best + size * np.eye(len(best) + 1, len(best), -1)
            values = np.array([merit(vertex) for vertex in vertices])
            while np.ptp(vertices, axis=0).max() > _COLLAPSED * size:
                for _ in range(self.moves):
                    noise = temperature * random.exponential(size=len(values) + _TRIALS)
                    _move(vertices, values, merit, noise)
                temperature *= self.cooling
                best = min(best, vertices[np.argmin(values)].copy(), key=merit)
                yield system.completed(np.maximum(best, 0.0))
            size = min(size / 2, float(np.sqrt(merit(best))))


def _move(
    vertices: Floats, values: Floats, merit: Callable[[Floats], float], noise: Floats
) -> None:
    """Reflect, stretch or shrink. Noise makes old vertices look worse, and trial points better."""
    blurred = values + noise[_TRIALS:]
    low, next_worst, worst = np.argsort(blurred)[[0, -2, -1]]
    centre = (vertices.sum(axis=0) - vertices[worst]) / (len(values) - 1)

    def attempt(factor: float, relief: float) -> float:
        trial = centre + factor * (vertices[worst] - centre)
        value = merit(trial)
        if value - relief < blurred[worst]:
            vertices[worst] = trial
            values[worst] = value
            blurred[worst] = value - relief
        return value - relief

    reflected = attempt(-1, noise[0])
    if reflected <= blurred[low]:
        attempt(2, noise[1])
    elif reflected >= blurred[next_worst]:
        before = blurred[worst]
        if attempt(0.5, noise[2]) >= before:
            vertices[:] = (vertices + vertices[low]) / 2
            values[:] = [merit(vertex) for vertex in vertices]
