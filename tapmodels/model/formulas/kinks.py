"""A cost with kinks, at which the marginal cost jumps.

A system optimum often lies on such a kink, and its marginal cost is then somewhere within the
jump. We say where by a *side* s for each maximum(a, b) and link: the cost is taken as
s a + (1 - s) b. Away from the kink, s is 1 if a is the greater and else 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tapmodels.model.arrays import Flags, Floats, dot
from tapmodels.model.formulas.formula import Formula
from tapmodels.model.formulas.shapes import Shape

_SAMPLES = 65  # evenly spaced flows at which the marginal cost is checked for a fall
_ROUNDING = 1e-9  # a smaller relative fall is taken as a rounding error
_NEAR = 1e-3  # of a kink's scale: further off than this, a link has the side that it is on


@dataclass(frozen=True, eq=False)
class Kinks:
    """Arrays have a line for each of the `maxima`, and a column for each link."""

    cost: Formula
    maxima: tuple[Shape, ...]

    @classmethod
    def of(cls, cost: Formula) -> Kinks | None:
        maxima = tuple(dict.fromkeys(_maxima(cost.shape)))
        return cls(cost, maxima) if maxima else None

    def leads(self, flow: Floats) -> Floats:
        """a - b, which is 0 on the kink."""
        return np.array([replace(self.cost, shape=_lead(node))(flow) for node in self.maxima])

    @cached_property
    def scale(self) -> Floats:
        """How far an empty link is from the kink."""
        empty = np.abs(self.leads(np.zeros(len(self.cost))))
        return np.where((empty > 0) & np.isfinite(empty), empty, 1.0)

    def allowed(self, sides: Floats, flow: Floats) -> Floats:
        """The sides, put right wherever a link is not at its kink."""
        leads = self.leads(flow)
        is_near = (np.abs(leads) <= _NEAR * self.scale) & (flow > 0)
        return np.where(is_near, np.clip(sides, 0.0, 1.0), leads > 0)

    def mixed(self, sides: Floats) -> Formula:
        """The cost with these sides. They are its last parameters."""
        first = len(self.cost.parameters)
        names = {node: f"p{first + k}" for k, node in enumerate(self.maxima)}
        parameters = np.vstack([self.cost.parameters, sides])
        return replace(self.cost, shape=_mix(self.cost.shape, names), parameters=parameters)

    def error(self, sides: Floats, flow: Floats) -> float:
        """What the sides misstate of the total cost. It bounds what they could hide of the gap."""
        true_sides = (self.leads(flow) > 0).astype(np.float64)
        total = 0.0
        cost = self.mixed(true_sides)(flow)
        for is_own in np.eye(len(sides), dtype=np.bool_):
            stated = self.mixed(np.where(is_own[:, None], sides, true_sides))
            total += dot(flow, np.abs(stated(flow) - cost))
        return total

    def ever_falls(self, most: float) -> Flags:
        """Where the marginal cost is seen to fall, at flows up to `most`."""
        marginal = self.cost.marginal()
        ones = np.ones(len(self.cost))
        values = np.array([marginal(flow * ones) for flow in np.linspace(0, most, _SAMPLES)])
        return (values[1:] < values[:-1] - _ROUNDING * np.abs(values[:-1])).any(axis=0)

    def smoothed(self, sides: Floats, steepness: Floats) -> Formula:
        """A marginal cost without jumps: each side is clip(side + steepness (a - b), 0, 1).

        The sides and then the steepnesses follow the cost's own parameters.
        """
        marginal = self.mixed(sides).marginal()
        count = len(sides)
        first = len(self.cost.parameters)
        # A shape holds no numbers, so 0 and 1 are two more parameters.
        zero = f"p{first + 2 * count}"
        one = f"p{first + 2 * count + 1}"
        pairs: list[Shape] = []
        for k, node in enumerate(self.maxima):
            ramp = ("+", f"p{first + k}", ("*", f"p{first + count + k}", _lead(node)))
            clipped = ("-", one, ("maximum", ("-", one, ("maximum", ramp, zero)), zero))
            pairs += [f"p{first + k}", clipped]
        bounds = np.repeat([[0.0], [1.0]], len(self.cost), axis=1)
        return replace(
            marginal,
            shape=("substitute", marginal.shape, *pairs),
            parameters=np.vstack([marginal.parameters, steepness, bounds]),
            spread=tuple(("substitute", part, *pairs) for part in marginal.spread),
        )


def _maxima(shape: Shape) -> Iterator[Shape]:
    if not isinstance(shape, str):
        if shape[0] == "maximum":
            yield shape
        for part in shape[1:]:
            yield from _maxima(part)


def _lead(maximum: Shape) -> Shape:
    return ("-", maximum[1], maximum[2])


def _mix(shape: Shape, sides: dict[Shape, str]) -> Shape:
    if isinstance(shape, str):
        return shape
    parts = [_mix(part, sides) for part in shape[1:]]
    return ("mix", sides[shape], *parts) if shape in sides else (shape[0], *parts)
