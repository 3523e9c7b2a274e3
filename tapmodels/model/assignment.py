"""A declared problem as bare arrays and formulas, which is all that a method sees."""

from __future__ import annotations

import re
import shlex
from collections.abc import Hashable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from tapmodels.model.algebra.domain import Domain
from tapmodels.model.algebra.expressions import Expression, columns_of
from tapmodels.model.algebra.formula import Formula
from tapmodels.model.algebra.kinks import Kinks
from tapmodels.model.arrays import Flags, Floats, Ints
from tapmodels.model.classes import VehicleClass
from tapmodels.model.demand import Demand, Trips, trips_of
from tapmodels.model.errors import some
from tapmodels.model.limits import Limits
from tapmodels.model.links.values import filled
from tapmodels.model.network import Network, roads_of
from tapmodels.model.roads import Roads
from tapmodels.model.tables import labels

_PROHIBITIVE = 1e50  # a cost


@dataclass(frozen=True, eq=False)
class Declaration:
    """A problem as the user stated it. `declare` turns whatever was given into these types."""

    network: Network
    demand: Demand | tuple[VehicleClass, ...]
    cost: Expression
    toll: Expression
    limits: dict[Hashable, Expression]
    preload: Expression
    system_optimum: bool
    drop_unreachable: bool

    @property
    def roads(self) -> Roads:
        return roads_of(self.network)

    def unused_columns(self) -> dict[str, str]:
        """For "toll" and "preload", a note if the links have such a column and nothing uses it."""
        extra = [] if isinstance(self.demand, Demand) else [k.extra_cost for k in self.demand]
        used = columns_of(self.cost, self.toll, self.preload, *extra)
        links, notes = self.roads.table, {}
        for role, option in (("toll", "tolls"), ("preload", "preload")):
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


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs to be loaded, grouped by class (`kind`) and then by origin.

    `row` is each one's row in its class's demand table. `trips` are in car equivalents; where
    demand is elastic, they are those at free-flow costs.
    """

    origin: Ints
    destination: Ints
    trips: Floats
    row: Ints
    kind: Ints

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def origin_starts(self) -> Ints:
        """Where each origin's pairs of each class begin, and where the last end."""
        changes = (self.origin[1:] != self.origin[:-1]) | (self.kind[1:] != self.kind[:-1])
        return np.unique(np.concatenate([[0, len(self)], np.flatnonzero(changes) + 1]))

    @cached_property
    def mean_trips(self) -> float:
        return float(self.trips.mean()) if self.trips.any() else 1.0

    def take(self, chosen: Ints) -> Pairs:
        return Pairs(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def join(cls, parts: list[Pairs]) -> Pairs:
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, columns))


@dataclass(frozen=True, eq=False)
class Fleet:
    """The classes, and what each pays on each link beyond the choice cost that all share."""

    classes: tuple[VehicleClass, ...]
    named: bool  # false for the one class that a plain Demand becomes
    extra: Floats  # [class, link]: real costs
    surcharge: Floats  # those and the tolls in units of cost; infinite where a class is barred

    def __len__(self) -> int:
        return len(self.classes)

    @property
    def demands(self) -> list[Trips]:
        return [trips_of(kind.demand) for kind in self.classes]

    @property
    def pce(self) -> Floats:
        return np.array([kind.pce for kind in self.classes], dtype=np.float64)

    @property
    def value_of_time(self) -> Floats:
        return np.array([kind.value_of_time for kind in self.classes], dtype=np.float64)

    @cached_property
    def payable(self) -> Floats:
        """The surcharge with 0 on barred links, for sums over flows."""
        return np.where(np.isinf(self.surcharge), 0.0, self.surcharge)

    @property
    def bans(self) -> Floats:
        """The surcharge with 0 on open links."""
        return self.surcharge - self.payable

    @property
    def is_elastic(self) -> Flags:
        return np.array([demand.curve is not None for demand in self.demands])


