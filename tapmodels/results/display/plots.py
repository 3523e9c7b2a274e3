"""Maps, convergence and trajectories. Each draws on `ax` or a new figure, and returns the axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError
from tapmodels.model.links.matching import earlier_parallels, match_links
from tapmodels.results.certificate import traffic_of
from tapmodels.results.display.layout import drawing
from tapmodels.results.report import log_of
from tapmodels.results.traffic import Traffic

_LABELLED = 60  # the most nodes that get their ids drawn
_FAINT = "#c8ccd2"


def new_axes(size: tuple[float, float]) -> Any:
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def _require(results: Sequence[Any], member: str, what: str) -> None:
    if not results or not all(hasattr(result, member) for result in results):
        given = ", ".join(type(result).__name__ for result in results) or "nothing"
        raise InputError(f"this plot takes {what}, one to an argument; got {given}")


def plot_map(result: Any, show: str = "flow", *, against: Any = None, ax: Any = None) -> Any:
    """Links as bands to the right of their direction.

    Args:
        result: Of an equilibrium or of a toll design.
        show: "flow", "congestion" (cost over free-flow cost), "toll", or "difference" in flow.
        against: The earlier result, for a difference. A toll design has its own.
    """
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import ListedColormap

    against = (
        getattr(result, "before", None) if against is None and show == "difference" else against
    )
    result, against = (getattr(each, "equilibrium", each) for each in (result, against))
    _require(
        [result] if against is None else [result, against], "certificate", "the results of networks"
    )
    traffic = traffic_of(result.certificate)
    earlier = None if against is None else traffic_of(against.certificate)
    roads, ax = traffic.assignment.roads, ax or new_axes((8, 7))
    size, colour, title, palette = _measure(
        traffic, "difference" if against is not None else show, earlier
    )
    size, colour = traffic.on_links(size), traffic.on_links(colour)
    places, lines = drawing(roads)
    extent = float(np.ptp(np.vstack(lines), axis=0).max()) or 1.0
    usual = float(np.median([np.linalg.norm(line[-1] - line[0]) for line in lines]))
    widest = min(0.018 * extent, max(0.45 * usual, 0.004 * extent))
    width = widest * (0.12 + 0.88 * size / (size.max() or 1))
    gap = (0.06 + 1.2 * earlier_parallels(roads)) * widest
    drawn = np.argsort(np.abs(colour))
    drawn = drawn[size[drawn] > 1e-9 * size.max()]
    shapes = [_band(lines[link], gap[link], width[link]) for link in drawn]
    palest = 0.0 if palette == "coolwarm" else 0.13  # the first shades would vanish on white
    colours = ListedColormap(colormaps[palette](np.linspace(palest, 1, 256)))
    bands = PolyCollection(shapes, array=colour[drawn], cmap=colours, linewidths=0, zorder=2)
    bands.set_clim(*_range(colour[drawn], title))
    ax.add_collection(LineCollection(lines, colors=_FAINT, linewidths=0.5, zorder=1))
    ax.add_collection(bands)
    ax.figure.colorbar(bands, ax=ax, label=title, shrink=0.6)
    if len(places) <= _LABELLED:
        box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "#555"}
        for node, (x, y) in zip(roads.topology.ids, places, strict=True):
            ax.text(
                x, y, str(node)[:20], ha="center", va="center", size=8, bbox=box, parse_math=False
            )
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def _band(line: Floats, gap: float, width: float) -> Floats:
    """The outline of a strip that runs along a line, to its right."""
    along = np.gradient(line, axis=0)
    length = np.linalg.norm(along, axis=1, keepdims=True)
    right = along[:, ::-1] * [1, -1] / np.where(length > 0, length, np.inf)
    return np.vstack([line + gap * right, (line + (gap + width) * right)[::-1]])


def _measure(
    traffic: Traffic, show: str, against: Traffic | None
) -> tuple[Floats, Floats, str, str]:
    """Each link's width and colour, with the legend's title and palette."""
    assignment, flow = traffic.assignment, traffic.flow
    if show == "flow":
        return flow, flow, "flow", "viridis_r"
    if show == "toll":
        toll = assignment.toll(flow)
        return np.abs(toll), toll, "toll", "coolwarm" if toll.min() < 0 else "plasma_r"
    if show == "congestion":
        free = assignment.cost(0 * flow)
        ratio = np.divide(assignment.cost(flow), free, out=np.ones(len(flow)), where=free > 0)
        return flow, ratio, "cost / free-flow cost (width: flow)", "plasma_r"
    if show != "difference" or against is None:
        raise InputError("show must be flow, congestion or toll; or difference, with against=")
    place = match_links(against.assignment.roads, assignment.roads.table.frame)
    change = traffic.on_links(flow) - np.where(place >= 0, against.flow[place], 0.0)
    return np.abs(change), change, "change of flow", "coolwarm"


def _range(colour: Floats, title: str) -> tuple[float, float]:
    most = float(np.abs(colour).max(initial=0)) or 1.0
    if title.startswith("cost"):
        return 1.0, max(float(np.quantile(np.append(colour, 1), 0.99)), 1.01)
    return (-most if colour.min(initial=0) < 0 or title.startswith("change") else 0.0), most


def plot_convergence(*results: Any, x: str = "iteration", ax: Any = None) -> Any:
    """The gap of each run, or a toll search's objective, against "iteration" or "seconds"."""
    _require(results, "history", "results")
    if x not in ("iteration", "seconds"):
        raise InputError("x must be iteration or seconds")
    ax = ax or new_axes((6.5, 4))
    for result in results:
        history = pd.DataFrame(log_of(result).history or log_of(result.equilibrium).history)
        searching = "gap" not in history
        values = history["objective"] if searching else history["gap"].abs().clip(lower=1e-16)
        ax.plot(
            history[x],
            values,
            marker="o" if len(history) < 60 else None,
            markersize=3,
            label=result.method,
        )
        ax.set(
            xlabel=x,
            ylabel="best objective" if searching else "gap",
            yscale="linear" if searching else "log",
        )
    ax.locator_params(axis="x", integer=x == "iteration")
    return finished(ax)


def plot_trajectory(*results: Any, x: str = "flow_0", y: str = "flow_1", ax: Any = None) -> Any:
    """The paths that runs on a `RouteModel` took, in two columns of their trajectories."""
    _require(results, "trajectory", "the results of route models")
    ax = ax or new_axes((6, 5))
    for result in results:
        if not {x, y} <= set(points := result.trajectory):
            raise InputError(
                f"x and y must be columns of the trajectory, such as {points.columns[0]}"
            )
        label = result.method + ("" if result.converged else " (failed)")
        (line,) = ax.plot(points[x], points[y], marker=".", markersize=4, linewidth=1, label=label)
        last = "*" if result.converged else "X"
        ax.plot(*points[[x, y]].iloc[-1], marker=last, markersize=12, color=line.get_color())
    ax.set(xlabel=x, ylabel=y)
    return finished(ax)


def finished(ax: Any, beside: bool = False) -> Any:
    ax.grid(color="#e6e6e6")
    ax.spines[["top", "right"]].set_visible(False)
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {}
    for text in ax.legend(frameon=False, **place).get_texts() if ax.lines else ():
        text.set_parse_math(False)
    return ax
