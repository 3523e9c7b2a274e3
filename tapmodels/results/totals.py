"""The value of any expression at some flows, and its derivatives with all else held still."""

from __future__ import annotations

from difflib import get_close_matches
from typing import Any

import numpy as np

from tapmodels.model.algebra.binding import Binding, binding, require_finite
from tapmodels.model.algebra.chain_rule import Derivatives
from tapmodels.model.algebra.expressions import Expression, is_scalar, operand, substituted
from tapmodels.model.algebra.functions import TOTALS
from tapmodels.model.algebra.parameters import Slot, leaf
from tapmodels.model.arrays import Floats
from tapmodels.model.classes import VehicleClass
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.declaration import Declaration
from tapmodels.model.declared.fleet import Fleet
from tapmodels.model.errors import InputError, Unsupported
from tapmodels.model.links.meanings import with_results
from tapmodels.model.turns.arcs import padded
from tapmodels.results.traffic import Traffic
from tapmodels.results.welfare import surplus_slope


def in_problem(given: Any, assignment: Assignment) -> Expression:
    """A user's expression, with the problem's parameters, and names for what a result holds."""
    declared = assignment.given
    found = []
    if assignment.system_optimum:
        found.append("marginal_cost")
    if len(assignment.limits):
        found.append("shadow_toll")
    found += vehicle_columns(assignment)
    names = {name: Expression("result", (), name) for name in found}
    return with_results(
        given, {"cost": declared.cost, "toll": declared.toll, **TOTALS, **names}, declared
    )


def one_total(given: Any, assignment: Assignment) -> Expression:
    """The same, for what is to be differentiated or optimised."""
    total = in_problem(given, assignment)
    if not is_scalar(total):
        if total.op == "col" and (close := get_close_matches(total.data, TOTALS, n=1)):
            raise InputError(f"{total.data} is not a total. Did you mean {close[0]}?")
        raise InputError(
            f"one number is needed, and {total!r} has one for each link. "
            "For their sum, write tm.total(...)"
        )
    if not total.varies and not total.parameters:
        raise InputError(
            f"{total!r} is a fixed number, which depends on no flow or parameter. "
            "Write tm.total_cost for result.total_cost, and tm.flow for a result's flows"
        )
    return total


def vehicle_columns(assignment: Assignment) -> dict[str, Floats]:
    """For each column of the link table that counts classes, the weight of each class's flow."""
    fleet = assignment.fleet
    if not fleet.named:
        return {}
    columns = {"vehicles": 1 / fleet.pce}
    for kind, own in zip(fleet.classes, np.eye(len(fleet)), strict=True):
        columns[f"flow_{kind.name}"] = own
        columns[f"vehicles_{kind.name}"] = own / fleet.pce
    return columns


def classes_of(total: Expression, fleet: Fleet) -> list[int]:
    """Those that a named total covers."""
    names = [kind.name for kind in fleet.classes]
    if total.data is None:
        return list(range(len(names)))
    if total.data not in names or not fleet.named:
        known = ", ".join(names) if fleet.named else "none"
        raise InputError(f"in {total!r}, there is no such vehicle class; the problem has {known}")
    return [names.index(total.data)]


def amount_of(name: str, given: Declaration, kind: VehicleClass) -> Expression:
    """What one vehicle on each link adds to a named total."""
    if name == "revenue":
        return given.toll * kind.toll_factor
    cost = given.cost + kind.extra_cost
    if name == "welfare":
        return given.with_penalties(-(cost * kind.value_of_time), -kind.value_of_time)
    return given.with_penalties(cost)


class Partials(Derivatives):
    """Derivatives by the parameters, by each class's link flows, and by each pair's trips."""

    def __init__(self, assignment: Assignment) -> None:
        super().__init__()
        self.by_flow = np.zeros((len(assignment.fleet), assignment.links))
        self.by_trips = np.zeros(len(assignment.pairs))


