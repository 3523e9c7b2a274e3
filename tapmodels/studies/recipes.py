"""A problem as a TOML table gives it: one instance of a study, or a whole problem file."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import instances
from tapmodels.formats.dialects.settings import Folder
from tapmodels.formats.dialects.turns import movement_file
from tapmodels.formats.readers import read_demand, read_network, with_turns_read
from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.demand_curves import pair_costs
from tapmodels.model.algebra.expressions import columns_of, rewritten
from tapmodels.model.algebra.functions import col
from tapmodels.model.algebra.parameters import Parameter
from tapmodels.model.algebra.parsing import parse
from tapmodels.model.classes import VehicleClass
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError, warn
from tapmodels.model.links.selection import link_mask
from tapmodels.model.network import Network, roads_of
from tapmodels.problems.catalogue import load_entry
from tapmodels.problems.design.design import Design
from tapmodels.problems.design.second_best import SecondBestTolls
from tapmodels.problems.design.tolls import FirstBestTolls
from tapmodels.problems.equilibrium import (
    Equilibrium,
    LogitEquilibrium,
    SystemOptimum,
    UserEquilibrium,
)
from tapmodels.problems.interface import Problem
from tapmodels.studies.varying import checked_call, varied

KINDS = ("user-equilibrium", "system-optimum", "logit", "first-best", "second-best")
_BASE_COST = "base_cost"  # in a demand curve: the pair's cost when all demand is fixed
_BASE_GAP = 1e-10  # tight, since errors in the base costs would pass into the demand curve
# The keys whose text may name a column or a parameter.
_FORMULAS = (
    "cost",
    "tolls",
    "preload",
    "elastic",
    "limits",
    "closed",
    "objective",
    "tollable",
    "minimise",
    "maximise",
    "subject_to",
    "theta",
    "turn_cost",
)


@dataclass(frozen=True)
class ClassRecipe:
    """Without a `demand` file or an `elastic` curve of its own, a class has the problem's."""

    name: str
    demand: Path | None = None
    demand_options: Mapping[str, Any] = field(default_factory=dict)
    scale: float | str = 1
    elastic: str | bool | None = None  # false keeps a class's trips fixed
    pce: float = 1
    value_of_time: float | str = 1
    toll_factor: float | str = 1
    extra_cost: Any = 0
    barred: Any = 0
    theta: float | str | None = None

    def __post_init__(self) -> None:
        _require_curve(self.elastic)
        if any(isinstance(each, bool) for each in (self.scale, self.pce, self.value_of_time)):
            raise InputError(f"scale, pce and value_of_time of {self.name} must be numbers")

    def trips(self, shared: Demand | None) -> Demand:
        if self.demand is not None:
            shared = checked_call(read_demand, self.demand, **self.demand_options)
        if shared is None:
            raise InputError(f"the class {self.name} needs a demand file")
        return shared if self.scale == 1 else shared.scaled(self.scale)

    def vehicle_class(self, demand: Demand, names: Mapping[str, Parameter]) -> VehicleClass:
        own: dict[str, Any] = {}
        for key in ("value_of_time", "toll_factor", "extra_cost", "barred", "theta"):
            value = getattr(self, key)
            own[key] = parse(value, names) if isinstance(value, str) else value
        return VehicleClass(self.name, demand, pce=self.pce, **own)


