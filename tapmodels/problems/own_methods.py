"""Running a method that a user has written: a function that returns an answer, or yields many."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from tapmodels.algorithms.processes.worker import Announce
from tapmodels.algorithms.run import Run
from tapmodels.model.errors import InputError
from tapmodels.problems.interface import Problem
from tapmodels.results.outcome import StopReason
from tapmodels.results.report import with_log

OwnMethod = Callable[..., Any]

MAX_ITERATIONS = 100_000  # ends a function that yields for ever, unless the user sets a limit

# A certificate may cost more than an iteration. So only the first answers are all certified, and
# after each further block of that many, some more are skipped between certificates.
_ALL_CERTIFIED = 100
_MORE_SKIPPED = 2


class _Answer(NamedTuple):
    number: int
    seconds: float  # spent inside the function so far
    value: Any


def follow(
    problem: Problem,
    function: OwnMethod,
    run: Run,
    start: Any = None,
    announce: Announce = bool,
) -> Any:
    """The best of the function's answers, as a result. Its times leave out our own work."""
    if start is not None and "start" not in inspect.signature(function).parameters:
        raise InputError(f"{name_of(function)} has no argument start, so it cannot use one")
    best: Any = None
    with run.catching_interrupts():
        for answer in _thinned(answers(problem, function, run, start), run):
            announce(False)
            with run.paused():
                result = problem.certify(answer.value, gap=run.gap, tolerance=run.tolerance)
            if best is None or problem.is_search or result.converged or _is_nearer(result, best):
                best = result
                run.hold(best)
            if result.converged and not problem.is_search:
                run.stop(StopReason.GAP_REACHED)
            run.note(iteration=answer.number, gap=result.gap)
            if run.should_stop():
                break
            announce(True)
    if best is None:
        raise InputError("the method gave no answer")
    run.stop(StopReason.SOLVER_FINISHED)
    log = run.log(name_of(function))
    return with_log(best, replace(log, seconds=answer.seconds))


def _is_nearer(result: Any, best: Any) -> bool:
    return not abs(result.gap) > abs(best.gap)  # unlike <=, this is true if a gap is NaN


def name_of(function: OwnMethod) -> str:
    inner = getattr(function, "func", function)  # of a functools.partial
    return getattr(inner, "__name__", type(inner).__name__)


def call(function: Callable[..., Any], /, *arguments: Any, **offered: Any) -> Any:
    """Pass those of the `offered` arguments that the function names."""
    named = inspect.signature(function).parameters
    return function(*arguments, **{key: value for key, value in offered.items() if key in named})


def answers(
    problem: Problem, function: OwnMethod, run: Run, start: Any = None
) -> Iterator[_Answer]:
    """What a function returns or yields."""
    names = ("gap", "tolerance", "time_limit", "max_iterations", "threads")
    offered = {name: getattr(run, name) for name in names}
    wanted = inspect.signature(function).parameters.get("start")
    if start is not None or (wanted is not None and wanted.default is wanted.empty):
        offered["start"] = start
    seconds = 0.0
    began = time.perf_counter()
    given = call(function, problem, **offered)
    if given is None:
        return
    for number, value in enumerate(given if isinstance(given, Iterator) else [given], 1):
        seconds += time.perf_counter() - began
        yield _Answer(number, seconds, value)
        began = time.perf_counter()


def _thinned(every: Iterator[_Answer], run: Run) -> Iterator[_Answer]:
    """The answers worth certifying: the first hundred, then ever fewer, and the last."""
    due = 1
    waiting = None  # the latest answer, while it has not been passed on
    for waiting in every:
        if waiting.number == MAX_ITERATIONS and run.max_iterations is None:
            run.stop(StopReason.ITERATION_LIMIT)
        if run.should_stop() or waiting.number == run.max_iterations:
            break
        if waiting.number >= due:
            skipped = waiting.number // _ALL_CERTIFIED * _MORE_SKIPPED
            due = waiting.number + 1 + skipped
            yield waiting
            waiting = None
    if waiting is not None:
        yield waiting
