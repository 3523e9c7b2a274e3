"""Branch and bound over boxes of chosen values."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from itertools import count

import numpy as np

from tapmodels.algorithms.bounds.bounding import Bounds
from tapmodels.algorithms.bounds.box import Box
from tapmodels.algorithms.design.explorer import Explorer
from tapmodels.model.arrays import Floats
from tapmodels.results.outcome import Solution

_DIVE = 200  # boxes that are searched depth first, each from its parent's flows
_USED = 0.9  # of the optimality; the rest is for the last solve to differ by
_SMALLEST = 1e-9  # of its range: a value is not split more finely
_MIDDLE = 0.25  # of its range: how near to an end a value may be split
_SECONDS_A_REPORT = 0.25  # a row for every box would make the history too long


class Tree:
    """The box of the lowest bound comes first, so that the bound rises as it goes."""

    def __init__(
        self,
        explorer: Explorer,
        bounds: Bounds,
        optimality: float,
        polish: Callable[[Explorer, Floats], object],
    ) -> None:
        self._explorer, self._bounds, self._polish = explorer, bounds, polish
        self._optimality = optimality
        self._choices = explorer.design.choices
        self._waiting: list[tuple[float, int, Box]] = []
        self._order = count()
        self._least_closed = np.inf  # the lowest bound of the boxes that are done with
        self._reported = -np.inf

    @property
    def bound(self) -> float:
        least_open = self._waiting[0][0] if self._waiting else np.inf
        return min(least_open, self._least_closed, self._incumbent)

    @property
    def _incumbent(self) -> float:
        best = self._explorer.best
        return np.inf if best.violation or not best.is_exact else best.cost

    @property
    def _cutoff(self) -> float:
        best = self._incumbent
        return best - _USED * self._optimality * abs(best) if np.isfinite(best) else best

    def plant(self) -> None:
        """Bound the whole range, so that even a search that is stopped at once has a bound."""
        choices = self._choices
        root = self._tightened(Box(choices.lower, choices.upper, choices.declared))
        if root is not None:
            self._wait(self._bounds.optimum(root, np.inf))

    def grow(self) -> bool:
        """Returns whether every box is done with."""
        run = self._explorer.run
        while self._waiting and self._waiting[0][0] < self._cutoff:
            self._dive(heapq.heappop(self._waiting)[2])
            if run.seconds > self._reported + _SECONDS_A_REPORT:
                self.report()
            if run.should_stop():
                return False
        return True

    def report(self) -> None:
        self._reported = self._explorer.run.seconds
        self._explorer.report(bound=self._explorer.design.sign * self.bound)

    def _wait(self, box: Box) -> None:
        heapq.heappush(self._waiting, (box.bound, next(self._order), box))

    def _dive(self, box: Box) -> None:
        run, blender = self._explorer.run, self._bounds.blender
        stack: list[tuple[Box, Solution | None]] = [(box, None)]
        has_switches = (box.is_free & self._bounds.structure.is_switch).any()
        for _ in range(_DIVE if has_switches else 1):
            if not stack or run.should_stop():
                break
            box, near = stack.pop()
            for child in self._children(box):
                run.details["boxes"] = run.details.get("boxes", 0) + 1
                blender.start = near or blender.start
                if child.bound < self._cutoff and not self._is_as_relaxed(child, box):
                    child = self._bounded(child)
                self._try(child)
                if child.bound >= self._cutoff or not self._can_split(child).any():
                    self._least_closed = min(self._least_closed, child.bound)
                else:
                    stack.append((child, blender.start))
        for box, _ in stack:
            self._wait(box)

    def _bounded(self, box: Box) -> Box:
        cutoff = self._cutoff
        found = self._bounds.of(box, cutoff)
        # Any part that was cut away is done with, and is known only to be past the cutoff.
        if (found.upper - found.lower < box.upper - box.lower).any():
            self._least_closed = min(self._least_closed, cutoff)
        return found

    def _is_as_relaxed(self, child: Box, parent: Box) -> bool:
        """Deciding to open a link changes nothing, while others are still undecided."""
        structure = self._bounds.structure
        if not (child.is_free & structure.is_switch).any() or child.plane is None:
            return False
        now, before = (structure.switches.surely_closed(b.lower, b.upper) for b in (child, parent))
        return np.array_equal(now, before)

    def _try(self, box: Box) -> None:
        """Solve the true equilibrium within a box that may hold a better design."""
        explorer = self._explorer
        is_undecided = box.is_free & self._bounds.structure.is_switch
        if box.bound >= self._cutoff or is_undecided.any():
            return
        if box.is_free.any() and self._bounds.within >= self._cutoff:
            return
        before = self._incumbent
        explorer.solve(self._choices.nearest(box.point))
        if self._incumbent < before:
            self._polish(explorer, explorer.best.values)

    def _can_split(self, box: Box) -> np.ndarray:
        return box.upper - box.lower > _SMALLEST * (self._choices.upper - self._choices.lower)

    def _children(self, box: Box) -> list[Box]:
        if not self._can_split(box).any():
            return [box]
        k = self._to_split(box)
        low, high = box.lower[k], box.upper[k]
        if self._choices.is_binary[k]:
            parts = [box.part(k, low, low), box.part(k, high, high)]
        else:
            cut = (low + high) / 2
            if self._bounds.structure.is_capacity[k]:
                margin = _MIDDLE * (high - low)
                cut = np.clip(box.point[k], low + margin, high - margin)
            parts = [box.part(k, low, cut), box.part(k, cut, high)]
        return [child for child in map(self._tightened, parts) if child is not None]

    def _to_split(self, box: Box) -> int:
        """The value to branch on: switches first, then other binary values, then the rest."""
        structure = self._bounds.structure
        choices = self._choices
        free = self._can_split(box)
        if (free & structure.is_switch).any():
            looseness = 0.0 if box.looseness is None else box.looseness
            return int(np.where(free & structure.is_switch, looseness, -np.inf).argmax())
        width = np.where(free, box.upper - box.lower, 0.0)
        share = width / np.where(free, choices.upper - choices.lower, 1.0)
        matters = ~structure.is_toll | self._bounds.blender.tolls_change_with(box)
        widest = int((share * matters if (share * matters).any() else share).argmax())
        if (free & choices.is_binary).any():
            return int((free & choices.is_binary).argmax())
        if (
            box.looseness is None
            or structure.is_toll[widest]
            or not (box.looseness * free > 0).any()
        ):
            return widest
        return int((box.looseness * free).argmax())

    def _tightened(self, box: Box) -> Box | None:
        ends = self._bounds.linear.tightened(box.lower, box.upper)
        if ends is None:
            return None
        return self._bounds.by_plane(box.within(*ends))
