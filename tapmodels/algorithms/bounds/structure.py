"""Whether a design has the form for which bounds can be proved, and its parts if so.

The objective must be a positive multiple of the social cost, plus a convex outlay in the chosen
values alone. The social cost is the total cost, less the benefit of any elastic trips. A value may
set tolls, open and close links, or add to a capacity c in a cost g(flow / c). If flow times g is
convex in the flow, it is then convex in the flow and c together.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tapmodels.kernels.choice.wardrop import Wardrop
from tapmodels.model.algebra.binding import binding, constant
from tapmodels.model.algebra.expressions import Expression, is_zero, operand, substituted, walk
from tapmodels.model.algebra.functions import flow, total
from tapmodels.model.arrays import Flags, Floats, Ints
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.design.choices import Bilevel
from tapmodels.model.design.curvature import NONE, SEVERAL, Curve, Dependence
from tapmodels.model.design.linear import LinearRows
from tapmodels.model.errors import Unsupported
from tapmodels.model.formulas.formula import Formula
from tapmodels.model.turns.arcs import padded

if TYPE_CHECKING:
    from tapmodels.model.formulas.terms import Term


class Switches(NamedTuple):
    """Link a is closed if values[owner[a]] is 0 and `when_off`, or 1 and `when_on`."""

    owner: Ints
    when_off: Flags
    when_on: Flags

    def surely_closed(self, lower: Floats, upper: Floats) -> Flags:
        can_be_off, can_be_on = lower[self.owner] == 0, upper[self.owner] == 1
        by_value = (self.when_off | ~can_be_off) & (self.when_on | ~can_be_on)
        return np.where(self.owner < 0, self.when_off, by_value)


class Capacities(NamedTuple):
    """Line `line` of the cost's numbers is fixed + rate * values[owner]."""

    line: int
    owner: Ints
    fixed: Floats
    rate: Floats

    def at(self, values: Floats) -> Floats:
        return self.fixed + self.rate * np.where(self.rate == 0, 0.0, values[self.owner])

    def gathered(self, by_link: Floats, count: int) -> Floats:
        """The sum for each value, over its links."""
        own = self.owner >= 0
        return np.bincount(self.owner[own], by_link[own], count).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Structure:
    design: Bilevel
    weight: float  # of the social cost
    outlay: Expression
    switches: Switches
    capacities: Capacities | None
    is_switch: Flags
    is_capacity: Flags
    is_toll: Flags

    @classmethod
    def of(cls, design: Bilevel) -> Structure:
        """Raises `Unsupported`, with the reason, if not even the system optimum is a bound."""
        assignment, choices = design.assignment, design.choices
        given = assignment.given
        dependence = Dependence(choices, assignment.roads.table)
        weight, outlay = _objective(design, dependence)
        _require_plain_travellers(assignment, dependence)
        in_closed, in_cost, in_toll = (
            dependence.names(each) for each in (given.closed, given.cost, given.toll)
        )
        if shared := in_closed & in_cost:
            raise Unsupported(f"{min(shared)} both closes links and stands in the cost")
        capacities = _capacities(assignment, dependence, len(choices)) if in_cost else None
        _require_convex(assignment)
        is_switch, is_capacity, is_toll = (
            choices.joined(dict.fromkeys(names, np.ones(1))) > 0
            for names in (in_closed, in_cost, in_toll)
        )
        if not choices.is_binary[is_switch].all():
            raise Unsupported("a parameter that closes links must be chosen as 'binary'")
        switches = _switches(assignment, dependence, len(choices))
        return cls(design, weight, outlay, switches, capacities, is_switch, is_capacity, is_toll)

    def require_closable(self) -> None:
        """Raise unless the bounds of a box come together as the box shrinks to a point."""
        design, assignment = self.design, self.design.assignment
        dependence = Dependence(design.choices, assignment.roads.table)
        if not np.isfinite([design.choices.lower, design.choices.upper]).all():
            raise Unsupported("it needs a finite lowest and highest value for each parameter")
        if len(assignment.limits):
            raise Unsupported("its bounds leave out limits on flows")
        if assignment.given.toll.varies or not dependence.is_multilinear(assignment.given.toll):
            raise Unsupported("the toll must be linear in each parameter, and not depend on flow")
        if (self.is_toll & self.is_capacity).any():
            raise Unsupported("one parameter stands in both the cost and the toll")
        linear = set(LinearRows.of(design).source.tolist())
        for row, (constraint, _) in enumerate(design.rows):
            if row not in linear:
                raise Unsupported(f"{constraint.name} is not linear in the chosen parameters alone")


