"""Reading networks, demand and flows. The format is recognised from the content."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from tapmodels.formats import gams, tntp
from tapmodels.formats.dialects import gmns, trips
from tapmodels.formats.dialects import network as from_table
from tapmodels.formats.dialects import nodes as node_tables
from tapmodels.formats.dialects.network import NodeTable
from tapmodels.formats.dialects.settings import Folder
from tapmodels.formats.dialects.table import Links
from tapmodels.formats.dialects.turns import movement_file, read_turns
from tapmodels.formats.files import File, file_for, member
from tapmodels.formats.gis import layers
from tapmodels.formats.tabular import columns as schemas
from tapmodels.formats.tabular import omx
from tapmodels.formats.tabular.frames import Layer, table_by_either
from tapmodels.formats.tabular.spreadsheet import NoHeader, Schema
from tapmodels.formats.text import FilePath
from tapmodels.model.demand import Demand, trips_of
from tapmodels.model.errors import InputError, warn
from tapmodels.model.network import Network, amended, roads_of, with_roads
from tapmodels.model.roads import Roads
from tapmodels.model.tables import Source, Table
from tapmodels.model.turns.expansion import with_turn_rules
from tapmodels.model.turns.rules import Stated
from tapmodels.model.types import OperandOrText, TableLike

if TYPE_CHECKING:
    from pyproj import CRS

_OF_DIRECTIONS = re.compile(r"(?i)dir|direction|two.?way|both.?ways")


class Listed(NamedTuple):
    """A table, with the file and the lines that it came from."""

    frame: pd.DataFrame
    source: Source | None


def read_network(
    path: FilePath | pd.DataFrame,
    *,
    nodes: FilePath | pd.DataFrame | None = None,
    no_through: Iterable[Hashable] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    use: str | None = "car",
    zones: bool = False,
    crs: str | int | CRS | None = None,
    turns: FilePath | TableLike | bool | None = None,
    unlisted_turns: str | float | None = None,
    u_turns: str | float | None = None,
    turn_cost: OperandOrText | None = None,
) -> Network:
    """Read TNTP, a GMNS folder, or a table of links: CSV, Excel, a map layer or a DataFrame.

    Args:
        path: The file, folder or table. A file may be packed as .gz or .zip.
        nodes: A file or table of nodes, with their coordinates.
        no_through: The nodes that bar through traffic, in place of any that the file gives.
        columns: From our column names to the file's, such as {"capacity": "Cap_AM"}.
        sheet: A workbook's sheet or a GeoPackage's layer; by default the one that has the links.
        decimal: "." or ",", where the numbers leave it in doubt.
        length_unit: For GMNS, in place of that in its settings: "mile", "km", "metre" or "foot".
        speed_unit: Likewise: "mph", "kph" or "mps".
        use: Keep the links that allow this use or mode; None or "all" keeps all.
        zones: For GMNS, join every zone that has several nodes to them, for trips from elsewhere.
        crs: The system of the coordinates, such as "EPSG:27700", in place of the file's.
        turns: A file or table of turns; or True, for GMNS' movement.csv beside the links.
        unlisted_turns: "allow", "ban" or a penalty, for the other turns at those junctions. By
            default a movement.csv bans them, and any other table allows them.
        u_turns: The same, for the U-turns that `turns` does not list, at every node.
        turn_cost: An expression of a turn's own flow and columns, in place of its `penalty`.

    Raises:
        InputError: If a file cannot be read, a column is missing, or a value is not valid. The
            message names the file and the line.

    Warns:
        DataWarning: For each guess, and for data that is not used but could change the answer.

    Example:
        >>> import tapmodels as tm
        >>> network, _ = tm.load("nguyen-dupuis")
        >>> network.links.to_csv("links.csv", index=False)
        >>> tm.read_network("links.csv")
        <Network: 13 nodes, 19 links>
    """
    points = None if nodes is None else _nodes(nodes, decimal)
    options = gmns.Options(
        length_unit=length_unit,
        speed_unit=speed_unit,
        use=None if use == "all" else use,
        zones=zones,
        has_turns=turns is not None,
    )
    if isinstance(path, pd.DataFrame):
        layer = layers.of_table(path)
        network = from_table.network(layer, columns or {}, points, options, in_folder=False)
    else:
        network = _network(path, sheet, decimal, columns or {}, points, options)
    network = amended(network, no_through=no_through, crs=crs)
    if isinstance(turns, bool):
        turns = movement_file(path) if turns else None
    return with_turns_read(network, turns, unlisted_turns, u_turns, turn_cost, decimal, options.use)


def with_turns_read(
    network: Network,
    turns: FilePath | TableLike | None,
    unlisted: str | float | None,
    u_turns: str | float | None,
    cost: OperandOrText | None,
    decimal: str | None,
    use: str | None,
) -> Network:
    roads = roads_of(network)
    table: TableLike | None
    if isinstance(turns, str | PathLike):
        table, source, usual = read_turns(File(turns, None, decimal), roads, use)
    else:
        table = turns
        source = None
        usual = "allow"
    stated = Stated(table, usual if unlisted is None else unlisted, u_turns, cost)
    return with_roads(with_turn_rules(roads, stated, source))


def _network(
    path: FilePath,
    sheet: str | None,
    decimal: str | None,
    renamed: Mapping[str, str],
    points: NodeTable | None,
    options: gmns.Options,
) -> Network:
    if (folder := Folder.at(path)) is not None:
        if (found := folder.member("link.csv")) is None:
            raise InputError("a GMNS folder must hold link.csv", path)
        path = found
    file = File(file_for("network", path), sheet, decimal)
    if layers.ending_of(file.content):
        layer = layers.read(file, "Line")
        return from_table.network(layer, renamed, points, options, in_folder=False)
    if not file.is_tntp("network"):
        is_link_csv = Path(path).name.lower().startswith("link.csv")
        in_folder = bool(folder or (is_link_csv and member(Path(path).parent, "node.csv")))
        try:
            return from_table.network(file, renamed, points, options, in_folder=in_folder)
        except NoHeader:
            if renamed or not file.is_tntp("network", untagged=True):
                raise
    if renamed:
        raise InputError("columns= (--column) is for tables, and this is TNTP", file.path)
    return _with_points(tntp.network(file.text, file.path), points)


def with_nodes(network: Network, nodes: FilePath, decimal: str | None = None) -> Network:
    return _with_points(network, _nodes(nodes, decimal))


def _with_points(network: Network, points: NodeTable | None) -> Network:
    if points is None:
        return network
    links = Links(network.links, points.source, centroids=network.no_through)
    node_tables.attach(links, *points)
    return amended(network, no_through=links.centroids, nodes=links.nodes, crs=links.crs)


def _nodes(given: FilePath | pd.DataFrame, decimal: str | None) -> NodeTable:
    if isinstance(given, pd.DataFrame):
        layer = layers.of_table(given, "the table of nodes")
        return NodeTable(*layer.table(schemas.GMNS_NODES), layer.crs)
    file = File(file_for("nodes", given), None, decimal)
    if layers.ending_of(file.content):
        layer = layers.read(file, "Point")
        return NodeTable(*layer.table(schemas.GMNS_NODES), layer.crs)
    try:
        return NodeTable(*_table(file, "nodes", schemas.NODES))
    except NoHeader as error:  # without x and y, it may still have points or mark centroids
        if not re.search(r"(?i)geometry|centroid|node.?type", file.text.partition("\n")[0]):
            raise error from None
        return NodeTable(*file.table(schemas.GMNS_NODES))


def read_demand(
    path: FilePath,
    *,
    matrix: str | None = None,
    lookup: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    zones: FilePath | None = None,
) -> Demand:
    """Read TNTP trips, a CSV or Excel list or square matrix, OMX, or a GMNS folder's demand.

    Args:
        path: The file or folder. A file may be packed as .gz or .zip.
        matrix: The name of a matrix in an OMX file. Needed if it has several.
        lookup: The name of the OMX lookup that holds the zones. Needed if several fit.
        columns: From our column names to the file's, such as {"trips": "AM"}. Ours are origin,
            destination and trips.
        sheet: A workbook's sheet; by default the one that has the trips.
        decimal: "." or ",", where the numbers leave it in doubt.
        zones: A GMNS folder, if the trips are between its zones and not its nodes.

    Raises:
        InputError: If the file cannot be read, a column is missing, or a value is not valid.

    Example:
        >>> import tapmodels as tm
        >>> import pandas as pd
        >>> trips = pd.DataFrame({"origin": [1, 1], "destination": [2, 3], "AM": [40, 60]})
        >>> trips.to_csv("trips.csv", index=False)
        >>> tm.read_demand("trips.csv", columns={"trips": "AM"}).total
        100.0
    """
    if (folder := Folder.at(path, decimal)) is not None:
        path = trips.file_in(folder) or Path(path, "demand.csv")
    of_zones = None if zones is None else Folder.at(zones, decimal)
    if zones is not None and of_zones is None:
        raise InputError("zones= (--zones) needs a GMNS folder", zones)
    file = File(file_for("trips", path), sheet, decimal)
    if file.is_hdf5:
        found = omx.read_omx(file.content, file.path, matrix, lookup)
    elif file.is_tntp("trips", untagged=not file.is_workbook and tntp.has_origins(file.text)):
        demand = tntp.demand(file.text, file.path)
        if of_zones is None:
            return demand
        found = demand.trips, trips_of(demand).table.source or Source(str(file.path))
    else:
        found = file.from_one_sheet(lambda page: trips.list_or_square(page, columns))
    return trips.demand(*found, of_zones, decimal)


def read_flows(
    path: FilePath,
    *,
    variable: str | None = None,
    network: Network | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read link flows as from_node, to_node, flow and any other columns.

    Args:
        path: A TNTP flow file, a CSV or Excel table, or a GAMS listing.
        variable: The variable in a listing, or the column in a table, that holds the flows.
        network: Needed for a listing, whose labels are matched to its links.
        decimal: "." or ",", where the numbers leave it in doubt.

    Raises:
        InputError: If the file cannot be read or has no flows, or a listing has no `network`.

    Example:
        >>> import tapmodels as tm
        >>> result = tm.UserEquilibrium(*tm.load("braess")).solve()
        >>> tm.write_flows(result, "flows.tntp")
        >>> list(tm.read_flows("flows.tntp").columns)
        ['from_node', 'to_node', 'flow', 'cost']
    """
    roads = None if network is None else roads_of(network)
    return read_listed_flows(path, variable, roads, decimal).frame


