"""The arguments and flags that several commands share."""

from __future__ import annotations

import ast
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from tapmodels.algorithms.algebraic.external import UsesSolver
from tapmodels.algorithms.defaults import usual_method
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.run import Progress
from tapmodels.cli.terminal import output_to_errors
from tapmodels.formats.dialects.settings import Folder
from tapmodels.formats.dialects.trips import file_in
from tapmodels.formats.dialects.turns import movement_file
from tapmodels.formats.files import member
from tapmodels.formats.readers import read_demand, read_network, with_nodes, with_turns_read
from tapmodels.formats.tabular import columns
from tapmodels.model.algebra.expressions import columns_of
from tapmodels.model.algebra.parameters import Parameter
from tapmodels.model.algebra.parsing import parse
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError, warn
from tapmodels.model.links.matching import find_nodes
from tapmodels.model.network import Network, amended, roads_of
from tapmodels.problems.catalogue import load
from tapmodels.problems.equilibrium import (
    Equilibrium,
    assignment_of,
)
from tapmodels.problems.interface import Problem
from tapmodels.problems.methods import resolve
from tapmodels.problems.result import Result
from tapmodels.results.certificate import DEFAULT_GAP
from tapmodels.studies.problem_file import is_problem_file, read_recipe
from tapmodels.studies.recipes import Recipe, family

OWN_TURNS = ":movement:"  # what --turns means without a file

NetworkName = Annotated[
    str,
    Argument(
        metavar="NETWORK",
        help="A name from `tapmodels list`, a file, a GMNS folder, or a problem as .toml.",
    ),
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
Settings = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="A parameter, or a link column. May be repeated."),
]
ReportFile = Annotated[Path | None, Option(metavar="FILE.html", help="Write a page with a map.")]


@dataclass(frozen=True)
class Reading:
    """The flags that say how to read the files."""

    nodes: Annotated[Path | None, Option(metavar="FILE", help="Node coordinates, for maps.")] = None
    column: Annotated[
        list[str] | None,
        Option(metavar="OURS=THEIRS", help="Name a column: capacity=Cap_AM. May be repeated."),
    ] = None
    sheet: Annotated[str | None, Option(help="The sheet, or the map layer, of links.")] = None
    matrix: Annotated[str | None, Option(help="The OMX matrix, or the sheet, of trips.")] = None
    lookup: Annotated[str | None, Option(help="The OMX lookup of zones.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark, if it is in doubt.")] = None
    length_unit: Annotated[str | None, Option(help="For GMNS: mile, km, metre or foot.")] = None
    speed_unit: Annotated[str | None, Option(help="For GMNS: mph, kph or mps.")] = None
    no_through: Annotated[
        list[str] | None,
        Option(
            metavar="NODES",
            help="The nodes that bar through traffic: 1-38,52 or none; or zones, the default if "
            "nothing follows, for those of the trips.",
        ),
    ] = None
    use: Annotated[str, Option(help="Keep the links that allow this use or mode, or all.")] = "car"
    zones: Annotated[
        bool, Option("--zones", help="The trips are between the zones of the GMNS folder.")
    ] = False
    crs: Annotated[str | None, Option(help="The system of the coordinates: EPSG:27700.")] = None
    turns: Annotated[
        str | None,
        Option(
            metavar="[FILE]",
            help="A table of turn penalties and bans; if nothing follows, GMNS' movement.csv.",
        ),
    ] = None
    unlisted_turns: Annotated[
        str | None, Option(metavar="RULE", help="At its junctions: allow, ban or a penalty.")
    ] = None
    u_turns: Annotated[
        str | None, Option(metavar="RULE", help="At every node: allow, ban or a penalty.")
    ] = None
    turn_cost: Annotated[
        str | None, Option(help="A turn's cost, from its columns: 'penalty + 0.001 * flow'.")
    ] = None

    def inputs(self, name: str, trips: Path | None) -> tuple[Network, Demand | None]:
        path, renamed = Path(name), dict(map(_assignment, self.column or ()))
        of_trips = {ours: renamed.pop(ours) for ours in columns.TRIPS.required if ours in renamed}
        demand = None
        if path.is_file() or path.suffix or path.name != name or member(path, "link.csv"):
            network = self._network(path, renamed)
            if trips is None and (folder := Folder.at(path)) is not None:
                trips = file_in(folder)
        elif isinstance(loaded := load(name), tuple):
            network, demand = loaded
            if renamed:
                raise InputError(f"--column is for files, and {name} is in the catalogue")
            network = with_nodes(network, self.nodes, self.decimal) if self.nodes else network
            network = amended(network, crs=self.crs)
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
                zones=(path if Folder.at(path) else path.parent) if self.zones else None,
            )
        if self.no_through:
            network = amended(
                network, no_through=_nodes(",".join(self.no_through), network, demand)
            )
        return self._with_turns(network, path), demand

    def _with_turns(self, network: Network, path: Path) -> Network:
        """This comes last, since what a table leaves unlisted depends on the barred nodes."""
        file = movement_file(path) if self.turns == OWN_TURNS else self.turns
        unlisted, u_turns = (rule and _value(rule) for rule in (self.unlisted_turns, self.u_turns))
        use = None if self.use == "all" else self.use
        return with_turns_read(network, file, unlisted, u_turns, self.turn_cost, self.decimal, use)

    def _network(self, path: Path, renamed: dict[str, str]) -> Network:
        return read_network(
            path,
            nodes=self.nodes,
            columns=renamed,
            sheet=self.sheet,
            decimal=self.decimal,
            length_unit=self.length_unit,
            speed_unit=self.speed_unit,
            use=self.use,
            zones=self.zones,
            crs=self.crs,
            turns=False if self.turns else None,
        )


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
    closed: Annotated[
        str | None,
        Option(help="The links that nobody may use: '(10, 15), (15, 10)', or 'lanes == 0'."),
    ] = None
    demand_scale: Annotated[
        str | None, Option(help="A factor on all trips: a number, or an expression.")
    ] = None
    set: Settings = None
    system_optimum: Annotated[
        bool, Option("--system-optimum", help="Minimise total cost; do not find the equilibrium.")
    ] = False
    theta: Annotated[
        str | None, Option(help="Choose routes by logit, with this theta per unit of cost.")
    ] = None
    routes: Annotated[
        str | None, Option(help="For logit: efficient, the default, or all walks.")
    ] = None
    drop_unreachable: Annotated[
        bool, Option("--drop-unreachable", help="Leave out trips that have no route.")
    ] = False

    def problem(self, name: str, trips: Path | None) -> Equilibrium:
        if is_problem_file(name):
            return self._from_file(Path(name), trips)
        network, demand = self.inputs(name, trips)
        if demand is None:
            raise InputError("a network file needs a demand file after it", name)
        values = numbers_by_name(self.set)
        columns = {name: value for name, value in values.items() if name in network.links}
        if self.demand_scale is not None:
            scale = parse(self.demand_scale)
            demand = demand.scaled(scale.data if scale.op == "number" else scale)
        kind = "system-optimum" if self.system_optimum else None
        problem = family(kind, self.theta, self.routes, self.limit)(
            network.assign(**columns) if columns else network,
            demand if self.elastic is None else demand.elastic(self.elastic),
            self.cost,
            self.tolls,
            preload=self.preload,
            drop_unreachable=self.drop_unreachable,
            closed=None if self.closed is None else pairs_or_mask(self.closed),
            parameters=[Parameter(k, value) for k, value in values.items() if k not in columns],
        )
        expressions = assignment_of(problem).given.expressions()
        used = columns_of(*expressions).intersection(columns)
        used = used.union(*(each.parameters for each in expressions))
        for name in (name for name in values if name not in used):
            raise InputError(f"--set {name} would change nothing: no cost, toll or limit names it")
        return problem

    def whole_file(self, path: Path, trips: Path | None) -> Problem:
        """What a problem file states, with any design in it."""
        with blaming(path):
            return self._recipe(path, trips)(**numbers_by_name(self.set))

    def _recipe(self, path: Path, trips: Path | None) -> Recipe:
        if trips is not None or replace(self, set=None) != Declaration():
            raise InputError("a problem file says all about its problem; only --set may change it")
        return read_recipe(path)

    def _from_file(self, path: Path, trips: Path | None) -> Equilibrium:
        recipe = self._recipe(path, trips)
        if recipe.is_for_tolls:
            warn(f"{path} is solved without its {recipe.problem} tolls; see tapmodels tolls")
        with blaming(path):
            problem = recipe.undesigned(**numbers_by_name(self.set))
        if not isinstance(problem, Equilibrium):
            raise InputError("this is not a network; solve it in Python", path)
        return problem


