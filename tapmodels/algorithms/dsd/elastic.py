"""Elastic demand: each pair has one more route, that of staying at home."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.restricted import Master, Restricted
from tapmodels.algorithms.dsd.state import State
from tapmodels.algorithms.run import Run
from tapmodels.kernels.costs import CostTable
from tapmodels.kernels.master.columns import spread
from tapmodels.kernels.master.shifts import sweep_demand

_MAX_TURNS = 40


def with_elastic_demand(master: Master, state: State) -> Master:
    """A master that takes turns: `master` between each pair's paths, then a sweep to and from home.

    Every pair can stay at home, but few have a choice of path, so the two are kept apart.
    """
    assert state.assignment.demand_curve is not None
    demand, table = CostTable(state.assignment.demand_curve), state.table

    def take_turns(problem: Restricted, tolerance: float, run: Run) -> None:
        paths, whole = state.pool, state.whole_paths()
        missed, last, slow_turns = np.inf, whole.flow.copy(), 0
        for _ in range(_MAX_TURNS):
            problem.commit()
            now = paths.flow[whole.path]
            whole.flow[:] = now
            if slow_turns:  # pairs that vie for a steep link give way to each other only slowly
                whole.flow[:] = np.maximum(now + slow_turns / (slow_turns + 3) * (now - last), 0.0)
                table.load(table.flow + spread(whole, whole.flow - now, len(table.flow)))
            before, last = missed, now
            missed = sweep_demand(whole, table.costs, demand.costs, problem.relaxation)
            going = 0.5 * before < missed < (2 if slow_turns else 1) * before
            slow_turns = slow_turns + 1 if going and problem.has_objective else 0
            paths.flow[whole.path] = whole.flow
            table.load(table.flow)  # true costs, where small steps used slopes
            problem.flow[:] = paths.flow[problem.columns.path]
            master(problem, max(tolerance, 0.05 * missed), run)
            if not missed > (1 if slow_turns else 10) * tolerance or run.should_stop():
                return

    return take_turns
