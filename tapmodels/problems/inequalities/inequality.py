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
from tapmodels.model.types import Numbers
from tapmodels.problems.interface import Problem
from tapmodels.problems.methods import of_kind
from tapmodels.problems.own_methods import OwnMethod, follow
from tapmodels.results.gaps import DEFAULT_GAP
from tapmodels.results.inequality import InequalityResult, natural_residual
from tapmodels.results.outcome import Log
from tapmodels.results.report import checked

# Projection methods take many cheap steps, and their residual does not fall at every one.
_MAX_ITERATIONS = 100_000
_PATIENCE = 2_000  # iterations without progress, after which a run has stalled


class VariationalInequality(Problem):
    """Find x in a set with map(x) @ (y - x) >= 0 for every y in it.

    Args:
        map: A function from an array to an array of the same length.
        feasible: An `Orthant`, `Box`, `Simplex`, `Simplices` or `Polyhedron`.
        start: Where methods begin; by default the point of the set nearest to all ones.

    Raises:
        InputError: If the map is not finite at the start, or gives an array of another length.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.VariationalInequality(lambda x: x - [2, -1], tm.Orthant(2))
        >>> problem.solve().x.round(3)
        array([2., 0.])
    """

    def __init__(
        self, map: Callable[[Floats], Numbers], feasible: FeasibleSet, start: Numbers | None = None
    ) -> None:
        if not callable(map) or not isinstance(feasible, FeasibleSet):
            raise InputError(
                "expected a function, and a set such as tm.Orthant(4) or tm.Simplex(4)"
            )
        self._map = map
        self._feasible = feasible
        self._start = beginning(self, np.ones(feasible.size) if start is None else start)

    @property
    def feasible(self) -> FeasibleSet:
        """The set in which x must lie."""
        return self._feasible

    @property
    def start(self) -> Floats:
        """The point of the set where methods begin."""
        return self._start.copy()

    def map(self, x: Numbers) -> Floats:
        """The map at a point, as an array.

        Args:
            x: The point.
        """
        return self._value(vector("x", x, self._feasible.size))

    def residual(self, x: Numbers) -> float:
        """The certified measure: the length of `x - P(x - map(x))`, where P projects on the set.

        Args:
            x: Anybody's point.
        """
        point = vector("x", x, self._feasible.size)
        return natural_residual(self._feasible, point, self._value(point))

    def solve(
        self,
        method: str | Method | OwnMethod = "extragradient",
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        start: Numbers | InequalityResult | None = None,
        check: bool = True,
        progress: Progress | None = None,
    ) -> InequalityResult:
        """Bring the residual under `gap`.

        Args:
            method: A shorthand such as "solodov-svaiter", or a settings object. Or a function of
                the problem that returns a point, or yields better and better ones.
            gap: The residual to reach.
            time_limit: Seconds after which to stop with the best point so far.
            max_iterations: Iterations after which to stop. By default 100,000.
            start: A point or an earlier result. By default the problem's own start.
            check: Raise `NotConverged` if the certificate fails the answer.
            progress: Called with each row of the history as it is made.

        Returns:
            The best point, with its residual.

        Raises:
            InputError: If an argument is not valid.
            Unsupported: If the method cannot solve this problem.
            NotConverged: If the answer has not converged, and `check` is true.
        """
        limit = _MAX_ITERATIONS if max_iterations is None else max_iterations
        run = Run(gap, time_limit, limit, 1, progress, _PATIENCE)
        if callable(method):
            return checked(follow(self, method, run, start), check)
        chosen = of_kind(method, InequalityMethod, "a variational inequality")
        x = self._start if start is None else beginning(self, getattr(start, "x", start))
        with run.catching_interrupts(), np.errstate(all="ignore"):
            must_stop = run.record(self.residual(x), x.copy)
            if not must_stop:
                oracle = Oracle(self._value, self._feasible, run)
                for point, value in chosen.iterates(oracle, x):
                    if run.record(natural_residual(self._feasible, point, value), point.copy):
                        break
        log = run.log(chosen.name)
        return checked(InequalityResult(self._value, self._feasible, run.best, run.gap, log), check)

    def certify(
        self,
        answer: Numbers | InequalityResult,
        *,
        gap: float = DEFAULT_GAP,
        tolerance: float | None = None,
    ) -> InequalityResult:
        """Anybody's point as a result.

        Args:
            answer: A point, or a result.
            gap: The residual that counts as converged.
            tolerance: Not used. It is here so that all problems take the same arguments.
        """
        x = vector("x", getattr(answer, "x", answer), self._feasible.size)
        return InequalityResult(self._value, self._feasible, x, Run(gap).gap, Log.given())

    def identity(self) -> str:
        """A digest of the set, the start, and the map's values at two points."""
        start, feasible = self._start, self._feasible
        # Any second point would do, but another would change the digests in saved studies.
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
