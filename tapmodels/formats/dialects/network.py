"""From a table of links, in whichever dialect its columns show, to a network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from tapmodels.formats.dialects import gmns, nodes, osmnx, plain
from tapmodels.formats.dialects.settings import Folder
from tapmodels.formats.dialects.table import USUAL_BPR, Links
from tapmodels.formats.files import File
from tapmodels.formats.gis import shapes
from tapmodels.formats.tabular import columns
from tapmodels.formats.tabular.frames import Layer
from tapmodels.formats.tabular.spreadsheet import NoHeader
from tapmodels.model.algebra.costs import bpr
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.network import Network
from tapmodels.model.tables import Source


class NodeTable(NamedTuple):
    frame: pd.DataFrame
    source: Source
    crs: str | None = None


def network(
    table: File | Layer,
    renamed: Mapping[str, str],
    given_nodes: NodeTable | None,
    options: gmns.Options,
    *,
    in_folder: bool,
) -> Network:
    """`in_folder` says that this is the link.csv of a folder, which is GMNS unless it cannot be."""
    folder = Folder(Path(table.path).parent, getattr(table, "decimal", None))
    if isinstance(table, Layer):
        folder = folder if Path(table.path).exists() else Folder(Path(table.path))
        if given_nodes is None and table.nodes is not None:
            given_nodes = NodeTable(*table.nodes.table(columns.GMNS_NODES), table.nodes.crs)
        table = _with_ends(table, renamed, given_nodes)
    header = table.header(columns.LINKS, renamed)
    is_gmns = gmns.is_dialect(header) or (in_folder and _suits_gmns(header, renamed))
    links = Links(*table.table(columns.GMNS_LINKS if is_gmns else columns.LINKS, renamed))
    links.crs = getattr(table, "crs", None)
    if (is_gmns or in_folder) and folder.nodes is not None:
        nodes.attach(links, *folder.nodes)
    if given_nodes is not None:
        nodes.attach(links, *given_nodes)

    if is_gmns:
        gmns.interpret(links, header, folder, options)
    elif osmnx.is_dialect(header):
        osmnx.interpret(links, keeps_seconds=isinstance(table, File))
    else:
        plain.interpret(links, options.use, direction_is_named="direction" in renamed)
    nodes.from_shapes(links)
    cost = _default_cost(links)
    return Network(
        links.frame,
        links.centroids,
        nodes=links.nodes,
        cost=cost,
        crs=links.crs,
        _source=links.source,
    )


def _suits_gmns(header: list[str], renamed: Mapping[str, str]) -> bool:
    return set(columns.GMNS_LINKS.required) <= set(columns.GMNS_LINKS.recognise(header, renamed))


def _with_ends(layer: Layer, renamed: Mapping[str, str], points: NodeTable | None) -> Layer:
    """Lines that do not name their nodes get those that lie at their ends."""
    try:
        layer.header(columns.LINKS, renamed)
    except NoHeader as error:
        if "geometry" not in layer.frame or renamed.keys() & set(columns.LINKS.required):
            raise
        if points is None:
            cause = f"{error.cause}, or give the points at the lines' ends with nodes= (--nodes)"
            raise NoHeader(cause, layer.path) from None
        places = nodes.with_coordinates(points.frame)
        if points.crs and layer.crs and points.crs != layer.crs:
            moved = shapes.reprojected(places[["x", "y"]].to_numpy(float), points.crs, layer.crs)
            places = places.assign(x=moved[:, 0], y=moved[:, 1])
        ends = nodes.ends_by_place(layer.frame["geometry"], places, layer.path)
        return replace(layer, frame=layer.frame.assign(**ends))
    return layer


def _default_cost(links: Links) -> Expression | None:
    usual = {name: value for name, value in USUAL_BPR.items() if name not in links.frame}
    if not usual or "free_flow_time" not in links.frame:
        return None
    if "capacity" in links.frame:
        taken = " and ".join(f"{name} = {value}" for name, value in usual.items())
        text = f"the default cost, BPR, takes {taken}"
        if "b" in links.frame and links.find("a"):
            text += ". If a and b are its factor and power, pass columns={'b': 'a', 'power': 'b'}"
        links.note_or_assume(text, is_guess=links.source.lines is not None)
    return bpr(**usual)