def _objective(design: Bilevel, dependence: Dependence) -> tuple[float, Expression]:
    """The objective as a multiple of the social cost, and an outlay that no flow changes."""
    assignment = design.assignment
    weight = 0.0
    outlay = operand(0)
    for factor, term in _terms(design.objective, design.sign, design, dependence):
        if not term.varies:
            outlay = outlay + factor * term
        else:
            weight += factor * _in_social_cost(term, assignment)
    if not weight > 0:
        raise Unsupported("the objective must lower the total cost, or raise welfare")
    if Curve.CONVEX not in dependence.curve(outlay):
        raise Unsupported("the objective's own cost of the parameters is not seen to be convex")
    return weight, outlay


def _terms(
    node: Expression, factor: float, design: Bilevel, dependence: Dependence
) -> Iterator[tuple[float, Expression]]:
    """A total as a sum of multiples."""
    op, args = node.op, node.args
    is_fixed = [not arg.varies and not dependence.names(arg) for arg in args]
    if node.varies and op in ("+", "-", "negative"):
        if op != "negative":
            yield from _terms(args[0], factor, design, dependence)
        yield from _terms(args[-1], factor if op == "+" else -factor, design, dependence)
    elif node.varies and ((op == "*" and any(is_fixed)) or (op == "/" and is_fixed[1])):
        number = constant(args[is_fixed.index(True)], design.assignment.roads.table)[0]
        scaled = factor * number if op == "*" else factor / number
        yield from _terms(args[is_fixed.index(False)], float(scaled), design, dependence)
    else:
        yield factor, node


def _in_social_cost(term: Expression, assignment: Assignment) -> float:
    """The multiple of the social cost that a term is."""
    fleet, cost = assignment.fleet, assignment.given.cost
    if term.op == "welfare" and term.data is None:
        if np.ptp(fleet.value_of_time):
            raise Unsupported("welfare is not convex where classes differ in their value of time")
        return -float(fleet.value_of_time[0])
    is_total_cost = term.op == "total_cost" and term.data is None
    has_more = (
        assignment.preload.any() or fleet.extra.any() or not is_zero(assignment.given.penalty)
    )
    if not has_more and "<" not in repr(cost):
        is_total_cost |= repr(term) in (repr(total(flow * cost)), repr(total(cost * flow)))
    if not is_total_cost:
        raise Unsupported(f"it has no bound for {term!r}, only for total_cost and welfare")
    if assignment.demand_curve is not None:
        raise Unsupported("with elastic demand it has a bound for welfare, and not for total_cost")
    return 1.0


def _require_plain_travellers(assignment: Assignment, dependence: Dependence) -> None:
    given = assignment.given
    nothing = operand(0)
    if not assignment.cost.separable:
        raise Unsupported("costs that depend on other links' flows need not be convex")
    if not isinstance(assignment.choice, Wardrop) or assignment.system_optimum:
        raise Unsupported("it is for a UserEquilibrium, and not for logit or a system optimum")
    if (assignment.fleet.pce != 1).any():
        raise Unsupported("it is for classes in which every pce is 1")
    if len(assignment.dropped) and dependence.names(given.closed):
        raise Unsupported("trips are dropped as unreachable, and a new link could bring them back")
    others = replace(given, cost=nothing, toll=nothing, closed=nothing, limits={}).expressions()
    if elsewhere := frozenset().union(*map(dependence.names, others)):
        raise Unsupported(f"{min(elsewhere)} is not a toll, a capacity or a closure")