@dataclass(frozen=True, eq=False)
class Assignment:
    """Find flows for `pairs` on which every used route has the least `choice_cost` + surcharge.

    That is `cost + toll` for a user equilibrium, and the marginal cost for a system optimum. Flows
    are in car equivalents and leave out the preload, which is inside the formulas.
    """

    given: Declaration
    fleet: Fleet
    pairs: Pairs
    cost: Formula
    toll: Formula
    choice_cost: Formula
    system_optimum: bool
    dropped: Pairs  # those without a route
    limits: Limits
    preload: Floats
    demand_curve: Formula | None  # each pair's trips at a cost; it may fall below zero

    @property
    def roads(self) -> Roads:
        return self.given.roads

    @property
    def has_objective(self) -> bool:
        return self.system_optimum or self.choice_cost.separable

    @property
    def links(self) -> int:
        return len(self.cost)

    @cached_property
    def domain(self) -> Domain | None:
        """The flows at which the choice cost holds, unless it holds for all."""
        return Domain.of(self.choice_cost)

    @cached_property
    def kinks(self) -> Kinks | None:
        """Where an optimum's marginal cost may jump."""
        kinks = Kinks.of(self.cost) if self.system_optimum else None
        # A maximum under a root, say, must stay as it is: a mixture of its parts could be negative.
        if kinks is None or Domain.of(kinks.mixed(np.full(kinks.scale.shape, 0.5))) is not None:
            return None
        return kinks

    def outside(self, flow: Floats) -> Flags:
        """The links whose flow is outside the domain of the choice cost."""
        return np.zeros(len(flow), np.bool_) if self.domain is None else self.domain.outside(flow)

    def lack_of_trips(self) -> str | None:
        """Why nothing is loaded, if nothing is."""
        if self.pairs.trips.any():
            return None
        causes = [
            "some stay within their zone" * any(each.intrazonal for each in self.fleet.demands),
            "some are unreachable" * bool(len(self.dropped)),
        ]
        return f"no trips are loaded: {' and '.join(filter(None, causes)) or 'there are none'}"

    def wanted(self, od_cost: Floats) -> Floats:
        """Each pair's trips at these costs."""
        if self.demand_curve is None:
            return self.pairs.trips
        return np.maximum(self.demand_curve(np.maximum(od_cost, 0.0)), 0.0)

    def fewest_trips(self) -> Floats:
        """Those that each pair makes at any cost."""
        return np.nan_to_num(self.wanted(np.full(len(self.pairs), _PROHIBITIVE)))

    def cost_that_leaves(self, trips: Floats, above: Floats) -> Floats:
        """The least cost at which each pair wants at most `trips`, by bisection up to `above`."""
        low, high = np.zeros(len(trips)), above
        for _ in range(80):
            middle = (low + high) / 2
            enough = self.wanted(middle) <= trips
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high


def locate_pairs(roads: Roads, demand: Trips, kind: int = 0, *, lenient: bool = False) -> Pairs:
    """The pairs of different nodes that have trips, or may come to, in the network's numbers.

    If `lenient`, a node that is not in the network is a zone without links, and has the number -1.
    """
    table, ids = demand.table, roads.topology.ids
    trips = table.frame["trips"].to_numpy()
    within = np.equal(*(table.frame[end].to_numpy() for end in table.ends))
    ends = []
    for name in table.ends:
        codes, named = labels(table.frame[name]).factorize()
        node = ids.get_indexer(named).astype(np.int32)[codes]
        lost = np.flatnonzero((node < 0) & (trips > 0) & ~within)
        if lost.size:
            unknown = named[np.unique(codes[lost])].tolist()
            cause = f"unknown {name} {some(map(repr, unknown), len(unknown))}: not in the network"
            if str(unknown[0]) in ids.astype(str):
                cause += ". One table has its ids as text, and the other as numbers"
                raise table.error(cause, lost[0])
            if not lenient:
                advice = (
                    "If such zones have no links, pass drop_unreachable=True (--drop-unreachable)"
                )
                raise table.error(f"{cause}. {advice}", lost[0])
        ends.append(node)
    origin, destination = ends
    may_come = (origin >= 0) & (destination >= 0) & (demand.curve is not None)
    rows = np.flatnonzero(((trips > 0) | may_come) & ~within)
    first_seen = labels(origin[rows]).factorize()[0]
    rows = rows[np.argsort(first_seen, kind="stable")]
    return Pairs(
        origin[rows], destination[rows], trips[rows], rows, np.full(len(rows), kind, np.int16)
    )
