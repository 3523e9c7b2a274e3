"""What a method hands back, before anything is believed of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from tapmodels.model.arrays import Floats
from tapmodels.model.paths import Paths


class StopReason(StrEnum):
    """Why a method stopped. Whether its answer is good is for the certificate alone to say."""

    GAP_REACHED = "gap reached"
    TIME_LIMIT = "time limit"
    ITERATION_LIMIT = "iteration limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"
    LOCAL_OPTIMUM = "local optimum"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    SOLVER_FINISHED = "solver finished"
    SOLVER_FAILED = "solver failed"


@dataclass(frozen=True)
class Solution:
    """A method's flows, and the multipliers of the limits."""

    paths: Paths
    multipliers: Floats


@dataclass(frozen=True)
class Log:
    """How a run went."""

    method: str
    stop_reason: StopReason
    seconds: float
    history: list[dict[str, Any]]
    details: dict[str, Any] = field(default_factory=dict)
