"""All trips loaded by logit at fixed costs, and how that loading responds to small changes."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tapmodels.kernels.choice import sweeps
from tapmodels.kernels.choice.subnetworks import Root
from tapmodels.kernels.costs import CEILING
from tapmodels.kernels.jit import in_parallel
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.model.turns.rules import Movements

_BLOCK = 32  # roots, whose flows are added up in order; so threads do not change the sums
_ENTRIES_FOR_THREADS = 5_000  # in a root; with fewer, threads would mostly wait for Python


class LogitLoading:
    """The loading at `paid`, which every class pays on each link before its own surcharge.

    Attributes:
        pair_costs: Each pair's expected least cost, which is infinite if it has no route.
        trips: Those that each pair makes at that cost.
        flows: For each class and link.
    """

    def __init__(
        self, assignment: Assignment, roots: list[Root], theta: Floats, paid: Floats, threads: int
    ) -> None:
        self._assignment, self._roots, self.theta = assignment, roots, theta
        is_large = len(roots) and len(roots[0].sub.link) > _ENTRIES_FOR_THREADS
        self._threads = threads if is_large else 1
        self._cost = np.minimum(paid, CEILING) + assignment.fleet.payable
        self.pair_costs = np.full(len(assignment.pairs), np.inf)
        self._shares = in_parallel(self._split, roots, self._threads)
        self.trips = assignment.wanted(self.pair_costs)
        if assignment.demand_curve is not None and not np.isfinite(self.trips).all():
            raise InputError(
                "the expected least cost of some pairs is 0 or less, where their demand is "
                "infinite. Raise theta, or use another demand curve"
            )
        self._passing: list[Floats] = [np.empty(0)] * len(roots)
        self.flows = self._summed(self._load)

    def _split(self, root: Root) -> Floats:
        share, least = np.empty(len(root.sub.link)), np.empty(len(root.nodes))
        if not sweeps.split(root.sub, self._cost[root.kind], self.theta[root.kind], share, least):
            raise self._divergence(root, share)
        self.pair_costs[root.pairs] = least[root.sub.ends]
        return share

    def _divergence(self, root: Root, share: Floats) -> InputError:
        """Walks that have not ended after many steps are on the cycles that weigh too much."""
        table, theta = self._assignment.roads.table, self.theta[root.kind]
        flow = np.zeros(self._assignment.links)
        sweeps.load(root.sub, share, np.ones(len(root.pairs)), flow)
        flow = flow[: len(table)]
        busiest = np.argsort(-flow, kind="stable")[: (flow >= flow.max() / 2).sum()]
        is_free = (self._cost[root.kind][busiest] <= 0).all()
        advice = "Give those links a cost above 0" if is_free else "Raise theta"
        return InputError(
            f"the sum over all walks diverges at theta {theta:g}, or very nearly: travellers would "
            f"go round and round on {table.describe(busiest)}. {advice}, bar through traffic at "
            "zones with no_through=, or use routes='efficient'"
        )

    def _load(self, k: int, flow: Floats) -> None:
        root = self._roots[k]
        self._passing[k] = sweeps.load(root.sub, self._shares[k], self.trips[root.pairs], flow)

    def _summed(self, add: Callable[[int, Floats], None]) -> Floats:
        """What `add` puts on the links for each root, by class."""
        shape = len(self._assignment.fleet), self._assignment.links

        def block(first: int) -> Floats:
            flows = np.zeros(shape)
            for k in range(first, min(first + _BLOCK, len(self._roots))):
                add(k, flows[self._roots[k].kind])
            return flows

        firsts = range(0, len(self._roots), _BLOCK)
        return sum(in_parallel(block, firsts, self._threads), np.zeros(shape))

    @cached_property
    def demand_slope(self) -> Floats:
        """How each pair's trips change with its cost. Below a cost of 0, demand is level."""
        curve, cost = self._assignment.demand_curve, self.pair_costs
        if curve is None:
            return np.zeros(len(cost))
        return np.where((self.trips > 0) & (cost > 0), curve.derivative()(np.abs(cost)), 0.0)

    def change(self, rise: Floats, of_pairs: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """That of the flows and of the pairs' costs, to first order.

        Args:
            rise: Of the cost of each link, or of each class and link.
            of_pairs: A further rise of each pair's cost.
        """
        by_class = np.broadcast_to(rise, self.flows.shape).copy()
        pair_rise, slope = np.zeros(len(self.trips)) + of_pairs, self.demand_slope

        def add(k: int, flow: Floats) -> None:
            kind, pairs, _, sub = self._roots[k]
            share, own = self._shares[k], by_class[kind]
            mean = sweeps.expected(sub, share, own)
            pair_rise[pairs] = rises = pair_rise[pairs] + mean[sub.ends]
            more_trips = slope[pairs] * rises
            sweeps.respond(
                sub, share, self._passing[k], self.theta[kind], own, mean, more_trips, flow
            )

        return self._summed(add), pair_rise

    def turning_flows(self, movements: Movements) -> Floats:
        """The flow from each link straight on to each other, where no arc lies between them."""
        flow = np.zeros(len(movements))
        for root, share, passing in zip(self._roots, self._shares, self._passing, strict=True):
            sweeps.add_turns(root.sub, share, passing, movements.start, movements.rank, flow)
        return flow
