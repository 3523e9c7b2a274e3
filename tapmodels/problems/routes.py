"""Variable-demand equilibrium over listed routes, after Woods (2005)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np

from tapmodels.algorithms.method import Method
from tapmodels.algorithms.routes.system import RouteMethod, System
from tapmodels.algorithms.run import Progress, Run
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError
from tapmodels.model.sets import Orthant, vector
from tapmodels.problems.inequality import VariationalInequality, beginning
from tapmodels.problems.interface import Problem
from tapmodels.problems.methods import of_kind
from tapmodels.problems.own_methods import OwnMethod, follow
from tapmodels.results.gaps import DEFAULT_GAP
from tapmodels.results.inequality import RouteResult, Trajectory
from tapmodels.results.outcome import Log
from tapmodels.results.report import checked

_MAX_ITERATIONS = 50_000
_PATIENCE = 1_000


class RouteModel(Problem):
    """Flows X at which used routes cost their pair's Y, no route costs less, and pairs carry D(Y).

    Args:
        cost: C(X): the cost of every route, from the flow on every route.
        demand: D(Y): the trips of every pair, from the cost of every pair.
        pairs: The pair of each route, numbered from 0; or a count, for one route a pair.
        start: Flows and pair costs to begin from; by default all ones.
    """

    def __init__(
        self,
        cost: Callable[[Floats], Any],
        demand: Callable[[Floats], Any],
        pairs: Any,
        *,
        start: tuple[Any, Any] | None = None,
    ) -> None:
        pair = vector("pairs", np.arange(int(pairs)) if isinstance(pairs, Integral) else pairs)
        if not np.array_equal(np.unique(pair), np.arange(len(np.unique(pair)))):
            raise InputError("pairs must be numbered 0, 1, 2, ..., each with a route")
        if not (callable(cost) and callable(demand)):
            raise InputError("cost and demand must be functions of an array")
        self._system = System(cost, demand, pair.astype(np.int64))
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
        start: tuple[Any, Any] | RouteResult | None = None,
        check: bool = True,
        progress: Progress | None = None,
    ) -> RouteResult:
        """Bring the residual of `to_inequality()` under `gap`."""
        limit = _MAX_ITERATIONS if max_iterations is None else max_iterations
        run = Run(gap, time_limit, limit, 1, progress, _PATIENCE)
        if callable(method):
            return checked(follow(self, method, run, start), check)
        chosen, inequality = of_kind(method, RouteMethod, "a route model"), self._inequality
        system = replace(self._system, evaluations=0)
        first = inequality.start if start is None else beginning(inequality, self._point(start))
        trajectory = Trajectory()
        with run.catching_interrupts(), np.errstate(all="ignore"):
            for point in chain([first], chosen.points(system, first)):
                trajectory.add(point)
                if not np.isfinite(point).all() or run.record(
                    inequality.residual(point), point.copy
                ):
                    break
        run.details["map_evaluations"] = system.evaluations
        return checked(self._result(run.best, run.gap, run.log(chosen.name), trajectory), check)

    def certify(
        self, answer: Any, *, gap: float = DEFAULT_GAP, tolerance: float | None = None
    ) -> RouteResult:
        """Anybody's flows and then pair costs, in one array, as a result."""
        x, trajectory = self._inequality.certify(answer).x, Trajectory()
        trajectory.add(x)
        return self._result(x, Run(gap).gap, Log.given(), trajectory)

    def identity(self) -> str:
        return self._inequality.identity()

    def _result(self, x: Floats, gap: float, log: Log, trajectory: Trajectory) -> RouteResult:
        routes = len(self._system.pair)
        return RouteResult(self._map, self._inequality.feasible, x, gap, log, routes, trajectory)

    def _map(self, point: Floats) -> Floats:
        return -self._system.shortfall(point)

    def _point(self, start: tuple[Any, Any] | RouteResult) -> Floats:
        if isinstance(start, RouteResult):
            return start.x
        if not isinstance(start, tuple | list) or len(start) != 2:
            raise InputError("start must be (flows, pair costs), or an earlier result")
        flows = vector("the starting flows", start[0], len(self._system.pair))
        return np.append(flows, vector("the starting costs", start[1], self._system.pairs))

    def __repr__(self) -> str:
        return f"<RouteModel: {len(self._system.pair):,} routes, {self._system.pairs:,} pairs>"
