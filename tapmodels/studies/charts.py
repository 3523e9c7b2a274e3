"""Performance profiles, and gaps against time."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tapmodels.model.errors import InputError
from tapmodels.results.display.plots import finished, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NEAR_BEST = 1e-4  # a design counts as solved within this share of the best objective found
_MOST_PANELS = 24  # more would be too small to read
_MOST_ACROSS = 4  # panels in a row
_SHORTEST_TIME = 1e-9  # seconds; keeps a time of zero from being a divisor
_GAP_RANGE = (1e-16, 1e16)  # a logarithmic axis can show neither zero nor infinity


def ratios(runs: pd.DataFrame) -> pd.DataFrame:
    """Cases by methods: median seconds over the case's best, and infinite after any failure.

    Tolls count only if their objective is near the best that any method found for the case.
    """
    solved = runs["status"] == "converged"
    if "maximised" in runs:
        loss = runs["objective"] * runs["maximised"].map({True: -1.0, False: 1.0}).astype(float)
        best = loss.where(solved).groupby(runs["case"]).transform("min")
        solved &= ~(loss > best + _NEAR_BEST * best.abs())
    keys = [runs["case"], runs["method"]]
    seconds = runs["seconds"].groupby(keys).median().where(solved.groupby(keys).all()).unstack()
    seconds = seconds.reindex(columns=runs["method"].unique()).clip(lower=_SHORTEST_TIME)
    return seconds.div(seconds.min(axis=1), axis=0).fillna(np.inf)


def plot_profile(runs: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Dolan and Moré's profile of a study's runs. Failures count as cases never solved.

    Args:
        runs: The table that `Study.run` returns.
        ax: The Matplotlib axes to draw on. By default those of a new figure.

    Returns:
        The axes, with a line for each method.

    Raises:
        InputError: If `runs` lacks one of the columns case, method, status and seconds.

    Example:
        >>> import tapmodels as tm
        >>> import pandas as pd
        >>> times = {"method": ["dsd", "frank-wolfe"], "seconds": [0.1, 2.0]}
        >>> runs = pd.DataFrame(times).assign(case="braess", status="converged")
        >>> len(tm.plot_profile(runs).lines)
        2
    """
    needed = {"case", "method", "status", "seconds"}
    if not isinstance(runs, pd.DataFrame) or not needed <= set(runs):
        raise InputError("expected the table that Study.run returns")
    table = ratios(runs)
    ax = ax or new_axes((7, 4.2))
    widest = 2 * float(table.to_numpy()[np.isfinite(table)].max(initial=1.0))
    for number, (method, column) in enumerate(table.items()):
        factors = np.sort(np.append(column[np.isfinite(column)], [1.0, widest]))
        shares = [(column <= factor).mean() for factor in factors]
        label = f"{method} ({np.isfinite(column).sum()} of {len(column)})"
        ax.step(factors, shares, where="post", label=label.lstrip("_"), **_style(number))
    ax.set(xscale="log", xlim=(1, widest), ylim=(-0.02, 1.02), ylabel="share of cases solved")
    ax.set_xlabel("within this factor of the fastest")
    return finished(ax, beside=True)


def profile_figure(runs: pd.DataFrame) -> Figure:
    return plot_profile(runs, ax=_figure(8.5, 4.2).subplots()).figure


def curves_figure(curves: pd.DataFrame, methods: list[str]) -> Figure:
    """The first repeat, with a panel for each of the first cases."""
    cases = list(curves[curves["repeat"] == 1].groupby("case", sort=False))[:_MOST_PANELS]
    across = min(_MOST_ACROSS, math.ceil(math.sqrt(len(cases))) or 1)
    down = math.ceil(len(cases) / across) or 1
    figure = _figure(4 * across + 2, 3 * down)  # inches, with room for the legend
    lines = {}
    for place, (case, own) in enumerate(cases, 1):
        ax = figure.add_subplot(down, across, place)
        for method, curve in own.groupby("method", sort=False):
            gaps = curve["gap"].abs().clip(*_GAP_RANGE)
            style = _style(methods.index(method))
            (lines[method],) = ax.loglog(
                curve["seconds"], gaps, marker="o", markevery=[-1], **style
            )
        ax.set(xlabel="seconds", ylabel="gap")
        ax.set_title(case, size=10, parse_math=False)
        ax.tick_params(which="minor", labelbottom=False, labelleft=False)
        ax.grid(color="#e6e6e6")
    if not lines:
        figure.text(0.5, 0.5, "No run reported gaps along its way.", ha="center")
        return figure
    legend = figure.legend(lines.values(), lines, loc="outside right upper", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _style(number: int) -> dict[str, Any]:
    return {"color": f"C{number % 10}", "linestyle": ("-", "--", "-.")[number % 3]}


def _figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")
