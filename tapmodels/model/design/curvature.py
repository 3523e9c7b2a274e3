"""How an expression of link data depends on the chosen values, by rules that never guess."""

from __future__ import annotations

from enum import Flag

import numpy as np

from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.parameters import with_slots
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.design.choices import Choices
from tapmodels.model.tables import Table

# The owner of a link is the place of the one chosen value that it depends on, or one of these.
NONE = -1
SEVERAL = -2

_HUGE = np.finfo(np.float64).max ** 0.5  # stands for an infinite bound; zero times it is zero


class Curve(Flag):
    """Affine is both convex and concave, so `a & b` is the curvature of a sum."""

    UNKNOWN = 0
    CONVEX = 1
    CONCAVE = 2
    AFFINE = 3

    @property
    def negated(self) -> Curve:
        return {Curve.CONVEX: Curve.CONCAVE, Curve.CONCAVE: Curve.CONVEX}.get(self, self)


class Dependence:
    """Answers questions about how expressions on these links depend on these choices."""

    def __init__(self, choices: Choices, links: Table) -> None:
        self._choices = choices
        self._links = links

    def names(self, node: Expression) -> frozenset[str]:
        """The chosen parameters in it."""
        return node.parameters.intersection(self._choices.places)

    def at(self, node: Expression, values: Floats) -> Floats:
        return constant(with_slots(node, self._choices.at(values)), self._links)

    def owners(self, node: Expression) -> Ints:
        """For each link, the one value that its entry may depend on; or NONE, or SEVERAL."""
        links = len(self._links)
        if not self.names(node):
            return np.full(links, NONE)
        if node.op == "parameter":
            entry = np.zeros(links, np.int64) if node.data.entry is None else node.data.entry
            return np.where(entry < 0, NONE, self._choices.places[node.data.name].start + entry)
        if node.op == "total":
            return np.full(links, SEVERAL)
        parts = [self.owners(arg) for arg in node.args]
        if node.op == "where" and not self.names(node.args[0]):
            return np.where(constant(node.args[0], self._links) != 0, *parts[1:])
        first = np.max(parts, axis=0)
        is_shared = np.any([(part != NONE) & (part != first) for part in parts], axis=0)
        owners = np.where(is_shared, SEVERAL, first)
        if node.op in ("*", "&"):  # a fixed factor of zero removes the dependence
            for factor in node.args:
                if not self.names(factor):
                    owners[constant(factor, self._links) == 0] = NONE
        return owners

    def is_multilinear(self, node: Expression) -> bool:
        """Whether it is affine in each value, while the others are held still."""
        if not self.names(node) or node.op == "parameter":
            return True
        names = [self.names(arg) for arg in node.args]
        if node.op == "*":
            is_allowed = names[0].isdisjoint(names[1])
        elif node.op == "/":
            is_allowed = not names[1]
        elif node.op == "where":
            is_allowed = not names[0]
        else:
            is_allowed = node.op in ("+", "-", "negative", "total")
        return is_allowed and all(map(self.is_multilinear, node.args))

    def curve(self, node: Expression) -> Curve:
        """What it is on every link, within the bounds."""
        if not self.names(node) or node.op == "parameter":
            return Curve.AFFINE
        op, args = node.op, node.args
        parts = [self.curve(arg) for arg in args]
        if op == "total":
            return parts[0]
        if op == "+":
            return parts[0] & parts[1]
        if op == "where" and not self.names(args[0]):
            return parts[1] & parts[2]
        if op == "negative":
            return parts[0].negated
        if op == "-":
            return parts[0] & parts[1].negated
        if op in ("*", "/") and not self.names(args[1]):
            return self._times(parts[0], args[0], args[1])
        if op == "*" and not self.names(args[0]):
            return self._times(parts[1], args[1], args[0])
        if op == "*" and parts[0] is Curve.AFFINE and repr(args[0]) == repr(args[1]):
            # A square, unless it holds "<array>": different arrays print the same.
            return Curve.CONVEX if "<" not in repr(args[0]) else Curve.UNKNOWN
        if op == "**" and parts[0] is Curve.AFFINE and not self.names(args[1]):
            return self._power(*args)
        if op in ("maximum", "exp", "softplus"):
            return Curve.CONVEX & parts[0] & parts[-1]
        if op in ("minimum", "sqrt", "log"):
            return Curve.CONCAVE & parts[0] & parts[-1]
        return Curve.CONVEX if op == "abs" and parts[0] is Curve.AFFINE else Curve.UNKNOWN

    def _times(self, curve: Curve, part: Expression, factor: Expression) -> Curve:
        values = constant(factor, self._links)[self.owners(part) != NONE]
        if curve is Curve.AFFINE or (values >= 0).all():
            return curve
        return curve.negated if (values <= 0).all() else Curve.UNKNOWN

    def _power(self, base: Expression, exponent: Expression) -> Curve:
        p = constant(exponent, self._links)
        if ((p > 0) & (p % 2 == 0)).all():
            return Curve.CONVEX
        if not (self.least(base) >= 0).all():
            return Curve.UNKNOWN
        if ((p >= 1) | (p <= 0)).all():
            return Curve.CONVEX
        return Curve.CONCAVE if ((p >= 0) & (p <= 1)).all() else Curve.UNKNOWN

    def least(self, affine: Expression) -> Floats:
        """On each link, within the bounds; NaN where it depends on several values."""
        at_lower = self.at(affine, np.clip(self._choices.lower, -_HUGE, _HUGE))
        at_upper = self.at(affine, np.clip(self._choices.upper, -_HUGE, _HUGE))
        return np.where(self.owners(affine) == SEVERAL, np.nan, np.minimum(at_lower, at_upper))
