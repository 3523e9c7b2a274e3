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
from tapmodels.model.declared.assignment import Assignment

_MAX_RESTARTS = 30  # the default on a small network
_RESTART_WORK = 15_000  # the budget of all default restarts together, counted in pairs
_LINK_WORK = 5  # a link adds about as much work as this many pairs
_MAX_SCANS = 3  # searches for other valleys, each around the best point so far
_WORTHWHILE = 1e-3  # scans end once one gains less than this share of the gain so far


@dataclass(frozen=True, kw_only=True)
class Sensitivity(DesignMethod):
    """The default method for designs: quasi-Newton descents on exact gradients.

    Each equilibrium starts from the last one, and each gradient takes one adjoint solve. A descent
    cannot leave a plateau, so a few dozen rough equilibria also look for better starts. Binary
    parameters are chosen by a local search. The answer is a local optimum.

    Args:
        restarts: The number of extra starts. By default 30 on a small network, falling to none
            on a large one.
        seed: The seed of the random starts.

    Raises:
        InputError: If `restarts` or `seed` is not a whole number from 0 up.

    Example:
        >>> import tapmodels as tm
        >>> tolls = tm.SecondBestTolls(tm.UserEquilibrium(*tm.load("braess")), [(3, 4)])
        >>> round(tolls.solve(tm.Sensitivity(restarts=0)).objective)
        498
    """

    name = "sensitivity"

    def usual_restarts(self, assignment: Assignment) -> int:
        work = work_of_a_pair(assignment) * (len(assignment.pairs) + _LINK_WORK * assignment.links)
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