def read_listed_flows(
    path: FilePath, variable: str | None, roads: Roads | None, decimal: str | None = None
) -> Listed:
    file = File(file_for("flows", path), None, decimal)
    renamed = {"flow": variable} if variable else None
    if layers.ending_of(file.content):
        return Listed(*layers.read(file, "Line").table(schemas.FLOWS, renamed))
    if not file.is_workbook and gams.is_listing(file.text):
        if roads is None:
            raise InputError("pass the network, to read flows from a GAMS listing", path)
        return Listed(gams.flows(file.text, file.path, variable, roads), Source(str(file.path)))
    return Listed(*_table(file, "flows", schemas.FLOWS, renamed))


def read_tollable(path: FilePath, decimal: str | None = None) -> Listed:
    """Links by their nodes or by link_id, with any of the columns lower, upper and group."""
    return _by_nodes_or_id(File(path, None, decimal), schemas.TOLLABLE)


def read_counts(
    given: FilePath | pd.DataFrame, column: str | None, sheet: str | None, decimal: str | None
) -> Table:
    """Links by their nodes or by link_id, with a column `count`."""
    if isinstance(given, pd.DataFrame):
        page: File | Layer = layers.of_table(given, "the counts")
    else:
        file = File(given, sheet, decimal)
        page = layers.read(file, "Line") if layers.ending_of(file.content) else file
    try:
        frame, source = _by_nodes_or_id(page, schemas.COUNTS, {"count": column} if column else None)
    except InputError as error:  # its advice names the options for a network's file
        cause = error.cause.replace("columns= (--column)", "column= (--count-column)")
        cause = cause.replace("--sheet, or --matrix for trips", "--count-sheet")
        raise InputError(cause, error.file, error.line) from None
    for name in (name for name in frame if _OF_DIRECTIONS.fullmatch(str(name))):
        warn(f"the counts' column {name} is not used. For sums of both ways, pass two_way=True")
    ends = ["from_node", "to_node"] if {"from_node", "to_node"} <= set(frame) else ["link_id"] * 2
    return Table(frame, "count", ends, source)


def _by_nodes_or_id(
    page: File | Layer, schema: Schema, renamed: Mapping[str, str] | None = None
) -> Listed:
    by_id = replace(schema, required=("link_id", *schema.required[2:]))
    return Listed(*table_by_either(page, schema, by_id, renamed))


def _table(
    file: File, kind: str, schema: Schema, renamed: Mapping[str, str] | None = None
) -> tuple[pd.DataFrame, Source]:
    """A table by its header, or as TNTP, whose columns go by position and rows may end in ";"."""
    closed = not (file.is_workbook or renamed) and re.search(r"(?m)^[^;,\n]*\d\s*;\s*$", file.text)
    if not file.is_tntp(kind, untagged=bool(closed)):
        try:
            frame, source = file.table(schema, renamed)
            ids = [name for name in schema.required if name in schema.ids]
            checked = Table(frame, kind.removesuffix("s"), (ids[0], ids[-1]), source)
            measures = (name for name in schema.required if name not in ids)
            return frame.assign(**{name: checked.numbers(name) for name in measures}), source
        except NoHeader:
            if renamed or not file.is_tntp(kind, untagged=True):
                raise
    return tntp.listed(file.text, file.path, kind)
