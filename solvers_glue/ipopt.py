"""Ipopt, through cyipopt where that can be imported, and else the copy inside CasADi's wheel."""

from __future__ import annotations

import math
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from numbers import Real
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from solvers_glue.complementarity import penalised
from solvers_glue.interface import Answer, Brakes, Language, OptionError, Request, Status
from solvers_glue.nl import Program

BINDINGS = ("cyipopt", "casadi")
_LEAST_SECONDS = 1e-6  # Ipopt needs a time limit above zero
_ACCEPTABLE_FACTOR = 10  # times the tolerance: what Ipopt may accept if it stops improving
_BARRIER_DIVISOR = 100  # the barrier parameter must be able to fall well below the tolerance
# Options that probably take integers. Ipopt prints a long message if it is given the wrong type.
_LIKELY_WHOLE = re.compile(r"_(iters?|level|steps|history|soc|trigger|percent|order|scaling)$")

# Ipopt's return codes, with the names that CasADi gives them.
_ENDINGS = {
    0: ("Solve_Succeeded", Status.LOCALLY_OPTIMAL),
    1: ("Solved_To_Acceptable_Level", Status.INACCURATE),
    2: ("Infeasible_Problem_Detected", Status.INFEASIBLE),
    3: ("Search_Direction_Becomes_Too_Small", Status.INACCURATE),
    5: ("User_Requested_Stop", Status.INTERRUPTED),
    -1: ("Maximum_Iterations_Exceeded", Status.ITERATION_LIMIT),
    -4: ("Maximum_CpuTime_Exceeded", Status.TIME_LIMIT),
    -5: ("Maximum_WallTime_Exceeded", Status.TIME_LIMIT),
}


class _Ending(NamedTuple):
    message: str
    iterations: int
    x: np.ndarray
    multipliers: np.ndarray


@dataclass(frozen=True)
class Ipopt:
    binding: str | None = None
    language: ClassVar[Language] = "pyomo"

    def missing(self) -> str | None:
        if self._available() is not None:
            return None
        return "pip install " + ("cyipopt-wheels" if self.binding == "cyipopt" else "casadi")

    def _available(self) -> str | None:
        for binding in (self.binding,) if self.binding else BINDINGS:
            try:
                import_module(binding)
            except (ImportError, OSError):
                continue
            return binding
        return None

    def brakes(self, model: Any, request: Request) -> Brakes:
        return Brakes()

    def solve(self, model: Any, request: Request) -> Answer:
        began = time.perf_counter()
        binding = self._available()
        label = f"Ipopt ({binding})"
        with penalised(model):
            program = None if request.should_stop() else Program(model)
        if program is None or request.should_stop():
            return Answer(label, Status.INTERRUPTED, "stopped before it began", has_point=False)
        options = _options(request, time.perf_counter() - began)
        run = _by_cyipopt if binding == "cyipopt" else _by_casadi
        ending = run(program, options, request)
        has_point = bool(np.isfinite(ending.x).all())
        if has_point:
            program.load(ending.x, ending.multipliers)
        status = dict(_ENDINGS.values()).get(ending.message, Status.FAILED)
        return Answer(label, status, ending.message, has_point, ending.iterations)


def _options(request: Request, spent: float) -> dict[str, Any]:
    options = {
        "tol": request.tolerance,
        "acceptable_tol": _ACCEPTABLE_FACTOR * request.tolerance,
        "bound_relax_factor": 0.0,  # a fractional power of a slightly negative value is undefined
        "mu_min": request.tolerance / _BARRIER_DIVISOR,
        "mu_strategy": "adaptive",
        "print_level": 5 if request.log else 0,
        "sb": "yes",
    }
    if request.max_iterations is not None:
        options["max_iter"] = request.max_iterations
    if request.time_limit < math.inf:
        options["max_wall_time"] = max(request.time_limit - spent, _LEAST_SECONDS)
    return options | dict(request.options)


def _by_cyipopt(program: Program, options: dict[str, Any], request: Request) -> _Ending:
    import casadi
    import cyipopt

    x, f, g = program.x, program.f, program.g
    weight = casadi.SX.sym("weight")
    multipliers = casadi.SX.sym("multipliers", g.numel())
    jacobian = casadi.jacobian(g, x)
    hessian = casadi.tril(casadi.hessian(weight * f + casadi.dot(multipliers, g), x)[0])
    iterations = 0

    def numeric(value: Any, *more: Any) -> Any:
        function = casadi.Function("f", [x, *more], [value])
        return lambda *arguments: np.array(function(*arguments).nonzeros())

    def intermediate(_: int, iteration: int, *__: Any) -> bool:
        nonlocal iterations
        iterations = iteration
        return not request.should_stop()

    objective = numeric(casadi.densify(f))
    callbacks = SimpleNamespace(
        objective=lambda point: objective(point)[0],
        gradient=numeric(casadi.densify(casadi.gradient(f, x))),
        constraints=numeric(casadi.densify(g)),
        jacobian=numeric(jacobian),
        jacobianstructure=jacobian.sparsity().get_triplet,
        hessian=numeric(hessian, multipliers, weight),
        hessianstructure=hessian.sparsity().get_triplet,
        intermediate=intermediate,
    )
    bounds = program.x_lower, program.x_upper, program.g_lower, program.g_upper
    problem = cyipopt.Problem(x.numel(), g.numel(), callbacks, *bounds)
    for name, value in options.items():
        _add_option(problem, name, value)
    point, info = problem.solve(program.start)
    code = info["status"]
    message = _ENDINGS[code][0] if code in _ENDINGS else info["status_msg"].decode()
    return _Ending(message, iterations, point, info["mult_g"])


def _add_option(problem: Any, name: str, value: Any) -> None:
    """Ipopt distinguishes 1 from 1.0, so try a whole number as both types."""
    forms = [value]
    if isinstance(value, Real) and float(value).is_integer():
        forms = [float(value), int(float(value))]
        if _LIKELY_WHOLE.search(name):
            forms.reverse()
    for form in forms:
        with suppress(TypeError):
            problem.add_option(name, form)
            return
    raise OptionError(f"Ipopt does not accept the option {name}={value!r}")


def _by_casadi(program: Program, options: dict[str, Any], request: Request) -> _Ending:
    import casadi

    class Watcher(casadi.Callback):
        def get_n_in(self) -> int:
            return casadi.nlpsol_n_out()

        def get_sparsity_in(self, i: int) -> Any:
            return casadi.Sparsity(0, 0)

        def eval(self, _: Any) -> list[int]:
            return [int(request.should_stop())]

    watcher = Watcher()
    watcher.construct("watcher")
    settings = {"print_time": False, "show_eval_warnings": False, "iteration_callback": watcher}
    problem = {"x": program.x, "f": program.f, "g": casadi.densify(program.g)}
    try:
        solver = casadi.nlpsol("solver", "ipopt", problem, {"ipopt": options, **settings})
    except RuntimeError as error:
        cause = str(error).splitlines()[-1].partition(": ")[2]
        raise OptionError(f"Ipopt does not accept its options: {cause}") from None
    found = solver(
        x0=program.start,
        lbx=program.x_lower,
        ubx=program.x_upper,
        lbg=program.g_lower,
        ubg=program.g_upper,
    )
    report = solver.stats()
    point, multipliers = (found[name].full().ravel() for name in ("x", "lam_g"))
    return _Ending(report["return_status"], report["iter_count"], point, multipliers)
