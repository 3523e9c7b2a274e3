"""The restricted master problem over what pairs share, which is far smaller than that by pair."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.kernels.master.columns import Columns, bases, side_by_side
from tapmodels.kernels.master.merging import Members, find_moves, measure_room, review, share_out
from tapmodels.model.arrays import Flags, Floats, Ints

_BLOCKED = 0.5  # new bases are chosen once the moves see less than this share of the excess
_HOME_SHARE = 0.5  # of a base's flow, which is kept free to stay at home


class Shared(Restricted):
    """Each move stands as one pair with two paths, so any master can work on it.

    The first path holds the flow that could still make the move, and the second the flow that
    could undo it. A step is shared out among the real pairs in proportion to their part of that.
    Where demand is elastic, each pair also has a move of its own: to make more trips, on its base.
    """

    def _identify(self) -> None:
        state, pool = self._state, self._pool
        active = pool.active_pairs()
        merit = state.merits()
        base, pairs = bases(pool.stored, active, merit), state.assignment.pairs
        move, sign, path, other = find_moves(pool.stored, active, base, pairs.kind)
        self._members, self._moves = Members(active, base, move, sign), len(path)
        self._share = np.empty(len(pool))
        parts = [_as_pairs(path, *pool.differences(path, other))]
        if state.home is not None:
            self._home_path = bases(pool.stored, np.arange(len(pairs)), merit)
            whole = _as_pairs(self._home_path, *pool.differences(self._home_path, None))
            parts.append(whole)
        self._adopt(
            state.completed(side_by_side(parts), homes=len(parts[-1].pair) * len(parts[1:]))
        )
        self._measure_room()

    def _measure_room(self) -> None:
        costs, stored, home = self.costs()[1::2], self._pool.stored, self._state.home
        lent = 1.0 if home is None else 1 - _HOME_SHARE
        room = measure_room(stored, self._members, costs[: self._moves], lent, self._share)
        if home is not None:
            free = stored.flow[self._home_path]
            free[self._members.pair] *= _HOME_SHARE
            room = np.vstack([room, home.room(self.table, costs[self._moves :], free)])
        self._room = room
        self.flow[:] = room.ravel()

    def commit(self) -> None:
        (could_make, could_undo), (can_make, can_undo) = self._room.T, self.flow.reshape(-1, 2).T
        # Each is taken from the side that shrank, so that a side that is used up gives exactly 1.
        is_made = (can_undo > could_undo) | (can_make < could_make)
        amount = np.where(is_made, could_make - can_make, can_undo - could_undo)
        room = np.where(is_made, could_make, could_undo)
        used = np.clip(amount / np.where(room > 0, room, 1.0), -1.0, 1.0)
        stored = self._pool.stored
        share_out(stored, self._members, self._share, used)
        if self._state.home is not None:
            flow = stored.flow[self._home_path] + amount[self._moves :]
            stored.flow[self._home_path] = np.maximum(flow, 0.0)
        self._room = self.flow.reshape(-1, 2).copy()

    def renew(self) -> float:
        """Share out the steps so far, and find the room for more. Returns the pairs' excess."""
        self.commit()
        self._measure_room()
        costs = self.costs()
        by_pair, _ = self._review(costs, 0.0)
        paid = self.flow * np.maximum(costs - costs.reshape(-1, 2)[:, ::-1].ravel(), 0.0)
        by_move, at_home = paid[: 2 * self._moves].sum(), paid[2 * self._moves :].sum()
        if by_move + at_home < _BLOCKED * (by_pair + at_home):
            self._identify()
            costs = self.costs()
        if (home := self._state.home) is not None:
            at_home = max(at_home, home.missed(self.table, costs[1::2][self._moves :]))
        return by_pair + at_home

    def row_slopes(self, costs: Floats, least: Floats | float) -> Floats:
        slopes, home = super().row_slopes(costs, least), self._state.home
        if home is not None:
            slopes[self.table.home] = home.slopes(self.table, costs[1::2][self._moves :])
        return slopes

    def unwanted(self, margin: float) -> Flags:
        return self._review(self.costs(), self._margins(margin, self._members.pair))[1]

    def _review(self, costs: Floats, margin: Floats | float) -> tuple[float, Flags]:
        unwanted = np.zeros(len(self._pool), np.bool_)
        margin = np.zeros(len(self._members.pair)) + margin
        excess = review(self._pool.stored, self._members, costs[1::2].copy(), margin, unwanted)
        return excess, unwanted


def _as_pairs(path: Ints, start: Ints, row: Ints, weight: Ints) -> Columns:
    """Give each column an empty one before it, as its base."""
    count = len(path)
    group = 2 * np.arange(count + 1)
    return Columns(
        pair=np.arange(count),
        group=group,
        path=np.repeat(path, 2),
        base=np.repeat(group[:-1], 2),
        flow=np.zeros(2 * count),
        start=np.repeat(start, 2)[:-1],
        row=row,
        weight=weight,
        offset=np.zeros(2 * count),
    )
