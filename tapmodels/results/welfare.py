"""What trips are worth to those who make them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tapmodels.model.algebra.formula import Formula
from tapmodels.model.algebra.quadrature import integral
from tapmodels.model.arrays import Flags, Floats

_MAX_STRETCHES = 120
_STRETCH = 4.0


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
