"""Gravity demand for a public network that comes without a trip table."""

from __future__ import annotations

from numbers import Real

import numpy as np
import pandas as pd
from scipy import sparse

from instances.entries import CatalogueError, require_whole
from instances.gravity import gravity_trips

_DECAY_RANGE = (0.002, 2.0)  # per unit of free-flow time
_HALVINGS = 8
_MEAN_TIME = 15.0  # of a trip, where no published flows say otherwise


def synthetic_trips(
    links: pd.DataFrame, zones: int, flows: np.ndarray | None, trips: float | None, seed: int
) -> pd.DataFrame:
    """Seeded trips between the zones 1 to `zones`, falling off exponentially with free-flow time.

    With published `flows`, the trip ends are the flows on each zone's connectors, and trips are
    as long as those flows imply. Without them, `trips` must give the total.
    """
    require_whole(seed=(seed, 0))
    if (trips is not None or flows is None) and not (
        isinstance(trips, Real) and 0 < trips < np.inf
    ):
        raise CatalogueError(f"trips must be the total to generate, like 500_000; got {trips!r}")
    random = np.random.default_rng(seed)
    tail, head = (links[end].to_numpy() - 1 for end in ("from_node", "to_node"))
    time = links["free_flow_time"].to_numpy()
    ends = random.lognormal(0, 0.5, (2, zones))
    mean_time = _MEAN_TIME
    if flows is not None:
        ends = np.array([np.bincount(end, flows)[:zones] for end in (tail, head)])
        mean_time = float(flows @ time / ends[0].sum())
    apart = _skim(tail, head, time, zones)
    noise = random.lognormal(0, 0.5, apart.shape)
    low, high = np.log(_DECAY_RANGE)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        table = gravity_trips(
            ends[0], ends[1], noise * np.exp(-np.exp(middle) * apart), None, random
        )
        length = np.average(
            apart[table["origin"] - 1, table["destination"] - 1], weights=table["trips"]
        )
        # Congestion sends trips round, so the flows show them as somewhat longer than they are.
        low, high = (middle, high) if length > 0.95 * mean_time else (low, middle)
    return table.assign(trips=table["trips"] * (trips or ends[0].sum()) / table["trips"].sum())


def _skim(tail: np.ndarray, head: np.ndarray, time: np.ndarray, zones: int) -> np.ndarray:
    """Free-flow times between zones. Links into a zone end at a copy of it, which bars passing."""
    from scipy.sparse.csgraph import dijkstra

    nodes = max(tail.max(), head.max()) + 1
    arcs = pd.Series(time + 1e-9).groupby([tail, np.where(head < zones, nodes + head, head)]).min()
    places = tuple(arcs.index.get_level_values(k) for k in (0, 1))
    graph = sparse.csr_matrix((arcs.to_numpy(), places), (nodes + zones, nodes + zones))
    batches = np.array_split(np.arange(zones), zones // 200 + 1)
    return np.vstack([dijkstra(graph, indices=batch)[:, nodes:].copy() for batch in batches])
