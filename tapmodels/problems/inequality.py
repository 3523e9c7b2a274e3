"""A variational inequality over a simple set, for any map."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from tapmodels.algorithms.inequalities.oracle import InequalityMethod, Oracle
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Progress, Run
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError
from tapmodels.model.sets import FeasibleSet, mapped, vector
from tapmodels.problems.methods import of_kind
from tapmodels.results.certificate import DEFAULT_GAP
from tapmodels.results.inequality import InequalityResult, natural_residual
from tapmodels.results.report import checked

_MAX_ITERATIONS = 100_000
_PATIENCE = 2_000


class VariationalInequality:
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
        self._start = self._beginning(np.ones(feasible.size) if start is None else start)

    @property
    def feasible(self) -> FeasibleSet:
        return self._feasible

    def residual(self, x: Any) -> float:
        """The certified measure for anybody's point: |x - P(x - map(x))|."""
        point = vector("x", x, self._feasible.size)
        return natural_residual(self._feasible, point, self._value(point))

    def solve(
        self,
        method: str | Method = "extragradient",
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        start: Any = None,
        check: bool = True,
        progress: Progress | None = None,
    ) -> InequalityResult:
        """Bring the residual under `gap`. `start` is a point or an earlier result."""
        chosen = of_kind(method, InequalityMethod, "a variational inequality")
        limit = _MAX_ITERATIONS if max_iterations is None else max_iterations
        run = Run(gap, time_limit, limit, 1, progress, _PATIENCE)
        x = self._start if start is None else self._beginning(getattr(start, "x", start))
        with run.catching_interrupts(), np.errstate(all="ignore"):
            if not run.record(self.residual(x), x.copy):
                for point, value in chosen.iterates(Oracle(self._value, self._feasible, run), x):
                    if run.record(natural_residual(self._feasible, point, value), point.copy):
                        break
        log = run.log(chosen.name)
        return checked(InequalityResult(self._value, self._feasible, run.best, run.gap, log), check)

    def _beginning(self, start: Any) -> Floats:
        x = self._feasible.project(vector("start", start, self._feasible.size))
        if not np.isfinite(self._value(x)).all():
            raise InputError("the map is not finite at the start; give a start where it is")
        return x

    def _value(self, x: Floats) -> Floats:
        return mapped("the map", self._map, x, len(x))

    def __repr__(self) -> str:
        return f"<VariationalInequality over {self._feasible!r}>"
