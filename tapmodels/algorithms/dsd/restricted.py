"""The restricted master problem: an equilibrium over the stored paths of the active pairs."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tapmodels.algorithms.dsd.state import State
from tapmodels.kernels.columns import column_sums, spread
from tapmodels.kernels.pool import path_sums
from tapmodels.kernels.simplices import excess_cost, feasible_step
from tapmodels.model.arrays import Floats, Ints, dot

_MAX_TRIALS = 40


class Restricted:
    """Path flows that a master may change, with link flows and costs that follow them.

    Costs are measured from each pair's base path, so they keep their digits near equilibrium.
    """

    def __init__(self, state: State) -> None:
        self.table, self._pool, self._state = state.table, state.pool, state
        self.links = len(state.flow)
        self.secant = np.zeros(len(self.table.flow))  # the slopes over the last whole step tried
        self._identify()

    def _identify(self) -> None:
        self.columns = self._state.columns()
        self.flow = self.columns.flow
        self.is_base = self.columns.base == np.arange(len(self.flow))

    def commit(self) -> None:
        """Write the flows back to the pool."""
        self._pool.paths.flow[self.columns.path] = self.flow

    def rebase(self) -> None:
        """Make each pair's heaviest path its base again."""
        self.commit()
        self._identify()

    def matrix(self) -> sparse.csc_array:
        """How link flows change with each path's flow, as it is taken from the base."""
        columns, shape = self.columns, (len(self.table.flow), len(self.flow))
        return sparse.csc_array((columns.weight, columns.row, columns.start), shape, float, True)

    def costs(self) -> Floats:
        """How much dearer each path is than its base."""
        return column_sums(self.columns, self.table.cost)

    def path_slopes(self) -> Floats:
        """The diagonal of the Jacobian of whole path costs."""
        slope, links = np.abs(self.table.slope), self.links
        own = path_sums(self._pool.paths, self.columns.path, slope)
        return (
            own if len(slope) == links else own + self.matrix()[links:].power(2).T @ slope[links:]
        )

    def link_change(self, step: Floats) -> Floats:
        return spread(self.columns, step, len(self.table.flow))

    def per_pair(self, operation: np.ufunc, values: Floats) -> Floats:
        """Reduce values over each pair's paths, and give every path its pair's result."""
        group = self.columns.group
        return np.repeat(operation.reduceat(values, group[:-1]), np.diff(group))

    def excess(self, costs: Floats) -> float:
        """The restricted gap: what is paid above each pair's cheapest stored path."""
        return excess_cost(self.columns, costs)[0]

    def blocked(self, costs: Floats) -> float:
        """The part of the excess in pairs whose base is empty, so that no flow can pass by it."""
        return excess_cost(self.columns, costs)[1]

    def feasible(self, step: Floats) -> Floats:
        """The step cut to what each path holds, and shortened where its base holds too little."""
        return feasible_step(self.columns, step)

    def advance(self, step: Floats) -> float:
        """Move along a feasible step for as long as that lowers costs. Returns the share taken.

        This is an exact line search on Beckmann's function, but needs only its derivative.
        """
        table, change = self.table, self.link_change(step)
        origin, cost, initial = table.flow.copy(), table.cost.copy(), dot(change, table.cost)
        if not initial < 0:
            return 0.0
        low, high, trial, share = 0.0, 1.0, 1.0, 1.0
        for _ in range(_MAX_TRIALS):
            share = trial
            table.load(origin + share * change)
            rate = dot(change, table.cost)
            if share == 1:
                moved = np.abs(change) > 1e-12 * np.abs(origin) + 1e-100
                self.secant = np.divide(table.cost - cost, change, out=0 * cost, where=moved)
            if abs(rate) <= -0.01 * initial or (share == 1 and rate < 0):
                break
            low, high = (share, high) if rate < 0 else (low, share)
            curvature = dot(change * change, table.slope)
            trial = share - rate / curvature if curvature > 0 else low
            if not low < trial < high or rate > -10 * initial:
                trial = (low + high) / 2
        self.flow[:] = np.maximum(self.flow + share * step, 0.0)
        return share

    def unwanted(self, margin: float) -> Ints:
        """The dropping rule: paths without flow that cost `margin` more than their base."""
        return self.columns.path[(self.flow <= 0) & (self.is_base | (self.costs() >= margin))]
