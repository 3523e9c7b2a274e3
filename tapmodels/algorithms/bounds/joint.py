"""Flows and capacities in one solve, where each value is the capacity of one link.

At given prices, a link's part of the bound is its capacity times a function of flow / capacity.
So there is one such ratio at which more capacity begins to pay, and a link's cost is level while
its capacity grows through the box. This only finds a good point: any point gives a valid tangent.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tapmodels.algorithms.bounds.blend import Blend, Blender
from tapmodels.algorithms.bounds.box import Box
from tapmodels.model.arrays import Floats
from tapmodels.model.design.curvature import Curve, Dependence
from tapmodels.model.formulas.formula import Formula
from tapmodels.model.formulas.quadrature import integral
from tapmodels.model.formulas.shapes import Shape, operation

_RATIOS = np.geomspace(1e-4, 1e2, 97)  # of flow to capacity, in units of the most that can flow
_TINY = 1e-300  # keeps logarithms finite


class Joint:
    """For each link with a chosen capacity, a table of what more capacity saves at each ratio."""

    def __init__(self, blender: Blender) -> None:
        self._blender = blender
        capacities = blender.structure.capacities
        assert capacities is not None
        self._capacities = capacities
        self._links = np.flatnonzero((capacities.owner >= 0) & (capacities.rate != 0))
        self._owner = capacities.owner[self._links]
        design = blender.structure.design
        cost = blender.cost_at(design.choices.declared).take(self._links)
        capacity = cost.parameters[capacities.line]
        most = design.assignment.pairs.trips.sum() or 1.0
        self._ratios = np.outer(_RATIOS, np.minimum(most / capacity, _RATIOS[-1]))
        flows = self._ratios * capacity
        with np.errstate(all="ignore"):
            # What a unit of capacity saves in Beckmann's function, and in the total cost.
            self._in_area = np.array([x * cost(x) - integral(cost, x) for x in flows]) / capacity
            self._in_total = flows**2 * cost.derivative()(flows) / capacity
        self._prices = blender.outlay(design.choices.declared)[1]

    @classmethod
    def of(cls, blender: Blender) -> Joint | None:
        """None unless each value has one link, and a constant price."""
        structure, design = blender.structure, blender.structure.design
        if structure.capacities is None:
            return None
        owners = structure.capacities.owner[structure.capacities.rate != 0]
        curve = Dependence(design.choices, design.assignment.roads.table).curve(structure.outlay)
        is_one_each = len(set(owners.tolist())) == len(owners)
        return cls(blender) if is_one_each and Curve.CONCAVE in curve else None

    def best_point(self, box: Box, values: Floats, weight: float, surcharge: Floats) -> Floats:
        """The values with the best capacities, if each value costs this much more in G."""
        blender, capacities, links = self._blender, self._capacities, self._links
        prices = self._prices * weight / blender.structure.weight + surcharge
        ratio = np.ones(len(capacities.rate))
        ratio[links] = self._paying_ratio(prices[self._owner] / capacities.rate[links], weight)
        low, high = np.sort([capacities.at(box.lower), capacities.at(box.upper)], axis=0)

        def levelled(cost: Formula) -> Formula:
            cost = _with_line(cost, capacities.line, low)
            narrow, wide, level, numbers = _twice(cost, capacities.line, high, cost(ratio * low))
            return Formula(("maximum", wide, operation("minimum", narrow, level)), numbers)

        blend = blender.solve(values, box, weight, blender.gap(weight) / 10, reshape=levelled)
        point = values.copy()
        added = np.clip(blend.flow / ratio, low, high) - capacities.fixed
        point[self._owner] = added[links] / capacities.rate[links]
        return np.clip(point, box.lower, box.upper)

    def _paying_ratio(self, price: Floats, weight: float) -> Floats:
        """By interpolation between logarithms, which is exact for a power."""
        saving = (1 - weight) * self._in_area + weight * self._in_total
        saving = np.log(np.maximum(np.nan_to_num(saving, nan=np.inf), _TINY))
        wanted = np.log(np.maximum(price, _TINY))
        links = np.arange(len(price))
        after = np.clip((saving < wanted).sum(axis=0), 1, len(saving) - 1)
        below, above = saving[after - 1, links], saving[after, links]
        share = np.clip((wanted - below) / np.maximum(above - below, 1e-9), 0.0, 1.0)
        return self._ratios[after - 1, links] * (_RATIOS[1] / _RATIOS[0]) ** share


def least_under_chords(blender: Blender, box: Box, values: Floats, gap: float) -> Blend:
    """The flows whose chords give the lowest U at these values."""
    capacities = blender.structure.capacities
    if capacities is None:
        return blender.solve(values, box, 0.0, gap)
    low, high = capacities.at(box.lower), capacities.at(box.upper)
    share = (capacities.at(values) - low) / np.where(low == high, 1.0, high - low)

    def mixed(cost: Formula) -> Formula:
        cost = _with_line(cost, capacities.line, low)
        first, second, part, numbers = _twice(cost, capacities.line, high, share)
        return Formula(("+", first, ("*", part, ("-", second, first))), numbers)

    return blender.solve(values, box, 0.0, gap, reshape=mixed)


def _with_line(cost: Formula, line: int, row: Floats) -> Formula:
    numbers = cost.parameters.copy()
    numbers[line] = row
    return replace(cost, parameters=numbers)


def _twice(
    cost: Formula, line: int, other: Floats, extra: Floats
) -> tuple[Shape, Shape, Shape, Floats]:
    """The cost's shape, the same with `other` for one line, a leaf for `extra`, and all numbers."""
    count = len(cost.parameters)

    def renamed(shape: Shape) -> Shape:
        if isinstance(shape, str):
            return f"p{count}" if shape == f"p{line}" else shape
        return (shape[0], *map(renamed, shape[1:]))

    numbers = np.vstack([cost.parameters, other, extra])
    return cost.shape, renamed(cost.shape), f"p{count + 1}", numbers
