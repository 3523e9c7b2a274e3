"""The DSD method as a user chooses it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from tapmodels.algorithms.dsd.hybrid import Hybrid
from tapmodels.algorithms.dsd.linearised import Jacobi, Projection
from tapmodels.algorithms.dsd.loop import Master, column_generation
from tapmodels.algorithms.dsd.newton import Newton
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Run, number
from tapmodels.model.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.model.paths import Paths
from tapmodels.results.outcome import Solution

MASTERS: dict[str, Callable[[], Master]] = {
    "newton": Newton,
    "jacobi": Jacobi,
    "projection": Projection,
}


@dataclass(frozen=True)
class DSD(Method):
    """Disaggregate simplicial decomposition with pair identification.

    Args:
        master: "newton", "jacobi" or "projection"; by default the fastest.
        accuracy: The share of each round's gap to which its master is solved.
    """

    master: str | None = None
    _: KW_ONLY
    accuracy: float = 0.01

    def __post_init__(self) -> None:
        if self.master is not None and self.master not in MASTERS:
            raise InputError(f"unknown master {self.master!r}; choose from {', '.join(MASTERS)}")
        if number("accuracy", self.accuracy) > 0.5:
            raise InputError(f"accuracy must be at most 0.5, not {self.accuracy}")

    @property
    def name(self) -> str:
        return "dsd" if self.master is None else f"dsd/{self.master}"

    def _solve(self, assignment: Assignment, run: Run, start: Paths | None) -> Solution:
        master = Hybrid() if self.master is None else MASTERS[self.master]()
        return column_generation(assignment, master, self.accuracy, run, start)
