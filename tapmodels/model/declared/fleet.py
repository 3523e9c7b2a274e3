"""The vehicle classes of a declared problem, as arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.classes import VehicleClass, require_weight
from tapmodels.model.declared.declaration import Declaration
from tapmodels.model.demand import Demand, Trips, trips_of
from tapmodels.model.errors import Unsupported
from tapmodels.model.links.selection import is_marked
from tapmodels.model.links.values import link_data
from tapmodels.model.tables import Table
from tapmodels.model.turns.arcs import padded


@dataclass(frozen=True, eq=False)
class Fleet:
    """The classes, and what each pays on each link beyond the choice cost that all share."""

    classes: tuple[VehicleClass, ...]
    named: bool  # false for the one class that a plain Demand becomes
    extra: Floats  # [class, link]: real costs
    surcharge: Floats  # those and the tolls in units of cost; infinite where a class is barred
    value_of_time: Floats
    toll_factor: Floats
    closed: Flags  # the links that every class is barred from by the problem itself
    shares_toll: bool  # whether the toll weighs the same on all, and so is in the choice cost

    def __len__(self) -> int:
        return len(self.classes)

    @property
    def demands(self) -> list[Trips]:
        return [trips_of(kind.demand) for kind in self.classes]

    @cached_property
    def pce(self) -> Floats:
        return np.array([kind.pce for kind in self.classes], dtype=np.float64)

    @cached_property
    def payable(self) -> Floats:
        """The surcharge with 0 on barred links, for sums over flows."""
        return np.where(np.isinf(self.surcharge), 0.0, self.surcharge)

    @cached_property
    def bans(self) -> Floats:
        """The surcharge with 0 on open links."""
        return self.surcharge - self.payable

    @cached_property
    def is_elastic(self) -> Flags:
        return np.array([demand.curve is not None for demand in self.demands])


def fleet_of(given: Declaration) -> Fleet:
    classes = given.classes
    links = given.roads.table
    if given.system_optimum and any(kind.pce != 1 for kind in classes):
        raise Unsupported("a system optimum needs pce = 1: otherwise its total is far from convex")
    shares_toll = given.system_optimum or all(map(_pays_plain_toll, classes))
    if given.toll.varies and not shares_toll:
        raise Unsupported(
            "tolls that depend on flow need every value_of_time and toll_factor to be 1"
        )
    closed = is_marked(links, given.closed)
    barred = closed | np.array([is_marked(links, kind.barred) for kind in classes])
    extra = np.array([link_data(links, k.extra_cost, f"{k.name}'s extra cost") for k in classes])
    value_of_time = _weights(classes, "value_of_time", links)
    toll_factor = _weights(classes, "toll_factor", links)
    surcharge = extra
    if not shares_toll:
        toll = constant(given.toll, links)
        surcharge = extra + toll * toll_factor[:, None] / value_of_time[:, None]
    arcs = len(given.graph.table)
    return Fleet(
        classes=classes,
        named=not isinstance(given.demand, Demand),
        extra=padded(extra, arcs),
        surcharge=padded(np.where(barred, np.inf, surcharge), arcs),
        value_of_time=value_of_time,
        toll_factor=toll_factor,
        closed=padded(closed, arcs),
        shares_toll=shares_toll,
    )


def surcharges(given: Declaration, fleet: Fleet) -> list[Expression]:
    """Each class's row of `fleet.payable`, as an expression."""
    if fleet.shares_toll:
        return [kind.extra_cost for kind in fleet.classes]
    return [
        kind.extra_cost + given.toll * kind.toll_factor / kind.value_of_time
        for kind in fleet.classes
    ]


def _pays_plain_toll(kind: VehicleClass) -> bool:
    weights = kind.value_of_time, kind.toll_factor
    return all(not isinstance(weight, Expression) and weight == 1 for weight in weights)


def _weights(classes: tuple[VehicleClass, ...], field: str, links: Table) -> Floats:
    weights = [getattr(kind, field) for kind in classes]
    for k, weight in enumerate(weights):
        if isinstance(weight, Expression):
            weights[k] = float(constant(weight, links)[0])
            require_weight(classes[k].name, field, weights[k])
    return np.array(weights, dtype=np.float64)
