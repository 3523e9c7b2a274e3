"""The arguments and flags that several commands share."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from tapmodels.algorithms.algebraic.external import UsesSolver
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Progress
from tapmodels.cli.terminal import output_to_errors
from tapmodels.formats.readers import read_demand, read_network
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError
from tapmodels.model.network import Network
from tapmodels.problems.catalogue import load
from tapmodels.problems.equilibrium import Problem, SystemOptimum, UserEquilibrium
from tapmodels.problems.methods import resolve
from tapmodels.results.certificate import DEFAULT_GAP
from tapmodels.results.result import Result

NetworkName = Annotated[
    str, Argument(metavar="NETWORK", help="A name from `tapmodels list`, or a network file.")
]
DemandFile = Annotated[
    Path | None, Argument(metavar="[DEMAND]", help="The trips, if NETWORK is a file.")
]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON.")]


@dataclass(frozen=True)
class Declaration:
    """The flags that say what the problem is."""

    cost: Annotated[
        str | None,
        Option(help="The link cost, with bare names for columns: 'free_flow_time + 0.01 * flow'."),
    ] = None
    tolls: Annotated[str | None, Option(help="Fixed tolls, written like the cost.")] = None
    limit: Annotated[
        list[str] | None, Option(help="A side constraint: 'flow <= 2 * capacity'. May be repeated.")
    ] = None
    system_optimum: Annotated[
        bool, Option("--system-optimum", help="Minimise total cost; do not find the equilibrium.")
    ] = False
    drop_unreachable: Annotated[
        bool, Option("--drop-unreachable", help="Leave out trips that have no route.")
    ] = False

    def problem(self, network: str, demand: Path | None) -> Problem:
        return (SystemOptimum if self.system_optimum else UserEquilibrium)(
            *_inputs(network, demand),
            self.cost,
            self.tolls,
            limits=self.limit,
            drop_unreachable=self.drop_unreachable,
        )


@dataclass(frozen=True)
class Solving:
    """The flags that say how to solve it."""

    gap: Annotated[float, Option(help="The relative gap to reach.")] = DEFAULT_GAP
    method: Annotated[str, Option(help="Such as dsd/newton or nlp/ipopt.")] = "dsd"
    time_limit: Annotated[
        float | None, Option(help="Seconds after which to stop with the best flows.")
    ] = None
    max_iterations: Annotated[int | None, Option(help="Iterations after which to stop.")] = None
    threads: Annotated[int | None, Option(help="By default one for each core.")] = None
    tolerance: Annotated[
        float | None, Option(help="The share of all trips that may be lost or misplaced.")
    ] = None
    option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="For the solver. May be repeated.")
    ] = None
    log: Annotated[bool, Option("--log", help="Show the solver's own output.")] = False

    def __post_init__(self) -> None:
        self._method()  # a mistake here should not have to wait for the files to be read

    def _method(self) -> Method:
        method = resolve(self.method)
        if not (self.option or self.log):
            return method
        if not isinstance(method, UsesSolver):
            raise InputError(f"{method.name} calls no solver, so --option and --log do not apply")
        return replace(method, options=dict(map(_setting, self.option or ())), log=self.log)

    def solve(self, problem: Problem, progress: Progress | None) -> Result:
        with output_to_errors():
            return problem.solve(
                self._method(),
                gap=self.gap,
                time_limit=self.time_limit,
                max_iterations=self.max_iterations,
                threads=self.threads,
                tolerance=self.tolerance,
                check=False,
                progress=progress,
            )


def _inputs(network: str, demand: Path | None) -> tuple[Network, Demand]:
    if demand is not None:
        return read_network(network), read_demand(demand)
    if Path(network).suffix or Path(network).name != network:
        raise InputError("a network file needs a demand file after it", network)
    loaded = load(network)
    if not isinstance(loaded, tuple):
        raise InputError(
            f"{network} is not a network; solve it in Python, with tm.load({network!r})"
        )
    return loaded


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"write NAME=VALUE, not {text!r}")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value
