"""A formula as a sum of standard terms, whose integrals and convexity are known.

Each term is coefficient * f(scale * x + shift), with its own numbers on every row, and with a zero
coefficient on the rows where it is absent. Whatever fits no standard form is of the kind "other".
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import sympy

from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.formulas import symbolic
from tapmodels.model.formulas.formula import NUMPY_FUNCTIONS, Formula
from tapmodels.model.formulas.symbolic import X


@dataclass(frozen=True)
class Term:
    """By kind, f(u) is: power u**p, hinge max(u, 0)**p, hyperbola sqrt(u**2 + p), exp or log."""

    kind: str
    coefficient: Floats
    scale: Floats
    shift: Floats
    p: Floats

    def times(self, factor: Any) -> Term:
        absent = (self.coefficient == 0) | (factor == 0)
        return replace(self, coefficient=np.where(absent, 0.0, self.coefficient * factor))


def decompose(formula: Formula) -> list[Term]:
    with np.errstate(all="ignore"):
        terms = _Decomposer(formula).terms(symbolic.to_sympy(formula.shape))
    return _present(terms)


def polynomial(terms: list[Term], rows: int) -> tuple[Floats, Floats, Floats, Flags]:
    """The coefficients of 1, x and x**2, and the rows on which there is nothing else."""
    total = np.zeros((3, rows))
    exact = np.ones(rows, dtype=np.bool_)
    zero = np.zeros(rows)
    for term in terms:
        a, b = term.scale, term.shift
        fits = term.coefficient == 0
        with np.errstate(all="ignore"):
            # The coefficients of (a x + b) ** p, for p = 0, 1 and 2.
            expansions = [zero + 1, zero, zero], [b, a, zero], [b * b, 2 * a * b, a * a]
            for p, parts in enumerate(expansions):
                here = (term.kind == "power") & (term.p == p) & (term.coefficient != 0)
                total += np.where(here, term.coefficient * np.array(parts), 0.0)
                fits |= here
        exact &= fits
    return total[0], total[1], total[2], exact


def _present(terms: list[Term]) -> list[Term]:
    return [term for term in terms if term.coefficient.any()]


class _Decomposer:
    def __init__(self, formula: Formula) -> None:
        self._parameters = formula.parameters
        self._rows = len(formula)

    def terms(self, e: Any) -> list[Term]:
        if not e.has(X):
            return [self._term("power", self._value(e))]
        if e == X:
            return [self._term("power", 1.0, p=1.0)]
        if e.is_Add:
            return [term for part in e.args for term in self.terms(part)]
        if e.is_Mul:
            factor, rest = e.as_independent(X, as_Add=False)
            product = reduce(self._product, map(self.terms, sympy.Mul.make_args(rest)))
            return [term.times(self._value(factor)) for term in product]
        if e.is_Pow or isinstance(e, symbolic.power):
            return self._raised(self.terms(e.args[0]), self._value(e.args[1]))
        if isinstance(e, symbolic.power_derivative):
            p = self._value(e.args[2])
            order = int(e.args[3])
            factor = np.prod([p - i for i in range(order)], axis=0)
            return [term.times(factor) for term in self._raised(self.terms(e.args[1]), p - order)]
        if isinstance(e, symbolic.exp | symbolic.log):
            return self._of_affine(type(e).__name__, self.terms(e.args[0]))
        if isinstance(e, symbolic.maximum):
            floor, other = sorted(e.args, key=lambda part: part.has(X))
            return self.terms(floor) + self._of_affine("hinge", self.terms(other - floor), 1.0)
        if isinstance(e, symbolic.select) and not e.args[0].has(X):
            chosen = self._value(e.args[0]) > 0
            branches = zip(e.args[1:], (chosen, ~chosen), strict=True)
            return [term.times(rows) for branch, rows in branches for term in self.terms(branch)]
        return [self._term("other", 1.0)]

    def _value(self, e: Any) -> Floats:
        symbols = list(e.free_symbols)
        function = sympy.lambdify(symbols, e, [NUMPY_FUNCTIONS, "math"])
        value = function(*(self._parameters[int(symbol.name[1:])] for symbol in symbols))
        return np.zeros(self._rows) + value

    def _term(
        self, kind: str, coefficient: Any, scale: Any = 1, shift: Any = 0, p: Any = 0
    ) -> Term:
        return Term(kind, *(np.zeros(self._rows) + v for v in (coefficient, scale, shift, p)))

    def _of_affine(self, kind: str, inner: list[Term], p: Any = 0.0) -> list[Term]:
        shift, scale, square, exact = polynomial(inner, self._rows)
        affine = exact & (square == 0)
        flat = affine & (scale == 0)
        if kind == "power":
            value = shift**p
        elif kind == "hinge":
            value = np.maximum(shift, 0) ** p
        else:
            value = NUMPY_FUNCTIONS[kind](shift)
        return [
            self._term(kind, affine & ~flat, scale, shift, p),
            self._term("power", np.where(flat, value, 0.0)),
            self._term("other", ~affine),
        ]

    def _raised(self, inner: list[Term], p: Floats) -> list[Term]:
        inner = _present(inner)
        if len(inner) == 1 and inner[0].kind == "hinge" and (p > 0).all():
            (hinge,) = inner
            return [replace(hinge, coefficient=hinge.coefficient**p, p=hinge.p * p)]
        constant, linear, square, exact = polynomial(inner, self._rows)
        shift = linear / (2 * np.sqrt(square))
        hyperbola = exact & (square > 0) & (p == 0.5) & (constant > shift**2)
        return [
            *(term.times(~hyperbola) for term in self._of_affine("power", inner, p)),
            self._term("hyperbola", hyperbola, np.sqrt(square), shift, constant - shift**2),
        ]

    def _product(self, left: list[Term], right: list[Term]) -> list[Term]:
        for factor, terms in ((left, right), (right, left)):
            constant, slope, square, exact = polynomial(factor, self._rows)
            if (exact & (square == 0)).all():
                return [
                    part
                    for term in terms
                    for part in (term.times(constant), *self._times_x(term.times(slope)))
                ]
        return [self._term("other", 1.0)]

    def _times_x(self, term: Term) -> list[Term]:
        """x u**p = (u**(p + 1) - shift u**p) / scale."""
        if term.kind not in ("power", "hinge"):
            return [self._term("other", term.coefficient != 0)]
        higher = replace(term, p=term.p + 1)
        return [higher.times(1 / term.scale), term.times(-term.shift / term.scale)]
