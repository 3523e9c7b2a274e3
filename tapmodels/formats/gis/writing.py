"""Links as a map layer, in the format that the file's ending names."""

from __future__ import annotations

import json
import tempfile
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.formats.atomic import replacing, write_text
from tapmodels.formats.extras import optional
from tapmodels.formats.folder import finite
from tapmodels.formats.gis import shapes
from tapmodels.formats.text import FilePath
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError, some, warn
from tapmodels.model.roads import Roads

DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile"}
_OTHER_FORMATS = (
    ".kml",
    ".kmz",
    ".gml",
    ".fgb",
    ".graphml",
    ".sqlite",
    ".parquet",
    ".csv",
    ".zip",
    ".gz",
)
_DEGREES = "EPSG:4326"
# The most letters in the name of a column.
_SHAPEFILE_NAME = 10
_GEOPACKAGE_NAME = 1000  # in effect, no limit


def is_layer(path: FilePath) -> bool:
    return Path(path).suffix.lower() in (*DRIVERS, ".geojson")


def require_drawable(roads: Roads, path: FilePath) -> list[Floats]:
    """The links' lines; or an error, now and not after a solve, if they could not be written."""
    ending = Path(path).suffix.lower()
    if ending in _OTHER_FORMATS:
        raise InputError("a map layer's name must end in .geojson, .gpkg or .shp", path)
    if ending in DRIVERS:
        optional("geopandas", shapes.GIS)
    return _lines(roads)


def _lines(roads: Roads) -> list[Floats]:
    lines = shapes.lines(roads, roads.coordinates())
    if lines is None:
        raise InputError(
            "a map layer needs the coordinates x and y of every node; read them with nodes="
        )
    return lines


def write_links(roads: Roads, links: pd.DataFrame, path: FilePath) -> None:
    write_lines(require_drawable(roads, path), roads.crs, links, path)


def write_lines(lines: list[Floats], crs: str | None, links: pd.DataFrame, path: FilePath) -> None:
    columns = links.drop(columns="geometry", errors="ignore").rename(columns=str)
    if Path(path).suffix.lower() in DRIVERS:
        _write_by_gdal(_layer(lines, crs, columns), Path(path))
    else:
        _write_geojson(columns, _in_degrees(lines, crs), path)


def as_geodataframe(roads: Roads, links: pd.DataFrame) -> Any:
    optional("geopandas", shapes.GIS)  # a missing library is reported before missing coordinates
    return _layer(_lines(roads), roads.crs, links.drop(columns="geometry", errors="ignore"))


def _layer(lines: list[Floats], crs: str | None, columns: pd.DataFrame) -> Any:
    geopandas, shapely = optional("geopandas", shapes.GIS), optional("shapely", shapes.GIS)
    return geopandas.GeoDataFrame(columns, geometry=list(map(shapely.LineString, lines)), crs=crs)


def _in_degrees(lines: list[Floats], crs: str | None) -> list[Floats]:
    every = np.vstack(lines)
    if crs not in (None, _DEGREES) and find_spec("pyproj") is not None:
        ends = np.cumsum([len(line) for line in lines])[:-1]
        return np.split(shapes.reprojected(every, str(crs), _DEGREES), ends)
    if not shapes.could_be_degrees(every):
        advice = "give their system with crs= (--crs)" if crs is None else "install the extra 'geo'"
        warn(f"the coordinates are not longitude and latitude; to have them converted, {advice}")
    return lines


def _write_geojson(columns: pd.DataFrame, lines: list[Floats], path: FilePath) -> None:
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": line.tolist()},
            "properties": finite(row),
        }
        for line, row in zip(lines, columns.to_dict("records"), strict=True)
    ]
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}, default=str))


def _write_by_gdal(layer: Any, path: Path) -> None:
    is_shapefile = path.suffix.lower() == ".shp"
    names = _field_names(list(layer.columns.drop("geometry")), is_shapefile)
    if names:
        renamed = (f"{old} as {new}" for old, new in names.items())
        warn(f"{path}: the format cannot hold every name, so it has {some(renamed, len(names), 9)}")
    layer = layer.rename(columns=names).reset_index(drop=True)
    for name in layer.columns[layer.dtypes == "object"]:
        layer[name] = layer[name].map(str, na_action="ignore")
    # A GeoPackage would take a column named fid for its own row numbers.
    options = {} if is_shapefile else {"layer": "links", "FID": "tapmodels_fid"}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        made = Path(folder, "links").with_suffix(path.suffix.lower())
        layer.to_file(made, DRIVERS[made.suffix], engine="pyogrio", **options)
        parts = sorted(Path(folder).iterdir())
        targets = [path if part == made else path.with_suffix(part.suffix) for part in parts]
        with replacing(*targets) as drafts:
            for part, draft in zip(parts, drafts, strict=True):
                draft.write_bytes(part.read_bytes())
    if is_shapefile and layer.crs is None:
        path.with_suffix(".prj").unlink(missing_ok=True)  # an earlier layer's would be believed


def _field_names(columns: list[str], is_shapefile: bool) -> dict[str, str]:
    """New names for the columns that are too long, or differ from another in case alone."""
    longest = _SHAPEFILE_NAME if is_shapefile else _GEOPACKAGE_NAME
    taken = {"geom"}  # a GeoPackage's own name for the shapes
    changed = {}
    for column in columns:
        name = column[:longest]
        count = 1
        while name.lower() in taken:
            count += 1
            name = f"{column[: longest - len(str(count)) - 1]}_{count}"
        taken.add(name.lower())
        if name != column:
            changed[column] = name
    return changed
