"""Carrying an earlier result's paths over to a problem that may have changed."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tapmodels.kernels.pool import path_sums, select
from tapmodels.model.arrays import Ints
from tapmodels.model.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.model.matching import find_nodes, match_links
from tapmodels.model.paths import Paths
from tapmodels.results.outcome import Solution


def carry_over(solution: Solution, old: Assignment, new: Assignment) -> Solution:
    """What `new` can use of a solution. Multipliers carry over if the limits are the same ones."""
    same = old.limits.names == new.limits.names and np.array_equal(old.limits.link, new.limits.link)
    multipliers = solution.multipliers if same else np.zeros(len(new.limits))
    return Solution(_open_paths(solution.paths, old, new), multipliers)


def _open_paths(paths: Paths, old: Assignment, new: Assignment) -> Paths:
    """The paths that are still open to a pair of `new`, scaled to carry its trips."""
    pair = _matching_pairs(old, new)[paths.pair]
    usable = (paths.flow > 0) & (pair >= 0)
    if old.network._topology is not new.network._topology:
        paths = _on_new_links(paths, old, new)
        topology = new.network._topology
        # A path may leave a barred node only on its first link. The extra entry marks lost links.
        faults = np.append(topology.barred[topology.tail], 2.0)
        allowed = faults[paths.links[paths.start[:-1]]] == 1
        usable &= path_sums(paths, np.arange(len(pair)), faults) <= allowed
    for kind, surcharge in enumerate(new.fleet.surcharge):
        if (barred := np.append(np.isinf(surcharge), False)).any():
            own = np.flatnonzero(usable & (new.pairs.kind[pair] == kind))
            usable[own] = path_sums(paths, own, barred.astype(np.float64)) == 0
    if len(new.pairs) and paths.flow.any() and not usable.any():
        raise InputError("the start has no path that this network and demand can use")
    paths = select(paths._replace(pair=pair), np.flatnonzero(usable))
    if new.demand_curve is not None:
        return paths
    carried = paths.carried(len(new.pairs))
    return paths._replace(flow=paths.flow / carried[paths.pair] * new.pairs.trips[paths.pair])


def _on_new_links(paths: Paths, old: Assignment, new: Assignment) -> Paths:
    position = match_links(new.network, old.network._table.frame)
    return paths._replace(
        links=np.where(position < 0, new.links, position).astype(np.int32)[paths.links]
    )


def _matching_pairs(old: Assignment, new: Assignment) -> Ints:
    """The place of each old pair among the new, or -1."""
    node = find_nodes(new.network, old.network._topology.ids)
    count = len(new.network._topology.ids)
    origin, destination = node[old.pairs.origin], node[old.pairs.destination]
    names = pd.Index([kind.name for kind in new.fleet.classes])
    kind = names.get_indexer([kind.name for kind in old.fleet.classes])[old.pairs.kind]
    lost = (origin < 0) | (destination < 0) | (kind < 0)
    wanted = np.where(lost, -1, (kind * count + origin) * count + destination)
    present = (new.pairs.kind * np.int64(count) + new.pairs.origin) * count + new.pairs.destination
    if np.array_equal(wanted, present):
        return np.arange(len(present), dtype=np.int32)
    return pd.Index(present).get_indexer(wanted).astype(np.int32)
