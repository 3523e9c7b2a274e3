"""Where to draw the nodes."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tapmodels.model.arrays import Floats
from tapmodels.model.network import Network

_PIVOTS = 60
_SMALL = 150  # nodes


def node_places(network: Network) -> Floats:
    """The network's coordinates, or else a layout in which distance follows the count of links."""
    places = network._coordinates()
    if places is None:
        return _laid_out(network)
    if (np.nanmax(np.abs(places), axis=0) <= [180, 90]).all() and np.nanmax(
        np.ptp(places, axis=0)
    ) < 3:
        return places * [np.cos(np.radians(np.nanmean(places[:, 1]))), 1]  # degrees
    return places


def _laid_out(network: Network) -> Floats:
    """Multidimensional scaling on the distances to a few far-flung nodes; refined if small."""
    from scipy.sparse.csgraph import dijkstra

    topology, count = network._topology, len(network._topology.ids)
    graph = sparse.csr_matrix(
        (np.ones(len(topology.tail)), (topology.tail, topology.head)), (count, count)
    )
    rows, pivot, nearest = [], 0, np.full(count, np.inf)
    for _ in range(min(_PIVOTS, count)):
        hops = dijkstra(graph, directed=False, indices=pivot, unweighted=True)
        rows.append(np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 2, hops))
        nearest = np.minimum(nearest, rows[-1])
        pivot = int(nearest.argmax())
    squares = np.array(rows).T ** 2
    left, sizes, _ = np.linalg.svd(
        squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean(), False
    )
    places = np.column_stack([left * np.sqrt(sizes), np.zeros(count)])[:, :2]
    if count > _SMALL:
        return places
    import networkx as nx

    jitter = np.random.default_rng(0).normal(0, 0.05, places.shape)
    simple = nx.Graph(nx.from_scipy_sparse_array(graph))
    return np.array(
        list(
            nx.kamada_kawai_layout(
                simple, pos=dict(enumerate(places + jitter)), weight=None
            ).values()
        )
    )
