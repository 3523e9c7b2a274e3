"""The shapes of roads, which a link table holds in `geometry`, as Shapely lines or as WKT."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.formats.extras import optional
from tapmodels.model.arrays import Floats
from tapmodels.model.roads import Roads

GIS = "GIS files (the extra 'geo')"
# A shape that is this many times its own size from its nodes is in another coordinate system.
_FAR = 100


def parsed(column: pd.Series) -> np.ndarray:
    """Shapely objects, with None for whatever is no shape."""
    shapely = optional("shapely", GIS)
    shapes = np.array(column.astype(object))
    is_text = np.array([isinstance(shape, str) for shape in shapes], np.bool_)
    shapes[is_text] = shapely.from_wkt(shapes[is_text], on_invalid="ignore")
    shapes[~shapely.is_geometry(shapes)] = None
    shapes[shapely.is_empty(shapes)] = None
    return shapes


def points(column: pd.Series) -> list[Floats | None]:
    """The points along each line. Without Shapely, no shape is known."""
    if find_spec("shapely") is None:
        return [None] * len(column)
    shapely = optional("shapely", GIS)
    coordinates, owner = shapely.get_coordinates(parsed(column), return_index=True)
    parts = np.split(coordinates, np.cumsum(np.bincount(owner, minlength=len(column)))[:-1])
    return [part if len(part) else None for part in parts]


def lines(roads: Roads, places: Floats | None) -> list[Floats] | None:
    """Each link's points from its start to its end; a straight line where it has no shape."""
    frame, topology = roads.table.frame, roads.topology
    shapes = points(frame["geometry"]) if "geometry" in frame else [None] * len(frame)
    found = []
    for shape, tail, head in zip(shapes, topology.tail, topology.head, strict=True):
        if places is None and (shape is None or len(shape) < 2):
            return None
        found.append(shape if places is None else _between(shape, places[[tail, head]]))
    return found  # type: ignore[return-value]


def _between(shape: Floats | None, ends: Floats) -> Floats:
    """Many tools keep one drawing for both directions, so its ends decide which way it runs."""
    if shape is None or len(shape) < 2:
        return ends
    forwards, backwards = (
        np.linalg.norm(shape[order] - ends, axis=1).sum() for order in ([0, -1], [-1, 0])
    )
    size = np.linalg.norm(np.diff(shape, axis=0), axis=1).sum() + np.linalg.norm(ends[1] - ends[0])
    if min(forwards, backwards) > _FAR * size:
        return ends
    return shape if forwards <= backwards else shape[::-1]


def turned(column: pd.Series) -> Any:
    """The same lines, drawn from their other ends."""
    if find_spec("shapely") is None:
        return column.array
    shapely = optional("shapely", GIS)
    shapes = shapely.reverse(parsed(column))
    is_text = np.array([isinstance(shape, str) for shape in column], np.bool_)
    shapes[is_text] = shapely.to_wkt(shapes[is_text], rounding_precision=-1)
    return pd.array(shapes, dtype=column.dtype) if str(column.dtype) == "geometry" else shapes


def reprojected(places: Floats, old: str, new: str) -> Floats:
    pyproj = optional("pyproj", GIS)
    transformer = pyproj.Transformer.from_crs(old, new, always_xy=True)
    return np.column_stack(transformer.transform(*places.T))


def could_be_degrees(places: Floats) -> bool:
    return not (np.abs(places) > [180, 90]).any()
