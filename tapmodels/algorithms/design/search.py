"""What the local methods for designs share: their starts, and the verdict on where they end."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solvers_glue import Status
from tapmodels.algorithms.checks import whole
from tapmodels.algorithms.design.correcting import on_all_pairs
from tapmodels.algorithms.design.explorer import Explorer, Trial
from tapmodels.algorithms.design.restarts import IN_TURN, Workers
from tapmodels.algorithms.design.starts import scattered
from tapmodels.algorithms.design.thinning import is_huge, thinned
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.design.choices import Bilevel
from tapmodels.results.choices.levels import TOLERANCE
from tapmodels.results.outcome import StopReason

_FAR = (1e2, 1e4, 1e6)  # values, in their units, by which an objective is seen to have no bound
_NEARBY = (1e-1, 1e-2, 1e-3)  # steps, in those units, by which a local optimum is tested
_WORTHWHILE = 1e-3  # such a step disproves the optimum if it adds this share to the gain so far
_ROUNDING = 1e-8  # a smaller relative fall of the objective is no gain
_MAX_RESUMPTIONS = 5  # descents after such steps, before the search counts as stalled
_BINARIES_A_START = 20  # so many binary values add as much work as one more start
_MIXED_BINARIES_A_START = 5  # the same, where each move also needs a descent in other values
_SAMPLE_GAP = 1e-6  # a sample of the pairs has a larger error of its own


@dataclass(frozen=True, kw_only=True)
class DesignMethod(Method):
    """A local search, run from the declared values and then from `restarts` seeded points."""

    restarts: int | None = None
    seed: int = 0
    iteration_limit: ClassVar[int | None] = None

    def __post_init__(self) -> None:
        whole("seed", self.seed, 0)
        if self.restarts is not None:
            whole("restarts", self.restarts, 0)

    def refusal(self, assignment: Assignment) -> str | None:
        return "it chooses tolls and other parameters, and is for a Design or SecondBestTolls"

    def design_refusal(self, design: Bilevel) -> str | None:
        """Why this method cannot take a design, if it cannot."""
        return None

    @abstractmethod
    def usual_restarts(self, assignment: Assignment) -> int: ...

    @abstractmethod
    def descend(self, explorer: Explorer, values: Floats) -> bool:
        """Search from these values. Returns whether that ended at a local optimum."""

    def look_further(self, explorer: Explorer, random: np.random.Generator) -> bool:
        """Anything to try between the first descent and the restarts. Returns as `descend`."""
        return False

    def search(
        self,
        design: Bilevel,
        run: Run,
        start: Floats | None = None,
        guesses: Sequence[Floats] = (),
        workers: Workers = IN_TURN,
    ) -> Trial:
        """The best values found before `run` said to stop."""
        random = np.random.default_rng(self.seed)
        if not is_huge(design.assignment):
            return self._search(Explorer(design, run), start, guesses, workers, random)
        sampled = Explorer(thinned(design, random), run, _SAMPLE_GAP)
        run.details["sampled_pairs"] = len(sampled.design.assignment.pairs)
        values = self._search(sampled, start, guesses, workers, random).values
        if run.stop_reason not in (StopReason.LOCAL_OPTIMUM, StopReason.INFEASIBLE):
            return Trial(values)
        run.stop_reason = None
        best = on_all_pairs(design, sampled, self.descend)
        if not run.should_stop():
            is_feasible = best.violation <= TOLERANCE
            run.stop(StopReason.LOCAL_OPTIMUM if is_feasible else StopReason.INFEASIBLE)
        return best if best.equilibrium else Trial(values)

    def _search(
        self,
        explorer: Explorer,
        start: Floats | None,
        guesses: Sequence[Floats],
        workers: Workers,
        random: np.random.Generator,
    ) -> Trial:
        design, run = explorer.design, explorer.run
        choices = design.choices
        upwards = np.where(np.isinf(choices.upper), 1.0, 0.0)
        downwards = np.where(np.isinf(choices.lower), -1.0, 0.0)
        if _is_unbounded(explorer, upwards) or _is_unbounded(explorer, downwards):
            return explorer.best
        for guess in guesses:
            explorer.solve(guess)
        settled = False
        if not explorer.report():
            settled = self.descend(explorer, explorer.best.values if start is None else start)
            run.details["starts"] = 1
            settled |= self.look_further(explorer, random)
            settled |= self._restart(explorer, random, workers)
        if not run.should_stop():
            verdict = self._verdict(explorer, settled)
            if not run.should_stop():
                run.stop(verdict)
        return explorer.best

    def _restart(self, explorer: Explorer, random: np.random.Generator, workers: Workers) -> bool:
        usual = self.usual_restarts(explorer.design.assignment)
        # A search over binary values solves an equilibrium for each of them at every step.
        is_binary = explorer.design.choices.is_binary
        in_one = _BINARIES_A_START if is_binary.all() else _MIXED_BINARIES_A_START
        usual //= 1 + int(is_binary.sum()) // in_one
        count = usual if self.restarts is None else self.restarts
        # Every other start is near the best so far. In turn, each knows the results before it.
        starts = (scattered(explorer, random, near_best=k % 2 == 1) for k in range(count))
        settled = False
        for has_ended in workers.descents(self.descend, explorer, starts):
            settled |= has_ended
            explorer.run.details["starts"] += 1
        return settled

    def _verdict(self, explorer: Explorer, settled: bool) -> StopReason:
        """Why the search ended. A local optimum is checked: no short step downhill may gain."""
        if explorer.best.violation > TOLERANCE:
            return StopReason.INFEASIBLE
        choices, values = explorer.design.choices, explorer.best.values
        is_free = np.isinf(np.where(values > 0, choices.upper, choices.lower))
        runaway = np.sign(values) * (is_free & (np.abs(values) > _FAR[0] * explorer.units))
        if _is_unbounded(explorer, runaway):
            return StopReason.UNBOUNDED
        if not settled or not explorer.best.is_exact:
            failed = explorer.run.details.get("solver_status") == Status.FAILED
            return StopReason.SOLVER_FAILED if failed else StopReason.STALLED
        for _ in range(_MAX_RESUMPTIONS):
            if explorer.run.should_stop() or not _steps_downhill(explorer):
                return StopReason.LOCAL_OPTIMUM
            self.descend(explorer, explorer.best.values)
        return StopReason.STALLED


def _is_unbounded(explorer: Explorer, direction: Floats) -> bool:
    """Whether the objective improves by ever more as values grow this way. If so, the run ends."""
    best = explorer.best
    if not direction.any() or best.equilibrium is None or not explorer.design.may_be_unbounded:
        return False
    trials = [best]
    scale = np.maximum(explorer.units, np.abs(best.values).max())
    with explorer.aside():
        for multiple in _FAR:
            trials.append(explorer.solve(best.values + multiple * scale * direction))
            is_better = trials[-1].cost < trials[-2].cost and not trials[-1].violation
            if not is_better or explorer.run.should_stop():
                return False
    _, earlier, later = -np.diff([trial.cost for trial in trials])
    if later < earlier / 2:
        return False
    explorer.run.stop(StopReason.UNBOUNDED)
    return True


def _steps_downhill(explorer: Explorer) -> bool:
    """Try short steps against the gradient. Returns whether one gains enough to matter."""
    choices, best = explorer.design.choices, explorer.best
    downhill = -explorer.gradient(best) * explorer.units
    is_blocked = np.where(downhill > 0, best.values >= choices.upper, best.values <= choices.lower)
    downhill[is_blocked | choices.is_binary] = 0.0
    if not downhill.any():
        # At a bound where an empty route ties, the gradient is that of the side outside the box.
        is_level = (explorer.gradient(best) == 0) & ~choices.is_binary
        can_rise = best.values < choices.upper
        can_fall = best.values > choices.lower
        downhill = is_level * (can_rise.astype(float) - can_fall)
    if not downhill.any():
        return False
    so_far = abs(explorer.first.cost - best.cost) if explorer.first.equilibrium else 0.0
    for step in _NEARBY:
        values = best.values + step * explorer.units * downhill / np.abs(downhill).max()
        explorer.solve(choices.nearest(values), start=best)
    noise = max(_ROUNDING * abs(best.cost), explorer.noise)
    return explorer.best.cost < best.cost - _WORTHWHILE * so_far - noise
