"""A result as HTML: a whole page that needs no other file, or a table for a notebook."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import pandas as pd

from tapmodels.formats.statement import statement
from tapmodels.results.certificate import traffic_of
from tapmodels.results.display.plots import plot_convergence, plot_map

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2330; }
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2rem; border-bottom: 1px solid #d8dce2; font-size: 1.2rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
td, th { padding: .15rem .8rem; text-align: right; border-bottom: 1px solid #eceef1 }
tbody th { text-align: left; font-weight: normal }
math { font-size: 1.15rem; margin: .9rem 0; overflow-x: auto; overflow-y: hidden }
img { max-width: 100% }
"""
_ROWS = 15


def page(
    result: Any, solved: Any, task: str = "", more: Mapping[str, pd.DataFrame] | None = None
) -> str:
    """`solved` is the result itself, or the equilibrium that it chose for a `task`."""
    links = result.link_table()
    congestion = _picture(plot_map, solved, "congestion", (9, 7.5), "Map of flow and congestion")
    task = task and f"<p>{escape(task)}</p>"
    sections = {
        "Model": task + statement(traffic_of(solved.certificate).assignment),
        "Certificate": result._repr_html_(),
        **{name: _table(table) for name, table in (more or {}).items() if len(table)},
        "Map": congestion,
    }
    if links["toll"].any():
        sections["Tolls"] = _picture(plot_map, solved, "toll", (9, 7.5), "Map of tolls")
        sections["Tolled links"] = _largest(links[links["toll"] != 0], "toll")
    if solved is not result:
        sections["Change of flow"] = _picture(
            plot_map, result, "difference", (9, 7.5), "Map of the change"
        )
    sections["Convergence"] = _picture(plot_convergence, result, None, (7, 3.4), "Convergence")
    sections["Busiest links"] = _largest(links, "flow")
    title = escape(result.to_dict()["problem"].capitalize())
    body = "".join(f"<h2>{name}</h2>\n{content}\n" for name, content in sections.items())
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style></head>\n'
        f"<body><h1>{title}</h1>\n{body}</body></html>\n"
    )


def _picture(
    plot: Callable[..., Any], result: Any, show: str | None, size: tuple[float, float], text: str
) -> str:
    from matplotlib.figure import Figure

    figure, image = Figure(size, layout="constrained"), io.BytesIO()
    plot(result, *([show] if show else []), ax=figure.subplots())
    figure.savefig(image, format="png", dpi=160, bbox_inches="tight")
    data = base64.b64encode(image.getvalue()).decode()
    style = f"max-height: {90 * size[1]:.0f}px"
    return f'<img alt="{text}" style="{style}" src="data:image/png;base64,{data}">'


def _largest(links: pd.DataFrame, by: str) -> str:
    wanted = (
        "link_id",
        "name",
        "from_node",
        "to_node",
        "flow_before",
        "flow",
        "capacity",
        "cost",
        "toll",
    )
    shown = links.reset_index(drop=True)
    shown = shown.loc[
        shown[by].abs().nlargest(_ROWS).index, [name for name in wanted if name in links]
    ]
    return _table(shown)


def _table(rows: pd.DataFrame) -> str:
    return rows.dropna(axis="columns", how="all").to_html(
        index=False, border=0, float_format="{:,.2f}".format, na_rep="", escape=True
    )
