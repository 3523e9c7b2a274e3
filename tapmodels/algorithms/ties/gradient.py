"""The derivative of a total by every parameter, with the equilibrium following."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tapmodels.algorithms.defaults import response_type
from tapmodels.algorithms.logit.response import LogitResponse
from tapmodels.algorithms.ties.response import Change, Response
from tapmodels.model.algebra.binding import binding
from tapmodels.model.algebra.chain_rule import Derivatives
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.fleet import surcharges
from tapmodels.model.declared.limits import excess_of
from tapmodels.model.errors import Unsupported
from tapmodels.results.outcome import Solution
from tapmodels.results.totals import Evaluator
from tapmodels.results.traffic import Traffic


class Gradients:
    """One factorisation serves every total.

    One adjoint solve then gives a total's derivative by each class's cost on each link, by each
    pair's trips, and by each limit's excess. The chain rule takes those on to the parameters.
    """

    def __init__(self, traffic: Traffic, solution: Solution, gap: float, threads: int = 1) -> None:
        self._traffic, self._assignment = traffic, traffic.assignment
        self._solution, self._gap, self._threads = solution, gap, threads

    @cached_property
    def _response(self) -> Response | LogitResponse:
        kinks, sides = self._assignment.kinks, self._solution.sides
        if kinks is not None and sides is not None:
            is_between_sides = kinks.allowed(sides, self._traffic.flow) % 1 != 0
            if is_between_sides.any():
                raise Unsupported(
                    "this optimum lies on a kink of its cost, and has no gradient here"
                )
        response = response_type(self._assignment)
        return response(self._assignment, self._solution, self._gap, self._threads, adjoint=True)

    def of(self, total: Expression, weights: Floats | None = None) -> dict[str, Floats]:
        """An array for each parameter that matters. `weights` make a sum over links of it."""
        found = Evaluator(self._traffic).partials(total, weights)
        if found.by_flow.any() or found.by_trips.any():
            adjoint = self._response.to(found.by_flow, found.by_trips)
            self._through_costs(found, adjoint)
            self._through_demand(found, adjoint)
            self._through_limits(found, adjoint)
            self._response.through_choice(found, adjoint)
        return found.by_name

    def _through_costs(self, found: Derivatives, adjoint: Change) -> None:
        given, fleet = self._assignment.given, self._assignment.fleet
        links = given.graph.table
        if any(part.parameters for part in (given.cost, given.toll, given.preload, given.penalty)):
            bound = self._assignment.choice_binding()
            found.add_formula(bound, self._traffic.loaded, adjoint.flows.sum(axis=0))
        for surcharge, weights in zip(surcharges(given, fleet), adjoint.flows, strict=True):
            found.add_data(surcharge, links, weights)

    def _through_demand(self, found: Derivatives, adjoint: Change) -> None:
        fleet, pairs = self._assignment.fleet, self._assignment.pairs
        for k, demand in enumerate(fleet.demands):
            if not demand.wanted.parameters:
                continue
            own = pairs.kind == k
            bound = binding(demand.wanted, demand.table)
            cost = np.ones(len(demand.table))
            weights = np.zeros(len(demand.table))
            cost[pairs.row[own]] = np.maximum(self._traffic.point.shortest[own], 0.0)
            weights[pairs.row[own]] = fleet.pce[k] * adjoint.pair_costs[own]
            weights[bound.formula(cost) < 0] = 0.0  # these stay at home after any small change
            found.add_formula(bound, cost, weights)

    def _through_limits(self, found: Derivatives, adjoint: Change) -> None:
        given, links = self._assignment.given, self._assignment.graph.table
        for name, limit in given.limits.items():
            if not limit.parameters and not given.preload.parameters:
                continue
            bound = binding(excess_of(limit, given.roads.table), links, given.preload)
            on_links = self._assignment.limits.on_links
            found.add_formula(bound, self._traffic.loaded, on_links(name, adjoint.multipliers))
            # A parameter that multiplies a flow also changes what the limit charges. The limit is
            # linear, so the charge on some flows is the excess with them less that without.
            charged = on_links(name, self._traffic.point.multipliers)
            found.add_formula(bound, adjoint.flows.sum(axis=0), charged)
            found.add_formula(bound, np.zeros(len(links)), -charged)
