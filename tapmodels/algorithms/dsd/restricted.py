"""The restricted master problem: an equilibrium over the stored paths of the active pairs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from tapmodels.algorithms.dsd.state import State
from tapmodels.algorithms.line_search import line_search
from tapmodels.algorithms.run import Run
from tapmodels.kernels.master.columns import Columns, column_sums, columns_by_pair, spread
from tapmodels.kernels.master.simplices import excess_cost, feasible_step
from tapmodels.model.arrays import Flags, Floats, Ints, dot

_SMALL = 400  # paths other than bases: up to so many, a dense solve is cheap


class Restricted:
    """Path flows that a master may change, with link flows and costs that follow them.

    Costs are measured from each pair's base path, so they keep their digits near equilibrium.
    """

    def __init__(
        self,
        state: State,
        relaxation: float = 1.0,
        margin: float = 0.0,
        *,
        every_pair: bool = False,
    ) -> None:
        """`margin` is that of the dropping rule, for a pair with at least the mean trips."""
        self._kept_margin = margin
        self.has_every_pair = every_pair
        self._state = state
        self.table = state.table
        self._pool = state.pool
        self.links = len(state.flow)
        self.has_objective = state.assignment.has_objective
        self.relaxation = relaxation
        self.separable = state.assignment.choice_cost.separable
        # Sweeps cannot follow the cross terms of a marginal cost.
        self.can_sweep = not state.assignment.choice_cost.spread
        self.penalties = state.penalties
        self.far_slope = np.zeros(len(self.table.flow))  # at the end of the last step tried
        self._identify()

    def _identify(self) -> None:
        columns = columns_by_pair(self._pool, every_pair=self.has_every_pair)
        self._adopt(self._state.completed(columns))

    def _adopt(self, columns: Columns) -> None:
        self.columns = columns
        self.flow = columns.flow
        self._priced_at: Floats | None = None
        self.is_base = self.columns.base == np.arange(len(self.flow))

    @property
    def route_columns(self) -> int:
        """How many of the first columns choose between routes."""
        return len(self.flow)

    @property
    def is_small(self) -> bool:
        """Whether dense linear algebra over the paths is cheap."""
        return len(self.flow) - len(self.columns.pair) <= _SMALL

    @property
    def new_paths_per_pair(self) -> float:
        """How many paths the last pricing added, as a share of all pairs."""
        return self._state.new_paths / max(len(self._state.assignment.pairs), 1)

    def commit(self) -> None:
        """Write the flows back to the pool."""
        self._pool.flow[self.columns.path] = self.flow

    def rebase(self) -> None:
        """Make each pair's heaviest path its base again."""
        self.commit()
        self._identify()

    def renew(self) -> float:
        """Make ready for further steps. Returns the pairs' excess cost."""
        self.rebase()
        return self.excess(self.costs())

    def matrix(self) -> sparse.csc_array:
        """How link flows change with each path's flow, as it is taken from the base."""
        entries = self.columns.weight, self.columns.row, self.columns.start
        shape = len(self.table.flow), len(self.flow)
        return sparse.csc_array(entries, shape, dtype=float, copy=True)

    def costs(self) -> Floats:
        """How much more each path costs than its base."""
        if self._priced_at is None or not np.array_equal(self._priced_at, self.table.cost):
            self._priced_at = self.table.cost.copy()
            self._costs = column_sums(self.columns, self.table.cost) + self.columns.offset
        return self._costs

    def cost_map(self) -> Callable[[Floats], Floats]:
        """Path costs, less their pair's mean, as a function of path flows. It loads the table."""
        flow, link_flow = self.flow.copy(), self.table.flow.copy()
        size = self.per_pair(np.add, np.ones(len(flow)))

        def costs(x: Floats) -> Floats:
            self.table.load(link_flow + self.link_change(x - flow))
            from_base = self.costs()
            return from_base - self.per_pair(np.add, from_base) / size

        return costs

    def row_slopes(self, costs: Floats, least: Floats | float) -> Floats:
        """The slopes for a linear model of the rows' costs."""
        return np.maximum(np.abs(self.table.slope), least)

    def path_slopes(self) -> Floats:
        """The diagonal of the Jacobian of whole path costs."""
        links = self.links
        slope = np.abs(self.table.slope)
        on_links = self._pool.sums(slope[:links])[self.columns.path]
        if len(slope) == links:
            return on_links
        return on_links + self.matrix()[links:].power(2).T @ slope[links:]

    def link_change(self, step: Floats) -> Floats:
        return spread(self.columns, step, len(self.table.flow))

    def per_pair(self, operation: np.ufunc, values: Floats) -> Floats:
        """Reduce values over each pair's paths, and give every path its pair's result."""
        group = self.columns.group
        return np.repeat(operation.reduceat(values, group[:-1]), np.diff(group))

    def excess(self, costs: Floats) -> float:
        """The restricted gap: what is paid above each pair's cheapest stored path."""
        return excess_cost(self.columns, costs)

    def feasible(self, step: Floats) -> Floats:
        """The step cut to what each path holds, and shortened where its base holds too little."""
        return feasible_step(self.columns, step)

    def advance(self, step: Floats) -> float:
        """Find the share of a feasible step that lowers costs, and move `relaxation` of that."""
        change = self.link_change(step)
        relaxation = self.relaxation
        share, self.far_slope = line_search(self.table, change, dot(step, self.columns.offset))
        if relaxation != 1:
            self.table.load(self.table.flow - (1 - relaxation) * share * change)
        self.flow[:] = np.maximum(self.flow + relaxation * share * step, 0.0)
        return share

    def attempt(self, step: Floats, wanted: float) -> bool:
        """Take the whole of a feasible step, if that brings the excess cost under `wanted`."""
        flow, link_flow = self.flow.copy(), self.table.flow.copy()
        self.flow[:] = np.maximum(flow + step, 0.0)
        self.table.load(link_flow + self.link_change(step))
        if self.excess(self.costs()) < wanted:
            return True
        self.flow[:] = flow
        self.table.load(link_flow)
        return False

    def unwanted(self) -> Flags:
        """The dropping rule: empty paths that cost a margin more than their pair's cheapest."""
        columns = self.columns
        unwanted = np.zeros(len(self._pool), np.bool_)
        if len(self.flow):
            costs = self.costs()
            above = costs - self.per_pair(np.minimum, costs)
            margins = np.repeat(self._margins(columns.pair), np.diff(columns.group))
            unwanted[columns.path] = (self.flow <= 0) & (above > margins)
        return unwanted

    def _margins(self, pairs: Ints) -> Floats:
        """A pair with fewer trips than the mean has less margin, since its paths matter less."""
        every = self._state.assignment.pairs
        return self._kept_margin * np.minimum(every.trips[pairs] / every.mean_trips, 1.0)


# Brings the restricted problem's excess cost under a tolerance, or does what it can towards that.
Master = Callable[[Restricted, float, Run], None]
