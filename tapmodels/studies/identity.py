"""What makes two runs the same run, so that a study resumes only work that still holds."""

from __future__ import annotations

import inspect
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from tapmodels.algorithms.method import Method
from tapmodels.formats.archive import digest
from tapmodels.problems.equilibrium import Problem
from tapmodels.problems.routes import RouteModel
from tapmodels.problems.tolls import FirstBestTolls, SecondBestTolls
from tapmodels.results.storing import declaration


def of_problem(problem: Any) -> str:
    """A network is known by its whole declaration; a map by its values at two points."""
    if isinstance(problem, Problem):
        return digest(declaration(problem._assignment))
    if isinstance(problem, FirstBestTolls):
        return digest([of_problem(problem.problem), problem._objective])
    if isinstance(problem, SecondBestTolls):
        design, goal = problem._design, problem._design.goal
        scheme = [design.matrix, design.lower, design.upper, goal.name, goal.sign]
        return digest([of_problem(problem.problem), scheme, goal.term.parameters])
    inequality = problem.to_inequality() if isinstance(problem, RouteModel) else problem
    start = inequality._start
    other = inequality.feasible.project(start + np.linspace(-2, 3, len(start)))
    with np.errstate(all="ignore"):
        return digest([start, other, inequality._value(start), inequality._value(other)])


def of_method(method: Any) -> Any:
    """Ours by their settings; a function by its own source, and the plain values bound to it."""
    if method is None or isinstance(method, Method):
        return repr(method)
    if isinstance(method, partial):
        bound = [*method.args, *method.keywords.values()]
        return [of_method(method.func), list(method.keywords), _plain(bound)]
    function = method if inspect.isroutine(method) else type(method)
    cells = [cell.cell_contents for cell in getattr(function, "__closure__", None) or ()]
    text = function.__qualname__
    with suppress(OSError, TypeError):
        text = inspect.getsource(function)
    return [text, _plain([*cells, *getattr(method, "__dict__", {}).values()])]


def _plain(values: list[Any]) -> list[Any]:
    return [value for value in values if isinstance(value, str | int | float)]
