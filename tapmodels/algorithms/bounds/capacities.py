"""The bound of one blend over all the capacities of a box, with the tolls held still.

G is convex in the capacities, and so is above any tangent. U is convex too, and so is under its
chords. Each tangent gives a bound, and a descent finds the point whose tangent gives the best.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tapmodels.algorithms.bounds.blend import Blend, Blender
from tapmodels.algorithms.bounds.box import WEIGHTS, Box
from tapmodels.algorithms.bounds.joint import Joint
from tapmodels.model.arrays import Floats, dot
from tapmodels.model.design.linear import LinearRows
from tapmodels.model.formulas.quadrature import integral

_MAX_TANGENTS = 40  # steps of one descent; each needs a solve
_ROUGH = 0.1  # of the way to the cutoff: the accuracy that will do, if the cutoff is out of reach


class _Enough(Exception):
    """The way out of SciPy's loops."""


class Chords(NamedTuple):
    """The areas under the links' costs at some fixed flows: at a box's lowest values, and on."""

    reference: Blend
    at_lower: Floats  # by link
    slopes: Floats  # by value

    @classmethod
    def of(cls, blender: Blender, box: Box, reference: Blend) -> Chords:
        capacities = blender.structure.capacities
        if capacities is None:
            return cls(reference, reference.areas, np.zeros(len(box.point)))
        low, high = (
            integral(blender.cost_at(end), reference.flow) for end in (box.lower, box.upper)
        )
        rise = capacities.gathered(high - low, len(box.point))
        return cls(reference, low, rise / np.where(box.is_free, box.upper - box.lower, 1.0))

    def ceiling(self, blender: Blender, box: Box, values: Floats) -> float:
        """At least U, at these values."""
        areas = float(self.at_lower.sum()) + dot(self.slopes, values - box.lower)
        return areas + blender.paid_beyond_costs(self.reference, values) - self.reference.benefit

    def looseness(self, blender: Blender, box: Box) -> Floats | None:
        """How far each chord is above its areas, half way along.

        By convexity this also measures how much the fixed flows lose by not following the value.
        """
        if (capacities := blender.structure.capacities) is None:
            return None
        middle = (box.lower + box.upper) / 2
        rise = integral(blender.cost_at(middle), self.reference.flow) - self.at_lower
        return self.slopes * (middle - box.lower) - capacities.gathered(rise, len(middle))


