"""The pairs of nodes that a problem loads, in the network's own numbers."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.demand import Trips
from tapmodels.model.errors import some
from tapmodels.model.roads import Roads
from tapmodels.model.tables import labels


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


def locate_pairs(roads: Roads, demand: Trips, kind: int = 0, *, lenient: bool = False) -> Pairs:
    """The pairs of different nodes that have trips, or may come to, in the network's numbers.

    If `lenient`, a node that is not in the network is a zone without links, and has the number -1.
    """
    table = demand.table
    ids = roads.topology.ids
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
