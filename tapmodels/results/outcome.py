"""What a method hands back, before anything is believed of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from tapmodels.kernels.paths.flat import link_flows
from tapmodels.kernels.paths.pool import PathPool
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.model.paths import Paths


class StopReason(StrEnum):
    """Why a method stopped. Whether its answer is good is for the certificate alone to say."""

    GAP_REACHED = "gap reached"
    TIME_LIMIT = "time limit"
    ITERATION_LIMIT = "iteration limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"
    SMALL_STEP = "small step"
    LOCAL_OPTIMUM = "local optimum"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    SOLVER_FINISHED = "solver finished"
    SOLVER_FAILED = "solver failed"


@dataclass(frozen=True)
class Solution:
    """A method's flows, the multipliers of the limits, and any sides of `Kinks`.

    A user's method may give link flows alone. `flows` then has them, and `routes` is empty.
    """

    routes: Paths | PathPool
    multipliers: Floats
    sides: Floats | None = None
    flows: Floats | None = None

    def _require_routes(self) -> None:
        if self.flows is not None:
            raise InputError(
                "this needs paths, and the result has only link flows. That of a logit equilibrium "
                "lists no routes; for any other, a built-in method gives both: problem.solve()"
            )

    @cached_property
    def paths(self) -> Paths:
        """The paths link by link, which on a large network takes far more memory than a pool."""
        self._require_routes()
        return self.routes if isinstance(self.routes, Paths) else self.routes.flat()

    def class_flows(self, assignment: Assignment) -> Floats:
        """The flow of each class on each link."""
        if self.flows is not None:
            return self.flows
        routes, classes = self.routes, len(assignment.fleet)
        if isinstance(routes, PathPool):
            return routes.class_flows(classes)
        kind = assignment.pairs.kind[routes.pair]
        parts = (routes._replace(flow=routes.flow * (kind == k)) for k in range(classes))
        return np.array([link_flows(part, assignment.links) for part in parts])

    def link_flows(self, assignment: Assignment) -> Floats:
        return self.class_flows(assignment).sum(axis=0)

    def pool(self, assignment: Assignment, threads: int = 1) -> PathPool:
        """The paths in a pool that the caller may change."""
        self._require_routes()
        if isinstance(self.routes, Paths):
            return PathPool.of(self.routes, assignment.pairs, assignment.links, threads)
        pool = self.routes.snapshot()
        pool.threads = threads
        return pool


@dataclass(frozen=True)
class Log:
    """How a run went."""

    method: str
    stop_reason: StopReason
    seconds: float
    history: list[dict[str, Any]]
    details: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def given(cls) -> Log:
        """That of an answer which was handed in to be certified."""
        return cls("given", StopReason.SOLVER_FINISHED, 0.0, [])
