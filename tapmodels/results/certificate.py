"""The certificate: the one judge of flows, whoever found them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tapmodels.kernels.costs import CEILING
from tapmodels.kernels.paths.pool import PathPool
from tapmodels.model.arrays import Flags, Floats, Ints, dot
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.paths import Paths
from tapmodels.results.outcome import Solution
from tapmodels.results.traffic import Point, Traffic

GAPS = ("relative_gap", "complementarity_error", "demand_residual")
ERRORS = ("conservation_error", "demand_error", "negative_flow", "limit_error")

# Errors are shares of the trips made, but of at least this share of the trips given, so that they
# have a scale even where elastic demand falls to nothing.
_LEAST_TRIPS = 1e-2
# The range of the tolerance for feasibility: above rounding errors, and strict even at a loose gap.
_LEAST_TOLERANCE = 1e-12
_MOST_TOLERANCE = 1e-6
# Random heights of nodes are below this: equal ones are very rare, and their sums are exact.
_HEIGHTS = 2**40


@dataclass(frozen=True, eq=False)
class Certificate:
    """How far some flows are from equilibrium. Errors in flow are shares of all trips.

    Attributes:
        relative_gap: (total - shortest) / shortest, with its sign. Under logit, the sum of the
            flows' differences from one fresh loading, as a share of that loading's flows.
        average_excess_cost: (total - shortest) per trip; under logit, those differences' cost.
        complementarity_error: What multipliers charge for unused room, or what a marginal cost
            within its jump misstates of the total cost; relative like the gap.
        demand_residual: How far elastic trips are from those wanted at the least costs.
        conservation_error: The largest imbalance at a node, or flow where it is barred.
        demand_error: The trips that pairs are short of or over; with link flows alone, at a node.
        negative_flow: The largest flow below zero.
        limit_error: The largest excess over a limit, as a share of that limit.
        target_gap: The most that `relative_gap`, `complementarity_error` and `demand_residual`
            may be.
        tolerance: The most that the other four errors may be.
        links_outside_domain: How many flows are at or past a pole or an end of their cost.
        unchecked: What could not be checked, in words; empty if there is nothing.
    """

    relative_gap: float
    average_excess_cost: float
    complementarity_error: float
    demand_residual: float
    conservation_error: float
    demand_error: float
    negative_flow: float
    limit_error: float
    target_gap: float
    tolerance: float
    _traffic: Traffic = field(repr=False)
    links_outside_domain: int = 0
    unchecked: str = ""

    @property
    def converged(self) -> bool:
        """Whether each error is within its `target_gap` or `tolerance`."""
        return not self.shortfall

    @property
    def total_cost(self) -> float:
        """The sum of vehicles x cost, tolls left out."""
        return self._traffic.total_cost

    @property
    def revenue(self) -> float:
        """The sum of vehicles x toll."""
        return self._traffic.revenue

    @property
    def objective(self) -> float | None:
        """Beckmann's or Fisk's function, or an optimum's total cost; less elastic trips' worth."""
        return self._traffic.objective

    @property
    def consumer_surplus(self) -> float | None:
        """The area under elastic demand above the costs paid, in units of toll; else None."""
        is_fixed = self._traffic.assignment.demand_curve is None
        return None if is_fixed else self._traffic.consumer_surplus

    @property
    def welfare(self) -> float | None:
        """The benefit of the trips made less their total cost, in units of toll; else None."""
        is_fixed = self._traffic.assignment.demand_curve is None
        return None if is_fixed else self._traffic.welfare

    @property
    def shortfall(self) -> str:
        """Each test that fails, in words; empty if none does."""
        if self.links_outside_domain:
            outside = np.flatnonzero(self._traffic.outside)
            return (
                f"the flow is past the end of the cost's domain on "
                f"{self._traffic.assignment.graph.table.describe(outside)}. If the cost stays "
                "finite up to that end, keep flows short of it with a limit"
            )
        allowed = dict.fromkeys(GAPS, self.target_gap) | dict.fromkeys(ERRORS, self.tolerance)
        return "; ".join(
            f"{name.replace('_', ' ')} {getattr(self, name):.2e} misses {most:.2g}"
            for name, most in allowed.items()
            if not abs(getattr(self, name)) <= most
        )


def traffic_of(certificate: Certificate) -> Traffic:
    """The way in for the inner layers."""
    return certificate._traffic  # noqa: SLF001


def is_feasible(certificate: Certificate) -> bool:
    within = all(getattr(certificate, name) <= certificate.tolerance for name in ERRORS)
    return within and not certificate.links_outside_domain


class Gaps(NamedTuple):
    """The optimality conditions' errors: the part of the certificate that methods steer by."""

    excess: float  # what travellers pay above `least`
    least: float
    limit_error: float
    idle_charge: float
    demand_residual: float

    def relative(self, amount: float) -> float:
        """As a share of |least|: subsidies can make that negative."""
        if self.least == 0:
            return 0.0 if amount == 0 else float(np.copysign(np.inf, amount))
        return amount / abs(self.least)

    def worst(self, target: float, tolerance: float) -> float:
        """The relative gap, or another error if that is further from what is allowed it."""
        strictness = target / tolerance if target and tolerance else 1.0
        errors = (
            self.relative(self.excess),
            self.relative(self.idle_charge),
            self.limit_error * strictness,
            self.demand_residual,
        )
        return max(errors, key=abs)


