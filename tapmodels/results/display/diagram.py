"""A small network as a textbook draws it: arrows, parallel links apart, and figures as labels."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from tapmodels.model.arrays import Floats
from tapmodels.model.roads import Topology
from tapmodels.results.display.figures import rounded, signed
from tapmodels.results.display.layout import drawing
from tapmodels.results.display.measures import Measure
from tapmodels.results.traffic import Traffic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LINKS = 40  # beyond this, the labels would cover each other
_BEND = 0.42  # between two links that join the same nodes, as a share of their length
_CLEARANCE = 0.06  # of a link's length: it bends round a node that is nearer than this
_LABEL_PLACES = (0.5, 0.4, 0.6, 0.32, 0.68)  # along a link, the preferred one first
_LEVEL = 0.3  # the greatest rise, over its length, of a link that counts as level
_LOOP = 0.12  # the size of a loop, as a share of the picture
_NO_FLOW = 1e-7  # of the largest: less is drawn as none
_DETOUR = 0.8 * _BEND  # of a straight link that would run through another node
_LABEL_ROOM = 0.08  # of the picture: a label that is this far from all others is clear of them
_INK = "#1d2330"
_FAINT = "#9aa1ad"


def draw(ax: Axes, traffic: Traffic, shown: Measure, show: str) -> None:
    """Points are complex numbers here, so that to turn right is to multiply by -1j."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.path import Path

    topology = traffic.assignment.roads.topology
    places = drawing(traffic.assignment.roads)[0] @ np.array([1, 1j])
    extent = float(np.nanmax(np.abs(places - places[topology.tail[0]]))) or 1.0
    nodes = [_node(ax, str(id), place) for id, place in zip(topology.ids, places, strict=True)]
    colours = shown.colours(256)[shown.shades(256)]
    weights = shown.width / (shown.width.max() or 1.0)
    taken = list(places[np.isfinite(places)])
    labels = _labels(traffic, shown, show)
    for link, points in enumerate(_curves(topology, places, extent)):
        is_used = weights[link] > _NO_FLOW
        colour = _INK if show == "flow" else colours[link]
        codes = [Path.MOVETO, Path.CURVE3, Path.CURVE3]
        style = {
            "arrowstyle": "-|>",
            "mutation_scale": 13 + 7 * weights[link],
            "linewidth": 1 + 3 * weights[link],
            "linestyle": "solid" if is_used else "dashed",
            "color": colour if is_used else _FAINT,
            "patchA": nodes[topology.tail[link]],
            "patchB": nodes[topology.head[link]],
        }
        start, control, end = points
        if start == end:
            side = 0.7j * (control - start)
            rim = start + (control - start) / 3
            loop = [rim + side / 4, control + side, control, control - side, rim - side / 4]
            arrow = FancyArrowPatch(path=Path(_xy(loop), [*codes, *codes[1:]]), **style)
            label_place = control
        else:
            bend = ((control - (start + end) / 2) / (-1j * (end - start))).real
            arrow = FancyArrowPatch(*_xy([start, end]), connectionstyle=f"arc3,rad={bend}", **style)
            label_place = _free_place(points, taken, extent)
        ax.add_patch(arrow)
        taken.append(label_place)
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "none"}
        ax.annotate(
            labels[link],
            (label_place.real, label_place.imag),
            ha="center",
            size=8,
            color=_INK,
            bbox=box,
            textcoords="offset points",
            annotation_clip=False,
            **_beside(points),
        )
    if show in ("congestion", "toll"):
        scale = ScalarMappable(Normalize(shown.low, shown.high), ListedColormap(shown.colours(256)))
        ax.figure.colorbar(scale, ax=ax, label=shown.title, shrink=0.6)
    ax.update_datalim(_xy(taken))
    ax.margins(0.1)


