"""The restricted master of DSD as the data of the network formulations: an arc for each path."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from formulations.data import Flows, NodeArc
from tapmodels.algorithms.algebraic.node_arc import Commodities
from tapmodels.algorithms.dsd.state import State
from tapmodels.kernels.paths.pool import PathPool
from tapmodels.model.arrays import indicator
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.paths import Paths
from tapmodels.results.outcome import Solution


def next_paths(assignment: Assignment, solution: Solution | None) -> Paths:
    """The paths of a solution, with each pair's shortest at its costs: those of the next master."""
    state = State(assignment, threads=1)
    state.begin(solution)
    _, shortest = state.price(share=0.0, floor=0.0)
    state.add(shortest)
    return state.pool.flat()


class PathCommodities(Commodities):
    """One commodity for each pair, confined to given paths, which are in the order of the pairs."""

    def __init__(self, assignment: Assignment, paths: Paths) -> None:
        self.assignment = assignment
        self._paths = paths
        shape = assignment.links, len(paths.pair)
        entries = np.ones(len(paths.links)), paths.links, paths.start
        self._links_of_paths = sparse.csc_array(entries, shape, copy=True).tocsr()
        self.data = self._over_paths()

    def _over_paths(self) -> NodeArc:
        pairs, pair = self.assignment.pairs, self._paths.pair
        labels = self._pair_labels()
        number = 1 + np.arange(len(pair)) - np.searchsorted(pair, pair)
        return self._described(
            arcs=[(*labels[k], n) for k, n in zip(pair.tolist(), number.tolist(), strict=True)],
            stops=labels,
            incidence=indicator(pair, len(pairs)),
            ending=indicator(np.arange(len(pairs)), len(pairs)),
            summation=self._links_of_paths,
            ceiling=np.full(len(pair), np.inf),  # a path has no cycle to bound
            arc_name="path_flow",
        )

    def on_arcs(self, by_class: np.ndarray) -> np.ndarray:
        """A value for each class and link, added up along each path."""
        paths = self._paths
        kind = np.repeat(self.assignment.pairs.kind[paths.pair], np.diff(paths.start))
        return np.add.reduceat(by_class[kind, paths.links], paths.start[:-1])

    def solution(self, flows: Flows) -> Solution:
        """What the solver's tolerance lost of a pair's trips is made up."""
        assignment = self.assignment
        paths = self._paths._replace(flow=np.maximum(flows.arc_flow, 0.0))
        pool = PathPool.of(paths, assignment.pairs, assignment.links)
        return Solution(self._made_up(pool, np.maximum(flows.trips, 0.0)), flows.multipliers)
