"""The methods that send the whole model to a solver."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from solvers_glue import Adapter, Answer, Ipopt, Language, Status, adapter
from tapmodels.algorithms.algebraic import models
from tapmodels.algorithms.algebraic.external import STOP_REASONS, UsesSolver, absence
from tapmodels.algorithms.background import unless_stopped
from tapmodels.algorithms.checks import whole
from tapmodels.algorithms.method import NO_OBJECTIVE
from tapmodels.algorithms.run import Run
from tapmodels.kernels.choice.logit import Logit
from tapmodels.kernels.choice.wardrop import Wardrop
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.choice import RouteChoice
from tapmodels.model.paths import Paths
from tapmodels.results.certificate import certify_flows
from tapmodels.results.outcome import Solution, StopReason

_NOT_SENT = Answer("", Status.INTERRUPTED, "", has_point=False)
# A solver's tolerance is on its own scaled conditions, so it is set far below the gap asked for.
_TOLERANCE_IN_GAPS = 1e-4
_FINEST_TOLERANCE = 1e-13  # rounding allows no less
_COARSEST_TOLERANCE = 1e-8  # the usual default of solvers


@dataclass(frozen=True)
class WholeModel(UsesSolver):
    """A method that builds one node-arc model of the whole problem, and calls a solver once."""

    solver: str = "ipopt"
    _: KW_ONLY
    max_variables: int = 100_000

    _family: ClassVar[str]
    language: ClassVar[Language] = "pyomo"
    iteration_limit: ClassVar[int | None] = None
    is_whole_model: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        whole("max_variables", self.max_variables, 1)

    @property
    def name(self) -> str:
        return f"{self._family}/{self.solver}"

    @property
    def _adapter(self) -> Adapter:
        return adapter(self.solver, self.language)

    @abstractmethod
    def build(
        self, assignment: Assignment, *, is_open: bool = False, paths: Paths | None = None
    ) -> models.Built:
        """If `is_open`, a Pyomo model has the parameters as mutable ones.

        With `paths`, the model is the restricted master over them.
        """

    def model_refusal(self, assignment: Assignment) -> str | None:
        """Why the model cannot be written down, whatever its size and its solver."""
        return None

    def refusal(self, assignment: Assignment) -> str | None:
        return self.model_refusal(assignment) or models.size_refusal(assignment, self.max_variables)

    def absence(self) -> str | None:
        return absence(self._adapter)

    def find_flows(self, assignment: Assignment, run: Run, start: Solution | None) -> Solution:
        def build_and_send() -> tuple[models.Built, Answer] | None:
            built = self.build(assignment)
            return None if run.should_stop() else (built, self.send(built, run))

        solution = no_flows(assignment)
        run.hold(solution)
        # On a large model, one step of Pyomo, CasADi or Ipopt takes seconds. The other solvers
        # are not left behind, since they redirect the output or the warnings of the process.
        if isinstance(self._adapter, Ipopt):
            sent = unless_stopped(build_and_send, run)
        else:
            sent = build_and_send()
        if sent is None:
            return conclude(assignment, solution, _NOT_SENT, run)
        built, answer = sent
        if answer.has_point:
            solution = built.commodities.solution(built.flows(built.model))
        return conclude(assignment, solution, answer, run)

    def send(self, built: models.Built, run: Run) -> Answer:
        """Solve the model, leaving the solver's values on it."""
        tolerance = min(max(run.gap * _TOLERANCE_IN_GAPS, _FINEST_TOLERANCE), _COARSEST_TOLERANCE)
        return self._call(self._adapter, built.model, run, tolerance, run.max_iterations)


def no_flows(assignment: Assignment) -> Solution:
    return Solution(Paths.empty(), np.zeros(len(assignment.limits)))


def conclude(assignment: Assignment, solution: Solution, answer: Answer, run: Run) -> Solution:
    """Record a solver's one answer, and why it stopped."""
    finished = answer.status in (Status.OPTIMAL, Status.LOCALLY_OPTIMAL)
    if finished or not run.should_stop():
        run.stop(STOP_REASONS.get(answer.status, StopReason.SOLVER_FINISHED))
    gap = certify_flows(assignment, solution, run.gap).relative_gap
    run.record(gap, lambda: solution, iteration=answer.iterations)
    return solution


@dataclass(frozen=True)
class NLP(WholeModel):
    """Beckmann's or Fisk's program, or the system optimum, for Ipopt or any solver Pyomo has.

    Args:
        solver: The name of a nonlinear solver.
        max_variables: Refuse a problem whose number of origins times links is above this.
        options: Options for the solver, passed on unchanged.
        log: Whether to show the solver's own output.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> round(problem.solve(tm.NLP()).total_cost)
        552
    """

    _family = "nlp"
    route_choices = (Wardrop, Logit)

    def model_refusal(self, assignment: Assignment) -> str | None:
        return None if assignment.has_objective else NO_OBJECTIVE

    def build(
        self, assignment: Assignment, *, is_open: bool = False, paths: Paths | None = None
    ) -> models.Built:
        return models.program(assignment, is_open=is_open, paths=paths)


@dataclass(frozen=True)
class MCP(WholeModel):
    """Wardrop's conditions as a mixed complementarity problem, in Pyomo.

    It needs no objective, so it also takes costs that depend on other links' flows.

    Args:
        solver: The name of a solver that Pyomo has.
        max_variables: Refuse a problem whose number of origins times links is above this.
        options: Options for the solver, passed on unchanged.
        log: Whether to show the solver's own output.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> round(problem.solve(tm.MCP()).total_cost)
        552
    """

    _: KW_ONLY
    max_variables: int = 40_000
    _family = "mcp"

    def model_refusal(self, assignment: Assignment) -> str | None:
        crossed = assignment.choice_cost.spread
        return "for a system optimum it needs separable costs" if crossed else None

    def build(
        self, assignment: Assignment, *, is_open: bool = False, paths: Paths | None = None
    ) -> models.Built:
        return models.conditions(assignment, is_open=is_open, paths=paths)


@dataclass(frozen=True)
class Conic(WholeModel):
    """The convex program, in CVXPY, for Clarabel or any conic solver CVXPY has.

    Each link's cost must be a sum of rising powers, exponentials and logarithms of its own flow.

    Args:
        solver: The name of a conic solver.
        max_variables: Refuse a problem whose number of origins times links is above this.
        options: Options for the solver, passed on unchanged.
        log: Whether to show the solver's own output.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> round(problem.solve(tm.Conic()).total_cost)
        552
    """

    solver: str = "clarabel"
    _family = "conic"
    language = "cvxpy"
    route_choices: ClassVar[tuple[type[RouteChoice], ...]] = (Wardrop, Logit)

    def model_refusal(self, assignment: Assignment) -> str | None:
        return models.conic_refusal(assignment)

    def build(
        self, assignment: Assignment, *, is_open: bool = False, paths: Paths | None = None
    ) -> models.Built:
        return models.convex_program(assignment, paths)


@dataclass(frozen=True)
class QP(Conic):
    """The quadratic program of affine costs, in CVXPY, for HiGHS or any QP solver CVXPY has.

    Args:
        solver: The name of a solver for quadratic programs.
        max_variables: Refuse a problem whose number of origins times links is above this.
        options: Options for the solver, passed on unchanged.
        log: Whether to show the solver's own output.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> round(problem.solve(tm.QP()).total_cost)
        552
    """

    solver: str = "highs"
    _: KW_ONLY
    max_variables: int = 20_000
    _family = "qp"
    route_choices = (Wardrop,)

    def model_refusal(self, assignment: Assignment) -> str | None:
        return models.quadratic_refusal(assignment)
