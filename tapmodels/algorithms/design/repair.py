"""Bringing values that break a design's constraints a little to where they hold.

A quasi-Newton method nears a constraint from outside, and at a kink it may never arrive.
"""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.design.explorer import Explorer, Trial
from tapmodels.model.arrays import Flags, Floats, Ints

_MARGIN = 1e-7  # of a constraint's size: how far inside it to aim, if it is on flows
_MARGIN_IN_GAPS = 10  # or this many times the equilibrium's gap, if that is more
_OVERSHOOTS = (1.0, 1.05, 1.5, 3.0, 10.0)  # of Newton's step, each tried from where the last ended
_SECANT_STEPS = 2  # along the line from a point outside the constraints to one inside
_LENGTH_WEIGHT = 1e-4  # a little weight on a step's own length picks the shortest
_ACTIVE = 1e-4  # of its size: a row with less room than this must not lose any


def room(explorer: Explorer, trial: Trial) -> Floats:
    """For each row, what is to be kept from zero up; for an equation, at zero."""
    assert trial.levels is not None
    needs_margin = explorer.design.is_on_flows & ~explorer.design.is_equation
    margin = np.where(needs_margin, max(_MARGIN, _MARGIN_IN_GAPS * explorer.gap), 0.0)
    return -trial.levels.excess - margin * trial.levels.size


def room_gradients(explorer: Explorer, trial: Trial, rows: Ints, free: Flags) -> Floats:
    """By the free values, in their units."""
    return -np.array([(explorer.gradient(trial, row) * explorer.units)[free] for row in rows])


def repaired(explorer: Explorer, trial: Trial, best: Trial, free: Flags) -> Trial:
    """The best of `best`, and of some points near `trial` that may meet the constraints."""
    for overshoot in _OVERSHOOTS:
        if not trial.violation or explorer.run.should_stop():
            break
        stepped = explorer.solve(_stepped(explorer, trial, free, overshoot), start=trial)
        best = _better(best, stepped)
        is_nearer = 0 < stepped.violation < trial.violation
        if is_nearer:
            trial = stepped
        elif not best.violation:
            break
    # Among many kinks a gradient says little, but the line to a point that holds is sure.
    for _ in range(_SECANT_STEPS):
        has_gain = trial.violation and not best.violation and trial.cost < best.cost
        if not has_gain or explorer.run.should_stop():
            break
        between = explorer.solve(_between(explorer, trial, best), start=trial)
        if between.equilibrium is None:
            break
        best = _better(best, between)
        if between.violation:
            trial = between
    return _better(best, trial)


def _better(best: Trial, trial: Trial) -> Trial:
    return trial if trial.is_exact and trial.rank < best.rank else best


def _stepped(explorer: Explorer, trial: Trial, free: Flags, overshoot: float) -> Floats:
    """The values after the shortest step to the linearised constraints."""
    from scipy.optimize import lsq_linear

    assert trial.levels is not None
    design, choices = explorer.design, explorer.design.choices
    left = room(explorer, trial)
    size = trial.levels.size
    count = int(free.sum())
    rows = np.flatnonzero(design.is_equation | (left < _ACTIVE * size))
    wanted = np.where(design.is_equation, -left, overshoot * np.maximum(-left, 0.0)) / size
    slopes = room_gradients(explorer, trial, rows, free) / size[rows, None]
    matrix = np.vstack([slopes, _LENGTH_WEIGHT * np.abs(slopes).max(initial=1e-9) * np.eye(count)])
    ends = [((end - trial.values) / explorer.units)[free] for end in (choices.lower, choices.upper)]
    step = lsq_linear(matrix, np.append(wanted[rows], np.zeros(count)), ends, "bvls").x
    values = trial.values.copy()
    values[free] += step * explorer.units[free]
    return choices.nearest(values)


def _between(explorer: Explorer, outside: Trial, inside: Trial) -> Floats:
    """Where the last of the broken rows would come to hold, if all were straight, and a bit on."""
    before, after = room(explorer, outside), room(explorer, inside)
    crossing = (before < 0) & (after > before)
    share = (before / np.where(crossing, before - after, 1.0))[crossing].max(initial=0.0)
    return outside.values + min(_OVERSHOOTS[1] * share, 1.0) * (inside.values - outside.values)
