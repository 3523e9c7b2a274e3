"""Algorithms I and III of Andreani, Chela and Friedlander, on any system of conditions.

A point s holds the chosen values, the equilibrium and its multipliers. The equilibrium's conditions
are C(s) = 0 within bounds, and the Lagrangian is L(s, g) = f(s) + g'C(s).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.linalg import norm

from tapmodels.algorithms.background import unless_stopped
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Floats
from tapmodels.model.sets import Polyhedron

_MAX_STEPS = 150  # a search that uses them all has not converged
_PROGRESS = 1e-9  # a smaller relative fall of the objective counts as none
_FIRST_ACCURACY = 1e-3  # of the infeasibility: the accuracy that a restoration tries first
_FINEST = 1e-10  # the accuracy of a restoration, beyond which test (6) is given up
_REFINEMENT = 1e-2  # the factor on that accuracy each time test (6) fails
_FEASIBLE = 1e-7  # a norm of the scaled conditions that counts as zero
_ARMIJO = 0.1  # of test (24)
_ENOUGH = 0.1  # of the predicted reduction, in test (19)
_LEAST_STEP = 1e-7  # backtracking gives up below this length
_MOST_STEP = 1e3  # the largest trust radius


class Conditions(Protocol):
    """Scaled so that a change of 1 in any entry of s or of C matters."""

    lower: Floats
    upper: Floats

    def value(self, s: Floats) -> float: ...

    def gradient(self, s: Floats) -> Floats: ...

    def residual(self, s: Floats) -> Floats: ...

    def jacobian(self, s: Floats) -> Floats: ...


class Restored(NamedTuple):
    """The present point, and its restoration. A network's conditions grow as routes are found."""

    conditions: Conditions
    before: Floats
    after: Floats


class LowerLevel(Protocol):
    def restore(self, accuracy: float) -> Restored | None:
        """Algorithm II, and then least-squares multipliers; None if that fails."""

    def move_to(self, conditions: Conditions, s: Floats) -> None: ...


class Rules(NamedTuple):
    """See `InexactRestoration`."""

    eta: float
    reduction: float
    epsilon: float
    theta: float
    max_multiplier: float
    min_radius: float
    stationarity: float
    idle_steps: int


def inexact_restoration(
    lower_level: LowerLevel, rules: Rules, run: Run, report: Callable[..., bool]
) -> bool:
    """Iterate, with a call of `report` each time. Returns whether that came to an end by itself."""
    search = _TangentSearch(rules)
    least = np.inf
    idle = 0
    for _ in range(_MAX_STEPS):
        restored = _restored(lower_level, rules, search.infeasibility, run)
        if restored is None or run.should_stop():
            return False
        # At a kink the paper's assumptions fail, and the steps go back and forth across it.
        value = restored.conditions.value(restored.after)
        idle = 0 if value < least - _PROGRESS * abs(value) else idle + 1
        least = min(least, value)
        moved = unless_stopped(partial(search.step, restored), run, 0.0)
        if report(theta=search.theta, infeasibility=search.infeasibility):
            return False
        if moved is None or idle >= rules.idle_steps:
            return True
        lower_level.move_to(restored.conditions, moved)
    return False


def _restored(
    lower_level: LowerLevel, rules: Rules, infeasibility: float, run: Run
) -> Restored | None:
    """Step 2: restore more and more finely, until test (6) holds."""
    accuracy = min(max(_FIRST_ACCURACY * infeasibility, _FINEST), rules.epsilon)
    while (restored := lower_level.restore(accuracy)) is not None:
        conditions, before, after = restored
        was, now = (norm(conditions.residual(s)) for s in (before, after))
        if now <= max(rules.reduction * was, _FEASIBLE) or accuracy <= _FINEST or run.should_stop():
            break
        accuracy = max(_REFINEMENT * accuracy, _FINEST)
    return restored


