"""Tolls on every link that give the flows which are best for an objective of a user's own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tapmodels.algorithms.algebraic.node_arc import size
from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.feasibility import solve_in_domain
from tapmodels.algorithms.run import Run
from tapmodels.algorithms.tolls.first_best import TollSet
from tapmodels.model.algebra.binding import bind
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.results.certificate import certify_flows
from tapmodels.results.result import Outcome

_MAX_VARIABLES = 50_000  # a larger linear program takes too long for a mere start
_GAP = 1e-13  # the set of valid tolls is only as exact as the optimum
_MAX_ROUNDS = 60  # of DSD, for that optimum


def ideal_tolls(assignment: Assignment, term: Expression, run: Run) -> Floats | None:
    """For the least sum of `term` over links; None if that is not a cheap, ordinary optimum.

    With so many tolls a descent soon ends on a kink, and these are at least a far better start.
    """
    slope = bind(term, assignment.graph.table, assignment.given.preload).derivative()
    if not slope.separable or size(assignment) > _MAX_VARIABLES:
        return None
    if not (slope(np.zeros(assignment.links)) >= 0).all():
        return None
    wished = replace(
        assignment, cost=assignment.choice_cost, choice_cost=slope, system_optimum=True
    )
    inner = run.inner(_GAP, _MAX_ROUNDS)
    found = solve_in_domain(DSD(), wished, inner, None)
    if run.should_stop():
        return None
    ideal = Outcome(found, certify_flows(wished, found, inner.gap), inner.log("dsd"))
    return TollSet().tolls(ideal, "min-revenue", run.inner(run.gap, None))
