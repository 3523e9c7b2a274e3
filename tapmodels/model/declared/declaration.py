"""A problem as the user stated it, with every part as an expression."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from tapmodels.model.algebra.expressions import Expression, columns_of
from tapmodels.model.algebra.parameters import Slot, with_slots
from tapmodels.model.classes import VehicleClass
from tapmodels.model.declared.choice import RouteChoice
from tapmodels.model.demand import Demand, trips_of, with_trips
from tapmodels.model.links.values import filled
from tapmodels.model.network import Network, roads_of
from tapmodels.model.roads import Roads
from tapmodels.model.tables import Table
from tapmodels.model.turns.arcs import Arcs, with_turns

# Gives a new expression for one whose values are for the rows of a table.
Change = Callable[[Expression, Table], Expression]

_ON_LINKS = ("cost", "toll", "preload", "closed")
_OF_A_CLASS = ("extra_cost", "barred", "value_of_time", "toll_factor", "theta")


@dataclass(frozen=True, eq=False)
class Declaration:
    """Arrays are in link order, and parameters are placed on the network."""

    network: Network
    demand: Demand | tuple[VehicleClass, ...]
    cost: Expression
    toll: Expression
    limits: dict[Hashable, Expression]
    preload: Expression
    closed: Expression
    penalty: Expression  # for the arcs of the graph that are not links
    choice: RouteChoice
    parameters: dict[str, Slot]
    system_optimum: bool
    drop_unreachable: bool

    @property
    def roads(self) -> Roads:
        return roads_of(self.network)

    @cached_property
    def graph(self) -> Roads:
        return self.roads.graph

    def with_penalties(self, on_links: Expression, factor: Any = None) -> Expression:
        """Some real cost on every arc: this on the links, and a multiple of each turn's penalty."""
        if not isinstance(self.graph.table, Arcs):
            return on_links
        return with_turns(on_links, self.penalty if factor is None else self.penalty * factor)

    @cached_property
    def classes(self) -> tuple[VehicleClass, ...]:
        """A plain demand counts as one class."""
        if isinstance(self.demand, Demand):
            return (VehicleClass("all", self.demand),)
        return self.demand

    @property
    def switches(self) -> frozenset[str]:
        """The parameters that open and close links."""
        return self.closed.parameters.union(*(kind.barred.parameters for kind in self.classes))

    def values(self) -> dict[str, float | pd.Series]:
        """Those of the parameters, as users get them."""
        return {name: slot.labelled(slot.value) for name, slot in self.parameters.items()}

    def expressions(self) -> list[Expression]:
        found: list[Expression] = []

        def note(expression: Expression, _: Table) -> Expression:
            found.append(expression)
            return expression

        self.mapped(note)
        return found

    def mapped(self, change: Change) -> Declaration:
        """With every expression changed. What has not changed is still the same object."""
        links = self.roads.table
        own: dict[str, Any] = {name: change(getattr(self, name), links) for name in _ON_LINKS}
        if self.roads.turns is not None:
            own["penalty"] = change(self.penalty, self.roads.turns.table)
        own["choice"] = self.choice.mapped(lambda expression: change(expression, links))
        limits = {name: change(limit, links) for name, limit in self.limits.items()}
        if all(limits[name] is self.limits[name] for name in limits):
            limits = self.limits
        demand: Demand | tuple[VehicleClass, ...]
        if isinstance(self.demand, Demand):
            demand = _mapped_demand(self.demand, change)
        else:
            demand = tuple(_mapped_class(kind, links, change) for kind in self.demand)
        return replace(self, demand=demand, limits=limits, **own)

    def at(self, slots: Mapping[str, Slot]) -> Declaration:
        """With other values of some parameters."""
        changed = self.mapped(lambda expression, _: with_slots(expression, slots))
        return replace(changed, parameters={**self.parameters, **slots})

    def unused_columns(self) -> dict[str, str]:
        """For "toll" and "preload", a note if the links have such a column and nothing uses it."""
        extra = [kind.extra_cost for kind in self.classes]
        used = columns_of(self.cost, self.toll, self.preload, *extra)
        links = self.roads.table
        notes = {}
        for role, option in (("toll", "tolls"), ("preload", "preload")):
            # The names that other tools give such a column, like VDF_toll or toll_auto.
            pattern = re.compile(rf"(vdf_?)?{role}(_?(auto|sov|car))?1?", re.IGNORECASE)
            names = [name for name in links.frame if pattern.fullmatch(str(name))]
            counts = {name: int(filled(links, name).sum()) for name in names}
            name = next((name for name in names if counts[name]), None)
            if name is None or used.intersection(names) or repr(getattr(self, role)) != "0":
                continue
            is_flag = links.frame[name].isin(["yes"]).any()
            value = f"PRICE * ({name} == 'yes')" if is_flag else name
            notes[role] = (
                f"the column {name} is not used, though it has values on {counts[name]:,} link(s). "
                f"To use it, pass {option}={value!r} (--{option} {shlex.quote(value)})"
            )
        return notes


def _mapped_demand(demand: Demand, change: Change) -> Demand:
    trips = trips_of(demand)
    curve = None if trips.curve is None else change(trips.curve, trips.table)
    scale = change(trips.scale, trips.table)
    if curve is trips.curve and scale is trips.scale:
        return demand
    return with_trips(replace(trips, curve=curve, scale=scale))


def _mapped_class(kind: VehicleClass, links: Table, change: Change) -> VehicleClass:
    own = {name: getattr(kind, name) for name in _OF_A_CLASS}
    new: dict[str, Any] = {
        name: change(value, links) for name, value in own.items() if isinstance(value, Expression)
    }
    new["demand"] = _mapped_demand(kind.demand, change)
    if all(value is getattr(kind, name) for name, value in new.items()):
        return kind
    return replace(kind, **new)
