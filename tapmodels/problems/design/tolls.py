"""Designing tolls for a declared equilibrium."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.algorithms.algebraic.models import size_refusal
from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.feasibility import solve_in_domain
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import GRACE, Progress, Run
from tapmodels.algorithms.ties.response import Response
from tapmodels.algorithms.tolls.design import Design
from tapmodels.algorithms.tolls.first_best import OBJECTIVES, TollSet
from tapmodels.algorithms.tolls.goals import Goal
from tapmodels.algorithms.tolls.relaxation import mpec
from tapmodels.algorithms.tolls.search import TollMethod
from tapmodels.formats.archive import digest
from tapmodels.formats.text import FilePath
from tapmodels.kernels.routing.router import Router
from tapmodels.model.algebra.binding import bind, constant, require_finite
from tapmodels.model.algebra.expressions import Expression, operand
from tapmodels.model.algebra.functions import charge, flow, where
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment
from tapmodels.model.declaration import Declaration
from tapmodels.model.errors import InputError, Unsupported, some
from tapmodels.model.links.matching import link_labels, match_links
from tapmodels.model.links.meanings import with_results
from tapmodels.model.links.selection import link_positions
from tapmodels.model.links.values import link_data, link_values
from tapmodels.model.network import Network, roads_of
from tapmodels.problems.declaration.declaring import declare
from tapmodels.problems.design.tollable import scheme
from tapmodels.problems.equilibrium import UserEquilibrium, assignment_of, solved
from tapmodels.problems.exporting import MAX_VARIABLES, export_model
from tapmodels.problems.interface import Problem
from tapmodels.problems.methods import SHORTHANDS, of_kind, resolve
from tapmodels.problems.own_methods import OwnMethod, follow
from tapmodels.problems.result import Result
from tapmodels.results.outcome import Log, Solution, StopReason
from tapmodels.results.report import checked
from tapmodels.results.result import outcome_of
from tapmodels.results.tolls import TollResult

DEFAULT_GAP = 1e-10
_OPTIMUM_GAP = 1e-13
_OPTIMUM_ROUNDS = 60
_MAX_LP_VARIABLES = 500_000
_NAMED_GOALS = ("total-cost", "welfare", "revenue")


class TollProblem(Problem):
    def __init__(self, problem: UserEquilibrium) -> None:
        if not isinstance(problem, UserEquilibrium):
            raise InputError(
                f"tolls are designed for a UserEquilibrium, not {type(problem).__name__}"
            )
        _require_plain(assignment_of(problem))
        self._problem = problem

    @property
    def problem(self) -> UserEquilibrium:
        return self._problem

    def _repr_html_(self) -> str:
        task = f"<p><b>{type(self).__name__}</b>. {escape(self._task())}</p>"
        return task + self._problem._repr_html_()

    def _task(self) -> str:
        """What is to be found, in words."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__} for {self._problem!r}>"

    def _optimum(self, run: Run) -> Result:
        """As exact as it will go, but certified at the gap asked for."""
        optimum = declare(
            replace(assignment_of(self._problem).given, toll=operand(0), system_optimum=True)
        )
        finest = run.inner(min(_OPTIMUM_GAP, run.gap), _OPTIMUM_ROUNDS, grace=GRACE)
        start = solve_in_domain(DSD(), optimum, finest, None)
        return solved(optimum, DSD(), run.inner(run.gap, _OPTIMUM_ROUNDS, grace=GRACE), start)

    def _equilibrium(
        self, run: Run, tolls: Expression | None = None, start: Solution | None = None
    ) -> Result:
        """Under these tolls, or the problem's own. It ends soon after `run` has had to stop."""
        assignment = assignment_of(self._problem)
        if tolls is not None:
            assignment = declare(replace(assignment.given, toll=tolls))
            # Good tolls often make an empty route tie, and flows are then only as exact as the
            # square root of the gap.
            finest = run.inner(min(_OPTIMUM_GAP, run.gap), _OPTIMUM_ROUNDS, patience=10)
            start = solve_in_domain(DSD(), assignment, finest, start)
        return solved(
            assignment, DSD(), run.inner(run.gap, DSD.iteration_limit, grace=GRACE), start
        )


