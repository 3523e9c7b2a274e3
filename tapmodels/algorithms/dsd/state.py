"""What the loop works on: the stored paths, and the flows and costs that they give."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.penalties import Penalties
from tapmodels.kernels.columns import Columns, build_columns, column_sums
from tapmodels.kernels.costs import CostTable
from tapmodels.kernels.jit import spans
from tapmodels.kernels.pool import PathPool, link_flows, select
from tapmodels.kernels.routing.router import Router
from tapmodels.model.arrays import Floats, offsets
from tapmodels.model.assignment import Assignment
from tapmodels.model.paths import Paths
from tapmodels.results.certificate import Gaps, Point, class_flows, measure_gaps
from tapmodels.results.outcome import Solution

_FIRST_BATCHES = 8


class State:
    """The cost table has a row for each link, and after them one for each limit."""

    def __init__(self, assignment: Assignment, threads: int) -> None:
        self.assignment, self._threads = assignment, threads
        self.router = Router.of(assignment, threads)
        self.pool = PathPool(len(assignment.pairs))
        self.penalties = Penalties(assignment) if len(assignment.limits) else None
        formula = assignment.choice_cost
        self.table = CostTable(formula.above(self.penalties.formula) if self.penalties else formula)
        self.flow = self.table.flow[: assignment.links]

    def begin(self, start: Solution | None, noise: Floats | float = 1.0) -> None:
        """Give every pair a path, a batch of origins at a time, each seeing the load before it."""
        if start is not None:
            self.pool.add([start.paths])
            if self.penalties:
                self.penalties.start_from(self.table, start.multipliers)
        if (self.pool.chains.first >= 0).all():
            return
        self.reload()
        for blocks in spans(0, self.router.blocks, min(_FIRST_BATCHES, self.router.blocks // 2)):
            own_cost = noise * self.table.cost[: len(self.flow)]
            _, first = self.router.price(own_cost, self.pool, floor=np.inf, blocks=blocks)
            if blocks[0] == 0:  # the other batches will be much like this one
                entries = sum(len(paths.links) for paths in first) * self.router.blocks // blocks[1]
                self.pool.reserve(len(self.assignment.pairs), entries)
            self.pool.add(first)
            self._load(sum((link_flows(paths, len(self.flow)) for paths in first), self.flow))

    def restart(self, seed: int) -> None:
        """Begin again, from the routes that randomly disturbed costs give."""
        self.pool = PathPool(len(self.assignment.pairs))
        self.reload()
        noise = np.random.default_rng(seed).lognormal(0, 0.5, len(self.flow))
        has_subsidies = min(self.table.cost.min(), self.assignment.fleet.surcharge.min()) < 0
        self.begin(None, 1.0 if has_subsidies else noise)

    def reload(self) -> Floats:
        """Rebuild the flows from the paths: rounding in running sums could pass for convergence."""
        flows = class_flows(self.assignment, self.pool.paths, self._threads)
        self._load(flows.sum(axis=0))
        return flows

    def _load(self, flow: Floats) -> None:
        self.table.load(np.append(flow, self.penalties.levels(flow)) if self.penalties else flow)

    def multipliers(self) -> Floats:
        return self.penalties.multipliers(self.table) if self.penalties else np.zeros(0)

    def price(self, share: float, floor: float) -> tuple[Gaps, list[Paths]]:
        """The true gaps of the stored flows, and the shortest paths that are worth admitting."""
        assignment, flows, multipliers = self.assignment, self.reload(), self.multipliers()
        paid, trips = self.table.cost[: len(self.flow)], assignment.pairs.trips
        if self.penalties:
            paid = paid + assignment.limits.matrix.T @ multipliers
        if assignment.demand_curve is not None:
            trips = self.pool.paths.carried(len(trips))
        shortest, admitted = self.router.price(paid, self.pool, share, floor)
        return measure_gaps(assignment, Point(flows, trips, multipliers, paid, shortest)), admitted

    def columns(self) -> Columns:
        """The active pairs' paths, each against its pair's base."""
        return self._completed(build_columns(self.pool.paths, self.pool.chains, len(self.flow)))

    def whole_paths(self) -> Columns:
        """Every stored path in full: its column against staying at home."""
        order = self.pool.in_pair_order()
        pair, start, links, flow = select(self.pool.paths, order)
        count, ones = len(self.assignment.pairs), np.ones(len(links), np.int8)
        every, group = np.arange(count, dtype=np.int32), offsets(pair, count)
        return self._completed(
            Columns(every, group, order, order, flow, start, links, ones, 0 * flow)
        )

    def _completed(self, columns: Columns) -> Columns:
        """With each class's own costs, and the rows of the limits."""
        fleet = self.assignment.fleet
        if fleet.payable.any():
            kind = self.assignment.pairs.kind[self.pool.paths.pair[columns.path]]
            for k, surcharge in enumerate(fleet.payable):
                columns.offset[kind == k] = column_sums(columns, surcharge)[kind == k]
        return self.penalties.extend(columns) if self.penalties else columns

    def solution(self) -> Solution:
        return Solution(self.pool.snapshot(), self.multipliers())
