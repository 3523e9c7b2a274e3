"""An assignment as the data of the node-arc formulations, and their flows as paths."""

from __future__ import annotations

import copy
from collections.abc import Hashable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from formulations.data import Flows, NodeArc
from tapmodels.kernels.paths.decomposition import decompose_flow
from tapmodels.kernels.paths.flat import link_flows
from tapmodels.kernels.paths.pool import PathPool
from tapmodels.kernels.routing.router import Router, plain_layout
from tapmodels.model.arrays import Flags, Floats, Ints, indicator
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.links.matching import arc_labels, node_labels
from tapmodels.model.paths import Paths
from tapmodels.model.roads import Topology
from tapmodels.results.outcome import Solution

_NOISE = 1e-13  # a smaller share of an origin's trips is not traced into paths
_REPAIRABLE = 1e-6  # a larger shortfall is left for the certificate to see
_SHORT_OF_POLE = 1e-9  # flows are bounded this share below a cost's pole, where it is infinite

Label = tuple[Hashable, ...]


def size(assignment: Assignment) -> int:
    """Origins times links, which bounds the number of flow variables."""
    return (len(assignment.pairs.origin_starts) - 1) * assignment.links


class Commodities:
    """One commodity for each origin, confined to the links that can lie on one of its routes."""

    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        pairs, topology = assignment.pairs, assignment.graph.topology
        open_to = np.isfinite(assignment.fleet.surcharge)
        self._spans = list(pairwise(pairs.origin_starts.tolist()))
        self._links = [
            _usable(
                topology,
                pairs.origin[first],
                pairs.destination[first:stop],
                open_to[pairs.kind[first]],
            )
            for first, stop in self._spans
        ]
        self.data = self._node_arc()

    def _node_arc(self) -> NodeArc:
        assignment, pairs = self.assignment, self.assignment.pairs
        topology = assignment.graph.topology
        nodes, links = node_labels(assignment.graph), arc_labels(assignment.roads)
        arcs: list[Label] = []
        stops: list[Label] = []
        blocks, ending, ceiling = [], [], []
        for (first, stop), usable in zip(self._spans, self._links, strict=True):
            reached = np.unique(topology.head[usable])
            origin = (*self._class_label(pairs.kind[first]), nodes[pairs.origin[first]])
            ending.append(len(stops) + np.searchsorted(reached, pairs.destination[first:stop]))
            arcs += [(*origin, *links[link]) for link in usable]
            stops += [(*origin, nodes[node]) for node in reached]
            entering, leaving = (
                indicator(end[usable], len(nodes)) for end in (topology.head, topology.tail)
            )
            blocks.append((entering - leaving)[reached])
            ceiling.append(np.full(len(usable), 2 * pairs.trips[first:stop].sum() or 1.0))
        return self._described(
            arcs=arcs,
            stops=stops,
            incidence=sparse.block_diag(blocks, format="csr"),
            ending=indicator(np.concatenate(ending), len(stops)),
            summation=indicator(np.concatenate(self._links), assignment.links),
            ceiling=np.concatenate(ceiling),
        )

    def _class_label(self, kind: int) -> Label:
        """The start of a label: the class's name, or nothing if the problem names no classes."""
        fleet = self.assignment.fleet
        return (fleet.classes[kind].name,) if fleet.named else ()

    def _pair_labels(self) -> list[Label]:
        pairs = self.assignment.pairs
        nodes = node_labels(self.assignment.roads)
        return [
            (*self._class_label(kind), nodes[origin], nodes[destination])
            for kind, origin, destination in zip(
                pairs.kind, pairs.origin, pairs.destination, strict=True
            )
        ]

    def _described(self, **of_arcs: Any) -> NodeArc:
        """The data of the arcs and stops, with all that does not depend on them."""
        assignment = self.assignment
        pairs, limits = assignment.pairs, assignment.limits
        links = arc_labels(assignment.roads)
        origins = len(pairs.origin_starts) - 1
        free_flow = np.abs(assignment.choice_cost(np.zeros(assignment.links)))
        most_flow = np.full(assignment.links, np.inf)
        if assignment.domain is not None:
            most_flow = assignment.domain.most_flow(_SHORT_OF_POLE)
        return NodeArc(
            **of_arcs,
            links=links,
            pairs=self._pair_labels(),
            trips=pairs.trips,
            arc_cost=self.on_arcs(assignment.fleet.surcharge),
            most_flow=most_flow,
            limit_names=[
                str(name) if link < 0 else (str(name), *links[link])
                for name, link in zip(limits.names, limits.link, strict=True)
            ],
            limit_matrix=limits.matrix,
            limit_bound=limits.bound,
            flow_unit=float(pairs.trips.sum() / len(pairs) ** 0.5 / origins**0.5) or 1.0,
            cost_unit=float(free_flow.mean()) or 1.0,
        )

    def on_arcs(self, by_class: np.ndarray) -> np.ndarray:
        """A value for each class and link, on each commodity's links."""
        kinds = (self.assignment.pairs.kind[first] for first, _ in self._spans)
        return np.concatenate([by_class[k, own] for k, own in zip(kinds, self._links, strict=True)])

    def at(self, assignment: Assignment) -> Commodities:
        """The same commodities, for the problem at other values of parameters."""
        other = copy.copy(self)
        other.assignment = assignment
        return other

    def arc_flows(self, paths: Paths) -> Floats:
        """Each commodity's flow on each of its links."""
        parts = []
        for (first, stop), links in zip(self._spans, self._links, strict=True):
            own = paths._replace(flow=paths.flow * ((first <= paths.pair) & (paths.pair < stop)))
            parts.append(link_flows(own, self.assignment.links)[links])
        return np.concatenate(parts)

    def distances(self, cost: Floats) -> Floats:
        """The least cost from each commodity's origin to each of its stops."""
        assignment, head = self.assignment, self.assignment.graph.topology.head
        reached = [np.unique(head[links]) for links in self._links]
        firsts = np.repeat([first for first, _ in self._spans], [len(nodes) for nodes in reached])
        stops = replace(assignment.pairs.take(firsts), destination=np.concatenate(reached))
        return Router.of(replace(assignment, pairs=stops)).distances(cost)

    def solution(self, flows: Flows) -> Solution:
        """The flows as paths. What the solver's tolerance lost of a pair's trips is made up."""
        assignment, pairs = self.assignment, self.assignment.pairs
        graph = plain_layout(assignment.graph.topology).graph
        found = [Paths.empty()]
        trips = np.maximum(flows.trips, 0.0)
        parts = np.split(flows.arc_flow, np.cumsum([len(links) for links in self._links])[:-1])
        for (first, stop), links, part in zip(self._spans, self._links, parts, strict=True):
            flow = np.zeros(assignment.links)
            flow[links] = part
            noise = _NOISE * pairs.trips[first:stop].sum()
            own = np.arange(first, stop)
            origin = int(pairs.origin[first])
            found.append(decompose_flow(graph, flow, origin, own, pairs.destination, trips, noise))
        pool = PathPool.of(Paths.join(found), pairs, assignment.links)
        return Solution(self._made_up(pool, trips), flows.multipliers)

    def _made_up(self, pool: PathPool, trips: Floats) -> PathPool:
        assignment = self.assignment
        missing = trips - pool.carried(len(trips))
        if np.abs(missing).max() <= _REPAIRABLE * assignment.pairs.trips.sum():
            cost = assignment.choice_cost(pool.link_flows())
            pool.add(Router.of(assignment).price(cost, pool, floor=np.inf)[1])
            pool.scale_to(trips)
        return pool


def _usable(topology: Topology, origin: int, destinations: Ints, is_open: Flags) -> Ints:
    """The links that the origin can reach, and that lead on to one of its destinations."""
    from scipy.sparse.csgraph import dijkstra

    tail, head, count = topology.tail, topology.head, len(topology.ids)
    allowed = (
        is_open & (~topology.barred[tail] | (tail == origin)) & (head != origin) & (head != tail)
    )
    graph = sparse.csr_matrix(
        (np.ones(allowed.sum()), (tail[allowed], head[allowed])), (count, count)
    )
    after, before = (
        np.isfinite(dijkstra(direction, indices=ends, min_only=True))
        for direction, ends in ((graph, [origin]), (graph.T, destinations))
    )
    return np.flatnonzero(allowed & after[tail] & before[head])
