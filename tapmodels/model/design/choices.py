"""A design as its methods see it: the numbers to choose, what for, and under what constraints."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tapmodels.model.algebra.expressions import Expression, walk
from tapmodels.model.algebra.parameters import Slot
from tapmodels.model.arrays import Flags, Floats, Ints
from tapmodels.model.declared.assignment import Assignment


@dataclass(frozen=True, eq=False)
class Choices:
    """The values of some parameters, end to end in one vector."""

    slots: tuple[Slot, ...]
    lower: Floats
    upper: Floats
    is_binary: Flags

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each parameter's values are in the vector."""
        ends = np.cumsum([0, *(np.size(slot.value) for slot in self.slots)]).tolist()
        return {slot.name: slice(*ends[k : k + 2]) for k, slot in enumerate(self.slots)}

    @property
    def declared(self) -> Floats:
        """The allowed values that are nearest to the parameters' own."""
        return self.nearest(np.concatenate([np.ravel(slot.value) for slot in self.slots]))

    def nearest(self, values: Floats) -> Floats:
        values = np.clip(values, self.lower, self.upper)
        return np.where(self.is_binary, np.rint(values), values)

    def at(self, values: Floats) -> dict[str, Slot]:
        slots = {}
        for slot in self.slots:
            own = values[self.places[slot.name]]
            slots[slot.name] = replace(slot, value=own[0] if slot.links is None else own.copy())
        return slots

    def joined(self, by_name: Mapping[str, Floats]) -> Floats:
        """One vector from an array for each parameter. One that is left out has zeros."""
        vector = np.zeros(len(self))
        for name, place in self.places.items():
            vector[place] = by_name.get(name, 0.0)
        return vector


@dataclass(frozen=True, eq=False)
class Constraint:
    """level <= bound, level >= bound or level == bound; for a total, or on each of some links."""

    name: Hashable
    level: Expression
    relation: str
    bound: Expression
    links: Ints | None

    @property
    def rows(self) -> Ints:
        """Where its values are among those of all links. A total has the same on each."""
        return np.zeros(1, np.int64) if self.links is None else self.links

    @cached_property
    def excess(self) -> Expression:
        """What must not be above zero."""
        return self.bound - self.level if self.relation == ">=" else self.level - self.bound


@dataclass(frozen=True, eq=False)
class Bilevel:
    """Lower `sign` times the objective, at the equilibrium that the chosen values give."""

    assignment: Assignment
    redeclare: Callable[[Assignment, Mapping[str, Slot]], Assignment]
    choices: Choices
    objective: Expression
    sign: float
    constraints: tuple[Constraint, ...] = ()

    def at(self, values: Floats, earlier: Assignment | None = None) -> Assignment:
        """The equilibrium problem. Only what differs from an `earlier` one is made again."""
        earlier = earlier or self.assignment
        known = earlier.given.parameters
        changed = {
            name: slot
            for name, slot in self.choices.at(values).items()
            if name in known and not np.array_equal(slot.value, known[name].value)
        }
        return self.redeclare(earlier, changed) if changed else earlier

    @cached_property
    def rows(self) -> list[tuple[Constraint, int]]:
        """Every row of every constraint, with its link."""
        return [(each, row) for each in self.constraints for row in each.rows.tolist()]

    @cached_property
    def is_equation(self) -> Flags:
        return np.array([each.relation == "==" for each, _ in self.rows], np.bool_)

    @cached_property
    def is_on_flows(self) -> Flags:
        """The rows that depend on the equilibrium, and not on the chosen values alone."""
        return np.array([each.excess.varies for each, _ in self.rows], np.bool_)

    @property
    def may_be_unbounded(self) -> bool:
        """Flows are bounded, and so is an objective that sees nothing else."""
        chosen = self.choices.places.keys()
        given = self.assignment.given
        totals = {node.op for node in walk(self.objective)}
        if "revenue" in totals or not self.objective.parameters.isdisjoint(chosen):
            return True
        # The cost takes the toll's place, so that this lists every expression but the toll.
        all_but_toll = replace(given, toll=given.cost).expressions()
        return any(not each.parameters.isdisjoint(chosen) for each in all_but_toll)
