"""Bounds on the parts of a formula over all flows from zero up, by interval arithmetic."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.formulas.formula import NUMPY_FUNCTIONS
from tapmodels.model.formulas.shapes import Shape

MOST_FLOW = 1e30  # finite, so that zero times it is zero


class Range(NamedTuple):
    """For each row, two values between which a part always lies. They may be far from tight."""

    low: Floats
    high: Floats

    @property
    def is_zero(self) -> Flags:
        return (self.low == 0) & (self.high == 0)

    @property
    def holds_zero(self) -> Flags:
        return (self.low <= 0) & (self.high >= 0)


class Ranges:
    """The range of any shape whose leaves are flows and these parameters."""

    def __init__(self, parameters: Floats) -> None:
        self._parameters = parameters
        self._known: dict[Shape, Range] = {}

    def __call__(self, shape: Shape) -> Range:
        if shape not in self._known:
            with np.errstate(all="ignore"):
                low, high = self._find(shape)
            self._known[shape] = Range(np.fmax(low, -np.inf), np.fmin(high, np.inf))  # no NaN
        return self._known[shape]

    def _find(self, shape: Shape) -> Range:
        zero = np.zeros(self._parameters.shape[1])
        if isinstance(shape, str):
            if shape[0] != "p":
                return Range(zero, zero + MOST_FLOW)
            value = self._parameters[int(shape[1:])]
            return Range(value, value)
        if shape[0] not in _RULES:
            return Range(zero - np.inf, zero + np.inf)
        return _RULES[shape[0]](*map(self, shape[1:]))


def _spanning(*values: Floats) -> Range:
    return Range(np.min(values, axis=0), np.max(values, axis=0))


def _unknown_where(rows: Flags, known: Range) -> Range:
    return Range(np.where(rows, -np.inf, known.low), np.where(rows, np.inf, known.high))


def _product(a: Range, b: Range) -> Range:
    return _spanning(*(np.where((u == 0) | (v == 0), 0.0, u * v) for u in a for v in b))


def _reciprocal(a: Range) -> Range:
    return _unknown_where(a.holds_zero, Range(1 / a.high, 1 / a.low))


def _power(base: Range, exponent: Range) -> Range:
    is_integer = (exponent.low == exponent.high) & (exponent.low % 1 == 0)
    low = np.where(is_integer, base.low, np.maximum(base.low, 0.0))
    nearest_zero = np.clip(0.0, low, base.high)
    corners = (value**p for value in (low, nearest_zero, base.high) for p in exponent)
    return _unknown_where((exponent.low < 0) & base.holds_zero, _spanning(*corners))


def _rising(function: Callable[[Floats], Floats], least: float = -np.inf) -> Callable[..., Range]:
    return lambda a: Range(*(function(np.maximum(end, least)) for end in a))


def _choice(condition: Range, a: Range, b: Range) -> Range:
    return Range(*np.where(condition.low > 0, a, b))


_RULES: dict[str, Callable[..., Range]] = {
    "+": lambda a, b: Range(a.low + b.low, a.high + b.high),
    "-": lambda a, b: Range(a.low - b.high, a.high - b.low),
    "negative": lambda a: Range(-a.high, -a.low),
    "*": _product,
    "/": lambda a, b: _product(a, _reciprocal(b)),
    "**": _power,
    "maximum": lambda a, b: Range(*np.maximum(a, b)),
    "where": _choice,
    "exp": _rising(np.exp),
    "softplus": _rising(NUMPY_FUNCTIONS["softplus"]),
    "log": _rising(np.log, 0.0),
    "sqrt": _rising(np.sqrt, 0.0),
}
