"""Names that may mean a user's column or one of our results, such as `toll` in an objective."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.functions import col, toll
from tapmodels.model.algebra.parameters import leaf
from tapmodels.model.algebra.parsing import parse
from tapmodels.model.declared.declaration import Declaration
from tapmodels.model.errors import InputError, warn
from tapmodels.model.links.placing import slots_in, slots_of, with_names_resolved
from tapmodels.model.links.values import filled, link_values


def with_results(given: Any, results: Mapping[str, Expression], problem: Declaration) -> Expression:
    """A user's expression, with our results in the place of the names that mean them.

    `tm.toll` and a bare name in text mean the result. `col(name)` is the user's column, unless
    there is none or it is empty. Within the problem's own cost, a name is what it was there.
    A parameter has the value that the problem has for its name, if it has one.
    """
    links = problem.roads.table
    slots = problem.parameters
    bare = {name: col(name) for name in results}
    if isinstance(given, str):
        expression = parse(given, {name: leaf(slot) for name, slot in slots.items()} | bare)
    else:
        expression = link_values(links, given, "value")
    undeclared = [leaf(slot) for name, slot in slots_of(expression).items() if name not in slots]
    costs = {repr(cost) for cost in (problem.cost, problem.network.cost) if cost.args}

    def resolved(node: Expression) -> Expression:
        if node.args:
            kept = repr(node) in costs
            return node if kept else Expression(node.op, tuple(map(resolved, node.args)))
        if node.op != "col" or node.data not in results:
            return node
        name = node.data
        if node is bare[name] and name in slots and repr(results[name]) != name:
            raise InputError(
                f"in {given!r}, {name} may be the result's or your parameter. "
                "Rename the parameter, or write the expression with objects"
            )
        if node is toll or not filled(links, name).any():
            return results[name]
        if node is not bare[name]:
            return node
        if repr(problem.toll) != name:  # else the two are the same
            warn(f"in {given!r}, {name} is that of the result; your column is col({name!r})")
        return results[name]

    return with_names_resolved(resolved(expression), links, slots_in(undeclared, links) | slots)
