"""Flows between the equilibrium and the system optimum, and what any such flows prove.

With social cost S and Beckmann's function B, let G = min over flows of w S + (1 - w) B. An
equilibrium has the least B, so B is at most its value U at any other feasible flows. Hence

    S at an equilibrium  >=  (G - (1 - w) U) / w,        for any w in (0, 1].

At w = 1 this is the system optimum. G is an ordinary equilibrium, of the cost c + w x c'. Its lower
bound is that of Frank and Wolfe, which holds however far the flows are from it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from tapmodels.algorithms.bounds.box import Box
from tapmodels.algorithms.bounds.structure import Structure
from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.run import Run
from tapmodels.kernels.routing.router import Router
from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.chain_rule import Derivatives
from tapmodels.model.algebra.parameters import with_slots
from tapmodels.model.arrays import Flags, Floats, dot
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.limits import Limits
from tapmodels.model.formulas.formula import Formula
from tapmodels.model.formulas.quadrature import integral
from tapmodels.results.outcome import Solution, StopReason
from tapmodels.results.welfare import finite_surplus

_MAX_ROUNDS = 60  # of one solve; its bound is valid wherever it stops
_PATIENCE = 4  # rounds without a better gap
_CLOSED = 1e5  # times the cost of all links: a closed link stays in the network at this charge
_SHARE = 0.05  # of the optimality wanted: what a solve's own gap may lose
_HOPELESS_GAP = 0.1  # flows with a larger gap say too little to stop a solve early
_DOUBT = 2.0  # times the distance from a target that is out of reach
_MASTER_ACCURACY = 0.1  # looser than DSD's default, since most solves end early
_FINEST_GAP = 1e-14  # a smaller gap is lost in rounding
_ROUNDING = 1e-14  # of the social cost, before that is divided by the weight
_RESIDUE = 1e-15  # of all trips: what rounding may leave on a link that every path has left
_FAR = 1e6  # times a pair's cost, beyond which it is taken to have no trips


@dataclass(frozen=True, eq=False)
class Blend:
    """The flows of a solve at one weight, near their optimum or not."""

    assignment: Assignment  # its `cost` is the true one
    solution: Solution
    weight: float
    flows: Floats  # [class, link]
    paid: Floats
    router: Router
    closed: Flags

    @cached_property
    def shortest(self) -> Floats:
        return self.router.distances(self.paid)

    @cached_property
    def flow(self) -> Floats:
        return np.maximum(self.flows.sum(axis=0), 0.0)

    @property
    def is_feasible(self) -> bool:
        return self.flow[self.closed].sum() <= _RESIDUE * self.assignment.pairs.trips.sum()

    @cached_property
    def areas(self) -> Floats:
        """Each link's integral of its cost."""
        return integral(self.assignment.cost, self.flow)

    @cached_property
    def link_floors(self) -> Floats:
        """Each link's part of the lower bound on G, but for (1 - w) times its area."""
        cost, flow, weight = self.assignment.cost, self.flow, self.weight
        slope = np.where(flow > 0, cost.derivative()(flow), 0.0)
        return -(1 - weight) * flow * cost(flow) - weight * flow**2 * slope

    def pair_floors_at(self, cost: Floats) -> Floats:
        """Each pair's part of the lower bound on G, if these were the least costs."""
        assignment = self.assignment
        by_pair = assignment.pairs.trips * cost
        if assignment.demand_curve is not None:
            own = np.flatnonzero(assignment.fleet.is_elastic[assignment.pairs.kind])
            by_pair[own] = -finite_surplus(assignment.demand_curve.take(own), cost[own])
        return by_pair

    @cached_property
    def pair_floors(self) -> Floats:
        return self.pair_floors_at(self.shortest)

    @cached_property
    def floor(self) -> float:
        """The lower bound on G, but for (1 - w) times the areas."""
        return float(self.link_floors.sum() + self.pair_floors.sum())

    @cached_property
    def benefit(self) -> float:
        """The area under the inverse demand, up to the trips that these flows carry."""
        assignment = self.assignment
        if assignment.demand_curve is None:
            return 0.0
        trips = self.solution.routes.carried(len(assignment.pairs))
        worth = assignment.cost_that_leaves(trips, _FAR * (1 + np.abs(self.shortest)))
        own = np.flatnonzero(assignment.fleet.is_elastic[assignment.pairs.kind] & (trips > 0))
        surplus = finite_surplus(assignment.demand_curve.take(own), worth[own])
        return float(surplus.sum()) + dot(trips[own], worth[own])

    @property
    def social_cost(self) -> float:
        own = dot(self.flow, self.assignment.cost(self.flow))
        return own + dot(self.flows, self.assignment.fleet.extra) - self.benefit


