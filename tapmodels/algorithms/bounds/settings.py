"""The global method, and the cheap bound that other methods' results get."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tapmodels.algorithms.bounds.bounding import Bounds
from tapmodels.algorithms.bounds.box import Box
from tapmodels.algorithms.bounds.structure import Structure
from tapmodels.algorithms.bounds.tree import Tree
from tapmodels.algorithms.checks import between
from tapmodels.algorithms.design.descent import descend
from tapmodels.algorithms.design.explorer import Explorer, Trial
from tapmodels.algorithms.design.restarts import IN_TURN, Workers
from tapmodels.algorithms.design.sensitivity import Sensitivity
from tapmodels.algorithms.design.thinning import is_huge
from tapmodels.algorithms.run import Run
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.design.choices import Bilevel
from tapmodels.model.errors import Unsupported
from tapmodels.results.outcome import StopReason

_CHEAP_OPTIMALITY = 1e-6  # the relative accuracy of the bound that a local method's result gets


@dataclass(frozen=True, kw_only=True)
class Global(Sensitivity):
    """Branch and bound for a design, starting from the values that `Sensitivity` finds.

    It minimises the total cost or maximises welfare, over tolls, capacities and link closures.
    Every chosen parameter needs finite bounds.

    Args:
        optimality: Stop once the objective and its bound differ by this share of the objective.
        restarts: The number of extra starts of the local search that comes first. By default none.
        seed: The seed of that search's random points.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> tolls = tm.SecondBestTolls(problem, [(3, 4)], bounds=(0, 20))
        >>> round(tolls.solve(tm.Global()).objective)
        498
    """

    optimality: float = 1e-4
    name = "global"

    def __post_init__(self) -> None:
        super().__post_init__()
        between(0, 1, optimality=self.optimality)

    def design_refusal(self, design: Bilevel) -> str | None:
        try:
            Structure.of(design).require_closable()
        except Unsupported as error:
            return error.reason
        return None

    def usual_restarts(self, assignment: Assignment) -> int:
        return 0

    def search(
        self,
        design: Bilevel,
        run: Run,
        start: Floats | None = None,
        guesses: Sequence[Floats] = (),
        workers: Workers = IN_TURN,
    ) -> Trial:
        """The bound is left in `run.details`, with the objective's own sign."""
        explorer = Explorer(design, run)
        bounds = Bounds(Structure.of(design), run, self.optimality)
        tree = Tree(explorer, bounds, self.optimality, descend)
        tree.plant()
        self._search(explorer, start, guesses, workers, np.random.default_rng(self.seed))
        if run.stop_reason in (StopReason.LOCAL_OPTIMUM, StopReason.STALLED, StopReason.INFEASIBLE):
            run.stop_reason = None
        if not run.should_stop() and tree.grow():
            run.stop(self._final_reason(explorer.best, tree.bound))
        tree.report()
        run.details["bound"] = design.sign * tree.bound
        return explorer.best

    def _final_reason(self, best: Trial, bound: float) -> StopReason:
        """Once no box is left. Rounding may keep the bound from a very fine optimality."""
        if best.violation:
            return StopReason.INFEASIBLE
        is_proved = best.cost - bound <= self.optimality * abs(best.cost)
        return StopReason.GAP_REACHED if is_proved else StopReason.STALLED


def cheap_bound(design: Bilevel, run: Run) -> float | None:
    """That of the system optimum, with the objective's own sign, if it holds and is quick."""
    if is_huge(design.assignment):
        return None
    choices = design.choices
    try:
        bounds = Bounds(Structure.of(design), run.inner(run.gap, None), _CHEAP_OPTIMALITY)
    except Unsupported:
        return None
    tightened = bounds.linear.tightened(choices.lower, choices.upper)
    lower, upper = tightened or (choices.lower, choices.upper)
    box = Box(lower, upper, np.clip(choices.declared, lower, upper))
    bound = bounds.optimum(box, np.inf).bound
    return design.sign * bound if np.isfinite(bound) else None
