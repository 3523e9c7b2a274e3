"""Logit loading on the links that one origin, or one destination, may use.

That node is the *root*. Each other node chooses among its *entries*: the links that lead from it
towards the root, or to it from the root's side. With u the expected least cost between a node and
the root, an entry's share is exp(-theta (cost + u of its near end - u of its node)).

Without cycles, one sweep in the nodes' order is exact. With them, sweeps repeat until they agree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tapmodels.kernels.jit import inner, kernel
from tapmodels.model.arrays import Flags, Floats, Ints

MAX_SWEEPS = 10_000  # enough while a walk's weight falls by 0.4% or more with each sweep
_ROUNDING = 4e-16


class Subnetwork(NamedTuple):
    """Node 0 is the root. The entries of node v are those from start[v] to start[v + 1]."""

    start: Ints
    near: Ints  # each entry's end on the root's side
    link: Ints
    ends: Ints  # the node of each of the root's pairs
    is_cyclic: bool


@kernel
def split(sub: Subnetwork, cost: Floats, theta: float, share: Floats, least: Floats) -> bool:
    """Fill in each entry's share and each node's u. Returns whether the sums converged.

    The least term is taken out of every sum, so that no theta overflows.
    """
    least[:] = np.inf
    least[0] = 0.0
    for _ in range(MAX_SWEEPS):
        is_settled = True
        for node in range(1, len(least)):
            entries, best = range(sub.start[node], sub.start[node + 1]), np.inf
            for e in entries:
                share[e] = least[sub.near[e]] + cost[sub.link[e]]
                best = min(best, share[e])
            if best == np.inf:  # its turn comes in a later sweep
                is_settled = False
                continue
            total = 0.0
            for e in entries:
                share[e] = 1.0 if share[e] == best else np.exp(theta * (best - share[e]))
                total += share[e]
            if total > 1:
                best -= np.log(total) / theta
                for e in entries:
                    share[e] /= total
            is_settled &= least[node] - best <= _ROUNDING * (abs(best) + 1 / theta)
            least[node] = best
        if is_settled or not sub.is_cyclic:
            return True
    return False


@inner
def _carry(sub: Subnetwork, share: Floats, waiting: Floats, passing: Floats, flow: Floats) -> None:
    """Send what waits at each node on to the root. Add it to the nodes and links that it passes."""
    enough = _ROUNDING * np.abs(waiting).sum() if sub.is_cyclic else 0.0
    for _ in range(MAX_SWEEPS):
        for node in range(len(waiting) - 1, 0, -1):
            amount, waiting[node] = waiting[node], 0.0
            passing[node] += amount
            for e in range(sub.start[node], sub.start[node + 1]):
                waiting[sub.near[e]] += share[e] * amount
                flow[sub.link[e]] += share[e] * amount
        if not sub.is_cyclic or np.abs(waiting[1:]).sum() <= enough:
            return


@kernel
def load(sub: Subnetwork, share: Floats, trips: Floats, flow: Floats) -> Floats:
    """Add the pairs' trips to the links' flow. Returns the flow that passes each node."""
    waiting, passing = np.zeros(len(sub.start) - 1), np.zeros(len(sub.start) - 1)
    for pair, node in enumerate(sub.ends):
        waiting[node] += trips[pair]
    _carry(sub, share, waiting, passing, flow)
    return passing


@kernel
def expected(sub: Subnetwork, share: Floats, amounts: Floats) -> Floats:
    """For each node, the mean sum of an amount on each link, along its routes to the root."""
    mean = np.zeros(len(sub.start) - 1)
    for _ in range(MAX_SWEEPS):
        change = size = 0.0
        for node in range(1, len(mean)):
            value = 0.0
            for e in range(sub.start[node], sub.start[node + 1]):
                value += share[e] * (mean[sub.near[e]] + amounts[sub.link[e]])
            change, size = max(change, abs(value - mean[node])), max(size, abs(value))
            mean[node] = value
        if not sub.is_cyclic or change <= 4 * _ROUNDING * size:
            break
    return mean


@kernel
def respond(
    sub: Subnetwork,
    share: Floats,
    passing: Floats,
    theta: float,
    rise: Floats,
    mean_rise: Floats,
    more_trips: Floats,
    flow: Floats,
) -> None:
    """Add to `flow` its first-order change, for a rise of links' costs and of pairs' trips."""
    waiting = np.zeros(len(passing))
    for pair, node in enumerate(sub.ends):
        waiting[node] += more_trips[pair]
    for node in range(1, len(passing)):
        if sub.start[node + 1] - sub.start[node] > 1:
            for e in range(sub.start[node], sub.start[node + 1]):
                above_mean = mean_rise[sub.near[e]] + rise[sub.link[e]] - mean_rise[node]
                moved = -theta * above_mean * share[e] * passing[node]
                waiting[sub.near[e]] += moved
                flow[sub.link[e]] += moved
    _carry(sub, share, waiting, np.zeros(len(passing)), flow)


@kernel
def add_turns(
    sub: Subnetwork, share: Floats, passing: Floats, start: Ints, rank: Ints, flow: Floats
) -> None:
    """Add the flow from each link to the next, at start[first link] + rank[second link]."""
    for node in range(1, len(passing)):
        for e in range(sub.start[node], sub.start[node + 1]):
            for f in range(sub.start[sub.near[e]], sub.start[sub.near[e] + 1]):
                # Subnetworks with cycles are those of destinations, and so point the way of travel.
                first, second = (e, f) if sub.is_cyclic else (f, e)
                if max(sub.link[e], sub.link[f]) < len(rank):
                    turn = start[sub.link[first]] + rank[sub.link[second]]
                    flow[turn] += passing[node] * share[e] * share[f]


@kernel
def reached(start: Ints, near: Ints, ends: Ints) -> Flags:
    """The nodes that lie on a route between the root and one of these."""
    is_reached, stack = np.zeros(len(start) - 1, np.bool_), np.empty(len(start), np.int32)
    is_reached[0] = True
    for end in ends:
        stack[0], size = end, 0 if is_reached[end] else 1
        is_reached[end] = True
        while size:
            size -= 1
            node = stack[size]
            for e in range(start[node], start[node + 1]):
                if not is_reached[near[e]]:
                    is_reached[near[e]] = True
                    stack[size] = near[e]
                    size += 1
    return is_reached
