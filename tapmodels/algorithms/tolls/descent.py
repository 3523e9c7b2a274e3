"""The default method for second-best tolls: a quasi-Newton search on exact gradients."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tapmodels.algorithms.tolls.design import Explorer, Trial
from tapmodels.algorithms.tolls.search import TollMethod
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment

_MAX_STEPS = 2_000
_MAX_FRESH_STARTS = 5
_STOPPED_BY_US = 99  # SciPy's status; it gives none if every toll is fixed
_WINDOW = 10  # steps that together gain under _STAGNANT of the whole gain end a search
_STAGNANT = 1e-5
_OPTIONS = {"maxiter": _MAX_STEPS, "ftol": 1e-13, "gtol": 1e-9, "maxcor": 20, "maxls": 12}


class _Stopped(Exception):
    """The way out of SciPy's line search."""


@dataclass(frozen=True, kw_only=True)
class Sensitivity(TollMethod):
    """L-BFGS-B over warm-started equilibria, with gradients from one adjoint solve each.

    Args:
        restarts: By default 30 on a small network, falling to none on a large one.
    """

    name = "sensitivity"

    def _usual_restarts(self, assignment: Assignment) -> int:
        return min(30, 15_000 // (len(assignment.pairs) + 5 * assignment.links))

    def _descend(self, explorer: Explorer, tolls: Floats) -> bool:
        """Where a path comes into use or goes out, the goal has a kink, which ends a line search.

        An optimum often lies on one. But a kink also spoils the estimate of curvature, so the best
        search so far begins afresh for as long as that gains something.
        """
        first = explorer.solve(tolls)
        for _ in range(_MAX_FRESH_STARTS):
            before = explorer.best
            steps, is_on_kink = self._quasi_newton(explorer, first, tolls)
            gain = before.value - explorer.best.value
            if not is_on_kink or gain <= _STAGNANT * (first.value - explorer.best.value):
                break
            tolls = explorer.best.tolls
        return steps < _MAX_STEPS

    def _quasi_newton(self, explorer: Explorer, first: Trial, tolls: Floats) -> tuple[int, bool]:
        """Returns the steps taken, and whether the last found nothing better."""
        from scipy.optimize import Bounds, OptimizeResult, minimize

        design, unit = explorer.design, explorer.unit
        scale = 10 * unit * float(np.linalg.norm(explorer.gradient(first))) or 1.0
        values = [0.0]

        def evaluate(scaled: Floats) -> tuple[float, Floats]:
            trial = explorer.solve(np.clip(unit * scaled, design.lower, design.upper))
            if explorer.run.should_stop():
                raise _Stopped
            return (trial.value - first.value) / scale, unit * explorer.gradient(trial) / scale

        def watch(intermediate_result: OptimizeResult) -> None:
            values.append(intermediate_result.fun)
            stagnant = (
                len(values) > _WINDOW and values[-_WINDOW] - values[-1] < -_STAGNANT * values[-1]
            )
            if explorer.report() or stagnant:
                raise StopIteration

        try:
            found = minimize(
                evaluate,
                tolls / unit,
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(design.lower / unit, design.upper / unit),
                callback=watch,
                options=_OPTIONS,
            )
        except _Stopped:
            return len(values) - 1, False
        return len(values) - 1, found.get("status", _STOPPED_BY_US) != _STOPPED_BY_US
