"""From what a user gives a design to what its methods see."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.expressions import Expression, is_scalar, walk
from tapmodels.model.algebra.functions import where
from tapmodels.model.algebra.parameters import Slot, leaf, with_slots
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.limits import by_name, with_open_bounds
from tapmodels.model.design.choices import Bilevel, Choices, Constraint
from tapmodels.model.errors import InputError
from tapmodels.model.links.placing import slots_in, slots_of, values_for, with_value
from tapmodels.model.links.values import link_values, require_data
from tapmodels.model.sets import lowest_and_highest
from tapmodels.model.tables import Table
from tapmodels.problems.declaration.declaring import at_slots, require_parameters
from tapmodels.results.totals import in_problem, one_total

_RELATIONS = ("<=", ">=", "==")


def own_parameters(
    assignment: Assignment, choose: Any, objective: Any, subject_to: Any
) -> dict[str, Slot]:
    """Those that stand in a design, but not in its problem."""
    if not isinstance(choose, Mapping) or not choose:
        raise InputError("choose takes each parameter's bounds, as in {'toll': (0, 10)}")
    stated = [*choose, objective, *by_name(subject_to, "constraint").values()]
    slots = (
        slot for each in stated if isinstance(each, Expression) for slot in slots_of(each).values()
    )
    new = [leaf(slot) for slot in slots if slot.name not in assignment.given.parameters]
    return slots_in(new, assignment.roads.table)


def bilevel(
    assignment: Assignment, choose: Any, objective: Any, sign: float, subject_to: Any
) -> Bilevel:
    known, links = assignment.given.parameters, assignment.roads.table
    total = one_total(objective, assignment)
    constraints = tuple(
        _constraint(name, each, assignment)
        for name, each in by_name(subject_to, "constraint").items()
    )
    choices = _choices(choose, known, links)
    _require_effect(choices, assignment, [total, *(each.excess for each in constraints)])
    _require_divisors_to_keep_their_sign(choices, assignment)
    return Bilevel(assignment, at_slots, choices, total, sign, constraints)


def _choices(choose: Mapping[Any, Any], known: dict[str, Slot], links: Table) -> Choices:
    named = {key.data.name if _is_parameter(key) else key: each for key, each in choose.items()}
    require_parameters(named, known)
    parts = []
    for name, given in named.items():
        is_binary = isinstance(given, str) and given == "binary"
        if not is_binary and not (isinstance(given, tuple | list) and len(given) == 2):
            raise InputError(f"choose {name} from (lowest, highest), or 'binary'; not {given!r}")
        low, high = (0, 1) if is_binary else lowest_and_highest(given, f"the bounds of {name}")
        lower = _bound(known[name], -np.inf if low is None else low, links)
        upper = _bound(known[name], np.inf if high is None else high, links)
        if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            raise InputError(f"the bounds of {name} leave no room")
        parts.append((lower, upper, np.full(len(lower), is_binary)))
    lowest, highest, binary = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Choices(tuple(known[name] for name in named), lowest, highest, binary)


def _is_parameter(key: Any) -> bool:
    return isinstance(key, Expression) and key.op == "parameter"


def _bound(slot: Slot, given: Any, links: Table) -> Floats:
    """A number, values as `at` takes them, or an expression of link data."""
    if isinstance(given, Real):
        values = np.full(np.size(slot.value), float(given))
    elif slot.entry is None:
        raise InputError(f"a bound of {slot.name} must be a number or None, not {given!r}")
    elif isinstance(given, str | Expression):
        expression = link_values(links, given, "bound")
        require_data(expression, f"a bound of {slot.name}")
        values = constant(expression, links)[slot.first_links]
    else:
        values = values_for(replace(slot, value=slot.value * np.nan), given, links)
    if np.isnan(values).any():
        raise InputError(f"a bound of {slot.name} is missing (NaN), or is not given for every link")
    return values


def _constraint(name: Hashable, given: Any, assignment: Assignment) -> Constraint:
    links = assignment.roads.table
    if isinstance(given, Expression) and given.op in ("<=", ">="):
        given = with_open_bounds(given, links)
    relation = in_problem(given, assignment) if isinstance(given, str | Expression) else None
    if relation is None or relation.op not in _RELATIONS:
        raise InputError(
            f"a constraint compares two expressions by <=, >= or ==, as tm.revenue >= 5e4 does; "
            f"got {given!r}"
        )
    level, bound = relation.args
    if is_scalar(relation):
        return Constraint(name, level, relation.op, bound, None)
    is_bounded = np.ones(len(links), np.bool_)
    for side in relation.args:
        if not side.varies:
            is_bounded &= ~np.isinf(constant(side, links))
    on_links = [slot.entry >= 0 for slot in slots_of(relation).values() if slot.entry is not None]
    if on_links and not relation.varies:  # as in `added >= 10`, which is for the links of `added`
        is_bounded &= np.any(on_links, axis=0)
    if not is_bounded.all():
        level, bound = (where(is_bounded, side, 0) for side in relation.args)
    return Constraint(name, level, relation.op, bound, np.flatnonzero(is_bounded))


def _require_effect(choices: Choices, assignment: Assignment, upper: list[Expression]) -> None:
    given = assignment.given
    used = frozenset().union(*(each.parameters for each in (*given.expressions(), *upper)))
    for name, place in choices.places.items():
        if name not in used:
            raise InputError(f"{name} is in no cost, toll, demand, limit or objective")
        if name in given.switches and not choices.is_binary[place].all():
            raise InputError(f"{name} opens and closes links, so choose it as 'binary'")


def _require_divisors_to_keep_their_sign(choices: Choices, assignment: Assignment) -> None:
    """An even power hides a capacity below zero, and a search would then choose one."""
    links = assignment.given.roads.table
    for node in walk(assignment.given.cost):
        if node.op != "/" or node.args[1].varies or not node.args[1].parameters:
            continue
        divisor = node.args[1]
        at_lower = np.sign(constant(with_slots(divisor, choices.at(choices.lower)), links))
        at_upper = np.sign(constant(with_slots(divisor, choices.at(choices.upper)), links))
        cause = f"the cost divides by {divisor!r}, which the bounds let fall below zero"
        links.refuse(at_lower * at_upper < 0, cause)


def as_vector(design: Bilevel, given: Any, what: str) -> Floats:
    """The values of a result, or of a mapping from names. Those that it leaves out stay."""
    if not isinstance(given, Mapping):
        given = getattr(given, "values", None)
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a design's result, or a mapping from parameters' names")
    choices, links = design.choices, design.assignment.roads.table
    require_parameters(given, choices.places)
    values = {
        slot.name: with_value(slot, given.get(slot.name, slot.value), links).value
        for slot in choices.slots
    }
    return choices.joined(values)