class Blender:
    """Solves blends on the network with every link open that may be, so that paths carry over."""

    def __init__(self, structure: Structure, run: Run, optimality: float) -> None:
        design, switches = structure.design, structure.switches
        self.structure, self.run = structure, run
        self.accuracy = _SHARE * optimality
        base, links = design.assignment, design.assignment.links
        # One value may open one link and close another, so the bans are set here and not by it.
        is_shut = switches.when_off & switches.when_on
        barred = np.array([constant(k.barred, base.graph.table) == 1 for k in base.fleet.classes])
        self._bans = np.where(is_shut | barred, np.inf, 0.0)
        self._base = replace(base, limits=Limits.none(links))
        self._charge = _CLOSED * (np.abs(base.cost(np.zeros(links))).sum() + 1.0)
        self.start: Solution | None = None  # of the next solve; by default the last one's end

    def gap(self, weight: float) -> float:
        """That at which a blend's bound is accurate enough."""
        return max(self.accuracy * weight, _FINEST_GAP)

    def in_objective(self, difference: float, blend: Blend) -> float:
        """From G - (1 - w) U to the objective's part, with room for rounding."""
        rounding = _ROUNDING * np.abs(blend.link_floors).sum()
        return self.structure.weight * (difference - rounding) / blend.weight

    def paid_beyond_costs(self, blend: Blend, values: Floats) -> float:
        """The part of B that is linear in a blend's flows: classes' own costs, and tolls."""
        return dot(blend.flows, self._base.fleet.extra + self._tolls_at(values))

    def outlay(self, values: Floats) -> tuple[float, Floats]:
        """The objective's own cost of some values, and its gradient."""
        choices = self.structure.design.choices
        outlay = self.structure.outlay
        slopes = Derivatives()
        links = self._base.roads.table
        if outlay.parameters:
            outlay = with_slots(outlay, choices.at(values))
            slopes.add_number(outlay, links, 1.0)
        return float(constant(outlay, links)[0]), choices.joined(slopes.by_name)

    def cost_at(self, values: Floats) -> Formula:
        cost, capacities = self._base.cost, self.structure.capacities
        if capacities is None:
            return cost
        numbers = cost.parameters.copy()
        numbers[capacities.line] = capacities.at(values)
        return replace(cost, parameters=numbers)

    def _tolls_at(self, values: Floats) -> Floats:
        """What each class pays on each link, in units of cost."""
        design, fleet = self.structure.design, self._base.fleet
        toll = with_slots(self._base.given.toll, design.choices.at(values))
        weights = fleet.toll_factor / fleet.value_of_time
        return weights[:, None] * constant(toll, self._base.graph.table)

    def tolls_change_with(self, box: Box) -> Flags:
        """The values whose range changes some toll. The level of a booth that is off does not."""
        changes = np.zeros(len(box.point), np.bool_)
        for k in np.flatnonzero(self.structure.is_toll & box.is_free):
            lowered = np.where(np.arange(len(changes)) == k, box.lower, box.upper)
            changes[k] = not np.array_equal(self._tolls_at(lowered), self._tolls_at(box.upper))
        return changes

    def distances(self, blend: Blend, closed: Flags) -> Floats:
        """Each pair's least cost at a blend's prices, with more links closed."""
        return blend.router.distances(blend.paid + self._charge * closed)

    def solve(
        self,
        values: Floats,
        box: Box,
        weight: float,
        gap: float,
        target: float = np.inf,
        reshape: Callable[[Formula], Formula] | None = None,
    ) -> Blend:
        """It ends early once it is clear whether the social cost can be proved to pass `target`.

        With `reshape`, travellers see another cost. The flows are then feasible, but prove nothing.
        """
        base = self._base
        cost = self.cost_at(values)
        closed = self.structure.switches.surely_closed(box.lower, box.upper)
        own = base.fleet.extra + self._charge * closed
        if weight < 1:
            own = own + (1 - weight) * self._tolls_at(values)
        count = len(cost.parameters)
        external = ("*", f"p{count}", ("*", "x", ("derivative", cost.shape)))
        blended = Formula(
            ("+", ("+", cost.shape, external), f"p{count + 1}"),
            np.vstack([cost.parameters, np.full(base.links, weight), own[0]]),
        )
        seen = reshape(blended) if reshape else blended
        fleet = replace(base.fleet, surcharge=own - own[0] + self._bans)
        assignment = replace(base, cost=cost, choice_cost=seen, fleet=fleet)
        inner = self.run.inner(gap, _MAX_ROUNDS, patience=_PATIENCE)
        if np.isfinite(target) and base.demand_curve is None:
            inner.progress = partial(_stop_once_clear, inner, assignment, weight, target)
        solution = DSD(accuracy=_MASTER_ACCURACY).find_flows(assignment, inner, self.start)
        self.start = solution
        self.run.details["relaxations"] = self.run.details.get("relaxations", 0) + 1
        flows = solution.class_flows(assignment)
        paid = blended(np.maximum(flows.sum(axis=0), 0.0))
        router = Router.of(assignment, self.run.threads)
        return Blend(assignment, solution, weight, flows, paid, router, closed)


def _stop_once_clear(
    run: Run, assignment: Assignment, weight: float, target: float, row: dict[str, Any]
) -> None:
    """This only saves time: the bound is worked out afresh from the flows at which it stops."""
    if run.since_best or row["gap"] > _HOPELESS_GAP:
        return
    flows = run.best.class_flows(assignment)
    flow = flows.sum(axis=0)
    margin = dot(flow, assignment.cost(flow)) + dot(flows, assignment.fleet.extra) - target
    doubt = row["gap"] * abs(dot(flow, assignment.choice_cost(flow))) / weight
    if doubt < max(margin, -_DOUBT * margin):
        run.stop(StopReason.GAP_REACHED)
