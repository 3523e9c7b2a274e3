"""Inexact restoration for second-best tolls, after Andreani, Chela and Friedlander."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.linalg import norm

from tapmodels.algorithms.background import unless_stopped
from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.inequalities.projection import SolodovSvaiter
from tapmodels.algorithms.run import GRACE
from tapmodels.algorithms.tolls.conditions import Conditions, as_solution, route_flows
from tapmodels.algorithms.tolls.design import Explorer
from tapmodels.algorithms.tolls.search import TollMethod
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.model.sets import Polyhedron

_RESTORATIONS = {"solodov-svaiter": SolodovSvaiter(), "dsd": DSD()}
_MAX_STEPS = 150
_MAX_PAIRS = 1_000  # the tangent step is dense
_LEAST_RADIUS = 1e-7
_IDLE_STEPS = 8  # without a better value, which is how a search ends on a kink


@dataclass(frozen=True, kw_only=True)
class InexactRestoration(TollMethod):
    """Restore the equilibrium roughly, step along its tangent, and judge by one merit function.

    Args:
        restoration: "solodov-svaiter", as in the paper, or the faster "dsd".
        restarts: By default 10 on a very small network, and else 1.
    """

    restoration: str = "solodov-svaiter"
    name = "inexact-restoration"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.restoration not in list(_RESTORATIONS):
            raise InputError(f"restoration must be one of {', '.join(_RESTORATIONS)}")

    def design_refusal(self, assignment: Assignment) -> str | None:
        if assignment.demand_curve is not None:
            return "its optimality conditions are those of fixed demand"
        if len(assignment.pairs) > _MAX_PAIRS:
            return f"its dense algebra takes {_MAX_PAIRS:,} pairs, not {len(assignment.pairs):,}"
        return None

    def _usual_restarts(self, assignment: Assignment) -> int:
        return 10 if len(assignment.pairs) < 30 else 1

    def _descend(self, explorer: Explorer, tolls: Floats) -> bool:
        first = explorer.solve(tolls)
        flows, best, idle = route_flows(first.solution), first, 0
        known, search = dict.fromkeys(flows), _TangentSearch()
        settled = False
        for _ in range(_MAX_STEPS):
            gap = min(max(1e-3 * search.infeasibility, 1e-10), 1e-6)
            restored = explorer.solve(
                tolls, _RESTORATIONS[self.restoration], gap, as_solution(flows)
            )
            idle = 0 if restored.value < best.value - 1e-9 * abs(best.value) else idle + 1
            if explorer.run.should_stop():  # the restoration was cut short, so its value is void
                break
            best = min(best, restored, key=lambda trial: trial.value)
            known |= dict.fromkeys(route_flows(restored.solution))
            system = Conditions(explorer, list(known), restored)
            points = system.point(flows), system.point(route_flows(restored.solution))
            moved = unless_stopped(partial(search.step, system, *points), explorer.run, 0.0)
            if moved is None or idle >= _IDLE_STEPS or explorer.report():
                settled = True
                break
            tolls, flows = system.tolls(moved), system.flows(moved)
        # Restorations are too rough to count as the best so far, so this must be done even now.
        explorer.solve(best.tolls, start=best.solution, grace=GRACE / 2)
        return settled


class _TangentSearch:
    """The optimisation phase, with the penalty parameter and trust radius that it carries on."""

    def __init__(self) -> None:
        self.infeasibility = 0.0
        self._theta, self._radius, self._steps, self._scale = 0.9, 0.5, 0, 0.0

    def step(self, system: Conditions, before: Floats, restored: Floats) -> Floats | None:
        """An accepted point on the tangent through `restored`, or None if there is none."""
        gradient, jacobian = system.gradient(restored), system.jacobian(restored)
        self._scale = self._scale or float(norm(gradient))
        if not self._scale:
            return None
        multipliers, descent = _multipliers(system, restored, jacobian, gradient / self._scale)
        direction = _projected(
            system, restored, jacobian, -descent * self._radius / (norm(descent) or 1)
        )
        slope = float(gradient @ direction) / self._scale
        if not slope < -1e-14:
            return None

        def lagrangian(s: Floats) -> float:
            return system.value(s) / self._scale + float(multipliers @ system.residual(s))

        was, now = (float(norm(system.residual(s))) for s in (before, restored))
        gained, self._steps = max(was - now, 0.0), self._steps + 1
        theta, share = min(1.0, self._theta + 1 / self._steps**2), 1.0
        while share * norm(direction) > _LEAST_RADIUS:
            trial = restored + share * direction
            if lagrangian(trial) <= lagrangian(restored) + 0.1 * share * slope:
                lowered = lagrangian(before) - lagrangian(trial)
                if theta * lowered + (1 - theta) * gained < gained / 2 and gained:
                    theta = gained / (2 * (gained - lowered))
                left = float(norm(system.residual(trial)))
                predicted = theta * lowered + (1 - theta) * gained
                if theta * lowered + (1 - theta) * (max(was, now) - left) >= 0.1 * predicted:
                    self._theta, self.infeasibility = min(self._theta, theta), left
                    self._radius = min(2 * share * self._radius, 1e3)
                    return trial
            share /= 2
        return None


def _multipliers(
    system: Conditions, s: Floats, jacobian: Floats, gradient: Floats
) -> tuple[Floats, Floats]:
    """Least-squares multipliers, and what they leave of the gradient."""
    pinned = (s <= system.lower) | (s >= system.upper)
    for _ in range(2):
        multipliers = np.linalg.lstsq(jacobian[:, ~pinned].T, -gradient[~pinned], rcond=1e-10)[0]
        rest = gradient + jacobian.T @ multipliers
        pinned &= np.where(s <= system.lower, rest >= 0, rest <= 0)
    return multipliers.astype(np.float64), rest


def _projected(system: Conditions, s: Floats, jacobian: Floats, move: Floats) -> Floats:
    """The nearest move that keeps the linearised conditions and the bounds."""
    eye, low, high = np.eye(len(s)), np.isfinite(system.lower), np.isfinite(system.upper)
    room = np.maximum(np.append((s - system.lower)[low], (system.upper - s)[high]), 0.0)
    if not len(room):
        return move
    equations = (jacobian, np.zeros(len(jacobian))) if len(jacobian) else (None, None)
    return Polyhedron(np.vstack([-eye[low], eye[high]]), room + 1e-12, *equations).project(move)
