"""A second-best problem as its methods see it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.feasibility import solve_in_domain
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Run
from tapmodels.algorithms.ties.response import Response
from tapmodels.algorithms.tolls.goals import Goal
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment
from tapmodels.results.outcome import Solution, StopReason

_EQUILIBRIUM_GAP = 1e-11
_MAX_ROUNDS = 300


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
    is_exact: bool = True  # whether the equilibrium is good enough for the value to be trusted


class Explorer:
    """Solves equilibria, each from the last, and remembers the best tolls met."""

    best: Trial

    def __init__(self, design: Design, run: Run) -> None:
        self.design, self.run = design, run
        self._last: Solution | None = None
        self._least = np.inf
        self.best = self.solve(np.clip(0.0, design.lower, design.upper))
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
        grace: float = 0.0,
    ) -> Trial:
        charges = self.design.matrix @ tolls
        assignment, run = self.design.tolled(charges), self.run
        inner = run.inner(gap, _MAX_ROUNDS, patience=10, grace=grace)
        found = solve_in_domain(method or DSD(), assignment, inner, start or self._last)
        self._last = found
        run.details["equilibria"] = run.details.get("equilibria", 0) + 1
        flow = found.link_flows(assignment)
        value = self.design.goal.value(assignment, found, flow, charges)
        exact = (
            inner.best_gap <= 100 * _EQUILIBRIUM_GAP
            and inner.stop_reason is not StopReason.INFEASIBLE
        )
        trial = Trial(tolls.copy(), assignment, self._last, flow, value, exact)
        if exact and value < self._least:
            self.best, self._least = trial, value
        return trial

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Look at other tolls, without making them the best or the next start."""
        kept = self.best, self._least, self._last
        try:
            yield
        finally:
            self.best, self._least, self._last = kept

    def gradient(self, trial: Trial) -> Floats:
        """The goal's derivative by each toll, with the equilibrium following."""
        matrix = self.design.matrix
        by_flow, by_charge = self.design.goal.gradients(
            trial.assignment, trial.flow, matrix @ trial.tolls
        )
        response = Response(
            trial.assignment, trial.solution, _EQUILIBRIUM_GAP, self.run.threads, adjoint=True
        )
        return matrix.T @ (by_charge + response.to(by_flow[None]).flows[0])

    def report(self) -> bool:
        """Note an iteration. Returns whether to stop."""
        self.run.note(objective=self.design.goal.shown(self.best.value))
        return self.run.should_stop()
