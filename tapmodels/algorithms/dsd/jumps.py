"""The jumps of a marginal cost, by the method of multipliers.

The master sees each jump as a steep ramp. Between rounds the ramp is moved, until the point on
it that the flow has chosen lies at the kink itself.
"""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.dsd.penalties import Stiffening
from tapmodels.kernels.costs import CostTable
from tapmodels.model.arrays import Floats
from tapmodels.model.formulas.kinks import Kinks

_FIRST_STEEPNESS = 2.0  # a ramp is at first half as wide as the way from an empty link to its kink


class Jumps:
    """The ramps that stand for the jumps, as parameters of the cost table."""

    def __init__(self, kinks: Kinks) -> None:
        self.kinks = kinks
        steepness = _FIRST_STEEPNESS / kinks.scale
        self.formula = kinks.smoothed(np.full(steepness.shape, 0.5), steepness)
        self._stiffening = Stiffening(steepness, kinks.scale)

    def _settings(self, table: CostTable) -> list[Floats]:
        """The table's sides and steepnesses, as views."""
        first = len(self.kinks.cost.parameters)
        count, links = self.kinks.scale.shape
        return np.split(table.formula().parameters[first : first + 2 * count, :links], 2)

    def _flow(self, table: CostTable) -> Floats:
        return np.maximum(table.flow[: len(self.formula)], 0.0)

    def sides(self, table: CostTable) -> Floats:
        """Where on its ramp each link is."""
        side, steepness = self._settings(table)
        return np.clip(side + steepness * self.kinks.leads(self._flow(table)), 0.0, 1.0)

    def start_from(self, table: CostTable, sides: Floats) -> None:
        self._settings(table)[0][:] = sides

    def error(self, table: CostTable) -> float:
        return self.kinks.error(self.sides(table), self._flow(table))

    def update(self, table: CostTable, imbalance: float) -> float:
        """As `Penalties.update`."""
        error = self.error(table)
        if imbalance <= error or error == 0:
            side, steepness = self._settings(table)
            chosen = self.sides(table)
            self._stiffening.apply(steepness, np.abs(chosen - side) / steepness)
            side[:] = chosen
            table.load(table.flow)
        return error