class Tangents:
    """A descent over the free capacities of a box, which keeps the best bound that it meets."""

    def __init__(
        self, blender: Blender, linear: LinearRows, box: Box, rung: int, chords: Chords | None
    ) -> None:
        """Without `chords`, the rung must be that of the system optimum."""
        self._blender, self._box, self._chords = blender, box, chords
        self._weight = WEIGHTS[rung]
        self._free = free = blender.structure.is_capacity & box.is_free
        width = (box.upper - box.lower)[free]
        self._width = np.where(np.isfinite(width), width, 1.0)
        # Each other value is taken where it leaves these most room.
        room = linear.allowed - linear.least_terms(box.lower, box.upper)[:, ~free].sum(axis=1)
        kept = linear.matrix[:, free].any(axis=1) & np.isfinite(room)
        kept &= linear.can_bind(box.lower, box.upper)
        self._matrix, self._room = linear.matrix[kept][:, free], room[kept]
        self._best = replace(box, bound=-np.inf, rung=rung)
        self._slopes = np.zeros(len(box.point))
        self._size = 0.0
        self._point = np.zeros(0)  # where the last tangent was taken
        self._last = 0.0, np.zeros(0)  # its height and slopes

    def lowest(self, values: Floats, cutoff: float, joint: Joint | None) -> Box:
        """The box with the best bound found from these values."""
        from scipy.optimize import Bounds, LinearConstraint, minimize

        box, free, width = self._box, self._free, self._width
        rows = [LinearConstraint(self._matrix * width, ub=self._room)] if len(self._room) else []
        if joint is not None and not rows and np.isfinite([box.lower, box.upper]).all():
            falls = 0 * values if self._chords is None else -self._chords.slopes
            values = joint.best_point(box, values, self._weight, (1 - self._weight) * falls)
        with suppress(_Enough):
            self._scaled(values[free] / width, values, cutoff)  # which is often enough
            minimize(
                self._scaled,
                values[free] / width,
                args=(values, cutoff),
                jac=True,
                method="SLSQP",
                bounds=Bounds(box.lower[free] / width, box.upper[free] / width),
                constraints=rows,
                options={"maxiter": _MAX_TANGENTS, "ftol": 1e-12},
            )
        return self._best

    def narrowed(self, box: Box, cutoff: float) -> Box:
        """A box without the capacities at which the best tangent is over the cutoff."""
        own = self._box
        slopes = self._slopes * self._free
        room = cutoff - self._best.bound
        if not 0 < room < np.inf:
            return box
        with np.errstate(divide="ignore"):
            reach = room / np.abs(slopes)
        upper = np.where(slopes > 0, own.lower + reach, np.inf)
        lower = np.where(slopes < 0, own.upper - reach, -np.inf)
        is_binary = self._blender.structure.design.choices.is_binary
        upper = np.where(is_binary, np.floor(upper), upper)
        lower = np.where(is_binary, np.ceil(lower), lower)
        lower, upper = np.maximum(box.lower, lower), np.minimum(box.upper, upper)
        return box.within(lower, upper) if (lower <= upper).all() else replace(box, bound=cutoff)

    def _scaled(self, scaled: Floats, values: Floats, cutoff: float) -> tuple[float, Floats]:
        box, free = self._box, self._free
        point = values.copy()
        point[free] = np.clip(scaled * self._width, box.lower[free], box.upper[free])
        if not np.array_equal(point, self._point):
            self._last = self._tangent(point)
            self._point = point
        value, slopes = self._last
        self._size = self._size or abs(value) or 1.0
        # Once the function itself is under the cutoff, no tangent can reach that.
        shortfall = cutoff - value if value < cutoff < np.inf else 0.0
        accuracy = self._blender.accuracy * self._size + _ROUGH * shortfall
        if self._best.bound >= min(cutoff, value - accuracy) or self._blender.run.should_stop():
            raise _Enough
        return value / self._size, slopes[free] * self._width / self._size

    def _tangent(self, point: Floats) -> tuple[float, Floats]:
        """The height and slopes of a plane that is under the objective everywhere in the box."""
        blender, box, weight, chords = self._blender, self._box, self._weight, self._chords
        capacities = blender.structure.capacities
        assert capacities is not None
        blend = blender.solve(point, box, weight, blender.gap(weight) / 10)
        height, by_link = blend.floor, blend.link_floors
        if chords is not None:
            height += (1 - weight) * (blend.areas.sum() - chords.ceiling(blender, box, point))
            by_link = by_link + (1 - weight) * blend.areas
        # At fixed prices, a link's part of the bound is in proportion to its capacity.
        rises = capacities.gathered(by_link / capacities.at(point) * capacities.rate, len(point))
        if chords is not None:
            rises -= (1 - weight) * chords.slopes
        outlay, slopes = blender.outlay(point)
        value = outlay + blender.in_objective(height, blend)
        slopes = slopes + blender.structure.weight * rises / weight
        priced, offset = self._with_rows_priced(slopes, point)
        bound = value + offset + least_change(priced, point, box)
        if bound > self._best.bound:
            self._best = replace(self._best, bound=bound, point=point)
            self._slopes = priced
        return value, slopes

    def _with_rows_priced(self, slopes: Floats, point: Floats) -> tuple[Floats, float]:
        """Any prices of the linear rows give a bound, so the solver's tolerance does no harm."""
        if not len(self._room):
            return slopes, 0.0
        from scipy.optimize import linprog

        box, free = self._box, self._free
        priced = slopes.copy()
        ends = np.column_stack([box.lower[free], box.upper[free]])
        found = linprog(slopes[free], self._matrix, self._room, bounds=ends)
        if found.status != 0:
            return slopes, 0.0
        prices = np.maximum(-found.ineqlin.marginals, 0.0)
        priced[free] += prices @ self._matrix
        return priced, float(prices @ (self._matrix @ point[free] - self._room))


def least_change(slopes: Floats, point: Floats, box: Box) -> float:
    """The least by which a linear function changes from a point, within a box."""
    moves = np.where(slopes > 0, box.lower, box.upper) - point
    return dot(slopes, np.where(slopes == 0, 0.0, moves))
