"""The user equilibrium, the system optimum and the logit equilibrium."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, ClassVar, Self

import pandas as pd
from scipy import sparse

from tapmodels.algorithms.algebraic.extended import hand_out, solve_extended
from tapmodels.algorithms.algebraic.path_flows import next_paths
from tapmodels.algorithms.algebraic.whole import Conic
from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.feasibility import solve_in_domain
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Progress, Run
from tapmodels.algorithms.warm_start import carry_over
from tapmodels.formats.archive import digest
from tapmodels.formats.statement import statement
from tapmodels.formats.text import FilePath
from tapmodels.kernels.choice.logit import Logit
from tapmodels.kernels.choice.wardrop import Wardrop
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.parameters import Parameter, Slot
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment
from tapmodels.model.choice import RouteChoice
from tapmodels.model.classes import VehicleClass, with_thetas
from tapmodels.model.declaration import Declaration
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError, warn
from tapmodels.model.network import Network
from tapmodels.model.paths import Paths
from tapmodels.problems import blocks
from tapmodels.problems.answers import as_solution, loading_of
from tapmodels.problems.declaration.declaring import at, declare
from tapmodels.problems.declaration.files import doubts_about_files, with_weights_of_trips
from tapmodels.problems.declaration.stating import stated, warn_of_hidden_parameters
from tapmodels.problems.exporting import export_model, method_for_model, pyomo_method, whole_model
from tapmodels.problems.interface import Problem
from tapmodels.problems.loading import read_result
from tapmodels.problems.methods import require_support, resolve
from tapmodels.problems.own_methods import OwnMethod, follow
from tapmodels.problems.result import Result
from tapmodels.results.certificate import certify_flows
from tapmodels.results.gaps import DEFAULT_GAP
from tapmodels.results.outcome import Log, Solution
from tapmodels.results.report import checked
from tapmodels.results.result import outcome_of, what_is_minimised
from tapmodels.results.storing import declaration
from tapmodels.results.tables import demand_rows


class Equilibrium(Problem):
    """A network, its demand and its costs."""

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
        closed: Any = None,
        parameters: Sequence[Parameter] | None = None,
    ) -> None:
        """Check the declaration, and raise `InputError` if it cannot be solved.

        Args:
            cost: A value for each link: an expression, text, an array, a Series, a table, or a
                mapping from (from_node, to_node). By default the network's own cost.
            tolls: The same, in units of cost. Links that are left out have none.
            limits: Linear inequalities on flows: one, a list, or a mapping from their names.
            preload: Fixed flow on each link, in car equivalents; given like `tolls`.
            drop_unreachable: Leave out pairs that have no route, instead of raising.
            closed: Links that nobody may use: node pairs, ids, or a mask, which may be an
                expression of link data and parameters.
            parameters: Those that text refers to by name.
        """
        given = stated(
            network,
            demand,
            cost,
            tolls,
            limits=limits,
            preload=preload,
            closed=closed,
            parameters=parameters,
            system_optimum=self._system_optimum,
            drop_unreachable=drop_unreachable,
        )
        self._declare(given, cost, tolls, preload)

    def _declare(self, given: Declaration, cost: Any, tolls: Any, preload: Any) -> None:
        """The other arguments are as the user gave them, and so None where they gave none."""
        self._assignment = declare(with_weights_of_trips(given, is_own_cost=cost is not None))
        warn_of_hidden_parameters(given)
        is_chosen = {"toll": tolls is not None, "preload": preload is not None}
        for doubt in doubts_about_files(self._assignment, is_chosen):
            warn(doubt)
        caveat = what_is_minimised(self._assignment)
        if caveat and self._assignment.demand_curve is not None:  # then welfare is reported
            warn(caveat)

    @property
    def network(self) -> Network:
        return self._assignment.given.network

    @property
    def demand(self) -> Demand | tuple[VehicleClass, ...]:
        return self._assignment.given.demand

    @property
    def cost(self) -> Expression:
        return self._assignment.given.cost

    @property
    def tolls(self) -> Expression:
        return self._assignment.given.toll

    @property
    def parameters(self) -> dict[str, float | pd.Series]:
        return self._assignment.given.values()

    @property
    def unreachable(self) -> pd.DataFrame:
        """The rows of the demand that `drop_unreachable` left out."""
        return demand_rows(self._assignment.fleet, self._assignment.dropped)[0]

    def at(self, /, **values: Any) -> Self:
        """This problem with other values of some parameters. Nothing is compiled again.

        A parameter with links takes one number for all, a list in their order, or a mapping or a
        Series that names some of them.
        """
        return _around(type(self), at(self._assignment, values))

    def solve(
        self,
        method: str | Method | OwnMethod = "dsd",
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
            method: A shorthand such as "dsd/newton", or a settings object. Or a function of the
                problem that returns link flows, or yields better and better ones.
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
        if callable(method):
            run = Run(gap, time_limit, max_iterations, threads, progress, tolerance=tolerance)
            return checked(follow(self, method, run, start), check)
        method = resolve(method)
        run = method.begin(gap, time_limit, max_iterations, threads, progress, tolerance)
        require_support(method, self._assignment)
        with run.catching_interrupts():
            result = solved(self._assignment, method, run, self._starting_point(start))
        return checked(result, check)

    def _starting_point(self, start: Result | FilePath | None) -> Solution | None:
        if start is None:
            return None
        if isinstance(start, str | PathLike):
            start = read_result(start)
        start = getattr(start, "equilibrium", start)
        if not isinstance(start, Result):
            raise InputError(f"start must be an earlier result, not {type(start).__name__}")
        earlier = outcome_of(start)
        return carry_over(earlier.solution, earlier.assignment, self._assignment)

    def certify(
        self, answer: Any, *, gap: float = DEFAULT_GAP, tolerance: float | None = None
    ) -> Result:
        """Anybody's link flows as a result. They may come in any form that `tm.certify` takes."""
        run, loading = Run(gap, tolerance=tolerance), loading_of(self._assignment, answer)
        check = certify_flows(self._assignment, loading, run.gap, run.tolerance, run.threads)
        return Result(as_solution(self._assignment, answer, loading), check, Log.given())

    def identity(self) -> str:
        return digest(declaration(self._assignment))

    def costs(self, flows: Any) -> Floats:
        """What travellers pay on each link at these flows: cost and toll, or the marginal cost.

        With vehicle classes, the array has a row for each. Limits' shadow tolls are not in it.
        """
        return blocks.costs(self._assignment, flows)

    def slopes(self, flows: Any) -> Floats:
        """The derivative of what is paid on each link by that link's own flow."""
        return blocks.slopes(self._assignment, flows)

    def jacobian(self, flows: Any) -> sparse.csr_array:
        """The derivative of what is paid on each link (rows) by every link's flow (columns)."""
        return blocks.jacobian(self._assignment, flows)

    def all_or_nothing(self, costs: Any, *, threads: int | None = None) -> Floats:
        """The link flows when every trip takes a shortest open route at these link costs.

        With vehicle classes, the array has a row for each, and so may `costs`. Elastic demand is
        that at the costs of those routes.
        """
        return blocks.all_or_nothing(self._assignment, costs, threads)

    def to_pyomo(self, formulation: str | None = None, *, master: Result | None = None) -> Any:
        """The whole model in Pyomo, indexed by your labels. Parameters are mutable `Param`s.

        Args:
            formulation: "program" for the minimisation, or "complementarity". By default the
                first if there is an objective.
            master: Give the restricted master of DSD at this result instead: the same model over
                the result's paths and each pair's shortest path at its costs.
        """
        method, paths = pyomo_method(self._assignment, formulation), self._paths_at(master)
        return hand_out(whole_model(self._assignment, method, is_open=True, paths=paths))

    def to_cvxpy(self, *, master: Result | None = None) -> Any:
        """The convex program in CVXPY. `var_dict["flow"]` holds the link flows, in input order.

        `master` is as in `to_pyomo`.
        """
        return hand_out(whole_model(self._assignment, Conic(), paths=self._paths_at(master)))

    def export(
        self, path: FilePath, formulation: str | None = None, *, master: Result | None = None
    ) -> None:
        """Write the model of `to_pyomo` as .gms, .nl, .lp or .mps, by the ending of `path`."""
        method, paths = pyomo_method(self._assignment, formulation), self._paths_at(master)
        export_model(path, lambda: whole_model(self._assignment, method, paths=paths).model)

    def _paths_at(self, master: Result | None) -> Paths | None:
        if master is None:
            return None
        if not isinstance(master, Result):
            raise InputError(f"master must be an earlier result, not {type(master).__name__}")
        require_support(DSD(), self._assignment)
        return next_paths(self._assignment, self._starting_point(master))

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
        Parameters have the values that the model has now. `method` names the solver, as in
        "nlp/ipopt" or "conic/clarabel", which are the defaults.
        """
        chosen = method_for_model(model, method)
        run = chosen.begin(gap, time_limit, max_iterations, None, None)
        with run.catching_interrupts():
            assignment, solution = solve_extended(self._assignment, model, chosen, run, at)
            return checked(_certified(assignment, solution, run, chosen), check)

    def __reduce__(self) -> tuple[Any, ...]:
        return problem_of, (self._assignment.given,)

    def _repr_html_(self) -> str:
        return statement(self._assignment)

    def __repr__(self) -> str:
        facts = [repr(self.network), repr(self.demand), f"cost {self.cost!r}"]
        facts += [f"tolls {self.tolls!r}"] * bool(self.tolls.parameters)
        facts += map(str, self._assignment.given.parameters.values())
        return f"<{type(self).__name__}: {', '.join(facts)}>"


class UserEquilibrium(Equilibrium):
    """Flows at which no traveller can lower their cost + toll by changing route."""


class SystemOptimum(Equilibrium):
    """Flows of least total cost. Tolls are transfers: they are reported, and change no flow."""

    _system_optimum = True


class LogitEquilibrium(Equilibrium):
    """Flows at which each route's share of its pair is in proportion to exp(-theta cost).

    No route is listed. `result.od` has the expected least costs, and `result.objective` is Fisk's.

    Args:
        theta: How sharply travellers tell a cheap route from a costly one, per unit of cost: a
            number, a parameter, or a mapping from the names of classes. A class may have its own.
        routes: "efficient" for those whose every link leads further from the origin at free flow,
            or "all" for every walk, loops included.

    The other arguments are those of `UserEquilibrium`.

    Raises:
        InputError: If the declaration cannot be solved.

    Example:
        >>> import tapmodels as tm
        >>> roads = tm.Network({"from_node": [1, 1], "to_node": [2, 2], "minutes": [10, 11]})
        >>> trips = tm.Demand({(1, 2): 100})
        >>> result = tm.LogitEquilibrium(roads, trips, "minutes", theta=1).solve()
        >>> result.links["flow"].round().tolist()
        [73.0, 27.0]
    """

    def __init__(
        self,
        network: Network,
        demand: Demand | Sequence[VehicleClass],
        cost: Any = None,
        tolls: Any = None,
        *,
        theta: float | Expression | str | Mapping[str, float | Expression] | None = None,
        routes: str = "efficient",
        preload: Any = None,
        drop_unreachable: bool = False,
        closed: Any = None,
        parameters: Sequence[Parameter] | None = None,
    ) -> None:
        if isinstance(theta, Mapping):
            demand, theta = with_thetas(demand, theta), None
        given = stated(
            network,
            demand,
            cost,
            tolls,
            preload=preload,
            closed=closed,
            parameters=parameters,
            choice=Logit(None if theta is None else as_expression(theta), routes),
            drop_unreachable=drop_unreachable,
        )
        self._declare(given, cost, tolls, preload)

    def solve(
        self,
        method: str | Method | OwnMethod = "logit-newton",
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
        """As `UserEquilibrium.solve`. The gap is how far the flows are from one fresh loading."""
        return super().solve(
            method,
            gap=gap,
            time_limit=time_limit,
            max_iterations=max_iterations,
            threads=threads,
            start=start,
            tolerance=tolerance,
            check=check,
            progress=progress,
        )

    def loading(self, costs: Any, *, threads: int | None = None) -> Floats:
        """The link flows when all trips choose by logit at these costs; see `all_or_nothing`."""
        return blocks.logit_loading(self._assignment, costs, threads)


_FAMILIES: dict[tuple[type[RouteChoice], bool], type[Equilibrium]] = {
    (Wardrop, False): UserEquilibrium,
    (Wardrop, True): SystemOptimum,
    (Logit, False): LogitEquilibrium,
}


def assignment_of(problem: Equilibrium) -> Assignment:
    """The way in for the inner layers."""
    return problem._assignment  # noqa: SLF001


def problem_of(given: Declaration) -> Equilibrium:
    return _around(_FAMILIES[type(given.choice), given.system_optimum], declare(given))


def with_parameters(problem: Equilibrium, more: dict[str, Slot]) -> Equilibrium:
    """The problem, knowing of some parameters that change nothing in it."""
    if not more:
        return problem
    assignment = assignment_of(problem)
    given = replace(assignment.given, parameters=assignment.given.parameters | more)
    return _around(type(problem), replace(assignment, given=given))


def _around(family: type[Any], assignment: Assignment) -> Any:
    problem = object.__new__(family)
    vars(problem).update(_assignment=assignment)
    return problem


def solved(
    assignment: Assignment, method: Method, run: Run, start: Solution | None = None
) -> Result:
    return _certified(assignment, solve_in_domain(method, assignment, run, start), run, method)


def _certified(assignment: Assignment, solution: Solution, run: Run, method: Method) -> Result:
    log = run.log(method.name)
    check = certify_flows(assignment, solution, run.gap, run.tolerance, run.threads)
    return Result(solution, check, log)
