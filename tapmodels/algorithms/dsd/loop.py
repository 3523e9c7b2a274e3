"""The loop: price, admit, solve the master, drop. After Blanco Bueno (2006), table 4.1."""

from __future__ import annotations

from collections.abc import Callable

from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.dsd.state import State
from tapmodels.algorithms.run import Run
from tapmodels.model.assignment import Assignment
from tapmodels.results.certificate import measure_gaps
from tapmodels.results.outcome import Solution, StopReason

# Brings the restricted problem's excess cost under a tolerance, or does what it can towards that.
Master = Callable[[Restricted, float, Run], None]

_ADMISSION_SHARE = 0.9  # below 1, so that some pair is admitted whenever a new path would help


def column_generation(
    assignment: Assignment, master: Master, accuracy: float, run: Run, start: Solution | None
) -> Solution:
    """Solve each round's master to `accuracy` times that round's excess cost."""
    state = State(assignment, run.threads)
    state.begin(start)
    pool, penalties = state.pool, state.penalties
    run.hold(state.solution())
    while True:
        state.reload()
        cost = state.link_costs()
        shortest, admitted = state.router.price(cost, pool, _ADMISSION_SHARE, 0.1 * run.aim)
        gaps = measure_gaps(assignment, state.flow, cost, shortest, state.multipliers())
        if penalties and penalties.prove_infeasible(state.table, state.router):
            run.stop(StopReason.INFEASIBLE)
        if run.record(
            gaps.worst(run.gap), state.solution, paths=pool.live, active_pairs=pool.active_pairs()
        ):
            return state.solution() if run.stop_reason is StopReason.INFEASIBLE else run.best
        pool.add(admitted)
        excess = max(gaps.excess, penalties.update(state.table, gaps.excess) if penalties else 0)
        restricted = Restricted(state)
        master(restricted, max(accuracy * excess, 0.3 * run.aim * abs(gaps.least)), run)
        restricted.commit()
        pool.drop(restricted.unwanted())
