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
_MAX_HALVINGS = 45
_MAX_PIECES_A_ROW = 64


def integral(formula: Formula, upper: Floats, lower: Floats | None = None) -> Floats:
    """Each row's integral from `lower` (0 by default) to `upper`, by adaptive halving."""
    rows = np.arange(len(formula))
    left, right = np.zeros_like(upper) if lower is None else lower, upper
    whole = _estimate(formula, rows, left, right)
    tolerance = 4e-15 * (np.abs(whole) + np.abs(whole).mean())
    total = np.zeros(len(formula))
    for _ in range(_MAX_HALVINGS):
        if not 0 < len(rows) <= _MAX_PIECES_A_ROW * len(formula):
            break
        middle = (left + right) / 2
        rows, left, right = np.tile(rows, 2), np.append(left, middle), np.append(middle, right)
        halves = _estimate(formula, rows, left, right)
        with np.errstate(invalid="ignore"):
            change = np.tile(halves.reshape(2, -1).sum(axis=0) - whole, 2)
        rough = np.abs(change) > tolerance[rows]
        np.add.at(total, rows[~rough], halves[~rough])
        rows, left, right, whole = rows[rough], left[rough], right[rough], halves[rough]
    np.add.at(total, rows, whole)
    return total


def _estimate(formula: Formula, rows: Ints, left: Floats, right: Floats) -> Floats:
    points = left + (right - left) * (_NODES[:, None] + 1) / 2
    with np.errstate(invalid="ignore"):
        return (right - left) * (_WEIGHTS[:, None] * formula.take(rows)(points)).sum(axis=0)
