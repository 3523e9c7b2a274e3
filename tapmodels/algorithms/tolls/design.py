"""A second-best problem as its methods see it, and the restarts that they share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from tapmodels.algorithms.algebraic.node_arc import size
from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Run, whole
from tapmodels.algorithms.tolls.first_best import TollSet
from tapmodels.algorithms.tolls.goals import Goal
from tapmodels.kernels.pool import select
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment
from tapmodels.results.certificate import certify_flows, class_flows
from tapmodels.results.outcome import Solution, StopReason
from tapmodels.results.result import Result

_EQUILIBRIUM_GAP = 1e-11
_MAX_IDEAL = 50_000  # variables


@dataclass(frozen=True, eq=False)
class Design:
    """Choose tolls y between bounds; the links are charged `matrix @ y`."""

    tolled: Callable[[Floats], Assignment]  # from the charge on each link
    names: list[Hashable]
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    goal: Goal

    def nearest(self, charges: Floats) -> Floats:
        """The allowed tolls that come closest to these charges on links."""
        return np.clip(self.matrix.T @ charges / self.matrix.sum(axis=0), self.lower, self.upper)


class Trial(NamedTuple):
    """Tolls, their equilibrium, and the goal's value there, which is to be lowered."""

    tolls: Floats
    assignment: Assignment
    solution: Solution
    flow: Floats
    value: float


class Explorer:
    """Solves equilibria, each from the last, and remembers the best tolls met."""

    def __init__(self, design: Design, run: Run) -> None:
        self.design, self.run = design, run
        self._last: Solution | None = None
        self.best = self.solve(np.clip(0.0, design.lower, design.upper))
        run.hold(self.best)
        first = self.best.assignment.cost(self.best.flow)
        trips = self.best.assignment.pairs.trips.sum() or 1.0
        # A toll of this size matters to a trip: the unit in which searches work.
        self.unit = float(abs(first @ self.best.flow) / trips / 4) or 1.0

    def solve(
        self,
        tolls: Floats,
        method: Method | None = None,
        gap: float = _EQUILIBRIUM_GAP,
        start: Solution | None = None,
    ) -> Trial:
        charges = self.design.matrix @ tolls
        assignment, run = self.design.tolled(charges), self.run
        inner = Run(gap, None, 300, run.threads, patience=10, parent=run)
        found = (method or DSD())._solve(assignment, inner, start or self._last)
        self._last = Solution(
            select(found.paths, np.flatnonzero(found.paths.flow)), found.multipliers
        )
        run.details["equilibria"] = run.details.get("equilibria", 0) + 1
        flow = class_flows(assignment, found.paths).sum(axis=0)
        value = self.design.goal.value(assignment, found, flow, charges)
        trial = Trial(tolls.copy(), assignment, self._last, flow, value)
        exact = min(abs(row["gap"]) for row in inner.history) <= 100 * _EQUILIBRIUM_GAP
        if exact and run.best is not None and value < self.best.value:
            self.best = trial
        return trial

    def report(self) -> bool:
        """Note an iteration. Returns whether to stop."""
        self.run.note(objective=self.design.goal.shown(self.best.value))
        return self.run.should_stop()


@dataclass(frozen=True, kw_only=True)
class TollMethod(Method):
    """A local search, run from no tolls and then from `restarts` seeded points."""

    restarts: int | None = None
    seed: int = 0
    _max_iterations: ClassVar[int | None] = None

    def __post_init__(self) -> None:
        whole("seed", self.seed, 0)
        if self.restarts is not None:
            whole("restarts", self.restarts, 0)

    def _refusal(self, assignment: Assignment) -> str | None:
        return "it designs tolls, and is for SecondBestTolls"

    def _design_refusal(self, assignment: Assignment) -> str | None:
        return None

    @abstractmethod
    def _usual_restarts(self, assignment: Assignment) -> int: ...

    @abstractmethod
    def _descend(self, explorer: Explorer, tolls: Floats) -> bool:
        """Search from these tolls. Returns whether that ended at a local optimum."""

    def _search(self, design: Design, run: Run, start: Floats | None) -> Floats:
        explorer, random = Explorer(design, run), np.random.default_rng(self.seed)
        usual = self._usual_restarts(explorer.best.assignment)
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
            run.stop(StopReason.LOCAL_OPTIMUM if settled else StopReason.STALLED)
        return explorer.best.tolls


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
    inner = Run(1e-13, None, 60, run.threads, parent=run)
    found = DSD()._solve(wished, inner, None)
    ideal = Result(found, certify_flows(wished, found, inner.gap), inner.log("dsd"))
    return TollSet()._tolls(
        ideal, "min-revenue", Run(run.gap, max(run.time_limit - run.seconds, 0))
    )


def _scattered(explorer: Explorer, random: np.random.Generator, *, near_best: bool) -> Floats:
    """Tolls of a random overall size: afresh, or for some of the links of the best so far."""
    design, best = explorer.design, explorer.best.tolls
    size = np.minimum(design.upper - design.lower, 8 * explorer.unit) * random.uniform(0.1, 1)
    if near_best:
        moved = best + size * random.normal(0, 0.3, len(best)) * (random.random(len(best)) < 0.6)
        return np.clip(moved, design.lower, design.upper)
    low = np.clip(-size / 2, design.lower, design.upper - size)
    return low + size * random.random(len(best))