def measure_gaps(assignment: Assignment, point: Point, misstated: float = 0.0) -> Gaps:
    """`misstated` is the error of any sides of kinks, which counts as an idle charge."""
    limits = assignment.limits
    flow = point.flows.sum(axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        total = dot(point.flows, point.paid + assignment.fleet.payable)
        least = dot(point.trips, point.shortest)
    residual = violation = idle = 0.0
    fewest = _LEAST_TRIPS * assignment.pairs.trips.sum() or 1.0
    if assignment.demand_curve is not None:
        wanted = assignment.wanted(point.shortest)
        scale = max(wanted.sum(), point.trips.sum(), fewest)
        residual = np.abs(point.trips - wanted).sum() / scale
    if len(limits):
        violation = limits.violation(flow, max(point.trips.sum(), fewest))
        idle = limits.idle_charge(flow, point.multipliers)
    return Gaps(total - least, least, violation, idle + misstated, float(residual))


def feasibility_tolerance(gap: float) -> float:
    """Lost flow lowers the gap, so it must be as small as the gap, short of rounding."""
    return min(max(gap, _LEAST_TOLERANCE), _MOST_TOLERANCE)


class Loading(NamedTuple):
    """Somebody's answer. Only one that has paths can say what each pair carries."""

    flows: Floats  # [class, link]
    multipliers: Floats
    carried: Floats | None = None
    stray: float = 0.0  # trips of pairs that the problem does not have
    least_path_flow: float = 0.0
    sides: Floats | None = None

    @classmethod
    def of(cls, assignment: Assignment, solution: Solution) -> Loading:
        if solution.flows is not None:
            return cls(solution.flows, solution.multipliers)
        routes, pairs = solution.routes, assignment.pairs
        pair, joins_its_pair = _ends_of_paths(assignment, routes)
        return cls(
            flows=solution.class_flows(assignment),
            multipliers=solution.multipliers,
            carried=np.bincount(pair, routes.flow * joins_its_pair, len(pairs)).astype(np.float64),
            stray=float(np.abs(routes.flow[~joins_its_pair]).sum()),
            least_path_flow=float(routes.flow.min(initial=0.0)),
            sides=solution.sides,
        )


def _ends_of_paths(assignment: Assignment, routes: Paths | PathPool) -> tuple[Ints, Flags]:
    """Each path's pair, and whether it leads from that pair's origin to its destination."""
    pairs, topology = assignment.pairs, assignment.graph.topology
    if isinstance(routes, Paths):
        first, last = routes.links[routes.start[:-1]], routes.links[routes.start[1:] - 1]
        leaves = topology.tail[first] == pairs.origin[routes.pair]
        return routes.pair, leaves & (topology.head[last] == pairs.destination[routes.pair])
    # Give nodes random whole heights. Only a path between the right two climbs the right amount.
    height = _heights(len(topology.ids))
    pair, climbed = routes.pair(), routes.sums(height[topology.head] - height[topology.tail])
    return pair, climbed == (height[pairs.destination] - height[pairs.origin])[pair]


@lru_cache(maxsize=4)
def _heights(nodes: int) -> Floats:
    return np.random.default_rng(0).integers(_HEIGHTS, size=nodes).astype(np.float64)


def certify_flows(
    assignment: Assignment,
    given: Solution | Loading,
    gap: float,
    tolerance: float | None = None,
    threads: int = 1,
) -> Certificate:
    """Rebuild the link flows, evaluate the costs afresh, and measure what is wrong."""
    loading = Loading.of(assignment, given) if isinstance(given, Solution) else given
    flows, multipliers = loading.flows, loading.multipliers
    flow = np.maximum(flows.sum(axis=0), 0)
    kinks = assignment.kinks
    misstated = 0.0
    if kinks is not None and loading.sides is not None:
        misstated = kinks.error(kinks.allowed(loading.sides, flow), flow)
    assignment = with_sides(assignment, loading.sides, flow)
    outside = assignment.outside(flow)
    paid = np.where(outside, np.inf, assignment.choice_cost(flow))
    paid += assignment.limits.charges(multipliers)
    shortest, fresh = assignment.choice.reaction(assignment, paid, threads)

    trips = assignment.wanted(shortest)
    unmet = loading.stray
    if loading.carried is not None:
        trips = trips if assignment.demand_curve is None else loading.carried
        unmet += np.abs(loading.carried - trips).sum()
    negative = flows.min(initial=loading.least_path_flow)
    point = Point(flows, trips, multipliers, paid, shortest)
    all_trips = float(trips.sum()) or 1.0
    gaps = measure_gaps(assignment, point, misstated)
    relative_gap = gaps.relative(gaps.excess)
    excess = gaps.excess
    checked = point
    if fresh is not None:
        # The gap ties the flows to the fresh loading, so it is that which must carry the trips.
        relative_gap = distance_between(flows, fresh)
        checked = point._replace(flows=fresh)
        excess = dot(np.abs(flows - fresh), np.abs(np.minimum(paid, CEILING)))
    errors = [_node_errors(assignment, checked, k) for k in range(len(flows))]
    imbalance, stranded = np.max(errors, axis=0)
    return Certificate(
        relative_gap=relative_gap,
        average_excess_cost=excess / all_trips,
        complementarity_error=gaps.relative(gaps.idle_charge),
        demand_residual=gaps.demand_residual,
        conservation_error=float(imbalance) / all_trips,
        demand_error=abs(float(max(unmet, stranded))) / all_trips,
        negative_flow=abs(float(negative)) / all_trips,
        limit_error=gaps.limit_error,
        target_gap=gap,
        tolerance=feasibility_tolerance(gap) if tolerance is None else tolerance,
        _traffic=Traffic(assignment, point),
        links_outside_domain=int(outside.sum()),
        unchecked=_unchecked(assignment) if loading.carried is None and fresh is None else "",
    )


def distance_between(flows: Floats, fresh: Floats) -> float:
    """The gap of a logit equilibrium: how far flows are from their loading, as a share of it."""
    return float(np.abs(flows - fresh).sum() / (fresh.sum() or np.abs(flows).sum() or 1.0))


def with_sides(assignment: Assignment, sides: Floats | None, flow: Floats) -> Assignment:
    """The problem with its marginal cost taken from within any jumps, where `sides` say."""
    kinks = assignment.kinks
    if kinks is None or sides is None:
        return assignment
    return replace(assignment, choice_cost=kinks.mixed(kinks.allowed(sides, flow)).marginal())


def _unchecked(assignment: Assignment) -> str:
    """Link flows settle who goes where only if a class has one origin, or one destination."""
    pairs = assignment.pairs
    for kind in range(len(assignment.fleet)):
        ends = (end[pairs.kind == kind] for end in (pairs.origin, pairs.destination))
        if all(len(end) and end.min() < end.max() for end in ends):
            return (
                "link flows do not say whose trips they carry, so demand was checked at each "
                "node, and not for each pair"
            )
    return ""


def _node_errors(assignment: Assignment, point: Point, kind: int) -> tuple[float, float]:
    """A class's worst breach of conservation or of a ban, and most trips stranded at a node."""
    topology = assignment.graph.topology
    pairs = assignment.pairs
    flow = point.flows[kind]
    count = len(topology.ids)
    own = slice(*np.searchsorted(pairs.kind, [kind, kind + 1]))  # pairs are sorted by class
    ending = np.bincount(pairs.destination[own], point.trips[own], count)
    starting = np.bincount(pairs.origin[own], point.trips[own], count)
    passing_in = np.bincount(topology.head, flow, count) - ending
    passing_out = np.bincount(topology.tail, flow, count) - starting
    through_zones = np.maximum(passing_in, passing_out)[topology.barred]
    trespass = np.append(through_zones, flow[np.isinf(assignment.fleet.surcharge[kind])])
    imbalance = np.abs(passing_in - passing_out).max(initial=trespass.max(initial=0.0))
    return imbalance, -np.minimum(passing_in, passing_out).min(initial=0.0)