class Evaluator:
    """A total within an expression is worked out first, and then stands there as a parameter."""

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._assignment = traffic.assignment
        self._links = traffic.assignment.graph.table

    def number(self, total: Expression) -> float:
        return float(self.values(total)[0])

    def values(self, expression: Expression) -> Floats:
        """On each link. They must be finite, unless they are a total or the flows are at fault."""
        bound, _ = self._bound(expression)
        values = bound.formula(self._traffic.loaded)
        if not is_scalar(expression):
            closed = self._assignment.fleet.closed
            values = np.where(closed & ~np.isfinite(values), 0.0, values)
            if not self._traffic.outside.any():
                require_finite(expression, self._links, ~np.isfinite(values), "the expression")
        return values

    def partials(self, expression: Expression, weights: Floats | None = None) -> Partials:
        """Those of a weighted sum over links; by default, of an expression that is one number."""
        partials = Partials(self._assignment)
        if weights is None:
            weights = np.arange(len(self._links)) == 0
        self._add(partials, expression, weights.astype(np.float64))
        partials.by_flow[np.isinf(self._assignment.fleet.surcharge)] = 0.0
        return partials

    def _bound(self, expression: Expression) -> tuple[Binding, dict[str, Expression]]:
        """The formula, and the parts that stand in it under names that no user can give."""
        parts: dict[str, Expression] = {}

        def replacement(node: Expression) -> Expression | None:
            if node.op not in ("total", "result", *TOTALS):
                return None
            name = f"<{len(parts)}>"
            parts[name] = node
            if node.op != "result":
                return leaf(Slot(name, self._total(node)))
            every = np.arange(len(self._assignment.roads.table))
            return leaf(Slot(name, self._column(node.data)[every], every, every))

        plain = substituted(expression, replacement)
        return binding(plain, self._links, self._assignment.given.preload), parts

    def _total(self, node: Expression) -> float:
        if node.op == "total":
            return float(self.values(node.args[0]).sum())
        traffic = self._traffic
        classes = classes_of(node, self._assignment.fleet)
        if node.op == "welfare":
            return float(
                (traffic.class_gains * self._assignment.fleet.value_of_time)[classes].sum()
            )
        by_class = traffic.class_revenues if node.op == "revenue" else traffic.class_costs
        return float(by_class[classes].sum())

    def _column(self, name: str) -> Floats:
        assignment, point = self._assignment, self._traffic.point
        if name == "marginal_cost":
            return assignment.choice_cost(self._traffic.loaded)
        if name == "shadow_toll":
            return assignment.limits.charges(point.multipliers)
        return vehicle_columns(assignment)[name] @ point.flows

    def _add(self, partials: Partials, expression: Expression, weights: Floats) -> None:
        bound, parts = self._bound(expression)
        flow = self._traffic.loaded
        own = Derivatives()
        if bound.formula.shape != "p0":  # a lone parameter does not depend on flow
            partials.by_flow += bound.formula.gradient(flow, weights)
        own.add_formula(bound, flow, weights)
        for name, slopes in own.by_name.items():
            if name not in parts:
                partials.by_name[name] = partials.by_name.get(name, 0.0) + slopes
            elif parts[name].op == "result":
                self._add_column(partials, parts[name].data, slopes)
            elif parts[name].op == "total":
                self._add(partials, parts[name].args[0], np.full(len(flow), slopes[0]))
            else:
                for k in classes_of(parts[name], self._assignment.fleet):
                    self._add_named(partials, parts[name].op, k, slopes[0])

    def _add_column(self, partials: Partials, name: str, weights: Floats) -> None:
        by_class = vehicle_columns(self._assignment).get(name)
        if by_class is None:
            raise Unsupported(f"{name} can be evaluated, but not differentiated")
        partials.by_flow += np.outer(by_class, padded(weights, len(self._links)))

    def _add_named(self, partials: Partials, name: str, k: int, weight: float) -> None:
        """One class's part of a named total: its flow times an amount on each link."""
        given, kind = self._assignment.given, self._assignment.fleet.classes[k]
        amount = amount_of(name, given, kind)
        if name == "welfare":
            self._add_benefit(partials, k, weight)
            self._add_variety(partials, k, weight)
        partials.by_flow[k] += weight / kind.pce * self.values(amount)
        self._add(partials, amount, weight * self._traffic.vehicles[k])

    def _add_variety(self, partials: Partials, k: int, weight: float) -> None:
        """Under logit, one more trip on a route adds that route's cost above its pair's to it."""
        assignment, point = self._assignment, self._traffic.point
        if not (thetas := assignment.choice.thetas(assignment)):
            return
        fleet = assignment.fleet
        own = assignment.pairs.kind == k
        gained = self._traffic.variety[k]
        in_money = weight * fleet.value_of_time[k]
        partials.by_flow[k] += in_money / fleet.pce[k] * (point.paid + fleet.payable[k])
        partials.by_trips[own] -= in_money / fleet.pce[k] * point.shortest[own]
        partials.add_number(operand(fleet.classes[k].value_of_time), self._links, weight * gained)
        partials.add_number(thetas[k], self._links, -in_money * gained / self.number(thetas[k]))

    def _add_benefit(self, partials: Partials, k: int, weight: float) -> None:
        """One more trip is worth what it costs. A change of the curve changes the area under it."""
        traffic = self._traffic
        fleet = self._assignment.fleet
        pairs = self._assignment.pairs
        kind = fleet.classes[k]
        demand = fleet.demands[k]
        own = pairs.kind == k
        if demand.curve is None:
            return
        cost = traffic.point.shortest[own]
        in_money = weight * fleet.value_of_time[k]
        partials.by_trips[own] += in_money / kind.pce * cost
        if (value_of_time := operand(kind.value_of_time)).parameters:
            benefit = weight * traffic.by_class(traffic.finite_benefit)[k]
            partials.add_number(value_of_time, self._links, benefit)
        if demand.curve.parameters:
            bound = binding(demand.curve, demand.table)
            rows = pairs.row[own]
            curve = bound.formula.take(rows)

            def by_row(line: int) -> Floats:
                slopes = in_money * surplus_slope(
                    curve, cost, traffic.finite_surplus[own] / kind.pce, line
                )
                return np.bincount(rows, slopes, len(demand.table)).astype(np.float64)

            partials.add_rows(bound, by_row)
