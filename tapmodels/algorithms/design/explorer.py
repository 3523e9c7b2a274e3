"""Trying values for a design: each one's equilibrium, its merit, and its gradients."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.feasibility import solve_in_domain
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Run
from tapmodels.algorithms.ties.gradient import Gradients
from tapmodels.algorithms.warm_start import carry_over
from tapmodels.model.algebra.parameters import with_slots
from tapmodels.model.arrays import Floats, dot
from tapmodels.model.assignment import Assignment
from tapmodels.model.choices import Bilevel
from tapmodels.model.errors import InputError
from tapmodels.results.certificate import certify_flows, traffic_of
from tapmodels.results.levels import TOLERANCE, Levels
from tapmodels.results.outcome import Solution, StopReason
from tapmodels.results.traffic import Traffic

_FINE_GAP = 1e-11
_HUGE_GAP = 3e-5  # that of a search whose equilibria take seconds each
_HUGE = 500_000  # pairs
_ELASTIC_WORK = 5  # what an elastic pair counts as
_EXACT = 1e-9  # a solve that stalls at this gap is still good
_MAX_ROUNDS = 300
_HOLDS = 1e-9  # a search is stricter than the verdict, which solves the equilibrium afresh
_NUDGE = 1e-3  # of a parameter's size, by which its effect on costs is seen


@dataclass(frozen=True, eq=False)
class Trial:
    """Some values, and their equilibrium. Values that have none have an infinite `cost`."""

    values: Floats
    cost: float = np.inf  # the objective, with the sign that makes lower better
    violation: float = np.inf  # of the constraints; 0 if they hold
    equilibrium: tuple[Traffic, Solution] | None = None
    levels: Levels | None = None
    is_exact: bool = False  # whether the equilibrium is good enough for the figures to be trusted

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better. Of two that break the constraints, the nearer to holding is better."""
        return self.violation, self.cost

    @property
    def traffic(self) -> Traffic:
        assert self.equilibrium is not None
        return self.equilibrium[0]

    @property
    def solution(self) -> Solution:
        assert self.equilibrium is not None
        return self.equilibrium[1]


def is_huge(assignment: Assignment) -> bool:
    weight = 1 if assignment.demand_curve is None else _ELASTIC_WORK
    return weight * len(assignment.pairs) > _HUGE


