"""Gravity demand for a public network that comes without a trip table."""

from __future__ import annotations

from numbers import Real

import numpy as np
import pandas as pd
from scipy import sparse

from instances.entries import CatalogueError, require_whole
from instances.gravity import gravity_trips

_DECAY_RANGE = (0.002, 2.0)  # per unit of free-flow time
_HALVINGS = 8  # of that range's logarithm, which finds the decay to within 3%
_VARIATION = 0.5  # the standard deviation of the logarithm of each random factor
# Congestion causes detours, so published flows show trips as longer than their shortest routes.
_DIRECTNESS = 0.95
_LEAST_TIME = 1e-9  # added to each link, since a zero in a sparse matrix may be read as no link
_ORIGINS_A_BATCH = 200  # bounds the memory, as each origin has a distance to every node
_MEAN_TIME = 15.0  # of a trip, where no published flows say otherwise


def synthetic_trips(
    links: pd.DataFrame, zones: int, flows: np.ndarray | None, trips: float | None, seed: int
) -> pd.DataFrame:
    """Seeded trips between the zones 1 to `zones`, falling off exponentially with free-flow time.

    With published `flows`, the trip ends are the flows on each zone's connectors, and trips are
    as long as those flows imply. Without them, `trips` must give the total.
    """
    require_whole(seed=(seed, 0))
    is_valid = isinstance(trips, Real) and 0 < trips < np.inf
    if not is_valid and (trips is not None or flows is None):
        raise CatalogueError(f"trips must be the total to generate, like 500_000; got {trips!r}")
    random = np.random.default_rng(seed)
    tail, head = (links[end].to_numpy() - 1 for end in ("from_node", "to_node"))
    time = links["free_flow_time"].to_numpy()
    ends = random.lognormal(0, _VARIATION, (2, zones))
    mean_time = _MEAN_TIME
    if flows is not None:
        ends = np.array([np.bincount(end, flows)[:zones] for end in (tail, head)])
        mean_time = float(flows @ time / ends[0].sum())
    apart = _skim(tail, head, time, zones)
    noise = random.lognormal(0, _VARIATION, apart.shape)
    low, high = np.log(_DECAY_RANGE)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        deterrence = noise * np.exp(-np.exp(middle) * apart)
        table = gravity_trips(ends[0], ends[1], deterrence, None, random)
        times = apart[table["origin"] - 1, table["destination"] - 1]
        if np.average(times, weights=table["trips"]) > _DIRECTNESS * mean_time:
            low = middle
        else:
            high = middle
    return table.assign(trips=table["trips"] * (trips or ends[0].sum()) / table["trips"].sum())


def _skim(tail: np.ndarray, head: np.ndarray, time: np.ndarray, zones: int) -> np.ndarray:
    """Free-flow times between zones. Links into a zone end at a copy of it, which bars passing."""
    from scipy.sparse.csgraph import dijkstra

    nodes = max(tail.max(), head.max()) + 1
    head = np.where(head < zones, nodes + head, head)
    arcs = pd.Series(time + _LEAST_TIME).groupby([tail, head]).min()
    places = tuple(arcs.index.get_level_values(k) for k in (0, 1))
    graph = sparse.csr_matrix((arcs.to_numpy(), places), (nodes + zones, nodes + zones))
    batches = np.array_split(np.arange(zones), zones // _ORIGINS_A_BATCH + 1)
    return np.vstack([dijkstra(graph, indices=batch)[:, nodes:].copy() for batch in batches])
