"""The integral of a formula as an expression that CVXPY can see is convex."""

from __future__ import annotations

from typing import Any

import numpy as np

from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.formulas.formula import Formula
from tapmodels.model.formulas.terms import Term, decompose, polynomial


def not_conic(formula: Formula) -> Flags:
    """The rows that are not a sum of rising powers, exponentials and logarithms."""
    bad = np.zeros(len(formula), dtype=np.bool_)
    for term in decompose(formula):
        with np.errstate(invalid="ignore"):
            rising = term.coefficient * term.scale > 0
            power = (term.p == 0) | (term.coefficient * term.scale * term.p > 0)
            good = {
                "power": power & ((term.shift >= 0) | (term.p % 2 == 1) | (term.p == 0)),
                "hinge": power,
                "exp": rising,
                "log": rising,
            }.get(term.kind, np.False_)
        bad |= (term.coefficient != 0) & ~good
    return bad


def not_affine(formula: Formula) -> Flags:
    """The rows that are not a + b x with b at least 0."""
    _, slope, square, exact = polynomial(decompose(formula), len(formula))
    return ~exact | (square != 0) | (slope < 0)


def cvxpy_integral(formula: Formula, flow: Any, cost_unit: float, most_flow: float) -> Any:
    """The sum over rows of the integral from 0 to `flow`."""
    total = 0.0
    for term in decompose(formula):
        present = term.coefficient != 0
        for p in np.unique(term.p[present]).tolist():
            rows = np.flatnonzero(present & (term.p == p))
            numbers = (term.coefficient, term.scale, term.shift, term.p)
            part = Term(term.kind, *(values[rows] for values in numbers))
            total = total + _integral(part, p, flow[rows], cost_unit, most_flow)
    return total


def _integral(term: Term, p: float, x: Any, cost_unit: float, most_flow: float) -> Any:
    import cvxpy as cp

    weight = term.coefficient / term.scale
    u = cp.multiply(term.scale, x) + term.shift
    if term.kind == "power" and p == 0:
        return term.coefficient @ x
    if term.kind in ("power", "hinge") and p != -1:
        unit = _natural_size(term, p, cost_unit, most_flow)
        weight = weight * unit ** (p + 1) / (p + 1)
        u = cp.multiply(1 / unit, u)
        start = term.shift
        if term.kind == "hinge":
            u = cp.pos(u)
            start = np.maximum(start, 0)
        return weight @ _power(u, p + 1) - weight @ (start / unit) ** (p + 1)
    if term.kind == "exp":
        return weight @ cp.exp(u) - weight @ np.exp(term.shift)
    if term.kind == "log":
        return weight @ (-cp.entr(u) - u) - weight @ (term.shift * (np.log(term.shift) - 1))
    return weight @ cp.log(u) - weight @ np.log(term.shift)


def _power(u: Any, p: float) -> Any:
    """Second-order cones are exact for whole powers, and power cones for the rest."""
    import cvxpy as cp

    return cp.power(u, int(p)) if p == int(p) else cp.power(u, p, approx=False)


def _natural_size(term: Term, p: float, cost_unit: float, most_flow: float) -> Floats:
    """The base of the power at which the term costs a typical amount, if flows can get that far."""
    reach = np.abs(term.scale) * most_flow + np.abs(term.shift)
    with np.errstate(over="ignore"):
        return np.minimum((cost_unit / np.abs(term.coefficient)) ** (1 / p), reach)
