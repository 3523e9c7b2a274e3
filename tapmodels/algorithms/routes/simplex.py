"""Searches without derivatives: the downhill simplex on two directions, and simplex annealing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tapmodels.algorithms.routes.system import RouteMethod, System, guarded, inward
from tapmodels.algorithms.run import between, whole
from tapmodels.model.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class SimplexSearch(RouteMethod):
    """Each iteration runs Nelder and Mead's method in the plane of the two directions."""

    size: float = 0.01
    name = "two-direction/simplex"

    def __post_init__(self) -> None:
        between(0, np.inf, size=self.size)

    def points(self, system: System, start: Floats) -> Iterator[Floats]:
        point = start
        while not np.array_equal(better := self._best_in_plane(system, point), point):
            yield (point := better)

    def _best_in_plane(self, system: System, point: Floats) -> Floats:
        from scipy.optimize import minimize

        first = inward(point, system.shortfall(point))
        second = np.where((point <= 0) & (first == 0), 0.0, system.turned(first))

        def reached(steps: Floats) -> Floats:
            return guarded(point, inward(point, steps[0] * first + steps[1] * second))[0]

        def merit(steps: Floats) -> float:
            there = reached(steps)
            return float(np.square(inward(there, system.shortfall(there))).sum())

        options = {"initial_simplex": self.size * np.eye(3, 2, -1), "xatol": 1e-4, "fatol": np.inf}
        return reached(minimize(merit, np.zeros(2), method="Nelder-Mead", options=options).x)


@dataclass(frozen=True, kw_only=True)
class Annealing(RouteMethod):
    """A downhill simplex over the flows, whose comparisons are blurred by thermal noise.

    An iteration is `moves` moves, after which the temperature is multiplied by `cooling`.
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

        random, temperature, size = np.random.default_rng(self.seed), self.temperature, 1.0
        best = system.split(start)[0]
        while size > 1e-15:  # a simplex can collapse too soon, so begin again round its best point
            vertices = best + size * np.eye(len(best) + 1, len(best), -1)
            values = np.array([merit(vertex) for vertex in vertices])
            while np.ptp(vertices, axis=0).max() > 1e-4 * size:
                for _ in range(self.moves):
                    _move(
                        vertices,
                        values,
                        merit,
                        temperature * random.exponential(size=len(values) + 3),
                    )
                temperature *= self.cooling
                best = min(best, vertices[np.argmin(values)].copy(), key=merit)
                yield system.completed(np.maximum(best, 0.0))
            size = min(size / 2, float(np.sqrt(merit(best))))


def _move(
    vertices: Floats, values: Floats, merit: Callable[[Floats], float], noise: Floats
) -> None:
    """Reflect, stretch or shrink. Noise makes old vertices look worse, and trial points better."""
    blurred = values + noise[3:]
    low, next_worst, worst = np.argsort(blurred)[[0, -2, -1]]
    centre = (vertices.sum(axis=0) - vertices[worst]) / (len(values) - 1)

    def attempt(factor: float, relief: float) -> float:
        trial = centre + factor * (vertices[worst] - centre)
        value = merit(trial)
        if value - relief < blurred[worst]:
            vertices[worst], values[worst], blurred[worst] = trial, value, value - relief
        return value - relief

    reflected = attempt(-1, noise[0])
    if reflected <= blurred[low]:
        attempt(2, noise[1])
    elif reflected >= blurred[next_worst]:
        before = blurred[worst]
        if attempt(0.5, noise[2]) >= before:
            vertices[:] = (vertices + vertices[low]) / 2
            values[:] = [merit(vertex) for vertex in vertices]
