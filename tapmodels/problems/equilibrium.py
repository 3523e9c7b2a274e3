"""The user equilibrium and the system optimum."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import Any, ClassVar

import pandas as pd

from tapmodels.algorithms.algebraic.extended import hand_out, solve_extended
from tapmodels.algorithms.algebraic.whole import Conic
from tapmodels.algorithms.feasibility import solve_in_domain
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Progress, Run
from tapmodels.algorithms.warm_start import carry_over
from tapmodels.formats.statement import statement
from tapmodels.formats.text import FilePath
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.assignment import Assignment, Declaration
from tapmodels.model.classes import VehicleClass
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError, warn
from tapmodels.model.network import Network
from tapmodels.problems.declaring import declare, demand_or_classes
from tapmodels.problems.exporting import export_model, method_for_model, pyomo_method, whole_model
from tapmodels.problems.files import doubts_about_files, with_weights_of_trips
from tapmodels.problems.loading import read_result
from tapmodels.problems.methods import require_support, resolve
from tapmodels.problems.result import Result
from tapmodels.results.certificate import DEFAULT_GAP, certify_flows
from tapmodels.results.outcome import Solution
from tapmodels.results.report import checked
from tapmodels.results.result import outcome_of, what_is_minimised
from tapmodels.results.tables import demand_rows


class Problem:
    """A network, its demand and its costs. A problem never changes, and may be solved often."""

    _system_optimum: ClassVar[bool] = False

    def __init__(
        self,
        network: Network,
        demand: Demand | Sequence[VehicleClass],
        cost: Any = None,
        tolls: Any = None,
        *,
        limits: Any = None,
        preload: Any = None,
        drop_unreachable: bool = False,
    ) -> None:
        """Check the declaration, and raise `InputError` if it cannot be solved.

        Args:
            cost: A value for each link: an expression, text, an array, a Series, a table, or a
                mapping from (from_node, to_node). By default the network's own cost.
            tolls: The same, in units of cost. Links that are left out have none.
            limits: Linear inequalities on flows: one, a list, or a mapping from their names.
            preload: Fixed flow on each link, in car equivalents; given like `tolls`.
            drop_unreachable: Leave out pairs that have no route, instead of raising.
        """
        if not isinstance(network, Network):
            raise InputError(f"expected a Network, not {type(network).__name__}")
        given = Declaration(
            network,
            demand_or_classes(demand),
            network.cost if cost is None else cost,
            tolls,
            limits,
            preload,
            self._system_optimum,
            drop_unreachable,
        )
        self._assignment = declare(with_weights_of_trips(given, is_own_cost=cost is not None))
        is_chosen = {"toll": tolls is not None, "preload": preload is not None}
        for doubt in doubts_about_files(self._assignment, is_chosen):
            warn(doubt)
        caveat = what_is_minimised(self._assignment)
        if caveat and self._assignment.demand_curve is not None:  # then welfare is reported
            warn(caveat)

    @property
    def _given(self) -> Declaration:
        return self._assignment.given

    @property
    def network(self) -> Network:
        return self._given.network

    @property
    def demand(self) -> Demand | tuple[VehicleClass, ...]:
        return self._given.demand

    @property
    def cost(self) -> Expression:
        return self._given.cost

    @property
    def tolls(self) -> Expression:
        return self._given.toll

    @property
    def unreachable(self) -> pd.DataFrame:
        """The rows of the demand that `drop_unreachable` left out."""
        return demand_rows(self._assignment.fleet, self._assignment.dropped)[0]

    def solve(
        self,
        method: str | Method = "dsd",
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        threads: int | None = None,
        start: Result | FilePath | None = None,
        tolerance: float | None = None,
        check: bool = True,
        progress: Progress | None = None,
    ) -> Result:
        """Solve, and certify the answer.

        Args:
            method: A shorthand such as "dsd/newton", or a settings object.
            gap: The relative gap to reach.
            time_limit: Seconds after which to stop with the best flows so far.
            max_iterations: By default the method's own limit.
            threads: By default one for each core. The answer does not depend on it.
            start: An earlier result, or its saved file, of this problem or of one like it.
            tolerance: The share of all trips that may be lost or misplaced. By default the gap,
                but between 1e-12 and 1e-6.
            check: Raise `NotConverged` if the certificate fails the answer.
            progress: Called with each row of the history as it is made.
        """
        method = resolve(method)
        run = method.begin(gap, time_limit, max_iterations, threads, progress, tolerance)
        require_support(method, self._assignment)
        with run.catching_interrupts():
            return checked(
                solved(self._assignment, method, run, self._starting_point(start)), check
            )

    def _starting_point(self, start: Result | FilePath | None) -> Solution | None:
        if start is None:
            return None
        if isinstance(start, str | PathLike):
            start = read_result(start)
        if not isinstance(start, Result):
            raise InputError(f"start must be an earlier result, not {type(start).__name__}")
        return carry_over(
            outcome_of(start).solution, outcome_of(start).assignment, self._assignment
        )

    def to_pyomo(self, formulation: str | None = None) -> Any:
        """The whole model in Pyomo, indexed by your labels.

        Args:
            formulation: "program" for the minimisation, or "complementarity". By default the
                first if there is an objective.
        """
        return hand_out(whole_model(self._assignment, pyomo_method(self._assignment, formulation)))

    def to_cvxpy(self) -> Any:
        """The convex program in CVXPY. `var_dict["flow"]` holds the link flows, in input order."""
        return hand_out(whole_model(self._assignment, Conic()))

    def export(self, path: FilePath, formulation: str | None = None) -> None:
        """Write the Pyomo model as .gms, .nl, .lp or .mps, by the ending of `path`."""
        export_model(path, lambda: self.to_pyomo(formulation))

    def solve_model(
        self,
        model: Any,
        method: str | Method | None = None,
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        check: bool = True,
    ) -> Result:
        """Solve a model from `to_pyomo` or `to_cvxpy`, with any constraints that you have added.

        Constraints on link flows appear in `result.limits`, and are covered by the certificate.
        `method` names the solver, as in "nlp/ipopt" or "conic/clarabel", which are the defaults.
        """
        chosen = method_for_model(model, method)
        run = chosen.begin(gap, time_limit, max_iterations, None, None)
        with run.catching_interrupts():
            assignment, solution = solve_extended(self._assignment, model, chosen, run)
            return checked(_certified(assignment, solution, run, chosen), check)

    def __reduce__(self) -> tuple[Any, ...]:
        return problem_of, (self._given,)

    def _repr_html_(self) -> str:
        return statement(self._assignment)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.network!r}, {self.demand!r}, cost {self.cost!r}>"


class UserEquilibrium(Problem):
    """Flows at which no traveller can lower their cost + toll by changing route."""


class SystemOptimum(Problem):
    """Flows of least total cost. Tolls are transfers: they are reported, and change no flow."""

    _system_optimum = True


def assignment_of(problem: Problem) -> Assignment:
    """The way in for the inner layers."""
    return problem._assignment  # noqa: SLF001


def problem_of(given: Declaration) -> Problem:
    family = SystemOptimum if given.system_optimum else UserEquilibrium
    problem = family.__new__(family)
    problem._assignment = declare(given)  # noqa: SLF001
    return problem


def solved(
    assignment: Assignment, method: Method, run: Run, start: Solution | None = None
) -> Result:
    return _certified(assignment, solve_in_domain(method, assignment, run, start), run, method)


def _certified(assignment: Assignment, solution: Solution, run: Run, method: Method) -> Result:
    log = run.log(method.name)
    return Result(
        solution, certify_flows(assignment, solution, run.gap, run.tolerance, run.threads), log
    )
