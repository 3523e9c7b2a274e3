"""A range for each chosen value, and what is known of the objective within it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tapmodels.model.arrays import Flags, Floats

# The weights of `blend` to choose from, by rung. Below the last, rounding is more than is gained.
WEIGHTS = (1.0, *(1 / (1 + 0.1 * 3.0**k) for k in range(17)))
TOP_RUNG = len(WEIGHTS) - 1


class Plane(NamedTuple):
    """The objective is at least height + slopes @ values."""

    height: float
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Box:
    """`point` is where its bound was lowest, and `rung` gave that bound."""

    lower: Floats
    upper: Floats
    point: Floats
    bound: float = -np.inf
    rung: int = 0
    looseness: Floats | None = None  # how much of the bound each value's range loses
    plane: Plane | None = None

    @property
    def is_free(self) -> Flags:
        return self.lower < self.upper

    def within(self, lower: Floats, upper: Floats) -> Box:
        return replace(self, lower=lower, upper=upper, point=np.clip(self.point, lower, upper))

    def part(self, k: int, low: float, high: float) -> Box:
        """With a narrower range for one value."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[k], upper[k] = low, high
        return self.within(lower, upper)
