"""What every design does around its search: choose the method, and solve equilibria to report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tapmodels.algorithms.bounds.settings import Global, cheap_bound
from tapmodels.algorithms.defaults import usual_method
from tapmodels.algorithms.design.explorer import Trial
from tapmodels.algorithms.design.relaxation import model_refusal
from tapmodels.algorithms.design.restarts import Workers
from tapmodels.algorithms.design.search import DesignMethod
from tapmodels.algorithms.design.thinning import is_huge
from tapmodels.algorithms.feasibility import solve_in_domain
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import GRACE, Run
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.design.choices import Bilevel
from tapmodels.model.errors import InputError, Unsupported
from tapmodels.problems.equilibrium import solved
from tapmodels.problems.exporting import MAX_VARIABLES
from tapmodels.problems.methods import SHORTHANDS, of_kind
from tapmodels.problems.result import Result
from tapmodels.results.choices.design import Proof
from tapmodels.results.outcome import Solution, StopReason

BOUND_TOLERANCE = 1e-8  # by how much anybody's answer may pass a bound, as solvers' answers do

# A fine solve aims at a gap near rounding error. It may not get there, so its work is limited.
_FINEST_GAP = 1e-13
_FINE_ROUNDS = 60
_FINE_PATIENCE = 10  # iterations without progress


def design_method(method: str | Method, design: Bilevel, optimality: float | None) -> DesignMethod:
    chosen = of_kind(method, DesignMethod, "a design")
    if optimality is not None:
        if not isinstance(chosen, Global):
            raise InputError(f"optimality is for the method 'global'; {chosen.name} is a local one")
        chosen = replace(chosen, optimality=optimality)
    if reason := chosen.design_refusal(design):
        others = ((name, m) for name, m in SHORTHANDS.items() if isinstance(m, DesignMethod))
        able = [name for name, other in others if not other.design_refusal(design)]
        raise Unsupported(f"{chosen.name} cannot solve this problem: {reason}", able)
    return chosen


def searched(
    method: DesignMethod,
    design: Bilevel,
    run: Run,
    start: Floats | None,
    guesses: Sequence[Floats],
    workers: Workers,
) -> tuple[Trial, Proof]:
    """The best values found, and what is proved about the best that there are."""
    if isinstance(method, Global):
        best = method.search(design, run, start, guesses, workers)
        bound = run.details.pop("bound")
        has_bound = np.isfinite(bound) and run.stop_reason is not StopReason.INFEASIBLE
        return best, Proof(bound if has_bound else None, method.optimality)
    bound = cheap_bound(design, run)  # first, since a search that is stopped leaves no time for it
    return method.search(design, run, start, guesses, workers), Proof(bound)


def equilibrium(assignment: Assignment, run: Run, start: Solution | None = None) -> Result:
    """Certified at the gap of `run`. It ends soon after that has had to stop."""
    method = usual_method(assignment)
    return solved(
        assignment, method, run.inner(run.gap, method.iteration_limit, grace=GRACE), start
    )


def fine_equilibrium(assignment: Assignment, run: Run, start: Solution | None = None) -> Result:
    """The same, but as exact as it will go unless that would take long.

    A good design often makes an empty route tie, and flows are then only as exact as the square
    root of the gap.
    """
    if is_huge(assignment):
        return equilibrium(assignment, run, start)
    finest = run.inner(
        min(_FINEST_GAP, run.gap), _FINE_ROUNDS, patience=_FINE_PATIENCE, grace=GRACE / 2
    )
    fine = solve_in_domain(usual_method(assignment), assignment, finest, start)
    return equilibrium(assignment, run, fine)


def final_start(best: Trial, run: Run) -> Solution | None:
    """The last solve is from scratch, unless time is up or that would take a minute."""
    if best.equilibrium is None:
        return None
    return best.solution if run.seconds_left <= 0 or is_huge(best.traffic.assignment) else None


def pyomo_model(design: Bilevel) -> Any:
    from tapmodels.algorithms.design.mpec import mpec

    if reason := model_refusal(design, MAX_VARIABLES):
        raise Unsupported(f"cannot build this model: {reason}")
    return mpec(design).model
