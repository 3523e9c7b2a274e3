"""Designing tolls for a declared equilibrium."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.algorithms.algebraic.models import size_refusal
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Progress, Run
from tapmodels.algorithms.tolls.design import Design, TollMethod
from tapmodels.algorithms.tolls.first_best import OBJECTIVES, TollSet
from tapmodels.algorithms.tolls.goals import Goal
from tapmodels.algorithms.tolls.relaxation import mpec
from tapmodels.algorithms.tolls.sensitivity import Response
from tapmodels.formats.text import FilePath
from tapmodels.kernels.routing.router import Router
from tapmodels.model.algebra.binding import bind, require_finite
from tapmodels.model.algebra.expressions import (
    Expression,
    charge,
    col,
    flow,
    operand,
    rewritten,
    where,
)
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment, Declaration
from tapmodels.model.errors import InputError, Unsupported
from tapmodels.model.matching import link_labels, named_links
from tapmodels.problems.declaring import per_link_data
from tapmodels.problems.equilibrium import SystemOptimum, UserEquilibrium
from tapmodels.problems.exporting import MAX_VARIABLES, export_model
from tapmodels.problems.methods import SHORTHANDS, of_kind
from tapmodels.problems.tollable import scheme
from tapmodels.results.outcome import Log
from tapmodels.results.result import Result
from tapmodels.results.tolls import TollResult

DEFAULT_GAP = 1e-10
_OPTIMUM_GAP = 1e-13
_MAX_LP_VARIABLES = 500_000


class TollProblem:
    def __init__(self, problem: UserEquilibrium) -> None:
        if not isinstance(problem, UserEquilibrium):
            raise InputError(
                f"tolls are designed for a UserEquilibrium, not {type(problem).__name__}"
            )
        _require_plain(problem._assignment)
        self._problem = problem

    @property
    def problem(self) -> UserEquilibrium:
        return self._problem

    def _repr_html_(self) -> str:
        return f"<p><b>{type(self).__name__}</b>, for:</p>{self._problem._repr_html_()}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} for {self._problem!r}>"

    def _optimum(self, run: Run) -> Result:
        """As exact as it will go, but certified at the gap asked for."""
        optimum = SystemOptimum._of(replace(self._problem._given, toll=operand(0)))
        settings: dict[str, Any] = {"threads": run.threads, "check": False, "max_iterations": 60}
        finest = optimum.solve(gap=min(_OPTIMUM_GAP, run.gap), **settings)
        return optimum.solve(gap=run.gap, start=finest, **settings)

    def _equilibria(self, tolls: Expression, run: Run) -> tuple[Result, Result]:
        """Under the tolls, and before them; both from scratch, and whatever stopped the search."""
        tolled = UserEquilibrium._of(replace(self._problem._given, toll=tolls))
        settings: dict[str, Any] = {"gap": run.gap, "threads": run.threads, "check": False}
        return tolled.solve(**settings), self._problem.solve(**settings)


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
            reason := size_refusal(problem._assignment, _MAX_LP_VARIABLES, "marginal tolls")
        ):
            raise Unsupported(f"cannot find {objective} tolls: {reason}")
        self._objective = objective

    def solve(
        self,
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        threads: int | None = None,
        check: bool = True,
        options: dict[str, Any] | None = None,
        log: bool = False,
    ) -> TollResult:
        """`gap` is that of the equilibria. The time limit, `options` and `log` are for HiGHS."""
        run, method = Run(gap, time_limit, None, threads), TollSet(options=options or {}, log=log)
        optimum = self._optimum(run)
        with run.catching_interrupts():
            run.hold(optimum)
            tolls = method._tolls(optimum, self._objective, run)
        account = run.log(f"first-best/{self._objective}")
        return self._judged(tolls, run, account, optimum)._checked(check)

    def _judged(
        self, tolls: Floats, run: Run, log: Log, optimum: Result | None = None
    ) -> TollResult:
        after, before = self._equilibria(operand(tolls), run)
        values = {"min-max": tolls.max(), "min-booths": np.count_nonzero(tolls)}
        value, optimum = (
            float(values.get(self._objective, after.revenue)),
            optimum or self._optimum(run),
        )
        return TollResult(log, self._objective, value, after, before, optimum, first_best=True)


class SecondBestTolls(TollProblem):
    """The best tolls on some links, where they replace the problem's own.

    Args:
        tollable: A list of node pairs or link ids; a mask, as an array, expression or text; or a
            table, or the `Path` of one, which may also give `lower`, `upper` and `group`.
        bounds: The lowest and highest toll: numbers, or one for each entry of `tollable`.
        groups: Sets of links that share one toll, as a list or a mapping from names.
        objective: "total-cost", "welfare", "revenue", or an expression of `flow` and `toll` to be
            summed over links. By default the first, or the second if demand is elastic.
        maximise: Raise your own expression, and do not lower it.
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
        given, assignment = problem._given, problem._assignment
        names, matrix, lower, upper = scheme(problem.network, tollable, bounds, groups)
        self._others = where(matrix.sum(axis=1), 0, given.toll)
        tolled = partial(_tolled, given, assignment, self._others)
        goal = _goal(given, assignment, self._others, objective, maximise)
        self._design = Design(tolled, names, matrix, lower, upper, goal)
        cheapest = tolled(matrix @ np.maximum(lower, -1e30)).choice_cost(np.zeros(assignment.links))
        if Router.of(assignment).has_negative_cycle(cheapest):
            raise InputError("at their lower bounds, the tolls would give a cycle of negative cost")

    def solve(
        self,
        method: str | Method = "sensitivity",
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
        chosen, design = of_kind(method, TollMethod, "a toll design"), self._design
        if reason := chosen._design_refusal(self._problem._assignment):
            others = ((name, m) for name, m in SHORTHANDS.items() if isinstance(m, TollMethod))
            able = [name for name, m in others if not m._design_refusal(self._problem._assignment)]
            raise Unsupported(f"{chosen.name} cannot solve this problem: {reason}", able)
        run = chosen._begin(gap, time_limit, max_iterations, threads, progress)
        with run.catching_interrupts():
            charges = design.matrix @ chosen._search(design, run, self._starting_tolls(start))
        return self._judged(charges, run, run.log(chosen.name))._checked(check)

    def _judged(self, charges: Floats, run: Run, log: Log) -> TollResult:
        goal, (after, before) = self._design.goal, self._equilibria(self._others + charges, run)
        value = after.welfare if goal.reference is not None else goal.at(charges)(after._flow).sum()
        optimum = self._optimum(run)
        return TollResult(
            log, goal.name, float(value or 0), after, before, optimum, first_best=False
        )

    def _starting_tolls(self, start: Any) -> Floats | None:
        if start is None:
            return None
        charges = getattr(start, "tolls", start)
        return self._design.nearest(per_link_data(self._problem.network, charges, "the start"))

    def to_pyomo(self) -> Any:
        """The MPEC, with `toll[from, to]` or `toll[group]`. It minimises, so revenue is negated."""
        if reason := size_refusal(self._problem._assignment, MAX_VARIABLES, "sensitivity"):
            raise Unsupported(f"cannot build this model: {reason}")
        return mpec(self._design)[0]

    def export(self, path: FilePath) -> None:
        """Write the MPEC as .gms or .nl."""
        export_model(path, self.to_pyomo)


def toll_sensitivity(result: Result, links: Any) -> pd.DataFrame:
    """The derivative of every link's flow (rows) by the toll on each of some links (columns).

    It holds while the same paths stay in use. `links` are named as for `SecondBestTolls`.
    """
    if not isinstance(result, Result) or result._assignment.system_optimum:
        raise InputError("expected the result of a UserEquilibrium")
    assignment = result._assignment
    _require_plain(assignment)
    chosen = np.concatenate([np.empty(0, np.int64), *named_links(assignment.network, links)])
    changes = np.zeros((assignment.links, len(chosen)))
    changes[chosen, np.arange(len(chosen))] = 1.0
    names = link_labels(assignment.network)
    columns = pd.Index([names[link] for link in chosen], tupleize_cols=False)
    response = Response(assignment, result._solution).of_flows(changes)
    return pd.DataFrame(response, assignment.network._table.frame.index, columns)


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
    toll, table = others + charges, given.network._table
    own, paid = (bind(each, table, assignment.preload) for each in (toll, given.cost + toll))
    return replace(assignment, toll=own, choice_cost=paid)


def _goal(
    given: Declaration, assignment: Assignment, others: Expression, objective: Any, maximise: bool
) -> Goal:
    elastic, own_flow = assignment.demand_curve is not None, flow - assignment.preload
    objective = ("welfare" if elastic else "total-cost") if objective is None else objective
    name = objective if isinstance(objective, str) else repr(objective)
    if name == "welfare" and not elastic:
        raise InputError("welfare needs elastic demand; with fixed demand, use total-cost")
    if name in ("total-cost", "welfare"):
        term, sign = own_flow * given.cost, 1.0
    elif name == "revenue":
        term, sign = own_flow * (others + charge), -1.0
    else:
        term = as_expression(objective)
        term = rewritten(
            term._args[0] if term._op == "total" else term, col("toll"), others + charge
        )
        sign = -1.0 if maximise else 1.0
    formula, empty = (
        bind(term, given.network._table, assignment.preload, charged=True),
        np.zeros(assignment.links),
    )
    require_finite(term, given.network._table, ~np.isfinite(formula(empty)), "the objective")
    reference = (
        Router.of(assignment).distances(assignment.choice_cost(empty))
        if name == "welfare"
        else None
    )
    return Goal(name, formula, sign, reference)
