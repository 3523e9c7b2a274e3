"""Trying values for a design: each one's equilibrium, its merit, and its gradients."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tapmodels.algorithms.defaults import usual_method
from tapmodels.algorithms.feasibility import solve_in_domain
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Run
from tapmodels.algorithms.ties.gradient import Gradients
from tapmodels.algorithms.warm_start import carry_over
from tapmodels.model.algebra.parameters import with_slots
from tapmodels.model.arrays import Floats, dot
from tapmodels.model.design.choices import Bilevel
from tapmodels.model.design.linear import LinearRows
from tapmodels.model.errors import InputError
from tapmodels.results.certificate import certify_flows, traffic_of
from tapmodels.results.choices.levels import TOLERANCE, Levels
from tapmodels.results.outcome import Solution, StopReason
from tapmodels.results.traffic import Traffic

_FINE_GAP = 1e-11  # of each equilibrium, so that small differences of the objective are real
_EXACT = 1e-9  # a solve that stalls at this gap is still good
_MAX_ROUNDS = 300  # of one equilibrium
_PATIENCE = 10  # rounds without a better gap; at so fine a gap that is most often rounding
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

    @classmethod
    def of(
        cls,
        design: Bilevel,
        values: Floats,
        traffic: Traffic,
        solution: Solution,
        *,
        is_exact: bool,
    ) -> Trial:
        levels = Levels.of(design, values, traffic)
        cost = design.sign * levels.objective
        # Even where unreachable trips may be dropped, it is no gain to cut more of them off.
        cuts_off_more = len(traffic.assignment.dropped) > len(design.assignment.dropped)
        if not np.isfinite(cost) or cuts_off_more:
            return cls(values.copy())
        violations = levels.violations(design)
        is_broken = violations > np.where(design.is_equation, TOLERANCE / 10, _HOLDS)
        violation = float(violations[is_broken].sum())
        return cls(values.copy(), cost, violation, (traffic, solution), levels, is_exact)

    def without_flows(self) -> Trial:
        """Only the values and their merit. On a large network the flows take much memory."""
        return Trial(self.values, self.cost, self.violation)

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


class Explorer:
    """Solves equilibria, each from the last, and remembers the best values met."""

    def __init__(
        self, design: Bilevel, run: Run, gap: float = _FINE_GAP, first: Trial | None = None
    ) -> None:
        """`first` is the trial of the declared values, if that is known."""
        self.design, self.run, self.gap = design, run, gap
        self._last: Trial | None = None
        self._gradients: tuple[Trial, Gradients] | None = None
        self.settled: Trial | None = None  # the best point at which a descent has ended
        self.linear = LinearRows.of(design)
        self.known: dict[bytes, Trial] = {}  # rough trials of binary values, without their flows
        self.best = Trial(design.choices.declared)
        self.first = first or self.solve(design.choices.declared)
        self.best = self.first
        self._last = self.first if self.first.equilibrium else None

    def solve(
        self,
        values: Floats,
        gap: float | None = None,
        *,
        method: Method | None = None,
        start: Trial | Solution | None = None,
        grace: float = 0.0,
    ) -> Trial:
        """The trial of these values. It becomes `best` if it is exact and better."""
        design, run = self.design, self.run
        gap = gap or self.gap
        earlier = start if isinstance(start, Trial) and start.equilibrium else self._last
        inner = run.inner(gap, _MAX_ROUNDS, patience=_PATIENCE, grace=grace)
        run.details["equilibria"] = run.details.get("equilibria", 0) + 1
        try:
            assignment = design.at(values, None if earlier is None else earlier.traffic.assignment)
            routes = start if isinstance(start, Solution) else None
            if routes is None and earlier is not None:
                old = earlier.traffic.assignment
                routes = carry_over(earlier.solution, old, assignment, may_be_empty=True)
            found = solve_in_domain(method or usual_method(assignment), assignment, inner, routes)
            traffic = traffic_of(certify_flows(assignment, found, gap, threads=run.threads))
            if inner.stop_reason is StopReason.INFEASIBLE:
                return Trial(values.copy())
            is_exact = inner.best_gap <= max(self.gap, _EXACT)
            trial = Trial.of(design, values, traffic, found, is_exact=is_exact)
        except InputError as error:  # such as a pair that is cut off, or a cycle that pays
            run.details.setdefault("refused_values", error.cause)
            return Trial(values.copy())
        self._last = trial if trial.equilibrium else self._last
        if trial.is_exact and (trial.rank < self.best.rank or not self.best.is_exact):
            self.best = trial
        return trial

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
        if row is not None:
            lines = np.flatnonzero(self.linear.source == row)
            if lines.size:
                return self.linear.matrix[lines[0]]
        if self._gradients is None or self._gradients[0] is not trial:
            self._gradients = trial, Gradients(*trial.equilibrium, self.gap, self.run.threads)
        if row is None:
            expression = design.objective
            link = 0
            sign = design.sign
        else:
            constraint, link = design.rows[row]
            expression = constraint.excess
            sign = 1.0
        weights = sign * (np.arange(design.assignment.links) == link)
        found = self._gradients[1].of(
            with_slots(expression, design.choices.at(trial.values)), weights
        )
        return np.nan_to_num(design.choices.joined(found), posinf=0.0, neginf=0.0)

    @cached_property
    def cost_unit(self) -> float:
        """A change of cost that matters to a trip: a quarter of what a mean trip costs."""
        traffic = (self.first if self.first.equilibrium else self.best).traffic
        mean_cost = abs(dot(traffic.costs, traffic.flow)) / (traffic.point.trips.sum() or 1)
        return mean_cost / 4 or 1.0

    @cached_property
    def units(self) -> Floats:
        """For each value, a change that matters. Searches work in these units.

        It is one that changes a link's cost by the `cost_unit`, or a quarter of the range if less.
        """
        choices = self.design.choices
        units = np.ones(len(choices))
        for place in choices.places.values():
            span = (choices.upper - choices.lower)[place]
            typical = float(np.median(span[span > 0])) if span.any() else 1.0
            size = float(np.abs(choices.declared[place]).max()) or 1.0
            unit = min(typical / 4, self._change_for_cost_unit(place, _NUDGE * min(typical, size)))
            units[place] = unit if np.isfinite(unit) else size
        return units

    def _change_for_cost_unit(self, place: slice, nudge: float) -> float:
        """The change of one parameter that moves some link's cost by the `cost_unit`."""
        choices = self.design.choices
        trial = self.first if self.first.equilibrium else self.best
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
