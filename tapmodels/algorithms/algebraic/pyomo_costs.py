"""A formula and its integral as Pyomo expressions, one row at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import pyomo.environ as pyo
from numpy.polynomial.legendre import leggauss

from tapmodels.model.algebra.formula import Formula, as_function
from tapmodels.model.algebra.generated import Shape
from tapmodels.model.algebra.terms import decompose
from tapmodels.model.arrays import Floats

RowFunction = Callable[[int, Any], Any]

_GAUSS_POINTS = 48  # for an integral from zero that has no closed form


def _power(x: Any, p: float) -> Any:
    return 1.0 if p == 0 else x if p == 1 else x ** (int(p) if p == int(p) else p)


def _power_derivative(value: Any, x: Any, p: float, k: int) -> Any:
    factor = math.prod(p - i for i in range(k))
    return factor and factor * _power(x, p - k)


def _positive_part(x: Any) -> Any:
    return (x + abs(x)) / 2


def _softplus(x: Any) -> Any:
    return _positive_part(x) + pyo.log(1 + pyo.exp(-abs(x)))


def _select(condition: Any, a: Any, b: Any) -> Any:
    return b + (a - b) * _positive_part(condition) / (abs(condition) + 1e-30)


_FUNCTIONS = {
    "exp": pyo.exp,
    "log": pyo.log,
    "maximum": lambda a, b: (a + b + abs(a - b)) / 2,
    "power": _power,
    "power_derivative": _power_derivative,
    "select": _select,
    "sigmoid": lambda x: (1 + pyo.tanh(x / 2)) / 2,
    "softplus": _softplus,
}


def _hyperbola_integral(u: Any, p: float) -> Any:
    root = pyo.sqrt(u**2 + p)
    return (u * root + p * pyo.log(u + root)) / 2


_ANTIDERIVATIVES: dict[str, Callable[[Any, float], Any]] = {
    "power": lambda u, p: pyo.log(abs(u)) if p == -1 else _power(u, p + 1) / (p + 1),
    "hinge": lambda u, p: _power(_positive_part(u), p + 1) / (p + 1),
    "hyperbola": _hyperbola_integral,
    "exp": lambda u, _: pyo.exp(u),
    "log": lambda u, _: u * pyo.log(u) - u,
}


def pyomo_function(formula: Formula) -> Callable[..., Any]:
    """(row, x, *weighted flows) -> the value. Branches that the row does not take are left out."""
    counts = len(formula.weights), len(formula.parameters)
    compiled = cache(lambda shape: as_function(shape, *counts, _FUNCTIONS))

    @cache
    def of_row(row: int) -> Callable[..., Any]:
        parameters = formula.parameters[:, row].tolist()
        function = compiled(_pruned(formula.shape, parameters))
        # Any arguments beyond x and the weighted flows take the places of the first parameters.
        return lambda *given: function(*given, *parameters[len(given) - 1 - counts[0] :])

    return lambda row, *variables: of_row(row)(*variables)


def link_function(formula: Formula) -> Callable[..., Any]:
    """(link, all link flows, *first parameters) -> the value."""
    value = pyomo_function(formula)

    def weighted(matrix: Any, a: int, v: Sequence[Any]) -> Any:
        row = range(matrix.indptr[a], matrix.indptr[a + 1])
        return sum(float(matrix.data[i]) * v[matrix.indices[i]] for i in row)

    return lambda a, v, *more: value(a, v[a], *(weighted(m, a, v) for m in formula.weights), *more)


def pyomo_integral(formula: Formula, lower: Floats | None = None) -> RowFunction:
    """(row, x) -> the integral from `lower` or 0 to x: in closed form, or else by Gauss' rule."""
    terms, value = decompose(formula), pyomo_function(formula)

    def integral(row: int, x: Any) -> Any:
        present = [term for term in terms if term.coefficient[row] != 0]
        start = 0.0 if lower is None else float(lower[row])
        if any(term.kind == "other" for term in present):
            return gauss_integral(lambda s: value(row, start + s), x - start, _GAUSS_POINTS)
        total = 0.0
        for term in present:
            a, b, p = (float(numbers[row]) for numbers in (term.scale, term.shift, term.p))
            antiderivative = _ANTIDERIVATIVES[term.kind]
            area = antiderivative(a * x + b, p) - antiderivative(a * start + b, p)
            total = total + float(term.coefficient[row]) / a * area
        return total

    return integral


def gauss_integral(function: Callable[[Any], Any], upper: Any, points: int) -> Any:
    """The integral from 0, exact for polynomials of degree below twice the number of points."""
    return upper * sum(weight * function(node * upper) for node, weight in _gauss_rule(points))


@cache
def _gauss_rule(points: int) -> list[tuple[float, float]]:
    """Nodes and weights on [0, 1]."""
    return [(float(s + 1) / 2, float(w) / 2) for s, w in zip(*leggauss(points), strict=True)]


def _pruned(shape: Shape, parameters: list[float]) -> Shape:
    if isinstance(shape, str):
        return shape
    if shape[0] == "where":
        return _pruned(shape[2] if parameters[int(shape[1][1:])] > 0 else shape[3], parameters)
    return (shape[0], *(_pruned(part, parameters) for part in shape[1:]))
