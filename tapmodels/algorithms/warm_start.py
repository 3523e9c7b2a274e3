"""Carrying an earlier result's paths over to a problem that may have changed."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.correspondence import (
    matching_classes,
    matching_multipliers,
    matching_pairs,
)
from tapmodels.kernels.choice.logit import Logit
from tapmodels.kernels.paths.flat import path_sums, select
from tapmodels.kernels.paths.pool import PathPool
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError
from tapmodels.model.links.matching import match_links
from tapmodels.model.paths import Paths
from tapmodels.model.roads import Topology
from tapmodels.model.turns.arcs import padded
from tapmodels.model.turns.expansion import on_links
from tapmodels.results.outcome import Solution


def carry_over(
    solution: Solution, old: Assignment, new: Assignment, *, may_be_empty: bool = False
) -> Solution:
    """What `new` can use of a solution.

    A class starts from the old one of its name or, if there is none, from the largest.
    """
    multipliers = matching_multipliers(solution.multipliers, old, new)
    if isinstance(new.choice, Logit):
        return Solution(Paths.empty(), multipliers, flows=_link_flows(solution, old, new))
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


def _link_flows(solution: Solution, old: Assignment, new: Assignment) -> Floats:
    """For a method that needs no paths. Only their sum over classes decides the costs."""
    flows = np.maximum(solution.class_flows(old), 0.0)
    classes = len(new.fleet)
    if len(flows) != classes:
        flows = np.tile(flows.sum(axis=0) / classes, (classes, 1))
    if old.graph.topology is new.graph.topology:
        return flows
    place = match_links(old.roads, new.roads.table.frame)
    return padded(np.where(place >= 0, flows[:, place], 0.0), new.links)


def _have_the_same_routes(old: Assignment, new: Assignment) -> bool:
    """Whether every path of `old` is open to the pair of `new` that has the same number."""
    if old.pairs is new.pairs:  # as `at` leaves them, while the same links are open
        return True
    names = [[kind.name for kind in each.fleet.classes] for each in (old, new)]
    return (
        old.graph.topology is new.graph.topology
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
    paths = select(paths._replace(pair=pair), np.flatnonzero(usable))
    if old.graph.topology is not new.graph.topology:
        paths = _on_new_graph(paths, old, new)
    pair = paths.pair
    usable = np.ones(len(pair), np.bool_)
    for kind, surcharge in enumerate(new.fleet.surcharge):
        barred = np.isinf(surcharge)
        if barred.any():
            own = np.flatnonzero(usable & (new.pairs.kind[pair] == kind))
            usable[own] = path_sums(paths, own, barred.astype(np.float64)) == 0
    paths = paths if usable.all() else select(paths, np.flatnonzero(usable))
    if new.demand_curve is not None:
        return paths
    carried = paths.carried(len(new.pairs))
    return paths._replace(flow=paths.flow / carried[paths.pair] * new.pairs.trips[paths.pair])


def _on_new_graph(paths: Paths, old: Assignment, new: Assignment) -> Paths:
    """The paths whose links are all still there, and whose nodes and turns are open."""
    topology = new.roads.topology
    position = match_links(new.roads, old.roads.table.frame)
    paths = on_links(paths, old.roads)
    position = np.where(position < 0, len(topology.tail), position).astype(np.int32)
    paths = paths._replace(links=position[paths.links])
    # A path may leave a barred node only on its first link. The extra entry marks lost links.
    faults = np.append(topology.barred[topology.tail], 2.0)
    allowed = faults[paths.links[paths.start[:-1]]] == 1
    is_open = path_sums(paths, np.arange(len(paths.pair)), faults) <= allowed
    paths = select(paths, np.flatnonzero(is_open))
    if new.roads.turns is not None:
        paths, is_open = new.roads.turns.on_arcs(paths)
        paths = select(paths, np.flatnonzero(is_open))
    return paths if old.roads.turns is None else _without_loops(paths, new.graph.topology)


def _without_loops(paths: Paths, topology: Topology) -> Paths:
    """A route that went round a block to avoid a turn is of no use once that turn is free."""
    path = np.repeat(np.arange(len(paths.pair)), np.diff(paths.start))
    visits = np.sort(path * np.int64(len(topology.ids)) + topology.tail[paths.links])
    has_loop = np.zeros(len(paths.pair), np.bool_)
    has_loop[visits[1:][np.diff(visits) == 0] // len(topology.ids)] = True
    return select(paths, np.flatnonzero(~has_loop))
