"""Parameters that stay open in a Pyomo model, as mutable `Param` objects or as variables.

The model is built as ever, from formulas and arrays. Where one of their numbers depends on an open
parameter, a Pyomo expression takes its place.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.data import NodeArc
from formulations.pyomo_tools import each, index
from tapmodels.algorithms.algebraic.node_arc import Commodities
from tapmodels.algorithms.algebraic.pyomo_costs import link_function, pyomo_function
from tapmodels.model.algebra.binding import Binding, binding, constant
from tapmodels.model.algebra.expressions import Expression, walk
from tapmodels.model.algebra.parameters import Slot
from tapmodels.model.algebra.printing import COMPARISONS, LOGICAL
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.declaration import Declaration
from tapmodels.model.declared.fleet import surcharges
from tapmodels.model.declared.limits import excess_of
from tapmodels.model.formulas.formula import Formula, stacked
from tapmodels.model.formulas.shapes import operation
from tapmodels.model.links.matching import link_labels
from tapmodels.model.tables import Table
from tapmodels.model.turns.arcs import Arcs, parts

Mixed = np.ndarray  # of numbers and Pyomo expressions


def structural(given: Declaration, *others: Expression) -> frozenset[str]:
    """The parameters that decide which variables and terms a model has. They cannot stay open."""
    nodes = [node for part in (*given.expressions(), *others) for node in walk(part)]
    conditions = [node.args[0] for node in nodes if node.op == "where"]
    conditions += [n for n in nodes if n.op in (*COMPARISONS, *LOGICAL) and not n.varies]
    factors = [factor for limit in given.limits.values() for factor in _factors_of_flows(limit)]
    return given.switches.union(*(node.parameters for node in (*conditions, *factors)))


def _factors_of_flows(limit: Expression) -> Iterator[Expression]:
    for node in walk(limit):
        if node.op in ("*", "/") and node.varies:
            yield from (arg for arg in node.args if not arg.varies)


def entry_index(slot: Slot, assignment: Assignment) -> Any:
    """A Pyomo set for a parameter's values: the label of each one's first link, or its group."""
    every = link_labels(assignment.roads)
    is_named = slot.links.names == [None]
    labels = slot.links.tolist() if is_named else [every[link] for link in slot.first_links]
    own = index(labels)
    own.construct()
    return own


def pyomo_parameters(assignment: Assignment) -> dict[str, Any]:
    """Those that cannot stay open are immutable, so that setting one is an error."""
    components = {}
    fixed = structural(assignment.given)
    for name, slot in assignment.given.parameters.items():
        sets = [] if slot.links is None else [entry_index(slot, assignment)]
        values = each(sets[0], slot.value.tolist()) if sets else slot.value
        components[name] = pyo.Param(
            *sets, initialize=values, mutable=name not in fixed, within=pyo.Reals
        )
        components[name].construct()
    return components


class Opened:
    """An assignment's formulas and arrays, with these components in the place of parameters."""

    def __init__(self, assignment: Assignment, components: dict[str, Any]) -> None:
        self._assignment, self._components = assignment, components
        self._links = assignment.graph.table
        self.names = frozenset(k for k, own in components.items() if getattr(own, "mutable", True))

    def attach(self, model: Any) -> dict[str, str]:
        """Put the components on a model, and return the names there of the open ones."""
        names = {}
        for name, component in self._components.items():
            names[name] = f"parameter_{name}" if hasattr(model, name) else name
            model.add_component(names[name], component)
        return {name: own for name, own in names.items() if name in self.names}

    def _is_open(self, node: Expression) -> bool:
        return not node.parameters.isdisjoint(self.names)

    def data(self, node: Expression, table: Table) -> Mixed:
        """What `constant` gives."""
        if not self._is_open(node):
            return constant(node, table).astype(object)
        if isinstance(table, Arcs):
            return np.concatenate([self.data(own, rows) for own, rows, _ in parts(node, table)])
        if node.op == "parameter":
            own = [*self._components[node.data.name].values(), 0.0]
            entry = np.zeros(len(table), int) if node.data.entry is None else node.data.entry
            return _mixed([own[place] for place in entry])
        operands = [self.data(arg, table) for arg in node.args]
        if node.op == "total":
            return _mixed([sum(operands[0])] * len(table))
        if node.op == "product":
            rows = node.data.tolil()
            terms = zip(rows.data, rows.rows, strict=True)
            return _mixed([sum(map(np.multiply, w, operands[0][links]), 0.0) for w, links in terms])
        if node.op == "where":
            return np.where(operands[0] != 0, *operands[1:])
        shape = operation(node.op, *(f"p{k}" for k in range(len(operands))))
        value = pyomo_function(Formula(shape, np.array(operands)))
        return _mixed([value(row, 0.0) for row in range(len(table))])

    def formula(self, bound: Binding) -> Formula:
        numbers = bound.formula.parameters.astype(object)
        for line in bound.lines:
            if self._is_open(line.source):
                numbers[line.number, line.rows] = self.data(line.source, line.table)
        return replace(bound.formula, parameters=numbers)

    def choice_cost(self) -> Formula:
        if not self.names:
            return self._assignment.choice_cost
        return self.formula(self._assignment.choice_binding())

    def cost(self) -> Formula:
        """That of a system optimum, whose choice cost is made from the same numbers."""
        bound = self._assignment.choice_binding()
        return self.formula(bound._replace(formula=self._assignment.cost))

    def thetas(self) -> Mixed:
        assignment = self._assignment
        thetas = assignment.choice.thetas(assignment)
        return _mixed([self.data(theta, assignment.roads.table)[0] for theta in thetas])

    def demand_curve(self) -> Formula:
        fleet, pairs = self._assignment.fleet, self._assignment.pairs
        curves = []
        for k, demand in enumerate(fleet.demands):
            curve = self.formula(binding(fleet.pce[k] * demand.wanted, demand.table))
            curves.append(curve.take(pairs.row[pairs.kind == k]))
        return stacked(curves)

    def node_arc(self, commodities: Commodities) -> NodeArc:
        """The data, without the bounds that hold only at the parameters' present values."""
        assignment, data = self._assignment, commodities.data
        if not self.names:
            return data
        by_class = surcharges(assignment.given, assignment.fleet)
        data = replace(
            data,
            arc_cost=commodities.on_arcs(np.array([self.data(s, self._links) for s in by_class])),
            limit_bound=self._limit_bounds(),
        )
        if any(self._is_open(line.source) for line in assignment.choice_binding().lines):
            data = replace(data, most_flow=np.full(assignment.links, np.inf))
        is_elastic = assignment.demand_curve is not None
        if is_elastic or any(self._is_open(own.wanted) for own in assignment.fleet.demands):
            data = replace(data, ceiling=np.full(len(data.ceiling), np.inf))
            if not is_elastic:
                trips = pyomo_function(self.demand_curve())
                data = replace(data, trips=_mixed([trips(k, 0.0) for k in range(len(data.pairs))]))
        return data

    def _limit_bounds(self) -> Mixed:
        given, limits = self._assignment.given, self._assignment.limits
        bounds = limits.bound.astype(object)
        empty = [0.0] * len(self._links)
        for name, limit in given.limits.items():
            if self._is_open(limit) or self._is_open(given.preload):
                bound = binding(excess_of(limit, given.roads.table), self._links, given.preload)
                excess = link_function(self.formula(bound))
                for row in (row for row, own in enumerate(limits.names) if own == name):
                    links = range(len(empty)) if limits.link[row] < 0 else [limits.link[row]]
                    bounds[row] = -sum(excess(link, empty) for link in links)
        return bounds


def _mixed(items: list[Any]) -> Mixed:
    """NumPy would look inside Pyomo's objects, were they given to `array`."""
    return np.fromiter(items, object, len(items))
