"""What the loop works on: the stored paths, and the flows and costs that they give."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.home import Home
from tapmodels.algorithms.dsd.jumps import Jumps
from tapmodels.algorithms.dsd.penalties import Penalties
from tapmodels.kernels.costs import CostTable
from tapmodels.kernels.jit import spans
from tapmodels.kernels.master.columns import Columns, column_sums
from tapmodels.kernels.paths.pool import Found
from tapmodels.kernels.routing.router import Router
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.results.certificate import Gaps, Point, measure_gaps
from tapmodels.results.outcome import Solution

_FIRST_BATCHES = 8  # of origins in the first loading; costs are updated after each
_RESTART_NOISE = 0.5  # the standard deviation of the logarithm of a restart's factors on costs


class State:
    """The cost table has a row for each link, then for each limit, and then any rows of `Home`."""

    def __init__(self, assignment: Assignment, threads: int, *, merge: bool = False) -> None:
        self.assignment, self._threads = assignment, threads
        self.router = Router.of(assignment, threads)
        self.pool = self.router.new_pool()
        self.penalties = Penalties(assignment) if len(assignment.limits) else None
        demand = assignment.demand_curve if merge else None
        self.home = None if demand is None else Home(assignment)
        self.jumps = Jumps(assignment.kinks) if merge and assignment.kinks else None
        formula = self.jumps.formula if self.jumps else assignment.choice_cost
        formula = formula.above(self.penalties.formula) if self.penalties else formula
        self.table = CostTable(formula, demand)
        self.flow = self.table.flow[: assignment.links]
        self.shortest = np.zeros(0)  # each pair's least cost, at the last pricing
        self.new_paths = 0  # how many of its paths were admitted

    def begin(self, start: Solution | None, noise: Floats | float = 1.0) -> None:
        """Give every pair a path, a batch of origins at a time, each seeing the load before it."""
        if start is not None:
            self.pool = start.pool(self.assignment, self._threads)
            if self.penalties:
                self.penalties.start_from(self.table, start.multipliers)
            if self.jumps and start.sides is not None:
                self.jumps.start_from(self.table, start.sides)
        if not self.pool.counts().all():
            self._add_first_paths(noise)
        if self.home is not None:
            trips = self.pool.carried(len(self.assignment.pairs))
            self.pool.scale_to(np.clip(trips, self.home.least, self.home.most))

    def _add_first_paths(self, noise: Floats | float) -> None:
        flow = self.reload().sum(axis=0)
        every = []
        for blocks in spans(0, self.router.blocks, min(_FIRST_BATCHES, self.router.blocks // 2)):
            own_cost = noise * self.table.cost[: len(self.flow)]
            _, first = self.router.price(own_cost, self.pool, floor=np.inf, blocks=blocks)
            every += first
            if blocks[1] < self.router.blocks:
                flow += self.pool.link_flows_of(first)
                self._load(flow, self.table.flow[self.table.home])
        self.pool.add(every)

    def restart(self, seed: int) -> None:
        """Begin again, from the routes that randomly disturbed costs give."""
        self.pool = self.router.new_pool()
        self.reload()
        noise = np.random.default_rng(seed).lognormal(0, _RESTART_NOISE, len(self.flow))
        costs = self.table.cost[: self.table.home.start]
        has_subsidies = min(costs.min(), self.assignment.fleet.surcharge.min()) < 0
        # Noise could make a cycle of subsidies negative.
        self.begin(None, 1.0 if has_subsidies else noise)

    def reload(self) -> Floats:
        """Rebuild the flows from the paths: rounding in running sums could pass for convergence."""
        flows = self.pool.class_flows(len(self.assignment.fleet))
        trips = self.pool.carried(len(self.assignment.pairs)) if self.home else np.zeros(0)
        self._load(flows.sum(axis=0), trips)
        return flows

    def _load(self, flow: Floats, trips: Floats) -> None:
        levels = self.penalties.levels(flow) if self.penalties else flow[:0]
        self.table.load(np.concatenate([flow, levels, trips]))

    def multipliers(self) -> Floats:
        return self.penalties.multipliers(self.table) if self.penalties else np.zeros(0)

    def paid(self) -> Floats:
        """What every class pays on each link."""
        paid = self.table.cost[: len(self.flow)]
        return paid + self.penalties.charges(self.table) if self.penalties else paid

    def price(self, share: float, floor: float) -> tuple[Gaps, list[Found]]:
        """The true gaps of the stored flows, and the shortest paths that are worth admitting."""
        assignment = self.assignment
        flows = self.reload()
        trips = assignment.pairs.trips
        if assignment.demand_curve is not None:
            trips = self._trips_made()
        paid = self.paid()
        shortest, admitted = self.router.price(paid, self.pool, share, floor)
        self.shortest = shortest
        point = Point(flows, trips, self.multipliers(), paid, shortest)
        misstated = self.jumps.error(self.table) if self.jumps else 0.0
        return measure_gaps(assignment, point, misstated), admitted

    def add(self, found: list[Found]) -> None:
        """Take in paths that a pricing found."""
        self.new_paths = sum(len(each.pair) for each in found)
        self.pool.add(found)

    def _trips_made(self) -> Floats:
        """Those of elastic demand. Where pairs have rows, `reload` has just added them up."""
        if self.home is not None:
            return self.table.flow[self.table.home].copy()
        return self.pool.carried(len(self.assignment.pairs))

    @property
    def is_constrained(self) -> bool:
        """Whether there are multipliers to find."""
        return bool(self.penalties or self.jumps)

    def update_multipliers(self, imbalance: float) -> float:
        """Returns the cost of what is still wrong with them."""
        methods = (self.penalties, self.jumps)
        return sum(method.update(self.table, imbalance) for method in methods if method)

    def merits(self) -> Floats:
        """How good a base each path is: its flow, or minus its cost if its pair makes no trips."""
        pool = self.pool
        if self.home is None:
            return pool.flow
        costs = pool.sums(self.paid() + self.assignment.fleet.payable)
        is_at_home = pool.carried(len(self.assignment.pairs)) == 0
        return np.where(np.repeat(is_at_home, pool.counts()), -costs, pool.flow)

    def whole_paths(self) -> Columns:
        """Every stored path in full: its column against staying at home."""
        pool = self.pool
        every = np.arange(len(pool))
        pairs = np.arange(len(self.assignment.pairs), dtype=np.int32)
        matrix = pool.differences(every, None)
        flow = pool.flow.copy()
        return self.completed(
            Columns(pairs, pool.stored.first, every, every, flow, *matrix, 0 * flow)
        )

    def completed(self, columns: Columns, homes: int = 0) -> Columns:
        """With classes' own costs and limits' rows, and pairs' rows for the last `homes` moves."""
        fleet = self.assignment.fleet
        if fleet.payable.any():
            pair = np.searchsorted(self.pool.stored.first, columns.path, "right") - 1
            kind = self.assignment.pairs.kind[pair]
            for k, surcharge in enumerate(fleet.payable):
                columns.offset[kind == k] = column_sums(columns, surcharge)[kind == k]
        if self.penalties:
            columns = self.penalties.extend(columns)
        return Home.extend(columns, self.table.home.start, homes) if homes else columns

    def solution(self) -> Solution:
        sides = self.jumps.sides(self.table) if self.jumps else None
        return Solution(self.pool.snapshot(), self.multipliers(), sides)