class FirstBestTolls(TollProblem):
    """Tolls on any links that make the system optimum an equilibrium, replacing the problem's own.

    Args:
        objective: "marginal", "min-revenue", "min-max", "min-booths", or "zero-revenue", which
            allows subsidies.
    """

    def __init__(self, problem: UserEquilibrium, objective: str = "marginal") -> None:
        super().__init__(problem)
        if not isinstance(objective, str) or objective not in OBJECTIVES:
            raise InputError(
                f"unknown objective {objective!r}; choose from {', '.join(OBJECTIVES)}"
            )
        if objective != "marginal" and (
            reason := size_refusal(assignment_of(problem), _MAX_LP_VARIABLES, "marginal tolls")
        ):
            raise Unsupported(f"cannot find {objective} tolls: {reason}")
        self._objective = objective

    @property
    def is_maximised(self) -> bool | None:
        return False if self._objective.startswith("min") else None

    def identity(self) -> str:
        return digest([self._problem.identity(), self._objective])

    def certify(
        self, answer: Any, *, gap: float = DEFAULT_GAP, tolerance: float | None = None
    ) -> TollResult:
        """Anybody's tolls, with the equilibrium that they give."""
        tolls = link_tolls(self._problem.network, answer, "the tolls")
        if self._objective != "zero-revenue" and tolls.min() < -1e-8:
            raise InputError("the method's tolls are negative")
        return self._judged(tolls, Run(gap, tolerance=tolerance), Log.given())

    def solve(
        self,
        method: Method | OwnMethod | None = None,
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        threads: int | None = None,
        check: bool = True,
        options: dict[str, Any] | None = None,
        log: bool = False,
    ) -> TollResult:
        """`gap` is that of the equilibria. `options` and `log` are for HiGHS."""
        run = Run(gap, time_limit, None, threads)
        if callable(method):
            return checked(follow(self, method, run), check)
        if method is not None:
            name = resolve(method).name
            raise Unsupported(f"{name} is not for first-best tolls; use the method 'default'")
        run.hold(self)  # so that the first Ctrl-C keeps what there is
        with run.catching_interrupts():
            optimum, before = self._optimum(run), self._equilibrium(run)
            if optimum.stop_reason is StopReason.INFEASIBLE:
                run.stop(StopReason.INFEASIBLE)
            tolls = TollSet(options=options or {}, log=log).tolls(
                outcome_of(optimum), self._objective, run
            )
            account = run.log(f"first-best/{self._objective}")
            return checked(self._judged(tolls, run, account, before, optimum), check)

    def _judged(
        self,
        tolls: Floats,
        run: Run,
        log: Log,
        before: Result | None = None,
        optimum: Result | None = None,
    ) -> TollResult:
        optimum, before = optimum or self._optimum(run), before or self._equilibrium(run)
        start = (
            outcome_of(optimum).solution if run.seconds_left <= 0 else None
        )  # no time to start afresh
        after = self._equilibrium(run, operand(tolls), start)
        values = {"min-max": tolls.max(), "min-booths": np.count_nonzero(tolls)}
        value = float(values.get(self._objective, after.revenue))
        return TollResult(
            log, self._objective, value, after, before, optimum, first_best=True, task=self._task()
        )

    def _task(self) -> str:
        return f"Of the tolls that give the system optimum, find {OBJECTIVES[self._objective]}."


