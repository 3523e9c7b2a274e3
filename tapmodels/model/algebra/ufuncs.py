"""NumPy's functions, and tables of points, in the operations of the algebra."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tapmodels.model.errors import InputError

Apply = Callable[..., Any]  # makes an expression from an operation and its operands

# NumPy's functions that are one operation of ours.
_SAME = {
    **{name: name for name in ("exp", "log", "sqrt", "maximum", "minimum", "negative", "where")},
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "power": "**",
    "float_power": "**",
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
    "logical_and": "&",
    "logical_or": "|",
    "logical_not": "~",
    "bitwise_and": "&",
    "bitwise_or": "|",
    "invert": "~",
    "absolute": "abs",
    "fabs": "abs",
    "sum": "total",
}
# Those that take several.
_DERIVED: dict[str, Callable[..., Any]] = {
    "positive": lambda apply, x: x,
    "square": lambda apply, x: x**2,
    "reciprocal": lambda apply, x: 1 / x,
    "exp2": lambda apply, x: apply("exp", math.log(2) * x),
    "expm1": lambda apply, x: apply("exp", x) - 1,
    "log1p": lambda apply, x: apply("log", 1 + x),
    "log2": lambda apply, x: apply("log", x) / math.log(2),
    "log10": lambda apply, x: apply("log", x) / math.log(10),
    "logaddexp": lambda apply, x, y: apply("+", x, apply("softplus", apply("-", y, x))),
    "tanh": lambda apply, x: 1 - 2 * apply("exp", -apply("softplus", 2 * x)),
    "hypot": lambda apply, x, y: apply("sqrt", apply("**", x, 2) + apply("**", y, 2)),
    "dot": lambda apply, x, y: apply("total", apply("*", x, y)),
    "clip": lambda apply, x, low, high: _clipped(apply, x, low, high),
    "interp": lambda apply, x, xs, ys: through_points(apply, x, xs, ys, is_level_outside=True),
}
# How many operands each takes. For a ufunc, NumPy checks that itself.
_OPERANDS = {"where": 3, "sum": 1, "clip": 3, "interp": 3, "dot": 2}


def in_our_operations(
    apply: Apply, name: str, values: Sequence[Any], options: dict[str, Any]
) -> Any:
    """What NumPy's function of this name gives for some operands that are expressions."""
    if name not in _SAME and name not in _DERIVED:
        known = sorted(each for each in (*_SAME, *_DERIVED) if _SAME.get(each, each).isalnum())
        raise InputError(f"numpy.{name} does not take expressions. These do: {', '.join(known)}")
    if options or len(values) != _OPERANDS.get(name, len(values)):
        raise InputError(f"on expressions, numpy.{name} takes only its operands, by position")
    return apply(_SAME[name], *values) if name in _SAME else _DERIVED[name](apply, *values)


def _clipped(apply: Apply, x: Any, low: Any, high: Any) -> Any:
    x = x if low is None else apply("maximum", x, low)
    return x if high is None else apply("minimum", x, high)


def through_points(apply: Apply, x: Any, xs: Any, ys: Any, *, is_level_outside: bool) -> Any:
    """The piecewise-linear function through some points: a line, plus a hinge at each bend."""
    xs, ys = _points(xs, ys)
    slopes = np.diff(ys) / np.diff(xs)
    outside = (0.0, 0.0) if is_level_outside else (slopes[0], slopes[-1])
    bends = np.diff(slopes, prepend=outside[0], append=outside[1])
    first = ys[0] + outside[0] * apply("-", x, xs[0]) if outside[0] else ys[0] + 0 * x
    hinges = [
        bend * apply("maximum", apply("-", x, at), 0)
        for at, bend in zip(xs.tolist(), bends.tolist(), strict=True)
        if bend
    ]
    return _sum([first, *hinges])


def _points(xs: Any, ys: Any) -> tuple[np.ndarray, np.ndarray]:
    try:
        xs, ys = (np.array(values, dtype=np.float64) for values in (xs, ys))
    except (TypeError, ValueError):
        raise InputError("the points of a piecewise-linear table must be plain numbers") from None
    if xs.ndim != 1 or xs.shape != ys.shape or len(xs) < 2:
        raise InputError("a piecewise-linear table needs two lists of equal length, at least 2")
    if not (np.isfinite([xs, ys]).all() and (np.diff(xs) > 0).all()):
        raise InputError("a piecewise-linear table needs finite points, in rising order of x")
    return xs, ys


def _sum(terms: list[Any]) -> Any:
    """By halves, so that a long table is not nested deeply."""
    half = len(terms) // 2
    return _sum(terms[:half]) + _sum(terms[half:]) if half else terms[0]
