"""Moves: the ways in which paths differ from their pairs' bases. Many pairs share each one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tapmodels.kernels.jit import kernel
from tapmodels.kernels.paths.pool import Stored
from tapmodels.model.arrays import Flags, Floats, Ints

_ROUNDING = 1e-14  # of a base's flow: what may be left of it once all its shares are taken
_CLASS_KEY = 0x5851F42D4C957F2D  # keeps apart the moves of classes whose costs differ
# A base's flow is shared out among its pair's other paths, by these weights.
_CHEAPER, _IN_USE, _IDLE = 2.0, 1.0, 0.2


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
    while size < 1.5 * most:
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


@kernel
def measure_room(
    stored: Stored, members: Members, costs: Floats, lent: float, share: Floats
) -> Floats:
    """The flow that can make each move, and the flow that can undo it, in two columns.

    No two paths may count on the same flow of their base, so each gets a `share` of what is `lent`.
    """
    room = np.zeros((len(costs), 2))
    for k in range(len(members.pair)):
        pair, base = members.pair[k], members.base[k]
        total = 0.0
        for path in range(stored.first[pair], stored.first[pair + 1]):
            if path != base:
                is_cheaper = members.sign[path] * costs[members.move[path]] < 0
                in_use = stored.flow[path] > 0
                share[path] = _CHEAPER if is_cheaper else _IN_USE if in_use else _IDLE
                total += share[path]
        for path in range(stored.first[pair], stored.first[pair + 1]):
            if path != base:
                share[path] *= lent * stored.flow[base] / total
                undoes = np.int64(members.sign[path] < 0)
                room[members.move[path], undoes] += share[path]
                room[members.move[path], 1 - undoes] += stored.flow[path]
    return room


@kernel
def share_out(stored: Stored, members: Members, share: Floats, used: Floats) -> None:
    """Move each path's part of the room that was `used`: from -1, undoing all, to 1, making all."""
    for k in range(len(members.pair)):
        pair, base = members.pair[k], members.base[k]
        taken = 0.0
        for path in range(stored.first[pair], stored.first[pair + 1]):
            if path != base:
                part = members.sign[path] * used[members.move[path]]
                step = part * (share[path] if part > 0 else stored.flow[path])
                stored.flow[path] += step
                taken += step
        left = stored.flow[base] - taken
        stored.flow[base] = left if left > _ROUNDING * stored.flow[base] else 0.0


@kernel
def review(
    stored: Stored, members: Members, costs: Floats, margin: Floats, unwanted: Flags
) -> float:
    """What is paid above each pair's cheapest path. Marks the empty paths that cost `margin` more.

    A pair's cheapest path is never marked, so that even one without trips keeps a path.
    """
    excess = 0.0
    for k in range(len(members.pair)):
        paths = range(stored.first[members.pair[k]], stored.first[members.pair[k] + 1])
        least = 0.0
        for path in paths:
            least = min(least, members.sign[path] * costs[members.move[path]])
        for path in paths:
            above = members.sign[path] * costs[members.move[path]] - least
            excess += stored.flow[path] * above
            unwanted[path] = stored.flow[path] <= 0 and above > margin[k]
    return excess
