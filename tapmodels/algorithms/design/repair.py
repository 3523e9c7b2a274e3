"""Bringing values that break a design's constraints a little to where they hold.

A quasi-Newton method nears a constraint from outside, and at a kink it may never arrive.
"""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.design.explorer import Explorer, Trial
from tapmodels.model.arrays import Flags, Floats, Ints

_MARGIN = 1e-7  # of a constraint's size: how far inside it to aim, if it is on flows
_MARGIN_IN_GAPS = 10
_OVERSHOOTS = (1.0, 1.05, 1.5, 3.0, 10.0)  # of Newton's step, each tried from where the last ended
_ACTIVE = 1e-4  # of its size: a row with less room than this must not lose any


def room(explorer: Explorer, trial: Trial) -> Floats:
    """For each row, what is to be kept from zero up; for an equation, at zero."""
    assert trial.levels is not None
    margin = max(_MARGIN, _MARGIN_IN_GAPS * explorer.gap) * (
        explorer.design.is_on_flows & ~explorer.design.is_equation
    )
    return -trial.levels.excess - margin * trial.levels.size


def room_gradients(explorer: Explorer, trial: Trial, rows: Ints, free: Flags) -> Floats:
    """By the free values, in their units."""
    return -np.array([(explorer.gradient(trial, row) * explorer.units)[free] for row in rows])


def repaired(explorer: Explorer, trial: Trial, free: Flags) -> Trial:
    """The best of a few shortest steps to the linearised constraints."""
    from scipy.optimize import lsq_linear

    design, choices, best = explorer.design, explorer.design.choices, trial
    for overshoot in _OVERSHOOTS:
        if not best.violation or trial.levels is None or explorer.run.should_stop():
            break
        left, size = room(explorer, trial), trial.levels.size
        rows = np.flatnonzero(design.is_equation | (left < _ACTIVE * size))
        wanted = np.where(design.is_equation, -left, overshoot * np.maximum(-left, 0.0))
        slopes = room_gradients(explorer, trial, rows, free) / size[rows, None]
        ends = tuple(
            ((end - trial.values) / explorer.units)[free] for end in (choices.lower, choices.upper)
        )
        # A little weight on the step's own length picks the shortest.
        matrix = np.vstack([slopes, 1e-4 * np.abs(slopes).max(initial=1e-9) * np.eye(free.sum())])
        step = lsq_linear(
            matrix, np.append((wanted / size)[rows], np.zeros(free.sum())), ends, "bvls"
        ).x
        values = trial.values.copy()
        values[free] += step * explorer.units[free]
        trial = explorer.solve(choices.nearest(values), start=trial)
        if trial.is_exact and trial.rank < best.rank:
            best = trial
    return best
