"""Elastic demand as rows of the cost table.

Each pair has a row whose flow is its trips, and whose cost is minus what its last trip is worth.
So a master balances a route against staying at home as it would against another route.
"""

from __future__ import annotations

import numpy as np

from tapmodels.kernels.costs import CostTable
from tapmodels.kernels.master.columns import Columns
from tapmodels.model.arrays import Floats, dot
from tapmodels.model.declared.assignment import Assignment

_NEAR = 0.1  # a pair whose trips are within this share of its demand uses its tangent, not a chord
_KEPT = 0.1  # the share of the trips, both made and wanted, that no step may take away
_MOST_GROWTH = 1e3  # the factor by which a pair's trips may grow in one step
_ROUNDING = 1e-14  # a relative difference between trips and demand that counts as none


class Home:
    """The choice to stay at home: bounds and slopes for the trips of each pair."""

    def __init__(self, assignment: Assignment) -> None:
        assert assignment.demand_curve is not None
        self._assignment = assignment
        self.least = assignment.fewest_trips()
        self.most = assignment.wanted(np.zeros(len(assignment.pairs)))
        self._slope = assignment.demand_curve.derivative()

    def room(self, table: CostTable, loss: Floats, free: Floats) -> Floats:
        """How many more trips each pair may make, and how many fewer, in two columns.

        Args:
            loss: What a pair's last trip costs, less what it is worth.
            free: The trips that can be taken off its base.
        """
        trips = table.flow[table.home]
        cost, lack = self._cost_and_lack(table, loss)
        more = np.clip(2 * lack, trips, _MOST_GROWTH * (trips + self._assignment.pairs.trips))
        # The last trips may have infinite value, so a step must not take those that are wanted.
        kept = np.maximum(self.least, _KEPT * (trips + np.minimum(lack, 0.0)))
        room = np.column_stack(
            [np.minimum(more, self.most - trips), np.minimum(free, trips - kept)]
        )
        # Where demand is flat, its inverse is not unique, so a pair that meets it stays as it is.
        is_content = (np.abs(lack) <= _ROUNDING * trips) & (self._slope(cost) == 0)
        return np.maximum(room, 0.0) * ~is_content[:, None]

    def slopes(self, table: CostTable, loss: Floats) -> Floats:
        """Chords to the trips that are wanted. Near zero trips a tangent is far too steep."""
        _, lack = self._cost_and_lack(table, loss)
        is_far = (np.abs(lack) > _NEAR * table.flow[table.home]) & np.isfinite(lack)
        chord = np.abs(loss / np.where(is_far, lack, 1.0))
        is_far &= table.flow[table.home] + lack > self.least
        return np.where(is_far, chord, table.slope[table.home])

    def missed(self, table: CostTable, loss: Floats) -> float:
        """The trips too many or too few, at the mean cost of a trip."""
        cost, lack = self._cost_and_lack(table, loss)
        trips = table.flow[table.home]
        return dot(cost, trips) * float(np.abs(lack[np.isfinite(lack)]).sum() / (trips.sum() or 1))

    def _cost_and_lack(self, table: CostTable, loss: Floats) -> tuple[Floats, Floats]:
        cost = np.maximum(loss - table.cost[table.home], 0.0)
        return cost, self._assignment.wanted(cost) - table.flow[table.home]

    @staticmethod
    def extend(columns: Columns, first_row: int, count: int) -> Columns:
        """The columns, with its own row at the end of each of the last `count` moves."""
        ends = columns.start[len(columns.start) - 2 * count + 1 :: 2]
        added = np.zeros(len(columns.start), np.int64)
        added[len(added) - 2 * count + 1 :: 2] = 1
        return columns._replace(
            start=columns.start + np.cumsum(added),
            row=np.insert(columns.row, ends, first_row + np.arange(count)),
            weight=np.insert(columns.weight, ends, 1),
        )
