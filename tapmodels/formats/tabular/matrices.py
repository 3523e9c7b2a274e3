"""Square matrices by zone, as cells or as OMX."""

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
from tapmodels.formats.extras import optional
from tapmodels.formats.folder import write_csv
from tapmodels.formats.tabular import cells
from tapmodels.formats.tabular.spreadsheet import HEADER_WITHIN, Grid, body, decimal_mark
from tapmodels.formats.text import MAX_BYTES, FilePath
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError, some
from tapmodels.model.tables import Source, labels

_NO_ZONE = re.compile(r"|all|((row|col|column|grand)[ _]?)?(totals?|sum)", re.IGNORECASE)


def as_demand(matrix: pd.DataFrame, path: FilePath) -> Demand:
    """Rows are origins. The diagonal stays, so that every zone is known."""
    values = matrix.to_numpy()
    row, column = np.nonzero(
        (values != 0) | (matrix.index.to_numpy()[:, None] == matrix.columns.to_numpy())
    )
    trips = {
        "origin": matrix.index[row],
        "destination": matrix.columns[column],
        "trips": values[row, column],
    }
    return Demand(trips, _source=Source(str(path)))


def from_grids(
    grids: Iterable[Grid], path: FilePath, decimal: str | None, above: float = math.inf
) -> pd.DataFrame | None:
    """The first table with the same zones in its first column and in a header `above` a line."""
    short = None
    for grid in grids:
        rows = list(islice(grid.rows, HEADER_WITHIN))
        rows += islice(grid.rows, 3 + max((len(row) for _, row in rows), default=0))
        if next(grid.rows, None):
            continue  # too long to be square
        for k, (line, header) in enumerate(islice(rows[:-1], HEADER_WITHIN)):
            if line >= above:
                break
            header = [""] * (len(rows[k + 1][1]) == len(header) + 1) + header  # a missing corner
            across, down = _zones(header[1:]), _zones([row[0] for _, row in rows[k + 1 :]])
            if len(across) > 1 and down and set(down) <= set(across):
                if len(down) >= len(across):
                    return _matrix(Grid(iter(rows[k + 1 :]), grid.decimal), header, path, decimal)
                if len(down) > 1 and len(set(down)) == len(down):
                    short = f"found {len(down)} rows for {len(across)} zones; it may be cut off"
    if short and above == math.inf:
        raise InputError(short, path)
    return None


def _zones(names: list[str]) -> list[Any]:
    kept = [name for name in names if not _NO_ZONE.fullmatch(name.strip())]
    return cells.ids(kept).tolist() if kept else []


def _matrix(grid: Grid, header: list[str], path: FilePath, decimal: str | None) -> pd.DataFrame:
    lines, columns = body(grid, header, path)
    mark = decimal or decimal_mark(columns[1:], lines, grid.decimal, path)
    rows = [k for k, name in enumerate(columns[0]) if _zones([name])]
    data = []
    for name, column in zip(header[1:], columns[1:], strict=True):
        if _zones([name]):
            filled = ["0" if cell.strip() in ("", "-") else cell for cell in column]
            data.append(cells.values(filled, mark)[rows])
    return pd.DataFrame(
        np.column_stack(data), labels(_zones(list(columns[0]))), labels(_zones(header[1:]))
    )


def read_omx(path: FilePath, matrix: str | None, lookup: str | None) -> pd.DataFrame:
    """One matrix, labelled by a lookup; without any, zones count from 1."""
    h5py = optional("h5py", "OMX files")
    try:
        with h5py.File(path, "r") as file:
            data = _choose(file.get("data") or {}, matrix, "matrix", path)
            if data.ndim != 2 or data.shape[0] != data.shape[1] or data.size * 8 > MAX_BYTES:
                raise InputError(
                    f"the matrix must be square and under 2 GiB; its shape is {data.shape}", path
                )
            lookups, zones = file.get("lookup") or {}, np.arange(1, len(data) + 1)
            if len(lookups) or lookup is not None:
                listed = _choose(lookups, lookup, "lookup", path)
                if listed.shape != (len(data),):
                    raise InputError("the lookup does not have one entry for each row", path)
                zones = (
                    cells.ids(listed.asstr("utf-8")[:])
                    if listed.dtype.kind in "SO"
                    else listed[:].astype(np.int64)
                )
            return pd.DataFrame(data[:].astype(np.float64), labels(zones), labels(zones))
    except InputError:
        raise
    except (OSError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"cannot read this as OMX: {error}", path) from None


def _choose(group: Any, name: str | None, what: str, path: FilePath) -> Any:
    names = list(group)
    if name in names or (name is None and len(names) == 1):
        return group[name or names[0]]
    fault = (
        f"choose a {what} with {what}= (--{what})"
        if name is None
        else f"there is no {what} {name!r}"
    )
    raise InputError(f"{fault}; the file has {some(names, len(names), 30) or 'none'}", path)


def write_matrix(matrices: pd.DataFrame | Mapping[str, pd.DataFrame], path: FilePath) -> None:
    """Write a square table, such as a skim, as .csv; or any number of them, by name, as .omx."""
    named = dict(matrices) if isinstance(matrices, Mapping) else {"matrix": matrices}
    ending, first = Path(path).suffix.lower(), next(iter(named.values()), None)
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
            _write_omx(named, first.index, draft)


def _write_omx(named: dict[str, pd.DataFrame], zones: pd.Index, path: Path) -> None:
    if not all(isinstance(name, str) and name.strip(".") and "/" not in name for name in named):
        raise InputError("the name of an OMX matrix must be text without a slash")
    with optional("h5py", "OMX files").File(path, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([len(zones)] * 2, np.int32)
        for name, table in named.items():
            values = table.reindex(index=zones, columns=zones).to_numpy(np.float64)
            file.create_dataset(f"data/{name}", data=values, chunks=True, compression="gzip")
        whole = pd.api.types.is_integer_dtype(zones)
        file["lookup/zone"] = (
            zones.to_numpy() if whole else np.array([str(z).encode() for z in zones])
        )
