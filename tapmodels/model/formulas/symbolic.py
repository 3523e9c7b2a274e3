"""Derivatives and source code, from SymPy, for the shape of an expression."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from tapmodels.model.errors import InputError
from tapmodels.model.formulas.shapes import Shape

X = sympy.Symbol("x", real=True)
MAX_DIFFERENTIATED = 50_000  # terms; SymPy takes too long to differentiate more


class power(sympy.Function):
    """x ** p for an exponent that is data. SymPy's own derivative, p x**p / x, fails at 0."""

    def fdiff(self, argindex: int = 1) -> Any:
        if argindex == 2:
            return power_by_exponent(*self.args, 0)
        return power_derivative(self, *self.args, 1)


class power_derivative(sympy.Function):
    """(value, x, p, k): the k-th derivative of x ** p, whose value is passed to save a pow."""

    def _eval_derivative(self, symbol: Any) -> Any:
        value, x, p, k = self.args
        by_x = power_derivative(value, x, p, k + 1) * x.diff(symbol)
        return by_x + power_by_exponent(x, p, k) * p.diff(symbol)


class power_by_exponent(sympy.Function):
    """(x, p, k): the derivative by p of the k-th derivative of x ** p. Only gradients need it."""


class softplus(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Any:
        return sigmoid(*self.args)


class sigmoid(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Any:
        return self * (1 - self)


class select(sympy.Function):
    """(condition, a, b): a where the condition is positive, else b."""

    @classmethod
    def eval(cls, condition: Any, a: Any, b: Any) -> Any:
        return a if a == b else None

    def _eval_derivative(self, symbol: Any) -> Any:
        condition, a, b = self.args
        return select(condition, a.diff(symbol), b.diff(symbol))


class maximum(sympy.Function):
    def _eval_derivative(self, symbol: Any) -> Any:
        a, b = self.args
        return select(a - b, a.diff(symbol), b.diff(symbol))


class exp(sympy.Function):
    """Opaque, so that SymPy does not rearrange exp(a + b) into factors that overflow."""

    def fdiff(self, argindex: int = 1) -> Any:
        return self


class log(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Any:
        return 1 / self.args[0]


def _derivative(value: Any, variable: Any = X) -> Any:
    """Each derivative is several times as long as the last, so a few nested ones take hours."""
    if _size(value) > MAX_DIFFERENTIATED:
        raise InputError(
            f"the expression grows past {MAX_DIFFERENTIATED:,} terms as it is differentiated; "
            "nest fewer derivatives, or work some out"
        )
    return value.diff(variable)


@lru_cache(maxsize=100_000)
def _size(value: Any) -> int:
    return 1 + sum(map(_size, value.args))


def _positive(u: Any, least: Any) -> Any:
    """u down to `least`, and from there a curve with the same slope that never reaches zero."""
    return maximum(u - least, 0) + least * (least / (least + maximum(least - u, 0)))


def _substitute(value: Any, *pairs: Any) -> Any:
    """Each symbol in `pairs` is followed by what takes its place."""
    return value.xreplace(dict(zip(pairs[::2], pairs[1::2], strict=True)))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negative": operator.neg,
    "**": lambda x, p: power(x, p) if p.is_Symbol and p.name[0] == "p" else exp(p * log(x)),
    "sqrt": lambda x: power(x, sympy.Rational(1, 2)),
    "exp": exp,
    "log": log,
    "softplus": softplus,
    "maximum": maximum,
    "where": select,
    "mix": lambda side, a, b: side * a + (1 - side) * b,
    "substitute": _substitute,
    "positive": _positive,
    "derivative": _derivative,
}


@lru_cache(maxsize=1024)
def to_sympy(shape: Shape) -> Any:
    """A shape as a SymPy expression, with its derivatives carried out."""
    if isinstance(shape, str):
        return sympy.Symbol(shape, real=True)
    return _OPERATIONS[shape[0]](*map(to_sympy, shape[1:]))


def statements(outputs: dict[str, Shape]) -> list[str]:
    """Lines of Python that give each name the value of its shape, sharing common parts."""
    try:
        shared, values = sympy.cse(
            [to_sympy(shape) for shape in outputs.values()],
            sympy.numbered_symbols("t"),
            order="none",
        )
        printer = StrPrinter({"order": "none"})
        assignments = [*shared, *zip(outputs, values, strict=True)]
        return [f"{name} = {printer.doprint(value)}" for name, value in assignments]
    except RecursionError:
        raise InputError("the expression is nested too deeply to differentiate") from None
