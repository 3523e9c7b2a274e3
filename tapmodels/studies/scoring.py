"""One timed run, judged by our certificate. Warm-up and scoring are off the clock."""

from __future__ import annotations

import inspect
import math
import os
import platform
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Run
from tapmodels.model.errors import InputError, Unsupported
from tapmodels.problems.equilibrium import Problem, assignment_of
from tapmodels.problems.judging import certify
from tapmodels.problems.routes import RouteModel
from tapmodels.problems.tolls import FirstBestTolls, SecondBestTolls, TollProblem, link_tolls
from tapmodels.results.outcome import Log, StopReason

Row = dict[str, Any]
Timed = tuple[float, Any]  # the seconds so far, and an answer
# Tells the supervisor whether what follows is a method's own work, or set-up and scoring.
Announce = Callable[[bool], None]

_WARM_UP = 0.5  # seconds
_LIBRARIES = (
    "tapmodels numpy scipy numba pyomo cvxpy highspy clarabel casadi cyipopt cyipopt-wheels"
)


@dataclass(frozen=True)
class Settings:
    gap: float
    tolerance: float | None
    time_limit: float
    max_iterations: int | None
    threads: int


def measure(problem: Any, method: Any, settings: Settings, warm: bool, announce: Announce) -> Row:
    """The figures of one run, with its `curve` of (seconds, gap). `method` None is the default."""
    ours = method is None or isinstance(method, Method)
    row = (_ours if ours else _theirs)(problem, method, settings, warm, announce)
    if isinstance(problem, SecondBestTolls):
        row["maximised"] = problem._design.goal.is_maximised
    elif isinstance(problem, FirstBestTolls) and problem._objective.startswith("min"):
        row["maximised"] = False
    late = row["seconds"] > settings.time_limit
    verdict = ("late" if late else "converged") if row.pop("converged") else "not converged"
    return {"status": verdict, **row}


def _ours(problem: Any, method: Any, settings: Settings, warm: bool, announce: Announce) -> Row:
    if isinstance(problem, FirstBestTolls) and method is not None:
        raise Unsupported(f"{method.name} is not for first-best tolls; use the method 'default'")

    def solve(limits: Settings) -> Any:
        return _call(problem.solve, *filter(None, [method]), check=False, **vars(limits))

    brief = replace(settings, time_limit=min(settings.time_limit, _WARM_UP))
    if not warm and solve(brief).stop_reason is StopReason.TIME_LIMIT:
        solve(brief)  # loading may have used up the first
    for _ in range(3):  # again, if it met a kernel that the warm-up had not compiled
        announce(True)
        with event.install_recorder("numba:compile") as compiled:
            result = solve(settings)
        if not compiled.buffer:
            break
    row = _figures(result)
    curve = [(step["seconds"], step["gap"]) for step in result._log.history if "gap" in step]
    return row | {"curve": curve if not curve else [*curve, (result.seconds, row["gap"])]}


def _call(function: Callable[..., Any], *arguments: Any, **offered: Any) -> Any:
    """Pass those of the `offered` arguments that the function names."""
    named = inspect.signature(function).parameters
    return function(*arguments, **{key: value for key, value in offered.items() if key in named})


def _figures(result: Any) -> Row:
    row = result.to_dict()
    gap = row.pop("relative_gap") if "relative_gap" in row else row.pop("residual")
    message = "" if result.converged else result.shortfall
    row = {**row, **row["details"], "gap": gap, "message": message}
    left_out = ("method", "details", "notes", "problem", "target_gap")
    return {name: value for name, value in row.items() if name not in left_out}


def _theirs(problem: Any, method: Any, settings: Settings, warm: bool, announce: Announce) -> Row:
    if not warm:
        announce(True)
        next(_answers(problem, method, settings), None)
    announce(True)
    row, curve = None, []
    for iterations, (seconds, answer) in _thinned(_answers(problem, method, settings), settings):
        announce(False)
        row = _judged(problem, answer, settings) | {"seconds": seconds, "iterations": iterations}
        curve.append((seconds, row["gap"]))
        if row["converged"] and not isinstance(problem, SecondBestTolls):
            break
        announce(True)
    if row is None:
        raise InputError("the method gave no answer")
    return row | {"curve": curve}


def _thinned(answers: Iterator[Timed], settings: Settings) -> Iterator[tuple[int, Timed]]:
    """The answers worth scoring, numbered: the first hundred, then ever fewer, and the last."""
    due, waiting = 1, None
    for count, timed in enumerate(answers, 1):
        waiting = count, timed
        if timed[0] > settings.time_limit or count == settings.max_iterations:
            break
        if count >= due:
            yield waiting
            due, waiting = count + 1 + count // 100 * 2, None
    if waiting is not None:
        yield waiting


def _answers(problem: Any, method: Any, settings: Settings) -> Iterator[Timed]:
    """What a function returns or yields, with the time spent inside it so far."""
    began = time.perf_counter()
    given = _call(method, problem, **vars(settings))
    seconds = 0.0
    for answer in given if isinstance(given, Iterator) else [given]:
        seconds += time.perf_counter() - began
        yield seconds, answer
        began = time.perf_counter()


def _judged(problem: Any, answer: Any, settings: Settings) -> Row:
    run = Run(settings.gap, threads=settings.threads, tolerance=settings.tolerance)
    if isinstance(problem, Problem):
        check = certify(problem, answer, gap=run.gap, tolerance=run.tolerance)
        names = ("converged", "objective", "total_cost", "revenue", "demand_error")
        message = "" if check.converged else check.shortfall
        figures = {name: getattr(check, name) for name in names}
        return figures | {
            "gap": check.relative_gap,
            "message": message,
            "unchecked": check.unchecked,
        }
    if isinstance(problem, TollProblem):
        return _judged_tolls(problem, answer, run)
    inequality = problem.to_inequality() if isinstance(problem, RouteModel) else problem
    residual = inequality.residual(getattr(answer, "x", answer))
    return {"converged": residual <= run.gap, "gap": residual}


def _judged_tolls(problem: Any, answer: Any, run: Run) -> Row:
    tolls = link_tolls(problem.problem.network, answer, "the tolls")
    if isinstance(problem, SecondBestTolls):
        design = problem._design
        allowed = design.matrix @ design.nearest(tolls)
        tollable = design.matrix.sum(axis=1) > 0
        checked = tollable | (tolls != 0)
        declared = np.where(tollable, 0, assignment_of(problem.problem).toll(0 * tolls))
        if not np.allclose(tolls[checked], (allowed + declared)[checked], atol=1e-8):
            raise InputError("the method's tolls break the bounds, the groups or the tollable set")
        tolls = allowed
    elif problem._objective != "zero-revenue" and tolls.min() < -1e-8:
        raise InputError("the method's tolls are negative")
    return _figures(problem._judged(tolls, run, Log("", StopReason.SOLVER_FINISHED, math.nan, [])))


@cache
def machine() -> Row:
    """Where a run was made."""
    processor, versions = platform.processor(), []
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(": ")[2] for line in lines if line.startswith("model name"))
    for name in _LIBRARIES.split():
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return {
        "processor": processor,
        "cores": os.cpu_count(),
        "platform": platform.platform(),
        "versions": ", ".join([f"python {platform.python_version()}", *versions]),
    }
