"""What all methods have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from tapmodels.algorithms.run import Progress, Run
from tapmodels.kernels.choice.wardrop import Wardrop
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.choice import RouteChoice
from tapmodels.model.errors import Unsupported
from tapmodels.results.outcome import Solution

NO_OBJECTIVE = "costs that depend on other links' flows leave no objective to minimise"


def added(default: Any) -> Any:
    """A setting that a released method has gained. Its repr shows it only when it is used.

    A study's folder knows a method by its repr, so that of a released call must not change.
    """
    return field(default=default, repr=False)


@dataclass(frozen=True)
class Method(ABC):
    """Immutable settings for one way of solving."""

    iteration_limit: ClassVar[int | None] = 2_000
    patience: ClassVar[int] = 50  # iterations without a better gap, after which it has stalled
    is_whole_model: ClassVar[bool] = False  # if so, bounds keep its flows short of a cost's pole
    route_choices: ClassVar[tuple[type[RouteChoice], ...]] = (Wardrop,)

    def __init_subclass__(cls) -> None:
        # `dataclass` would write a repr for every subclass that does not have one of its own.
        if "__repr__" not in vars(cls):
            cls.__repr__ = Method.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        shown = []
        for setting in fields(self):
            value = getattr(self, setting.name)
            if setting.repr or value != setting.default:
                shown.append(f"{setting.name}={value!r}")
        return f"{type(self).__qualname__}({', '.join(shown)})"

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
        """A run with these limits, and with this method's own where none is given."""
        limit = self.iteration_limit if max_iterations is None else max_iterations
        return Run(gap, time_limit, limit, threads, progress, self.patience, tolerance)

    def refusal(self, assignment: Assignment) -> str | None:
        """Why this method cannot take the problem, if it cannot."""
        return None

    def choice_refusal(self, assignment: Assignment) -> str | None:
        """Why this method cannot take the problem's kind of route choice, if it cannot."""
        if isinstance(assignment.choice, self.route_choices):
            return None
        return f"it is not for a {assignment.choice.name}"

    def absence(self) -> str | None:
        """What has to be installed before this method can run, if anything."""
        return None

    def find_flows(self, assignment: Assignment, run: Run, start: Solution | None) -> Solution:
        """The best flows found before `run` said to stop."""
        raise Unsupported(f"{self.name} is not for networks")
