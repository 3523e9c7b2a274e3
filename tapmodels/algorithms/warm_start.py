"""Carrying an earlier result's paths over to a problem that may have changed."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.correspondence import (
    matching_classes,
    matching_multipliers,
    matching_pairs,
)
from tapmodels.kernels.paths.flat import path_sums, select
from tapmodels.kernels.paths.pool import PathPool
from tapmodels.model.arrays import Ints
from tapmodels.model.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.model.links.matching import match_links
from tapmodels.model.paths import Paths
from tapmodels.results.outcome import Solution


def carry_over(
    solution: Solution, old: Assignment, new: Assignment, *, may_be_empty: bool = False
) -> Solution:
    """What `new` can use of a solution.

    A class starts from the old one of its name or, if there is none, from the largest.
    """
    multipliers = matching_multipliers(solution.multipliers, old, new)
    if isinstance(solution.routes, PathPool) and _have_the_same_routes(old, new):
        pool = solution.routes.snapshot()
        same_kinks = old.cost.shape == new.cost.shape
        if new.demand_curve is None:
            pool.scale_to(new.pairs.trips)
        if new.demand_curve is not None or pool.carried(len(new.pairs)).all():
            return Solution(pool, multipliers, solution.sides if same_kinks else None)
    same_name = matching_classes(old, new)
    mappings = [same_name]
    largest = np.bincount(old.pairs.kind, old.pairs.trips, len(old.fleet)).argmax()
    for kind in np.setdiff1d(np.arange(len(new.fleet)), same_name):
        mappings.append(np.where(np.arange(len(old.fleet)) == largest, kind, -1))
    parts = [_open_paths(solution.paths, old, new, kinds) for kinds in mappings]
    paths = Paths.join(parts)
    if len(new.pairs) and solution.paths.flow.any() and not (len(paths.pair) or may_be_empty):
        raise InputError("the start has no path that this network and demand can use")
    return Solution(paths, multipliers)


def _have_the_same_routes(old: Assignment, new: Assignment) -> bool:
    """Whether every path of `old` is open to the pair of `new` that has the same number."""
    if old.pairs is new.pairs:  # as `at` leaves them, while the same links are open
        return True
    names = [[kind.name for kind in each.fleet.classes] for each in (old, new)]
    return (
        old.roads.topology is new.roads.topology
        and names[0] == names[1]
        and np.array_equal(old.fleet.bans, new.fleet.bans)
        and all(
            np.array_equal(getattr(old.pairs, name), getattr(new.pairs, name))
            for name in ("origin", "destination", "kind")
        )
    )


def _open_paths(paths: Paths, old: Assignment, new: Assignment, kinds: Ints) -> Paths:
    """The paths that are still open to a pair of `new`, scaled to carry its trips."""
    if not len(new.pairs):
        return Paths.empty()
    pair = matching_pairs(old, new, kinds)[paths.pair]
    usable = (paths.flow > 0) & (pair >= 0)
    if old.roads.topology is not new.roads.topology:
        paths = _on_new_links(paths, old, new)
        topology = new.roads.topology
        # A path may leave a barred node only on its first link. The extra entry marks lost links.
        faults = np.append(topology.barred[topology.tail], 2.0)
        allowed = faults[paths.links[paths.start[:-1]]] == 1
        usable &= path_sums(paths, np.arange(len(pair)), faults) <= allowed
    for kind, surcharge in enumerate(new.fleet.surcharge):
        if (barred := np.append(np.isinf(surcharge), False)).any():
            own = np.flatnonzero(usable & (new.pairs.kind[pair] == kind))
            usable[own] = path_sums(paths, own, barred.astype(np.float64)) == 0
    paths = select(paths._replace(pair=pair), np.flatnonzero(usable))
    if new.demand_curve is not None:
        return paths
    carried = paths.carried(len(new.pairs))
    return paths._replace(flow=paths.flow / carried[paths.pair] * new.pairs.trips[paths.pair])


def _on_new_links(paths: Paths, old: Assignment, new: Assignment) -> Paths:
    position = match_links(new.roads, old.roads.table.frame)
    return paths._replace(
        links=np.where(position < 0, new.links, position).astype(np.int32)[paths.links]
    )
