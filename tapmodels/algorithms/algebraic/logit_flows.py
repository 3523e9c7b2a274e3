"""A logit equilibrium as the data of Fisk's program: a commodity for each root."""

from __future__ import annotations

import numpy as np

from formulations.data import Flows, NodeArc
from formulations.fisk import Choices
from tapmodels.algorithms.algebraic.node_arc import Commodities, Label
from tapmodels.kernels.choice.logit import logit_of
from tapmodels.model.arrays import indicator
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.links.matching import arc_labels, node_labels
from tapmodels.model.paths import Paths
from tapmodels.results.outcome import Solution


class LogitCommodities(Commodities):
    """Over all walks the roots are destinations, and so the arcs point against the traffic."""

    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        self._roots = roots = logit_of(assignment).roots(assignment)
        self._link = np.concatenate([root.sub.link for root in roots])
        self._kind = np.concatenate([np.full(len(root.sub.link), root.kind) for root in roots])
        # A root is no stop, so node v of each has the number v - 1 among that root's stops.
        self._shifts = np.cumsum([-1, *(len(root.nodes) - 1 for root in roots)])
        self._stop = np.concatenate(
            [
                shift + np.repeat(np.arange(len(root.nodes)), np.diff(root.sub.start))
                for root, shift in zip(roots, self._shifts, strict=False)
            ]
        )
        self.data = self._by_root()

    def _by_root(self) -> NodeArc:
        assignment = self.assignment
        nodes, links = node_labels(assignment.graph), arc_labels(assignment.roads)
        arcs: list[Label] = []
        stops: list[Label] = []
        count = self._shifts[-1] + 1
        nears = []
        ending = np.zeros(len(assignment.pairs), np.int64)
        for root, shift in zip(self._roots, self._shifts, strict=False):
            label = (*self._class_label(root.kind), nodes[root.nodes[0]])
            arcs += [(*label, *links[link]) for link in root.sub.link]
            stops += [(*label, nodes[node]) for node in root.nodes[1:]]
            nears.append(np.where(root.sub.near > 0, shift + root.sub.near, count))
            ending[root.pairs] = shift + root.sub.ends
        leaving = indicator(np.concatenate(nears), count + 1)[:count]
        return self._described(
            arcs=arcs,
            stops=stops,
            incidence=indicator(self._stop, count) - leaving,
            ending=indicator(ending, count),
            summation=indicator(self._link, assignment.links),
            ceiling=np.full(len(arcs), np.inf),
            arc_name="destination_flow" if self._roots[0].sub.is_cyclic else "origin_flow",
        )

    def choices(self, theta: np.ndarray) -> Choices:
        """`theta` has an entry for each class."""
        return Choices(self._stop, theta[self._kind])

    def on_arcs(self, by_class: np.ndarray) -> np.ndarray:
        return by_class[self._kind, self._link]

    def solution(self, flows: Flows) -> Solution:
        by_class = np.zeros(self.assignment.fleet.surcharge.shape)
        np.add.at(by_class, (self._kind, self._link), np.maximum(flows.arc_flow, 0.0))
        return Solution(Paths.empty(), flows.multipliers, flows=by_class)