@dataclass(frozen=True)
class Solving:
    """The flags that say how to solve it."""

    gap: Annotated[float, Option(help="The relative gap to reach.")] = DEFAULT_GAP
    method: Annotated[
        str | None, Option(help="Such as nlp/ipopt. By default dsd, or logit-newton for logit.")
    ] = None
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
        method = resolve(self.method or "dsd")
        if not (self.option or self.log):
            return method
        if not isinstance(method, UsesSolver):
            raise InputError(f"{method.name} calls no solver, so --option and --log do not apply")
        options = {name: _value(text) for name, text in map(_assignment, self.option or ())}
        return replace(method, options=options, log=self.log)

    def solve(self, problem: Equilibrium, progress: Progress | None) -> Result:
        with output_to_errors():
            return problem.solve(
                self._method() if self.method else usual_method(assignment_of(problem)),
                gap=self.gap,
                time_limit=self.time_limit,
                max_iterations=self.max_iterations,
                threads=self.threads,
                start=self.start,
                tolerance=self.tolerance,
                check=False,
                progress=progress,
            )


def _nodes(text: str, network: Network, demand: Demand | None) -> list[Any]:
    """Ids, ranges of them, "zones" and "none". A node's own id comes before any other meaning."""
    ids, found = roads_of(network).topology.ids, []
    for word in filter(None, map(str.strip, text.split(","))):
        span = re.fullmatch(r"(\d+) *(?:-|\.\.|:) *(\d+)", word)
        if (node := find_nodes(roads_of(network), [word])[0]) >= 0:
            found.append(ids[node])
        elif span:
            low, high = map(int, span.groups())
            found += [id for id in ids.tolist() if isinstance(id, int) and low <= id <= high]
        elif word == "zones" and demand is not None:
            ends = demand.trips[["origin", "destination"]].melt()["value"].unique()
            found += [*ids[ids.isin(ends)], *network.no_through]
        elif word != "none":
            cause = "needs the trips" if word == "zones" else "is not a node"
            cause += ", so put the flag after the files" * Path(word).exists()
            raise InputError(f"--no-through {word} {cause}; write 1-38,52 or zones or none")
    return found


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"write NAME=VALUE, not {text!r}")
    return name.strip(), value


def pairs_or_mask(text: str) -> Any:
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(text)
    return text


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Put a file's name on the errors that name none."""
    try:
        yield
    except InputError as error:
        raise error if error.file else InputError(error.cause, path) from None


def numbers_by_name(texts: list[str] | None) -> dict[str, float]:
    return {name: _number(name, text) for name, text in map(_assignment, texts or ())}


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--set {name} takes a number, not {text!r}") from None


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
