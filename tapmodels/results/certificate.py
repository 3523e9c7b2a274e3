"""The certificate: the one judge of flows, whoever found them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tapmodels.kernels.costs import CEILING
from tapmodels.kernels.pool import link_flows
from tapmodels.kernels.router import Router
from tapmodels.model.arrays import Floats, dot
from tapmodels.model.assignment import Assignment
from tapmodels.model.quadrature import integral
from tapmodels.results.outcome import Solution

DEFAULT_GAP = 1e-8
ERRORS = ("conservation_error", "demand_error", "negative_flow", "limit_error")


@dataclass(frozen=True, eq=False)
class Certificate:
    """How far some flows are from equilibrium. Errors in flow are shares of all trips.

    Attributes:
        converged: Whether the gap is within `target_gap` and every error within `tolerance`.
        relative_gap: (total - shortest) / shortest, with its sign.
        average_excess_cost: (total - shortest) per trip.
        conservation_error: The largest imbalance at a node, or flow through a barred one.
        demand_error: The trips that pairs are short of or over; with link flows alone, at a node.
        negative_flow: The largest flow below zero.
        limit_error: The largest excess over a limit, as a share of that limit.
        complementarity_error: What multipliers charge for unused room, relative like the gap.
        total_cost: The sum of flow x cost, tolls left out.
        revenue: The sum of flow x toll.
    """

    converged: bool
    relative_gap: float
    average_excess_cost: float
    conservation_error: float
    demand_error: float
    negative_flow: float
    limit_error: float
    complementarity_error: float
    total_cost: float
    revenue: float
    target_gap: float
    tolerance: float
    _assignment: Assignment = field(repr=False)
    _flow: Floats = field(repr=False)
    _paid: Floats = field(repr=False)
    _shortest: Floats = field(repr=False)

    @cached_property
    def objective(self) -> float | None:
        """Beckmann's function, tolls included; for a system optimum, the total cost."""
        if self._assignment.system_optimum:
            return self.total_cost
        if not self._assignment.has_objective:
            return None
        return float(integral(self._assignment.choice_cost, np.maximum(self._flow, 0)).sum())

    @property
    def _feasible(self) -> bool:
        return all(getattr(self, name) <= self.tolerance for name in ERRORS)

    def _shortfall(self) -> str:
        """Each test that fails, in words."""
        allowed = dict.fromkeys(("relative_gap", "complementarity_error"), self.target_gap)
        allowed |= dict.fromkeys(ERRORS, self.tolerance)
        return "; ".join(
            f"{name.replace('_', ' ')} {getattr(self, name):.2e} misses {most:.2g}"
            for name, most in allowed.items()
            if not abs(getattr(self, name)) <= most
        )


class Gaps(NamedTuple):
    """The optimality conditions' errors: the part of the certificate that methods steer by."""

    excess: float  # what travellers pay above `least`
    least: float
    limit_error: float
    idle_charge: float

    def relative(self, amount: float) -> float:
        """As a share of |least|: subsidies can make that negative."""
        if self.least == 0:
            return 0.0 if amount == 0 else float(np.copysign(np.inf, amount))
        return amount / abs(self.least)

    def worst(self, target: float, tolerance: float) -> float:
        """The relative gap, or another error if that is further from what is allowed it."""
        strictness = target / tolerance if target and tolerance else 1.0
        errors = self.relative(self.idle_charge), self.limit_error * strictness
        return max(self.relative(self.excess), *errors, key=abs)


def measure_gaps(
    assignment: Assignment, flow: Floats, paid: Floats, shortest: Floats, multipliers: Floats
) -> Gaps:
    trips, limits = assignment.pairs.trips, assignment.limits
    with np.errstate(invalid="ignore", over="ignore"):
        total, least = dot(flow, paid), dot(trips, shortest)
    if not len(limits):
        return Gaps(total - least, least, 0.0, 0.0)
    violation = limits.violation(flow, trips.sum() or 1.0)
    return Gaps(total - least, least, violation, limits.idle_charge(flow, multipliers))


def feasibility_tolerance(gap: float) -> float:
    """Lost flow lowers the gap, so it must be as small as the gap, short of rounding."""
    return min(max(gap, 1e-12), 1e-6)


def certify_flows(
    assignment: Assignment,
    flows: Solution | tuple[Floats, Floats],
    gap: float,
    tolerance: float | None = None,
    threads: int = 1,
) -> Certificate:
    """Rebuild the link flows, evaluate the costs afresh, and measure what is wrong.

    `flows` is a method's solution, or else link flows and the limits' multipliers.
    """
    pairs = assignment.pairs
    unmet = negative = 0.0
    if isinstance(flows, Solution):
        paths, multipliers = flows.paths, flows.multipliers
        flow = link_flows(paths, assignment.links, threads)
        carried = np.bincount(paths.pair, paths.flow, len(pairs))
        unmet, negative = (
            np.abs(carried - pairs.trips).sum(),
            -paths.flow.min(initial=0.0),
        )
    else:
        flow, multipliers = flows
    imbalance, stranded = _node_errors(assignment, flow)
    trips = float(pairs.trips.sum()) or 1.0
    errors = [
        abs(float(error)) / trips
        for error in (imbalance, max(unmet, stranded), max(negative, -flow.min(initial=0.0)))
    ]

    loaded = np.maximum(flow, 0)
    paid = assignment.choice_cost(loaded) + assignment.limits.matrix.T @ multipliers
    router, shortest = Router(assignment.network, pairs, threads), np.full(len(pairs), np.nan)
    if (paid > -np.inf).all() and not router.has_negative_cycle(paid):
        shortest = router.distances(np.minimum(paid, CEILING))
    gaps = measure_gaps(assignment, flow, paid, shortest, multipliers)
    measured, idle = gaps.relative(gaps.excess), gaps.relative(gaps.idle_charge)
    tolerance = feasibility_tolerance(gap) if tolerance is None else tolerance
    with np.errstate(invalid="ignore", over="ignore"):
        total_cost, revenue = dot(flow, assignment.cost(loaded)), dot(flow, assignment.toll(loaded))
    return Certificate(
        converged=abs(measured) <= gap
        and idle <= gap
        and max(*errors, gaps.limit_error) <= tolerance,
        relative_gap=measured,
        average_excess_cost=gaps.excess / trips,
        conservation_error=errors[0],
        demand_error=errors[1],
        negative_flow=errors[2],
        limit_error=gaps.limit_error,
        complementarity_error=idle,
        total_cost=total_cost,
        revenue=revenue,
        target_gap=gap,
        tolerance=tolerance,
        _assignment=assignment,
        _flow=flow,
        _paid=paid,
        _shortest=shortest,
    )


def _node_errors(assignment: Assignment, flow: Floats) -> tuple[float, float]:
    """The worst breach of conservation, and the most trips that fail to leave or reach a node."""
    topology, pairs = assignment.network._topology, assignment.pairs
    count = len(topology.ids)
    passing_in, passing_out = (
        np.bincount(link_end, flow, count) - np.bincount(trip_end, pairs.trips, count)
        for link_end, trip_end in (
            (topology.head, pairs.destination),
            (topology.tail, pairs.origin),
        )
    )
    imbalance = np.abs(passing_in - passing_out).max()
    trespass = np.maximum(passing_in, passing_out)[topology.barred].max(initial=0.0)
    return max(imbalance, trespass), -np.minimum(passing_in, passing_out).min(initial=0.0)
