"""Designing tolls for a declared equilibrium."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from html import escape
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from tapmodels.algorithms.algebraic.models import size_refusal
from tapmodels.algorithms.defaults import response_type
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Run
from tapmodels.algorithms.tolls.first_best import OBJECTIVES, TollSet
from tapmodels.formats.archive import digest
from tapmodels.model.algebra.expressions import Expression, operand
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError, Unsupported
from tapmodels.model.links.matching import link_labels, match_links
from tapmodels.model.links.selection import link_positions
from tapmodels.model.links.values import link_data, link_values
from tapmodels.model.roads import Roads
from tapmodels.model.types import LinkSet, LinkValues
from tapmodels.problems.declaration.declaring import declare
from tapmodels.problems.design.solving import BOUND_TOLERANCE, equilibrium, fine_equilibrium
from tapmodels.problems.equilibrium import UserEquilibrium, assignment_of
from tapmodels.problems.interface import Problem
from tapmodels.problems.methods import resolve
from tapmodels.problems.own_methods import OwnMethod, follow
from tapmodels.problems.result import Result
from tapmodels.results.choices.design import Change
from tapmodels.results.choices.tolls import TollResult
from tapmodels.results.gaps import DESIGN_GAP
from tapmodels.results.outcome import Log, Solution, StopReason
from tapmodels.results.report import checked
from tapmodels.results.result import outcome_of

_MAX_LP_VARIABLES = 500_000  # a larger linear program over the toll set takes too long

# A toll for each link, or a result to take the tolls from.
LinkTolls: TypeAlias = LinkValues | Result | Change


class TollProblem(Problem):
    """What first-best and second-best tolls share."""

    def __init__(self, problem: UserEquilibrium, *arguments: Any, **settings: Any) -> None:
        """The other arguments are those with which `at` makes the same design again."""
        if not isinstance(problem, UserEquilibrium):
            raise InputError(
                f"tolls are designed for a UserEquilibrium, not {type(problem).__name__}. "
                "For any other equilibrium, use tm.Design"
            )
        self._problem = problem
        self._assignment = assignment_of(problem)
        self._arguments = arguments, settings

    @property
    def problem(self) -> UserEquilibrium:
        """The equilibrium that the tolls are for."""
        return self._problem

    @property
    def parameters(self) -> dict[str, float | pd.Series]:
        return self._problem.parameters

    def at(self, /, **values: LinkValues) -> Self:
        """This design, for its problem at other values of some parameters.

        Args:
            **values: The new values, by name. A parameter with links takes one number for all, a
                list in their order, or a mapping or a Series that names some of them.

        Raises:
            InputError: If the problem has no parameter of such a name.
        """
        arguments, settings = self._arguments
        return type(self)(self._problem.at(**values), *arguments, **settings)

    def _repr_html_(self) -> str:
        task = f"<p><b>{type(self).__name__}</b>. {escape(self._task())}</p>"
        return task + self._problem._repr_html_()

    @abstractmethod
    def _task(self) -> str:
        """What is to be found, in words."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} for {self._problem!r}>"

    def _optimum(self, run: Run) -> Result:
        given = replace(self._assignment.given, toll=operand(0), system_optimum=True)
        return fine_equilibrium(declare(given), run)

    def _under(self, tolls: Expression, run: Run, start: Solution | None) -> Result:
        return fine_equilibrium(declare(replace(self._assignment.given, toll=tolls)), run, start)


