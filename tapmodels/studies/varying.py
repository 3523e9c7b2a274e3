"""A problem under one combination of a study's parameters."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from tapmodels.kernels.choice.logit import Logit
from tapmodels.model.algebra.expressions import columns_of, operand, rewritten
from tapmodels.model.algebra.functions import flow, junction_flow
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError
from tapmodels.model.links.values import link_values
from tapmodels.problems.declaration.stating import restated
from tapmodels.problems.equilibrium import (
    Equilibrium,
    assignment_of,
    problem_of,
)
from tapmodels.problems.interface import Problem


def checked_call(function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
    """Call a function. Arguments that it does not take are an `InputError`."""
    try:
        inspect.signature(function).bind(*arguments, **named)
    except TypeError as error:
        raise InputError(f"{getattr(function, '__name__', 'the function')}: {error}") from None
    return function(*arguments, **named)


def varied(problem: Problem, parameters: Mapping[str, Any]) -> Problem:
    """A problem's own parameters are set by `at`. Any other setting declares it anew."""
    own = {name: value for name, value in parameters.items() if name in problem.parameters}
    problem = problem.at(**own) if own else problem
    rest = {name: value for name, value in parameters.items() if name not in own}
    return _declared_anew(problem, rest) if rest else problem


def _declared_anew(problem: Problem, parameters: Mapping[str, Any]) -> Problem:
    if not isinstance(problem, Equilibrium):
        raise InputError(
            f"{', '.join(parameters)} cannot be varied in a {type(problem).__name__}; "
            "give a function that declares the problem from the parameters"
        )
    given = assignment_of(problem).given
    rest = dict(parameters)  # each is taken out once it is used
    links = given.roads.table
    cost = link_values(links, rest.pop("cost", given.cost), "cost")
    toll = link_values(links, rest.pop("tolls", given.toll), "toll", default=0.0)
    columns = {name: rest.pop(name) for name in sorted(columns_of(cost, toll) & rest.keys())}
    if not all(isinstance(value, Real) for value in (*rest.values(), *columns.values())):
        raise InputError("parameters other than cost and tolls must be numbers")
    if gamma := rest.pop("gamma", 0):
        cost = rewritten(cost, flow, flow + gamma * junction_flow)
    demand = _scaled(given.demand, rest.pop("demand_scale", 1))
    choice = given.choice
    if isinstance(choice, Logit) and "theta" in rest:
        choice = replace(choice, theta=operand(rest.pop("theta")))
    if rest:
        raise InputError(
            f"the parameter {next(iter(rest))!r} is not gamma, demand_scale, cost, tolls, "
            "an option or a Parameter of the instance, or a column that its cost or tolls use"
        )
    network = given.network.assign(**columns) if columns else given.network
    changes = {"network": network, "demand": demand, "cost": cost, "toll": toll, "choice": choice}
    return problem_of(restated(given, **changes))


def _scaled(demand: Any, factor: float) -> Any:
    if factor == 1:
        return demand
    if isinstance(demand, Demand):
        return demand.scaled(factor)
    return tuple(replace(kind, demand=kind.demand.scaled(factor)) for kind in demand)
