"""The analytic-centre cutting-plane method: evaluate the map at the centre, and cut there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from solvers_glue import Answer
from tapmodels.algorithms.algebraic.external import UsesSolver, absence, any_adapter
from tapmodels.algorithms.checks import between, one_of
from tapmodels.algorithms.inequalities.centres import Polytope
from tapmodels.algorithms.inequalities.oracle import InequalityMethod, Iterates, Oracle
from tapmodels.algorithms.method import added
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError, warn
from tapmodels.results.outcome import StopReason

_CENTRALITY = 0.1  # an approximate centre cuts as well as an exact one
_SOLVER_TOLERANCE = 1e-9  # of a solver that finds the centres


@dataclass(frozen=True)
class ACCPM(UsesSolver, InequalityMethod):
    """The analytic-centre cutting-plane method.

    Use it for a `VariationalInequality`, or as the master of `SD`.

    Args:
        variant: As a master, how the weights' simplex is stated. 1: with its equation. 2: as a slab
            of half-width `feasibility`. 3: a thick slab, entered at its centre, so that the flows
            miss the demand by about that much. 4: the same, projected back on the simplex.
        centre: "newton" for the warm-started primal-dual method, or a solver for the declared
            model, such as "clarabel" or "ipopt".
        feasibility: By default 1e-6 for variant 2, and 1e-2 for variants 3 and 4.
        radius: How far from the start to search, where the set has no bounds.
        norm: That of variant 4's projection: "euclidean", or "jacobian" to weight each column by
            its entry on the diagonal of the master's Jacobian.
        options: Options for the solver that `centre` names, passed on unchanged.
        log: Whether to show that solver's own output.

    Raises:
        InputError: If a setting is out of range, or does not apply to the variant.

    Example:
        >>> import tapmodels as tm
        >>> tm.load("hphard", size=3).solve(tm.ACCPM(), gap=1e-4).converged
        True
    """

    variant: int = 1
    _: KW_ONLY
    centre: str = "newton"
    feasibility: float | None = None
    radius: float = 1e3
    norm: str = added("euclidean")
    name = "accpm"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.variant not in (1, 2, 3, 4):
            raise InputError(f"variant must be 1, 2, 3 or 4, not {self.variant!r}")
        one_of("norm", self.norm, ("euclidean", "jacobian"))
        if self.norm != "euclidean" and self.variant != 4:
            raise InputError(f"only variant 4 projects, so variant {self.variant} takes no norm")
        if self.options and self.centre == "newton":
            warn("the options are not used: with centre='newton', ACCPM calls no solver")
        between(0, np.inf, radius=self.radius)
        if self.feasibility is not None:
            between(0, 1, feasibility=self.feasibility)

    def absence(self) -> str | None:
        return None if self.centre == "newton" else absence(any_adapter(self.centre))

    def refusal(self, assignment: Assignment) -> str | None:
        return "on a network it runs as a master, such as sd/accpm-v4"

    def iterates(self, oracle: Oracle, x: Floats) -> Iterates:
        polytope = Polytope.around(x, *oracle.feasible.as_polytope(x, self.radius))
        yield from self.cuts(polytope, oracle, oracle.run)

    def cuts(self, polytope: Polytope, map: Callable[[Floats], Floats], run: Run) -> Iterates:
        """Centres, until the polytope has become too thin to have one."""
        find = partial(polytope.centre_by_newton, _CENTRALITY)
        if self.centre != "newton":
            solver = any_adapter(self.centre)
            faces = len(polytope.rows)

            def call(model: Any) -> Answer:
                answer = self._call(solver, model, run, _SOLVER_TOLERANCE)
                # After cuts, a failure is the usual end. Before any, the solver is at fault.
                if not answer.has_point and len(polytope.rows) == faces and not run.should_stop():
                    run.stop(StopReason.SOLVER_FAILED)
                return answer

            find = partial(polytope.centre_by_solver, solver, call)
        try:
            while find():
                value = map(polytope.y)
                yield polytope.y, value
                if not (np.isfinite(value).all() and polytope.cut(value)):
                    return
        except np.linalg.LinAlgError:
            return
