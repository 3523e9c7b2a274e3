"""Links as GeoJSON lines."""

from __future__ import annotations

import json
import warnings

import numpy as np
import pandas as pd

from tapmodels.formats.atomic import write_text
from tapmodels.formats.folder import finite
from tapmodels.formats.text import FilePath
from tapmodels.model.errors import DataWarning, InputError
from tapmodels.model.network import Network


def write_links(network: Network, links: pd.DataFrame, path: FilePath) -> None:
    places, topology = network._coordinates(), network._topology
    if places is None:
        raise InputError(
            "GeoJSON needs the coordinates x and y of every node; read them with nodes="
        )
    if (np.abs(places[topology.tail]) > [180, 90]).any():
        message = "the coordinates are not longitude and latitude; set their system in your GIS"
        warnings.warn(message, DataWarning, stacklevel=3)
    lines = np.stack([places[topology.tail], places[topology.head]], axis=1).tolist()
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": line},
            "properties": finite(row),
        }
        for line, row in zip(lines, links.rename(columns=str).to_dict("records"), strict=True)
    ]
    write_text(path, json.dumps({"type": "FeatureCollection", "features": features}, default=str))
