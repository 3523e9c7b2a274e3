"""One descent on exact gradients, by SciPy: L-BFGS-B within bounds, or SLSQP with constraints."""

from __future__ import annotations

from typing import Any

import numpy as np

from tapmodels.algorithms.design.explorer import Explorer, Trial
from tapmodels.model.arrays import Flags, Floats, Ints

_MAX_STEPS = 2_000
_MAX_FRESH_STARTS = 5
_WINDOW = 10  # steps that together gain under _STAGNANT of the whole gain end a search
_STAGNANT = 1e-5
_MARGIN = 1e-7  # of a constraint's size: how far inside it to aim, if it is on flows
_NEAR = 0.1  # of its size: a link's row that is further from its bound is left out until broken
_NO_EQUILIBRIUM = 1e3  # the scaled cost, and excess, of values that have none
_OPTIONS: dict[str, dict[str, float]] = {
    "L-BFGS-B": {"ftol": 1e-13, "gtol": 1e-9, "maxcor": 20, "maxls": 12},
    "SLSQP": {"ftol": 1e-9},
}


class _Stopped(Exception):
    """The way out of SciPy's loops."""


def descend(explorer: Explorer, values: Floats, free: Flags | None = None) -> tuple[Trial, bool]:
    """The best point met from these values, and whether the search came to an end by itself.

    Where a route comes into use or goes out, the objective has a kink, which ends a line search.
    An optimum often lies on one. But a kink also spoils the estimate of curvature, so the best
    search so far begins afresh for as long as that gains something.
    """
    first = best = explorer.solve(values)
    if first.levels is None:
        return first, False
    free = ~explorer.design.choices.is_binary if free is None else free
    rows = np.zeros(len(explorer.design.rows), np.bool_)
    is_total = np.array([each.links is None for each, _ in explorer.design.rows], np.bool_)
    for _ in range(_MAX_FRESH_STARTS):
        assert best.levels is not None
        rows |= is_total | explorer.design.is_equation
        rows |= best.levels.excess > -_NEAR * best.levels.size
        before, search = best, _QuasiNewton(explorer, best, free, np.flatnonzero(rows))
        best = search.run()
        newly_broken = search.broken & ~rows
        rows |= newly_broken
        if explorer.run.should_stop():
            break
        has_gained = best.violation < before.violation or (
            before.cost - best.cost > _STAGNANT * abs(first.cost - best.cost)
        )
        is_leading = best.rank <= explorer.best.rank
        if not newly_broken.any() and not (search.is_on_kink and has_gained and is_leading):
            break
    return best, search.steps < _MAX_STEPS


class _QuasiNewton:
    """SciPy sees the free values in their units, and a cost whose first gradient has length 1."""

    def __init__(self, explorer: Explorer, first: Trial, free: Flags, rows: Ints) -> None:
        self._explorer, self._first, self._free, self._rows = explorer, first, free, rows
        self._units = explorer.units[free]
        self._best = self._latest = first
        self._at = first.values[free] / self._units
        self._costs = [0.0]
        self._scale = 1.0
        self.is_on_kink = False
        self.broken = np.zeros(len(explorer.design.rows), np.bool_)  # by the last step

    @property
    def steps(self) -> int:
        return len(self._costs) - 1

    def run(self) -> Trial:
        from scipy.optimize import Bounds, minimize

        choices, free, units = self._explorer.design.choices, self._free, self._units
        if not (choices.lower < choices.upper)[free].any():
            return self._best
        method = "SLSQP" if len(self._rows) else "L-BFGS-B"
        slope = float(np.linalg.norm(self._gradient(self._at)))
        # L-BFGS-B takes a first step as long as the gradient, and a short one is safer at a kink.
        self._scale = (slope or abs(self._first.cost) or 1.0) * (1 if len(self._rows) else 10)
        try:
            minimize(
                self._cost,
                self._at,
                jac=self._gradient,
                method=method,
                bounds=Bounds(choices.lower[free] / units, choices.upper[free] / units),
                constraints=self._constraints(),
                callback=self._watch,
                options=_OPTIONS[method] | {"maxiter": _MAX_STEPS},
            )
            self.is_on_kink = True
        except _Stopped:
            pass
        return self._best

    def _trial(self, scaled: Floats) -> Trial:
        """SciPy asks for the cost, the constraints and their gradients in separate calls."""
        if not np.array_equal(scaled, self._at):
            if not np.isfinite(scaled).all():
                raise _Stopped
            values = self._first.values.copy()
            values[self._free] = self._units * scaled
            self._at = scaled.copy()
            self._latest = self._explorer.solve(self._explorer.design.choices.nearest(values))
            if self._explorer.run.should_stop():
                raise _Stopped
            if self._latest.is_exact and self._latest.rank < self._best.rank:
                self._best = self._latest
        return self._latest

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
        """What SciPy keeps from zero up, or at zero."""
        design, levels = self._explorer.design, self._trial(scaled).levels
        if levels is None:
            return np.full(len(rows), -_NO_EQUILIBRIUM)
        margin = _MARGIN * (design.is_on_flows & ~design.is_equation)[rows]
        return -levels.excess[rows] / self._sizes[rows] - margin

    def _room_gradients(self, scaled: Floats, rows: Ints) -> Floats:
        trial = self._trial(scaled)
        slopes = np.array([self._explorer.gradient(trial, row)[self._free] for row in rows])
        return -slopes * self._units / self._sizes[rows, None]

    @property
    def _sizes(self) -> Floats:
        assert self._first.levels is not None
        return self._first.levels.size

    def _watch(self, scaled: Floats) -> None:
        trial, costs = self._latest, self._costs
        costs.append(self._cost(self._at))
        if trial.levels is not None:
            self.broken = trial.levels.excess > 0
        recent = np.ptp(costs[-_WINDOW:]) if len(costs) > _WINDOW else np.inf
        if self._explorer.report() or recent < _STAGNANT * abs(costs[-1]):
            raise _Stopped
