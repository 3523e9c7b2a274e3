"""The default method for designs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tapmodels.algorithms.design.binary import by_elimination, improve
from tapmodels.algorithms.design.descent import descend
from tapmodels.algorithms.design.explorer import Explorer, Trial
from tapmodels.algorithms.design.search import DesignMethod
from tapmodels.algorithms.design.starts import other_valleys, roughly, wide_looks
from tapmodels.algorithms.design.thinning import work_of_a_pair
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment

_MAX_RESTARTS = 30
_RESTART_WORK = 15_000  # pairs, with five for each link, over all restarts
_MAX_SCANS = 3
_WORTHWHILE = 1e-3  # of the gain so far


@dataclass(frozen=True, kw_only=True)
class Sensitivity(DesignMethod):
    """Quasi-Newton descents over warm-started equilibria, with one adjoint solve a gradient.

    A descent sees nothing from a plateau, so a few dozen rough equilibria first look further.

    Args:
        restarts: By default 30 on a small network, falling to none on a large one.
    """

    name = "sensitivity"

    def usual_restarts(self, assignment: Assignment) -> int:
        work = work_of_a_pair(assignment) * (len(assignment.pairs) + 5 * assignment.links)
        return min(_MAX_RESTARTS, _RESTART_WORK // work)

    def descend(self, explorer: Explorer, values: Floats) -> bool:
        if explorer.design.choices.is_binary.any():
            return improve(explorer, values)
        return descend(explorer, values)[1]

    def look_further(self, explorer: Explorer, random: np.random.Generator) -> bool:
        if explorer.design.choices.is_binary.any():
            start = by_elimination(explorer)
            return start is not None and improve(explorer, start)
        looks = roughly(explorer, wide_looks(explorer, random))
        settled = self._from_best_of(explorer, looks)
        for _ in range(_MAX_SCANS):
            before = explorer.best
            settled |= self._from_best_of(explorer, other_valleys(explorer, before))
            gain = before.cost - explorer.best.cost
            if not gain > _WORTHWHILE * abs(explorer.first.cost - explorer.best.cost):
                break
        return settled

    def _from_best_of(self, explorer: Explorer, looks: list[Trial]) -> bool:
        if not looks or explorer.run.should_stop():
            return False
        return self.descend(explorer, min(looks, key=lambda trial: trial.rank).values)
