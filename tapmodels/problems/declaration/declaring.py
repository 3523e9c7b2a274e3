"""From a declaration to an assignment, refusing bad input before any solving."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from tapmodels.model.algebra.binding import bind, constant, require_finite
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.parameters import Slot
from tapmodels.model.arrays import Flags
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.declaration import Declaration
from tapmodels.model.declared.fleet import Fleet, fleet_of
from tapmodels.model.declared.limits import bind_limits
from tapmodels.model.errors import InputError
from tapmodels.model.formulas.domain import Domain
from tapmodels.model.formulas.formula import Formula
from tapmodels.model.links.placing import with_value
from tapmodels.model.links.values import link_data
from tapmodels.problems.declaration.trips import loaded_pairs, with_trips_set

_LIGHT_FLOW = 1e-6  # a cost is tried here too, since it may be finite at zero flow alone
_BESIDE_A_COST = ("preload", "closed", "penalty")  # all else that decides the formula of a cost


def declare(given: Declaration, earlier: Assignment | None = None) -> Assignment:
    """`earlier` is the same problem at other values. Its unchanged parts are not made again."""
    links = given.graph.table

    def is_kept(*parts: str) -> bool:
        if earlier is None:
            return False
        return all(getattr(given, name) is getattr(earlier.given, name) for name in parts)

    old: Any = earlier
    preload = old.preload if is_kept("preload") else link_data(links, given.preload, "the preload")
    links.refuse(preload < 0, "the preload is negative")
    fleet = fleet_of(given)
    cost = old.cost if is_kept("cost", *_BESIDE_A_COST) else _checked(given, fleet, "cost")
    toll = old.toll if is_kept("toll", *_BESIDE_A_COST) else _checked(given, fleet, "toll")
    if given.system_optimum:
        choice_cost = cost.marginal()
    elif not fleet.shares_toll:
        choice_cost = cost
    elif is_kept("cost", "toll", *_BESIDE_A_COST):
        choice_cost = old.choice_cost
    else:
        choice_cost = _on_open_links(
            given.with_penalties(given.cost + given.toll), given, fleet.closed
        )
    is_same = is_kept("limits", "preload")
    limits = old.limits if is_same else bind_limits(given.limits, links, given.preload)

    free_flow = choice_cost(np.zeros(len(links)))
    if earlier is not None and np.array_equal(fleet.bans, earlier.fleet.bans):
        pairs, dropped = earlier.pairs, earlier.dropped
    else:
        pairs, dropped = loaded_pairs(given, fleet, free_flow)
    assignment = Assignment(
        given=given,
        fleet=fleet,
        pairs=pairs,
        cost=cost,
        toll=toll,
        choice_cost=choice_cost,
        system_optimum=given.system_optimum,
        dropped=dropped,
        limits=limits,
        preload=preload,
        demand_curve=None,
    )
    given.choice.require_support(assignment)
    return with_trips_set(assignment, free_flow, earlier)


def at(assignment: Assignment, values: Mapping[str, Any]) -> Assignment:
    """The assignment with a user's values for some of its parameters."""
    known, links = assignment.given.parameters, assignment.roads.table
    require_parameters(values, known)
    slots = {name: with_value(known[name], value, links) for name, value in values.items()}
    return at_slots(assignment, slots)


def at_slots(assignment: Assignment, slots: Mapping[str, Slot]) -> Assignment:
    return declare(assignment.given.at(slots), assignment)


def require_parameters(names: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    for name in names:
        if name in known:
            continue
        close = get_close_matches(str(name), known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"It has {', '.join(known) or 'none'}"
        raise InputError(f"the problem has no parameter {name!r}. {hint}")


def _checked(given: Declaration, fleet: Fleet, name: str) -> Formula:
    """The cost or the toll, which must be finite on an empty link and on a lightly loaded one."""
    expression = getattr(given, name)
    links = given.graph.table
    what = f"the {name}"
    if name == "cost":
        expression = given.with_penalties(expression)
    formula = _on_open_links(expression, given, fleet.closed)
    preload = constant(given.preload, links)
    if preload.any() and (domain := Domain.of(bind(expression, links))):
        links.refuse(domain.outside(preload), f"the preload is past the end of {what}")
    require_finite(expression, links, ~_is_finite(formula), what)
    return formula


def _on_open_links(expression: Expression, given: Declaration, closed: Flags) -> Formula:
    """A closed link need have no cost, as when its capacity is 0. It is then given a cost of 0."""
    formula = bind(expression, given.graph.table, given.preload)
    if not closed.any():
        return formula
    undefined = closed & ~_is_finite(formula)
    if not undefined.any():
        return formula
    # A formula names row k of its numbers "pk". Two rows are added: the mask, and zeros.
    numbers = np.vstack([formula.parameters, undefined, np.zeros(len(formula))])
    is_undefined = f"p{len(numbers) - 2}"
    zero = f"p{len(numbers) - 1}"
    return replace(formula, shape=("where", is_undefined, zero, formula.shape), parameters=numbers)


def _is_finite(formula: Formula) -> Flags:
    empty, light = (formula(np.full(len(formula), flow)) for flow in (0.0, _LIGHT_FLOW))
    return np.isfinite(empty) & np.isfinite(light)
