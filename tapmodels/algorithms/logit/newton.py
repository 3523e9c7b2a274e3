"""Newton's method on the flows of a logit equilibrium."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from tapmodels.algorithms.logit.linearised import finite_jacobian, settled
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Run
from tapmodels.kernels.choice.loading import LogitLoading
from tapmodels.kernels.choice.logit import Logit, logit_of
from tapmodels.model.arrays import Floats, dot
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.formulas.quadrature import integral
from tapmodels.model.paths import Paths
from tapmodels.results.certificate import distance_between
from tapmodels.results.outcome import Solution, StopReason
from tapmodels.results.welfare import finite_surplus

_ROUGHEST = 0.1  # accuracy of a step's linear system, far from the answer
_LEAST_KEPT = 0.1  # of a link's flow, after one step; unless its loading is less still
_MAX_TRIALS = 30  # of one line search
_ROUNDING = 1e-13  # of the merit


class _Iterate:
    """Some flows, and their loading at the costs that they cause."""

    def __init__(
        self, assignment: Assignment, load: Callable[[Floats], LogitLoading], flows: Floats
    ) -> None:
        self._assignment = assignment
        self.flows, self.flow = flows, flows.sum(axis=0)
        self.paid = assignment.choice_cost(self.flow)
        self.loading = load(self.paid)
        self.residual = self.loading.flows - flows
        self.gap = distance_between(flows, self.loading.flows)

    @cached_property
    def merit(self) -> tuple[float, float]:
        """A function whose gradient is J (x - L), and the size of its terms."""
        assignment, loading = self._assignment, self.loading
        worth = -loading.trips * loading.pair_costs
        if assignment.demand_curve is not None:
            own = np.flatnonzero(assignment.fleet.is_elastic[assignment.pairs.kind])
            worth[own] = finite_surplus(assignment.demand_curve.take(own), loading.pair_costs[own])
        spent = dot(self.flow, self.paid)
        areas = integral(assignment.choice_cost, self.flow).sum()
        return float(spent - areas + worth.sum()), float(abs(spent) + np.abs(worth).sum())


@dataclass(frozen=True)
class LogitNewton(Method):
    """Each step solves the linearised fixed point by products alone, and then searches its line."""

    name = "logit-newton"
    route_choices = (Logit,)
    iteration_limit: ClassVar[int | None] = 500
    patience: ClassVar[int] = 50

    def find_flows(self, assignment: Assignment, run: Run, start: Solution | None) -> Solution:
        load = logit_of(assignment).loader(assignment, run.threads)
        empty = np.zeros((len(assignment.fleet), assignment.links))
        at = _Iterate(assignment, load, empty if start is None else start.class_flows(assignment))
        while not run.record(at.gap, at.flows.copy):
            jacobian = finite_jacobian(assignment.choice_cost.jacobian(at.flow))
            accuracy = min(_ROUGHEST, max(at.gap**0.5, 0.1 * run.gap / at.gap))
            step = settled(at.loading, jacobian, at.residual, accuracy, run.should_stop)
            has_merit = assignment.choice_cost.separable and (jacobian.data >= 0).all()
            better = _line_search(assignment, load, at, step, run, has_merit=bool(has_merit))
            if better is None:
                if not run.should_stop():
                    run.stop(StopReason.STALLED)
                break
            at = better
        return Solution(Paths.empty(), np.zeros(0), flows=run.best)


def _line_search(
    assignment: Assignment,
    load: Callable[[Floats], LogitLoading],
    at: _Iterate,
    step: Floats,
    run: Run,
    *,
    has_merit: bool,
) -> _Iterate | None:
    """Halve the step until the merit falls. Where rounding hides that, the residual must fall."""
    least = np.minimum(_LEAST_KEPT * at.flows, at.loading.flows)
    for length in 0.5 ** np.arange(_MAX_TRIALS):
        if run.should_stop():
            break
        trial = _Iterate(assignment, load, np.maximum(at.flows + length * step, least))
        is_nearer = dot(trial.residual, trial.residual) < dot(at.residual, at.residual)
        fall = at.merit[0] - trial.merit[0] if has_merit else 0.0
        noise = _ROUNDING * at.merit[1] if has_merit else 0.0
        if fall > noise or (fall >= -noise and is_nearer):
            return trial
    return None
