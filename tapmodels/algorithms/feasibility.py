"""Keeping flows inside the cost's domain, and proving that no flows can meet some limits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Run
from tapmodels.kernels.choice.wardrop import Wardrop
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.limits import Limits
from tapmodels.model.errors import some
from tapmodels.model.formulas.formula import Formula
from tapmodels.results.outcome import Solution, StopReason

_MARGINS = (1e-2, 1e-4, 1e-6, 1e-9, 1e-12)  # shares of an empty link's room, tried in turn
_TOO_TIGHT = 1e-7  # trips that fit only this near to a pole count as not fitting
_PROOF_ROUNDS = 200  # of DSD, in a search for a proof of infeasibility
_QUICK_PROOF_ROUNDS = 15  # the same, in the search that comes before every solve with a pole
_PROOF_GAP = 1e-10  # a search that reaches this has found flows that meet the limits
_BINDING = 1e-6  # a limit binds if its level is within this share of its bound
_TO_BLAME = 1e-6  # a limit is named as a cause if it has this share of the largest multiplier
_MULTIPLIER_GAP = 1e-3  # of the gap asked for: so that the multipliers add little to the gap
_DOMAIN = object()  # the name of the limits that stand for the domain


def solve_in_domain(
    method: Method, assignment: Assignment, run: Run, start: Solution | None
) -> Solution:
    """Run a method. Early flows overload links, so a cost with a pole is extended beyond it.

    The extension begins a margin short of the pole. An answer that keeps that margin solves the
    cost as written; after any other, the method goes on with a smaller margin.
    """
    domain = assignment.domain
    if method.is_whole_model:
        return _completed(method.find_flows(assignment, run, start), assignment, run)
    if domain is None:
        return method.find_flows(assignment, run, start)
    # Trips that are far from fitting make a very stiff problem, and are soon found out.
    _quick_proof(assignment, run)
    fit_is_checked = False
    for margin in _MARGINS:
        run.resume()
        extended = replace(assignment, choice_cost=domain.extended(margin))
        start = solution = method.find_flows(extended, run, start)
        room = domain.room(solution.link_flows(assignment))
        if room >= margin or run.stop_reason not in (StopReason.GAP_REACHED, StopReason.STALLED):
            return solution
        if room <= _TOO_TIGHT and not fit_is_checked:
            fit_is_checked = True
            if prove_infeasible(assignment, run):
                return solution
    run.stop_reason = StopReason.STALLED
    return solution


def _completed(solution: Solution, assignment: Assignment, run: Run) -> Solution:
    """A solver's answer, with our own proof of any failure, and with any multipliers it lacks."""
    claims = (StopReason.INFEASIBLE, StopReason.UNBOUNDED, StopReason.SOLVER_FAILED)
    if run.stop_reason in claims and not prove_infeasible(assignment, run):
        run.stop_reason = StopReason.SOLVER_FAILED
    limits = assignment.limits
    flow = solution.link_flows(assignment)
    binding = np.isclose(limits.matrix @ flow, limits.bound, rtol=_BINDING).any()
    if run.stop_reason is StopReason.SOLVER_FINISHED and binding and not solution.multipliers.any():
        # Whoever finds the multipliers, the certificate still judges the solver's own flows.
        search = run.inner(_MULTIPLIER_GAP * run.gap, _PROOF_ROUNDS)
        run.details["multipliers"] = "found by dsd, since the solver gives none"
        found = solve_in_domain(DSD(), assignment, search, solution)
        return replace(solution, multipliers=found.multipliers)
    return solution


def prove_infeasible(assignment: Assignment, run: Run) -> bool:
    """Try to meet the limits and the domain. A proof that no flows can do so ends `run`.

    At free-flow costs the search is quick. At no cost it is slow, but sees the narrowest miss.
    """
    return _quick_proof(assignment, run) or _proof(assignment, run, 0.0, _PROOF_ROUNDS)


def _quick_proof(assignment: Assignment, run: Run) -> bool:
    free_flow = np.abs(assignment.choice_cost(np.zeros(assignment.links)))
    return _proof(assignment, run, free_flow, _QUICK_PROOF_ROUNDS)


def _proof(assignment: Assignment, run: Run, cost: Floats | float, rounds: int) -> bool:
    bare = _bare_problem(assignment, cost)
    if not len(bare.limits) or not len(bare.pairs):
        return False
    search = run.inner(_PROOF_GAP, rounds)
    multipliers = DSD().find_flows(bare, search, None).multipliers
    if search.stop_reason is not StopReason.INFEASIBLE:
        return False
    run.stop_reason = StopReason.INFEASIBLE
    run.details["cause"] = _cause(bare, multipliers > _TO_BLAME * multipliers.max())
    return True


def _bare_problem(assignment: Assignment, cost: Floats | float) -> Assignment:
    """The problem with constant costs, and with the cost's domain among its limits."""
    limits, fleet, pairs = assignment.limits, assignment.fleet, assignment.pairs
    if assignment.domain is not None:
        for matrix, bound in assignment.domain.inequalities(_TOO_TIGHT):
            links = np.flatnonzero(np.isfinite(bound))
            limits += Limits([_DOMAIN] * len(links), links, matrix[links], bound[links])
    if assignment.demand_curve is not None:
        # Elastic trips may stay at home, which is best for the limits that only cap flows.
        pairs = pairs.take(np.flatnonzero(~fleet.is_elastic[pairs.kind]))
        limits = limits.take(np.flatnonzero(limits.matrix.minimum(0).sum(axis=1) == 0))
    return replace(
        assignment,
        given=replace(assignment.given, choice=Wardrop()),
        fleet=replace(fleet, surcharge=fleet.bans),
        pairs=pairs,
        choice_cost=Formula("p0", np.zeros((1, assignment.links)) + cost),
        system_optimum=False,
        limits=limits,
        demand_curve=None,
    )


def _cause(bare: Assignment, charged: np.ndarray) -> str:
    limits = bare.limits.take(np.flatnonzero(charged))
    stated = list(dict.fromkeys(name for name in limits.names if name is not _DOMAIN))
    if _DOMAIN not in limits.names:
        return f"the limits are infeasible: no flows meet {some(stated, len(stated))}"
    full = np.unique(limits.link[[name is _DOMAIN for name in limits.names]])
    return (
        "the trips cannot fit below the flows at which the cost ends, on "
        + bare.graph.table.describe(full)
        + (f", and meet {some(stated, len(stated))}" if stated else "")
    )
