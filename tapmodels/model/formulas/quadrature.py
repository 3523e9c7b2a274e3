"""The integral of any formula, to rounding error, for all rows at once."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Legendre

from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.formulas.formula import Formula

# Lobatto's rule includes the ends of an interval, so a kink cannot hide beyond its last point.
_POINTS = 10
_LEGENDRE = Legendre.basis(_POINTS - 1)
_NODES = np.concatenate(([-1.0], _LEGENDRE.deriv().roots(), [1.0]))
_WEIGHTS = _LEGENDRE(_NODES) ** -2.0 / (_LEGENDRE(_NODES) ** -2.0).sum()
_TOLERANCE = 4e-15  # relative; a few rounding errors, which is what one estimate may have
_MAX_HALVINGS = 45  # by then a piece is about as short as rounding allows
_MAX_PIECES_A_ROW = 64  # on average; it bounds the work on a formula that never settles


def integral(formula: Formula, upper: Floats, lower: Floats | None = None) -> Floats:
    """Each row's integral from `lower` (0 by default) to `upper`, by adaptive halving."""
    rows = np.arange(len(formula))
    left = np.zeros_like(upper) if lower is None else lower
    right = upper
    coarse = _estimate(formula, rows, left, right)
    tolerance = _TOLERANCE * (np.abs(coarse) + np.abs(coarse).mean())
    total = np.zeros(len(formula))
    for _ in range(_MAX_HALVINGS):
        if not 0 < len(rows) <= _MAX_PIECES_A_ROW * len(formula):
            break
        middle = (left + right) / 2
        rows = np.tile(rows, 2)
        left = np.append(left, middle)
        right = np.append(middle, right)
        halves = _estimate(formula, rows, left, right)
        with np.errstate(invalid="ignore"):
            change = np.tile(halves.reshape(2, -1).sum(axis=0) - coarse, 2)
        rough = np.abs(change) > tolerance[rows]
        np.add.at(total, rows[~rough], halves[~rough])
        # Only the pieces that have not settled are halved again.
        rows = rows[rough]
        left = left[rough]
        right = right[rough]
        coarse = halves[rough]
    np.add.at(total, rows, coarse)
    return total


def _estimate(formula: Formula, rows: Ints, left: Floats, right: Floats) -> Floats:
    points = left + (right - left) * (_NODES[:, None] + 1) / 2
    with np.errstate(invalid="ignore"):
        return (right - left) * (_WEIGHTS[:, None] * formula.take(rows)(points)).sum(axis=0)
