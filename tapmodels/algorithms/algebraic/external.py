"""What the methods that call a solver share: their settings, and the call."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from solvers_glue import Adapter, Answer, GlueError, OptionError, Request, Status, adapter
from solvers_glue.interface import Brakes
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import GRACE, Run
from tapmodels.model.errors import InputError, Unsupported, warn
from tapmodels.results.outcome import StopReason

STOP_REASONS = {
    Status.INFEASIBLE: StopReason.INFEASIBLE,
    Status.UNBOUNDED: StopReason.UNBOUNDED,
    Status.TIME_LIMIT: StopReason.TIME_LIMIT,
    Status.ITERATION_LIMIT: StopReason.ITERATION_LIMIT,
    Status.INTERRUPTED: StopReason.INTERRUPTED,
    Status.FAILED: StopReason.SOLVER_FAILED,
}


@dataclass(frozen=True, kw_only=True)
class UsesSolver(Method):
    """`options` go to the solver as they are, and `log` shows its own output."""

    options: Mapping[str, Any] | tuple[tuple[str, Any], ...] = ()
    log: bool = False

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "options", tuple(dict(self.options or ()).items()))
        except (TypeError, ValueError):
            raise InputError(f"options must be a mapping, not {self.options!r}") from None

    def _call(
        self,
        solver: Adapter,
        model: Any,
        run: Run,
        tolerance: float,
        max_iterations: int | None = None,
    ) -> Answer:
        seconds = run.seconds_left
        request = Request(
            tolerance, seconds, max_iterations, dict(self.options), self.log, run.should_stop
        )
        if "solver" not in run.details:
            _warn_if_unstoppable(self.name, solver.brakes(model, request), run)
        try:
            answer = solver.solve(model, request)
        except OptionError as error:
            raise InputError(str(error)) from None
        except GlueError as error:
            raise Unsupported(str(error)) from None
        if answer.status is Status.INTERRUPTED and not run.should_stop():
            run.interrupt()  # the solver took the Ctrl-C for itself
        run.details.update(
            solver=answer.solver,
            solver_status=str(answer.status),
            solver_message=answer.message,
            solver_iterations=run.details.get("solver_iterations", 0) + answer.iterations,
        )
        return answer


def _warn_if_unstoppable(method: str, brakes: Brakes, run: Run) -> None:
    if run.seconds_left < math.inf and not brakes.time_limit:
        warn(f"the solver of {method} may not stop at the time limit, nor on Ctrl-C")
    elif run.seconds_left > 2 * GRACE and not brakes.interrupt:
        advice = "; it does at a time limit" if brakes.time_limit else ""
        warn(f"the solver of {method} may not stop on Ctrl-C{advice}", UserWarning)


def absence(solver: Adapter) -> str | None:
    """What to install, if the solver is missing."""
    advice = solver.missing()
    return advice and f"its solver is not installed; {advice}"


def any_adapter(name: str) -> Adapter:
    """Ipopt by way of Pyomo; any other solver by way of CVXPY, if that has it."""
    by_pyomo = name.startswith("ipopt") or adapter(name, "cvxpy").missing()
    return adapter(name, "pyomo" if by_pyomo else "cvxpy")