@dataclass(frozen=True)
class Recipe:
    """`network` is a catalogue name or a path."""

    network: str | Path
    demand: Path | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    demand_options: Mapping[str, Any] = field(default_factory=dict)
    problem: str = "user-equilibrium"
    columns: Mapping[str, Any] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    classes: Sequence[ClassRecipe] = ()
    cost: Any = None
    tolls: Any = None
    preload: Any = None
    elastic: str | bool | None = None
    limits: Any = None
    closed: Any = None
    drop_unreachable: bool = False
    theta: float | str | None = None
    routes: str | None = None
    turns: Path | bool | None = None
    unlisted_turns: str | float | None = None
    u_turns: str | float | None = None
    turn_cost: str | None = None
    objective: str | None = None
    tollable: Any = None
    bounds: Any = None
    choose: Mapping[str, Any] = field(default_factory=dict)
    minimise: str | None = None
    maximise: str | None = None
    subject_to: Any = None

    def __post_init__(self) -> None:
        if self.problem not in KINDS:
            raise InputError(f"problem must be one of {', '.join(KINDS)}, not {self.problem!r}")
        if self.problem != "second-best" and (self.tollable, self.bounds) != (None, None):
            raise InputError("tollable and bounds need problem = 'second-best'")
        if self.objective is not None and not self.is_for_tolls:
            raise InputError(
                "an objective needs problem = 'first-best' or 'second-best'; "
                "with choose, write minimise or maximise"
            )
        if not isinstance(self.drop_unreachable, bool):
            raise InputError("drop_unreachable must be true or false, without quotes")
        for key in ("options", "demand_options", "columns", "parameters", "choose"):
            if not isinstance(getattr(self, key), Mapping):
                raise InputError(f"{key} must be a table, such as {{size = 20}}")
        of_design = (self.minimise, self.maximise, self.subject_to)
        if not self.choose and any(each is not None for each in of_design):
            raise InputError("minimise, maximise and subject_to need a table [choose]")
        if self.choose and self.is_for_tolls:
            raise InputError(f"choose cannot be used with problem = {self.problem!r}")
        _require_curve(self.elastic)
        self._refuse_misplaced_keys()

    @property
    def is_for_tolls(self) -> bool:
        return self.problem.endswith("best")

    def _refuse_misplaced_keys(self) -> None:
        """In TOML, a key after a table's header is in that table, wherever it was meant to be."""
        inside = {*self.columns, *self.parameters, *self.choose}
        for key in sorted(inside & {each.name for each in fields(self)}):
            if not re.search(rf"\b{key}\b", self._formulas()):
                raise InputError(f"{key} is inside a [table]; put it before the first one")

    def _formulas(self) -> str:
        """All the text in which a column or a parameter may be named."""
        own = (getattr(self, key) for key in _FORMULAS)
        of_classes = (value for kind in self.classes for value in vars(kind).values())
        return repr([*own, *of_classes, *self.columns.values(), *self.choose.values()])

    def __call__(self, **settings: Any) -> Problem:
        """The problem, under one combination of a study's parameters."""
        problem: Any = self.undesigned(**settings)
        if self.choose:
            goal = {"minimise": self.minimise, "maximise": self.maximise}
            return Design(problem, self.choose, subject_to=self.subject_to, **goal)
        if self.problem == "first-best":
            return FirstBestTolls(problem, self.objective or "marginal")
        if self.problem == "second-best":
            bounds = self.bounds or (0, None)
            return SecondBestTolls(problem, self.tollable, bounds, objective=self.objective)
        return problem

    def undesigned(self, **settings: Any) -> Problem:
        """The problem without its tolls to find or its table [choose]."""
        loaded = self._load(settings)
        if not isinstance(loaded, tuple):
            if replace(self, options={}) != Recipe(self.network):
                raise InputError(f"{self.network} is not a network, and takes only options")
            return varied(loaded, settings)
        network, demand = loaded
        network = self._with_turns(self._with_columns(network))
        self._warn_of_bare_pairs(network)
        names = self._parameters()
        # What the cost or the tolls name becomes a column, as a study's folder knows it by that.
        columns = _named_in(self.cost, self.tolls) & settings.keys() - names.keys()
        network = network.assign(**{k: v for k, v in settings.items() if k in columns})
        # What other formulas name becomes a parameter, unless it is a column or a parameter now.
        others = _named_in(self.elastic, self.closed, self.preload, self.limits, self.subject_to)
        others |= _named_in(self.theta, self.turn_cost)
        others -= {*network.links, *names}
        if demand is not None:
            others -= set(demand.trips)
        names |= {name: Parameter(name, each) for name, each in settings.items() if name in others}
        return varied(self._declared(network, demand, names), settings)

    def _load(self, settings: dict[str, Any]) -> Any:
        """Takes out of `settings` those that are options of the catalogue's generator."""
        if isinstance(self.network, Path):
            later = {"turns": False} if self.turns else {}
            network = checked_call(read_network, self.network, **later | dict(self.options))
            if self.demand is None and self.classes and all(kind.demand for kind in self.classes):
                return network, None
            if self.demand is None and Folder.at(self.network) is None:
                raise InputError("a network file needs a demand file", self.network)
            trips = self.demand or self.network
            return network, checked_call(read_demand, trips, **self.demand_options)
        try:
            build = getattr(instances.find(self.network), "build", None)
        except instances.CatalogueError as error:
            raise InputError(str(error)) from None
        known = inspect.signature(build).parameters if build else ()
        own = {name: settings.pop(name) for name in known if name in settings}
        loaded = load_entry(self.network, {**self.options, **own})
        if self.demand is None or not isinstance(loaded, tuple):
            return loaded
        return loaded[0], checked_call(read_demand, self.demand, **self.demand_options)

    def _warn_of_bare_pairs(self, network: Network) -> None:
        """TOML has no tuples, so [5, 6] is a likely way to write one link. It means two ids."""
        lists = [self.closed, self.tollable, *self.columns.values()]
        lists += [kind.barred for kind in self.classes]
        lists += [each.get("links") for each in self.parameters.values() if isinstance(each, dict)]
        ends = network.links[["from_node", "to_node"]].to_numpy().tolist()
        for given in lists:
            if isinstance(given, list) and given in ends:
                warn(f"{given} is read as the ids of two links; for one link, write [{given}]")

    def _with_turns(self, network: Network) -> Network:
        rules = self.unlisted_turns, self.u_turns, self.turn_cost
        if not self.turns and rules == (None, None, None):
            return network
        file = movement_file(self.network) if self.turns is True else self.turns or None
        use = self.options.get("use", "car")
        decimal = self.options.get("decimal")
        return with_turns_read(network, file, *rules, decimal, None if use == "all" else use)

    def _with_columns(self, network: Network) -> Network:
        """Each is an expression, a number, or a list of the links on which it is 1."""
        for name, given in self.columns.items():
            links = roads_of(network).table
            if isinstance(given, list):
                given = constant(link_mask(links, given), links)
            network = network.assign(**{name: parse(given) if isinstance(given, str) else given})
        return network

    def _parameters(self) -> dict[str, Parameter]:
        """One that is chosen but not declared is one number, as near to 0 as it may be."""
        declared = {}
        for name, bounds in self.choose.items():
            is_range = isinstance(bounds, list) and all(isinstance(b, int | float) for b in bounds)
            declared[name] = np.clip(0, *bounds) if is_range and len(bounds) == 2 else 0
        parameters = {}
        for name, given in (declared | dict(self.parameters)).items():
            if isinstance(given, Mapping):
                parameters[name] = checked_call(Parameter, name, **given)
            else:
                parameters[name] = Parameter(name, given)
        return parameters

    def _declared(self, network: Network, demand: Any, names: dict[str, Parameter]) -> Equilibrium:
        kinds = self.classes or [ClassRecipe("all")]
        fixed = [kind.trips(demand) for kind in kinds]

        def with_demands(demands: list[Demand]) -> Equilibrium:
            classes = [k.vehicle_class(own, names) for k, own in zip(kinds, demands, strict=True)]
            has_theta = any(each.theta is not None for each in kinds)
            kind = "logit" if has_theta and self.problem == "user-equilibrium" else self.problem
            return family(kind, self.theta, self.routes, self.limits)(
                network,
                classes if self.classes else demands[0],
                self.cost,
                self.tolls,
                preload=self.preload,
                drop_unreachable=self.drop_unreachable,
                closed=self.closed,
                parameters=list(names.values()),
            )

        base = None  # the equilibrium with fixed demand, solved only if a curve needs it
        demands = []
        for kind, own in zip(kinds, fixed, strict=True):
            text: Any = self.elastic if kind.elastic is None else kind.elastic
            if text is not None and text is not False:
                curve = parse(text) if isinstance(text, str) else text
                if _BASE_COST in _named_in(text) and _BASE_COST not in own.trips:
                    base = base or with_demands(fixed).solve(gap=_BASE_GAP)
                    costs = pair_costs(base.skim(vehicle_class=kind.name))
                    curve = rewritten(curve, col(_BASE_COST), costs)
                own = own.elastic(curve)
            demands.append(own)
        return with_demands(demands)


def family(kind: str | None, theta: Any, routes: str | None, limits: Any) -> Callable[..., Any]:
    """The class of a problem, with the arguments that only it takes. A theta means logit."""
    if kind != "logit" and theta is None:
        if routes is not None:
            raise InputError("routes are those of logit route choice, which needs a theta")
        return partial(
            SystemOptimum if kind == "system-optimum" else UserEquilibrium, limits=limits
        )
    if kind == "system-optimum" or limits:
        raise InputError("logit route choice goes with neither a system optimum nor limits")
    return partial(LogitEquilibrium, theta=theta, routes=routes or "efficient")


def _require_curve(elastic: Any) -> None:
    if elastic is True or isinstance(elastic, list | dict):
        raise InputError("elastic takes a demand curve as text, or false")


def _named_in(*given: Any) -> set[str]:
    """The bare names in any text, in lists and tables too."""
    found: set[str] = set()
    for each in given:
        if isinstance(each, str):
            found |= columns_of(parse(each))
        elif isinstance(each, list | dict):
            found |= _named_in(*(each.values() if isinstance(each, dict) else each))
    return found
