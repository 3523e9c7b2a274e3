"""A map that can be zoomed and asked about its links, as HTML that needs no other file."""

from __future__ import annotations

import json
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np

from tapmodels.formats.gis import shapes
from tapmodels.model.arrays import Floats
from tapmodels.model.links.matching import earlier_parallels
from tapmodels.results.display.figures import Units, rounded, signed
from tapmodels.results.display.layout import drawing
from tapmodels.results.display.measures import Measure, earlier_flow
from tapmodels.results.traffic import Traffic

_GRID = 500_000  # whole steps across the map, in which its points are stored
# Each link's colour and width is stored as one of a few steps, which keeps the page small.
_SHADES = 25
_WIDTHS = 12
_HELP = "Scroll to zoom, drag to move, and point at a link for its figures."
_NO_PLACES = " The network has no coordinates, so this layout is not its true shape."


def zoomable_map(
    traffic: Traffic, layers: dict[str, Measure], units: Units, against: Traffic | None
) -> str:
    roads = traffic.assignment.roads
    lines = drawing(roads)[1]
    points = np.vstack(lines)
    points = (points - points.min(axis=0)) * _GRID / (np.ptp(points, axis=0).max() or 1.0)
    data = {
        "points": np.rint(points).astype(int).ravel().tolist(),
        "starts": np.cumsum([0, *map(len, lines)]).tolist(),
        "lanes": earlier_parallels(roads).tolist(),
        "names": _names(traffic),
        "facts": _facts(traffic, units, against),
        "layers": [_layer(own) for own in layers.values()],
    }
    is_laid_out = shapes.lines(roads, roads.coordinates()) is None
    advice = _HELP + _NO_PLACES if is_laid_out else _HELP
    buttons = "".join(f"<button data-layer>{escape(name)}</button>" for name in layers)
    # No text of a user's can end the script, since it has no "<" left.
    stored = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    script = files(__package__).joinpath("zoomable.js").read_text(encoding="utf-8")
    return (
        f'<div class="map"><div class="controls">{buttons}<span></span>'
        '<button data-zoom="2" aria-label="Zoom in">+</button>'
        '<button data-zoom="0.5" aria-label="Zoom out">&#8722;</button>'
        "<button data-reset>Whole map</button></div>"
        '<canvas role="img" aria-label="Map of the links"></canvas>'
        '<div class="tip" hidden></div><div class="legend"></div>'
        f'<p class="aside">{advice}</p>'
        f'<script type="application/json">{stored}</script><script>{script}</script></div>'
    )


def _names(traffic: Traffic) -> list[str]:
    frame = traffic.assignment.roads.table.frame
    names = [f"{a} → {b}" for a, b in zip(frame["from_node"], frame["to_node"], strict=True)]
    for column in frame.filter(["link_id", "name"]).columns:
        prefix = "link " if column == "link_id" else ""
        is_given = frame[column].notna()
        rows = zip(names, frame[column], is_given, strict=True)
        names = [f"{name}, {prefix}{own}" if given else name for name, own, given in rows]
    return names


def _facts(traffic: Traffic, units: Units, against: Traffic | None) -> list[dict[str, Any]]:
    def fact(name: str, values: Floats, unit: str, text: Any = rounded) -> dict[str, Any]:
        return {"name": name, "unit": unit, "values": list(map(text, values.tolist()))}

    flow, toll = map(traffic.on_links, (traffic.flow, traffic.assignment.toll(traffic.loaded)))
    facts = [fact("Flow", flow.round(3), units.flow)]
    if against is not None:
        facts.append(fact("Change", (flow - earlier_flow(traffic, against)).round(3), "", signed))
    facts.append(fact("Cost", traffic.on_links(traffic.costs), units.time))
    return [*facts, fact("Toll", toll, units.money)] if toll.any() else facts


def _layer(shown: Measure) -> dict[str, Any]:
    from matplotlib.colors import to_hex

    width = np.nan_to_num(shown.width / (shown.width.max() or 1.0))
    return {
        "title": shown.title,
        "ends": [rounded(shown.low, 3), rounded(shown.high, 3)],
        "colours": list(map(to_hex, shown.colours(_SHADES))),
        "shade": shown.shades(_SHADES).tolist(),
        "width": np.ceil(width.round(4) * _WIDTHS).astype(int).tolist(),
        "widest": _WIDTHS,
    }