class _TangentSearch:
    """Steps 3 to 7, with the penalty parameter, multipliers and step length that they carry on."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self.infeasibility = 0.0
        self.theta = self._least_theta = rules.theta
        self._length = rules.eta
        self._multipliers = np.zeros(0)
        self._steps = 0
        self._scale = 0.0  # of the objective: the length of its first gradient

    def step(self, restored: Restored) -> Floats | None:
        """The next point, or None if this one is the answer."""
        conditions, before, after = restored
        gradient, jacobian = conditions.gradient(after), conditions.jacobian(after)
        self._scale = self._scale or float(norm(gradient))
        was, now = (float(norm(conditions.residual(s))) for s in (before, after))
        self.infeasibility = now
        if not self._scale:
            return None
        self._steps += 1
        self.theta = min(1.0, self._least_theta + 1 / self._steps**2)
        gradient = gradient / self._scale
        trial_multipliers, descent, steepness = _least_squares(
            conditions, after, jacobian, gradient
        )
        trial_multipliers *= min(1.0, self._rules.max_multiplier / (norm(trial_multipliers) or 1))
        if len(self._multipliers) != len(trial_multipliers):  # there are new routes
            self._multipliers = trial_multipliers
        move = -descent * self._length / (steepness or 1)
        direction = _projected(conditions, after, jacobian, move)
        slope = float(gradient @ direction)
        if -slope <= self._rules.stationarity * self._length:  # step 3.1
            self._multipliers = trial_multipliers
            return None if now <= _FEASIBLE or was <= now else after
        return self._accepted(restored, direction, slope, trial_multipliers)

    def _accepted(
        self, restored: Restored, direction: Floats, slope: float, trial_multipliers: Floats
    ) -> Floats | None:
        conditions, before, after = restored
        multipliers = self._multipliers
        remaining = conditions.residual(after)

        def lagrangian(s: Floats, weights: Floats) -> float:
            return conditions.value(s) / self._scale + float(weights @ conditions.residual(s))

        # Rounding can make a restoration a little worse than the point that it restores.
        was = max(float(norm(conditions.residual(before))), float(norm(remaining)))
        gained = was - float(norm(remaining))
        share = 1.0
        at_before, at_after = lagrangian(before, multipliers), lagrangian(after, multipliers)
        while share * norm(direction) > _LEAST_STEP:
            trial = after + share * direction
            at_trial = lagrangian(trial, multipliers)
            if at_trial <= at_after + _ARMIJO * share * slope:
                lowered = (
                    at_before - at_trial - float(remaining @ (trial_multipliers - multipliers))
                )
                if self.theta * lowered + (1 - self.theta) * gained < gained / 2 and gained:
                    self.theta = gained / (2 * (gained - lowered))  # step 6
                predicted = self.theta * lowered + (1 - self.theta) * gained
                left = float(norm(conditions.residual(trial)))
                actual = self.theta * (at_before - lagrangian(trial, trial_multipliers))
                if actual + (1 - self.theta) * (was - left) >= _ENOUGH * predicted:  # step 7
                    self._least_theta = min(self._least_theta, self.theta)
                    self._multipliers = trial_multipliers
                    self.infeasibility = left
                    length = 2 * share * self._length
                    self._length = float(np.clip(length, self._rules.min_radius, _MOST_STEP))
                    return trial
            share /= 2
        return None


def _least_squares(
    conditions: Conditions, s: Floats, jacobian: Floats, gradient: Floats
) -> tuple[Floats, Floats, float]:
    """The multipliers of least norm, what they leave of the gradient, and its length off bounds."""
    pinned = (s <= conditions.lower) | (s >= conditions.upper)
    for _ in range(2):
        multipliers = np.linalg.lstsq(jacobian[:, ~pinned].T, -gradient[~pinned], rcond=1e-10)[0]
        rest = gradient + jacobian.T @ multipliers
        pinned &= np.where(s <= conditions.lower, rest >= 0, rest <= 0)
    return multipliers.astype(np.float64), rest, float(norm(rest[~pinned]))


def _projected(conditions: Conditions, s: Floats, jacobian: Floats, move: Floats) -> Floats:
    """The nearest move that keeps the linearised conditions and the bounds."""
    eye = np.eye(len(s))
    low, high = np.isfinite(conditions.lower), np.isfinite(conditions.upper)
    room = np.maximum(np.append((s - conditions.lower)[low], (conditions.upper - s)[high]), 0.0)
    rows = np.vstack([-eye[low], eye[high], np.zeros(len(s))])  # a polyhedron needs one row
    equations = (jacobian, np.zeros(len(jacobian))) if len(jacobian) else (None, None)
    return Polyhedron(rows, np.append(room + 1e-12, 1.0), *equations).project(move)
