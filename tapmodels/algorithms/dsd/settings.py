"""The DSD method as a user chooses it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from tapmodels.algorithms.algebraic.external import UsesSolver, absence, any_adapter
from tapmodels.algorithms.algebraic.master import MasterSolver, solver_refusal
from tapmodels.algorithms.checks import flags, number
from tapmodels.algorithms.dsd.algebraic import Algebraic
from tapmodels.algorithms.dsd.hybrid import Hybrid
from tapmodels.algorithms.dsd.identification import Identification
from tapmodels.algorithms.dsd.linearised import Jacobi, Projection
from tapmodels.algorithms.dsd.loop import column_generation
from tapmodels.algorithms.dsd.newton import Newton
from tapmodels.algorithms.dsd.restricted import Master
from tapmodels.algorithms.dsd.staged import JacobiNewton
from tapmodels.algorithms.method import added
from tapmodels.algorithms.run import Run
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.results.outcome import Solution

MASTERS: dict[str | None, Callable[[], Master]] = {
    None: Hybrid,
    "newton": Newton,
    "jacobi": Jacobi,
    "projection": Projection,
    "jacobi-newton": JacobiNewton,
}


@dataclass(frozen=True)
class DSD(UsesSolver):
    """Disaggregate simplicial decomposition with pair identification.

    Args:
        master: "newton", "jacobi", "projection", "jacobi-newton", or the name of a solver for an
            algebraic master, such as "ipopt", "clarabel" or "highs". By default the fastest.
        accuracy: About the share of each round's gap to which its master is solved. At most 0.5.
        identify: If False, classic DSD: every pair is in the master, even with one path.
        delta: Blanco Bueno's rule for new paths, in place of ours. A pair with one path gets a
            second if its gap is above `delta` times the mean gap of a pair. From 0 to below 1.
        gamma: His rule for dropping paths, in place of ours. A pair loses its empty paths if its
            gap is below `gamma` times that mean. With 0, no path is ever dropped.
        options: Options for the solver of an algebraic master, passed on unchanged.
        log: Whether to show that solver's own output.

    Raises:
        InputError: If a setting is out of range, or `options` are given with no solver.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> classic = tm.DSD("newton", identify=False, delta=0, gamma=0)
        >>> round(problem.solve(classic).total_cost)
        552
    """

    master: str | None = None
    _: KW_ONLY
    accuracy: float = 0.01
    identify: bool = added(True)
    delta: float | None = added(None)
    gamma: float | None = added(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if number("accuracy", self.accuracy) > 0.5:
            raise InputError(f"accuracy must be at most 0.5, not {self.accuracy}")
        flags(identify=self.identify)
        if self.delta is not None and number("delta", self.delta) >= 1:
            raise InputError(f"delta must be below 1, or no pair may pass it, not {self.delta}")
        if self.gamma is not None and number("gamma", self.gamma) == math.inf:
            raise InputError("gamma must be finite")
        if self.options and self.master in MASTERS:
            raise InputError(f"{self.name} calls no solver, so it takes no solver options")

    @property
    def name(self) -> str:
        return "dsd" if self.master is None else f"dsd/{self.master}"

    def refusal(self, assignment: Assignment) -> str | None:
        return None if self.master in MASTERS else solver_refusal(str(self.master), assignment)

    def absence(self) -> str | None:
        return None if self.master in MASTERS else absence(any_adapter(str(self.master)))

    def find_flows(self, assignment: Assignment, run: Run, start: Solution | None) -> Solution:
        return column_generation(
            assignment,
            self._master(assignment),
            self.accuracy,
            run,
            start,
            # A pair with one path has no move, so a master over moves cannot hold every pair.
            merge=self.master is None and self.identify,
            identification=Identification(not self.identify, self.delta, self.gamma),
        )

    def _master(self, assignment: Assignment) -> Master:
        if self.master in MASTERS:
            return MASTERS[self.master]()
        return Algebraic(MasterSolver(str(self.master), self._call, assignment))