class SecondBestTolls(TollProblem):
    """The best tolls on some links, where they replace the problem's own.

    Args:
        tollable: A list of node pairs or link ids; a mask, as an array, expression or text; or a
            table, or the `Path` of one, which may also give `lower`, `upper` and `group`.
        bounds: The lowest and highest toll: numbers, one for each entry of `tollable`, or a value
            for each link.
        groups: Sets of links that share one toll, as a list or a mapping from names.
        objective: "total-cost", "welfare", "revenue", or an expression of `flow` and `toll` to be
            summed over links. By default the first, or the second if demand is elastic.
        maximise: Raise the total cost or your own expression, and do not lower it. Welfare and
            revenue are always raised.
    """

    def __init__(
        self,
        problem: UserEquilibrium,
        tollable: Any = None,
        bounds: Any = (0, None),
        *,
        groups: Any = None,
        objective: Any = None,
        maximise: bool = False,
    ) -> None:
        super().__init__(problem)
        given, assignment = assignment_of(problem).given, assignment_of(problem)
        names, matrix, lower, upper = scheme(problem.network, tollable, bounds, groups)
        self._others = where(matrix.sum(axis=1), 0, given.toll)
        tolled = partial(_tolled, given, assignment, self._others)
        goal = _goal(given, assignment, self._others, objective, maximise)
        self._design = Design(tolled, names, matrix, lower, upper, goal)
        cheapest = tolled(matrix @ np.maximum(lower, -1e30)).choice_cost(np.zeros(assignment.links))
        if Router.of(assignment).has_negative_cycle(cheapest):
            raise InputError("at their lower bounds, the tolls would give a cycle of negative cost")

    is_search = True

    @property
    def is_maximised(self) -> bool:
        return self._design.goal.is_maximised

    def identity(self) -> str:
        design, goal = self._design, self._design.goal
        scheme = [design.matrix, design.lower, design.upper, goal.name, goal.sign]
        return digest([self._problem.identity(), scheme, goal.term.parameters])

    def certify(
        self, answer: Any, *, gap: float = DEFAULT_GAP, tolerance: float | None = None
    ) -> TollResult:
        """Anybody's tolls, with the equilibrium that they give."""
        design, tolls = self._design, link_tolls(self._problem.network, answer, "the tolls")
        allowed = design.matrix @ design.nearest(tolls)
        tollable = design.matrix.sum(axis=1) > 0
        given = tollable | (tolls != 0)
        declared = np.where(tollable, 0, assignment_of(self._problem).toll(0 * tolls))
        if not np.allclose(tolls[given], (allowed + declared)[given], atol=1e-8):
            raise InputError("the method's tolls break the bounds, the groups or the tollable set")
        return self._judged(allowed, Run(gap, tolerance=tolerance), Log.given())

    def solve(
        self,
        method: str | Method | OwnMethod = "sensitivity",
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        threads: int | None = None,
        start: Any = None,
        check: bool = True,
        progress: Progress | None = None,
    ) -> TollResult:
        """Search, then solve the equilibrium afresh to `gap`. `start` is a result or link tolls."""
        if callable(method):
            run = Run(gap, time_limit, max_iterations, threads, progress)
            return checked(follow(self, method, run, start), check)
        chosen, design = of_kind(method, TollMethod, "a toll design"), self._design
        if reason := chosen.design_refusal(assignment_of(self._problem)):
            others = ((name, m) for name, m in SHORTHANDS.items() if isinstance(m, TollMethod))
            able = [
                name for name, m in others if not m.design_refusal(assignment_of(self._problem))
            ]
            raise Unsupported(f"{chosen.name} cannot solve this problem: {reason}", able)
        run = chosen.begin(gap, time_limit, max_iterations, threads, progress)
        network = self._problem.network
        first = None if start is None else design.nearest(link_tolls(network, start, "the start"))
        run.hold(self)  # so that the first Ctrl-C keeps what there is
        with run.catching_interrupts():
            # These come first, since a search that is stopped leaves no time for them.
            before, optimum = self._equilibrium(run), self._optimum(run)
            if before.stop_reason is StopReason.INFEASIBLE:
                run.stop(StopReason.INFEASIBLE)
            best = chosen.search(design, run, first)
            warm = best.solution if run.seconds_left <= 0 else None
            charges, log = design.matrix @ best.tolls, run.log(chosen.name)
            return checked(self._judged(charges, run, log, before, optimum, warm), check)

    def _judged(
        self,
        charges: Floats,
        run: Run,
        log: Log,
        before: Result | None = None,
        optimum: Result | None = None,
        start: Solution | None = None,
    ) -> TollResult:
        goal, tolls = self._design.goal, self._others + charges
        if not tolls.varies:
            tolls = operand(constant(tolls, roads_of(self._problem.network).table))
        after = self._equilibrium(run, tolls, start)
        value = (
            after.welfare
            if goal.reference is not None
            else goal.at(charges)(outcome_of(after).flow).sum()
        )
        optimum, before = optimum or self._optimum(run), before or self._equilibrium(run)
        value, task = float(value or 0), self._task()
        return TollResult(
            log, goal.name, value, after, before, optimum, first_best=False, task=task
        )

    def _task(self) -> str:
        design = self._design
        verb = "maximise" if design.goal.is_maximised else "minimise"
        named = design.goal.name in _NAMED_GOALS
        goal = (
            design.goal.name.replace("-", " ")
            if named
            else f"the sum over links of {design.goal.name}"
        )
        choices = (
            f"{' -> '.join(map(str, name[:2])) if isinstance(name, tuple) else name} "
            f"in [{low:g}, {high:g}]"
            for name, low, high in zip(design.names, design.lower, design.upper, strict=True)
        )
        return f"Choose tolls to {verb} {goal}: {some(choices, len(design.names), 12)}."

    def to_pyomo(self) -> Any:
        """The MPEC, with `toll[from, to]` or `toll[group]`. It minimises, so revenue is negated."""
        if reason := size_refusal(assignment_of(self._problem), MAX_VARIABLES, "sensitivity"):
            raise Unsupported(f"cannot build this model: {reason}")
        return mpec(self._design)[0]

    def export(self, path: FilePath) -> None:
        """Write the MPEC as .gms or .nl."""
        export_model(path, self.to_pyomo)


