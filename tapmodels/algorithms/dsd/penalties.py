"""Limits on link flows, by the method of multipliers.

Each limit becomes one more row of the cost table. Its flow is the limit's level, and its cost is
max(0, multiplier + penalty * (level - bound)), so every master handles limits without knowing it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tapmodels.kernels.costs import CostTable
from tapmodels.kernels.master.columns import Columns
from tapmodels.kernels.routing.router import Router
from tapmodels.model.arrays import Floats, dot
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.formulas.formula import Formula

_MULTIPLIER, _PENALTY = -4, -3  # their places among the table's parameters
_ROUNDING = 1e-13  # a violation below this share of a limit's size raises no penalty
_FAST = 0.25  # a penalty stays as it is if an update leaves less than this share of its violation
_GROWTH = 3.0  # the factor by which it is raised otherwise
# Very high penalties make the master ill-conditioned, so they stop at the larger of two caps.
_MAX_GROWTH = 1e7  # times the first penalty
_MOST_IN_MULTIPLIERS = 1e4  # times the largest multiplier, divided by the limit's size
_FIRST_PENALTY = 5  # at first, exceeding a limit by its own size costs this many typical links
_LEAST_SIZE = 1e-3  # of all trips: the size of a limit whose bound is near zero
_PROOF_MARGIN = 1e-9  # relative: so that rounding cannot pass for a proof of infeasibility
# max(multiplier + penalty * (level - bound), 0)
_SHAPE = ("maximum", ("+", "p0", ("*", "p1", ("-", "x", "p2"))), "p3")


class Stiffening:
    """Raises each penalty whose miss is not falling fast, unless that miss is only rounding."""

    def __init__(self, first: Floats, size: Floats) -> None:
        self._most = _MAX_GROWTH * first
        self._size = size
        self._last_miss = np.full(first.shape, np.inf)

    def apply(self, penalty: Floats, miss: Floats, largest: float = 0.0) -> None:
        """`largest` is the largest multiplier. Under heavy load it is far above any cost."""
        self._most = np.maximum(self._most, _MOST_IN_MULTIPLIERS * largest / self._size)
        is_slow = (miss > _FAST * self._last_miss) & (miss > _ROUNDING * self._size)
        penalty[is_slow] = np.minimum(_GROWTH * penalty, self._most)[is_slow]
        self._last_miss = miss


class Penalties:
    """Rows are scaled to vehicles, and shifted so that no level is negative."""

    def __init__(self, assignment: Assignment) -> None:
        self._limits = limits = assignment.limits
        self._trips = assignment.pairs.trips
        self._links = assignment.links
        self.rows = slice(self._links, self._links + len(limits))
        self._weights = limits.weights()
        self._matrix = sparse.diags_array(1 / self._weights) @ limits.matrix
        self._shift = -self._matrix.minimum(0).sum(axis=1) * self._trips.sum()
        self._bound = limits.bound / self._weights + self._shift
        typical_cost = np.abs(assignment.choice_cost(np.zeros(self._links))).mean() or 1.0
        least_size = _LEAST_SIZE * (self._trips.sum() or 1.0)
        size = np.maximum(np.abs(limits.bound / self._weights), least_size)
        self._first_penalty = _FIRST_PENALTY * typical_cost / size
        zero = np.zeros(len(limits))
        self.formula = Formula(_SHAPE, np.array([zero, self._first_penalty, self._bound, zero]))
        self._router = Router(assignment.graph, assignment.pairs, surcharge=assignment.fleet.bans)
        self._fewest_trips = assignment.fewest_trips()
        self._stiffening = Stiffening(self._first_penalty, np.maximum(self._bound, size))

    def levels(self, flow: Floats) -> Floats:
        return self._matrix @ flow + self._shift

    def multipliers(self, table: CostTable) -> Floats:
        return table.cost[self.rows] / self._weights

    def charges(self, table: CostTable) -> Floats:
        """What the multipliers add to each link's cost."""
        return self._matrix.T @ table.cost[self.rows]

    def slack(self, table: CostTable) -> tuple[Floats, Floats]:
        """Each row's penalty, and how far its level may rise before that sets in."""
        multiplier, penalty = (table.values[k, self.rows] for k in (_MULTIPLIER, _PENALTY))
        return penalty, np.maximum(self._bound - multiplier / penalty - table.flow[self.rows], 0.0)

    def start_from(self, table: CostTable, multipliers: Floats) -> None:
        table.values[_MULTIPLIER, self.rows] = multipliers * self._weights

    def extend(self, columns: Columns) -> Columns:
        """The columns with what each does to each limit."""
        shape = (self._links, len(columns.flow))
        links = sparse.csc_array((columns.weight, columns.row, columns.start), shape, float)
        whole = sparse.vstack([links, (self._matrix @ links).tocsc()], format="csc")
        start, row = whole.indptr.astype(np.int64), whole.indices.astype(np.int32)
        return columns._replace(start=start, row=row, weight=whole.data)

    def update(self, table: CostTable, imbalance: float) -> float:
        """Move the multipliers, once routes are balanced well enough for the levels to be trusted.

        Returns the cost of the limits' own error, in the units of `imbalance`.
        """
        multiplier, penalty = (table.values[k, self.rows] for k in (_MULTIPLIER, _PENALTY))
        charged = table.cost[self.rows]
        miss = np.abs(charged - multiplier) / penalty
        error = dot(miss, np.maximum(charged, multiplier))
        if imbalance <= error:
            self._stiffening.apply(penalty, miss, charged.max())
            multiplier[:] = charged
            table.load(table.flow)
        return error

    def prove_infeasible(self, table: CostTable) -> bool:
        """Farkas' lemma: paying multipliers alone, even the cheapest flows break a limit."""
        multipliers = self.multipliers(table)
        router = self._router
        charges = self._limits.charges(multipliers)
        if not multipliers.any() or router.has_negative_cycle(charges):
            return False
        charged = router.distances(charges)
        allowed = self._limits.bound
        least = dot(np.where(charged > 0, self._fewest_trips, self._trips), charged)
        rounding = _PROOF_MARGIN * dot(multipliers, np.abs(allowed)) + 1e-300
        return least - dot(multipliers, allowed) > rounding
