"""Moves: the ways in which paths differ from their pairs' bases. Many pairs share each one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tapmodels.kernels.jit import kernel
from tapmodels.kernels.paths.pool import Stored
from tapmodels.model.arrays import Flags, Floats, Ints

_ROUNDING = 1e-14  # of a base's flow: what may be left of it once all its shares are taken
_CLASS_KEY = 0x5851F42D4C957F2D  # keeps apart the moves of classes whose costs differ
# A base's flow is shared out among its pair's other paths, by the sums of these weights.
_IDLE = 0.2  # every path gets this, so that an empty one can start to carry flow
_IN_USE = 0.8  # added if the path has flow
_CHEAPER = 1.5  # added if it is cheaper than the base, and so is likely to gain flow
_SLOTS_PER_MOVE = 1.5  # at least, in the hash table, so that collisions are few


class Members(NamedTuple):
    """The active pairs and their bases, and for each other path of theirs, its move.

    Going from the base to path p makes the move numbered move[p] if sign[p] is 1, and undoes it if
    sign[p] is -1. The sign of a base is 0.
    """

    pair: Ints
    base: Ints
    move: Ints
    sign: Ints


@kernel
def find_moves(
    stored: Stored, pairs: Ints, bases: Ints, kind: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    """Each path's move and sign, and for each move the first path that makes it, and its base."""
    count = len(stored.tip)
    move, sign = np.zeros(count, np.int32), np.zeros(count, np.int8)
    most = 1
    for pair in pairs:
        most += stored.first[pair + 1] - stored.first[pair] - 1
    path_of, base_of = np.empty(most, np.int64), np.empty(most, np.int64)
    key_of, sign_of = np.empty(most, np.int64), np.empty(most, np.int8)
    size = 2
    while size < _SLOTS_PER_MOVE * most:
        size *= 2
    table = np.zeros(size, np.int32)  # open addressing; each entry is a move's number plus 1
    moves = 0
    for k in range(len(pairs)):
        pair, base = pairs[k], bases[k]
        for path in range(stored.first[pair], stored.first[pair + 1]):
            if path == base:
                continue
            difference = stored.key[path] - stored.key[base]
            direction = 1 if difference >= 0 else -1
            key = direction * difference + kind[pair] * _CLASS_KEY
            slot = key & (size - 1)
            while table[slot] and key_of[table[slot] - 1] != key:
                slot = (slot + 1) & (size - 1)
            if not table[slot]:
                path_of[moves], base_of[moves] = path, base
                key_of[moves], sign_of[moves] = key, direction
                moves += 1
                table[slot] = moves
            move[path] = table[slot] - 1
            sign[path] = direction * sign_of[move[path]]
    return move, sign, path_of[:moves], base_of[:moves]


class Review(NamedTuple):
    """What `settle` finds.

    No two paths may count on the same flow of their base, so each has a `share` of it. A move's
    `room` is the flow that can make it, and then the flow that can undo it.
    """

    share: Floats
    room: Floats
    unwanted: Flags


@kernel
def settle(
    stored: Stored,
    members: Members,
    first: int,
    stop: int,
    used: Floats,
    costs: Floats,
    lent: float,
    margin: Floats,
    review: Review,
) -> float:
    """Share out the steps of the moves among some active pairs, and review their paths.

    Args:
        used: The part of each move's room that its step took: from -1, all undone, to 1.
        costs: Of the moves.
        lent: The part of a base's flow that is open to the other paths.
        margin: An empty path is unwanted if it costs this much more than its pair's cheapest.

    Returns:
        What the pairs pay above their cheapest paths.
    """
    flow, (share, room, unwanted) = stored.flow, review
    excess = 0.0
    for k in range(first, stop):
        pair, base = members.pair[k], np.uint64(members.base[k])
        paths = range(np.uint64(stored.first[pair]), np.uint64(stored.first[pair + 1]))
        taken = least = weights = 0.0
        for path in paths:  # the base's sign is 0, so it takes part without effect
            move, sign = np.uint32(members.move[path]), members.sign[path]
            part, cost = sign * used[move], sign * costs[move]
            step = max(part, 0.0) * share[path] + min(part, 0.0) * flow[path]
            flow[path] += step
            taken += step
            least = min(least, cost)
            share[path] = abs(sign) * (_IDLE + _IN_USE * (flow[path] > 0) + _CHEAPER * (cost < 0))
            weights += share[path]
        left = flow[base] - taken
        flow[base] = left if left > _ROUNDING * flow[base] else 0.0
        unit = lent * flow[base] / weights
        for path in paths:
            move, sign = np.uint32(members.move[path]), members.sign[path]
            share[path] *= unit
            undoes = np.uint64(sign < 0)
            room[move, undoes] += share[path]
            room[move, np.uint64(1) - undoes] += abs(sign) * flow[path]
            above = sign * costs[move] - least
            excess += flow[path] * above
            unwanted[path] = (flow[path] <= 0) & (above > margin[k])
    return excess
