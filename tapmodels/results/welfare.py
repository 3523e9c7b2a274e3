"""What trips are worth to those who make them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.formulas.formula import Formula
from tapmodels.model.formulas.kinks import Kinks
from tapmodels.model.formulas.quadrature import integral

# Without a closed form, a surplus is integrated over intervals of cost that grow geometrically.
_FIRST_WIDTH = 1e-6  # the least, so that a cost of 0 can start
_GROWTH = 4.0  # of each interval over the one before
_MAX_INTERVALS = 120  # they then span 70 orders of magnitude
_NEGLIGIBLE_TAIL = 1e-14  # of the area so far: the rest would be lost in rounding

_LEAST_ELASTICITY = 1 + 1e-9  # a power has a finite surplus only above 1, with room for rounding
_ROUNDING = 1e-12  # a smaller relative difference is taken as none
_STEP = 5e-8  # relative, of a finite difference: near the square root of a float's precision
# The rises of cost at which a curve's form is tested. At 1, its tangent has no trips left.
_TESTED = (0.4, 2.5, 12.0)


def area_under_demand(curve: Formula, low: Floats, high: Floats) -> Floats:
    """The integral of the trips made, which are never negative, from one cost to another."""
    zero = f"p{len(curve.parameters)}"
    parameters = np.vstack([curve.parameters, np.zeros(len(curve))])
    made = replace(curve, shape=("maximum", curve.shape, zero), parameters=parameters)
    return integral(made, np.maximum(high, 0.0), np.maximum(low, 0.0))


def surplus(curve: Formula, cost: Floats, elastic: Flags) -> Floats:
    """The area under each elastic pair's demand from its cost upwards, which may be infinite."""
    total = np.zeros(len(cost))
    rows = np.flatnonzero(elastic)
    low = np.maximum(cost, 0.0)
    total[rows] = ((low - cost) * np.maximum(curve(low), 0.0))[rows]  # below 0, demand is level
    known = _in_closed_form(curve.take(rows), low[rows])
    total[rows] += np.where(np.isnan(known), 0.0, known)
    rows = rows[np.isnan(known)]
    width = np.maximum(low, _FIRST_WIDTH)
    for _ in range(_MAX_INTERVALS):
        if not len(rows):
            return total
        part = curve.take(rows)
        high = low[rows] + width[rows]
        total[rows] += area_under_demand(part, low[rows], high)
        low[rows] = high
        width[rows] *= _GROWTH
        rows = rows[part(high) * high > _NEGLIGIBLE_TAIL * total[rows]]
    # What is left falls like a power of the cost, whose tail has a closed form.
    part = curve.take(rows)
    at = low[rows]
    elasticity = -part.derivative()(at) * at / part(at)
    with np.errstate(divide="ignore"):
        tail = part(at) * at / (elasticity - 1)
    total[rows] += np.where(elasticity > _LEAST_ELASTICITY, tail, np.inf)
    return total


def _in_closed_form(curve: Formula, cost: Floats) -> Floats:
    """The surplus of the rows that are straight lines, exponentials or powers; NaN on the rest.

    Without kinks, a curve that has the values of one of those at several costs is that one.
    """
    area = np.full(len(cost), np.nan)
    if Kinks.of(curve) is not None:
        return area
    trips = curve(cost)
    fall = -curve.derivative()(cost)
    with np.errstate(all="ignore"):
        reach = trips / fall  # the rise of cost at which the tangent has no trips left
        elasticity = fall * cost / trips
        is_line = is_exponential = is_power = np.isfinite(reach) & (fall > 0)
        for multiple in _TESTED:
            found = curve(cost + multiple * np.abs(reach)) / trips
            is_line = is_line & _is_near(found, 1 - multiple * np.sign(reach))
            is_exponential = is_exponential & _is_near(found, np.exp(-multiple))
            is_power = is_power & _is_near(found, (1 + multiple / elasticity) ** -elasticity)
        of_power = np.where(elasticity > _LEAST_ELASTICITY, trips * cost / (elasticity - 1), np.inf)
        areas = [np.maximum(trips, 0.0) * reach / 2, trips * reach, of_power]
    return np.select([is_line, is_exponential, is_power], areas, area)


def _is_near(found: Floats, expected: Floats) -> Flags:
    return np.abs(found - expected) <= _ROUNDING * np.abs(expected)


def finite_surplus(curve: Formula, cost: Floats, known: Floats | None = None) -> Floats:
    """The surplus; or where that is infinite, its excess over that at a cost of 1.

    The second has the same changes, which are all that a design or an appraisal needs.
    """
    area = surplus(curve, cost, np.ones(len(cost), np.bool_)) if known is None else known.copy()
    rows = np.flatnonzero(np.isinf(area))
    if not rows.size:
        return area
    part = curve.take(rows)
    low = np.maximum(cost[rows], 0.0)
    one = np.ones(len(rows))
    with np.errstate(all="ignore"):
        trips = part(low)
        rise = 1 + part.derivative()(low) * low / trips  # the power of the integral
        is_logarithm = np.abs(rise) < _ROUNDING
        ratio = np.where(is_logarithm, -np.log(low), np.expm1(-rise * np.log(low)) / rise)
        is_power = _is_near(part(one), trips * low ** (1 - rise)) & (Kinks.of(curve) is None)
    area[rows[is_power]] = (trips * low * ratio)[is_power]
    if (rest := np.flatnonzero(~is_power)).size:
        area[rows[rest]] = area_under_demand(part.take(rest), low[rest], one[rest])
    return area


def surplus_slope(curve: Formula, cost: Floats, known: Floats, line: int) -> Floats:
    """The derivative of each pair's `known` surplus by its number in one line of the parameters.

    The areas are exact to rounding, so a difference keeps seven digits.
    """
    own = curve.parameters[line]
    moved = curve.parameters.copy()
    moved[line] += _STEP * np.where(own == 0, 1.0, np.abs(own))
    return (finite_surplus(replace(curve, parameters=moved), cost) - known) / (moved[line] - own)