def _switches(assignment: Assignment, dependence: Dependence, count: int) -> Switches:
    closed = assignment.given.closed
    owner = dependence.owners(closed)
    if (owner == SEVERAL).any():
        raise Unsupported("whether a link is closed must depend on one value at most")
    when_off, when_on = (dependence.at(closed, np.full(count, end)) == 1 for end in (0.0, 1.0))
    arcs = assignment.links
    return Switches(padded(owner, arcs, NONE), padded(when_off, arcs), padded(when_on, arcs))


def _capacities(assignment: Assignment, dependence: Dependence, count: int) -> Capacities:
    given, links = assignment.given, assignment.roads.table
    bound = binding(given.cost, links, given.preload)
    lines = [line for line in bound.lines if dependence.names(line.source)]
    divisor = lines[0].source

    def without_ratio(node: Expression) -> Expression | None:
        if node.op != "/" or not dependence.names(node.args[1]) or node.args[1].varies:
            return None
        return operand(0) if node.args[0].op == "flow" else None

    rest = substituted(given.cost, without_ratio)
    is_ratio = len(lines) == 1 and not rest.varies and not dependence.names(rest)
    is_ratio &= not any(node.op == "derivative" for node in walk(rest))
    if not is_ratio or assignment.preload.any() or dependence.curve(divisor) is not Curve.AFFINE:
        raise Unsupported(
            f"{min(dependence.names(given.cost))} is in the cost, which is convex in it only as a "
            "function of flow / capacity, with a capacity that is linear in it and no preload"
        )
    if not (dependence.least(divisor) > 0).all():
        raise Unsupported(f"on each link, {divisor!r} must stay positive and hold one chosen value")
    fixed, raised = (dependence.at(divisor, np.full(count, end)) for end in (0.0, 1.0))
    owner = dependence.owners(divisor)
    arcs = assignment.links
    return Capacities(
        lines[0].number,
        padded(owner, arcs, NONE),
        padded(fixed, arcs, 1),
        padded(raised - fixed, arcs),
    )


def _require_convex(assignment: Assignment) -> None:
    bad = ~_has_convex_total(assignment.cost)
    if bad.any() or assignment.domain is not None:
        links = assignment.graph.table.describe(np.flatnonzero(bad if bad.any() else ~bad))
        raise Unsupported(f"the cost is not seen to rise, with a convex total, on {links}")


def _has_convex_total(cost: Formula) -> Flags:
    """Where the cost is a sum of rising powers, and of a convex part that begins by rising."""
    from tapmodels.model.formulas.terms import decompose

    is_known = np.ones(len(cost), np.bool_)
    first_slope = np.zeros(len(cost))
    for term in decompose(cost):
        with np.errstate(all="ignore"):
            fits, slope = _convexity(term)
        is_absent = term.coefficient == 0
        is_known &= is_absent | fits
        first_slope += np.where(is_absent, 0.0, slope)
    return is_known & (first_slope >= 0)


def _convexity(term: Term) -> tuple[Flags | bool, Floats | float]:
    """Where a term c f(a x + b) has a known convex total, and a lower bound on its slope at 0."""
    c, a, b, p = term.coefficient, term.scale, term.shift, term.p
    if term.kind == "power":
        is_rising = (c > 0) & (a > 0) & (b >= 0) & (p > 0)
        return (p == 0) | (p == 1) | is_rising, np.where(p == 1, c * a, 0.0)
    if term.kind == "hinge":
        return (c > 0) & (a > 0) & (p >= 1), 0.0
    if term.kind == "exp":
        return c > 0, c * a * np.exp(b)
    if term.kind == "hyperbola":
        return c > 0, c * a * b / np.sqrt(b**2 + p)
    return False, 0.0
