"""A lower bound on the objective, over a box of chosen values.

Each kind of value has its own way to the bound of `blend`, in which U is B at some fixed flows.

- A link is open unless it is surely closed. That gives no U, so w is 1 until all are decided.
- G - (1 - w) U is concave in a toll, and so is least at a corner.
- G is convex in a capacity, and so is above its tangent. U is convex too, and is under its chord.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tapmodels.algorithms.bounds.blend import Blend, Blender
from tapmodels.algorithms.bounds.structure import Structure
from tapmodels.algorithms.run import Run
from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.chain_rule import Derivatives
from tapmodels.model.algebra.parameters import with_slots
from tapmodels.model.arrays import Flags, Floats, dot
from tapmodels.model.design.linear import LinearRows
from tapmodels.model.errors import InputError
from tapmodels.model.formulas.quadrature import integral

# The weights to choose from. Below the last, rounding is more than is gained.
_WEIGHTS = (1.0, *(1 / (1 + 0.1 * 3.0**k) for k in range(15)))
_TOP_RUNG = len(_WEIGHTS) - 1
_POINT_RUNGS = (6, 10, _TOP_RUNG)
_MOST_TOLLS = 8  # whose corners are looked at
_FIRST_GAP = 3e-3  # which is enough to tell most boxes from the best
_FINEST_GAP = 1e-14
_SHARE = 0.05  # of the optimality wanted: what a solve's own gap may lose
_MAX_TANGENTS = 40
_MOST_KEPT = 200_000  # bounds at corners
_ROUNDING = 1e-14  # of the social cost, before that is divided by the weight


@dataclass(frozen=True, eq=False)
class Box:
    """`point` is where its bound was lowest, and `rung` gave that bound."""

    lower: Floats
    upper: Floats
    point: Floats
    bound: float = -np.inf
    rung: int = 0
    looseness: Floats | None = None  # by how much each value's chord lowers the bound

    @property
    def is_free(self) -> Flags:
        return self.lower < self.upper


class _Enough(Exception):
    """The way out of SciPy's loops."""


