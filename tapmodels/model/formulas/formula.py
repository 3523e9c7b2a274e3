"""An expression bound to data: the one form of a cost that every method works from."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from scipy import sparse

from tapmodels.model.arrays import Floats, Ints, diagonal
from tapmodels.model.formulas.generated import BODY, generate
from tapmodels.model.formulas.shapes import Shape

NEAR_ZERO = 1e-16  # where an infinite derivative at 0, such as sqrt's, is taken instead


@dataclass(frozen=True, eq=False)
class Formula:
    """A function of `x` for each row of a table: one shape, and a column of parameters a row.

    The leaf `wk` is weights[k] @ x. These matrices have no diagonal and no negative entry.
    The shapes in `spread` are summed back through their transposes, as a gradient needs.
    """

    shape: Shape
    parameters: Floats  # parameters[k, row] is the value of the leaf `pk`
    weights: tuple[sparse.csr_array, ...] = ()
    spread: tuple[Shape, ...] = ()

    def __len__(self) -> int:
        return self.parameters.shape[1]

    @property
    def separable(self) -> bool:
        return not self.weights

    def __call__(self, x: Floats) -> Floats:
        value = self._evaluate(self.shape, x)
        return value + self.spread_part(x) if self.spread else value

    def spread_part(self, x: Floats) -> Floats:
        parts = zip(self.weights, self.spread, strict=True)
        return sum(
            (matrix.T @ self._evaluate(shape, x) for matrix, shape in parts), np.zeros(len(x))
        )

    def parts(self) -> Iterator[tuple[sparse.csr_array | None, Formula]]:
        """Formulas without a spread, and the matrices through whose transposes they add up."""
        yield None, replace(self, spread=())
        for matrix, shape in zip(self.weights, self.spread, strict=False):
            yield matrix, replace(self, shape=shape, spread=())

    def _evaluate(self, shape: Shape, x: Floats) -> Floats:
        function = _function(shape, len(self.weights), len(self.parameters))
        with np.errstate(all="ignore"):
            value = function(x, *(matrix @ x for matrix in self.weights), *self.parameters)
        return np.broadcast_to(value, x.shape).astype(np.float64)

    def derivative(self) -> Formula:
        """With respect to the row's own x."""
        return replace(self, shape=("derivative", self.shape), spread=())

    def jacobian(self, x: Floats) -> sparse.csr_array:
        """The derivative of every row with respect to every x, leaving out the spread part."""
        total = diagonal(self.derivative()(x))
        for k, matrix in enumerate(self.weights):
            partial = self._evaluate(("derivative", self.shape, f"w{k}"), x)
            total = total + diagonal(partial) @ matrix
        return total

    def gradient(self, x: Floats, weights: Floats) -> Floats:
        """That of weights @ self(x). A row of no weight may have any slope, even infinity."""
        is_used = weights != 0
        total = np.where(is_used, self.derivative()(x), 0.0) * weights
        for k, matrix in enumerate(self.weights):
            partial = self._evaluate(("derivative", self.shape, f"w{k}"), x)
            total += matrix.T @ (np.where(is_used, partial, 0.0) * weights)
        return total

    def whole_jacobian(self, x: Floats) -> sparse.csr_array:
        """The same, with the spread part."""
        total = self.jacobian(x)
        for matrix, part in self.parts():
            if matrix is not None:
                total = total + matrix.T @ part.jacobian(x)
        return total

    def marginal(self) -> Formula:
        """The gradient of the sum over rows of x times this formula."""
        shape = ("+", self.shape, ("*", "x", ("derivative", self.shape)))
        spread = (("*", "x", ("derivative", self.shape, f"w{k}")) for k in range(len(self.weights)))
        return replace(self, shape=shape, spread=tuple(spread))

    def take(self, rows: Ints) -> Formula:
        """Some rows of a separable formula."""
        return replace(self, parameters=self.parameters[:, rows])

    def above(self, other: Formula) -> Formula:
        """One formula for these rows and then a separable other's, whose parameters come last."""
        own = len(self.parameters)
        rows = len(self)
        size = own + 1 + len(other.parameters), rows + len(other)
        # Between the two blocks is a switch, which is 1 on these rows and 0 on the other's.
        parameters = np.full(size, 1.0, self.parameters.dtype)
        parameters[:own, :rows] = self.parameters
        parameters[own, rows:] = 0.0
        parameters[own + 1 :, rows:] = other.parameters
        shape = ("where", f"p{own}", self.shape, _shifted(other.shape, own + 1))
        padding = sparse.csr_array((len(other), len(other)))
        weights = tuple(sparse.block_diag([matrix, padding], "csr") for matrix in self.weights)
        return Formula(shape, parameters, weights, self.spread)


def stacked(parts: Sequence[Formula]) -> Formula:
    """One separable formula for the rows of them all."""
    if len({(part.shape, len(part.parameters)) for part in parts}) > 1:
        return reduce(Formula.above, parts)
    return replace(parts[0], parameters=np.hstack([part.parameters for part in parts]))


def _shifted(shape: Shape, by: int) -> Shape:
    if isinstance(shape, str):
        return f"p{int(shape[1:]) + by}" if shape[0] == "p" else shape
    return (shape[0], *(_shifted(part, by) for part in shape[1:]))


def _power_derivative(value: Floats, x: Floats, p: Floats, k: int) -> Floats:
    factor = np.prod([p - i for i in range(k)], axis=0)
    x = np.where((p < k) & (np.abs(x) < NEAR_ZERO), NEAR_ZERO, x)
    return factor * x ** (p - k)


def _power_by_exponent(x: Floats, p: Floats, k: int) -> Floats:
    """The derivative by p of p (p - 1) ... (p - k + 1) x ** (p - k), by the product rule."""
    x = np.where(x == 0, NEAR_ZERO, x)
    factors = [p - i for i in range(k)]
    without_one = sum(math.prod(factors[:i] + factors[i + 1 :]) for i in range(k))
    return (math.prod(factors) * np.log(x) + without_one) * x ** (p - k)


NUMPY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "maximum": np.maximum,
    "power": np.power,
    "power_derivative": _power_derivative,
    "power_by_exponent": _power_by_exponent,
    "select": lambda condition, a, b: np.where(condition > 0, a, b),
    "sigmoid": lambda x: np.exp(-np.logaddexp(0.0, -x)),
    "softplus": lambda x: np.logaddexp(0.0, x),
}


def as_function(
    shape: Shape, weights: int, parameters: int, functions: dict[str, Any]
) -> Callable[..., Any]:
    """A function of x, each w and each p, in whatever kind of number `functions` work on."""
    names = ["x", *(f"w{k}" for k in range(weights)), *(f"p{k}" for k in range(parameters))]
    template = [f"def generated({', '.join(names)}):", f"    {BODY}", "    return value"]
    return generate(template, {"value": shape}, functions)


@lru_cache(maxsize=256)
def _function(shape: Shape, weights: int, parameters: int) -> Callable[..., Floats]:
    return as_function(shape, weights, parameters, NUMPY_FUNCTIONS)
