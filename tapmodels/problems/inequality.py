"""A variational inequality over a simple set, for any map."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from tapmodels.algorithms.inequalities.oracle import InequalityMethod, Oracle
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Progress, Run
from tapmodels.formats.archive import data_in, digest
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError
from tapmodels.model.sets import FeasibleSet, mapped, vector
from tapmodels.problems.interface import Problem
from tapmodels.problems.methods import of_kind
from tapmodels.problems.own_methods import OwnMethod, follow
from tapmodels.results.gaps import DEFAULT_GAP
from tapmodels.results.inequality import InequalityResult, natural_residual
from tapmodels.results.outcome import Log
from tapmodels.results.report import checked

_MAX_ITERATIONS = 100_000
_PATIENCE = 2_000


class VariationalInequality(Problem):
    """Find x in a set with map(x) @ (y - x) >= 0 for every y in it.

    Args:
        map: A function from an array to an array of the same length.
        feasible: An `Orthant`, `Box`, `Simplex`, `Simplices` or `Polyhedron`.
        start: Where methods begin; by default the point of the set nearest to all ones.
    """

    def __init__(
        self, map: Callable[[Floats], Any], feasible: FeasibleSet, start: Any = None
    ) -> None:
        if not callable(map) or not isinstance(feasible, FeasibleSet):
            raise InputError(
                "expected a function, and a set such as tm.Orthant(4) or tm.Simplex(4)"
            )
        self._map, self._feasible = map, feasible
        self._start = beginning(self, np.ones(feasible.size) if start is None else start)

    @property
    def feasible(self) -> FeasibleSet:
        return self._feasible

    @property
    def start(self) -> Floats:
        """The point of the set where methods begin."""
        return self._start.copy()

    def map(self, x: Any) -> Floats:
        """The map at a point, as an array."""
        return self._value(vector("x", x, self._feasible.size))

    def residual(self, x: Any) -> float:
        """The certified measure for anybody's point: |x - P(x - map(x))|."""
        point = vector("x", x, self._feasible.size)
        return natural_residual(self._feasible, point, self._value(point))

    def solve(
        self,
        method: str | Method | OwnMethod = "extragradient",
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        start: Any = None,
        check: bool = True,
        progress: Progress | None = None,
    ) -> InequalityResult:
        """Bring the residual under `gap`. `start` is a point or an earlier result."""
        limit = _MAX_ITERATIONS if max_iterations is None else max_iterations
        run = Run(gap, time_limit, limit, 1, progress, _PATIENCE)
        if callable(method):
            return checked(follow(self, method, run, start), check)
        chosen = of_kind(method, InequalityMethod, "a variational inequality")
        x = self._start if start is None else beginning(self, getattr(start, "x", start))
        with run.catching_interrupts(), np.errstate(all="ignore"):
            if not run.record(self.residual(x), x.copy):
                for point, value in chosen.iterates(Oracle(self._value, self._feasible, run), x):
                    if run.record(natural_residual(self._feasible, point, value), point.copy):
                        break
        log = run.log(chosen.name)
        return checked(InequalityResult(self._value, self._feasible, run.best, run.gap, log), check)

    def certify(
        self, answer: Any, *, gap: float = DEFAULT_GAP, tolerance: float | None = None
    ) -> InequalityResult:
        """Anybody's point as a result."""
        x = vector("x", getattr(answer, "x", answer), self._feasible.size)
        return InequalityResult(self._value, self._feasible, x, Run(gap).gap, Log.given())

    def identity(self) -> str:
        """A map is known by two of its values."""
        start, feasible = self._start, self._feasible
        other = feasible.project(start + np.linspace(-2, 3, len(start)))
        with np.errstate(all="ignore"):
            return digest([data_in(vars(feasible)), start, self._value(start), self._value(other)])

    def _value(self, x: Floats) -> Floats:
        return mapped("the map", self._map, x, len(x))

    def __repr__(self) -> str:
        return f"<VariationalInequality over {self._feasible!r}>"


def beginning(problem: VariationalInequality, start: Any) -> Floats:
    """The point of the set that is nearest to a user's start."""
    x = problem.feasible.project(vector("start", start, problem.feasible.size))
    if not np.isfinite(problem.map(x)).all():
        raise InputError("the map is not finite at the start; give a start where it is")
    return x
