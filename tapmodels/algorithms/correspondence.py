"""Which pairs and limits of one problem are those of another."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.links.matching import find_nodes, match_links
from tapmodels.model.turns.arcs import padded


def matching_pairs(old: Assignment, new: Assignment, kinds: Ints) -> Ints:
    """The place of each old pair among the new, or -1. `kinds` is the new class of each old one."""
    node = find_nodes(new.roads, old.roads.topology.ids)
    count = len(new.roads.topology.ids)
    origin, destination = node[old.pairs.origin], node[old.pairs.destination]
    kind = kinds[old.pairs.kind]
    lost = (origin < 0) | (destination < 0) | (kind < 0)
    wanted = np.where(lost, -1, (kind * np.int64(count) + origin) * count + destination)
    present = (new.pairs.kind * np.int64(count) + new.pairs.origin) * count + new.pairs.destination
    if np.array_equal(wanted, present):
        return np.arange(len(present), dtype=np.int32)
    return pd.Index(present).get_indexer(wanted).astype(np.int32)


def matching_classes(old: Assignment, new: Assignment) -> Ints:
    """The new class with the name of each old one, or -1."""
    names = pd.Index([kind.name for kind in new.fleet.classes])
    return names.get_indexer([kind.name for kind in old.fleet.classes])


def matching_multipliers(multipliers: Floats, old: Assignment, new: Assignment) -> Floats:
    """For each new limit, the multiplier of the old one with its name and its link, or else 0."""
    if not len(old.limits) or not len(new.limits):
        return np.zeros(len(new.limits))
    if old.limits is new.limits:
        return multipliers
    place = match_links(new.roads, old.roads.table.frame)
    place = padded(place, old.links, -1)
    new_link = np.append(np.where(place < 0, -2, place), -1)  # a total's link is -1
    keys = zip(old.limits.names, new_link[old.limits.link].tolist(), strict=True)
    known = dict(zip(keys, multipliers.tolist(), strict=True))
    wanted = zip(new.limits.names, new.limits.link.tolist(), strict=True)
    return np.array([known.get(key, 0.0) for key in wanted])
