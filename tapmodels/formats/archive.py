"""A zip file of one JSON document and its arrays. Nothing in it is pickled, so nothing in it runs.

In the document, an object is always `{kind: content}`: a dict, tuple, array, sparse matrix, table,
expression or parameter. An array's content is the number of its member, `NUMBER.npy`.
"""

from __future__ import annotations

import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tapmodels.formats.atomic import replacing
from tapmodels.formats.text import MAX_BYTES, FilePath, read_bytes
from tapmodels.model.algebra.expressions import Expression, apply
from tapmodels.model.algebra.functions import FUNCTIONS
from tapmodels.model.algebra.parameters import Parameter, Slot
from tapmodels.model.algebra.printing import NAMED_TOTALS, PRECEDENCE, VARIABLES
from tapmodels.model.errors import InputError
from tapmodels.model.tables import labels

FORMAT, FORMAT_VERSION = "tapmodels result", 3
_DOCUMENT = "document.json"
_MAX_UNPACKED = 8 * MAX_BYTES  # arrays pack well, so a real result may be far larger than its file
_LEAVES = (
    *VARIABLES,
    *NAMED_TOTALS,
    "number",
    "col",
    "text",
    "array",
    "weighted_flow",
    "parameter",
)


def write_archive(content: dict[str, Any], path: FilePath) -> None:
    arrays: list[np.ndarray] = []
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "content": _packed(content, arrays),
    }
    with (
        replacing(path) as (draft,),
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file,
    ):
        file.writestr(_DOCUMENT, json.dumps(document))
        for number, array in enumerate(arrays):
            with file.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read_archive(path: FilePath) -> tuple[dict[str, Any], int]:
    """The content, and the version of its format."""
    with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as file:
        if sum(member.file_size for member in file.infolist()) > _MAX_UNPACKED:
            raise InputError(f"the file unpacks to more than {_MAX_UNPACKED >> 30} GiB", path)
        document = json.loads(file.read(_DOCUMENT))
        version = document["format_version"]
        if document["format"] != FORMAT or version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"the file has format version {version}, and this tapmodels reads up to "
                f"{FORMAT_VERSION}; upgrade tapmodels",
                Path(path),
            )
        return _unpacked(document["content"], file), version


def digest(content: Any) -> str:
    """A hash of anything that an archive can hold, the same in every process."""
    arrays: list[np.ndarray] = []
    hashed = hashlib.sha256(json.dumps(_packed(content, arrays)).encode())
    for array in arrays:
        hashed.update(array.tobytes())
    return hashed.hexdigest()[:20]


def data_in(value: Any, *known_by_repr: type) -> Any:
    """The data in a value, for a digest, with None for whatever is not data."""
    if isinstance(value, Mapping):
        return [(str(key), data_in(value[key], *known_by_repr)) for key in sorted(value, key=str)]
    if isinstance(value, list | tuple):
        return [data_in(item, *known_by_repr) for item in value]
    if isinstance(value, known_by_repr):
        return repr(value)
    return value if isinstance(value, str | Real | np.ndarray | pd.DataFrame | Expression) else None


def _packed(value: Any, arrays: list[np.ndarray]) -> Any:
    def each(items: Any) -> list[Any]:
        return [_packed(item, arrays) for item in items]

    match value:
        case np.generic() if value.dtype.kind in "biuf":
            return value.item()
        case None | bool() | int() | float() | str():
            return value
        case list():
            return each(value)
        case tuple():
            return {"tuple": each(value)}
        case dict():
            return {"dict": [each(item) for item in value.items()]}
        case Expression():
            return {"expression": each((value.op, list(value.args), value.data))}
        case Slot():
            return {"parameter": each((value.name, value.value, value.links))}
        case sparse.csr_array():
            return {"sparse": each((value.data, value.indices, value.indptr, value.shape))}
        case pd.DataFrame():
            columns = [
                (name, column.to_numpy(), str(column.dtype)) for name, column in value.items()
            ]
            return {"table": each((value.index, columns))}
        case pd.Series():
            return {"series": each((value.to_numpy(), value.index, value.name))}
        case pd.Index():
            return {"index": each((value.to_numpy(), list(value.names)))}
        case np.ndarray() if value.dtype.kind == "O":
            return {"objects": each(value)}
        case np.ndarray():
            arrays.append(value)
            return {"array": len(arrays) - 1}
    return None if value is pd.NA or value is pd.NaT else str(value)


def _unpacked(value: Any, file: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_unpacked(item, file) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return np.load(io.BytesIO(file.read(f"{int(content)}.npy")), allow_pickle=False)
    parts = _unpacked(content, file)
    match kind:
        case "expression":
            return _expression(*parts)
        case "parameter":
            return Parameter(*parts).data
        case "sparse":
            matrix = sparse.csr_array(tuple(parts[:3]), parts[3])
            matrix.check_format(full_check=True)
            return matrix
        case "table":
            index, columns = parts
            return pd.DataFrame(
                {name: _column(values, dtype) for name, values, dtype in columns}
            ).set_axis(index)
        case "index":
            values, names = parts
            return (
                pd.MultiIndex.from_tuples(values, names=names)
                if len(names) > 1
                else labels(values).rename(names[0])
            )
        case "series":
            return pd.Series(parts[0], parts[1], name=parts[2])
        case "objects":
            return np.fromiter(parts, object, len(parts))
    return {"tuple": tuple, "dict": dict}[kind](parts)


def _expression(op: str, args: list[Expression], data: Any) -> Expression:
    """Operations name generated code, so each must be known."""
    if op in PRECEDENCE or op in FUNCTIONS:
        return apply(op, *args)
    if op not in _LEAVES or args:
        raise ValueError(f"unknown operation {op!r}")
    return Expression(op, (), data)


def _column(values: np.ndarray, dtype: str) -> pd.Series:
    try:
        return pd.Series(values, dtype=object if dtype == "geometry" else dtype)  # shapes are WKT
    except (TypeError, ValueError):  # a type that this pandas does not have
        return pd.Series(values)
