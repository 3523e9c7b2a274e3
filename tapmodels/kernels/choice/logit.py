"""Logit route choice: a route's share of its pair is in proportion to exp(-theta cost)."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np

from tapmodels.kernels.choice.loading import LogitLoading
from tapmodels.kernels.choice.subnetworks import Root, find_roots
from tapmodels.kernels.choice.wardrop import Wardrop
from tapmodels.kernels.costs import CEILING
from tapmodels.model.algebra.binding import bind, constant
from tapmodels.model.algebra.expressions import Expression, is_scalar, operand
from tapmodels.model.arrays import Floats
from tapmodels.model.classes import require_weight
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.choice import Reaction, RouteChoice
from tapmodels.model.errors import InputError, Unsupported
from tapmodels.model.roads import Topology
from tapmodels.model.turns.rules import Movements

ROUTES = ("efficient", "all")
_MUCH_CHEAPER = 0.2  # of a pair's expected cost: a route that is left out and saves this is noted

# The last roots found on each network, with a digest of all that decided them.
_known: WeakKeyDictionary[Topology, tuple[bytes, list[Root]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Logit(RouteChoice):
    """`theta` is that of the classes which have none of their own."""

    theta: Expression | None
    routes: str
    name = "logit equilibrium"

    def __post_init__(self) -> None:
        if self.routes not in ROUTES:
            raise InputError(f"routes must be 'efficient' or 'all', not {self.routes!r}")

    def mapped(self, change: Callable[[Expression], Expression]) -> Self:
        return self if self.theta is None else replace(self, theta=change(self.theta))

    def stated(self) -> dict[str, Any]:
        return {"theta": self.theta, "routes": self.routes}

    def require_support(self, assignment: Assignment) -> None:
        if assignment.given.limits:
            raise Unsupported("a logit equilibrium takes no limits on flows; put them in the cost")
        for kind, theta in zip(assignment.fleet.classes, self.thetas(assignment), strict=True):
            if theta.varies or not is_scalar(theta):
                raise InputError(f"theta must be one number, or a parameter, and not {theta!r}")
            name = kind.name if assignment.fleet.named else "the problem"
            require_weight(name, "theta", float(constant(theta, assignment.roads.table)[0]))

    def thetas(self, assignment: Assignment) -> list[Expression]:
        own = [
            self.theta if each.theta is None else each.theta for each in assignment.fleet.classes
        ]
        if any(theta is None for theta in own):
            raise InputError("give theta= to the problem, or to every one of its vehicle classes")
        return list(map(operand, own))

    def theta_values(self, assignment: Assignment) -> Floats:
        return np.array(
            [constant(own, assignment.roads.table)[0] for own in self.thetas(assignment)]
        )

    def roots(self, assignment: Assignment, threads: int = 1) -> list[Root]:
        """Tolls do not decide which routes are efficient, so flows change smoothly with them."""
        given, fleet, pairs = assignment.given, assignment.fleet, assignment.pairs
        graph, empty = assignment.graph, np.zeros(assignment.links)
        cost = assignment.cost
        if assignment.preload.any():
            cost = bind(given.with_penalties(given.cost), graph.table)
        free_flow = np.fmax(cost(empty) + fleet.extra, 0.0) + fleet.bans
        digest = hashlib.sha256(self.routes.encode())
        for array in (free_flow, pairs.origin, pairs.destination, pairs.kind):
            digest.update(array.tobytes())
        key, roots = _known.get(graph.topology, (b"", []))
        if key != digest.digest():
            links, all_walks = len(assignment.roads.table), self.routes == "all"
            roots = find_roots(
                graph.topology, links, pairs, free_flow, threads, all_walks=all_walks
            )
            _known[graph.topology] = digest.digest(), roots
        return roots

    def loader(self, assignment: Assignment, threads: int = 1) -> Callable[[Floats], LogitLoading]:
        """Gives the loading at what is paid on each link."""
        theta, roots = self.theta_values(assignment), self.roots(assignment, threads)
        return lambda paid: LogitLoading(assignment, roots, theta, paid, threads)

    def reaction(self, assignment: Assignment, paid: Floats, threads: int = 1) -> Reaction:
        if not (paid > -np.inf).all():
            return Reaction(np.full(len(assignment.pairs), np.nan), None)
        loading = self.loader(assignment, threads)(paid)
        return Reaction(loading.pair_costs, loading.flows)

    def sums_along(self, assignment: Assignment, paid: Floats, amounts: Floats) -> Floats:
        return self.loader(assignment)(paid).change(amounts)[1]

    def turning_flows(self, assignment: Assignment, paid: Floats, movements: Movements) -> Floats:
        return self.loader(assignment)(paid).turning_flows(movements)

    def notes(self, assignment: Assignment, paid: Floats, pair_costs: Floats) -> list[str]:
        notes, pairs = [], assignment.pairs
        below_zero = (pair_costs < 0) & assignment.fleet.is_elastic[pairs.kind]
        if below_zero.any():
            notes.append(
                f"the expected least cost of {below_zero.sum():,} elastic pair(s) is below 0. "
                "Demand is level there, so they make the trips that they would at a cost of 0"
            )
        if self.routes == "efficient":
            shortest = Wardrop().reaction(assignment, paid).pair_costs
            if count := (pair_costs - shortest > _MUCH_CHEAPER * np.abs(pair_costs)).sum():
                notes.append(
                    f"{count:,} pair(s) have a route that is now over {_MUCH_CHEAPER:.0%} cheaper, "
                    "and unused because it is not efficient at free flow; routes='all' would use it"
                )
        return notes

    def variety(self, assignment: Assignment, flows: Floats, paid: Floats, spent: Floats) -> Floats:
        """What is paid above the expected least costs: the entropy of the routes, over theta."""
        on_links = (flows * (np.minimum(paid, CEILING) + assignment.fleet.payable)).sum(axis=1)
        return on_links - np.bincount(assignment.pairs.kind, spent, len(flows))


def logit_of(assignment: Assignment) -> Logit:
    """For the methods that take no other kind of choice."""
    assert isinstance(assignment.choice, Logit)
    return assignment.choice
