"""The loop: price, admit, solve the master, drop. After Blanco Bueno (2006), table 4.1."""

from __future__ import annotations

from typing import NamedTuple

from tapmodels.algorithms.dsd.cycling import CycleGuard
from tapmodels.algorithms.dsd.elastic import with_elastic_demand
from tapmodels.algorithms.dsd.identification import Identification
from tapmodels.algorithms.dsd.restricted import Master, Restricted
from tapmodels.algorithms.dsd.shared import Shared
from tapmodels.algorithms.dsd.state import State
from tapmodels.algorithms.run import Run
from tapmodels.model.assignment import Assignment
from tapmodels.results.certificate import Gaps
from tapmodels.results.outcome import Solution, StopReason

_PAIRS_A_UNIT_OF_ADMISSION = 100_000
_NEAR = 1e-4  # a gap, on a network with that many pairs
_OWN_RULES = Identification()


class _Rules(NamedTuple):
    admission: float  # the saving that earns a new path, against the mean excess of a pair
    kept_margin: float  # of the mean trip's cost
    accuracy: float
    aim: float
    spell: int  # rounds without a better gap that are not yet a sign of cycling
    near: float = 0.0  # the gap of a start whose first master is solved to the end


def _rules(state: State, accuracy: float, aim: float, *, merge: bool) -> _Rules:
    if state.is_constrained:
        # Moving multipliers make the gap uneven and bring old paths back into use, and the error
        # of one limit shows little in the gap.
        return _Rules(0.01, 0.1, accuracy, 1e-3 * aim, spell=16)
    if not merge:
        return _Rules(0.3, 1e-3, accuracy, aim, spell=4)
    # A few large pairs can balance a move for all that share it. So the more pairs there are,
    # the fewer of them need a new path.
    admission = min(max(len(state.assignment.pairs) / _PAIRS_A_UNIT_OF_ADMISSION, 0.2), 2.0)
    # Their master also costs more beside a round of pricing, so it is solved less finely.
    return _Rules(
        admission, 1e-3, 5 * admission * accuracy, aim, spell=4, near=_NEAR / admission**2
    )


def column_generation(
    assignment: Assignment,
    master: Master,
    accuracy: float,
    run: Run,
    start: Solution | None,
    *,
    merge: bool = False,
    identification: Identification = _OWN_RULES,
    may_restart: bool = True,
) -> Solution:
    """Solve each round's master to a share of that round's excess cost, set by `accuracy`.

    With `merge`, the master sees the moves that pairs share, and elastic demand among them.
    `may_restart` lets the loop shorten steps and begin again, if asymmetric costs make it cycle.
    """
    state = State(assignment, run.threads, merge=merge)
    state.begin(start)
    if assignment.demand_curve is not None and not merge:
        master = with_elastic_demand(master, state)
    rules = _rules(state, accuracy, run.aim, merge=merge)
    admission = rules.admission if identification.delta is None else 0.0
    guard = CycleGuard(rules.spell)
    all_trips = assignment.pairs.trips.sum() or 1.0
    run.patience *= 1 if assignment.has_objective else 10  # time for the guard's restarts
    run.patience *= 4 if state.is_constrained and assignment.has_objective else 1
    run.hold(state.solution())
    while True:
        gaps, admitted = state.price(admission, 0.1 * rules.aim)
        if state.penalties and state.penalties.prove_infeasible(state.table):
            run.stop(StopReason.INFEASIBLE)
        pool, gap = state.pool, gaps.worst(run.gap, run.tolerance)
        if run.record(gap, state.solution, paths=len(pool), active_pairs=len(pool.active_pairs())):
            return state.solution() if run.stop_reason is StopReason.INFEASIBLE else run.best
        if may_restart and not assignment.has_objective and guard.wants_restart(gap):
            run.details["restarts"] = guard.restarts
            state.restart(guard.restarts)
            continue
        identification.update_paths(state, admitted)
        admitted.clear()  # on a large network the copies count
        imbalance = max(gaps.excess, gaps.demand_residual * abs(gaps.least))
        # Steep demand turns a small excess into a large residual, so the master must go further.
        finer = max(min(10 * gaps.excess / imbalance, 1.0), 1e-2) if imbalance > 0 else 1.0
        gaps = gaps._replace(excess=max(imbalance, state.update_multipliers(imbalance)))
        margin = rules.kept_margin * abs(gaps.least) / all_trips
        restricted = (Shared if merge else Restricted)(
            state, guard.relaxation, margin, every_pair=identification.every_pair
        )
        if not merge:
            _count_size(restricted, run)
        accuracy = rules.accuracy
        if start is not None and len(run.history) == 1 and abs(gap) < rules.near:
            accuracy = 0.0  # its paths may well be all that is needed, which would end it here
        master(restricted, finer * _tolerance(gaps, accuracy, rules.aim, run), run)
        restricted.commit()
        unwanted = restricted.unwanted()
        del restricted  # its columns can take as much memory as the pool
        if guard.is_improving and identification.gamma is None:
            pool.drop(unwanted)


def _count_size(restricted: Restricted, run: Run) -> None:
    """Add the master's pairs and paths to their totals over the rounds."""
    sizes = {"master_pairs": len(restricted.columns.pair), "master_paths": len(restricted.flow)}
    for name, size in sizes.items():
        run.details[name] = run.details.get(name, 0) + size


def _tolerance(gaps: Gaps, accuracy: float, aim: float, run: Run) -> float:
    """The excess cost that the master may leave.

    While new paths keep the gap from falling fast, a fine master is wasted; once it falls fast, a
    finer one saves rounds. The last round need not go far below the aim.
    """
    before, now = (abs(row["gap"]) for row in (run.history[-2:] * 2)[:2])
    fall = now / before if now < before else 1.0
    share = accuracy * min(max(10 * fall**2, 0.1), 3)
    return max(min(share, 0.5) * gaps.excess, min(0.3 * aim * abs(gaps.least), 0.1 * gaps.excess))
