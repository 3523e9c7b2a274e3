"""What trips are worth to those who make them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.formulas.formula import Formula
from tapmodels.model.formulas.quadrature import integral

_MAX_STRETCHES = 120
_STRETCH = 4.0
_STEP = 5e-8


def area_under_demand(curve: Formula, low: Floats, high: Floats) -> Floats:
    """The integral of the trips made, which are never negative, from one cost to another."""
    zero = f"p{len(curve.parameters)}"
    parameters = np.vstack([curve.parameters, np.zeros(len(curve))])
    made = replace(curve, shape=("maximum", curve.shape, zero), parameters=parameters)
    return integral(made, np.maximum(high, 0.0), np.maximum(low, 0.0))


def surplus(curve: Formula, cost: Floats, elastic: Flags) -> Floats:
    """The area under each elastic pair's demand from its cost upwards, which may be infinite."""
    total, rows = np.zeros(len(cost)), np.flatnonzero(elastic)
    low = np.maximum(cost, 0.0)
    total[rows] = ((low - cost) * np.maximum(curve(low), 0.0))[rows]  # below 0, demand is level
    width = np.maximum(low, 1e-6)
    for _ in range(_MAX_STRETCHES):
        if not len(rows):
            return total
        part = curve.take(rows)
        high = low[rows] + width[rows]
        total[rows] += area_under_demand(part, low[rows], high)
        low[rows], width[rows] = high, _STRETCH * width[rows]
        rows = rows[part(high) * high > 1e-14 * total[rows]]
    # What is left falls like a power of the cost, whose tail has a closed form.
    part, at = curve.take(rows), low[rows]
    elasticity = -part.derivative()(at) * at / part(at)
    with np.errstate(divide="ignore"):
        total[rows] += np.where(elasticity > 1 + 1e-9, part(at) * at / (elasticity - 1), np.inf)
    return total


def surplus_slope(curve: Formula, cost: Floats, known: Floats, line: int) -> Floats:
    """The derivative of each pair's `known` surplus by its number in one line of the parameters.

    The areas are exact to rounding, so a difference keeps seven digits.
    """
    moved, own = curve.parameters.copy(), curve.parameters[line]
    moved[line] += _STEP * np.where(own == 0, 1.0, np.abs(own))
    with np.errstate(invalid="ignore"):
        rise = surplus(replace(curve, parameters=moved), cost, np.ones(len(cost), np.bool_)) - known
    return rise / (moved[line] - own)
