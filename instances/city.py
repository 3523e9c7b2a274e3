"""A seeded generator of city-like networks of any size."""

from __future__ import annotations

import math
from numbers import Real

import numpy as np
import pandas as pd
from scipy import sparse

from instances.entries import Case, CatalogueError, require_whole
from instances.gravity import gravity_trips

BLOCK = 0.5  # km between junctions
_SPEED = np.array([30.0, 50.0, 90.0, 20.0])  # km/h on streets, arterials, expressways, connectors
_CAPACITY = np.array([600.0, 1800.0, 5400.0, 1e5])
_CONNECTOR = 3  # its place in those two arrays
_JITTER = 0.3  # blocks by which a junction may be off the grid; under 0.5, so none change places
_STREETS_KEPT = 0.6  # the share of the streets that stay, of those not needed to connect the city
_DECAY_LENGTH = 5  # km over which the wish to travel falls by a factor of e
_ZONE_VARIATION = 0.5  # the standard deviation of the logarithm of a zone's homes and jobs


def city(zones: int = 50, seed: int = 0, pairs: int | None = None, load: float = 0.3) -> Case:
    """A distorted grid of streets, arterials and expressways, with gravity demand.

    Args:
        zones: Each has about nine junctions, two connectors, and bars through traffic.
        seed: The same seed gives the same city.
        pairs: How many pairs of zones have trips; by default all.
        load: Roughly the vehicle-km demanded as a share of what the roads can carry.
    """
    require_whole(zones=(zones, 2), seed=(seed, 0), pairs=(1 if pairs is None else pairs, 1))
    if not isinstance(load, Real) or not 0 < load < math.inf:
        raise CatalogueError(f"load must be a positive number, not {load!r}")
    random = np.random.default_rng(seed)
    side = math.ceil(3 * math.sqrt(zones))
    grid = np.column_stack(np.divmod(np.arange(side * side), side))
    junctions = BLOCK * (grid + random.uniform(-_JITTER, _JITTER, grid.shape))
    # Each zone is in the middle of a block, and is joined to two opposite corners of it.
    corner = random.choice(np.flatnonzero((grid < side - 1).all(axis=1)), zones, replace=False)
    places = np.vstack([(junctions[corner] + junctions[corner + side + 1]) / 2, junctions])

    first, second, kind = _roads(side, random)
    first = np.concatenate([np.tile(np.arange(zones), 2), zones + first])
    second = zones + np.concatenate([corner, corner + side + 1, second])
    kind = np.tile(np.concatenate([np.full(2 * zones, _CONNECTOR), kind]), 2)
    tail, head = np.append(first, second), np.append(second, first)
    length = np.linalg.norm(places[tail] - places[head], axis=1)
    links = pd.DataFrame(
        {
            "from_node": tail + 1,
            "to_node": head + 1,
            "capacity": _CAPACITY[kind],
            "length": length,
            "free_flow_time": 60 * length / _SPEED[kind],
            "b": 0.15,
            "power": 4.0,
            "link_type": kind + 1,
        }
    )

    centres = places[:zones]
    apart = sum(np.abs(axis[:, None] - axis) for axis in centres.T)
    downtown = np.exp(-np.linalg.norm(centres - centres.mean(axis=0), axis=1) / (BLOCK * side / 2))
    homes, jobs = random.lognormal(0, _ZONE_VARIATION, (2, zones))
    trips = gravity_trips(homes, jobs * downtown, np.exp(-apart / _DECAY_LENGTH), pairs, random)
    road_space = (_CAPACITY[kind] * length)[kind != _CONNECTOR].sum()
    travelled = (trips["trips"] * apart[trips["origin"] - 1, trips["destination"] - 1]).sum()
    trips["trips"] *= load * road_space / travelled
    nodes = pd.DataFrame({"node": np.arange(len(places)) + 1, "x": places[:, 0], "y": places[:, 1]})
    return Case(links, trips, nodes, range(1, zones + 1))


def _roads(side: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Both ends and the kind of each two-way road. Some streets go, but all stays connected."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    number = np.arange(side * side).reshape(side, side)
    first = np.append(number[:, :-1], number.T[:, :-1])
    second = np.append(number[:, 1:], number.T[:, 1:])
    line = np.tile(np.repeat(np.arange(side), side - 1), 2)
    # Every fourth line of the grid is an arterial, and every fourth of those an expressway.
    kind = (line % 4 == 2).astype(int) + (line % 16 == 10)
    weight = random.uniform(1, 2, len(first))
    tree = minimum_spanning_tree(sparse.csr_matrix((weight, (first, second)), (side**2, side**2)))
    kept = (kind > 0) | np.isin(weight, tree.data) | (random.random(len(first)) < _STREETS_KEPT)
    return first[kept], second[kept], kind[kept]
