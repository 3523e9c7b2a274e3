"""A map and a set, as a method sees them: two operations, both counted."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Floats
from tapmodels.model.sets import FeasibleSet


class Oracle:
    """Counts go to `run.details`. `step` is the last step size, for a later call to start from."""

    def __init__(self, map: Callable[[Floats], Floats], feasible: FeasibleSet, run: Run) -> None:
        self._map, self.feasible, self.run = map, feasible, run
        self.step: float | None = None
        for count in ("map_evaluations", "projections"):
            run.details.setdefault(count, 0)

    def __call__(self, x: Floats) -> Floats:
        self.run.details["map_evaluations"] += 1
        return self._map(x)

    def project(self, x: Floats) -> Floats:
        self.run.details["projections"] += 1
        return self.feasible.project(x)


Iterates = Iterator[tuple[Floats, Floats]]  # feasible points, with the map's value at each


@dataclass(frozen=True)
class InequalityMethod(Method):
    """A method that can take a `VariationalInequality`."""

    @abstractmethod
    def iterates(self, oracle: Oracle, x: Floats) -> Iterates:
        """Ever better points, from the feasible `x`. They end only if no progress is possible."""
