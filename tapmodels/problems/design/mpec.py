"""A program whose constraint is a variational inequality of a user's own."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from tapmodels.algorithms.inequalities.projection import SolodovSvaiter
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.restoration.inequalities import Inequality, Program
from tapmodels.algorithms.restoration.loop import inexact_restoration
from tapmodels.algorithms.restoration.settings import InexactRestoration
from tapmodels.algorithms.run import GRACE, Progress, Run
from tapmodels.formats.archive import data_in, digest
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError, Unsupported
from tapmodels.model.sets import Box, FeasibleSet, lowest_and_highest, mapped, vector
from tapmodels.model.types import Numbers
from tapmodels.problems.interface import Problem
from tapmodels.problems.methods import of_kind
from tapmodels.problems.own_methods import OwnMethod, follow
from tapmodels.results.gaps import DEFAULT_GAP
from tapmodels.results.inequality import MPECResult, natural_residual
from tapmodels.results.outcome import Log, StopReason
from tapmodels.results.report import checked

_USUAL_RESTARTS = 10  # the search is local, so it is repeated from random points
_SAME_OBJECTIVE = 1e-6  # two searches that end this close, relatively, found the same optimum
_SCATTER = 10.0  # how far from the start a restart may be, where x has no bound


class MPEC(Problem):
    """Minimise objective(x, y), where y solves the variational inequality of map(x, y).

    Args:
        objective: A function of two arrays: the chosen values x, and the response y.
        map: A function of the same, which gives an array as long as y.
        feasible: The set of y, such as `tm.Orthant(2)`; or a function that gives it from x.
        bounds: The lowest and highest x. Any may be infinite, or None.
        start: The first x; by default the nearest to zero.

    Raises:
        InputError: If the objective or the map is not finite at the start.

    Example:
        A leader sells x, and a follower then sells the y that pays best at the price 10 - x - y.

        >>> import tapmodels as tm
        >>> loss = lambda x, y: -x[0] * (10 - x[0] - y[0])
        >>> game = tm.MPEC(loss, lambda x, y: x + 2 * y - 10, tm.Orthant(1), ([0], [10]))
        >>> game.solve().x.round(3)
        array([5.])
    """

    is_search = True

    def __init__(
        self,
        objective: Callable[[Floats, Floats], Numbers],
        map: Callable[[Floats, Floats], Numbers],
        feasible: FeasibleSet | Callable[[Floats], FeasibleSet],
        bounds: Sequence[Numbers | Sequence[float | None] | None] | np.ndarray,
        *,
        start: Numbers | None = None,
    ) -> None:
        if not (callable(objective) and callable(map)):
            raise InputError("the objective and the map must be functions of x and y")
        low, high = lowest_and_highest(bounds, "bounds")
        box = Box(_or_else(low, -np.inf), _or_else(high, np.inf))
        # The box has checked the bounds. Its far corners give them as arrays of one length.
        lower = box.project(np.full(box.size, -np.inf))
        upper = box.project(np.full(box.size, np.inf))
        self._program = Program(
            partial(_number, objective), partial(_array, map), partial(_set, feasible), lower, upper
        )
        self._start = self._beginning(np.zeros(box.size) if start is None else start)

    @property
    def is_maximised(self) -> bool:
        return False

    def solve(
        self,
        method: str | Method | OwnMethod = "inexact-restoration",
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        start: Numbers | MPECResult | None = None,
        check: bool = True,
        progress: Progress | None = None,
    ) -> MPECResult:
        """Search for x, and then bring the inequality's residual under `gap`.

        Args:
            method: "inexact-restoration", or an `InexactRestoration` with other settings. Or a
                function of the problem that returns or yields values of x.
            gap: The residual to reach.
            time_limit: Seconds after which to stop with the best answer so far.
            max_iterations: Iterations after which to stop. By default the method's own limit.
            start: The first x, or an earlier result. By default the problem's own start.
            check: Raise `NotConverged` if the certificate fails the answer.
            progress: Called with each row of the history as it is made.

        Returns:
            The best x that was found, with the response y.

        Raises:
            InputError: If an argument is not valid.
            Unsupported: If the method cannot solve this problem.
            NotConverged: If the answer has not converged, and `check` is true.
        """
        run = Run(gap, time_limit, max_iterations, 1, progress)
        if callable(method):
            return checked(follow(self, method, run, start), check)
        chosen = of_kind(method, InexactRestoration, "an MPEC")
        if chosen.restoration != "solodov-svaiter":
            raise Unsupported(f"{chosen.restoration} restores only the equilibria of networks")
        first = self._start if start is None else self._beginning(getattr(start, "x", start))
        run.hold(first)  # so that the first Ctrl-C keeps what there is
        with run.catching_interrupts(), np.errstate(all="ignore"):
            x, y = self._search(chosen, first, run)
            return checked(self._result(x, y, run, run.log(chosen.name)), check)

    def _search(self, method: InexactRestoration, x: Floats, run: Run) -> tuple[Floats, Floats]:
        program = self._program
        random = np.random.default_rng(method.seed)
        reach = _SCATTER * np.maximum(np.abs(x), 1.0)
        low = np.where(np.isinf(program.lower), x - reach, program.lower)
        high = np.where(np.isinf(program.upper), x + reach, program.upper)
        best = x, self._first_response(x)
        least = np.inf
        is_settled = False  # whether some search has converged at the least objective
        restarts = _USUAL_RESTARTS if method.restarts is None else method.restarts
        for _ in range(1 + restarts):
            lower_level = Inequality(program, x, self._first_response(x), SolodovSvaiter(), run)

            def report(
                lower_level: Inequality = lower_level, least: float = least, **columns: float
            ) -> bool:
                run.note(objective=min(least, program.objective(*lower_level.best)), **columns)
                return run.should_stop()

            has_ended = inexact_restoration(lower_level, method.rules, run, report)
            if run.should_stop() and np.isfinite(least):
                break
            value = program.objective(*lower_level.best)
            if value < least:
                is_same = math.isclose(value, least, rel_tol=_SAME_OBJECTIVE)
                is_settled = has_ended or (is_settled and is_same)
                best = lower_level.best
                least = value
            x = random.uniform(low, high)
        if not run.should_stop():
            run.stop(StopReason.LOCAL_OPTIMUM if is_settled else StopReason.STALLED)
        return best

    def certify(
        self,
        answer: Numbers | MPECResult,
        *,
        gap: float = DEFAULT_GAP,
        tolerance: float | None = None,
    ) -> MPECResult:
        """Anybody's x, with the response to it.

        Args:
            answer: The values x, or a result.
            gap: The residual that the response must reach.
            tolerance: Not used. It is here so that all problems take the same arguments.

        Raises:
            InputError: If x is outside its bounds.
        """
        x = vector("x", getattr(answer, "x", answer), len(self._start))
        if ((x < self._program.lower) | (x > self._program.upper)).any():
            raise InputError("x is outside its bounds")
        return self._result(x, self._first_response(x), Run(gap), Log.given())

    def identity(self) -> str:
        """A digest of the bounds, the start, and the functions' values at two points."""
        program = self._program
        known = []
        # Any second point would do, but another would change the digests in saved studies.
        other = np.clip(
            self._start + np.linspace(1, 2, len(self._start)), program.lower, program.upper
        )
        for x in (self._start, other):
            y = self._first_response(x)
            known += [
                data_in(vars(program.feasible(x))),
                program.objective(x, y),
                program.map(x, y),
            ]
        return digest([program.lower, program.upper, self._start, known])

    def _result(self, x: Floats, y: Floats, run: Run, log: Log) -> MPECResult:
        program = self._program
        y = program.follower(x, y, SolodovSvaiter(), run.gap, run.inner(run.gap, None, grace=GRACE))
        residual = natural_residual(program.feasible(x), y, program.map(x, y))
        return MPECResult(x, y, program.objective(x, y), residual, run.gap, log)

    def _first_response(self, x: Floats) -> Floats:
        feasible = self._program.feasible(x)
        return feasible.project(np.ones(feasible.size))

    def _beginning(self, start: Any) -> Floats:
        program = self._program
        x = np.clip(vector("start", start, len(program.lower)), program.lower, program.upper)
        y = self._first_response(x)
        if not np.isfinite([program.objective(x, y), *program.map(x, y)]).all():
            raise InputError("the objective or the map is not finite at the start")
        return x

    def __repr__(self) -> str:
        return f"<MPEC: {len(self._start):,} values, over {self._program.feasible(self._start)!r}>"


def _or_else(bound: Any, missing: float) -> Any:
    if isinstance(bound, list | tuple):
        return [missing if each is None else each for each in bound]
    return missing if bound is None else bound


def _number(objective: Callable[..., Any], x: Floats, y: Floats) -> float:
    return float(mapped("the objective", lambda own: np.ravel(objective(x.copy(), own)), y, 1)[0])


def _array(map: Callable[..., Any], x: Floats, y: Floats) -> Floats:
    return mapped("the map", partial(map, x.copy()), y, len(y))


def _set(feasible: Any, x: Floats) -> FeasibleSet:
    found = feasible(x.copy()) if callable(feasible) else feasible
    if not isinstance(found, FeasibleSet):
        raise InputError(
            "feasible must be a set such as tm.Orthant(2), or a function that gives one"
        )
    return found
