"""What makes two runs the same run, so that a study resumes only work that still holds."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.algorithms.method import Method
from tapmodels.formats.archive import digest
from tapmodels.model.algebra.expressions import Expression
from tapmodels.problems.equilibrium import Problem, assignment_of
from tapmodels.problems.routes import RouteModel
from tapmodels.problems.tolls import FirstBestTolls, SecondBestTolls
from tapmodels.results.storing import declaration


def of_problem(problem: Any) -> str:
    """A network is known by its declaration; an inequality by its set and two of its values."""
    if isinstance(problem, Problem):
        return digest(declaration(assignment_of(problem)))
    if isinstance(problem, FirstBestTolls):
        return digest([of_problem(problem.problem), problem._objective])
    if isinstance(problem, SecondBestTolls):
        design, goal = problem._design, problem._design.goal
        scheme = [design.matrix, design.lower, design.upper, goal.name, goal.sign]
        return digest([of_problem(problem.problem), scheme, goal.term.parameters])
    inequality = problem.to_inequality() if isinstance(problem, RouteModel) else problem
    start = inequality._start
    other = inequality.feasible.project(start + np.linspace(-2, 3, len(start)))
    feasible = _plain(vars(inequality.feasible))
    with np.errstate(all="ignore"):
        return digest([feasible, start, inequality._value(start), inequality._value(other)])


def of_method(method: Any) -> Any:
    """Ours by their settings; a function by its own source, and the data that it uses."""
    if method is None or isinstance(method, Method):
        return repr(method)
    if isinstance(method, partial):
        return [of_method(method.func), _plain([method.args, method.keywords])]
    function = method if inspect.isroutine(method) else type(method).__call__
    text, bound = function.__qualname__, [getattr(method, "__dict__", {})]
    with suppress(OSError, TypeError):
        text = inspect.getsource(function)
    if inspect.isfunction(function):
        used = inspect.getclosurevars(function)
        bound += [used.nonlocals, used.globals, function.__defaults__, function.__kwdefaults__]
    return [text, _plain(bound)]


def _plain(value: Any) -> Any:
    """The data in a value, with None for whatever is not data."""
    if isinstance(value, Mapping):
        return [(str(key), _plain(value[key])) for key in sorted(value, key=str)]
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Method):
        return repr(value)
    data = str | Real | np.ndarray | pd.DataFrame | Expression
    return value if isinstance(value, data) else None
