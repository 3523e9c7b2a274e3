"""The user equilibrium, the system optimum and the logit equilibrium."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar

from tapmodels.algorithms.algebraic.extended import hand_out, solve_extended
from tapmodels.algorithms.algebraic.path_flows import next_paths
from tapmodels.algorithms.algebraic.whole import Conic
from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.feasibility import solve_in_domain
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Progress, Run
from tapmodels.algorithms.warm_start import carry_over
from tapmodels.formats.text import FilePath
from tapmodels.kernels.choice.logit import Logit
from tapmodels.kernels.choice.wardrop import Wardrop
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.parameters import Parameter, Slot
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.arrays import Floats
from tapmodels.model.classes import VehicleClass, with_thetas
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.choice import RouteChoice
from tapmodels.model.declared.declaration import Declaration
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError
from tapmodels.model.network import Network
from tapmodels.model.paths import Paths
from tapmodels.model.types import Comparisons, LinkSet, LinkValues
from tapmodels.problems import blocks
from tapmodels.problems.answers import LinkFlows, as_solution, loading_of
from tapmodels.problems.declaration.declaring import at, declare
from tapmodels.problems.declaration.stating import stated
from tapmodels.problems.exporting import export_model, method_for_model, pyomo_method, whole_model
from tapmodels.problems.loading import read_result
from tapmodels.problems.methods import require_support, resolve
from tapmodels.problems.network_problem import NetworkProblem, with_assignment
from tapmodels.problems.own_methods import OwnMethod, follow
from tapmodels.problems.result import Result
from tapmodels.results.certificate import certify_flows
from tapmodels.results.choices.design import Change
from tapmodels.results.gaps import DEFAULT_GAP
from tapmodels.results.outcome import Log, Solution
from tapmodels.results.report import checked
from tapmodels.results.result import outcome_of

if TYPE_CHECKING:
    import cvxpy
    from pyomo.environ import ConcreteModel


class Equilibrium(NetworkProblem):
    """What the three equilibria share: solving, certifying, and handing out their models."""

    _system_optimum: ClassVar[bool] = False

    def __init__(
        self,
        network: Network,
        demand: Demand | VehicleClass | Sequence[VehicleClass],
        cost: LinkValues | None = None,
        tolls: LinkValues | None = None,
        *,
        limits: Comparisons | None = None,
        preload: LinkValues | None = None,
        drop_unreachable: bool = False,
        closed: LinkSet | None = None,
        parameters: Parameter | Iterable[Parameter] | None = None,
    ) -> None:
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

    def solve(
        self,
        method: str | Method | OwnMethod = "dsd",
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        threads: int | None = None,
        start: Result | Change | FilePath | None = None,
        tolerance: float | None = None,
        check: bool = True,
        progress: Progress | None = None,
    ) -> Result:
        """Solve, and certify the answer.

        Args:
            method: A shorthand such as "dsd/newton", or a settings object. Or a function of the
                problem that returns link flows, or yields better and better ones.
            gap: The relative gap to reach.
            time_limit: Seconds after which to stop with the best answer so far.
            max_iterations: Iterations after which to stop. By default the method's own limit.
            threads: By default one for each core. The answer does not depend on it.
            start: An earlier result, or its saved file, of this problem or of one like it.
            tolerance: The share of all trips that may be lost or misplaced. By default the gap,
                but between 1e-12 and 1e-6.
            check: Raise `NotConverged` if the certificate fails the answer.
            progress: Called with each row of the history as it is made.

        Returns:
            The flows and costs, with their certificate.

        Raises:
            InputError: If an argument is not valid.
            Unsupported: If the method cannot solve this problem.
            NotConverged: If the answer has not converged, and `check` is true.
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

    def _starting_point(self, start: Result | Change | FilePath | None) -> Solution | None:
        if start is None:
            return None
        if isinstance(start, str | PathLike):
            start = read_result(start)
        result = getattr(start, "equilibrium", start)  # the result of a design holds one
        if not isinstance(result, Result):
            raise InputError(f"start must be an earlier result, not {type(result).__name__}")
        earlier = outcome_of(result)
        return carry_over(earlier.solution, earlier.assignment, self._assignment)

    def certify(
        self, answer: LinkFlows, *, gap: float = DEFAULT_GAP, tolerance: float | None = None
    ) -> Result:
        """Anybody's link flows as a result, which has converged if the certificate passes them.

        Args:
            answer: A number for each link, as an array, a Series, a mapping or a table; the path
                of a flow file; or a result.
            gap: The relative gap that counts as converged.
            tolerance: The share of all trips that may be lost or misplaced. By default the gap,
                but between 1e-12 and 1e-6.

        Raises:
            InputError: If the flows do not match the links.
        """
        run = Run(gap, tolerance=tolerance)
        loading = loading_of(self._assignment, answer)
        check = certify_flows(self._assignment, loading, run.gap, run.tolerance, run.threads)
        return Result(as_solution(self._assignment, answer, loading), check, Log.given())

    def to_pyomo(
        self, formulation: str | None = None, *, master: Result | None = None
    ) -> ConcreteModel:
        """The whole model in Pyomo, indexed by your labels. Parameters are mutable `Param` objects.

        Args:
            formulation: "program" for the minimisation, or "complementarity". By default the
                first if there is an objective.
            master: Give the restricted master of DSD at this result instead: the same model over
                the result's paths and each pair's shortest path at its costs.

        Raises:
            Unsupported: If the problem has no such model, or the model is too large.
        """
        method = pyomo_method(self._assignment, formulation)
        paths = self._paths_at(master)
        return hand_out(whole_model(self._assignment, method, is_open=True, paths=paths))

    def to_cvxpy(self, *, master: Result | None = None) -> cvxpy.Problem:
        """The convex program in CVXPY. `var_dict["flow"]` holds the link flows, in input order.

        Args:
            master: Give the restricted master of DSD at this result instead: the same model over
                the result's paths and each pair's shortest path at its costs.

        Raises:
            Unsupported: If the problem has no such model, or the model is too large.
        """
        return hand_out(whole_model(self._assignment, Conic(), paths=self._paths_at(master)))

    def export(
        self, path: FilePath, formulation: str | None = None, *, master: Result | None = None
    ) -> None:
        """Write the model of `to_pyomo` to a file.

        Args:
            path: Its ending gives the format: .gms, .nl, .lp or .mps.
            formulation: "program" for the minimisation, or "complementarity". By default the
                first if there is an objective.
            master: Give the restricted master of DSD at this result instead: the same model over
                the result's paths and each pair's shortest path at its costs.

        Raises:
            InputError: If the ending is none of those.
            Unsupported: If the model cannot be built, or the format cannot hold it.
        """
        method = pyomo_method(self._assignment, formulation)
        paths = self._paths_at(master)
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
        model: ConcreteModel | cvxpy.Problem,
        method: str | Method | None = None,
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        check: bool = True,
    ) -> Result:
        """Solve a model from `to_pyomo` or `to_cvxpy`, with any constraints that you have added.

        Constraints on link flows appear in `result.limits`, and are covered by the certificate.

        Args:
            model: The model. Parameters have the values that it has now.
            method: Names the solver. By default "nlp/ipopt" for Pyomo, and "conic/clarabel" for
                CVXPY.
            gap: The relative gap to reach.
            time_limit: Seconds after which to stop with the best answer so far.
            max_iterations: Iterations after which to stop. By default the method's own limit.
            check: Raise `NotConverged` if the certificate fails the answer.

        Returns:
            The flows and costs, with their certificate.

        Raises:
            InputError: If an argument is not valid.
            Unsupported: If the method cannot solve this problem.
            NotConverged: If the answer has not converged, and `check` is true.
        """
        chosen = method_for_model(model, method)
        run = chosen.begin(gap, time_limit, max_iterations, None, None)
        with run.catching_interrupts():
            assignment, solution = solve_extended(self._assignment, model, chosen, run, at)
            return checked(_certified(assignment, solution, run, chosen), check)

    def __reduce__(self) -> tuple[Any, ...]:
        return problem_of, (self._assignment.given,)


