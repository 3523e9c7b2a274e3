"""The default method for second-best tolls: a quasi-Newton search on exact gradients."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tapmodels.algorithms.tolls.design import Explorer, TollMethod, Trial
from tapmodels.algorithms.tolls.sensitivity import Response
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment

_MAX_STEPS = 2_000
_WINDOW = 10  # steps that together gain under _STAGNANT of the whole gain end a search
_STAGNANT = 1e-5


def gradient(explorer: Explorer, trial: Trial) -> Floats:
    """The goal's derivative by each toll, with the equilibrium following."""
    design = explorer.design
    by_flow, by_charge = design.goal.gradients(
        trial.assignment, trial.flow, design.matrix @ trial.tolls
    )
    return design.matrix.T @ (
        by_charge + Response(trial.assignment, trial.solution).adjoint(by_flow)
    )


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
        from scipy.optimize import Bounds, OptimizeResult, minimize

        design, unit, first = explorer.design, explorer.unit, explorer.solve(tolls)
        scale = 10 * unit * float(np.linalg.norm(gradient(explorer, first))) or 1.0
        values = [0.0]

        def evaluate(scaled: Floats) -> tuple[float, Floats]:
            trial = explorer.solve(np.clip(unit * scaled, design.lower, design.upper))
            return (trial.value - first.value) / scale, unit * gradient(explorer, trial) / scale

        def watch(intermediate_result: OptimizeResult) -> None:
            values.append(intermediate_result.fun)
            stagnant = (
                len(values) > _WINDOW and values[-_WINDOW] - values[-1] < -_STAGNANT * values[-1]
            )
            if explorer.report() or stagnant:
                raise StopIteration

        # Where a path comes into use or goes out, the goal has a kink. An optimum often lies on
        # one, so a line search that can find nothing better is a proper end.
        minimize(
            evaluate,
            tolls / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(design.lower / unit, design.upper / unit),
            callback=watch,
            options={"maxiter": _MAX_STEPS, "ftol": 1e-13, "gtol": 1e-9, "maxcor": 20, "maxls": 12},
        )
        return len(values) <= _MAX_STEPS
