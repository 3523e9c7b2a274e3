"""The units of a GMNS network's lengths and speeds."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tapmodels.formats.dialects.settings import Folder
from tapmodels.formats.dialects.table import ENDS, Links
from tapmodels.formats.gis.shapes import could_be_degrees
from tapmodels.formats.tabular.spreadsheet import bare
from tapmodels.model.errors import InputError
from tapmodels.model.tables import labels

MILE = 1609.344
_METRES = {"mile": MILE, "km": 1000.0, "metre": 1.0, "foot": 0.3048}
_METRES_AN_HOUR = {"mph": MILE, "kph": 1000.0, "mps": 3600.0}
_SPELLINGS = {
    **dict.fromkeys(("mi", "miles"), "mile"),
    **dict.fromkeys(("kilometer", "kilometre", "kilometers", "kilometres"), "km"),
    **dict.fromkeys(("m", "meter", "meters", "metres"), "metre"),
    **dict.fromkeys(("ft", "feet"), "foot"),
    **dict.fromkeys(("kmh", "kmph"), "kph"),
    "ms": "mps",
}
_METRIC, _IMPERIAL = ("metre", "kph"), ("mile", "mph")
_FIXED = {"TAPLite": _METRIC, "osm2gmns": _METRIC, "Path4GMNS": _IMPERIAL}
_METRES_A_DEGREE = 111e3  # of latitude
# The usual link's length over the straight line between its nodes, if the unit is right. Roads
# bend, and lengths and coordinates are rough.
_LEAST_RATIO = 0.6
_MOST_RATIO = 3


def of_links(
    links: Links, folder: Folder, tool: str, length_unit: str | None, speed_unit: str | None
) -> tuple[float, float]:
    """The metres in a unit of length, and the metres an hour in a unit of speed."""
    usual = _FIXED.get(tool, _METRIC if tool == "DTALite" else _IMPERIAL)
    found = []
    for given, field, option, default, known in (
        (length_unit, "long_length", "length", usual[0], _METRES),
        (speed_unit, "speed", "speed", usual[1], _METRES_AN_HOUR),
    ):
        word = given or folder.config(field)
        if word is None:
            text = (
                f"no {field} unit is given, so it is taken as {default}. "
                f"Set it with {option}_unit= (--{option}-unit)"
            )
            links.note_or_assume(text, is_guess=tool not in _FIXED)
        spelling = bare(str(word or default))
        unit = _SPELLINGS.get(spelling, spelling)
        if unit not in known:
            file = folder.member("config.csv") or folder.member("settings.yml") or folder.path
            cause = f"unknown unit {word!r} for {field}; use one of {', '.join(known)}"
            raise InputError(cause, None if given else file)
        found.append(unit)
    _check_lengths(links, found[0])
    return _METRES[found[0]], _METRES_AN_HOUR[found[1]]


def _check_lengths(links: Links, unit: str) -> None:
    """Coordinates are degrees, metres or feet. Lengths should fit one within 3 times."""
    nodes = links.nodes
    if nodes is None or not {"x", "y"} <= set(nodes):
        return
    places = nodes[["x", "y"]].apply(pd.to_numeric, errors="coerce").set_axis(labels(nodes["node"]))
    start, end = (places.reindex(labels(links.frame[name])).to_numpy() for name in ENDS)
    degrees = could_be_degrees(places.to_numpy())
    stretch = np.ones(2)
    if degrees:
        stretch = _METRES_A_DEGREE * np.array([np.cos(np.radians(places["y"].mean())), 1])
    with np.errstate(all="ignore"):
        ratios = links.numbers("length") / np.linalg.norm((end - start) * stretch, axis=1)
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    if not len(ratios):
        return
    ratio = np.median(ratios)
    map_units = [1.0] if degrees else [1.0, _METRES["foot"]]
    fitting = [
        name
        for name, metres in _METRES.items()
        if any(_LEAST_RATIO < ratio * metres / each < _MOST_RATIO for each in map_units)
    ]
    if unit not in fitting:
        guess = f"; they would fit {' or '.join(fitting)}" if fitting else ""
        links.assume(
            f"lengths are read in the unit {unit}, but disagree with the coordinates{guess}. "
            "Set the unit with length_unit= (--length-unit)"
        )
