"""Clarabel, HiGHS, and any other solver that CVXPY can drive."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from solvers_glue.hooks import stoppable
from solvers_glue.interface import Answer, Brakes, Language, OptionError, Request, Status


class _Dialect(NamedTuple):
    """A solver's own names for its tolerances, its time limit and its iteration limit."""

    tolerances: tuple[str, ...] = ()
    seconds: str | None = None
    iterations: str | None = None
    least_tolerance: float = 0.0


_DIALECTS = {
    "CLARABEL": _Dialect(("tol_gap_abs", "tol_gap_rel", "tol_feas"), "time_limit", "max_iter"),
    "HIGHS": _Dialect(("qp_regularization_value",), "time_limit", "qp_iteration_limit"),
    "SCS": _Dialect(("eps_abs", "eps_rel"), "time_limit_secs", "max_iters"),
    "OSQP": _Dialect(("eps_abs", "eps_rel"), "time_limit", "max_iter"),
    "SCIP": _Dialect(("numerics/feastol",), "limits/time", least_tolerance=1e-9),
    "GUROBI": _Dialect((), "TimeLimit"),
}
_DEFAULTS: dict[str, dict[str, Any]] = {"CLARABEL": {"accept_unknown": True}}
_STATUSES = {
    "optimal": Status.OPTIMAL,
    "optimal_inaccurate": Status.INACCURATE,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "user_limit": Status.ITERATION_LIMIT,
}
# CVXPY has one status for several endings, which these words of the solvers tell apart.
_WORDS = {
    "interrupt": Status.INTERRUPTED,
    "time": Status.TIME_LIMIT,
    "iter": Status.ITERATION_LIMIT,
}
_PACKAGES = {
    "HIGHS": "highspy",
    "CLARABEL": "clarabel",
    "SCS": "scs",
    "OSQP": "osqp",
    "SCIP": "pyscipopt",
}
_SMALL_MODEL = 500  # variables; such a model is solved too fast to need stopping
_LEAST_SECONDS = 1e-6  # some solvers read a limit of zero as no limit
_FEASIBLE = 2  # HiGHS' code for a point that meets the constraints


def installed() -> list[str]:
    import cvxpy

    return [name.lower() for name in cvxpy.installed_solvers()]


@dataclass(frozen=True)
class CvxpySolver:
    name: str
    language: ClassVar[Language] = "cvxpy"

    def missing(self) -> str | None:
        if self.name.lower() in installed():
            return None
        if self.name.upper() in _PACKAGES:
            return f"pip install {_PACKAGES[self.name.upper()]}"
        return f"install a solver that CVXPY knows as {self.name.upper()}"

    def brakes(self, model: Any, request: Request) -> Brakes:
        solver = self.name.upper()
        if solver not in _DIALECTS:
            return Brakes(time_limit=False, interrupt=False)
        if sum(variable.size for variable in model.variables()) <= _SMALL_MODEL:
            return Brakes()
        if solver == "SCIP":  # CVXPY takes longer to hand a model over than SCIP to solve it
            return Brakes(time_limit=False, interrupt=False)
        if solver == "HIGHS":  # its method for quadratic programs has no callback
            return Brakes(interrupt=request.max_iterations is not None or _is_linear(model))
        # SCS and OSQP take Ctrl-C for themselves, and lose it if it comes as they set up.
        return Brakes(interrupt=solver not in ("SCS", "OSQP"))

    def solve(self, model: Any, request: Request) -> Answer:
        import cvxpy

        solver = self.name.upper()
        label = f"{self.name} (CVXPY)"
        try:
            with (
                warnings.catch_warnings(action="ignore"),  # the status reports the same
                stoppable(solver, request.should_stop),
                _own_ending(model) as said,
            ):
                model.solve(solver, verbose=request.log, **self._options(request))
        except (cvxpy.SolverError, cvxpy.DCPError) as error:
            return Answer(label, _status(said, Status.FAILED), str(error), has_point=False)
        except (TypeError, ValueError, KeyError) as error:
            if request.options:
                raise OptionError(f"{self.name} does not accept its options: {error}") from None
            return Answer(label, Status.FAILED, str(error), has_point=False)
        status = _status(said, _STATUSES.get(model.status, Status.FAILED))
        has_point = all(variable.value is not None for variable in model.variables())
        statistics = model.solver_stats
        iterations = max(int(statistics.num_iters or 0), 0)
        extra = statistics.extra_stats if model.is_mixed_integer() else None
        bound = getattr(extra, "mip_dual_bound", None)
        has_point &= getattr(extra, "primal_solution_status", _FEASIBLE) == _FEASIBLE
        return Answer(label, status, model.status, has_point, iterations, bound)

    def _options(self, request: Request) -> dict[str, Any]:
        dialect = _DIALECTS.get(self.name.upper(), _Dialect())
        tolerance = max(request.tolerance, dialect.least_tolerance)
        options: dict[str, Any] = dict.fromkeys(dialect.tolerances, tolerance)
        if dialect.seconds and request.time_limit < math.inf:
            options[dialect.seconds] = max(request.time_limit, _LEAST_SECONDS)
        if dialect.iterations and request.max_iterations is not None:
            options[dialect.iterations] = request.max_iterations
        return _DEFAULTS.get(self.name.upper(), {}) | options | dict(request.options)


def _is_linear(model: Any) -> bool:
    return model.objective.expr.is_pwl()


def _status(said: list[str], otherwise: Status) -> Status:
    words = " ".join(said).lower()
    return next((status for word, status in _WORDS.items() if word in words), otherwise)


@contextmanager
def _own_ending(model: Any) -> Iterator[list[str]]:
    """A list that gets the solver's own word for how it ended, which CVXPY does not keep."""
    said: list[str] = []
    unpack = model.unpack_results

    def listening(raw: Any, *rest: Any) -> None:
        said.append(_word(raw))
        unpack(raw, *rest)

    model.unpack_results = listening
    try:
        yield said
    finally:
        del model.unpack_results


def _word(raw: Any) -> str:
    if not isinstance(raw, dict):  # Clarabel's, or OSQP's
        return str(getattr(getattr(raw, "info", raw), "status", ""))
    if "model_status" in raw:  # HiGHS'
        return str(raw["model_status"])
    if hasattr(raw.get("model"), "getStatus"):  # SCIP's
        return str(raw["model"].getStatus())
    return str(raw["info"].get("status", "")) if isinstance(raw.get("info"), dict) else ""
