"""The cells of an Excel workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from typing import Any

from tapmodels.formats.extras import optional
from tapmodels.formats.tabular import cells
from tapmodels.formats.tabular.spreadsheet import Grid
from tapmodels.formats.text import MAX_BYTES, FilePath
from tapmodels.model.errors import InputError

Rows = list[tuple[Any, ...]]

_UNCALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')


def sheets(content: bytes, path: FilePath, only: str | None) -> dict[str, Rows]:
    """Values by sheet. A formula that was never calculated stays text, not blank."""
    openpyxl = optional("openpyxl", "Excel files")

    def read(data_only: bool) -> tuple[dict[str, Rows], list[str]]:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
            chosen = [page for page in book.worksheets if only in (None, page.title)]
            for page in chosen:
                page.reset_dimensions()
            return {p.title: list(p.iter_rows(values_only=True)) for p in chosen}, book.sheetnames

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES >> 30} GiB")
            pages = (name for name in archive.namelist() if "worksheets/" in name)
            uncalculated = any(_UNCALCULATED.search(archive.read(name)) for name in pages)
        found, names = read(data_only=True)
        if uncalculated:
            for name, formulas in read(data_only=False)[0].items():
                found[name] = _with_formulas(found[name], formulas)
    except Exception as error:  # a damaged workbook can fail anywhere in the library
        raise InputError(f"cannot read this as an Excel workbook: {error}", path) from None
    if not found:
        raise InputError(f"there is no sheet {only!r}; there are {names}", path)
    return found


def _with_formulas(values: Rows, formulas: Rows) -> Rows:
    """The values, with a cell's formula wherever it has no value."""
    return [
        tuple(formula if value is None else value for value, formula in zip(*rows, strict=True))
        for rows in zip(values, formulas, strict=True)
    ]


def grid(rows: Rows) -> Grid:
    """Without blank rows, or blank columns on the left."""
    width = max(map(len, rows), default=0)
    spelt = (
        (line, [*map(cells.spelt, row), *[""] * (width - len(row))])
        for line, row in enumerate(rows, 1)
    )
    kept = [(line, row) for line, row in spelt if "".join(row).strip()]
    margin = next((k for k in range(width) if any(row[k] for _, row in kept)), 0)
    return Grid(((line, row[margin:]) for line, row in kept), ".")
