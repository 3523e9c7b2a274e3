"""The arguments and flags that several commands share. `inputs` acts on them.

Help is made from this file and the commands' own, so they import no numerical library at the top.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from tapmodels.model.errors import InputError
from tapmodels.results.display.figures import Units
from tapmodels.results.gaps import DEFAULT_GAP

OWN_TURNS = ":movement:"  # what --turns means without a file

NetworkName = Annotated[
    str,
    Argument(
        metavar="NETWORK",
        help="A name from `tapmodels list`, a file, a GMNS folder, or a problem as .toml.",
    ),
]
DemandFile = Annotated[
    Path | None, Argument(metavar="DEMAND", help="The trips, unless NETWORK brings its own.")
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
LayerFile = Annotated[
    Path | None, Option(metavar="FILE", help="A map layer: .geojson, .gpkg or .shp.")
]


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


@dataclass(frozen=True)
class Page:
    """The flags of a report."""

    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a page with maps.")] = (
        None
    )
    title: Annotated[str | None, Option(help="The page's heading.")] = None
    unit: Annotated[
        list[str] | None,
        Option(
            metavar="OF=NAME",
            help="For the page, as in time=minutes; of time, distance, money or flow. "
            "May be repeated.",
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.report is None and (self.title or self.unit):
            raise InputError("--title and --unit are for a page, which needs --report")
        Units.of(self._units)  # a mistake here should not have to wait for a solve

    @property
    def _units(self) -> dict[str, str]:
        return dict(map(name_and_value, self.unit or ()))

    def write(self, result: Any, **more: Any) -> None:
        if self.report is not None:
            result.report(self.report, title=self.title, units=self._units, **more)


def _names(flags: Any) -> list[str]:
    return [each.name for each in fields(flags)]


# The groups of a command's help, in their order. A flag is in the first that names it.
HEADINGS = {
    "The problem": [name for name in _names(Declaration) if name not in _names(Reading)],
    "How to solve it": [*_names(Solving), "optimality", "workers", "cluster", "proportional"],
    "What to write": [
        *("out", "save", "json", "geojson", "skim", "flows", "paths", "listing", "plot"),
        *_names(Page),
    ],
    "Turns": ["turns", "unlisted_turns", "u_turns", "turn_cost"],
    "How to read the files": _names(Reading),
}


def name_and_value(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"write NAME=VALUE, not {text!r}")
    return name.strip(), value


def demand_and_file(files: list[Path], what: str) -> tuple[Path | None, Path]:
    if len(files) > 2:
        raise InputError(f"expected a network, perhaps its demand, and {what}; got more files")
    demand = files[0] if len(files) == 2 else None
    return demand, files[-1]
