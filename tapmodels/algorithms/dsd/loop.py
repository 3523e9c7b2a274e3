"""The loop: price, admit, solve the master, drop. After Blanco Bueno (2006), table 4.1."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.run import Run
from tapmodels.kernels.costs import CostTable
from tapmodels.kernels.jit import spans
from tapmodels.kernels.pool import PathPool, link_flows
from tapmodels.kernels.router import Router
from tapmodels.model.arrays import dot
from tapmodels.model.assignment import Assignment
from tapmodels.model.paths import Paths
from tapmodels.results.certificate import relative_gap
from tapmodels.results.outcome import Solution

# Brings the restricted problem's excess cost under a tolerance, or does what it can towards that.
Master = Callable[[Restricted, float, Run], None]

ADMISSION_SHARE = 0.9  # below 1, so that some pair is admitted whenever a new path would help
FIRST_BATCHES = 8


def column_generation(
    assignment: Assignment, master: Master, accuracy: float, run: Run, start: Paths | None
) -> Solution:
    """Solve each round's master to `accuracy` times that round's excess cost."""
    trips = assignment.pairs.trips
    router = Router(assignment.network, assignment.pairs, run.threads)
    table, pool = CostTable(assignment.choice_cost), PathPool(len(trips))
    _load(router, table, pool, start)
    run.hold(Solution(pool.snapshot()))
    while True:
        # Rounding in the master's running sums could pass for convergence, so start afresh.
        table.load(link_flows(pool.paths, assignment.links, run.threads))
        shortest, admitted = router.price(table.cost, pool, ADMISSION_SHARE, 0.1 * run.aim)
        total, least = dot(table.flow, table.cost), dot(trips, shortest)
        if run.record(
            relative_gap(total, least),
            lambda: Solution(pool.snapshot()),
            paths=pool.live,
            active_pairs=pool.active_pairs(),
        ):
            return run.best
        pool.add(admitted)
        restricted = Restricted(pool, table)
        master(restricted, max(accuracy * (total - least), 0.3 * run.aim * abs(least)), run)
        restricted.commit()
        pool.drop(restricted.unwanted())


def _load(router: Router, table: CostTable, pool: PathPool, start: Paths | None) -> None:
    """Give every pair a path, a batch of origins at a time, each seeing the load before it."""
    links = len(table.flow)
    if start is not None:
        pool.add([start])
        if (pool.chains.first >= 0).all():
            return
        table.load(link_flows(start, links))
    for blocks in spans(0, router.blocks, min(FIRST_BATCHES, router.blocks // 2)):
        _, first = router.price(table.cost, pool, floor=np.inf, blocks=blocks)
        pool.add(first)
        table.load(sum((link_flows(paths, links) for paths in first), table.flow))