class FirstBestTolls(TollProblem):
    """Tolls on any links that make the system optimum an equilibrium, replacing the problem's own.

    Vehicle classes must weigh a toll alike, and have a `pce` of 1.

    Args:
        problem: The equilibrium to put tolls on.
        objective: "marginal", "min-revenue", "min-max", "min-booths", or "zero-revenue", which
            allows subsidies.

    Raises:
        InputError: If the objective is unknown, or the problem is not a `UserEquilibrium`.
        Unsupported: If the problem has limits, congested turns or classes that differ as above,
            or is too large for the objective.

    Example:
        >>> import tapmodels as tm
        >>> problem = tm.UserEquilibrium(*tm.load("pigou"))
        >>> best = tm.FirstBestTolls(problem).solve()
        >>> round(best.equilibrium.total_cost, 4)
        0.75
    """

    def __init__(self, problem: UserEquilibrium, objective: str = "marginal") -> None:
        super().__init__(problem, objective)
        if not isinstance(objective, str) or objective not in OBJECTIVES:
            raise InputError(
                f"unknown objective {objective!r}; choose from {', '.join(OBJECTIVES)}"
            )
        if reason := first_best_refusal(self._assignment):
            raise Unsupported(reason)
        if objective != "marginal":  # the others need a linear program
            reason = size_refusal(self._assignment, _MAX_LP_VARIABLES, "marginal tolls")
            if reason:
                raise Unsupported(f"cannot find {objective} tolls: {reason}")
        self._objective = objective

    @property
    def is_maximised(self) -> bool | None:
        return False if self._objective.startswith("min") else None

    def identity(self) -> str:
        return digest([self._problem.identity(), self._objective])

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
            InputError: If a toll is negative, and the objective allows no subsidies.
        """
        tolls = link_tolls(self._assignment.roads, answer, "the tolls")
        if self._objective != "zero-revenue" and tolls.min() < -BOUND_TOLERANCE:
            raise InputError("the method's tolls are negative")
        run = Run(gap, tolerance=tolerance)
        before = equilibrium(self._assignment, run)
        return self._judged(tolls, run, Log.given(), before, self._optimum(run))

    def solve(
        self,
        method: Method | OwnMethod | None = None,
        *,
        gap: float = DESIGN_GAP,
        time_limit: float | None = None,
        threads: int | None = None,
        check: bool = True,
        options: dict[str, Any] | None = None,
        log: bool = False,
    ) -> TollResult:
        """Find the tolls, and then solve the equilibrium afresh under them.

        Args:
            method: None, or a function of the problem that returns or yields tolls.
            gap: The relative gap of the equilibria.
            time_limit: Seconds after which to stop.
            threads: By default one for each core. The answer does not depend on it.
            check: Raise `NotConverged` if the certificate fails the answer.
            options: Options for HiGHS, which solves the program over the tolls.
            log: Show the output of HiGHS.

        Returns:
            The tolls, with the equilibria before and after.

        Raises:
            InputError: If an argument is not valid.
            Unsupported: If the method cannot solve this problem.
            NotConverged: If the answer has not converged, and `check` is true.
        """
        run = Run(gap, time_limit, None, threads)
        highs = TollSet(options=options or {}, log=log)
        if callable(method):
            return checked(follow(self, method, run), check)
        if method is not None:
            name = resolve(method).name
            raise Unsupported(f"{name} is not for first-best tolls; use the method 'default'")
        run.hold(self)  # so that the first Ctrl-C keeps what there is
        with run.catching_interrupts():
            optimum = self._optimum(run)
            before = equilibrium(self._assignment, run)
            if optimum.stop_reason is StopReason.INFEASIBLE:
                run.stop(StopReason.INFEASIBLE)
            fleet = self._assignment.fleet
            in_money = fleet.value_of_time[0] / fleet.toll_factor[0]
            tolls = in_money * highs.tolls(outcome_of(optimum), self._objective, run)
            tolls = outcome_of(optimum).traffic.on_links(tolls)
            account = run.log(f"first-best/{self._objective}")
            return checked(self._judged(tolls, run, account, before, optimum), check)

    def _judged(
        self, tolls: Floats, run: Run, log: Log, before: Result, optimum: Result
    ) -> TollResult:
        is_late = run.seconds_left <= 0  # and so cannot start afresh
        after = self._under(operand(tolls), run, outcome_of(optimum).solution if is_late else None)
        values = {"min-max": tolls.max(), "min-booths": np.count_nonzero(tolls)}
        value = float(values.get(self._objective, after.revenue))
        return TollResult(
            log, self._objective, value, after, before, optimum, first_best=True, task=self._task()
        )

    def _task(self) -> str:
        return f"Of the tolls that give the system optimum, find {OBJECTIVES[self._objective]}."


def first_best_refusal(assignment: Assignment) -> str | None:
    """Why no one toll on each link need give the system optimum."""
    fleet = assignment.fleet
    advice = "Search for the best tolls with tm.Design"
    if len(assignment.limits):
        return f"first-best tolls do not take limits, whose multipliers act as tolls. {advice}"
    if assignment.given.penalty.varies:
        return f"first-best tolls are on links, and cannot price congested turns. {advice}"
    if (fleet.pce != 1).any():
        return f"first-best tolls need classes with a pce of 1, as a system optimum does. {advice}"
    if np.ptp(fleet.value_of_time) or np.ptp(fleet.toll_factor) or not fleet.toll_factor.all():
        return (
            "first-best tolls need classes of one value_of_time and one toll_factor above 0: "
            f"otherwise no one toll charges each the delay that it causes. {advice}"
        )
    return None


def link_tolls(roads: Roads, given: Any, what: str) -> Floats:
    """A toll for each link, from a user's value or from a result on any network."""
    links = roads.table
    result = getattr(given, "equilibrium", given)
    if not isinstance(result, Result):
        values = link_values(links, getattr(given, "tolls", given), "toll", default=0.0)
        return link_data(links, values, what)
    other = outcome_of(result)
    place = match_links(other.assignment.roads, links.frame)
    return np.where(place >= 0, other.assignment.toll(other.flow)[place], 0.0)


def toll_sensitivity(result: Result, links: LinkSet) -> pd.DataFrame:
    """The derivative of every link's flow (rows) by the toll on each of some links (columns).

    It holds while the same routes stay shortest; where one that ties has an empty link, for the
    changes that leave it empty.

    Args:
        result: The result of a `UserEquilibrium`.
        links: A list of node pairs or link ids, a mask, or a table.

    Raises:
        InputError: If the result is of a system optimum, or a link is unknown.

    Example:
        >>> import tapmodels as tm
        >>> result = tm.UserEquilibrium(*tm.load("braess")).solve()
        >>> slopes = tm.toll_sensitivity(result, [(3, 4)])
        >>> round(float(slopes.to_numpy().min()), 3)
        -0.154
    """
    if not isinstance(result, Result) or outcome_of(result).assignment.system_optimum:
        raise InputError("expected the result of a UserEquilibrium")
    assignment, solution = outcome_of(result).assignment, outcome_of(result).solution
    chosen = link_positions(assignment.roads.table, links)
    weights = assignment.fleet.toll_factor / assignment.fleet.value_of_time
    response = response_type(assignment)(assignment, solution, result.relative_gap)
    changes = np.zeros((assignment.links, len(chosen)))
    for column, link in enumerate(chosen):
        # What one unit of toll on this link adds to each class's costs.
        paid = np.outer(weights, np.arange(assignment.links) == link)
        changes[:, column] = response.to(paid).flows.sum(axis=0)
    names = link_labels(assignment.roads)
    columns = pd.Index([names[link] for link in chosen], tupleize_cols=False)
    return pd.DataFrame(changes[: len(names)], assignment.roads.table.frame.index, columns)
