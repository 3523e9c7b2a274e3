"""One timed run, judged by our certificate. Warm-up and scoring are off the clock."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from numba.core import event

from tapmodels.algorithms.processes.worker import Announce, Row
from tapmodels.algorithms.run import Run
from tapmodels.problems.interface import Problem
from tapmodels.problems.own_methods import OwnMethod, answers, call, follow
from tapmodels.results.outcome import StopReason
from tapmodels.results.report import Report, log_of

_WARM_UP = 0.5  # seconds of untimed solving, so that kernels are loaded before the timed run
_MOST_ATTEMPTS = 3  # at a timed run in which nothing is compiled

# Entries of a result that the row has under another name, or that do not fit in one cell.
_LEFT_OUT = (
    "method",
    "details",
    "notes",
    "problem",
    "target_gap",
    "converged",
    "relative_gap",
    "residual",
)


@dataclass(frozen=True)
class Settings:
    gap: float
    tolerance: float | None
    time_limit: float
    max_iterations: int | None
    threads: int


def measure(
    method: Any, settings: Settings, problem: Problem, warm: bool, announce: Announce
) -> Row:
    """The figures of one run, with its `curve` of (seconds, gap). `method` None is the default."""
    timed = _run_function if callable(method) else _run_built_in
    result = timed(problem, method, settings, warm, announce)
    row = _figures(result)
    if problem.is_maximised is not None:
        row["maximised"] = problem.is_maximised
    curve = [(step["seconds"], step["gap"]) for step in log_of(result).history if "gap" in step]
    if curve and not callable(method):
        curve.append((result.seconds, result.gap))
    if not result.converged:
        verdict = "not converged"
    elif result.seconds > settings.time_limit:
        verdict = "late"
    else:
        verdict = "converged"
    return {"status": verdict, **row, "curve": curve}


def _run_built_in(
    problem: Problem, method: Any, settings: Settings, warm: bool, announce: Announce
) -> Report:
    def solve(limits: Settings) -> Report:
        chosen = [] if method is None else [method]
        return call(problem.solve, *chosen, check=False, **vars(limits))

    brief = replace(settings, time_limit=min(settings.time_limit, _WARM_UP))
    if not warm and solve(brief).stop_reason is StopReason.TIME_LIMIT:
        solve(brief)  # loading may have used up the first
    for _ in range(_MOST_ATTEMPTS):  # again, if it met a kernel that was not yet compiled
        announce(True)
        with event.install_recorder("numba:compile") as compiled:
            result = solve(settings)
        if not compiled.buffer:
            break
    return result


def _run_function(
    problem: Problem, method: OwnMethod, settings: Settings, warm: bool, announce: Announce
) -> Report:
    if not warm:
        announce(True)
        next(answers(problem, method, Run(**vars(settings))), None)
    announce(True)
    return follow(problem, method, Run(**vars(settings)), announce=announce)


def _figures(result: Report) -> Row:
    row = result.to_dict()
    message = "" if result.converged else result.shortfall
    row = {**row, **row["details"], "gap": result.gap, "message": message}
    return {name: value for name, value in row.items() if name not in _LEFT_OUT}
