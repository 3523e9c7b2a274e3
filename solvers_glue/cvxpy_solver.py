"""Clarabel, HiGHS, and any other solver that CVXPY can drive."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

from solvers_glue.interface import Answer, Language, OptionError, Request, Status

# Each solver's own names for the tolerances, the time limit and the iteration limit.
_DIALECTS = {
    "CLARABEL": (("tol_gap_abs", "tol_gap_rel", "tol_feas"), "time_limit", "max_iter"),
    "HIGHS": (("qp_regularization_value",), "time_limit", "qp_iteration_limit"),
    "SCS": (("eps_abs", "eps_rel"), "time_limit_secs", "max_iters"),
    "OSQP": (("eps_abs", "eps_rel"), "time_limit", "max_iter"),
    "GUROBI": ((), "TimeLimit", None),
}
_DEFAULTS: dict[str, dict[str, Any]] = {"CLARABEL": {"accept_unknown": True}}
_STATUSES = {
    "optimal": Status.OPTIMAL,
    "optimal_inaccurate": Status.INACCURATE,
    "infeasible": Status.INFEASIBLE,
    "infeasible_inaccurate": Status.INFEASIBLE,
    "user_limit": Status.ITERATION_LIMIT,
}
_PACKAGES = {"HIGHS": "highspy", "CLARABEL": "clarabel", "SCS": "scs", "OSQP": "osqp"}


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

    def solve(self, model: Any, request: Request) -> Answer:
        import cvxpy

        label, began = f"{self.name} (CVXPY)", time.perf_counter()
        try:
            with warnings.catch_warnings(action="ignore"):  # the status says it all
                model.solve(self.name.upper(), verbose=request.log, **self._options(request))
        except (cvxpy.SolverError, cvxpy.DCPError) as error:
            return Answer(label, Status.FAILED, str(error), has_point=False)
        except (TypeError, ValueError) as error:
            if request.options:
                raise OptionError(f"{self.name} does not accept its options: {error}") from None
            return Answer(label, Status.FAILED, str(error), has_point=False)
        status = _STATUSES.get(model.status, Status.FAILED)
        if status is Status.ITERATION_LIMIT and time.perf_counter() - began >= request.time_limit:
            status = Status.TIME_LIMIT
        has_point = all(variable.value is not None for variable in model.variables())
        statistics = model.solver_stats
        iterations = max(int(statistics.num_iters or 0), 0)
        extra = statistics.extra_stats if model.is_mixed_integer() else None
        bound = getattr(extra, "mip_dual_bound", None)
        has_point &= getattr(extra, "primal_solution_status", 2) == 2  # HiGHS' code for feasible
        return Answer(label, status, model.status, has_point, iterations, bound)

    def _options(self, request: Request) -> dict[str, Any]:
        tolerances, seconds, iterations = _DIALECTS.get(self.name.upper(), ((), None, None))
        options: dict[str, Any] = dict.fromkeys(tolerances, request.tolerance)
        if seconds and request.time_limit < math.inf:
            options[seconds] = max(request.time_limit, 1e-6)
        if iterations and request.max_iterations is not None:
            options[iterations] = request.max_iterations
        return _DEFAULTS.get(self.name.upper(), {}) | options | dict(request.options)
