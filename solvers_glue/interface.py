"""What every adapter is told, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal, NamedTuple, Protocol

Language = Literal["pyomo", "cvxpy"]


class Status(StrEnum):
    """How a solver says that it ended. It is never proof of anything."""

    OPTIMAL = "optimal"
    LOCALLY_OPTIMAL = "locally optimal"
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time limit"
    ITERATION_LIMIT = "iteration limit"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


class GlueError(Exception):
    """A solver or a format cannot take a model."""


class OptionError(GlueError):
    """A solver does not accept an option."""


def never() -> bool:
    """The default `should_stop`."""
    return False


@dataclass(frozen=True)
class Request:
    """`options` go to the solver as they are, and override what the other fields imply."""

    tolerance: float = 1e-9
    time_limit: float = math.inf
    max_iterations: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    log: bool = False
    should_stop: Callable[[], bool] = never


@dataclass(frozen=True)
class Answer:
    """If `has_point`, the model's variables and duals hold the solver's last values."""

    solver: str
    status: Status
    message: str
    has_point: bool
    iterations: int = 0
    bound: float | None = None  # on the objective of a problem with integer variables


class Brakes(NamedTuple):
    """What is sure to stop a solver within a second or two."""

    time_limit: bool = True
    interrupt: bool = True


class Adapter(Protocol):
    @property
    def language(self) -> Language:
        """The kind of model that `solve` takes."""

    def missing(self) -> str | None:
        """How to get the solver, if it is not here."""

    def brakes(self, model: Any, request: Request) -> Brakes: ...

    def solve(self, model: Any, request: Request) -> Answer: ...
