"""Any solver that Pyomo can drive."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar

from solvers_glue.complementarity import penalised
from solvers_glue.interface import Answer, Language, Request, Status

_STATUSES = {
    "optimal": Status.OPTIMAL,
    "globallyOptimal": Status.OPTIMAL,
    "locallyOptimal": Status.LOCALLY_OPTIMAL,
    "feasible": Status.INACCURATE,
    "infeasible": Status.INFEASIBLE,
    "maxTimeLimit": Status.TIME_LIMIT,
    "maxIterations": Status.ITERATION_LIMIT,
    "userInterrupt": Status.INTERRUPTED,
}


@dataclass(frozen=True)
class PyomoSolver:
    name: str
    language: ClassVar[Language] = "pyomo"

    def missing(self) -> str | None:
        import pyomo.environ as pyo

        with _quiet():
            if pyo.SolverFactory(self.name).available(exception_flag=False):
                return None
        return f"install a solver that Pyomo knows as {self.name!r}"

    def solve(self, model: Any, request: Request) -> Answer:
        import pyomo.environ as pyo

        label = f"{self.name} (Pyomo)"
        limit = {"timelimit": request.time_limit} if request.time_limit < math.inf else {}
        settings = {"options": dict(request.options), "tee": request.log, **limit}
        with _quiet(), nullcontext() if self.name == "path" else penalised(model):
            try:
                found = pyo.SolverFactory(self.name).solve(model, load_solutions=False, **settings)
                has_point = len(found.solution) > 0
                if has_point:
                    model.solutions.load_from(found)
            except Exception as error:  # each plug-in fails in its own way
                return Answer(label, Status.FAILED, str(error), has_point=False)
        ending = str(found.solver.termination_condition)
        return Answer(label, _STATUSES.get(ending, Status.FAILED), ending, has_point)


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs to standard output what we report through the answer."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
