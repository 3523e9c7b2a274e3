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
from tapmodels.model.declared.assignment import Assignment
from tapmodels.results.certificate import Gaps
from tapmodels.results.outcome import Solution, StopReason

_PAIRS_A_UNIT_OF_ADMISSION = 100_000  # the admission threshold is 1 at this many pairs
_LEAST_ADMISSION = 0.2  # on small networks
_MOST_ADMISSION = 2.0  # on huge ones
_NEAR = 1e-4  # a start with a smaller gap is nearly solved, where the admission threshold is 1
_ADMISSION_FLOOR = 0.1  # of the gap aimed at: a path that saves less is not admitted
# Factors on the number of rounds that may pass without a better gap.
_PATIENCE_IF_ASYMMETRIC = 10  # time for the guard's restarts
_PATIENCE_IF_CONSTRAINED = 4  # the gap rises whenever the multipliers move
_LOOSEST_MASTER = 0.5  # a master leaves at most this share of the round's excess
_OWN_RULES = Identification()


class _Rules(NamedTuple):
    admission: float  # the saving that earns a new path, against the mean excess of a pair
    kept_margin: float  # an empty path stays if within this share of a mean trip's cost of the best
    accuracy: float  # about the share of a round's excess that its master may leave
    aim: float  # the gap that the last master is solved for
    spell: int  # rounds without a better gap that are not yet a sign of cycling
    near: float = 0.0  # the gap of a start whose first master is solved to the end


def _rules(state: State, accuracy: float, aim: float, *, merge: bool) -> _Rules:
    if state.is_constrained:
        # Moving multipliers make the gap uneven and bring old paths back into use, and the error
        # of one limit shows little in the gap.
        return _Rules(admission=0.01, kept_margin=0.1, accuracy=accuracy, aim=1e-3 * aim, spell=16)
    if not merge:
        return _Rules(admission=0.3, kept_margin=1e-3, accuracy=accuracy, aim=aim, spell=4)
    # A few large pairs can balance a move for all that share it. So the more pairs there are,
    # the fewer of them need a new path.
    admission = len(state.assignment.pairs) / _PAIRS_A_UNIT_OF_ADMISSION
    admission = min(max(admission, _LEAST_ADMISSION), _MOST_ADMISSION)
    # Their master also costs more beside a round of pricing, so it is solved less finely.
    return _Rules(
        admission=admission,
        kept_margin=1e-3,
        accuracy=5 * admission * accuracy,
        aim=aim,
        spell=4,
        near=_NEAR / admission**2,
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
    if not assignment.has_objective:
        run.patience *= _PATIENCE_IF_ASYMMETRIC
    elif state.is_constrained:
        run.patience *= _PATIENCE_IF_CONSTRAINED
    restricted_type = Shared if merge else Restricted
    run.hold(state.solution())
    while True:
        gaps, admitted = state.price(admission, _ADMISSION_FLOOR * rules.aim)
        if state.penalties and state.penalties.prove_infeasible(state.table):
            run.stop(StopReason.INFEASIBLE)
        pool = state.pool
        gap = gaps.worst(run.gap, run.tolerance)
        if run.record(gap, state.solution, paths=len(pool), active_pairs=len(pool.active_pairs())):
            return state.solution() if run.stop_reason is StopReason.INFEASIBLE else run.best
        if may_restart and not assignment.has_objective and guard.wants_restart(gap):
            run.details["restarts"] = guard.restarts
            state.restart(guard.restarts)
            continue
        identification.update_paths(state, admitted)
        admitted.clear()  # on a large network these copies take much memory
        imbalance = max(gaps.excess, gaps.demand_residual * abs(gaps.least))
        finer = _refinement(gaps.excess, imbalance)
        gaps = gaps._replace(excess=max(imbalance, state.update_multipliers(imbalance)))
        margin = rules.kept_margin * abs(gaps.least) / all_trips
        restricted = restricted_type(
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


def _refinement(excess: float, imbalance: float) -> float:
    """A factor on the master's tolerance, from 0.01 to 1.

    Steep demand turns a small excess into a large residual, so the master must go further.
    """
    return max(min(10 * excess / imbalance, 1.0), 1e-2) if imbalance > 0 else 1.0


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
    now = abs(run.history[-1]["gap"])
    before = abs(run.history[-2]["gap"]) if len(run.history) > 1 else now
    fall = now / before if now < before else 1.0
    # A gap that falls to about a third each round gets `accuracy` itself.
    share = accuracy * min(max(10 * fall**2, 0.1), 3)
    usual = min(share, _LOOSEST_MASTER) * gaps.excess
    enough_to_finish = min(0.3 * aim * abs(gaps.least), 0.1 * gaps.excess)
    return max(usual, enough_to_finish)
