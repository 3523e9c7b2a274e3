"""A lower bound on the objective over a box, by the inequality of `blend`.

- A link is open unless it is surely closed. That gives no U, so w is 1 until all are decided.
- Then U is B at the flows of an equilibrium within the box.
- G - (1 - w) U is concave in each toll, and so is least at a corner.
- Capacities are for `capacities`.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from tapmodels.algorithms.bounds.blend import Blend, Blender
from tapmodels.algorithms.bounds.box import TOP_RUNG, WEIGHTS, Box
from tapmodels.algorithms.bounds.capacities import Chords, Tangents, least_change
from tapmodels.algorithms.bounds.closures import with_plane
from tapmodels.algorithms.bounds.joint import Joint, least_under_chords
from tapmodels.algorithms.bounds.structure import Structure
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Floats
from tapmodels.model.design.linear import LinearRows
from tapmodels.model.errors import InputError

_POINT_RUNGS = (6, 10, 14, TOP_RUNG)  # tried in turn for one design: the first ones solve soonest
_MOST_TOLLS = 8  # with more free tolls, a box has too many corners to solve
_MOST_KEPT = 200_000  # cached bounds at corners; this limits memory


class Bounds:
    """A bound need not be raised any further once it is past a `cutoff`.

    Attributes:
        within: The objective at an equilibrium in the last box, or -inf if none was solved.
    """

    def __init__(self, structure: Structure, run: Run, optimality: float) -> None:
        self.structure = structure
        self.linear = LinearRows.of(structure.design)
        self.blender = Blender(structure, run, optimality)
        self.within = -np.inf
        self._joint = Joint.of(self.blender)
        self._corners: dict[tuple[bytes, int], float] = {}

    def of(self, box: Box, cutoff: float) -> Box:
        """The box with a better bound, and perhaps without parts that are past the cutoff."""
        structure = self.structure
        free = box.is_free
        self.within = -np.inf
        if not free.any():
            return self._of_point(box, cutoff)
        if (free & structure.is_switch).any() or (free & structure.is_toll).sum() > _MOST_TOLLS:
            return self.optimum(box, cutoff)
        if box.rung == 0:
            box = self.optimum(box, cutoff)
            if box.bound >= cutoff:
                return box
        with suppress(InputError):  # subsidies at a corner may make a cycle pay
            return self._with_equilibrium(box, cutoff)
        return box

    def optimum(self, box: Box, cutoff: float) -> Box:
        """The box with the bound of the system optimum, which no toll changes."""
        blender = self.blender
        if (self.structure.is_capacity & box.is_free).any():
            tangents = Tangents(blender, self.linear, box, 0, None)
            found = tangents.lowest(box.point, cutoff, self._joint)
            return tangents.narrowed(replace(found, bound=max(found.bound, box.bound)), cutoff)
        outlay = self._least_outlay(box)
        blend = blender.solve(box.point, box, 1.0, blender.gap(1.0), self._target(cutoff, outlay))
        bound = blender.in_objective(blend.floor, blend) + outlay
        box = replace(box, bound=max(bound, box.bound))
        has_switches = (self.structure.is_switch & box.is_free).any()
        if has_switches and bound < cutoff and np.isfinite([box.lower, box.upper]).all():
            return self.by_plane(with_plane(box, blender, blend))
        return box

    def by_plane(self, box: Box) -> Box:
        """The box with the bound that needs no solve."""
        if box.plane is None:
            return box
        bound = box.plane.height + self.linear.least(box.plane.slopes, box.lower, box.upper)
        return replace(box, bound=bound) if bound > box.bound else box

    def _target(self, cutoff: float, outlay: float) -> float:
        return (cutoff - outlay) / self.structure.weight

    def _objective(self, blend: Blend, outlay: float) -> float:
        return self.structure.weight * blend.social_cost + outlay if blend.is_feasible else np.inf

    def _least_outlay(self, box: Box) -> float:
        outlay, slopes = self.blender.outlay(box.point)
        return outlay + least_change(slopes, box.point, box)

    def _of_point(self, box: Box, cutoff: float) -> Box:
        """U may be taken at the blend's own flows, and the areas then cancel."""
        blender = self.blender
        bound = box.bound
        outlay = self._least_outlay(box)
        target = self._target(cutoff, outlay)
        for weight in (WEIGHTS[rung] for rung in _POINT_RUNGS):
            blend = blender.solve(box.point, box, weight, blender.gap(weight), target)
            if not blend.is_feasible:  # a pair is cut off, and must pay to use a closed link
                return self.optimum(replace(box, bound=bound), cutoff)
            ceiling = blender.paid_beyond_costs(blend, box.point) - blend.benefit
            found = blender.in_objective(blend.floor - (1 - weight) * ceiling, blend) + outlay
            bound = max(bound, found)
            if bound >= cutoff:
                break
        return replace(box, bound=bound)

    def _with_equilibrium(self, box: Box, cutoff: float) -> Box:
        """Climb from the rung of the box's parent, for as long as the bound rises."""
        blender = self.blender
        first = max(box.rung, 1)
        centre = np.where(self.structure.is_capacity, box.point, (box.lower + box.upper) / 2)
        gap = blender.gap(WEIGHTS[min(first + 1, TOP_RUNG)])
        reference = least_under_chords(blender, box, centre, gap)
        if not reference.is_feasible:
            return box
        self.within = self._objective(reference, blender.outlay(centre)[0])
        chords = Chords.of(blender, box, reference)
        box = replace(box, point=centre)
        best = replace(box, bound=-np.inf, rung=first)
        narrow = box
        for rungs in (range(first, TOP_RUNG + 1), range(first - 1, 0, -1)):
            for rung in rungs:
                found, narrow = self._over_corners(box, narrow, rung, chords, cutoff)
                if found.bound <= best.bound or blender.run.should_stop():
                    break
                best = found
                if best.bound >= cutoff:
                    return best
            if best.rung > first:
                break
        looseness = chords.looseness(blender, box)
        bound = max(best.bound, box.bound, narrow.bound)
        return replace(best, bound=bound, looseness=looseness).within(narrow.lower, narrow.upper)

    def _over_corners(
        self, box: Box, narrow: Box, rung: int, chords: Chords, cutoff: float
    ) -> tuple[Box, Box]:
        """The box at its lowest corner of tolls, and `narrow` without what is past the cutoff."""
        structure = self.structure
        corner = box.point.copy()
        found = []
        tolls = np.flatnonzero(structure.is_toll & box.is_free)
        for ends in product(*zip(box.lower[tolls], box.upper[tolls], strict=True)):
            corner[tolls] = ends
            if not (structure.is_capacity & box.is_free).any():
                bound = self._at_corner(box, corner, rung, chords)
                found.append(replace(box, bound=bound, rung=rung))
                continue
            tangents = Tangents(self.blender, self.linear, box, rung, chords)
            found.append(tangents.lowest(corner, cutoff, self._joint))
            if not len(tolls):
                narrow = tangents.narrowed(narrow, cutoff)
        lowest = min(found, key=lambda each: each.bound)
        return replace(lowest, point=np.where(structure.is_toll, box.point, lowest.point)), narrow

    def _at_corner(self, box: Box, values: Floats, rung: int, chords: Chords) -> float:
        """The bound where no capacity is free. G at a corner serves all the boxes there."""
        blender = self.blender
        weight = WEIGHTS[rung]
        key = values.tobytes(), rung
        if key not in self._corners:
            if len(self._corners) > _MOST_KEPT:
                self._corners.clear()
            blend = blender.solve(values, box, weight, blender.gap(weight))
            floor = blend.floor + (1 - weight) * blend.areas.sum()
            self._corners[key] = blender.in_objective(floor, blend)
        ceiling = (
            self.structure.weight * (1 - weight) / weight * chords.ceiling(blender, box, values)
        )
        return self._corners[key] - ceiling + self._least_outlay(box)
