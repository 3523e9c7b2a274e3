"""A formula and its integral as Pyomo expressions, one row at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from numpy.polynomial.legendre import leggauss

from tapmodels.model.arrays import Floats
from tapmodels.model.formulas.formula import Formula, as_function
from tapmodels.model.formulas.shapes import Shape
from tapmodels.model.formulas.terms import decompose

RowFunction = Callable[[int, Any], Any]

_GAUSS_POINTS = 48  # for an integral from zero that has no closed form


def _power(x: Any, p: Any) -> Any:
    if not isinstance(p, Real):  # an open parameter
        return x**p
    if p == 0:
        return 1.0
    if p == 1:
        return x
    return x ** (int(float(p)) if p % 1 == 0 else p)


def _power_derivative(value: Any, x: Any, p: float, k: int) -> Any:
    factor = math.prod(p - i for i in range(k))
    return 0.0 if isinstance(factor, Real) and not factor else factor * _power(x, p - k)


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
        return lambda *given: function(*given, *parameters)

    return lambda row, *variables: of_row(row)(*variables)


def link_function(formula: Formula) -> Callable[..., Any]:
    """(link, all link flows) -> the value."""
    value = pyomo_function(formula)

    def weighted(matrix: Any, a: int, v: Sequence[Any]) -> Any:
        row = range(matrix.indptr[a], matrix.indptr[a + 1])
        return sum(float(matrix.data[i]) * v[matrix.indices[i]] for i in row)

    return lambda a, v: value(a, v[a], *(weighted(m, a, v) for m in formula.weights))


def pyomo_integral(formula: Formula, lower: Floats | None = None) -> RowFunction:
    """(row, x) -> the integral from `lower` or 0 to x: in closed form, or else by Gauss' rule."""
    terms = decompose(formula)
    value = pyomo_function(formula)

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


def open_integral(formula: Formula, opened: Formula, lower: Floats | None = None) -> RowFunction:
    """The same for `opened`, which has Pyomo expressions in the place of some of its numbers.

    The standard terms need plain numbers, so a summand with such an expression goes by Gauss' rule.
    """
    shape = formula.shape
    if all(isinstance(number, Real) for number in opened.parameters.flat):
        return pyomo_integral(formula, lower)
    if shape[0] == "+":
        parts = [
            open_integral(replace(formula, shape=part), replace(opened, shape=part), lower)
            for part in shape[1:]
        ]
        return lambda row, x: sum(part(row, x) for part in parts)
    closed = pyomo_integral(formula, lower)
    value = pyomo_function(opened)

    def integral(row: int, x: Any) -> Any:
        numbers = opened.parameters[:, row].tolist()
        own = _pruned(shape, numbers)
        if all(isinstance(numbers[k], Real) for k in _lines(own)):
            return closed(row, x)
        start = 0.0 if lower is None else float(lower[row])
        points = int(min(_degree(own, numbers), 2 * _GAUSS_POINTS - 1)) // 2 + 1
        return gauss_integral(lambda s: value(row, start + s), x - start, points)

    return integral


def _lines(shape: Shape) -> list[int]:
    """The rows of numbers that a shape uses."""
    if isinstance(shape, str):
        return [int(shape[1:])] if shape[0] == "p" else []
    return [line for part in shape[1:] for line in _lines(part)]


def _degree(shape: Shape, numbers: list[Any]) -> float:
    """As a polynomial in x; infinite if it is none."""
    if isinstance(shape, str):
        return float(shape == "x")
    op = shape[0]
    degrees = [_degree(part, numbers) for part in shape[1:]]
    if not any(degrees) or op in ("+", "-", "negative") or (op == "/" and not degrees[1]):
        return max(degrees)
    if op == "**" and not degrees[1]:
        exponent = numbers[_lines(shape[2])[0]]
        if isinstance(exponent, float) and exponent > 0 and exponent.is_integer():
            return degrees[0] * exponent
    return sum(degrees) if op == "*" else math.inf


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