def link_tolls(network: Network, given: Any, what: str) -> Floats:
    """A toll for each link, from a user's value or from a result on any network."""
    links, result = roads_of(network).table, getattr(given, "equilibrium", given)
    if not isinstance(result, Result):
        values = link_values(links, getattr(given, "tolls", given), "toll", default=0.0)
        return link_data(links, values, what)
    place = match_links(outcome_of(result).assignment.roads, links.frame)
    return np.where(
        place >= 0, outcome_of(result).assignment.toll(outcome_of(result).flow)[place], 0.0
    )


def toll_sensitivity(result: Result, links: Any) -> pd.DataFrame:
    """The derivative of every link's flow (rows) by the toll on each of some links (columns).

    It holds while the same routes stay shortest; where one that ties has an empty link, for the
    changes that leave it empty. `links` are named as for `SecondBestTolls`.
    """
    if not isinstance(result, Result) or outcome_of(result).assignment.system_optimum:
        raise InputError("expected the result of a UserEquilibrium")
    assignment = outcome_of(result).assignment
    _require_plain(assignment)
    chosen = link_positions(assignment.roads.table, links)
    names = link_labels(assignment.roads)
    columns = pd.Index([names[link] for link in chosen], tupleize_cols=False)
    response = Response(assignment, outcome_of(result).solution, result.relative_gap)
    changes = np.zeros((assignment.links, len(chosen)))
    for column, link in enumerate(chosen):
        toll = (np.arange(assignment.links) == link).astype(np.float64)
        changes[:, column] = response.to(toll[None]).flows[0]
    return pd.DataFrame(changes, assignment.roads.table.frame.index, columns)


def _require_plain(assignment: Assignment) -> None:
    if assignment.fleet.named:
        raise Unsupported("toll design takes one Demand: classes weigh one toll in different ways")
    if len(assignment.limits):
        raise Unsupported(
            "toll design does not take limits on flows, whose multipliers act as tolls"
        )


def _tolled(
    given: Declaration, assignment: Assignment, others: Expression, charges: Floats
) -> Assignment:
    toll, table = others + charges, given.roads.table
    own, paid = (bind(each, table, given.preload) for each in (toll, given.cost + toll))
    return replace(assignment, toll=own, choice_cost=paid)


def _goal(
    given: Declaration, assignment: Assignment, others: Expression, objective: Any, maximise: bool
) -> Goal:
    elastic, own_flow = assignment.demand_curve is not None, flow - assignment.preload
    if objective is None and maximise and not elastic:
        raise InputError("maximise=True needs an objective, such as 'revenue'")
    objective = ("welfare" if elastic else "total-cost") if objective is None else objective
    name = objective if isinstance(objective, str) else repr(objective)
    if name == "welfare" and not elastic:
        raise InputError("welfare needs elastic demand; with fixed demand, use total-cost")
    if name in ("total-cost", "welfare"):  # a design raises welfare by lowering cost less benefit
        term, sign = own_flow * given.cost, -1.0 if maximise and name == "total-cost" else 1.0
    elif name == "revenue":
        term, sign = own_flow * (others + charge), -1.0
    else:
        term = with_results(objective, {"toll": others + charge}, given)
        term = term.args[0] if term.op == "total" else term
        sign = -1.0 if maximise else 1.0
    formula, empty = (
        bind(term, given.roads.table, given.preload, charged=True),
        np.zeros(assignment.links),
    )
    require_finite(term, given.roads.table, ~np.isfinite(formula(empty)), "the objective")
    reference = (
        Router.of(assignment).distances(assignment.choice_cost(empty))
        if name == "welfare"
        else None
    )
    return Goal(name, formula, sign, reference)
