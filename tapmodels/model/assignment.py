"""A declared problem as bare arrays and formulas, which is all that a method sees."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.demand import Demand
from tapmodels.model.errors import some
from tapmodels.model.formula import Formula
from tapmodels.model.limits import Limits
from tapmodels.model.network import Network
from tapmodels.model.tables import labels


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs to be loaded, grouped by origin. `row` is each one's row in the demand table."""

    origin: Ints
    destination: Ints
    trips: Floats
    row: Ints

    def __len__(self) -> int:
        return len(self.row)

    def origin_starts(self) -> Ints:
        """Where each origin's pairs begin, and where the last end."""
        return np.append(np.flatnonzero(np.diff(self.origin, prepend=-1)), len(self))

    def take(self, chosen: Ints) -> Pairs:
        return Pairs(
            self.origin[chosen], self.destination[chosen], self.trips[chosen], self.row[chosen]
        )


@dataclass(frozen=True, eq=False)
class Assignment:
    """Find flows for `pairs` on which every used route has the least `choice_cost`.

    That is `cost + toll` for a user equilibrium, and the marginal cost for a system optimum.
    """

    network: Network
    demand: Demand
    pairs: Pairs
    cost: Formula
    toll: Formula
    choice_cost: Formula
    system_optimum: bool
    dropped: Pairs  # those without a route
    limits: Limits

    @property
    def has_objective(self) -> bool:
        return self.system_optimum or self.choice_cost.separable

    @property
    def links(self) -> int:
        return len(self.cost)


def locate_pairs(network: Network, demand: Demand) -> Pairs:
    """The pairs with trips between two different nodes, in the network's numbering."""
    table, ids = demand._table, network._topology.ids
    trips = table.frame["trips"].to_numpy()
    ends = []
    for name in table.ends:
        codes, named = labels(table.frame[name]).factorize()
        node = ids.get_indexer(named).astype(np.int32)[codes]
        lost = np.flatnonzero((node < 0) & (trips > 0))
        if lost.size:
            unknown = named[np.unique(codes[lost])].tolist()
            cause = f"unknown {name} {some(map(repr, unknown), len(unknown))}: not in the network"
            if str(unknown[0]) in ids.astype(str):
                cause += ". One table has its ids as text, and the other as numbers"
            raise table.error(cause, lost[0])
        ends.append(node)
    origin, destination = ends
    rows = np.flatnonzero((trips > 0) & (origin != destination))
    first_seen = labels(origin[rows]).factorize()[0]
    rows = rows[np.argsort(first_seen, kind="stable")]
    return Pairs(origin[rows], destination[rows], trips[rows], rows)
