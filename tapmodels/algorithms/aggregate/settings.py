"""Aggregate simplicial decomposition, and the Frank-Wolfe method as its simplest case."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from tapmodels.algorithms.aggregate import masters
from tapmodels.algorithms.aggregate.hull import Hull
from tapmodels.algorithms.dsd.state import State
from tapmodels.algorithms.inequalities.accpm import ACCPM
from tapmodels.algorithms.method import NO_OBJECTIVE, Method
from tapmodels.algorithms.run import Run, whole
from tapmodels.model.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.results.certificate import Gaps
from tapmodels.results.outcome import Solution


@dataclass(frozen=True)
class Aggregate(Method):
    patience: ClassVar[int] = 100

    @property
    @abstractmethod
    def _most_columns(self) -> int | None: ...

    @abstractmethod
    def _master(self, hull: Hull, gaps: Gaps, run: Run) -> int: ...

    def refusal(self, assignment: Assignment) -> str | None:
        surcharge = assignment.fleet.surcharge[:, ~assignment.fleet.closed]
        if assignment.demand_curve is not None or surcharge.any():
            return "it does not take elastic demand, or costs that differ between classes"
        return "it does not take limits on flows" if len(assignment.limits) else None

    def find_flows(self, assignment: Assignment, run: Run, start: Solution | None) -> Solution:
        state, trips = State(assignment, run.threads), assignment.pairs.trips
        state.begin(start)
        state.reload()
        run.hold(state.solution())
        pool, hull = state.pool, Hull(state.table, state.pool, self._most_columns)
        totals = {"minor_iterations": 0, "columns": 1, "master_seconds": 0.0}
        while True:
            gaps, admitted = state.price(share=0.0, floor=0.0)
            run.details.update(totals)
            if run.record(gaps.worst(run.gap, run.tolerance), state.solution, **totals):
                return run.best
            hull.take_in(admitted)
            shortest, loading = pool.cheapest(state.table.cost), pool.snapshot()
            loading.flow[:] = 0.0
            loading.flow[shortest] = trips
            hull.add(loading.link_flows(), shortest, trips)
            began = run.seconds
            totals["minor_iterations"] += self._master(hull, gaps, run)
            totals["master_seconds"] += run.seconds - began
            totals["columns"] = len(hull.weights)
            hull.commit()


@dataclass(frozen=True)
class SD(Aggregate):
    """Simplicial decomposition over whole loadings.

    Args:
        master: "projection" for the variable-metric projection method, or an `ACCPM`.
        columns: The most extreme points to keep; by default all.
    """

    master: str | ACCPM = "projection"
    _: KW_ONLY
    columns: int | None = None
    iteration_limit: ClassVar[int] = 500

    def __post_init__(self) -> None:
        if self.master != "projection" and not isinstance(self.master, ACCPM):
            raise InputError(f"master must be 'projection' or an ACCPM, not {self.master!r}")
        if self.columns is not None:
            whole("columns", self.columns, 1)

    @property
    def name(self) -> str:
        return (
            "sd/projection" if isinstance(self.master, str) else f"sd/accpm-v{self.master.variant}"
        )

    @property
    def _most_columns(self) -> int | None:
        return self.columns

    def absence(self) -> str | None:
        return None if isinstance(self.master, str) else self.master.absence()

    def _master(self, hull: Hull, gaps: Gaps, run: Run) -> int:
        tolerance = (0.1 if self.columns is None else 0.01) * max(run.gap, 1e-14) * abs(gaps.least)
        if isinstance(self.master, str):
            return masters.variable_metric(hull, tolerance, run)
        variant = self.master.variant
        slab = self.master.feasibility or (min(1e-6, run.tolerance) if variant == 2 else 1e-2)
        if variant == 4:  # a slab thicker than the gap would hide it from the master
            needed = gaps.relative(gaps.excess) / 2 if self.columns is None else run.gap / 10
            slab = min(slab, max(needed, 1e-12))
        return masters.cutting_planes(self.master, hull, tolerance, slab, run)


@dataclass(frozen=True)
class FrankWolfe(Aggregate):
    """The baseline: a line search towards each all-or-nothing loading."""

    name = "frank-wolfe"
    _most_columns = 1
    iteration_limit: ClassVar[int] = 10_000
    patience: ClassVar[int] = 1_000

    def refusal(self, assignment: Assignment) -> str | None:
        return super().refusal(assignment) or (None if assignment.has_objective else NO_OBJECTIVE)

    def _master(self, hull: Hull, gaps: Gaps, run: Run) -> int:
        return masters.along_newest(hull)
