"""Which pairs are in the master: steps 3 and 5 of Blanco Bueno (2006), table 4.1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tapmodels.algorithms.dsd.state import State
from tapmodels.kernels.paths.pool import Found


class Identification(NamedTuple):
    """The paper's rules, each of which replaces one of the loop's own unless it is None.

    Both thresholds are multiples of the round's mean gap of a pair, so they tend to zero, as the
    proof of convergence needs.
    """

    every_pair: bool = False  # classic DSD: a pair with one path is in the master too
    delta: float | None = None  # the gap above which a pair with one path gets a second
    gamma: float | None = None  # the gap below which a pair loses its empty paths

    def update_paths(self, state: State, found: list[Found]) -> None:
        """Add the shortest paths that the last pricing found, and apply the paper's rules."""
        pool = state.pool
        if self.delta is None and self.gamma is None:
            state.add(found)
            return
        link_costs = state.paid() + state.assignment.fleet.payable
        pairs = len(state.assignment.pairs)
        above_shortest = np.maximum(pool.sums(link_costs) - state.shortest[pool.pair()], 0.0)
        gap = np.bincount(pool.pair(), pool.flow * above_shortest, pairs)
        if self.delta is not None:
            # A pair whose trips all stay at home has no gap, but a new path may bring them out.
            is_exempt = (pool.counts() > 1) | (pool.carried(pairs) == 0)
            is_admitted = is_exempt | (gap > self.delta * gap.mean())
            found = [_only(each, is_admitted[each.pair]) for each in found]
        state.add(found)
        if self.gamma:
            unwanted = (pool.flow <= 0) & (gap < self.gamma * gap.mean())[pool.pair()]
            unwanted[pool.cheapest(link_costs)] = False  # the next pricing would bring it back
            pool.drop(unwanted)


def _only(found: Found, kept: np.ndarray) -> Found:
    return found._replace(
        pair=found.pair[kept], tip=found.tip[kept], key=found.key[kept], flow=found.flow[kept]
    )
