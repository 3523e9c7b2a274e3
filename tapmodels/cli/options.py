"""The arguments that several commands share, and the problem that they declare."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tapmodels.formats.readers import read_demand, read_network
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError
from tapmodels.model.network import Network
from tapmodels.problems.catalogue import load
from tapmodels.problems.equilibrium import Problem, SystemOptimum, UserEquilibrium

NetworkName = Annotated[
    str, Argument(metavar="NETWORK", help="A name from `tapmodels list`, or a network file.")
]
DemandFile = Annotated[
    Path | None, Argument(metavar="[DEMAND]", help="The trips, if NETWORK is a file.")
]
Cost = Annotated[
    str | None,
    Option(help="The link cost, with bare names for columns: 'free_flow_time + 0.01 * flow'."),
]
Tolls = Annotated[str | None, Option(help="Fixed tolls, written like the cost: '0.02 * toll'.")]
Optimum = Annotated[
    bool, Option("--system-optimum", help="Minimise total cost; do not find the equilibrium.")
]
DropUnreachable = Annotated[
    bool, Option("--drop-unreachable", help="Leave out trips that have no route.")
]
Gap = Annotated[float, Option(help="The relative gap to reach.")]
MethodName = Annotated[str, Option(help="The method's shorthand, such as dsd/newton.")]
TimeLimit = Annotated[float | None, Option(help="Seconds after which to stop with the best flows.")]
MaxIterations = Annotated[int | None, Option(help="Iterations after which to stop.")]
Threads = Annotated[int | None, Option(help="By default one for each core.")]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON.")]


def read_inputs(network: str, demand: Path | None) -> tuple[Network, Demand]:
    if demand is not None:
        return read_network(network), read_demand(demand)
    if Path(network).suffix or Path(network).name != network:
        raise InputError("a network file needs a demand file after it", network)
    return load(network)


def declared(
    network: str,
    demand: Path | None,
    cost: str | None,
    tolls: str | None,
    system_optimum: bool,
    drop_unreachable: bool,
) -> Problem:
    kind = SystemOptimum if system_optimum else UserEquilibrium
    return kind(*read_inputs(network, demand), cost, tolls, drop_unreachable=drop_unreachable)
