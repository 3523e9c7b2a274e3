"""Costs and all-or-nothing loadings on plain arrays, for a method of a user's own."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from tapmodels.algorithms.run import Run
from tapmodels.kernels.choice.logit import logit_of
from tapmodels.kernels.routing.router import Router
from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.expressions import is_zero
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError, Unsupported
from tapmodels.model.links.values import link_values


def costs(assignment: Assignment, flows: Any) -> Floats:
    flow = _total_flow(assignment, flows)
    shared = np.where(assignment.outside(flow), np.inf, assignment.choice_cost(flow))
    paid = shared + assignment.fleet.payable
    return paid if assignment.fleet.named else paid[0]


def jacobian(assignment: Assignment, flows: Any) -> sparse.csr_array:
    return assignment.choice_cost.whole_jacobian(_total_flow(assignment, flows))


def slopes(assignment: Assignment, flows: Any) -> Floats:
    if assignment.choice_cost.spread:
        return jacobian(assignment, flows).diagonal()
    return assignment.choice_cost.derivative()(_total_flow(assignment, flows))


def all_or_nothing(assignment: Assignment, costs: Any, threads: int | None) -> Floats:
    fleet, links = assignment.fleet, assignment.graph.table
    given = _by_class(assignment, costs, "cost")
    links.refuse(np.isnan(given.max(axis=0)), "the cost is missing (NaN)")
    threads = Run(0.0, threads=threads).threads
    router = Router(assignment.graph, assignment.pairs, threads, surcharge=given + fleet.bans)
    pool = router.new_pool()
    shared = np.zeros(assignment.links)  # the whole cost is in each class's surcharge
    if np.isinf(given).any() and np.isinf(router.distances(shared)).any():
        raise InputError("at these costs, some pairs have no route of finite cost")
    least, found = router.price(shared, pool)
    if len(fleet) == 1 and assignment.demand_curve is None:
        flows = pool.link_flows_of(found)[None]
    else:
        pool.add(found)
        pool.flow[:] = assignment.wanted(least)
        flows = pool.class_flows(len(fleet))
    return flows if fleet.named else flows[0]


def logit_loading(assignment: Assignment, costs: Any, threads: int | None) -> Floats:
    given = _by_class(assignment, costs, "cost")
    assignment.graph.table.refuse(~np.isfinite(given.sum(axis=0)), "the cost is not finite")
    fleet = replace(assignment.fleet, surcharge=given + assignment.fleet.bans)
    load = logit_of(assignment).loader(
        replace(assignment, fleet=fleet), Run(0.0, threads=threads).threads
    )
    flows = load(np.zeros(assignment.links)).flows
    return flows if fleet.named else flows[0]


def require_no_turns(assignment: Assignment) -> None:
    """For a user's values that are for links alone."""
    links = len(assignment.roads.table)
    if assignment.links > links:
        raise Unsupported(
            "link flows do not say who turns where, and the network has turns. Give a result, or "
            f"an array as problem.costs(0) has it: {links:,} entries for the links, and then "
            f"{assignment.links - links:,} for the ways through junctions"
        )


def _total_flow(assignment: Assignment, flows: Any) -> Floats:
    flow = _by_class(assignment, flows, "flow").sum(axis=0)
    assignment.graph.table.refuse(~np.isfinite(flow), "the flow is not a finite number")
    return np.maximum(flow, 0.0)  # a line search leaves flows of -1e-17


def _by_class(assignment: Assignment, given: Any, what: str) -> Floats:
    """One row for all classes, or one for each."""
    links = assignment.graph.table
    classes = len(assignment.fleet)
    if not isinstance(given, np.ndarray):
        values = link_values(assignment.roads.table, given, what)
        if not is_zero(values):
            require_no_turns(assignment)
        if values.op not in ("array", "number"):
            raise InputError(f"give the {what} on each link as numbers, not as {values!r}")
        return constant(values, links)[None]
    if given.shape[-1:] == (len(assignment.roads.table),):
        require_no_turns(assignment)
    if given.shape not in ((len(links),), (classes, len(links))):
        by_class = f", or ({classes}, {len(links)}) by class" if assignment.fleet.named else ""
        raise InputError(
            f"an array of {what}s must have the shape ({len(links)},){by_class}, not {given.shape}"
        )
    return np.atleast_2d(given.astype(np.float64, copy=False))
