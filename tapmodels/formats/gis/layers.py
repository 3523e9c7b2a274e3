"""Reading GeoPackage, shapefile, GeoJSON, SpatiaLite and GraphML, and tables in memory."""

from __future__ import annotations

import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from tapmodels.formats.extras import optional
from tapmodels.formats.files import File, member
from tapmodels.formats.gis import shapes
from tapmodels.formats.tabular.frames import Layer
from tapmodels.formats.text import read_bytes
from tapmodels.model.errors import InputError, some
from tapmodels.model.roads import crs_name
from tapmodels.model.tables import as_frame, labels

_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")
# A shapefile keeps ten letters of a name.
_LONG_NAMES = (
    "free_flow_time from_node_id capacity_ab capacity_ba allowed_uses travel_time is_centroid "
    "speed_limit vdf_length_mi vdf_free_speed_mph"
)
_LAYER_NAMES = {"Line": ("links", "edges", "link"), "Point": ("nodes", "node")}


def ending_of(content: bytes) -> str | None:
    """The usual ending of a map file's name, from its first bytes; None for any other file."""
    head = content[:4096].lstrip(b"\xef\xbb\xbf \t\r\n")
    if head.startswith(b"SQLite format 3"):
        return ".gpkg" if content[68:70] == b"GP" else ".sqlite"
    if content.startswith(b"\x00\x00\x27\x0a"):
        return ".shp"
    if head.startswith(b"{") and re.search(rb'"(FeatureCollection|features)"', content[:1_000_000]):
        return ".geojson"
    return ".graphml" if head.startswith(b"<") and b"<graphml" in head else None


def of_table(table: pd.DataFrame, name: str = "the table") -> Layer:
    """OSMnx keeps a link's nodes in the index, so a named index becomes columns."""
    crs = None
    if type(table).__name__ == "GeoDataFrame" and table.active_geometry_name is not None:
        crs = crs_name(table.crs)
        if "geometry" not in table:
            table = table.rename_geometry("geometry")
    frame = as_frame(table, "links")
    if all(level is not None and level not in frame for level in frame.index.names):
        frame = frame.reset_index()
    return Layer(frame, name, crs)


def read(file: File, geometry: str) -> Layer:
    """The layer of links ("Line") or of nodes ("Point"). Links bring the nodes beside them."""
    ending = ending_of(file.content)
    if ending == ".graphml":
        graph = _graph(file)
        assert graph.nodes is not None
        return graph if geometry == "Line" else graph.nodes
    pyogrio = optional("pyogrio", shapes.GIS)
    optional("geopandas", shapes.GIS)
    # The library sees only a copy, which has passed the size limit and is of the format found.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        copy = Path(folder, f"layer{ending}")
        copy.write_bytes(file.content)
        if ending == ".shp":
            _copy_parts(Path(file.path), copy)
        try:
            kinds = dict(pyogrio.list_layers(copy).tolist())
            found = _layer(file, copy, _chosen(file, kinds, geometry, file.sheet))
            nodes = [name for name in kinds if name.lower() in _LAYER_NAMES["Point"]]
            if geometry == "Line" and nodes and len(kinds) > 1:
                return Layer(found.frame, found.path, found.crs, _layer(file, copy, nodes[0]))
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            cause = str(error).replace(str(copy), Path(file.path).name)
            raise InputError(f"cannot read this as a map layer: {cause}", file.path) from None
    return found


def _copy_parts(shapefile: Path, copy: Path) -> None:
    for ending in _SHAPEFILE_PARTS:
        part = member(shapefile.parent, shapefile.with_suffix(ending).name.lower())
        if part is not None:
            copy.with_suffix(ending).write_bytes(read_bytes(part))
        elif ending in (".dbf", ".shx"):
            raise InputError(f"a shapefile needs its {ending} file beside it", shapefile)


def _chosen(file: File, kinds: dict[str, str | None], geometry: str, wanted: str | None) -> str:
    usual = [name for name in kinds if name.lower() in _LAYER_NAMES[geometry]]
    fitting = [name for name, kind in kinds.items() if geometry in (kind or "")]
    choices = (list(kinds), usual, fitting) if wanted is None else ([*kinds.keys() & {wanted}],)
    for names in choices:
        if len(names) == 1:
            return names[0]
    cause = f"choose a layer with sheet= (--sheet) from {some(kinds, len(kinds), 20)}"
    raise InputError(cause, file.path)


def _layer(file: File, copy: Path, name: str) -> Layer:
    layer = of_table(optional("pyogrio", shapes.GIS).read_dataframe(copy, name), str(file.path))
    frame, crs = layer.frame, layer.crs
    if copy.suffix == ".shp":
        whole = {name[:10]: name for name in _LONG_NAMES.split()}
        frame = frame.rename(columns=lambda name: whole.get(name.lower(), name))
    if crs == "EPSG:4326" and "geometry" in frame:  # GeoJSON that names no system is taken as this
        bounds = frame["geometry"].array.total_bounds.reshape(2, 2)
        crs = crs if shapes.could_be_degrees(bounds) else None
    return Layer(frame, layer.path, crs)


def _graph(file: File) -> Layer:
    """OSMnx saves every value as text."""
    import networkx as nx

    try:
        graph = nx.read_graphml(io.BytesIO(file.content), force_multigraph=True)
    except Exception as error:  # of the XML parser, or of the library
        raise InputError(f"cannot read this as GraphML: {error}", file.path) from None
    edges = list(graph.edges(data=True))
    frame = _with_numbers([data for _, _, data in edges]).drop(columns="id", errors="ignore")
    if not {"u", "v"} <= set(frame):
        frame.insert(0, "u", labels(edge[0] for edge in edges))
        frame.insert(1, "v", labels(edge[1] for edge in edges))
    if not graph.is_directed() and "oneway" not in frame:
        frame["directed"] = False
    nodes = _with_numbers([data for _, data in graph.nodes(data=True)]).assign(node=labels(graph))
    crs, path = crs_name(graph.graph.get("crs")), str(file.path)
    return Layer(frame, path, crs, Layer(nodes, path, crs))


def _with_numbers(rows: list[dict[str, Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, range(len(rows)))
    for name, column in frame.items():
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        if numbers.count() == column.count():
            frame[name] = numbers
    return frame
