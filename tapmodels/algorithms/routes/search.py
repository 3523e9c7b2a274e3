"""Line searches on the squared residual: any direction, with any rule for the step."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np

from tapmodels.algorithms.checks import between
from tapmodels.algorithms.routes.system import (
    RouteMethod,
    System,
    guarded,
    inward,
    second_direction,
)
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError, Unsupported

_DIFFERENCE = 1e-7  # the relative step of finite differences
_MAX_IDLE = 120  # iterations without a move, after which the search has stalled
_AFFINE = 1e-8  # a relative departure from a straight line that is only rounding


class Line(NamedTuple):
    """A point, a direction, and the residual whose square is to be lowered along it."""

    point: Floats
    direction: Floats
    residual: Floats
    evaluate: Callable[[Floats], Floats]

    def value(self, step: float) -> Floats:
        """The residual further on, without the entries that are held at a bound here."""
        held = (self.point <= 0) & (self.residual == 0)
        return np.where(held, 0.0, self.evaluate(self.point + step * self.direction))


def _same(system: System, point: Floats, residual: Floats) -> Floats:
    return residual


def _corrected(system: System, flows: Floats, residual: Floats) -> Floats:
    """-D'(C(X))' times the cobweb direction, which descends for any monotone C and D."""
    costs = system.completed(flows)[len(flows) :]
    weights = np.bincount(system.pair, residual)
    steps = _DIFFERENCE * (1 + np.abs(costs))
    nudged = np.array([system.demand(costs + h) @ weights for h in np.diag(steps)])
    return ((system.demand(costs) @ weights - nudged) / steps)[system.pair]


def _fixed(line: Line, length: float) -> tuple[float, float]:
    return length, length


def _exact(line: Line, length: float) -> tuple[float, float]:
    """For affine maps the residual is r + step q, whose square is least at -r'q / q'q."""
    reach = (1 + np.abs(line.point).max()) / np.abs(line.direction).max()
    whole, half = (line.value(share * reach) - line.residual for share in (1, 0.5))
    if not np.abs(whole - 2 * half).max() <= _AFFINE * (1 + np.abs(whole).max()):
        raise Unsupported("the exact step needs affine costs and demands", ["two-direction/armijo"])
    return -reach * float(line.residual @ whole) / (float(whole @ whole) or 1.0), length


def _armijo(line: Line, length: float) -> tuple[float, float]:
    """Set the chord's slope against the tangent's, and halve, keep or double the next step."""
    step = length * guarded(line.point, length * line.direction)[1]
    nudge = _DIFFERENCE * (1 + np.abs(line.point).max()) / np.abs(line.direction).max()
    tangent = 2 * line.residual @ (line.value(nudge) - line.residual) / nudge
    if not (tangent < 0 and step > 0):
        return 0.0, length
    chord = (np.square(line.value(step)).sum() - np.square(line.residual).sum()) / step
    if not chord < tangent / 3:
        return (length if chord < 0 else 0.0), step / 2
    if chord < 2 * tangent / 3 and step == length:
        return length, 2 * length
    return length, length


# Whether each searches on flows alone, and the directions that it takes in turn.
DIRECTIONS: dict[str, tuple[bool, list[Callable[[System, Floats, Floats], Floats]]]] = {
    "cobweb": (True, [_same]),
    "most-obvious": (False, [_same]),
    "two-direction": (False, [_same, second_direction]),
    "corrected": (True, [_corrected]),
}
# Each gives the step to take, and the length to try next time.
STEPS = {"fixed": _fixed, "exact": _exact, "armijo": _armijo}


@dataclass(frozen=True)
class Search(RouteMethod):
    """A line search for a `RouteModel`: one of Woods' directions, with a rule for the step.

    Args:
        direction: "cobweb", "most-obvious", "two-direction" or "corrected". The first and the last
            need one route for each pair.
        step: "fixed", "exact" (for affine maps) or "armijo".
        length: The fixed step, or the first one that the Armijo-like rule tries.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> model = tm.RouteModel(cost=lambda x: 1 + x, demand=lambda y: 9 - y, pairs=2)
        >>> model.solve(tm.Search("two-direction", "exact"), gap=1e-4).converged
        True
    """

    direction: str = "two-direction"
    step: str = "armijo"
    _: KW_ONLY
    length: float = 0.1

    def __post_init__(self) -> None:
        for name, known in (("direction", DIRECTIONS), ("step", STEPS)):
            if getattr(self, name) not in list(known):
                raise InputError(f"{name} must be one of {', '.join(known)}")
        between(0, np.inf, length=self.length)

    @property
    def name(self) -> str:
        return f"{self.direction}/{self.step}"

    def points(self, system: System, start: Floats) -> Iterator[Floats]:
        flows_only, directions = DIRECTIONS[self.direction]
        point = system.split(start)[0] if flows_only else start
        evaluate = system.cobweb if flows_only else system.shortfall
        lengths = [self.length] * len(directions)
        idle = 0
        for k, direct in cycle(enumerate(partial(each, system) for each in directions)):
            residual = inward(point, evaluate(point))
            direction = inward(point, direct(point, residual))
            before = point
            if not np.isfinite(direction).all() or idle > _MAX_IDLE:
                return
            if direction.any():
                line = Line(point, direction, residual, evaluate)
                step, lengths[k] = STEPS[self.step](line, lengths[k])
                point, _ = guarded(point, step * direction)
            idle = idle + 1 if np.array_equal(point, before) else 0
            yield system.completed(point) if flows_only else point
