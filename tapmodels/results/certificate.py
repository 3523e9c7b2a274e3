"""The certificate: the one judge of flows, whoever found them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tapmodels.kernels.costs import CEILING
from tapmodels.kernels.pool import link_flows
from tapmodels.kernels.router import Router
from tapmodels.model.arrays import Floats, dot
from tapmodels.model.assignment import Assignment
from tapmodels.model.paths import Paths
from tapmodels.model.quadrature import integral

DEFAULT_GAP = 1e-8


@dataclass(frozen=True, eq=False)
class Certificate:
    """How far some flows are from equilibrium. The three errors are shares of all trips.

    Attributes:
        converged: Whether the gap is within `target_gap` and every error within `tolerance`.
        relative_gap: (total - shortest) / shortest, with its sign.
        average_excess_cost: (total - shortest) per trip.
        conservation_error: The largest imbalance at a node, or flow through a barred one.
        demand_error: The most trips that a pair, or with link flows alone a node, is short of.
        negative_flow: The largest flow below zero.
        total_cost: The sum of flow x cost, tolls left out.
        revenue: The sum of flow x toll.
    """

    converged: bool
    relative_gap: float
    average_excess_cost: float
    conservation_error: float
    demand_error: float
    negative_flow: float
    total_cost: float
    revenue: float
    target_gap: float
    tolerance: float
    _assignment: Assignment = field(repr=False)
    _flow: Floats = field(repr=False)
    _shortest: Floats = field(repr=False)

    @cached_property
    def objective(self) -> float | None:
        """Beckmann's function, tolls included; for a system optimum, the total cost."""
        if self._assignment.system_optimum:
            return self.total_cost
        return float(integral(self._assignment.choice_cost, np.maximum(self._flow, 0)).sum())


def relative_gap(total: float, shortest: float) -> float:
    """(total - shortest) / |shortest|: subsidies can make both negative."""
    if shortest == 0:
        return 0.0 if total == 0 else float(np.copysign(np.inf, total))
    return (total - shortest) / abs(shortest)


def feasibility_tolerance(gap: float) -> float:
    """Lost flow lowers the gap, so it must be as small as the gap, short of rounding."""
    return min(max(gap, 1e-12), 1e-6)


def certify_flows(
    assignment: Assignment,
    flows: Paths | Floats,
    gap: float,
    tolerance: float | None = None,
    threads: int = 1,
) -> Certificate:
    """Rebuild the link flows, evaluate the costs afresh, and measure what is wrong."""
    pairs = assignment.pairs
    flow = link_flows(flows, assignment.links, threads) if isinstance(flows, Paths) else flows
    conservation, unmet = _node_errors(assignment, flow)
    negative = -flow.min(initial=0.0)
    if isinstance(flows, Paths):
        carried = np.bincount(flows.pair, flows.flow, len(pairs))
        unmet = max(unmet, np.abs(carried - pairs.trips).max(initial=0.0))
        negative = max(negative, -flows.flow.min(initial=0.0))
    trips = float(pairs.trips.sum()) or 1.0
    errors = [abs(float(error)) / trips for error in (conservation, unmet, negative)]

    loaded = np.maximum(flow, 0)
    paid = assignment.choice_cost(loaded)
    shortest = Router(assignment.network, pairs, threads).distances(np.minimum(paid, CEILING))
    with np.errstate(invalid="ignore", over="ignore"):
        total, least = dot(flow, paid), dot(pairs.trips, shortest)
        total_cost, revenue = dot(flow, assignment.cost(loaded)), dot(flow, assignment.toll(loaded))
    measured = relative_gap(total, least)
    tolerance = feasibility_tolerance(gap) if tolerance is None else tolerance
    return Certificate(
        converged=abs(measured) <= gap and max(errors) <= tolerance,
        relative_gap=measured,
        average_excess_cost=(total - least) / trips,
        conservation_error=errors[0],
        demand_error=errors[1],
        negative_flow=errors[2],
        total_cost=total_cost,
        revenue=revenue,
        target_gap=gap,
        tolerance=tolerance,
        _assignment=assignment,
        _flow=flow,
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