def _beside(points: np.ndarray) -> dict[str, Any]:
    """A label would hide most of a short, level arrow, so there it goes above or below."""
    start, control, end = points
    if abs((end - start).imag) > _LEVEL * abs(end - start):
        return {"xytext": (0, 0), "va": "center"}
    is_below = (control - (start + end) / 2).imag < -_CLEARANCE * abs(end - start)
    return {"xytext": (0, -6), "va": "top"} if is_below else {"xytext": (0, 6), "va": "bottom"}


def _xy(points: list[complex]) -> Floats:
    return np.column_stack([np.real(points), np.imag(points)])


def _node(ax: Axes, name: str, place: complex) -> object:
    """Returns its outline, at which arrows end."""
    shape = "circle,pad=0.4" if len(name) < 4 else "round,pad=0.45"
    box = {"boxstyle": shape, "facecolor": "white", "edgecolor": _INK}
    options = {"ha": "center", "va": "center", "size": 10, "bbox": box, "parse_math": False}
    text = ax.text(place.real, place.imag, name[:20], visible=bool(np.isfinite(place)), **options)
    text.set_zorder(0.5)  # an outline has its place only once it is drawn, so it comes first
    return text.get_bbox_patch()


def _curves(topology: Topology, places: np.ndarray, extent: float) -> list[np.ndarray]:
    """Each link's start, control point and end. Links between the same nodes fan out."""
    between: dict[frozenset[int], list[int]] = defaultdict(list)
    for link, ends in enumerate(zip(topology.tail, topology.head, strict=True)):
        between[frozenset(ends)].append(link)
    curves = [np.empty(0)] * len(topology.tail)
    for links in between.values():
        tail = topology.tail[links[0]]
        start, end = places[tail], places[topology.head[links[0]]]
        # The links that run the first one's way keep to its right.
        links.sort(key=lambda link, tail=tail: topology.tail[link] != tail)  # type: ignore[misc]
        for k, link in enumerate(links):
            if start == end:
                control = start + _LOOP * extent * 1j ** (k + 1)
            else:
                bend = _BEND * ((len(links) - 1) / 2 - k)
                if not bend and _passes_a_node(start, end, places):
                    bend = _DETOUR
                control = (start + end) / 2 - 1j * bend * (end - start)
            curves[link] = np.array(
                [places[topology.tail[link]], control, places[topology.head[link]]]
            )
    return curves


def _passes_a_node(start: complex, end: complex, places: np.ndarray) -> bool:
    along = (places - start) / (end - start)
    return bool(((np.abs(along.imag) < _CLEARANCE) & (np.abs(along.real - 0.5) < 0.45)).any())


def _free_place(points: np.ndarray, taken: list[complex], extent: float) -> complex:
    """The first place along a curve that is clear of other labels, or else the clearest."""
    t = np.array(_LABEL_PLACES)
    options = (1 - t) ** 2 * points[0] + 2 * t * (1 - t) * points[1] + t**2 * points[2]
    apart = options[:, None] - np.array(taken)
    room = np.maximum(np.abs(apart.real) / 2, np.abs(apart.imag)).min(axis=1)  # labels are wide
    return complex(options[np.minimum(room, _LABEL_ROOM * extent).argmax()])


def _labels(traffic: Traffic, shown: Measure, show: str) -> list[str]:
    flows, tolls = traffic.flow, traffic.assignment.toll(traffic.loaded)
    labels = []
    for link, change in enumerate(shown.colour):
        flow, cost = (_unless_tiny(each[link], each) for each in (flows, traffic.costs))
        lines = [f"flow {rounded(flow)}", f"cost {rounded(cost, 3)}"]
        if show == "difference":
            lines[0] += f" ({signed(_unless_tiny(change, flows))})"
        if tolls[link]:
            lines.append(f"toll {rounded(tolls[link], 3)}")
        labels.append("closed" if traffic.assignment.fleet.closed[link] else "\n".join(lines))
    return labels


def _unless_tiny(value: float, among: Floats) -> float:
    largest = np.abs(among[np.isfinite(among)]).max(initial=0)
    return 0.0 if abs(value) < _NO_FLOW * largest else value
