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
from tapmodels.formats.tabular import columns, gmns
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError
from tapmodels.model.network import Network
from tapmodels.problems.catalogue import load
from tapmodels.problems.equilibrium import Problem, SystemOptimum, UserEquilibrium
from tapmodels.problems.methods import resolve
from tapmodels.results.certificate import DEFAULT_GAP
from tapmodels.results.result import Result

NetworkName = Annotated[
    str,
    Argument(metavar="NETWORK", help="A name from `tapmodels list`, a file, or a GMNS folder."),
]
DemandFile = Annotated[
    Path | None, Argument(metavar="[DEMAND]", help="The trips, unless NETWORK brings its own.")
]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON.")]
Cost = Annotated[
    str | None,
    Option(help="The link cost, with bare names for columns: 'free_flow_time + 0.01 * flow'."),
]
Threads = Annotated[int | None, Option(help="By default one for each core.")]
ReportFile = Annotated[Path | None, Option(metavar="FILE.html", help="Write a page with a map.")]


@dataclass(frozen=True)
class Reading:
    """The flags that say how to read the files."""

    nodes: Annotated[Path | None, Option(metavar="FILE", help="Node coordinates, for maps.")] = None
    column: Annotated[
        list[str] | None,
        Option(metavar="OURS=THEIRS", help="Name a column: capacity=Cap_AM. May be repeated."),
    ] = None
    sheet: Annotated[str | None, Option(help="The workbook's sheet of links.")] = None
    matrix: Annotated[str | None, Option(help="The OMX matrix, or the sheet, of trips.")] = None
    lookup: Annotated[str | None, Option(help="The OMX lookup of zones.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark, if it is in doubt.")] = None
    length_unit: Annotated[str | None, Option(help="For GMNS: mile, km, metre or foot.")] = None
    speed_unit: Annotated[str | None, Option(help="For GMNS: mph, kph or mps.")] = None

    def inputs(self, name: str, trips: Path | None) -> tuple[Network, Demand | None]:
        path, renamed = Path(name), dict(map(_assignment, self.column or ()))
        of_trips = {ours: renamed.pop(ours) for ours in columns.TRIPS.required if ours in renamed}
        is_folder = path.is_dir() and (gmns.member(path, "link") or path.name != name)
        demand = None
        if is_folder or path.is_file() or path.suffix or path.name != name:
            units: dict[str, Any] = {"length_unit": self.length_unit, "speed_unit": self.speed_unit}
            network = read_network(
                path,
                nodes=self.nodes,
                columns=renamed,
                sheet=self.sheet,
                decimal=self.decimal,
                **units,
            )
            trips = trips or (gmns.member(path, "demand") if is_folder else None)
        elif isinstance(loaded := load(name), tuple):
            network, demand = loaded
        else:
            raise InputError(f"{name} is not a network; solve it in Python, with tm.load({name!r})")
        if trips is not None:
            demand = read_demand(
                trips,
                matrix=self.matrix,
                lookup=self.lookup,
                columns=of_trips,
                sheet=self.matrix,
                decimal=self.decimal,
            )
        return network, demand


@dataclass(frozen=True)
class Declaration(Reading):
    """The flags that say what the problem is."""

    cost: Cost = None
    tolls: Annotated[str | None, Option(help="Fixed tolls, written like the cost.")] = None
    preload: Annotated[
        str | None, Option(help="Fixed flow on each link, from its columns: 'buses * 2'.")
    ] = None
    elastic: Annotated[
        str | None, Option(help="Trips as a function of cost: 'trips * exp(-0.02 * od_cost)'.")
    ] = None
    limit: Annotated[
        list[str] | None, Option(help="A side constraint: 'flow <= 2 * capacity'. May be repeated.")
    ] = None
    system_optimum: Annotated[
        bool, Option("--system-optimum", help="Minimise total cost; do not find the equilibrium.")
    ] = False
    drop_unreachable: Annotated[
        bool, Option("--drop-unreachable", help="Leave out trips that have no route.")
    ] = False

    def problem(self, name: str, trips: Path | None) -> Problem:
        network, demand = self.inputs(name, trips)
        if demand is None:
            raise InputError("a network file needs a demand file after it", name)
        return (SystemOptimum if self.system_optimum else UserEquilibrium)(
            network,
            demand if self.elastic is None else demand.elastic(self.elastic),
            self.cost,
            self.tolls,
            limits=self.limit,
            preload=self.preload,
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
    threads: Threads = None
    tolerance: Annotated[
        float | None, Option(help="The share of all trips that may be lost or misplaced.")
    ] = None
    start: Annotated[Path | None, Option(metavar="FILE", help="A result from --save.")] = None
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
        options = {name: _value(text) for name, text in map(_assignment, self.option or ())}
        return replace(method, options=options, log=self.log)

    def solve(self, problem: Problem, progress: Progress | None) -> Result:
        with output_to_errors():
            return problem.solve(
                self._method(),
                gap=self.gap,
                time_limit=self.time_limit,
                max_iterations=self.max_iterations,
                threads=self.threads,
                start=self.start,
                tolerance=self.tolerance,
                check=False,
                progress=progress,
            )


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"write NAME=VALUE, not {text!r}")
    return name, value


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
