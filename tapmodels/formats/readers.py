"""Reading networks, demand and flows. The format is recognised from the content."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from tapmodels.formats import gams, tntp
from tapmodels.formats.tabular import columns as schemas
from tapmodels.formats.tabular import gmns, matrices
from tapmodels.formats.tabular.files import File
from tapmodels.formats.tabular.spreadsheet import NoHeader, Schema
from tapmodels.formats.text import FilePath, assume
from tapmodels.model.algebra.costs import bpr
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError
from tapmodels.model.network import Network
from tapmodels.model.tables import Source, Table


def read_network(
    path: FilePath,
    *,
    nodes: FilePath | None = None,
    no_through: Iterable[Hashable] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    use: str | None = "car",
) -> Network:
    """Read a TNTP network, a CSV or Excel table of links, or a GMNS folder.

    Args:
        nodes: A file of node coordinates.
        no_through: The nodes that bar through traffic, in place of any that the file gives.
        columns: From our column names to the file's, such as {"capacity": "Cap_AM"}.
        sheet: In a workbook; by default the one that has the columns needed.
        decimal: "." or ",", where the numbers leave it in doubt.
        length_unit, speed_unit: For GMNS, in place of those in config.csv.
        use: For GMNS, keep the links that allow this use; None keeps all.
    """
    coordinates = (
        None
        if nodes is None
        else _table(File(nodes, None, decimal), "nodes", schemas.NODES, tntp.nodes)
    )
    if (folder := gmns.folder_of(path)) is not None:
        network = gmns.network(folder, columns or {}, decimal, length_unit, speed_unit, use)
    elif (file := File(path, sheet, decimal)).is_tntp("network"):
        network = tntp.network(file.text, path, coordinates)
    else:
        try:
            network = _from_links(*file.table(schemas.LINKS, columns), coordinates)
        except NoHeader:
            if not file.is_tntp("network", untagged=True):
                raise
            network = tntp.network(file.text, path, coordinates)
    if no_through is None and (folder is None or coordinates is None):
        return network
    return Network(
        network.links,
        network.no_through if no_through is None else no_through,
        nodes=network._nodes if coordinates is None else coordinates,
        cost=network.cost,
        _source=network._table.source,
    )


def _from_links(links: pd.DataFrame, source: Source, nodes: pd.DataFrame | None) -> Network:
    usual = {name: value for name, value in (("b", 0.15), ("power", 4)) if name not in links}
    if usual and {"capacity", "free_flow_time"} <= set(links):
        taken = " and ".join(f"{name} = {value}" for name, value in usual.items())
        source = assume(source, f"the default cost, BPR, takes {taken}")
        return Network(links, nodes=nodes, cost=bpr(**usual), _source=source)
    return Network(links, nodes=nodes, _source=source)


def read_demand(
    path: FilePath,
    *,
    matrix: str | None = None,
    lookup: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Demand:
    """Read TNTP trips, a CSV or Excel list or square matrix, OMX, or a GMNS folder's demand.

    `matrix` and `lookup` choose within an OMX file. The rest are as for `read_network`.
    """
    if isinstance(path, str | Path) and Path(path).is_dir():
        path = gmns.member(Path(path), "demand") or Path(path, "demand.csv")
    file = File(path, sheet, decimal)
    if file.is_hdf5:
        return matrices.as_demand(matrices.read_omx(path, matrix, lookup), path)
    if file.is_tntp("trips", untagged=not file.is_workbook and tntp.has_origins(file.text)):
        return tntp.demand(file.text, path)
    return file.from_one_sheet(lambda page: _list_or_square(page, columns))


def _list_or_square(file: File, columns: Mapping[str, str] | None) -> Demand:
    """Zones may have the names of a list's columns, such as D, so a square comes first."""

    def square(above: float) -> Demand | None:
        found = (
            None if columns else matrices.from_grids(file.grids(), file.path, file.decimal, above)
        )
        return None if found is None else matrices.as_demand(found, file.path)

    try:
        trips, source = file.table(schemas.TRIPS, columns)
    except NoHeader:
        if (demand := square(math.inf)) is None:
            raise
        return demand
    first_row = 0 if source.lines is None else source.lines[0]
    return square(first_row) or Demand(gmns.zones_as_nodes(trips, file, source), _source=source)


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
    """
    file = File(path, None, decimal)
    if not file.is_workbook and gams.is_listing(file.text):
        if network is None:
            raise InputError("pass the network, to read flows from a GAMS listing", path)
        return gams.flows(file.text, path, variable, network)
    return _table(
        file, "flows", schemas.FLOWS, tntp.flows, {"flow": variable} if variable else None
    )


class Listed(NamedTuple):
    frame: pd.DataFrame
    source: Source | None


def read_tollable(path: FilePath, decimal: str | None = None) -> Listed:
    """Links by their nodes or by link_id, with any of the columns lower, upper and group."""
    file = File(path, None, decimal)
    try:
        return Listed(*file.table(schemas.TOLLABLE))
    except NoHeader as error:
        try:
            return Listed(*file.table(replace(schemas.TOLLABLE, required=("link_id",))))
        except NoHeader:
            raise error from None


def _table(
    file: File,
    kind: str,
    schema: Schema,
    as_tntp: Callable[[str, FilePath], pd.DataFrame],
    renamed: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """A table by its header, or as TNTP, whose columns go by position and rows may end in ";"."""
    closed = not (file.is_workbook or renamed) and re.search(r"(?m)^[^;,\n]*\d\s*;\s*$", file.text)
    if not file.is_tntp(kind, untagged=bool(closed)):
        try:
            frame, source = file.table(schema, renamed)
            checked = Table(frame, "row", schema.required[:2], source)
            measures = (name for name in schema.required if name not in schema.ids)
            return frame.assign(**{name: checked.numbers(name) for name in measures})
        except NoHeader:
            if renamed or not file.is_tntp(kind, untagged=True):
                raise
    return as_tntp(file.text, file.path)
