"""Any solver that Pyomo can drive."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar

from solvers_glue.complementarity import penalised
from solvers_glue.interface import Answer, Brakes, Language, OptionError, Request, Status

_STATUSES = {
    "optimal": Status.OPTIMAL,
    "globallyOptimal": Status.OPTIMAL,
    "locallyOptimal": Status.LOCALLY_OPTIMAL,
    "feasible": Status.INACCURATE,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "maxTimeLimit": Status.TIME_LIMIT,
    "maxIterations": Status.ITERATION_LIMIT,
    "userInterrupt": Status.INTERRUPTED,
}
_SCIP_LIBRARY = ("scip_direct", "scip_persistent")
_SCIP_TOLERANCE = 1e-9  # the least that it takes
_LEAST_SECONDS = 1e-3  # a limit of zero means none to some solvers


@dataclass(frozen=True)
class PyomoSolver:
    name: str
    language: ClassVar[Language] = "pyomo"

    def missing(self) -> str | None:
        import pyomo.environ as pyo

        with _quiet():
            if pyo.SolverFactory(self.name).available(exception_flag=False):
                return None
        if self.name in _SCIP_LIBRARY:
            return "pip install pyscipopt, with a Pyomo that has this interface"
        return f"install a solver that Pyomo knows as {self.name!r}"

    def brakes(self, model: Any, request: Request) -> Brakes:
        """A separate program gets Ctrl-C from the terminal. SCIP handles Ctrl-C itself."""
        import pyomo.environ as pyo
        from pyomo.opt.solver.shellcmd import SystemCallSolver

        with _quiet():
            is_program = isinstance(pyo.SolverFactory(self.name), SystemCallSolver)
        return Brakes(interrupt=is_program or self.name in ("gams", *_SCIP_LIBRARY))

    def solve(self, model: Any, request: Request) -> Answer:
        import pyomo.environ as pyo

        label = f"{self.name} (Pyomo)"
        settings = self._settings(request)
        with (
            _quiet(),
            nullcontext() if self.name == "path" else penalised(model),
            _without_duals(model) if self.name in _SCIP_LIBRARY else nullcontext(),
        ):
            try:
                found = pyo.SolverFactory(self.name).solve(model, load_solutions=False, **settings)
                has_point = len(found.solution) > 0
                if has_point:
                    model.solutions.load_from(found)
            except Exception as error:  # each plug-in fails in its own way
                return Answer(label, Status.FAILED, str(error), has_point=False)
        ending = str(found.solver.termination_condition)
        return Answer(label, _STATUSES.get(ending, Status.FAILED), ending, has_point)

    def _settings(self, request: Request) -> dict[str, Any]:
        if self.name == "gams":
            return _gams_settings(request)
        options = dict(request.options)
        if self.name in _SCIP_LIBRARY:
            options.setdefault("numerics/feastol", max(request.tolerance, _SCIP_TOLERANCE))
        settings = {"options": options, "tee": request.log}
        if request.time_limit < math.inf:
            settings["timelimit"] = max(request.time_limit, _LEAST_SECONDS)
        return settings


def _gams_settings(request: Request) -> dict[str, Any]:
    """GAMS takes its options as statements in the model's file."""
    options: dict[str, Any] = {}
    if request.time_limit < math.inf:
        options["reslim"] = math.ceil(max(request.time_limit, _LEAST_SECONDS))
    if request.max_iterations is not None:
        options["iterlim"] = request.max_iterations
    options |= request.options
    for name, value in options.items():
        if not re.fullmatch(r"\w+=[\w.+-]+", f"{name}={value}", re.ASCII):
            raise OptionError(f"GAMS does not accept the option {name}={value!r}")
    for_writer = {name: options.pop(name) for name in ("solver", "mtype") if name in options}
    statements = [f"option {name}={value};" for name, value in options.items()]
    return {"tee": request.log, "io_options": {**for_writer, "add_options": statements}}


@contextmanager
def _without_duals(model: Any) -> Iterator[None]:
    """Pyomo asks for duals whenever a model has a place for them, and fails if there are none."""
    suffix = model.component("dual")
    if suffix is None:
        yield
        return
    direction = suffix.direction
    suffix.direction = suffix.LOCAL
    suffix.clear()
    try:
        yield
    finally:
        suffix.direction = direction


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
