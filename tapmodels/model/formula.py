"""An expression bound to data: the one form of a cost that every method works from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.generated import BODY, Shape, generate

NEAR_ZERO = 1e-16  # where an infinite derivative at 0, such as sqrt's, is taken instead


@dataclass(frozen=True, eq=False)
class Formula:
    """A function of `x` for each row of a table: one shape, and a column of parameters a row."""

    shape: Shape
    parameters: Floats  # parameters[k, row] is the value of the leaf `pk`

    def __len__(self) -> int:
        return self.parameters.shape[1]

    def __call__(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            value = _function(self.shape, len(self.parameters))(x, *self.parameters)
        return np.broadcast_to(value, x.shape).astype(np.float64)

    def derivative(self) -> Formula:
        return replace(self, shape=("derivative", self.shape))

    def take(self, rows: Ints) -> Formula:
        """The formula of some rows only."""
        return replace(self, parameters=self.parameters[:, rows])

    def above(self, other: Formula) -> Formula:
        """One formula for these rows and then the other's, whose parameters come last."""
        own, rows = len(self.parameters), len(self)
        parameters = np.ones((own + 1 + len(other.parameters), rows + len(other)))
        parameters[:own, :rows], parameters[own + 1 :, rows:] = self.parameters, other.parameters
        parameters[own, rows:] = 0.0
        return Formula(("where", f"p{own}", self.shape, _shifted(other.shape, own + 1)), parameters)


def _shifted(shape: Shape, by: int) -> Shape:
    if isinstance(shape, str):
        return f"p{int(shape[1:]) + by}" if shape[0] == "p" else shape
    return (shape[0], *(_shifted(part, by) for part in shape[1:]))


def _power_derivative(value: Floats, x: Floats, p: Floats, k: int) -> Floats:
    factor = np.prod([p - i for i in range(k)], axis=0)
    x = np.where((p < k) & (np.abs(x) < NEAR_ZERO), NEAR_ZERO, x)
    return factor * x ** (p - k)


NUMPY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "maximum": np.maximum,
    "power": np.power,
    "power_derivative": _power_derivative,
    "select": lambda condition, a, b: np.where(condition > 0, a, b),
    "sigmoid": lambda x: np.exp(-np.logaddexp(0.0, -x)),
    "softplus": lambda x: np.logaddexp(0.0, x),
}


def as_function(shape: Shape, parameters: int, functions: dict[str, Any]) -> Callable[..., Any]:
    """A function of x and the parameters, in whatever kind of number `functions` work on."""
    arguments = ", ".join(["x", *(f"p{k}" for k in range(parameters))])
    template = [f"def generated({arguments}):", f"    {BODY}", "    return value"]
    return generate(template, {"value": shape}, functions)


@lru_cache(maxsize=256)
def _function(shape: Shape, parameters: int) -> Callable[..., Floats]:
    return as_function(shape, parameters, NUMPY_FUNCTIONS)
