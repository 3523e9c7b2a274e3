"""The answer to a variational inequality, and its certificate."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.arrays import Floats
from tapmodels.model.sets import FeasibleSet
from tapmodels.results.outcome import Log, StopReason
from tapmodels.results.report import Report

_ROUNDING = 1e-16  # the relative error of a float
_MOST_NUMBERS = 4_000_000  # that a trajectory keeps: 32 MB


def natural_residual(feasible: FeasibleSet, x: Floats, value: Floats) -> float:
    """|x - P(x - F(x))|, which is 0 only at a solution, and at least x's distance from the set.

    The rounding of x is added, so that an x too large to feel F(x) cannot pass.
    """
    if not (np.isfinite(x).all() and np.isfinite(value).all()):
        return np.inf
    with np.errstate(over="ignore"):
        residual = np.linalg.norm(x - feasible.project(x - value))
        return float(residual + _ROUNDING * np.linalg.norm(x))


class InequalityResult(Report):
    """A point, with the map evaluated afresh there.

    Attributes:
        x: The point.
        value: The map at `x`.
        residual: The norm of `x - P(x - value)`, where P projects on the set.
    """

    def __init__(
        self,
        map: Callable[[Floats], Floats],
        feasible: FeasibleSet,
        x: Floats,
        gap: float,
        log: Log,
    ) -> None:
        super().__init__(log)
        self.x = x.copy()
        self.value = map(x)
        self.residual = natural_residual(feasible, x, self.value)
        self._gap = gap

    @property
    def converged(self) -> bool:
        """Whether the residual is within the gap that was asked for."""
        return self.residual <= self._gap

    @property
    def gap(self) -> float:
        """The same as `residual`."""
        return self.residual

    def _figures(self) -> dict[str, Any]:
        return {"variables": len(self.x), "residual": self.residual, "target_gap": self._gap}

    @property
    def shortfall(self) -> str:
        """The residual beside the gap that was asked for, in words."""
        missed = f"residual {self.residual:.2e} misses {self._gap:g}"
        return "; ".join([missed, *self._solver_said()])


class Trajectory:
    """Every point of a run; or, past a few million numbers, every second, fourth, ... one."""

    def __init__(self) -> None:
        self.points: dict[int, Floats] = {}
        self._count = 0
        self._stride = 1

    def add(self, point: Floats) -> None:
        if self._count % self._stride == 0:
            self.points[self._count] = point
        self._count += 1
        if len(self.points) * len(point) > _MOST_NUMBERS and len(self.points) > 2:
            self._stride *= 2
            self.points = {k: kept for k, kept in self.points.items() if k % self._stride == 0}


class RouteResult(InequalityResult):
    """The answer to a `RouteModel`, certified as its inequality is.

    Attributes:
        flows: Of each route.
        costs: Of each pair.
        trajectory: By iteration, the columns flow_0, flow_1, ..., cost_0, cost_1, ...
    """

    def __init__(
        self,
        map: Callable[[Floats], Floats],
        feasible: FeasibleSet,
        x: Floats,
        gap: float,
        log: Log,
        routes: int,
        trajectory: Trajectory,
    ) -> None:
        super().__init__(map, feasible, x, gap, log)
        self.flows = self.x[:routes]
        self.costs = self.x[routes:]
        names = [f"flow_{k}" for k in range(routes)] + [f"cost_{k}" for k in range(len(self.costs))]
        points = trajectory.points
        self.trajectory = pd.DataFrame(np.array(list(points.values())), list(points), names)


class MPECResult(Report):
    """Chosen values, with the inequality solved afresh at them.

    Attributes:
        x: The chosen values.
        y: The answer to the inequality.
        objective: At x and y.
        residual: That of the inequality.
    """

    def __init__(
        self, x: Floats, y: Floats, objective: float, residual: float, gap: float, log: Log
    ) -> None:
        super().__init__(log)
        self.x = x.copy()
        self.y = y.copy()
        self.objective = objective
        self.residual = residual
        self._gap = gap

    @property
    def converged(self) -> bool:
        """Whether the search finished, and the residual is within the gap."""
        return not self.shortfall

    @property
    def gap(self) -> float:
        """The same as `residual`."""
        return self.residual

    def _figures(self) -> dict[str, Any]:
        return {"objective": self.objective, "residual": self.residual, "target_gap": self._gap}

    def _notes(self) -> list[str]:
        if self.stop_reason is StopReason.LOCAL_OPTIMUM:
            return ["this is the best local optimum found; better ones may exist"]
        return []

    @property
    def shortfall(self) -> str:
        """What keeps the answer from being certified, in words; empty if nothing does."""
        if self.stop_reason not in (StopReason.LOCAL_OPTIMUM, StopReason.SOLVER_FINISHED):
            return "the search did not finish"
        if self.residual <= self._gap:
            return ""
        return f"residual {self.residual:.2e} misses {self._gap:g}"
