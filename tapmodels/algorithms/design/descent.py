"""One descent on exact gradients, by SciPy: L-BFGS-B within bounds, or SLSQP with constraints."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from tapmodels.algorithms.design.explorer import Explorer, Trial
from tapmodels.algorithms.design.repair import repaired, room, room_gradients
from tapmodels.algorithms.design.thinning import is_huge, is_large
from tapmodels.model.arrays import Flags, Floats, Ints
from tapmodels.model.declared.assignment import Assignment

_MAX_STEPS = 2_000  # of SciPy's; a descent that uses them all has not converged
_MAX_FRESH_STARTS = 5  # each forgets the estimate of curvature
_STAGNANT = 1e-5  # of the gain so far: less than this is no progress
# How many equilibria without progress end a descent. More values need more.
_BASE_PATIENCE = 6
_PATIENCE_A_VALUE = 2
_MOST_PATIENCE = 30
_MOST_PATIENCE_IF_LARGE = 8  # where the last digits would take minutes
_HUGE_PATIENCE = 1  # where each equilibrium takes seconds
_SAME_PLACE = 0.02  # in units: a descent this near to an earlier one's end would only repeat it
_FIRST_STEP_DIVISOR = 10  # L-BFGS-B first steps by the gradient, and less is safer at a kink
_NEAR = 0.1  # of its size: a link's row that is further from its bound is left out until broken
_NO_EQUILIBRIUM = 1e3  # the scaled cost, and excess, of values that have none
_PENALTY = 2.0  # on a broken constraint, as a multiple of the most that breaking it could gain
_OPTIONS: dict[str, dict[str, float]] = {
    "L-BFGS-B": {"ftol": 1e-13, "gtol": 1e-9, "maxcor": 20, "maxls": 12},
    "SLSQP": {"ftol": 1e-9},
}


class _Stopped(Exception):
    """The way out of SciPy's loops."""


def descend(explorer: Explorer, values: Floats) -> tuple[Trial, bool]:
    """The best point met from these values, and whether the search came to an end by itself.

    Where a route comes into use or goes out, the objective has a kink, which ends a line search.
    An optimum often lies on one. But a kink also spoils the estimate of curvature, so the best
    search so far begins afresh for as long as that gains something.
    """
    design = explorer.design
    box = explorer.linear.with_binaries_at(values)
    best = explorer.solve(values if box is None else np.clip(values, *box))
    if best.levels is None or box is None:
        return best, best.levels is not None
    free = box[0] < box[1]
    if not free.any():
        return best, True
    # A linear row that comes down to bounds need not be given to SciPy.
    matters = np.ones(len(design.rows), np.bool_)
    matters[explorer.linear.source] = False
    matters[explorer.linear.source[explorer.linear.can_bind(*box)]] = True
    rows = design.is_equation | np.array([each.links is None for each, _ in design.rows], np.bool_)
    for _ in range(_MAX_FRESH_STARTS):
        assert best.levels is not None
        rows |= best.levels.excess > -_NEAR * best.levels.size
        before = best
        search = _QuasiNewton(explorer, best, box, np.flatnonzero(rows & matters))
        search.run()
        newly_broken = search.broken & ~rows & matters
        rows |= newly_broken
        best = repaired(explorer, search.nearest, search.best, free)
        has_gained = best.violation < before.violation or (
            before.cost - best.cost > _progress(explorer, best)
        )
        may_gain = has_gained and best.rank <= explorer.best.rank and not search.is_known
        may_gain &= not is_huge(design.assignment)
        if explorer.run.should_stop() or not (may_gain or newly_broken.any()):
            break
    if best is explorer.best:
        explorer.settled = best
    return best, search.steps < _MAX_STEPS


def _patience(assignment: Assignment, values: int) -> int:
    if is_huge(assignment):
        return _HUGE_PATIENCE
    most = _MOST_PATIENCE_IF_LARGE if is_large(assignment) else _MOST_PATIENCE
    return min(_BASE_PATIENCE + _PATIENCE_A_VALUE * values, most)


def _progress(explorer: Explorer, trial: Trial) -> float:
    """The least fall of cost that counts. A fit is worth refining until its error is near zero."""
    gain = abs(explorer.first.cost - trial.cost) if explorer.first.equilibrium else np.inf
    return max(_STAGNANT * min(gain, abs(trial.cost)), explorer.noise)


