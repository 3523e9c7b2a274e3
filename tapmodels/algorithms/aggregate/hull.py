"""The master problem of aggregate decomposition: weights on a few feasible loadings."""

from __future__ import annotations

import numpy as np

from tapmodels.kernels.costs import CostTable
from tapmodels.kernels.paths.pool import Found, PathPool
from tapmodels.model.arrays import Floats, Ints


class Hull:
    """Columns as link flows, and as flows on the pool's paths. The first is not an extreme point.

    `most` limits the extreme points kept, as in restricted simplicial decomposition.
    """

    def __init__(self, table: CostTable, pool: PathPool, most: int | None) -> None:
        self.table, self._pool, self._most = table, pool, most
        self.flows = table.flow.copy()[:, None]
        self.weights = np.ones(1)
        self._paths = [self._present_paths()]

    def _present_paths(self) -> tuple[Ints, Floats]:
        used = np.flatnonzero(self._pool.flow)
        return used, self._pool.flow[used]

    def take_in(self, found: list[Found]) -> None:
        """Add paths to the pool, and follow the others to their new places."""
        pair = self._pool.pair()
        first = self._pool.stored.first
        self._pool.add(found)
        if len(pair) < len(self._pool):
            places = np.arange(len(pair)) + (self._pool.stored.first - first)[pair]
            self._paths = [(places[paths], amounts) for paths, amounts in self._paths]

    def add(self, flow: Floats, paths: Ints, trips: Floats) -> None:
        """Add a column with no weight. If full, the present point stands in for the lightest."""
        if self._most is not None and len(self.weights) > self._most:
            lightest = 1 + int(np.argmin(self.weights[1:]))
            self.weights = self.weights / self.weights.sum()
            self.commit()
            self.flows[:, 0] = self.flows @ self.weights
            self._paths[0] = self._present_paths()
            self.flows = np.delete(self.flows, lightest, axis=1)
            self.weights = np.eye(self._most)[0]  # all on the first column
            del self._paths[lightest]
        self.flows = np.column_stack([self.flows, flow])
        self.weights = np.append(self.weights, 0.0)
        self._paths.append((paths, trips))

    def costs(self, weights: Floats) -> Floats:
        """What each column's loading would pay at the costs of this mixture."""
        self.table.load(self.flows @ weights)
        return self.flows.T @ self.table.cost

    def commit(self) -> None:
        """Set the pool's path flows to the present mixture."""
        flow = self._pool.flow
        flow[:] = 0.0
        for weight, (paths, amounts) in zip(self.weights, self._paths, strict=True):
            flow[paths] += weight * amounts
