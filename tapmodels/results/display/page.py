"""The parts of an HTML page that needs no other file. Every text that comes in is escaped."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Iterable, Mapping
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.formats.atomic import replacing
from tapmodels.model.errors import InputError
from tapmodels.results.display.figures import rounded

_PIXELS_AN_INCH = 90  # at which a picture is shown; it is drawn more finely
_IDS = ("from_node", "to_node", "link_id")


def page(title: str, opening: str, sections: Mapping[str, str]) -> str:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    body = "".join(f"<h2>{escape(name)}</h2>\n{html}\n" for name, html in sections.items() if html)
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(title)}'
        f'</title><meta name="viewport" content="width=device-width"><style>{style}</style></head>'
        f"\n<body><h1>{escape(title)}</h1>\n{opening}{body}</body></html>\n"
    )


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def cards(figures: Iterable[tuple[str, str, str]]) -> str:
    """Each is a name, a figure and its unit."""
    parts = (
        f"<div>{escape(name)} <b>{escape(figure)}</b> <small>{escape(unit)}</small></div>"
        for name, figure, unit in figures
    )
    return f'<div class="cards">{"".join(parts)}</div>'


def table(
    rows: pd.DataFrame,
    units: Mapping[str, str] | None = None,
    number: Callable[[float], str] = rounded,
) -> str:
    """The first column names the rows. Columns that are blank throughout are left out."""
    rows, units = rows.dropna(axis="columns", how="all"), units or {}
    if not len(rows):
        return ""

    def cell(column: str, value: Any) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if pd.isna(value) is True:
            return ""
        is_figure = isinstance(value, float) and column not in (*_IDS, rows.columns[0])
        return escape(number(value) if is_figure else str(value))

    def head(column: str) -> str:
        name, unit = str(column).replace("_", " "), units.get(column, "")
        return f"<th>{escape(name)}<small>{escape(unit)}</small></th>"

    header = "".join(map(head, rows))
    lines = []
    for row in rows.itertuples(index=False, name=None):
        first, *rest = map(cell, rows.columns, row)
        lines.append(f"<tr><th>{first}</th>{''.join(f'<td>{text}</td>' for text in rest)}</tr>")
    return f"<table><thead><tr>{header}</tr></thead><tbody>{''.join(lines)}</tbody></table>"


def picture(plot: Callable[[Any], object], size: tuple[float, float], text: str) -> str:
    """What `plot` draws on some axes. `size` is in inches."""
    data = base64.b64encode(_drawn(plot, size, "png")).decode()
    style = f"max-height: {_PIXELS_AN_INCH * size[1]:.0f}px"
    return f'<img alt="{escape(text)}" style="{style}" src="data:image/png;base64,{data}">'


def write_picture(plot: Callable[[Any], object], size: tuple[float, float], path: Path) -> None:
    """The same as a file, in the format that its ending names."""
    form = path.suffix.lower().removeprefix(".")
    if form not in ("png", "svg", "pdf"):
        raise InputError("the name of a picture must end in .png, .svg or .pdf", path)
    with replacing(path) as (draft,):
        draft.write_bytes(_drawn(plot, size, form))


def _drawn(plot: Callable[[Any], object], size: tuple[float, float], form: str) -> bytes:
    from matplotlib.figure import Figure

    figure, image = Figure(size, layout="constrained"), io.BytesIO()
    plot(figure.subplots())
    figure.savefig(image, format=form, dpi=2 * _PIXELS_AN_INCH, bbox_inches="tight")
    return image.getvalue()