class _QuasiNewton:
    """SciPy sees the free values in their units, and a cost scaled by its first gradient.

    Attributes:
        best: The best point by rank.
        nearest: The best by cost plus a penalty, which may break the constraints a little.
        is_known: Whether it ended because it came to where an earlier descent had ended.
    """

    def __init__(
        self, explorer: Explorer, first: Trial, box: tuple[Floats, Floats], rows: Ints
    ) -> None:
        assert first.levels is not None
        free = box[0] < box[1]
        self._explorer = explorer
        self._first = first
        self._box = box
        self._free = free
        self._rows = rows
        self._units = explorer.units[free]
        self._sizes = first.levels.size
        self.best = self.nearest = self._latest = first
        self._at = first.values[free] / self._units
        self.steps = self._idle = 0
        self.is_known = False
        self._slope = float(np.linalg.norm(self._units * explorer.gradient(first)[free]))
        self._scale = self._slope or abs(first.cost) or 1.0
        if not len(rows):
            self._scale *= _FIRST_STEP_DIVISOR
        self._penalty = 0.0

    @property
    def broken(self) -> Flags:
        assert self.nearest.levels is not None
        return self.nearest.levels.excess > 0

    def run(self) -> None:
        from scipy.optimize import Bounds, minimize

        lower, upper = self._box
        free, units = self._free, self._units
        method = "SLSQP" if len(self._rows) else "L-BFGS-B"
        with suppress(_Stopped):
            minimize(
                self._cost,
                self._at,
                jac=self._gradient,
                method=method,
                bounds=Bounds(lower[free] / units, upper[free] / units),
                constraints=self._constraints(),
                callback=self._step_taken,
                options=_OPTIONS[method] | {"maxiter": _MAX_STEPS},
            )

    def _trial(self, scaled: Floats) -> Trial:
        """SciPy asks for the cost, the constraints and their gradients in separate calls."""
        if not np.array_equal(scaled, self._at):
            if not np.isfinite(scaled).all():
                raise _Stopped
            values = self._first.values.copy()
            values[self._free] = self._units * scaled
            self._at = scaled.copy()
            self._latest = self._explorer.solve(np.clip(values, *self._box))
            self._weigh(self._latest)
        return self._latest

    def _weigh(self, trial: Trial) -> None:
        """Keep the trial if it is good, and end the search if it is getting nowhere."""
        explorer = self._explorer
        settled = explorer.settled
        self._idle += 1
        if trial.is_exact:
            self.best = min(self.best, trial, key=lambda each: each.rank)
            fall = self._merit(self.nearest) - self._merit(trial)
            if fall > 0:
                self.nearest = trial
            if fall > _progress(explorer, trial):
                self._idle = 0
        if settled is not None and settled is not self._first and settled.rank <= self.best.rank:
            distance = np.abs((trial.values - settled.values) / explorer.units).max()
            self.is_known = distance < _SAME_PLACE
        patience = _patience(explorer.design.assignment, len(self._units))
        if self._idle > patience or self.is_known or explorer.run.should_stop():
            raise _Stopped

    def _merit(self, trial: Trial) -> float:
        if trial.levels is None:
            return np.inf
        broken = np.abs(trial.levels.excess) * (trial.levels.violations(self._explorer.design) > 0)
        return trial.cost + self._penalty * float((broken / self._sizes)[self._rows].sum())

    def _cost(self, scaled: Floats) -> float:
        trial = self._trial(scaled)
        if trial.equilibrium is None:
            return _NO_EQUILIBRIUM
        return (trial.cost - self._first.cost) / self._scale

    def _gradient(self, scaled: Floats) -> Floats:
        return self._units * self._explorer.gradient(self._trial(scaled))[self._free] / self._scale

    def _constraints(self) -> list[dict[str, Any]]:
        is_equation = self._explorer.design.is_equation[self._rows]
        groups = {"eq": self._rows[is_equation], "ineq": self._rows[~is_equation]}
        return [
            {"type": kind, "fun": self._room, "jac": self._room_gradients, "args": (rows,)}
            for kind, rows in groups.items()
            if len(rows)
        ]

    def _room(self, scaled: Floats, rows: Ints) -> Floats:
        trial = self._trial(scaled)
        if trial.levels is None:
            return np.full(len(rows), -_NO_EQUILIBRIUM)
        return (room(self._explorer, trial) / self._sizes)[rows]

    def _room_gradients(self, scaled: Floats, rows: Ints) -> Floats:
        trial = self._trial(scaled)
        slopes = room_gradients(self._explorer, trial, rows, self._free) / self._sizes[rows, None]
        lengths = np.linalg.norm(slopes, axis=1)
        if lengths.any():
            slope = max(float(np.linalg.norm(self._gradient(scaled))), 0.1) * self._scale
            self._penalty = max(self._penalty, _PENALTY * slope / np.median(lengths[lengths > 0]))
        return slopes

    def _step_taken(self, scaled: Floats) -> None:
        self.steps += 1
        if self._explorer.report():
            raise _Stopped
