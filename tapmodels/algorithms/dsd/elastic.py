"""Elastic demand: each pair has one more route, that of staying at home."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.restricted import Master, Restricted
from tapmodels.algorithms.dsd.state import State
from tapmodels.algorithms.run import Run
from tapmodels.kernels.costs import CostTable
from tapmodels.kernels.master.columns import spread
from tapmodels.kernels.master.shifts import sweep_demand

_MAX_TURNS = 40  # in one round; after so many, new paths are the better use of time
_SLOW = 0.5  # a turn is slow if it leaves more than this share of the demand's error
_MASTER_SHARE = 0.05  # of that error: routes need no finer balance while demand still moves


def with_elastic_demand(master: Master, state: State) -> Master:
    """A master that takes turns: `master` between each pair's paths, then a sweep to and from home.

    Every pair can stay at home, but few have a choice of path, so the two are kept apart.
    """
    assert state.assignment.demand_curve is not None
    demand = CostTable(state.assignment.demand_curve)
    table = state.table

    def take_turns(problem: Restricted, tolerance: float, run: Run) -> None:
        paths = state.pool
        whole = state.whole_paths()
        missed = np.inf  # the demand's error, as a cost
        last = whole.flow.copy()
        slow_turns = 0
        for _ in range(_MAX_TURNS):
            problem.commit()
            now = paths.flow[whole.path]
            whole.flow[:] = now
            if slow_turns:
                # Pairs that compete for a steep link adjust slowly, so add Nesterov's momentum.
                momentum = slow_turns / (slow_turns + 3)
                whole.flow[:] = np.maximum(now + momentum * (now - last), 0.0)
                table.load(table.flow + spread(whole, whole.flow - now, len(table.flow)))
            before = missed
            last = now
            missed = sweep_demand(whole, table.costs, demand.costs, problem.relaxation)
            allowed_rise = 2 if slow_turns else 1  # with momentum the error need not always fall
            is_slow = _SLOW * before < missed < allowed_rise * before
            slow_turns = slow_turns + 1 if is_slow and problem.has_objective else 0
            paths.flow[whole.path] = whole.flow
            table.load(table.flow)  # true costs, where small steps used slopes
            problem.flow[:] = paths.flow[problem.columns.path]
            master(problem, max(tolerance, _MASTER_SHARE * missed), run)
            # Momentum is lost between rounds, so a round that has some goes further.
            enough = tolerance if slow_turns else 10 * tolerance
            if not missed > enough or run.should_stop():
                return

    return take_turns
