"""The DSD method as a user chooses it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from solvers_glue import Answer, Status
from tapmodels.algorithms.algebraic.external import UsesSolver, absence, any_adapter
from tapmodels.algorithms.dsd.algebraic import Algebraic
from tapmodels.algorithms.dsd.hybrid import Hybrid
from tapmodels.algorithms.dsd.linearised import Jacobi, Projection
from tapmodels.algorithms.dsd.loop import column_generation
from tapmodels.algorithms.dsd.newton import Newton
from tapmodels.algorithms.dsd.restricted import Master
from tapmodels.algorithms.method import NO_OBJECTIVE
from tapmodels.algorithms.run import Run, number
from tapmodels.model.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.results.outcome import Solution, StopReason

MASTERS: dict[str | None, Callable[[], Master]] = {
    None: Hybrid,
    "newton": Newton,
    "jacobi": Jacobi,
    "projection": Projection,
}
_MASTER_TOLERANCE = 1e-7
_MAX_FAILURES = 3  # in a row


@dataclass(frozen=True)
class DSD(UsesSolver):
    """Disaggregate simplicial decomposition with pair identification.

    Args:
        master: "newton", "jacobi", "projection", or the name of a solver for an algebraic master,
            such as "ipopt", "clarabel" or "highs". By default the fastest.
        accuracy: About the share of each round's gap to which its master is solved.
    """

    master: str | None = None
    _: KW_ONLY
    accuracy: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        if number("accuracy", self.accuracy) > 0.5:
            raise InputError(f"accuracy must be at most 0.5, not {self.accuracy}")
        if self.options and self.master in MASTERS:
            raise InputError(f"{self.name} calls no solver, so it takes no solver options")

    @property
    def name(self) -> str:
        return "dsd" if self.master is None else f"dsd/{self.master}"

    def refusal(self, assignment: Assignment) -> str | None:
        if self.master in MASTERS or assignment.choice_cost.separable:
            return None
        return "its master needs separable costs" if assignment.has_objective else NO_OBJECTIVE

    def absence(self) -> str | None:
        return None if self.master in MASTERS else absence(any_adapter(str(self.master)))

    def find_flows(self, assignment: Assignment, run: Run, start: Solution | None) -> Solution:
        master = MASTERS[self.master]() if self.master in MASTERS else self._algebraic(run)
        merge = self.master is None
        return column_generation(assignment, master, self.accuracy, run, start, merge=merge)

    def _algebraic(self, run: Run) -> Master:
        solver, failures = any_adapter(str(self.master)), 0

        def call(model: Any, max_iterations: int) -> Answer:
            nonlocal failures
            answer = self._call(solver, model, run, _MASTER_TOLERANCE, max_iterations)
            failures = failures + 1 if answer.status is Status.FAILED else 0
            if failures >= _MAX_FAILURES and not run.should_stop():
                run.stop(StopReason.SOLVER_FAILED)
            return answer

        return Algebraic(solver, call)
