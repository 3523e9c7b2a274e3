"""The loop: price, admit, solve the master, drop. After Blanco Bueno (2006), table 4.1."""

from __future__ import annotations

from tapmodels.algorithms.dsd.cycling import CycleGuard
from tapmodels.algorithms.dsd.elastic import with_elastic_demand
from tapmodels.algorithms.dsd.restricted import Master, Restricted
from tapmodels.algorithms.dsd.state import State
from tapmodels.algorithms.run import Run
from tapmodels.model.assignment import Assignment
from tapmodels.results.certificate import Gaps
from tapmodels.results.outcome import Solution, StopReason

_ADMISSION_SHARE = 0.3  # below 1, so that some pair is admitted whenever a new path would help
_KEPT_MARGIN = 1e-3  # of the mean trip's cost


def column_generation(
    assignment: Assignment, master: Master, accuracy: float, run: Run, start: Solution | None
) -> Solution:
    """Solve each round's master to `accuracy` times that round's excess cost."""
    state = State(assignment, run.threads)
    state.begin(start)
    if assignment.demand_curve is not None:
        master = with_elastic_demand(master, state)
    penalties = state.penalties
    guard = CycleGuard(16 if penalties else 4)  # moving multipliers make the gap uneven
    aim = run.aim * (1e-3 if penalties else 1)  # one limit's error shows little in the gap
    run.patience *= 1 if assignment.has_objective else 10  # time for the guard's restarts
    run.hold(state.solution())
    while True:
        gaps, admitted = state.price(_ADMISSION_SHARE, 0.1 * aim)
        if penalties and penalties.prove_infeasible(state.table):
            run.stop(StopReason.INFEASIBLE)
        pool, gap = state.pool, gaps.worst(run.gap, run.tolerance)
        if run.record(gap, state.solution, paths=pool.live, active_pairs=pool.active_pairs()):
            return state.solution() if run.stop_reason is StopReason.INFEASIBLE else run.best
        if not assignment.has_objective and guard.wants_restart(gap):
            run.details["restarts"] = guard.restarts
            state.restart(guard.restarts)
            continue
        pool.add(admitted)
        admitted.clear()  # on a large network the copies count
        other = penalties.update(state.table, gaps.excess) if penalties else 0.0
        gaps = gaps._replace(excess=max(gaps.excess, other, gaps.demand_residual * abs(gaps.least)))
        restricted = Restricted(state, guard.relaxation)
        master(restricted, _tolerance(gaps, accuracy, aim, run), run)
        restricted.commit()
        unwanted = restricted.unwanted(
            _KEPT_MARGIN * abs(gaps.least) / (assignment.pairs.trips.sum() or 1)
        )
        del restricted  # its columns can take as much memory as the pool
        if guard.is_improving:
            pool.drop(unwanted)


def _tolerance(gaps: Gaps, accuracy: float, aim: float, run: Run) -> float:
    """The excess cost that the master may leave.

    While new paths keep the gap from falling fast, a fine master is wasted; once it falls fast, a
    finer one saves rounds. The last round need not go far below the aim.
    """
    before, now = (abs(row["gap"]) for row in (run.history[-2:] * 2)[:2])
    fall = now / before if now < before else 1.0
    share = accuracy * min(max(10 * fall**2, 0.1), 3)
    return max(min(share, 0.5) * gaps.excess, min(0.3 * aim * abs(gaps.least), 0.1 * gaps.excess))