class UserEquilibrium(Equilibrium):
    """Flows at which no traveller can lower their cost + toll by changing route.

    Args:
        network: The links, with their data.
        demand: The trips, or a list of vehicle classes that each have their own.
        cost: A value for each link: an expression, text, an array, a Series, a table, or a
            mapping from (from_node, to_node). By default the network's own cost.
        tolls: The same, in units of cost. Links that are left out have none.
        limits: Linear inequalities on flows: one, a list, or a mapping from their names.
        preload: Fixed flow on each link, in car equivalents; given like `tolls`.
        drop_unreachable: Leave out pairs that have no route, instead of raising.
        closed: Links that nobody may use: node pairs, ids, or a mask, which may be an
            expression of link data and parameters.
        parameters: The parameters that text refers to by name.

    Raises:
        InputError: If the declaration cannot be solved.

    Example:
        >>> import tapmodels as tm
        >>> network, demand = tm.load("braess")
        >>> result = tm.UserEquilibrium(network, demand).solve()
        >>> round(result.total_cost)
        552
    """


class SystemOptimum(Equilibrium):
    """Flows of least total cost. Tolls are transfers: they are reported, and change no flow.

    Args:
        network: The links, with their data.
        demand: The trips, or a list of vehicle classes that each have their own.
        cost: A value for each link: an expression, text, an array, a Series, a table, or a
            mapping from (from_node, to_node). By default the network's own cost.
        tolls: The same, in units of cost. Links that are left out have none.
        limits: Linear inequalities on flows: one, a list, or a mapping from their names.
        preload: Fixed flow on each link, in car equivalents; given like `tolls`.
        drop_unreachable: Leave out pairs that have no route, instead of raising.
        closed: Links that nobody may use: node pairs, ids, or a mask, which may be an
            expression of link data and parameters.
        parameters: The parameters that text refers to by name.

    Raises:
        InputError: If the declaration cannot be solved.

    Example:
        >>> import tapmodels as tm
        >>> network, demand = tm.load("braess")
        >>> result = tm.SystemOptimum(network, demand).solve()
        >>> round(result.total_cost)
        498
    """

    _system_optimum = True


