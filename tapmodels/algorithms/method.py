"""What all methods have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from tapmodels.algorithms.run import Progress, Run
from tapmodels.model.assignment import Assignment
from tapmodels.model.errors import Unsupported
from tapmodels.results.outcome import Solution

NO_OBJECTIVE = "costs that depend on other links' flows leave no objective to minimise"


@dataclass(frozen=True)
class Method(ABC):
    """Immutable settings for one way of solving."""

    iteration_limit: ClassVar[int | None] = 2_000
    patience: ClassVar[int] = 50
    is_whole_model: ClassVar[bool] = False  # if so, bounds keep its flows short of a cost's pole

    @property
    @abstractmethod
    def name(self) -> str:
        """The shorthand of this family and variant."""

    def begin(
        self,
        gap: float,
        time_limit: float | None,
        max_iterations: int | None,
        threads: int | None,
        progress: Progress | None,
        tolerance: float | None = None,
    ) -> Run:
        limit = self.iteration_limit if max_iterations is None else max_iterations
        return Run(gap, time_limit, limit, threads, progress, self.patience, tolerance)

    def refusal(self, assignment: Assignment) -> str | None:
        """Why this method cannot take the problem, if it cannot."""
        return None

    def absence(self) -> str | None:
        """What has to be installed before this method can run, if anything."""
        return None

    def find_flows(self, assignment: Assignment, run: Run, start: Solution | None) -> Solution:
        """The best flows found before `run` said to stop."""
        raise Unsupported(f"{self.name} is not for networks")
