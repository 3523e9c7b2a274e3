"""Node tables: their coordinates, in the system of the links, and their centroids."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tapmodels.formats.dialects.table import ENDS, Links
from tapmodels.formats.dialects.zones import marked_centroids
from tapmodels.formats.gis import shapes
from tapmodels.formats.text import assume
from tapmodels.model.errors import InputError, some
from tapmodels.model.tables import Source, Table, labels

_SNAP = 0.01  # of a usual line's length: a node that is nearer to a line's end lies at it


def attach(links: Links, nodes: pd.DataFrame, source: Source, crs: str | None = None) -> None:
    """Make this the links' node table."""
    nodes = with_coordinates(_without_repeats(nodes, source))
    if crs and links.crs and crs != links.crs and {"x", "y"} <= set(nodes):
        places = nodes[["x", "y"]].to_numpy(np.float64)
        nodes[["x", "y"]] = shapes.reprojected(places, crs, links.crs)
    links.nodes, links.crs = nodes, links.crs or crs
    centroids = marked_centroids(nodes)
    if len(centroids) == len(nodes):
        links.note("every node is a centroid, so none bars through traffic")
    elif centroids:
        links.note(f"the {len(centroids):,} nodes that are marked as centroids bar through traffic")
        links.centroids += centroids


def _without_repeats(nodes: pd.DataFrame, source: Source) -> pd.DataFrame:
    table = Table(nodes, "node", ("node", "node"), source)
    repeated = labels(nodes["node"]).duplicated()
    if (repeated & ~nodes.astype(str).duplicated().to_numpy()).any():
        rows = table.describe(np.flatnonzero(repeated))
        if "zone_id" in nodes:
            raise table.error(f"{rows} are listed twice, and differently", int(repeated.argmax()))
        assume(source, f"{rows} are listed again, with other values; the first rows are kept")
    return nodes[~repeated]


def with_coordinates(nodes: pd.DataFrame) -> pd.DataFrame:
    """A layer's points take the place of any x and y, which may be in another system."""
    if "geometry" not in nodes:
        return nodes
    is_layer = str(nodes["geometry"].dtype) == "geometry"
    if not is_layer and {"x", "y"} <= set(nodes):
        return nodes
    found = shapes.points(nodes["geometry"])
    places = np.array([[np.nan] * 2 if each is None else each.mean(axis=0) for each in found])
    return nodes.drop(columns="geometry").assign(x=places[:, 0], y=places[:, 1])


def from_shapes(links: Links) -> None:
    """Give coordinates to nodes that have none, from the ends of their links' lines."""
    has_places = links.nodes is not None and {"x", "y"} <= set(links.nodes)
    if has_places or "geometry" not in links.frame:
        return
    rows = [
        (node, *line[end])
        for column, end in zip(ENDS, (0, -1), strict=True)
        for node, line in zip(
            links.frame[column], shapes.points(links.frame["geometry"]), strict=True
        )
        if line is not None
    ]
    if not rows:
        return
    # The median is right even where some lines are drawn against their direction.
    places = pd.DataFrame(rows, columns=["node", "x", "y"]).groupby("node", sort=False).median()
    known = pd.DataFrame({"node": places.index}) if links.nodes is None else links.nodes
    links.nodes = known.join(places, on="node")


def ends_by_place(lines: pd.Series, nodes: pd.DataFrame, path: str) -> dict[str, np.ndarray]:
    """The nodes that lie at the ends of lines which do not name them."""
    from scipy.spatial import KDTree

    drawn = shapes.points(lines)
    nodes = nodes.dropna(subset=["x", "y"])
    if any(line is None for line in drawn):
        raise InputError("some links have neither nodes nor a line", path)
    ends = np.array([line[[0, -1]] for line in drawn if line is not None])
    distance, nearest = KDTree(nodes[["x", "y"]].to_numpy(np.float64)).query(ends)
    usual = np.median(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1))
    loose = np.flatnonzero((distance > _SNAP * usual).any(axis=1)) + 1
    if len(loose):
        raise InputError(f"no node lies at an end of the lines {some(loose, len(loose))}", path)
    return dict(zip(ENDS, nodes["node"].to_numpy()[nearest].T, strict=True))