class LogitEquilibrium(Equilibrium):
    """Flows at which each route's share of its pair is in proportion to exp(-theta cost).

    No route is listed. `result.od` has the expected least costs, and `result.objective` is Fisk's.

    Args:
        network: The links, with their data.
        demand: The trips, or a list of vehicle classes that each have their own.
        cost: A value for each link: an expression, text, an array, a Series, a table, or a
            mapping from (from_node, to_node). By default the network's own cost.
        tolls: The same, in units of cost. Links that are left out have none.
        theta: How sharply travellers tell a cheap route from a costly one, per unit of cost: a
            number, a parameter, or a mapping from the names of classes. A class may have its own.
        routes: "efficient" for those whose every link leads further from the origin at free flow,
            or "all" for every walk, loops included.
        preload: Fixed flow on each link, in car equivalents; given like `tolls`.
        drop_unreachable: Leave out pairs that have no route, instead of raising.
        closed: Links that nobody may use: node pairs, ids, or a mask, which may be an
            expression of link data and parameters.
        parameters: The parameters that text refers to by name.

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
        demand: Demand | VehicleClass | Sequence[VehicleClass],
        cost: LinkValues | None = None,
        tolls: LinkValues | None = None,
        *,
        theta: float | Expression | str | Mapping[str, float | Expression] | None = None,
        routes: str = "efficient",
        preload: LinkValues | None = None,
        drop_unreachable: bool = False,
        closed: LinkSet | None = None,
        parameters: Parameter | Iterable[Parameter] | None = None,
    ) -> None:
        if isinstance(theta, Mapping):
            demand = with_thetas(demand, theta)
            theta = None  # each class now has its own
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
        start: Result | Change | FilePath | None = None,
        tolerance: float | None = None,
        check: bool = True,
        progress: Progress | None = None,
    ) -> Result:
        """Solve, and certify the answer.

        Args:
            method: A shorthand or a settings object. Or a function of the problem that returns
                link flows, or yields better and better ones.
            gap: How far the flows may be from a new logit loading at their own costs.
            time_limit: Seconds after which to stop with the best answer so far.
            max_iterations: Iterations after which to stop. By default the method's own limit.
            threads: By default one for each core. The answer does not depend on it.
            start: An earlier result, or its saved file, of this problem or of one like it.
            tolerance: The share of all trips that may be lost or misplaced. By default the gap,
                but between 1e-12 and 1e-6.
            check: Raise `NotConverged` if the certificate fails the answer.
            progress: Called with each row of the history as it is made.

        Returns:
            The flows and costs, with their certificate.

        Raises:
            InputError: If an argument is not valid.
            Unsupported: If the method cannot solve this problem.
            NotConverged: If the answer has not converged, and `check` is true.
        """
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

    def loading(self, costs: LinkValues, *, threads: int | None = None) -> Floats:
        """The link flows when all trips choose by logit at these link costs.

        With vehicle classes, the array has a row for each.

        Args:
            costs: A number for each link, or an array with a row for each vehicle class.
            threads: By default one for each core. The answer does not depend on it.

        Raises:
            InputError: If a cost is not finite.
        """
        return blocks.logit_loading(self._assignment, costs, threads)


# The class for each kind of route choice, and for whether it is a system optimum.
_FAMILIES: dict[tuple[type[RouteChoice], bool], type[Equilibrium]] = {
    (Wardrop, False): UserEquilibrium,
    (Wardrop, True): SystemOptimum,
    (Logit, False): LogitEquilibrium,
}


def assignment_of(problem: Equilibrium) -> Assignment:
    """The way in for the inner layers."""
    return problem._assignment  # noqa: SLF001


def problem_of(given: Declaration) -> Equilibrium:
    """The problem that a declaration states."""
    return with_assignment(_FAMILIES[type(given.choice), given.system_optimum], declare(given))


def with_parameters(problem: Equilibrium, more: dict[str, Slot]) -> Equilibrium:
    """The problem, knowing of some parameters that change nothing in it."""
    if not more:
        return problem
    assignment = assignment_of(problem)
    given = replace(assignment.given, parameters=assignment.given.parameters | more)
    return with_assignment(type(problem), replace(assignment, given=given))


def solved(
    assignment: Assignment, method: Method, run: Run, start: Solution | None = None
) -> Result:
    """Run a method, and certify its answer."""
    return _certified(assignment, solve_in_domain(method, assignment, run, start), run, method)


def _certified(assignment: Assignment, solution: Solution, run: Run, method: Method) -> Result:
    log = run.log(method.name)
    check = certify_flows(assignment, solution, run.gap, run.tolerance, run.threads)
    return Result(solution, check, log)
