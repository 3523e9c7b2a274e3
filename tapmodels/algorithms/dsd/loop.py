"""The loop: price, admit, solve the master, drop. After Blanco Bueno (2006), table 4.1."""

from __future__ import annotations

from collections.abc import Callable

from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.algorithms.dsd.state import State
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Ints
from tapmodels.model.assignment import Assignment
from tapmodels.results.certificate import Gaps, measure_gaps
from tapmodels.results.outcome import Solution, StopReason

# Brings the restricted problem's excess cost under a tolerance, or does what it can towards that.
Master = Callable[[Restricted, float, Run], None]

_ADMISSION_SHARE = 0.3  # below 1, so that some pair is admitted whenever a new path would help
_KEPT_MARGIN = 1e-3  # of the mean trip's cost
_LATE = 1e-3  # the gap below which most paths are known, and a finer master saves rounds


def column_generation(
    assignment: Assignment, master: Master, accuracy: float, run: Run, start: Solution | None
) -> Solution:
    """Solve each round's master to `accuracy` times that round's excess cost."""
    state = State(assignment, run.threads)
    state.begin(start)
    pool, penalties = state.pool, state.penalties
    aim = run.aim * (1e-3 if penalties else 1)  # one limit's error shows little in the gap
    run.hold(state.solution())
    while True:
        state.reload()
        cost = state.link_costs()
        shortest, admitted = state.router.price(cost, pool, _ADMISSION_SHARE, 0.1 * aim)
        gaps = measure_gaps(assignment, state.flow, cost, shortest, state.multipliers())
        if penalties and penalties.prove_infeasible(state.table, state.router):
            run.stop(StopReason.INFEASIBLE)
        counts = {"paths": pool.live, "active_pairs": pool.active_pairs()}
        if run.record(gaps.worst(run.gap), state.solution, **counts):
            return state.solution() if run.stop_reason is StopReason.INFEASIBLE else run.best
        pool.add(admitted)
        admitted.clear()  # on a large network the copies count
        if penalties:
            gaps = gaps._replace(
                excess=max(gaps.excess, penalties.update(state.table, gaps.excess))
            )
        pool.drop(_equilibrate(state, master, _tolerance(gaps, accuracy, aim), gaps, run))


def _tolerance(gaps: Gaps, accuracy: float, aim: float) -> float:
    """The excess cost that the master may leave. The last round need not go far below the aim."""
    share = accuracy / 10 if gaps.relative(gaps.excess) < _LATE else accuracy
    return max(share * gaps.excess, min(0.3 * aim * abs(gaps.least), 0.1 * gaps.excess))


def _equilibrate(state: State, master: Master, tolerance: float, gaps: Gaps, run: Run) -> Ints:
    """Solve the master over the active pairs, and return the paths to drop."""
    restricted = Restricted(state)
    master(restricted, tolerance, run)
    restricted.commit()
    return restricted.unwanted(_KEPT_MARGIN * abs(gaps.least) / state.assignment.pairs.trips.sum())
