"""What the second-best methods share: their starts, and the verdict on where they end."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from solvers_glue import Status
from tapmodels.algorithms.algebraic.node_arc import size
from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.feasibility import solve_in_domain
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Run, whole
from tapmodels.algorithms.tolls.design import Design, Explorer, Trial
from tapmodels.algorithms.tolls.first_best import TollSet
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment
from tapmodels.results.certificate import certify_flows
from tapmodels.results.outcome import StopReason
from tapmodels.results.result import Outcome

_MAX_IDEAL = 50_000  # variables
_FAR = (1e2, 1e4, 1e6)  # tolls, in the explorer's unit, by which a goal is seen to have no bound
_NEARBY = (1e-1, 1e-2, 1e-3)  # steps, in that unit, by which a local optimum is tested
_WORTHWHILE = 1e-3  # of the gain so far
_MAX_RESUMPTIONS = 5


@dataclass(frozen=True, kw_only=True)
class TollMethod(Method):
    """A local search, run from no tolls and then from `restarts` seeded points."""

    restarts: int | None = None
    seed: int = 0
    iteration_limit: ClassVar[int | None] = None

    def __post_init__(self) -> None:
        whole("seed", self.seed, 0)
        if self.restarts is not None:
            whole("restarts", self.restarts, 0)

    def refusal(self, assignment: Assignment) -> str | None:
        return "it designs tolls, and is for SecondBestTolls"

    def design_refusal(self, assignment: Assignment) -> str | None:
        return None

    @abstractmethod
    def _usual_restarts(self, assignment: Assignment) -> int: ...

    @abstractmethod
    def _descend(self, explorer: Explorer, tolls: Floats) -> bool:
        """Search from these tolls. Returns whether that ended at a local optimum."""

    def search(self, design: Design, run: Run, start: Floats | None) -> Trial:
        explorer, random = Explorer(design, run), np.random.default_rng(self.seed)
        first, usual = explorer.best, self._usual_restarts(explorer.best.assignment)
        open_sides = np.isinf(design.upper) * 1.0, np.isinf(design.lower) * -1.0
        if any(_is_unbounded(explorer, direction) for direction in open_sides):
            return explorer.best
        if (ideal := _ideal_charges(explorer)) is not None:
            explorer.solve(design.nearest(ideal))
        tolls, settled = explorer.best.tolls if start is None else start, False
        for attempt in range(1 + (usual if self.restarts is None else self.restarts)):
            if explorer.report():
                break
            if attempt:
                tolls = _scattered(explorer, random, near_best=attempt % 2 == 0)
            settled |= self._descend(explorer, tolls)
            run.details["starts"] = attempt + 1
        if not run.should_stop():
            verdict = self._verdict(explorer, first, settled)
            if not run.should_stop():
                run.stop(verdict)
        return explorer.best

    def _verdict(self, explorer: Explorer, first: Trial, settled: bool) -> StopReason:
        """A method's word is not enough: from a local optimum, no short step downhill may gain."""
        tolls = explorer.best.tolls
        is_free = np.isinf(np.where(tolls > 0, explorer.design.upper, explorer.design.lower))
        runaway = np.sign(tolls) * (is_free & (np.abs(tolls) > _FAR[0] * explorer.unit))
        if _is_unbounded(explorer, runaway):
            return StopReason.UNBOUNDED
        if not settled or not explorer.best.is_exact:
            failed = explorer.run.details.get("solver_status") == Status.FAILED
            return StopReason.SOLVER_FAILED if failed else StopReason.STALLED
        for _ in range(_MAX_RESUMPTIONS):
            if explorer.run.should_stop() or not _steps_downhill(explorer, first):
                return StopReason.LOCAL_OPTIMUM
            self._descend(explorer, explorer.best.tolls)
        return StopReason.STALLED


def _is_unbounded(explorer: Explorer, direction: Floats) -> bool:
    """Whether the goal improves by ever more as tolls grow this way. If so, the run ends."""
    design, best = explorer.design, explorer.best
    if not design.goal.depends_on_tolls or not direction.any():  # flows alone are bounded
        return False
    trials, scale = [best], max(explorer.unit, np.abs(best.tolls).max())
    with explorer.aside():
        for multiple in _FAR:
            trials.append(explorer.solve(best.tolls + multiple * scale * direction))
            if not trials[-1].value < trials[-2].value or explorer.run.should_stop():
                return False
    _, earlier, later = -np.diff([trial.value for trial in trials])
    if later < earlier / 2:
        return False
    explorer.run.stop(StopReason.UNBOUNDED)
    return True


def _steps_downhill(explorer: Explorer, first: Trial) -> bool:
    """Try short steps against the gradient. Returns whether one gains enough to matter."""
    design, best = explorer.design, explorer.best
    downhill = -explorer.gradient(best)
    downhill[np.where(downhill > 0, best.tolls >= design.upper, best.tolls <= design.lower)] = 0.0
    if not downhill.any():
        return False
    enough = _WORTHWHILE * abs(first.value - best.value) + 1e-8 * abs(best.value)
    for step in _NEARBY:
        tolls = best.tolls + step * explorer.unit * downhill / np.abs(downhill).max()
        explorer.solve(np.clip(tolls, design.lower, design.upper), start=best.solution)
    return explorer.best.value < best.value - enough


def _ideal_charges(explorer: Explorer) -> Floats | None:
    """Where every link can be tolled, first-best tolls for the flows that suit the goal best.

    With so many tolls a descent soon ends on a kink, and these are at least a far better start.
    """
    design, run = explorer.design, explorer.run
    links, goal = design.matrix.shape[0], design.goal
    plain = design.tolled(np.zeros(links))
    slope = goal.term.derivative()
    of_flows = goal.sign > 0 and goal.term.separable and not goal.depends_on_tolls
    demand_fits = (plain.demand_curve is None) == (goal.reference is None)
    if design.matrix.nnz < links or not (of_flows and demand_fits) or size(plain) > _MAX_IDEAL:
        return None
    if not (slope(np.zeros(links)) >= 0).all():
        return None
    wished = replace(plain, cost=plain.choice_cost, choice_cost=slope, system_optimum=True)
    inner = run.inner(1e-13, 60)
    found = solve_in_domain(DSD(), wished, inner, None)
    if run.should_stop():
        return None
    ideal = Outcome(found, certify_flows(wished, found, inner.gap), inner.log("dsd"))
    return TollSet().tolls(ideal, "min-revenue", run.inner(run.gap, None))


def _scattered(explorer: Explorer, random: np.random.Generator, *, near_best: bool) -> Floats:
    """Tolls of a random overall size: afresh, or for some of the links of the best so far."""
    design, best = explorer.design, explorer.best.tolls
    size = np.minimum(design.upper - design.lower, 8 * explorer.unit) * random.uniform(0.1, 1)
    if near_best:
        moved = best + size * random.normal(0, 0.3, len(best)) * (random.random(len(best)) < 0.6)
        return np.clip(moved, design.lower, design.upper)
    low = np.clip(-size / 2, design.lower, design.upper - size)
    return low + size * random.random(len(best))
