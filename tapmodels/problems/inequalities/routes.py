"""Variable-demand equilibrium over listed routes, after Woods (2005)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from numbers import Integral

import numpy as np
import pandas as pd

from tapmodels.algorithms.method import Method
from tapmodels.algorithms.routes.system import RouteMethod, System
from tapmodels.algorithms.run import Progress, Run
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError
from tapmodels.model.sets import Orthant, vector
from tapmodels.model.types import Numbers
from tapmodels.problems.inequalities.inequality import VariationalInequality, beginning
from tapmodels.problems.interface import Problem
from tapmodels.problems.methods import of_kind
from tapmodels.problems.own_methods import OwnMethod, follow
from tapmodels.results.gaps import DEFAULT_GAP
from tapmodels.results.inequality import InequalityResult, RouteResult, Trajectory
from tapmodels.results.outcome import Log
from tapmodels.results.report import checked

# These searches take many cheap steps, and their residual does not fall at every one.
_MAX_ITERATIONS = 50_000
_PATIENCE = 1_000  # iterations without progress, after which a run has stalled


class RouteModel(Problem):
    """Flows X at which used routes cost their pair's Y, no route costs less, and pairs carry D(Y).

    Args:
        cost: C(X): the cost of every route, from the flow on every route.
        demand: D(Y): the trips of every pair, from the cost of every pair.
        pairs: The pair of each route, numbered from 0; or a count, for one route a pair.
        start: Flows and pair costs to begin from; by default all ones.

    Raises:
        InputError: If a pair has no route, or a function is not finite at the start.

    Example:
        One route costs 1 + X, and its pair makes 5 - Y trips.

        >>> import tapmodels as tm
        >>> model = tm.RouteModel(lambda flows: 1 + flows, lambda costs: 5 - costs, pairs=1)
        >>> model.solve().x.round(3)
        array([2., 3.])
    """

    def __init__(
        self,
        cost: Callable[[Floats], Numbers],
        demand: Callable[[Floats], Numbers],
        pairs: int | Sequence[int] | np.ndarray | pd.Series,
        *,
        start: tuple[Numbers, Numbers] | list[Numbers] | RouteResult | None = None,
    ) -> None:
        pair = vector("pairs", np.arange(int(pairs)) if isinstance(pairs, Integral) else pairs)
        if not np.array_equal(np.unique(pair), np.arange(len(np.unique(pair)))):
            raise InputError("pairs must be numbered 0, 1, 2, ..., each with a route")
        if not (callable(cost) and callable(demand)):
            raise InputError("cost and demand must be functions of an array")
        # The system turns whatever the functions return into arrays.
        self._system = System(cost, demand, pair.astype(np.int64))  # type: ignore[arg-type]
        ones = np.ones(len(pair) + self._system.pairs)
        self._inequality = VariationalInequality(
            self._map, Orthant(len(ones)), ones if start is None else self._point(start)
        )

    def to_inequality(self) -> VariationalInequality:
        """The same conditions as a complementarity problem in the flows, then the pair costs."""
        return self._inequality

    def solve(
        self,
        method: str | Method | OwnMethod = "two-direction/armijo",
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        start: tuple[Numbers, Numbers] | list[Numbers] | RouteResult | None = None,
        check: bool = True,
        progress: Progress | None = None,
    ) -> RouteResult:
        """Bring the residual of `to_inequality()` under `gap`.

        Args:
            method: A shorthand, or a settings object such as `Search`. Or a function of the
                problem that returns or yields answers for `certify`.
            gap: The residual to reach.
            time_limit: Seconds after which to stop with the best point so far.
            max_iterations: Iterations after which to stop. By default 50,000.
            start: (flows, pair costs), or an earlier result. By default the problem's own start.
            check: Raise `NotConverged` if the certificate fails the answer.
            progress: Called with each row of the history as it is made.

        Returns:
            The best flows and pair costs, with the points that led to them.

        Raises:
            InputError: If an argument is not valid.
            Unsupported: If the method cannot solve this problem.
            NotConverged: If the answer has not converged, and `check` is true.
        """
        limit = _MAX_ITERATIONS if max_iterations is None else max_iterations
        run = Run(gap, time_limit, limit, 1, progress, _PATIENCE)
        if callable(method):
            return checked(follow(self, method, run, start), check)
        chosen = of_kind(method, RouteMethod, "a route model")
        inequality = self._inequality
        system = replace(self._system, evaluations=0)
        first = inequality.start if start is None else beginning(inequality, self._point(start))
        trajectory = Trajectory()
        with run.catching_interrupts(), np.errstate(all="ignore"):
            for point in chain([first], chosen.points(system, first)):
                trajectory.add(point)
                if not np.isfinite(point).all():
                    break
                if run.record(inequality.residual(point), point.copy):
                    break
        run.details["map_evaluations"] = system.evaluations
        return checked(self._result(run.best, run.gap, run.log(chosen.name), trajectory), check)

    def certify(
        self,
        answer: Numbers | InequalityResult,
        *,
        gap: float = DEFAULT_GAP,
        tolerance: float | None = None,
    ) -> RouteResult:
        """Anybody's flows and pair costs as a result.

        Args:
            answer: The flows and then the pair costs, in one array; or a result.
            gap: The residual that counts as converged.
            tolerance: Not used. It is here so that all problems take the same arguments.
        """
        x = self._inequality.certify(answer).x
        trajectory = Trajectory()
        trajectory.add(x)
        return self._result(x, Run(gap).gap, Log.given(), trajectory)

    def identity(self) -> str:
        return self._inequality.identity()

    def _result(self, x: Floats, gap: float, log: Log, trajectory: Trajectory) -> RouteResult:
        routes = len(self._system.pair)
        return RouteResult(self._map, self._inequality.feasible, x, gap, log, routes, trajectory)

    def _map(self, point: Floats) -> Floats:
        return -self._system.shortfall(point)

    def _point(self, start: tuple[Numbers, Numbers] | list[Numbers] | RouteResult) -> Floats:
        if isinstance(start, RouteResult):
            return start.x
        if not isinstance(start, tuple | list) or len(start) != 2:
            raise InputError("start must be (flows, pair costs), or an earlier result")
        flows = vector("the starting flows", start[0], len(self._system.pair))
        return np.append(flows, vector("the starting costs", start[1], self._system.pairs))

    def __repr__(self) -> str:
        return f"<RouteModel: {len(self._system.pair):,} routes, {self._system.pairs:,} pairs>"
