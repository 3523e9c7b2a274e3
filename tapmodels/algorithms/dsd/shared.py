"""The restricted master problem over what pairs share, which is far smaller than that by pair."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.restricted import Restricted
from tapmodels.kernels.jit import in_parallel, spans
from tapmodels.kernels.master.columns import Columns, bases, side_by_side
from tapmodels.kernels.master.merging import Members, Review, find_moves, settle
from tapmodels.model.arrays import Flags, Floats, Ints, dot

_PAIRS_A_JOB = 30_000  # fewer are not worth a thread
_MAX_JOBS = 4  # not the number of threads, so that sums round alike on every machine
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
        pairs = state.assignment.pairs
        active = pool.active_pairs()
        merit = state.merits()
        base = bases(pool.stored, active, merit)
        move, sign, path, other = find_moves(pool.stored, active, base, pairs.kind)
        self._members = Members(active, base, move, sign)
        self._moves = len(path)
        self._margin = self._margins(active)
        columns = _as_pairs(path, *pool.differences(path, other))
        if state.home is None:
            self._adopt(state.completed(columns))
        else:
            self._home_path = bases(pool.stored, np.arange(len(pairs)), merit)
            homes = _as_pairs(self._home_path, *pool.differences(self._home_path, None))
            self._adopt(state.completed(side_by_side(columns, homes), homes=len(pairs)))
        self._share = np.zeros(len(pool))
        self._unwanted = np.zeros(len(pool), np.bool_)
        count = len(self.flow) // 2
        self._settle(amount=np.zeros(count), used=np.zeros(count))

    @property
    def route_columns(self) -> int:
        return 2 * self._moves

    def _settle(self, amount: Floats, used: Floats) -> None:
        """Share out some `_steps`, and find the room for more."""
        costs = self.costs()[1::2].copy()
        pool, home, moves = self._pool, self._state.home, self._moves
        lent = 1.0 if home is None else 1 - _HOME_SHARE
        if home is not None:
            flow = pool.flow[self._home_path] + amount[moves:]
            pool.flow[self._home_path] = np.maximum(flow, 0.0)

        def settle_some(job: tuple[int, int]) -> tuple[Floats, float]:
            review = Review(self._share, np.zeros((moves, 2)), self._unwanted)
            first, stop = job
            members, margin = self._members, self._margin
            excess = settle(pool.stored, members, first, stop, used, costs, lent, margin, review)
            return review.room, excess

        active = self._members.pair
        jobs = spans(0, len(active), min(len(active) // _PAIRS_A_JOB, _MAX_JOBS))
        parts = in_parallel(settle_some, jobs, pool.threads)
        self._room = sum((room for room, _ in parts), np.zeros((moves, 2)))
        self._excess = sum(excess for _, excess in parts)
        if home is not None:
            free = pool.flow[self._home_path]
            free[active] *= _HOME_SHARE
            self._room = np.vstack([self._room, home.room(self.table, costs[moves:], free)])
        self.flow[:] = self._room.ravel()

    def _steps(self) -> tuple[Floats, Floats]:
        """Each move's step since it was last settled, and the part of its room that this took."""
        could_make, could_undo = self._room.T
        can_make, can_undo = self.flow.reshape(-1, 2).T
        # A step is read from the side that shrank, so that one which is used up gives exactly 1.
        is_made = (can_undo > could_undo) | (can_make < could_make)
        amount = np.where(is_made, could_make - can_make, can_undo - could_undo)
        room = np.where(is_made, could_make, could_undo)
        return amount, np.clip(amount / np.where(room > 0, room, 1.0), -1.0, 1.0)

    def commit(self) -> None:
        if not np.array_equal(self.flow, self._room.ravel()):
            self._settle(*self._steps())

    def renew(self) -> float:
        """Make ready for further steps. Returns the pairs' excess cost."""
        self.commit()
        excess = self._excess
        home = self._state.home
        seen = self.excess(self.costs())
        at_home = missed = 0.0
        if home is not None:
            loss = self.costs()[1::2][self._moves :]
            more, fewer = self._room[self._moves :].T
            at_home = dot(loss, np.where(loss > 0, fewer, -more))
            missed = home.missed(self.table, loss)
        if seen < _BLOCKED * (excess + at_home):
            self._identify()
        return excess + max(at_home, missed)

    def row_slopes(self, costs: Floats, least: Floats | float) -> Floats:
        slopes = super().row_slopes(costs, least)
        home = self._state.home
        if home is not None:
            slopes[self.table.home] = home.slopes(self.table, costs[1::2][self._moves :])
        return slopes

    def unwanted(self) -> Flags:
        return self._unwanted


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
