"""Maps, convergence and trajectories. Each draws on `ax` or a new figure, and returns the axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError
from tapmodels.model.links.matching import earlier_parallels
from tapmodels.results.certificate import traffic_of
from tapmodels.results.display import diagram
from tapmodels.results.display.layout import drawing
from tapmodels.results.display.measures import Measure, measure
from tapmodels.results.report import log_of
from tapmodels.results.traffic import Traffic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from tapmodels.results.choices.design import Change
    from tapmodels.results.inequality import RouteResult
    from tapmodels.results.report import Report
    from tapmodels.results.result import Solved

_WIDTH_TO_LENGTH = 0.45  # of the widest band, to a usual link
_WIDEST = (0.004, 0.018)  # the least and the most that this width may be, as shares of the map
_THINNEST = 0.12  # of the widest band
_LABELLED = 60  # the most nodes that get their ids drawn
_CENTRE_GAP = 0.06  # between a link's line and its band, as a share of the widest band
_PARALLEL_STEP = 1.2  # between the bands of parallel links, likewise: over 1, so none overlap
_NO_BAND = 1e-9  # of the largest value: a link with less gets no band
_MOST_MARKERS = 60  # on a curve; more would merge into a thick line
_LEAST_GAP = 1e-16  # a gap of 0 is drawn here, since the scale is logarithmic
_FAINT = "#c8ccd2"


def new_axes(size: tuple[float, float]) -> Any:
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def _require(results: Sequence[Any], member: str, what: str) -> None:
    if not results or not all(hasattr(result, member) for result in results):
        given = ", ".join(type(result).__name__ for result in results) or "nothing"
        raise InputError(f"this plot takes {what}, one to an argument; got {given}")


def is_small(traffic: Traffic) -> bool:
    """Whether a network is drawn with arrows and labels."""
    return len(traffic.assignment.roads.table) <= diagram.MOST_LINKS


def plot_map(
    result: Solved | Change,
    show: str = "flow",
    *,
    against: Solved | Change | None = None,
    ax: Axes | None = None,
    style: str | None = None,
) -> Axes:
    """Draw a result on its network.

    Args:
        result: Of an equilibrium or of a design.
        show: "flow", "congestion" (cost over free-flow cost), "toll", or "difference" in flow.
        against: The earlier result, for a difference. A design has its own.
        ax: Where to draw. By default on a new figure.
        style: "arrows", with flows and costs as labels; or "bands", to the right of each link's
            direction. By default the first for up to 40 links.

    Returns:
        The axes.

    Raises:
        InputError: If `result` is not that of a network, or `show` or `style` is unknown.

    Example:
        >>> import tapmodels as tm
        >>> result = tm.UserEquilibrium(*tm.load("braess")).solve()
        >>> tm.plot_map(result).figure.savefig("braess.png")
    """
    if style not in (None, "arrows", "bands"):
        raise InputError(f"style must be 'arrows' or 'bands', not {style!r}")
    if against is None and show == "difference":
        against = getattr(result, "before", None)
    given: list[Any] = [
        getattr(each, "equilibrium", each) for each in (result, against) if each is not None
    ]
    _require(given, "certificate", "the results of networks")
    traffic, *earlier = (traffic_of(each.certificate) for each in given)
    show = "difference" if earlier else show
    shown = measure(traffic, show, *earlier)
    ax = ax or new_axes((8, 7))
    if style == "arrows" or (style is None and is_small(traffic)):
        diagram.draw(ax, traffic, shown, show)
    else:
        _draw_bands(ax, traffic, shown)
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def _draw_bands(ax: Any, traffic: Traffic, shown: Measure) -> None:
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import ListedColormap

    roads = traffic.assignment.roads
    size = shown.width
    places, lines = drawing(roads)
    extent = float(np.ptp(np.vstack(lines), axis=0).max()) or 1.0
    usual_length = float(np.median([np.linalg.norm(line[-1] - line[0]) for line in lines]))
    widest = np.clip(_WIDTH_TO_LENGTH * usual_length, *(extent * np.array(_WIDEST)))
    width = widest * (_THINNEST + (1 - _THINNEST) * size / (size.max() or 1))
    gap = (_CENTRE_GAP + _PARALLEL_STEP * earlier_parallels(roads)) * widest
    drawn = np.argsort(np.abs(shown.colour))  # the strongest colours on top
    drawn = drawn[size[drawn] > _NO_BAND * size.max()]
    shapes = [_band(lines[link], gap[link], width[link]) for link in drawn]
    colours = ListedColormap(shown.colours(256))
    bands = PolyCollection(shapes, array=shown.colour[drawn], cmap=colours, linewidths=0, zorder=2)
    bands.set_clim(shown.low, shown.high)
    ax.add_collection(LineCollection(lines, colors=_FAINT, linewidths=0.5, zorder=1))
    ax.add_collection(bands)
    ax.figure.colorbar(bands, ax=ax, label=shown.title, shrink=0.6)
    if len(places) <= _LABELLED:
        box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": "#555"}
        for node, (x, y) in zip(roads.topology.ids, places, strict=True):
            ax.text(
                x, y, str(node)[:20], ha="center", va="center", size=8, bbox=box, parse_math=False
            )


def _band(line: Floats, gap: float, width: float) -> Floats:
    """The outline of a strip that runs along a line, to its right."""
    along = np.gradient(line, axis=0)
    length = np.linalg.norm(along, axis=1, keepdims=True)
    right = along[:, ::-1] * [1, -1] / np.where(length > 0, length, np.inf)
    return np.vstack([line + gap * right, (line + (gap + width) * right)[::-1]])


def plot_counts(links: pd.DataFrame, geh: float, ax: Axes | None) -> Axes:
    """Flows against counts, with the band in which their GEH is under a limit."""
    ax = ax or new_axes((5.5, 5.5))
    count = np.linspace(0, 1.05 * links[["count", "flow"]].to_numpy().max() or 1.0, 200)
    # The roots in the flow of 2 (flow - count)^2 = geh^2 (flow + count).
    middle = count + geh**2 / 4
    spread = geh * np.sqrt(count + geh**2 / 16)
    band = {"color": "#dfe8f3", "label": f"GEH under {geh:g}"}
    ax.fill_between(count, np.maximum(middle - spread, 0), middle + spread, **band)
    ax.plot(count, count, color="#555", linewidth=1, label="flow = count")
    colours = np.where(links["geh"] < geh, "#1f5fa8", "#c0261c")
    ax.scatter(links["count"], links["flow"], s=16, c=colours, zorder=3, clip_on=False)
    ax.set(xlabel="count", ylabel="modelled flow", xlim=(0, count[-1]), ylim=(0, count[-1]))
    ax.set_aspect("equal")
    return finished(ax)


def plot_convergence(*results: Report, x: str = "iteration", ax: Axes | None = None) -> Axes:
    """Draw how the gap of each run fell; for a design, how its objective improved.

    Args:
        *results: One or more results. Each gets a curve, named by its method.
        x: "iteration" or "seconds".
        ax: Where to draw. By default on a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If an argument is not a result, or `x` is unknown.

    Example:
        >>> import tapmodels as tm
        >>> result = tm.UserEquilibrium(*tm.load("braess")).solve()
        >>> tm.plot_convergence(result).figure.savefig("convergence.png")
    """
    _require(results, "history", "results")
    if x not in ("iteration", "seconds"):
        raise InputError("x must be iteration or seconds")
    ax = ax or new_axes((6.5, 4))
    for result in results:
        # A design that needed no search shows the run of its equilibrium.
        run = result if log_of(result).history else cast("Change", result).equilibrium
        history = pd.DataFrame(log_of(run).history)
        searching = "gap" not in history
        values = history["objective"] if searching else history["gap"].abs().clip(lower=_LEAST_GAP)
        ax.plot(
            history[x],
            values,
            marker="o" if len(history) < _MOST_MARKERS else None,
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


def plot_trajectory(
    *results: RouteResult, x: str = "flow_0", y: str = "flow_1", ax: Axes | None = None
) -> Axes:
    """Draw the steps that runs on a `RouteModel` took, in two columns of their trajectories.

    Args:
        *results: One or more results. A curve ends in a star if it converged, and else in a cross.
        x: The column of `trajectory` for the horizontal axis, such as "flow_0" or "cost_0".
        y: The column for the vertical axis.
        ax: Where to draw. By default on a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If a result is not that of a route model, or a column is unknown.

    Example:
        >>> import tapmodels as tm
        >>> model = tm.RouteModel(lambda flow: flow + [1, 2], lambda cost: 9 - cost, [0, 0])
        >>> tm.plot_trajectory(model.solve()).figure.savefig("trajectory.png")
    """
    _require(results, "trajectory", "the results of route models")
    ax = ax or new_axes((6, 5))
    for result in results:
        points = result.trajectory
        if not {x, y} <= set(points):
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
    if ax.lines:
        for text in ax.legend(frameon=False, **place).get_texts():
            text.set_parse_math(False)  # a $ in a user's label is not mathematics
    return ax
