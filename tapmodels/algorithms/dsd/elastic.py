"""Elastic demand: each pair has one more route, that of staying at home."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.restricted import Master, Restricted
from tapmodels.algorithms.dsd.state import State
from tapmodels.algorithms.run import Run
from tapmodels.kernels.costs import CostTable
from tapmodels.kernels.shifts import sweep_demand

_MAX_TURNS = 12


def with_elastic_demand(master: Master, state: State) -> Master:
    """A master that takes turns: `master` between each pair's paths, then a sweep to and from home.

    Every pair can stay at home, but few have a choice of path, so the two are kept apart.
    """
    assert state.assignment.demand_curve is not None
    demand = CostTable(state.assignment.demand_curve)

    def take_turns(problem: Restricted, tolerance: float, run: Run) -> None:
        paths, whole = state.pool.paths, state.whole_paths()
        missed = tolerance
        for _ in range(_MAX_TURNS):
            problem.commit()
            whole.flow[:] = paths.flow[whole.path]
            missed = sweep_demand(whole, state.table.costs, demand.costs, problem.relaxation)
            paths.flow[whole.path] = whole.flow
            state.table.load(state.table.flow)  # true costs, where small steps used slopes
            problem.flow[:] = paths.flow[problem.columns.path]
            master(problem, max(tolerance, 0.05 * missed), run)
            if not missed > 10 * tolerance or np.isinf(missed) or run.should_stop():
                return

    return take_turns
