"""The problems of a study: each instance under each combination of parameters."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

import instances
from tapmodels.formats.dialects.settings import Folder
from tapmodels.formats.readers import read_demand, read_network
from tapmodels.model.algebra.expressions import columns_of, rewritten
from tapmodels.model.algebra.functions import flow, junction_flow
from tapmodels.model.algebra.parameters import Parameter
from tapmodels.model.algebra.parsing import parse
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError
from tapmodels.model.links.values import link_values
from tapmodels.problems.catalogue import load
from tapmodels.problems.declaration.stating import restated
from tapmodels.problems.design.second_best import SecondBestTolls
from tapmodels.problems.design.tolls import FirstBestTolls
from tapmodels.problems.equilibrium import (
    Equilibrium,
    SystemOptimum,
    UserEquilibrium,
    assignment_of,
    problem_of,
)
from tapmodels.problems.interface import Problem

KINDS = ("user-equilibrium", "system-optimum", "first-best", "second-best")


@dataclass(frozen=True)
class Recipe:
    """An instance as a study file gives it. `network` is a catalogue name or a path."""

    network: str | Path
    demand: Path | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    demand_options: Mapping[str, Any] = field(default_factory=dict)
    problem: str = "user-equilibrium"
    cost: Any = None
    tolls: Any = None
    elastic: str | None = None
    limits: Any = None
    drop_unreachable: bool = False
    objective: str | None = None
    tollable: Any = None
    bounds: Any = None
    closed: Any = None

    def __post_init__(self) -> None:
        if self.problem not in KINDS:
            raise InputError(f"problem must be one of {', '.join(KINDS)}, not {self.problem!r}")
        if self.problem != "second-best" and (self.tollable, self.bounds) != (None, None):
            raise InputError("tollable and bounds need problem = 'second-best'")
        if self.objective is not None and not self.problem.endswith("best"):
            raise InputError("an objective needs problem = 'first-best' or 'second-best'")
        if not isinstance(self.drop_unreachable, bool):
            raise InputError("drop_unreachable must be true or false, without quotes")
        if not all(isinstance(each, Mapping) for each in (self.options, self.demand_options)):
            raise InputError("options must be a table, such as {size = 20}")

    def __call__(self, **parameters: Any) -> Problem:
        loaded = self._load(parameters)
        if not isinstance(loaded, tuple):
            if replace(self, options={}) != Recipe(self.network):
                raise InputError(f"{self.network} is not a network, and takes only options")
            return varied(loaded, parameters)
        network, demand = loaded
        # What the cost or the tolls name becomes a column, as a study's folder knows it by that.
        columns = _named_in(self.cost, self.tolls) & parameters.keys()
        network = network.assign(**{k: v for k, v in parameters.items() if k in columns})
        limits = self.limits.values() if isinstance(self.limits, Mapping) else np.ravel(self.limits)
        others = _named_in(self.elastic, self.closed, *limits) - {*network.links, *demand.trips}
        named = {name: value for name, value in parameters.items() if name in others}
        declared = (SystemOptimum if self.problem == "system-optimum" else UserEquilibrium)(
            network,
            demand if self.elastic is None else demand.elastic(self.elastic),
            self.cost,
            self.tolls,
            limits=self.limits,
            drop_unreachable=self.drop_unreachable,
            closed=self.closed,
            parameters=[Parameter(name, value) for name, value in named.items()],
        )
        return self._designed(varied(declared, parameters))

    def _load(self, parameters: dict[str, Any]) -> Any:
        """Takes out of `parameters` those that are options of the catalogue's generator."""
        if isinstance(self.network, Path):
            if self.demand is None and Folder.at(self.network) is None:
                raise InputError("a network file needs a demand file", self.network)
            network = _checked_call(read_network, self.network, **self.options)
            return network, _checked_call(
                read_demand, self.demand or self.network, **self.demand_options
            )
        try:
            build = getattr(instances.find(self.network), "build", None)
        except instances.CatalogueError as error:
            raise InputError(str(error)) from None
        known = inspect.signature(build).parameters if build else ()
        own = {name: parameters.pop(name) for name in known if name in parameters}
        loaded = load(self.network, **{**self.options, **own})
        if self.demand is None or not isinstance(loaded, tuple):
            return loaded
        return loaded[0], _checked_call(read_demand, self.demand, **self.demand_options)

    def _designed(self, problem: Any) -> Problem:
        if self.problem == "first-best":
            return FirstBestTolls(problem, self.objective or "marginal")
        if self.problem == "second-best":
            bounds = self.bounds or (0, None)
            return SecondBestTolls(problem, self.tollable, bounds, objective=self.objective)
        return problem


def _named_in(*given: Any) -> set[str]:
    return columns_of(*(parse(text) for text in given if isinstance(text, str)))


def build(instance: Any, parameters: Mapping[str, Any]) -> Problem:
    """An instance is a problem, a name in the catalogue, or a function of the parameters."""
    if isinstance(instance, Problem):
        return varied(instance, parameters)
    if not isinstance(instance, str) and not callable(instance):
        raise InputError(f"expected a problem, a name or a function, not {type(instance).__name__}")
    problem = _checked_call(
        Recipe(instance) if isinstance(instance, str) else instance, **parameters
    )
    if not isinstance(problem, Problem):
        raise InputError(f"the function returned {type(problem).__name__}, not a problem")
    return problem


def _checked_call(function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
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
    given, rest = assignment_of(problem).given, dict(parameters)
    links = given.roads.table
    cost = link_values(links, rest.pop("cost", given.cost), "cost")
    toll = link_values(links, rest.pop("tolls", given.toll), "toll", default=0.0)
    columns = {name: rest.pop(name) for name in sorted(columns_of(cost, toll) & rest.keys())}
    if not all(isinstance(value, Real) for value in (*rest.values(), *columns.values())):
        raise InputError("parameters other than cost and tolls must be numbers")
    if gamma := rest.pop("gamma", 0):
        cost = rewritten(cost, flow, flow + gamma * junction_flow)
    demand = _scaled(given.demand, rest.pop("demand_scale", 1))
    if rest:
        raise InputError(
            f"the parameter {next(iter(rest))!r} is not gamma, demand_scale, cost, tolls, "
            "an option or a Parameter of the instance, or a column that its cost or tolls use"
        )
    network = given.network.assign(**columns) if columns else given.network
    return problem_of(restated(given, network=network, demand=demand, cost=cost, toll=toll))


def _scaled(demand: Any, factor: float) -> Any:
    if factor == 1:
        return demand
    if isinstance(demand, Demand):
        return demand.scaled(factor)
    return tuple(replace(kind, demand=kind.demand.scaled(factor)) for kind in demand)
