"""Where to draw the nodes."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tapmodels.formats.gis import shapes
from tapmodels.model.arrays import Floats
from tapmodels.model.roads import Roads

_PIVOTS = 60  # nodes whose distances place all others; each costs one shortest-path search
_SMALL = 150  # the most nodes whose layout is refined, which takes quadratic time
_JITTER = 0.05  # of a link's length: it parts nodes that start at the same place
_MOST_DEGREES = 3  # the span of a region; small numbers that span more are a grid, not degrees


def drawing(roads: Roads) -> tuple[Floats, list[Floats]]:
    """Where the nodes are, and the points along each link.

    Without coordinates, the nodes are laid out so that distance follows the count of links.
    """
    places, topology = roads.coordinates(), roads.topology
    lines = shapes.lines(roads, places)
    if places is None:
        places = _laid_out(roads)
        if lines is None:
            return places, list(np.stack([places[topology.tail], places[topology.head]], axis=1))
        places[topology.tail] = [line[0] for line in lines]
        places[topology.head] = [line[-1] for line in lines]
    assert lines is not None
    every = np.vstack(lines)
    is_small = np.ptp(every, axis=0).max() < _MOST_DEGREES
    if roads.crs == "EPSG:4326" or (shapes.could_be_degrees(every) and is_small):
        stretch = np.array([np.cos(np.radians(every[:, 1].mean())), 1])
        return places * stretch, [line * stretch for line in lines]
    return places, lines


def _laid_out(roads: Roads) -> Floats:
    """Multidimensional scaling on the distances to a few distant nodes; refined if small."""
    from scipy.sparse.csgraph import dijkstra

    topology, count = roads.topology, len(roads.topology.ids)
    graph = sparse.csr_matrix(
        (np.ones(len(topology.tail)), (topology.tail, topology.head)), (count, count)
    )
    rows = []
    pivot = 0
    nearest = np.full(count, np.inf)  # each node's distance to the pivots so far
    for _ in range(min(_PIVOTS, count)):
        hops = dijkstra(graph, directed=False, indices=pivot, unweighted=True)
        rows.append(np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 2, hops))
        nearest = np.minimum(nearest, rows[-1])
        pivot = int(nearest.argmax())
    squares = np.array(rows).T ** 2
    centred = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    places = np.column_stack([left * np.sqrt(sizes), np.zeros(count)])[:, :2]
    if count > _SMALL:
        return places
    import networkx as nx

    jitter = np.random.default_rng(0).normal(0, _JITTER, places.shape)
    simple = nx.Graph(nx.from_scipy_sparse_array(graph))
    refined = nx.kamada_kawai_layout(simple, pos=dict(enumerate(places + jitter)), weight=None)
    return np.array(list(refined.values()))
