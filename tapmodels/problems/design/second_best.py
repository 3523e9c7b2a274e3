"""The best tolls on some links: a short way to write a design."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tapmodels.algorithms.design.explorer import Trial
from tapmodels.algorithms.design.restarts import Workers
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Progress, Run
from tapmodels.algorithms.tolls.ideal import ideal_tolls
from tapmodels.formats.archive import digest
from tapmodels.formats.readers import Listed
from tapmodels.formats.text import FilePath
from tapmodels.kernels.routing.router import Router
from tapmodels.model.algebra import functions
from tapmodels.model.algebra.binding import bind, constant, require_finite
from tapmodels.model.algebra.expressions import Expression, operand, substituted
from tapmodels.model.algebra.functions import flow, where
from tapmodels.model.algebra.parameters import Slot, leaf, with_slots
from tapmodels.model.arrays import Floats
from tapmodels.model.design.choices import Bilevel, Choices
from tapmodels.model.errors import InputError, some
from tapmodels.model.links.meanings import with_results
from tapmodels.model.turns.arcs import padded
from tapmodels.model.types import LinkSet, LinkValues
from tapmodels.problems.declaration.declaring import at_slots, declare
from tapmodels.problems.design.solving import (
    BOUND_TOLERANCE,
    design_method,
    equilibrium,
    final_start,
    pyomo_model,
    searched,
)
from tapmodels.problems.design.tollable import scheme
from tapmodels.problems.design.tolls import LinkTolls, TollProblem, first_best_refusal, link_tolls
from tapmodels.problems.equilibrium import UserEquilibrium
from tapmodels.problems.exporting import export_model
from tapmodels.problems.own_methods import OwnMethod, follow
from tapmodels.problems.result import Result
from tapmodels.results.choices.design import NO_PROOF, Proof
from tapmodels.results.choices.levels import Levels
from tapmodels.results.choices.tolls import TollResult
from tapmodels.results.gaps import DESIGN_GAP
from tapmodels.results.outcome import Log, StopReason
from tapmodels.results.report import checked
from tapmodels.results.result import outcome_of

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

_NAMED_GOALS = {
    "total-cost": functions.total_cost,
    "welfare": functions.welfare,
    "revenue": functions.revenue,
}
_LOWEST_TOLL = -1e30  # stands in for no bound
_LISTED = 12  # tolls that the description of a task names; the rest are counted


class SecondBestTolls(TollProblem):
    """The best tolls on some links, where they replace the problem's own.

    Args:
        problem: The equilibrium to put tolls on.
        tollable: A list of node pairs or link ids; a mask, as an array, expression or text; or a
            table, or the `Path` of one, which may also give `lower`, `upper` and `group`.
        bounds: The lowest and highest toll: numbers, one for each entry of `tollable`, or a value
            for each link.
        groups: Sets of links that share one toll, as a list or a mapping from names.
        objective: "total-cost", "welfare", "revenue", or an expression of `flow` and `toll` to be
            summed over links. By default the first, or the second if demand is elastic.
        maximise: Raise the total cost or your own expression, and do not lower it. Welfare and
            revenue are always raised.

    Raises:
        InputError: If no link is tollable, the bounds leave no room, or the lowest tolls would
            give a cycle of negative cost.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("braess"))
        >>> best = tm.SecondBestTolls(problem, [(3, 4)], bounds=(0, 20)).solve()
        >>> round(best.equilibrium.total_cost)
        498
    """

    is_search = True

    def __init__(
        self,
        problem: UserEquilibrium,
        tollable: LinkSet | PathLike[str] | Listed | None = None,
        bounds: Sequence[LinkValues | None] | np.ndarray = (0, None),
        *,
        groups: Iterable[LinkSet] | Mapping[Any, LinkSet] | None = None,
        objective: Expression | str | None = None,
        maximise: bool = False,
    ) -> None:
        super().__init__(
            problem, tollable, bounds, groups=groups, objective=objective, maximise=maximise
        )
        given = self._assignment.given
        self._scheme = scheme(problem.network, tollable, bounds, groups)
        names, matrix, lower, upper = self._scheme
        # For each link, the number of the toll that it is charged, or -1 for none.
        entry = (matrix @ np.arange(1, len(names) + 1)).astype(np.int64) - 1
        name = "designed_toll" if "toll" in given.parameters else "toll"
        slot = Slot(name, np.zeros(len(names)), pd.Index(names, tupleize_cols=False), entry)
        self._toll = where(matrix.sum(axis=1), 0, given.toll) + leaf(slot)
        tolled = declare(
            replace(given, toll=self._toll, parameters=given.parameters | {name: slot})
        )

        self._goal, self._term, sign = self._read_objective(objective, maximise)
        total = (
            _NAMED_GOALS[self._goal] if self._goal in _NAMED_GOALS else functions.total(self._term)
        )
        choices = Choices((slot,), lower, upper, np.zeros(len(names), np.bool_))
        self._design = Bilevel(tolled, at_slots, choices, total, sign)
        self._refuse_negative_cycles()

    def _refuse_negative_cycles(self) -> None:
        tolled = self._design.assignment
        lowest = np.maximum(self._scheme.lower, _LOWEST_TOLL)
        subsidies = padded(self._scheme.matrix @ lowest, tolled.links)
        weights = tolled.fleet.toll_factor / tolled.fleet.value_of_time
        cheapest = tolled.choice_cost(np.zeros(tolled.links)) + np.outer(weights, subsidies)
        if Router.of(tolled).has_negative_cycle(cheapest):
            raise InputError("at their lower bounds, the tolls would give a cycle of negative cost")

    def _read_objective(self, objective: Any, maximise: bool) -> tuple[str, Expression, float]:
        """Its name, its part on each link, and its sign. Welfare also has the trips' benefit."""
        assignment, given = self._assignment, self._assignment.given
        preload = constant(given.preload, given.roads.table)
        is_elastic = assignment.demand_curve is not None
        own_flow = flow - preload
        if objective is None and maximise and not is_elastic:
            raise InputError("maximise=True needs an objective, such as 'revenue'")
        if objective is None:
            objective = "welfare" if is_elastic else "total-cost"
        if objective is functions.total_cost:
            name = "total-cost"
        else:
            name = objective if isinstance(objective, str) else repr(objective)
        if name == "welfare" and not is_elastic and not assignment.fleet.named:
            raise InputError("welfare needs elastic demand; with fixed demand, use total-cost")
        if name in _NAMED_GOALS:
            term = own_flow * (self._toll if name == "revenue" else given.cost)
        else:
            term = with_results(objective, {"toll": self._toll}, given)
            term = term.args[0] if term.op == "total" else term
            values = bind(term, given.roads.table, given.preload)(np.zeros(len(preload)))
            require_finite(term, given.roads.table, ~np.isfinite(values), "the objective")
        is_maximised = maximise or name in ("welfare", "revenue")
        return name, term, -1.0 if is_maximised else 1.0

    @property
    def is_maximised(self) -> bool:
        return self._design.sign < 0

    def identity(self) -> str:
        """A digest of all that decides the answer, the same in every process and release."""
        # The objective is known by its name and its numbers, with the tolls as a row of zeros.
        (name,) = self._design.choices.places
        links = self._assignment.roads.table
        preload = self._assignment.preload[: len(links)]

        def replacement(node: Expression) -> Expression | None:
            if node.op == "flow" and preload.any():
                return flow + preload
            return flow if node.op == "parameter" and node.data.name == name else None

        numbers = bind(substituted(self._term, replacement), links).parameters
        sign = 1.0 if self._goal == "welfare" else self._design.sign
        choice = [*self._scheme[1:], self._goal, sign]
        return digest([self._problem.identity(), choice, np.vstack([0 * preload, numbers])])

    def solve(
        self,
        method: str | Method | OwnMethod = "sensitivity",
        *,
        gap: float = DESIGN_GAP,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        threads: int | None = None,
        start: LinkTolls | None = None,
        check: bool = True,
        progress: Progress | None = None,
        workers: int = 1,
        cluster: str | None = None,
        optimality: float | None = None,
    ) -> TollResult:
        """Search, and then solve the equilibrium afresh under the tolls found.

        Args:
            method: "sensitivity", "global", "relaxation" or "inexact-restoration", or a settings
                object. Or a function of the problem that returns or yields answers for `certify`.
            gap: The relative gap of the equilibria.
            time_limit: Seconds after which to stop with the best answer so far.
            max_iterations: Iterations after which to stop. By default the method's own limit.
            threads: By default one for each core. The answer does not depend on it.
            start: An earlier result, or a toll for each link.
            check: Raise `NotConverged` unless the search has finished and the constraints hold.
            progress: Called with each row of the history as it is made.
            workers: Local processes for the restarts.
            cluster: The address of a Dask scheduler, to run them there instead.
            optimality: For the method "global", the share of the objective by which it may differ
                from its bound. By default 1e-4.

        Returns:
            The tolls, with the equilibria before and after.

        Raises:
            InputError: If an argument is not valid.
            Unsupported: If the method cannot solve this problem.
            NotConverged: If the answer has not converged, and `check` is true.
        """
        run = Run(gap, time_limit, max_iterations, threads, progress)
        if callable(method):
            return checked(follow(self, method, run, start), check)
        chosen = design_method(method, self._design, optimality)
        pool = Workers(workers, cluster)
        first = None
        if start is not None:
            first = self._nearest(link_tolls(self._assignment.roads, start, "the start"))
        run.hold(self)  # so that the first Ctrl-C keeps what there is
        with run.catching_interrupts():
            # These come first, since a search that is stopped leaves no time for them.
            before = equilibrium(self._assignment, run)
            optimum = self._any_optimum(run)
            if before.stop_reason is StopReason.INFEASIBLE:
                run.stop(StopReason.INFEASIBLE)
            best, proof = searched(chosen, self._design, run, first, self._guesses(run), pool)
            return checked(
                self._judged(best, proof, run, run.log(chosen.name), before, optimum), check
            )

    def certify(
        self, answer: LinkTolls, *, gap: float = DESIGN_GAP, tolerance: float | None = None
    ) -> TollResult:
        """Anybody's tolls, with the equilibrium that they give.

        Args:
            answer: A toll for each link, or a result that has tolls.
            gap: The relative gap of the equilibria.
            tolerance: The share of all trips that may be lost or misplaced. By default the gap,
                but between 1e-12 and 1e-6.

        Raises:
            InputError: If the tolls break the bounds, the groups or the tollable set.
        """
        matrix = self._scheme.matrix
        tolls = link_tolls(self._assignment.roads, answer, "the tolls")
        values = self._nearest(tolls)
        tollable = matrix.sum(axis=1) > 0
        own = self._assignment.toll(np.zeros(self._assignment.links))[: len(tolls)]
        allowed = matrix @ values + np.where(tollable, 0, own)
        given = tollable | (tolls != 0)
        if not np.allclose(tolls[given], allowed[given], atol=BOUND_TOLERANCE):
            raise InputError("the method's tolls break the bounds, the groups or the tollable set")
        run = Run(gap, tolerance=tolerance)
        before = equilibrium(self._assignment, run)
        return self._judged(
            Trial(values), NO_PROOF, run, Log.given(), before, self._any_optimum(run)
        )

    def _nearest(self, tolls: Floats) -> Floats:
        """The allowed values that come closest to these tolls on links."""
        matrix = self._scheme.matrix
        return self._design.choices.nearest(matrix.T @ tolls / matrix.sum(axis=0))

    def _any_optimum(self, run: Run) -> Result | None:
        """The system optimum, if it is the best that tolls could do for all classes."""
        fleet = self._assignment.fleet
        is_weighed_alike = (fleet.pce == 1).all() and not np.ptp(fleet.value_of_time)
        return self._optimum(run) if is_weighed_alike else None

    def _guesses(self, run: Run) -> list[Floats]:
        """Where every link can be tolled, first-best tolls for the flows that suit the goal."""
        design, assignment = self._design, self._design.assignment
        is_lowered = self._goal == "welfare" or design.sign > 0
        fits = (assignment.demand_curve is not None) == (self._goal == "welfare")
        is_on_flows = self._term.parameters.isdisjoint(design.choices.places)
        is_plain = not first_best_refusal(assignment) and assignment.fleet.shares_toll
        is_all_tollable = self._scheme.matrix.nnz >= assignment.links
        if not (is_all_tollable and is_lowered and fits and is_on_flows and is_plain):
            return []
        ideal = ideal_tolls(assignment, self._term, run)
        return [] if ideal is None else [self._nearest(ideal)]

    def _judged(
        self, best: Trial, proof: Proof, run: Run, log: Log, before: Result, optimum: Result | None
    ) -> TollResult:
        tolls = with_slots(self._toll, self._design.choices.at(best.values))
        if tolls.varies:
            tolls = tolls.args[0] + self._scheme.matrix @ best.values
        else:
            tolls = operand(constant(tolls, self._assignment.roads.table))
        after = self._under(tolls, run, final_start(best, run))
        value = Levels.of(self._design, best.values, outcome_of(after).traffic).objective
        if self._goal == "welfare" and after.welfare is not None:
            value = after.welfare
            if not np.isfinite(value):
                proof = NO_PROOF
        return TollResult(
            log,
            self._goal,
            value,
            after,
            before,
            optimum,
            first_best=False,
            task=self._task(),
            proof=proof,
        )

    def _task(self) -> str:
        names, _, lower, upper = self._scheme
        verb = "maximise" if self.is_maximised else "minimise"
        is_named = self._goal in _NAMED_GOALS
        goal = self._goal.replace("-", " ") if is_named else f"the sum over links of {self._goal}"
        choices = (
            f"{_toll_label(name)} in [{low:g}, {high:g}]"
            for name, low, high in zip(names, lower, upper, strict=True)
        )
        return f"Choose tolls to {verb} {goal}: {some(choices, len(names), _LISTED)}."

    def to_pyomo(self) -> ConcreteModel:
        """The MPEC, with `toll[from, to]` or `toll[group]`. It minimises, so revenue is negated.

        Raises:
            Unsupported: If the problem has no such model, or the model is too large.
        """
        return pyomo_model(self._design)

    def export(self, path: FilePath) -> None:
        """Write the model of `to_pyomo` to a file.

        Args:
            path: Its ending gives the format: .gms or .nl.
        """
        export_model(path, self.to_pyomo, ("flow", *self._design.choices.places))


def _toll_label(name: object) -> str:
    """A link by its two nodes, or a group by its name."""
    return " -> ".join(map(str, name[:2])) if isinstance(name, tuple) else f"{name}"