class Explorer:
    """Solves equilibria, each from the last, and remembers the best values met."""

    def __init__(self, design: Bilevel, run: Run, start: Solution | None = None) -> None:
        """`start` is the equilibrium of the problem as it was declared, if that is known."""
        self.design, self.run = design, run
        self.gap = _HUGE_GAP if is_huge(design.assignment) else _FINE_GAP
        self._last: Trial | None = None
        self._gradients: tuple[Trial, Gradients] | None = None
        self.settled: Trial | None = None  # the best point at which a descent has ended
        self.best = Trial(design.choices.declared)
        is_as_declared = design.at(design.choices.declared) is design.assignment
        self.first = self.solve(design.choices.declared, start=start if is_as_declared else None)
        self.best = self.first

    def solve(
        self,
        values: Floats,
        gap: float | None = None,
        *,
        method: Method | None = None,
        start: Trial | Solution | None = None,
        grace: float = 0.0,
    ) -> Trial:
        design, run, gap = self.design, self.run, gap or self.gap
        earlier = start if isinstance(start, Trial) and start.equilibrium else self._last
        inner = run.inner(gap, _MAX_ROUNDS, patience=10, grace=grace)
        run.details["equilibria"] = run.details.get("equilibria", 0) + 1
        try:
            assignment = design.at(values, None if earlier is None else earlier.traffic.assignment)
            routes = start if isinstance(start, Solution) else None
            if routes is None and earlier is not None:
                old = earlier.traffic.assignment
                routes = carry_over(earlier.solution, old, assignment, may_be_empty=True)
            found = solve_in_domain(method or DSD(), assignment, inner, routes)
            traffic = traffic_of(certify_flows(assignment, found, gap, threads=run.threads))
            levels = Levels.of(design, values, traffic)
        except InputError as error:  # such as a pair that is cut off, or a cycle that pays
            run.details.setdefault("refused_values", error.cause)
            return Trial(values.copy())
        cost = design.sign * levels.objective
        if inner.stop_reason is StopReason.INFEASIBLE or not np.isfinite(cost):
            return Trial(values.copy())
        violations = levels.violations(design)
        is_broken = violations > np.where(design.is_equation, TOLERANCE / 10, _HOLDS)
        violation = float(violations[is_broken].sum())
        is_exact = inner.best_gap <= max(self.gap, _EXACT)
        trial = Trial(values.copy(), cost, violation, (traffic, found), levels, is_exact)
        self._last = trial
        if is_exact and (trial.rank < self.best.rank or not self.best.is_exact):
            self.best = trial
        return trial

    def refine(self) -> None:
        """Go on at the gap of the answer, from the best values so far."""
        rough, self.gap = self.best, max(self.run.gap, _FINE_GAP)
        self.best = Trial(rough.values)
        self.best = self.solve(rough.values, start=rough)

    @property
    def noise(self) -> float:
        """About how much a cost may be off, because its equilibrium is."""
        return self.gap * abs(self.best.cost) if np.isfinite(self.best.cost) else 0.0

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Look at other values, without making them the best or the next start."""
        kept = self.best, self._last
        try:
            yield
        finally:
            self.best, self._last = kept

    def gradient(self, trial: Trial, row: int | None = None) -> Floats:
        """That of the cost, or of the excess of one row of the constraints."""
        design = self.design
        if trial.equilibrium is None:
            return np.zeros(len(trial.values))
        if self._gradients is None or self._gradients[0] is not trial:
            self._gradients = (
                trial,
                Gradients(*trial.equilibrium, self.gap, self.run.threads),
            )
        expression, link, sign = design.objective, 0, design.sign
        if row is not None:
            constraint, link = design.rows[row]
            expression, sign = constraint.excess, 1.0
        weights = sign * (np.arange(design.assignment.links) == link)
        found = self._gradients[1].of(
            with_slots(expression, design.choices.at(trial.values)), weights
        )
        return np.nan_to_num(design.choices.joined(found), posinf=0.0, neginf=0.0)

    @cached_property
    def cost_unit(self) -> float:
        """A change of cost that matters to a trip: a quarter of what a mean trip costs."""
        traffic = (self.first if self.first.equilibrium else self.best).traffic
        return abs(dot(traffic.costs, traffic.flow)) / (traffic.point.trips.sum() or 1) / 4 or 1.0

    @cached_property
    def units(self) -> Floats:
        """For each value, a change that matters. Searches work in these units.

        It is one that changes a link's cost by the `cost_unit`, or a quarter of the range if less.
        """
        choices, units = self.design.choices, np.ones(len(self.design.choices))
        for place in choices.places.values():
            span = (choices.upper - choices.lower)[place]
            typical = float(np.median(span[span > 0])) if span.any() else 1.0
            size = float(np.abs(choices.declared[place]).max()) or 1.0
            unit = min(typical / 4, self._mattering(place, _NUDGE * min(typical, size)))
            units[place] = unit if np.isfinite(unit) else size
        return units

    def _mattering(self, place: slice, nudge: float) -> float:
        trial, choices = self.first if self.first.equilibrium else self.best, self.design.choices
        if trial.equilibrium is None or choices.is_binary[place].any():
            return np.inf
        values = trial.values.copy()
        values[place] += np.where(values + nudge <= choices.upper, nudge, -nudge)[place]
        try:
            nudged = self.design.at(choices.nearest(values), trial.traffic.assignment)
        except InputError:
            return np.inf
        before, after = (
            each.choice_cost(trial.traffic.loaded) + each.fleet.payable
            for each in (trial.traffic.assignment, nudged)
        )
        effect = float(np.abs(after - before).max())
        return self.cost_unit * nudge / effect if effect > 0 else np.inf

    def report(self, **columns: float) -> bool:
        """Note an iteration. Returns whether to stop."""
        if self.design.constraints:
            columns["violation"] = self.best.violation
        self.run.note(objective=self.design.sign * self.best.cost, **columns)
        return self.run.should_stop()
