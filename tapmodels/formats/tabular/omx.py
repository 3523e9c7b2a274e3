"""OMX matrices, whose zones are given by lookups."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.formats import text
from tapmodels.formats.extras import optional
from tapmodels.formats.tabular import cells
from tapmodels.formats.text import FilePath, assume, note
from tapmodels.model.errors import InputError, some
from tapmodels.model.tables import Source, labels


def as_trips(
    matrix: pd.DataFrame, source: Source, lines: np.ndarray | None = None
) -> tuple[pd.DataFrame, Source]:
    """Rows are origins. The diagonal stays, so that every zone is known."""
    values = matrix.to_numpy()
    diagonal = matrix.index.to_numpy(object)[:, None] == matrix.columns.to_numpy(object)
    row, column = np.nonzero((values != 0) | diagonal)
    trips = {
        "origin": matrix.index[row],
        "destination": matrix.columns[column],
        "trips": values[row, column],
    }
    return pd.DataFrame(trips), source._replace(lines=None if lines is None else lines[row])


def read_omx(
    content: bytes, path: FilePath, matrix: str | None, lookup: str | None
) -> tuple[pd.DataFrame, Source]:
    h5py, source = optional("h5py", "OMX files"), Source(str(path), may_be_zones=True)
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            data = _choose(dict(file.get("data") or {}), matrix, "matrix", path)
            if data.ndim != 2 or data.size * 8 > text.MAX_BYTES:
                cause = f"the matrix must have two dimensions and be under 2 GiB, not {data.shape}"
                raise InputError(cause, path)
            lookups = dict(file.get("lookup") or {})
            if lookup is not None:
                _choose(lookups, lookup, "lookup", path)
            zones = [_zones(lookups, lookup, data.shape, axis, path) for axis in (0, 1)]
            values, code = data[:], _attribute(data, "NA")
    except InputError:
        raise
    except (OSError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"cannot read this as OMX: {error}", path) from None
    for listed in zones:
        if listed.has_duplicates:
            twice = listed[listed.duplicated()]
            raise InputError(f"the lookup repeats the zones {some(twice, len(twice))}", path)
    if not lookups:
        source = note(source, "there is no lookup, so the zones are taken to count from 1")
    missing = _is_missing(values, code)
    if missing.any():
        source = note(
            source, f"{missing.sum():,} cells hold the code {code} for no value, and so no trips"
        )
    table = pd.DataFrame(np.where(missing, 0.0, values.astype(np.float64)), *zones)
    if not (set(zones[0]) & set(zones[1])):
        source = assume(source, "no zone is both a row and a column; check lookup= (--lookup)")
    return as_trips(table, source)


def _attribute(item: Any, name: str) -> Any:
    given = [value for key, value in item.attrs.items() if key.upper() == name]
    value = np.ravel(given[0])[0] if given and np.size(given[0]) == 1 else None
    try:
        return None if value is None else float(value)
    except (TypeError, ValueError):
        return None


def _is_missing(values: np.ndarray, code: float | None) -> np.ndarray:
    if code is None or code == 0:
        return np.zeros(values.shape, np.bool_)
    if np.isnan(code):
        return np.isnan(values)
    # The code may have more digits than the matrix can hold.
    return values == (values.dtype.type(code) if values.dtype.kind == "f" else code)


def _zones(
    lookups: dict[str, Any], chosen: str | None, shape: tuple[int, int], axis: int, path: FilePath
) -> pd.Index:
    """The labels of the rows (0) or of the columns (1). A lookup's DIM may bind it to one."""
    side = "rows" if axis == 0 else "columns"
    if not lookups:
        if shape[0] != shape[1]:
            raise InputError(f"a matrix of shape {shape} needs lookups for its zones", path)
        return pd.RangeIndex(1, shape[axis] + 1)
    fitting = {
        name: listed
        for name, listed in lookups.items()
        if listed.size == shape[axis] and _attribute(listed, "DIM") in (None, axis)
    }
    if chosen in fitting:
        fitting = {chosen: fitting[chosen]}
    elif chosen is not None and shape[0] == shape[1] and _attribute(lookups[chosen], "DIM") is None:
        fitting = {}
    if not fitting:
        raise InputError(f"no lookup has one entry for each of the {shape[axis]:,} {side}", path)
    listed = _choose(fitting, None, "lookup", path)
    if listed.dtype.kind in "SO":
        return labels(cells.ids(listed.asstr("utf-8")[:].ravel()))
    numbers = listed[:].ravel()
    if (numbers % 1 != 0).any():
        raise InputError(f"the lookup of the {side} holds fractions, and so no zones", path)
    return labels(numbers.astype(np.int64))


def _choose(group: dict[str, Any], name: str | None, what: str, path: FilePath) -> Any:
    names = list(group)
    if name in names or (name is None and len(names) == 1):
        return group[name or names[0]]
    fault = (
        f"choose a {what} with {what}= (--{what})"
        if name is None
        else f"there is no {what} {name!r}"
    )
    raise InputError(f"{fault}; the file has {some(names, len(names), 30) or 'none'}", path)


def write_omx(named: dict[str, pd.DataFrame], zones: pd.Index, path: Path) -> None:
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
