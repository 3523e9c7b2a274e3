"""Square matrices by zone, as cells."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.formats.atomic import replacing
from tapmodels.formats.folder import write_csv
from tapmodels.formats.tabular import cells
from tapmodels.formats.tabular.omx import as_trips, write_omx
from tapmodels.formats.tabular.spreadsheet import HEADER_WITHIN, Grid, body, decimal_mark
from tapmodels.formats.text import FilePath, assume
from tapmodels.model.errors import InputError, some
from tapmodels.model.tables import Source, labels

_DESTINATION = re.compile(r"(?i)dest[a-z]*$|(dest[a-z]*|to|d)\s*[/\\]")
_MARGINS = 2  # the most rows, or columns, of totals under names that we do not know
_ROUNDING = 0.5  # the error of each rounded cell; a total may be that of the exact numbers
_SUM_TOLERANCE = 1e-3  # relative, for totals that are themselves rounded


def from_grids(
    grids: Iterable[Grid], path: FilePath, decimal: str | None, above: float = math.inf
) -> tuple[pd.DataFrame, Source] | None:
    """The first table with the same zones in its first column and in a header `above` a line."""
    fault = None
    for grid in grids:
        rows = list(islice(grid.rows, HEADER_WITHIN))
        rows += islice(grid.rows, 3 + max((len(row) for _, row in rows), default=0))
        if next(grid.rows, None):
            continue  # too long to be square
        for k, (line, header) in enumerate(islice(rows[:-1], HEADER_WITHIN)):
            if line >= above or (k and _is_data(rows[k - 1][1], len(header))):
                break
            if len(rows[k + 1][1]) == len(header) + 1:
                header = ["", *header]  # the corner cell is missing
            across = _zones(header[1:])
            down = _zones([row[0] for _, row in rows[k + 1 :]])
            shared = set(across) & set(down)
            if len(across) < 2 or not shared or _may_be_a_list(header, across, down):
                continue
            if len(shared) > 1 and len(down) < len(across):
                rowless = [zone for zone in across if zone not in shared]
                fault = (
                    f"found {len(down)} rows for {len(across)} zones, and none for "
                    f"{some(rowless, len(rowless))}; it may be cut off"
                )
            is_square = set(across) == set(down)
            unshared = max(len(across), len(down)) - len(shared)
            if is_square or (len(shared) > 1 and unshared <= _MARGINS):
                matrix, lines = _matrix(
                    Grid(iter(rows[k + 1 :]), grid.decimal), header, path, decimal
                )
                source = Source(str(path), may_be_zones=True)
                matrix, source = _without_margins(matrix, source)
                odd = matrix.index.symmetric_difference(matrix.columns, sort=False).tolist()
                if _DESTINATION.match(header[0].strip()):
                    text = f"origins are read from the rows, though the corner says {header[0]!r}"
                    source = assume(source, text)
                if not odd:
                    return as_trips(matrix, source, lines)
                if not set(down) <= set(across):
                    fault = (
                        f"the matrix's rows and columns have other zones: {some(odd, len(odd))}. "
                        "If those are totals, they do not add up; delete them, or name them Total"
                    )
    if fault and above == math.inf:
        raise InputError(fault, path)
    return None


def _is_data(row: list[str], width: int) -> bool:
    return len(row) == width > 1 and all(map(cells.decimal_marks, row)) and all(map(str.strip, row))


def _may_be_a_list(header: list[str], across: list[Any], down: list[Any]) -> bool:
    """Origin, destination and trips without a header look like the rows of a matrix."""
    if len(set(across)) < len(across):
        return True
    corner = cells.ids(header[:1])[0]
    is_list_row = len(header) == 3 and isinstance(corner, int | np.integer)
    return is_list_row and (corner != 0 or corner in across or len(set(down)) < len(down))


def _zones(names: list[str]) -> list[Any]:
    kept = [name for name in names if name.strip() and not cells.is_total(name)]
    return cells.ids(kept).tolist() if kept else []


def _matrix(
    grid: Grid, header: list[str], path: FilePath, decimal: str | None
) -> tuple[pd.DataFrame, np.ndarray]:
    lines, columns = body(grid, header, path)
    mark = decimal or decimal_mark(columns[1:], lines, grid.decimal, path)
    rows = [k for k, name in enumerate(columns[0]) if _zones([name])]
    data = []
    for name, column in zip(header[1:], columns[1:], strict=True):
        if _zones([name]):
            filled = ["0" if cell.strip() in ("", "-") else cell for cell in column]
            data.append(cells.values(filled, mark)[rows])
    down, across = labels(_zones(list(columns[0]))), labels(_zones(header[1:]))
    return pd.DataFrame(np.column_stack(data), down, across), lines[rows]


def _without_margins(matrix: pd.DataFrame, source: Source) -> tuple[pd.DataFrame, Source]:
    """Leave out a last row and a last column that hold the sums of the others."""
    rows, columns = matrix.index, matrix.columns
    values = matrix.apply(pd.to_numeric, errors="coerce").fillna(0).to_numpy(np.float64)
    last_row = rows[-1] not in columns
    last_column = columns[-1] not in rows
    same_name = bool(rows[-1] == columns[-1])
    if same_name:  # a zone's trips can equal such sums by chance, but hardly in the corner too
        last_row = last_column = len(rows) > 2 and bool(values[-1, -1] > 0)
    inner = values[: len(rows) - last_row, : len(columns) - last_column]
    sums = []  # each is what the file says, and what the other cells add up to
    if last_row:
        sums.append((values[-1, : inner.shape[1]], inner.sum(axis=0)))
    if last_column:
        sums.append((values[: len(inner), -1], inner.sum(axis=1)))
    if same_name:
        sums.append((values[-1, -1], inner.sum()))
    slack = 0.0 if same_name else _ROUNDING * len(inner)
    adds_up = all(np.allclose(given, found, _SUM_TOLERANCE, slack) for given, found in sums)
    if not (last_row or last_column) or not adds_up:
        return matrix, source
    name = rows[-1] if last_row else columns[-1]
    numbers = [zone for zone in (*rows, *columns) if zone != name and not isinstance(zone, str)]
    if numbers and name == max(numbers) + 1:  # the next zone, as likely as a total
        if same_name:
            text = f"zone {name} holds the sums of the others; if it is a total, name it Total"
            source = assume(source, text)
        return matrix, source
    if same_name or not (last_row and last_column):
        source = assume(source, f"{name} holds the sums of the others, and is left out as a total")
    matrix = matrix.iloc[: len(inner), : inner.shape[1]]
    down, across = (labels(axis.tolist()) for axis in matrix.axes)
    return matrix.set_axis(down).set_axis(across, axis="columns"), source


def write_matrix(matrices: pd.DataFrame | Mapping[str, pd.DataFrame], path: FilePath) -> None:
    """Write a square table, such as a skim, as .csv; or any number of them, by name, as .omx.

    Args:
        matrices: A table with origins as rows and destinations as columns, or a mapping from
            names to such tables. All must have the same zones.
        path: The file to write. Its name ends in .omx or, for one matrix, in .csv.

    Raises:
        InputError: If the name has another ending, or the zones of the rows and columns differ.

    Example:
        >>> import tapmodels as tm
        >>> import pandas as pd
        >>> trips = pd.DataFrame([[0, 40], [60, 0]], index=["A", "B"], columns=["A", "B"])
        >>> tm.write_matrix(trips, "matrix.csv")
        >>> tm.read_demand("matrix.csv").total
        100.0
    """
    named = dict(matrices) if isinstance(matrices, Mapping) else {"matrix": matrices}
    ending = Path(path).suffix.lower()
    first = next(iter(named.values()), None)
    if ending != ".omx" and (ending != ".csv" or len(named) > 1):
        raise InputError("the name must end in .omx or, for one matrix, .csv", path)
    if not isinstance(first, pd.DataFrame) or not all(
        isinstance(table, pd.DataFrame)
        and set(table.index) == set(table.columns) == set(first.index)
        for table in named.values()
    ):
        raise InputError("each matrix must be a DataFrame with the same zones in rows and columns")
    with replacing(path) as (draft,):
        if ending == ".csv":
            write_csv(
                first.rename_axis(index="origin", columns=None).reset_index(allow_duplicates=True),
                draft,
            )
        else:
            write_omx(named, first.index, draft)