class Bounds:
    def __init__(self, structure: Structure, run: Run, optimality: float) -> None:
        self.structure, self._run = structure, run
        self.linear = LinearRows.of(structure.design)
        self._blender = Blender(structure, run)
        self._accuracy = _SHARE * optimality
        self._corners: dict[tuple[bytes, int], float] = {}
        self.latest: Blend | None = None
        self._at_centre = -np.inf

    def optimum(self, box: Box, cutoff: float, near: Blend | None = None) -> Box:
        """The box with the bound of the system optimum, which no toll changes."""
        return self._over_capacities(box, box.point, 0, None, cutoff, near)

    def of(self, box: Box, cutoff: float, near: Blend | None = None) -> Box:
        """The box with a better bound, which need not be raised any further past `cutoff`."""
        structure, free, self._at_centre = self.structure, box.is_free, -np.inf
        if not free.any():
            return self._of_point(box, cutoff, near)
        if (free & structure.is_switch).any() or (free & structure.is_toll).sum() > _MOST_TOLLS:
            return self.optimum(box, cutoff, near)
        if box.rung == 0 and (box := self.optimum(box, cutoff, near)).bound >= cutoff:
            return box
        with suppress(InputError):  # subsidies at a corner may make a cycle pay
            return self._with_equilibrium(box, cutoff)
        return box

    def reference_promises(self, cutoff: float) -> bool:
        """Whether the equilibrium within the last box was under the cutoff, or is not known."""
        return self._at_centre < cutoff

    def _closed(self, box: Box) -> Flags:
        return self.structure.switches.surely_closed(box.lower, box.upper)

    def _gap(self, weight: float) -> float:
        return max(self._accuracy * weight, _FINEST_GAP)

    def _of_point(self, box: Box, cutoff: float, near: Blend | None) -> Box:
        """U may be taken at the blend's own flows, and the areas then cancel."""
        closed, best = self._closed(box), box.bound
        outlay = self._outlay(box.point)[0]
        for rung in _POINT_RUNGS:
            weight = _WEIGHTS[rung]
            for gap in (max(_FIRST_GAP * weight, self._gap(weight)), self._gap(weight))[
                rung != _POINT_RUNGS[0] :
            ]:
                self.latest = near = blend = self._blender.solve(
                    box.point, closed, weight, gap, near
                )
                if blend.flow[closed].any():
                    continue
                ceiling = self._linear_part(blend, box.point) - blend.benefit
                best = max(best, self._scaled(blend.floor - (1 - weight) * ceiling, blend) + outlay)
                if best >= cutoff:
                    return replace(box, bound=best)
                if self.structure.weight * blend.social_cost + outlay < cutoff:
                    break
        box = replace(box, bound=best)
        return self.optimum(box, cutoff) if blend.flow[closed].any() else box  # a pair is cut off

    def _linear_part(self, blend: Blend, values: Floats) -> float:
        return dot(blend.flows, blend.assignment.fleet.extra + self._blender.tolls_at(values))

    def _scaled(self, difference: float, blend: Blend) -> float:
        """From G - (1 - w) U to the objective's part, with room for rounding."""
        rounding = _ROUNDING * np.abs(blend.link_floors).sum()
        return self.structure.weight * (difference - rounding) / blend.weight

    def _with_equilibrium(self, box: Box, cutoff: float) -> Box:
        """Climb from the rung of the box's parent, for as long as the bound rises."""
        structure, closed = self.structure, self._closed(box)
        centre = np.where(structure.is_capacity, box.point, (box.lower + box.upper) / 2)
        rung = max(box.rung, 1)
        reference = self._blender.solve(
            centre, closed, 0.0, self._gap(_WEIGHTS[min(rung + 1, _TOP_RUNG)])
        )
        if reference.flow[closed].any():
            return box
        self._at_centre = structure.weight * reference.social_cost + self._outlay(centre)[0]
        box, best = replace(box, point=centre), None
        for step in (1, -1):
            while 0 < rung <= _TOP_RUNG and not self._run.should_stop():
                found = self._over_corners(box, rung, reference, cutoff)
                if best is not None and found.bound <= best.bound:
                    break
                best, rung = found, rung + step
                if best.bound >= cutoff:
                    return best
            if best is None or best.rung > max(box.rung, 1):
                break
            rung = best.rung - 1
        return box if best is None else replace(best, bound=max(best.bound, box.bound))

    def _over_corners(self, box: Box, rung: int, reference: Blend, cutoff: float) -> Box:
        tolls = np.flatnonzero(self.structure.is_toll & box.is_free)
        fresh, corner, found = replace(box, bound=-np.inf), box.point.copy(), []
        for ends in product(*zip(box.lower[tolls], box.upper[tolls], strict=True)):
            corner[tolls] = ends
            found.append(self._over_capacities(fresh, corner.copy(), rung, reference, cutoff))
        lowest = min(found, key=lambda each: each.bound)
        return replace(lowest, point=np.where(self.structure.is_toll, box.point, lowest.point))

    def _over_capacities(
        self,
        box: Box,
        values: Floats,
        rung: int,
        reference: Blend | None,
        cutoff: float,
        near: Blend | None = None,
    ) -> Box:
        """The best of the tangents met on the way to the lowest point, at one corner of tolls."""
        from scipy.optimize import Bounds as Ranges
        from scipy.optimize import LinearConstraint, minimize

        free = self.structure.is_capacity & box.is_free
        if not free.any():
            return replace(
                box,
                bound=max(box.bound, self._at_corner(box, values, rung, reference, cutoff, near)),
                rung=rung,
            )
        weight, closed, best = _WEIGHTS[rung], self._closed(box), replace(box, rung=rung)
        ceiling, chords = self._ceiling(box, values, reference)
        width, size = (
            np.where(np.isfinite(box.upper - box.lower), box.upper - box.lower, 1.0)[free],
            0.0,
        )

        def tangent(scaled: Floats) -> tuple[float, Floats]:
            nonlocal best, size
            point = values.copy()
            point[free] = np.clip(scaled * width, box.lower[free], box.upper[free])
            self.latest = blend = self._blender.solve(point, closed, weight, self._gap(weight) / 10)
            by_link = blend.link_floors + (1 - weight) * blend.areas
            above = ceiling + dot(chords[free], (point - box.lower)[free]) if rung else 0.0
            outlay, slopes = self._outlay(point)
            value = outlay + self._scaled(
                blend.floor + (1 - weight) * (blend.areas.sum() - above), blend
            )
            slopes = (
                slopes
                + self.structure.weight
                * (self._by_capacity(by_link, point) - (1 - weight) * chords)
                / weight
            )
            bound = value + self._least_change(slopes, point, box)
            if bound > best.bound or best.point is box.point:
                best = replace(best, bound=max(bound, best.bound), point=point)
            size = size or abs(value) or 1.0
            # Once the function itself is under the cutoff, no tangent can reach that.
            wanted = self._accuracy * size + (
                0.2 * (cutoff - value) if value < cutoff < np.inf else 0.0
            )
            if best.bound >= min(cutoff, value - wanted) or self._run.should_stop():
                raise _Enough
            return value / size, slopes[free] * width / size

        matrix, room = self._rows_on(free, box)
        with suppress(_Enough):
            minimize(
                tangent,
                values[free] / width,
                jac=True,
                method="SLSQP",
                bounds=Ranges(box.lower[free] / width, box.upper[free] / width),
                constraints=[LinearConstraint(matrix * width, ub=room)] if len(room) else (),
                options={"maxiter": _MAX_TANGENTS, "ftol": 1e-12},
            )
        return replace(best, looseness=self._looseness(box, best.point, reference, chords))

    def _at_corner(
        self,
        box: Box,
        values: Floats,
        rung: int,
        reference: Blend | None,
        cutoff: float,
        near: Blend | None,
    ) -> float:
        """The bound where no capacity is free. G at a corner serves all the boxes there."""
        weight, closed = _WEIGHTS[rung], self._closed(box)
        centre = np.where(np.isfinite(box.upper - box.lower), box.point, values)
        outlay, slopes = self._outlay(centre)
        outlay += self._least_change(slopes, centre, box)
        if reference is None:
            for gap in (max(_FIRST_GAP, self._gap(1.0)), self._gap(1.0))[bool(np.isinf(cutoff)) :]:
                self.latest = near = self._blender.solve(values, closed, 1.0, gap, near)
                bound = self._scaled(near.floor, near) + outlay
                is_feasible = not near.flow[closed].any()
                if bound >= cutoff or (
                    is_feasible and self.structure.weight * near.social_cost + outlay < cutoff
                ):
                    break
            return bound
        key = values.tobytes(), rung
        if key not in self._corners:
            if len(self._corners) > _MOST_KEPT:
                self._corners.clear()
            blend = self._blender.solve(values, closed, weight, self._gap(weight))
            self._corners[key] = self._scaled(blend.floor + (1 - weight) * blend.areas.sum(), blend)
        ceiling = self._ceiling(box, values, reference)[0]
        return self._corners[key] - self.structure.weight * (1 - weight) / weight * ceiling + outlay

    def _ceiling(self, box: Box, values: Floats, reference: Blend | None) -> tuple[float, Floats]:
        """U at the lowest capacities and these tolls, and the slope of its chord in each value."""
        chords, capacities = np.zeros(len(values)), self.structure.capacities
        if reference is None:
            return 0.0, chords
        low = reference.areas
        if capacities is not None:
            low, high = (
                integral(self._blender.cost_at(end), reference.flow)
                for end in (box.lower, box.upper)
            )
            rise = capacities.gathered(high - low, len(values))
            chords = rise / np.where(box.is_free, box.upper - box.lower, 1.0)
        return float(low.sum()) + self._linear_part(reference, values) - reference.benefit, chords

    def _looseness(
        self, box: Box, point: Floats, reference: Blend | None, chords: Floats
    ) -> Floats | None:
        capacities = self.structure.capacities
        if reference is None or capacities is None:
            return None
        low, here = (
            integral(self._blender.cost_at(end), reference.flow) for end in (box.lower, point)
        )
        return chords * (point - box.lower) - capacities.gathered(here - low, len(point))

    def _by_capacity(self, by_link: Floats, values: Floats) -> Floats:
        """At fixed prices, a link's part of the bound is in proportion to its capacity."""
        capacities = self.structure.capacities
        assert capacities is not None
        return capacities.gathered(by_link / capacities.at(values) * capacities.rate, len(values))

    def _outlay(self, values: Floats) -> tuple[float, Floats]:
        """Its value, and its gradient."""
        design, slopes = self.structure.design, Derivatives()
        links, outlay = design.assignment.roads.table, self.structure.outlay
        if outlay.parameters:
            outlay = with_slots(outlay, design.choices.at(values))
            slopes.add_data(outlay, links, 1.0 * (np.arange(len(links)) == 0))
        return float(constant(outlay, links)[0]), design.choices.joined(slopes.by_name)

    def _rows_on(self, free: Flags, box: Box) -> tuple[Floats, Floats]:
        """The linear rows in some values, with each other value where it leaves them most room."""
        rows = self.linear
        room = rows.allowed - rows.least_terms(box.lower, box.upper)[:, ~free].sum(axis=1)
        kept = (
            rows.matrix[:, free].any(axis=1)
            & np.isfinite(room)
            & rows.can_bind(box.lower, box.upper)
        )
        return rows.matrix[kept][:, free], room[kept]

    def _least_change(self, slopes: Floats, point: Floats, box: Box) -> float:
        """The least that a linear function changes from a point, within the box and the rows."""
        free = self.structure.is_capacity & box.is_free
        matrix, room = self._rows_on(free, box) if free.any() else ((), ())
        offset = 0.0
        if len(room):
            from scipy.optimize import linprog

            ends = np.column_stack([box.lower[free], box.upper[free]])
            found = linprog(slopes[free], matrix, room, bounds=ends)
            if found.status == 0:
                # Any prices give a bound, so the solver's tolerance does no harm.
                prices, slopes = np.maximum(-found.ineqlin.marginals, 0.0), slopes.copy()
                slopes[free] += prices @ matrix
                offset = float(prices @ (matrix @ point[free] - room))
        moves = np.where(slopes > 0, box.lower, box.upper) - point
        return offset + dot(slopes, np.where(slopes == 0, 0.0, moves))
