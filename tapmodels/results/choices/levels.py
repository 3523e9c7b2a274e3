"""A design's objective and constraints at some chosen values and flows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from tapmodels.model.algebra.parameters import with_slots
from tapmodels.model.arrays import Floats
from tapmodels.model.design.choices import Bilevel
from tapmodels.model.tables import labels
from tapmodels.results.totals import Evaluator
from tapmodels.results.traffic import Traffic

TOLERANCE = 1e-6  # a constraint holds if it is broken by at most this share of its size


class Levels(NamedTuple):
    """The arrays have an entry for each row of each constraint."""

    objective: float
    level: Floats
    bound: Floats
    excess: Floats  # above zero where an inequality is broken

    @classmethod
    def of(cls, design: Bilevel, values: Floats, traffic: Traffic) -> Levels:
        slots = design.choices.at(values)
        evaluator = Evaluator(traffic)
        # Each list starts with an empty array, so that it can be joined even without constraints.
        level, bound, sign = [np.zeros(0)], [np.zeros(0)], [np.zeros(0)]
        for each in design.constraints:
            level.append(evaluator.values(with_slots(each.level, slots))[each.rows])
            bound.append(evaluator.values(with_slots(each.bound, slots))[each.rows])
            sign.append(np.full(len(each.rows), -1.0 if each.relation == ">=" else 1.0))
        left, right, turned = map(np.concatenate, (level, bound, sign))
        objective = evaluator.number(with_slots(design.objective, slots))
        return cls(objective, left, right, turned * (left - right))

    @property
    def size(self) -> Floats:
        """What a constraint's excess is measured against: its larger side, or 1 if one is zero."""
        larger = np.maximum(np.abs(self.level), np.abs(self.bound))
        return np.where(self.level * self.bound == 0, np.maximum(larger, 1.0), larger)

    def violations(self, design: Bilevel) -> Floats:
        """How far each row is from holding, as a share of its size."""
        broken = np.where(design.is_equation, np.abs(self.excess), np.maximum(self.excess, 0.0))
        return np.nan_to_num(broken / self.size, nan=np.inf)

    def table(self, design: Bilevel) -> pd.DataFrame:
        links = design.assignment.roads.table.frame[["from_node", "to_node"]]
        link = [-1 if each.links is None else row for each, row in design.rows]
        table = links.astype(object).reset_index(drop=True).reindex(link).reset_index(drop=True)
        table.insert(0, "name", labels(each.name for each, _ in design.rows))
        return table.assign(
            level=self.level,
            relation=[each.relation for each, _ in design.rows],
            bound=self.bound,
            holds=self.violations(design) <= TOLERANCE,
        )
