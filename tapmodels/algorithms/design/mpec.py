"""A design as one Pyomo model, with the equilibrium as its complementarity constraints."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from formulations import design as formulation
from formulations.data import Elastic
from tapmodels.algorithms.algebraic import models
from tapmodels.algorithms.algebraic.node_arc import Commodities
from tapmodels.algorithms.algebraic.pyomo_costs import link_function
from tapmodels.algorithms.algebraic.pyomo_parameters import Opened, entry_index
from tapmodels.model.algebra.binding import binding
from tapmodels.model.algebra.expressions import Expression, is_scalar, operand, substituted
from tapmodels.model.algebra.functions import TOTALS
from tapmodels.model.algebra.parameters import Slot, leaf
from tapmodels.model.design.choices import Bilevel
from tapmodels.model.links.matching import arc_labels
from tapmodels.results.totals import amount_of, classes_of, vehicle_columns
from tapmodels.results.welfare import finite_surplus


class Mpec(NamedTuple):
    model: Any
    commodities: Commodities
    variables: list[Any]  # one for each chosen value


def mpec(design: Bilevel) -> Mpec:
    """The model minimises, so an objective that is to be raised has its sign turned."""
    assignment = design.at(design.choices.declared)
    commodities = Commodities(assignment)
    chosen = _variables(design)
    opened = Opened(assignment, chosen)
    demand = models.pyomo_demand(assignment, opened)
    model = formulation.lower_level(
        opened.node_arc(commodities), link_function(opened.choice_cost()), demand
    )
    algebra = _Algebra(model, commodities, chosen, demand)
    labels = arc_labels(assignment.roads)
    rows: dict[Hashable, Any] = {}
    for each in design.constraints:
        excess = algebra.values(each.excess, each.rows.tolist())
        for link, value in zip(each.rows.tolist(), excess, strict=True):
            label = str(each.name) if each.links is None else (str(each.name), *labels[link])
            rows[label] = value == 0 if each.relation == "==" else value <= 0
    formulation.add_upper_level(model, design.sign * algebra.number(design.objective), rows)
    opened.attach(model)
    return Mpec(model, commodities, [each for own in chosen.values() for each in own.values()])


def _variables(design: Bilevel) -> dict[str, Any]:
    choices = design.choices
    variables = {}
    for slot in choices.slots:
        index = [] if slot.links is None else [entry_index(slot, design.assignment)]
        variables[slot.name] = own = pyo.Var(*index)
        own.construct()
        places = range(len(choices))[choices.places[slot.name]]
        for k, variable in zip(places, own.values(), strict=True):
            variable.domain = pyo.Binary if choices.is_binary[k] else pyo.Reals
            variable.bounds = choices.lower[k].item(), choices.upper[k].item()
            variable.value = choices.declared[k].item()
    return variables


class _Algebra:
    """Expressions in a model's variables. As in `Evaluator`, inner totals stand as parameters."""

    def __init__(
        self, model: Any, commodities: Commodities, chosen: dict[str, Any], demand: Elastic | None
    ) -> None:
        self._model, self._commodities = model, commodities
        self._chosen, self._demand = chosen, demand
        self._assignment = commodities.assignment
        self._flows = list(model.flow.values())

    def number(self, total: Expression) -> Any:
        return self.values(total, [0])[0]

    def values(self, expression: Expression, links: list[int] | None = None) -> list[Any]:
        assignment = self._assignment
        components = dict(self._chosen)
        every = np.arange(len(assignment.roads.table))

        def replacement(node: Expression) -> Expression | None:
            if node.op not in ("total", "result", *TOTALS):
                return None
            name = f"<{len(components)}>"
            components[name] = dict(enumerate(self._inner(node)[: len(every)]))
            return leaf(
                Slot(name, 0.0) if is_scalar(node) else Slot(name, 0.0 * every, every, every)
            )

        plain = substituted(expression, replacement)
        bound = binding(plain, assignment.graph.table, assignment.given.preload)
        value = link_function(Opened(assignment, components).formula(bound))
        return [
            value(link, self._flows)
            for link in (range(assignment.links) if links is None else links)
        ]

    def _inner(self, node: Expression) -> list[Any]:
        """A total's one value, or those of one of the result's columns."""
        if node.op == "total":
            return [pyo.quicksum(self.values(node.args[0]))]
        if node.op == "result":
            return self._class_flows(vehicle_columns(self._assignment)[node.data])
        return [sum(self._named(node.op, k) for k in classes_of(node, self._assignment.fleet))]

    def _class_flows(self, weights: np.ndarray) -> list[Any]:
        """On each link, a weighted sum of the classes' flows."""
        if len(weights) == 1:
            return [weights.item() * flow for flow in self._flows]
        by_arc = self._commodities.on_arcs(np.outer(weights, np.ones(len(self._flows))))
        return formulation.link_sums(self._model, self._commodities.data, by_arc)

    def _named(self, name: str, k: int) -> Any:
        assignment, fleet = self._assignment, self._assignment.fleet
        vehicles = self._class_flows(np.eye(len(fleet))[k] / fleet.pce)
        amounts = self.values(amount_of(name, assignment.given, fleet.classes[k]))
        total = pyo.quicksum(each * count for each, count in zip(amounts, vehicles, strict=True))
        if name != "welfare" or self._demand is None or not fleet.is_elastic[k]:
            return total
        assert assignment.demand_curve is not None
        own = np.flatnonzero(assignment.pairs.kind == k)
        known = finite_surplus(assignment.demand_curve.take(own), self._demand.cost[own]).sum()
        gained = formulation.benefit(
            self._model, self._commodities.data, self._demand, own.tolist()
        )
        value_of_time = self.number(operand(fleet.classes[k].value_of_time))
        return total + value_of_time / fleet.pce[k].item() * (gained + float(known))
