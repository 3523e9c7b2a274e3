"""Aggregate simplicial decomposition, and the Frank-Wolfe method as its simplest case."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar

from tapmodels.algorithms.aggregate import masters
from tapmodels.algorithms.aggregate.hull import Hull
from tapmodels.algorithms.algebraic.external import UsesSolver, absence, any_adapter
from tapmodels.algorithms.algebraic.master import MasterSolver, solver_refusal
from tapmodels.algorithms.checks import one_of, whole
from tapmodels.algorithms.dsd.state import State
from tapmodels.algorithms.inequalities.accpm import ACCPM
from tapmodels.algorithms.method import NO_OBJECTIVE, Method, added
from tapmodels.algorithms.run import Run
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.results.certificate import Gaps
from tapmodels.results.outcome import Solution

# Improves the weights, given the gaps of the round, and returns its iterations.
Master = Callable[[Hull, Gaps, Run], int]

# The gap that a master may leave, as a share of the gap asked for.
_MASTER_SHARE = 0.1
_RESTRICTED_MASTER_SHARE = 0.01  # where the number of columns is limited
_FINEST_GAP = 1e-14  # a smaller gap is lost in rounding
# Half-widths of the slab that ACCPM puts in the place of "the weights add up to 1".
_THIN_SLAB = 1e-6  # the default of variant 2
_THICK_SLAB = 1e-2  # the default of variants 3 and 4
_THINNEST_SLAB = 1e-12  # a thinner one would have no interior, after rounding


@dataclass(frozen=True)
class Aggregate(Method):
    """Column generation in which a column is an all-or-nothing loading of the whole network."""

    patience: ClassVar[int] = 100

    @property
    @abstractmethod
    def _most_columns(self) -> int | None: ...

    @abstractmethod
    def _master(self, assignment: Assignment) -> Master: ...

    def refusal(self, assignment: Assignment) -> str | None:
        surcharge = assignment.fleet.surcharge[:, ~assignment.fleet.closed]
        if assignment.demand_curve is not None or surcharge.any():
            return "it does not take elastic demand, or costs that differ between classes"
        return "it does not take limits on flows" if len(assignment.limits) else None

    def find_flows(self, assignment: Assignment, run: Run, start: Solution | None) -> Solution:
        trips = assignment.pairs.trips
        state = State(assignment, run.threads)
        state.begin(start)
        state.reload()
        run.hold(state.solution())
        pool = state.pool
        hull = Hull(state.table, pool, self._most_columns)
        master = self._master(assignment)
        totals = {"minor_iterations": 0, "columns": 1, "master_seconds": 0.0}
        while True:
            gaps, admitted = state.price(share=0.0, floor=0.0)
            run.details.update(totals)
            if run.record(gaps.worst(run.gap, run.tolerance), state.solution, **totals):
                return run.best
            hull.take_in(admitted)
            shortest = pool.cheapest(state.table.cost)
            loading = pool.snapshot()
            loading.flow[:] = 0.0
            loading.flow[shortest] = trips
            hull.add(loading.link_flows(), shortest, trips)
            began = run.seconds
            totals["minor_iterations"] += master(hull, gaps, run)
            totals["master_seconds"] += run.seconds - began
            totals["columns"] = len(hull.weights)
            hull.commit()


@dataclass(frozen=True)
class SD(Aggregate, UsesSolver):
    """Simplicial decomposition over whole loadings.

    Args:
        master: "projection" for the variable-metric projection method; an `ACCPM`, or a mapping of
            its settings; or the name of a solver for an algebraic master, such as "ipopt".
        columns: The most extreme points to keep; by default all.
        metric: That of the projection method. "plain" is the symmetrised Jacobian, and fails where
            that is indefinite. "repaired" takes the absolute values of its eigenvalues.
        options: Options for the solver of an algebraic master, passed on unchanged.
        log: Whether to show that solver's own output.

    Raises:
        InputError: If a setting is out of range, or does not apply to the master.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> problem.solve(tm.SD(tm.ACCPM(4, norm="jacobian")), gap=0.01).converged
        True
    """

    master: str | ACCPM = "projection"
    _: KW_ONLY
    columns: int | None = None
    metric: str = added("repaired")
    options: Mapping[str, Any] | tuple[tuple[str, Any], ...] = added(())
    log: bool = added(False)
    iteration_limit: ClassVar[int] = 500

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.master, Mapping):  # as a study file gives it
            object.__setattr__(self, "master", _accpm_with(self.master))
        is_name = isinstance(self.master, str) and not self.master.startswith("accpm")
        if not is_name and not isinstance(self.master, ACCPM):
            raise InputError(
                f"master must be 'projection', an ACCPM or a solver's name, not {self.master!r}"
            )
        if self.columns is not None:
            whole("columns", self.columns, 1)
        one_of("metric", self.metric, ("repaired", "plain"))
        if self.metric != "repaired" and self.master != "projection":
            raise InputError(f"only sd/projection has a metric, and this is {self.name}")
        if self.options and self._solver is None:
            raise InputError(f"the master of {self.name} is no solver, so it takes no options")

    @property
    def name(self) -> str:
        if isinstance(self.master, str):
            return f"sd/{self.master}"
        return f"sd/accpm-v{self.master.variant}"

    @property
    def _most_columns(self) -> int | None:
        return self.columns

    @property
    def _solver(self) -> str | None:
        """That of an algebraic master."""
        return self.master if isinstance(self.master, str) and self.master != "projection" else None

    def refusal(self, assignment: Assignment) -> str | None:
        reason = super().refusal(assignment)
        if reason is None and self._solver is not None:
            return solver_refusal(self._solver, assignment)
        return reason

    def absence(self) -> str | None:
        if isinstance(self.master, ACCPM):
            return self.master.absence()
        return None if self._solver is None else absence(any_adapter(self._solver))

    def _master(self, assignment: Assignment) -> Master:
        if isinstance(self.master, ACCPM):
            return partial(self._by_cuts, self.master)
        if self._solver is None:
            return self._by_projections
        solver = MasterSolver(self._solver, self._call, assignment)
        return partial(self._by_solver, solver, float(assignment.pairs.trips.sum()))

    def _tolerance(self, gaps: Gaps, run: Run) -> float:
        """The excess cost that a master may leave."""
        share = _MASTER_SHARE if self.columns is None else _RESTRICTED_MASTER_SHARE
        return share * max(run.gap, _FINEST_GAP) * abs(gaps.least)

    def _by_projections(self, hull: Hull, gaps: Gaps, run: Run) -> int:
        repair = self.metric == "repaired"
        return masters.variable_metric(hull, self._tolerance(gaps, run), run, repair=repair)

    def _by_solver(
        self, solver: MasterSolver, trips: float, hull: Hull, gaps: Gaps, run: Run
    ) -> int:
        return masters.by_solver(solver, hull, trips, self._tolerance(gaps, run), run)

    def _by_cuts(self, method: ACCPM, hull: Hull, gaps: Gaps, run: Run) -> int:
        default_slab = min(_THIN_SLAB, run.tolerance) if method.variant == 2 else _THICK_SLAB
        slab = method.feasibility or default_slab
        if method.variant == 4:  # a slab thicker than the gap would hide it from the master
            needed = gaps.relative(gaps.excess) / 2 if self.columns is None else run.gap / 10
            slab = min(slab, max(needed, _THINNEST_SLAB))
        return masters.cutting_planes(method, hull, self._tolerance(gaps, run), slab, run)


def _accpm_with(settings: Mapping[str, Any]) -> ACCPM:
    try:
        return ACCPM(**settings)
    except TypeError as error:
        raise InputError(f"master must hold settings of ACCPM: {error}") from None


@dataclass(frozen=True)
class FrankWolfe(Aggregate):
    """The Frank-Wolfe method: a line search towards each all-or-nothing loading.

    It has no settings. It converges slowly, and is meant as a baseline for other methods. It needs
    fixed demand, costs that have an objective, and no limits on flows.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> problem.solve(tm.FrankWolfe(), gap=1e-3).converged
        True
    """

    name = "frank-wolfe"
    _most_columns = 1
    iteration_limit: ClassVar[int] = 10_000
    patience: ClassVar[int] = 1_000

    def refusal(self, assignment: Assignment) -> str | None:
        return super().refusal(assignment) or (None if assignment.has_objective else NO_OBJECTIVE)

    def _master(self, assignment: Assignment) -> Master:
        return lambda hull, gaps, run: masters.along_newest(hull)
