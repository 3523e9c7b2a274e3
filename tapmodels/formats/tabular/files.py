"""A file of unknown format: what it is, and its content as text or as cells."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib import import_module
from typing import Any

import pandas as pd

from tapmodels.formats import tntp
from tapmodels.formats.tabular import spreadsheet
from tapmodels.formats.tabular.spreadsheet import Grid, NoHeader, Schema
from tapmodels.formats.text import MAX_BYTES, FilePath, decode, read_bytes
from tapmodels.model.errors import InputError, some
from tapmodels.model.tables import Source


class File:
    def __init__(
        self, path: FilePath, sheet: str | None = None, decimal: str | None = None
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
        self.path, self._sheet, self.decimal = path, sheet, decimal
        self._content = read_bytes(path)
        self.is_workbook = self._content.startswith(b"PK\x03\x04")
        self.is_hdf5 = self._content.startswith(b"\x89HDF")
        self.header: dict[str, str] = {}  # from our names to the file's, for the last table read
        if self._content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old .xls workbook; save it as .xlsx or CSV", path)

    @cached_property
    def text(self) -> str:
        return decode(self._content, self.path)

    def is_tntp(self, expected: str, *, untagged: bool = False) -> bool:
        """Whether this is TNTP of that kind, by its tags or, if `untagged`, by its looks."""
        if self.is_workbook or not (untagged or tntp.is_tagged(self.text)):
            return False
        found = tntp.kind(self.text)
        if found not in (None, expected) and {found, expected} != {"nodes", "flows"}:
            if untagged:
                return False
            raise InputError(
                f"expected a {expected} file, but this looks like a {found} file", self.path
            )
        return found is not None

    def grids(self) -> Iterator[Grid]:
        if not self.is_workbook:
            return spreadsheet.grids(self.text)
        return (_sheet_grid(rows) for rows in self._sheets.values())

    def table(
        self, schema: Schema, renamed: Mapping[str, str] | None = None
    ) -> tuple[pd.DataFrame, Source]:
        grids = self.grids()
        frame, lines, self.header = spreadsheet.table(
            grids, self.path, schema, renamed or {}, self.decimal
        )
        if self.is_workbook:
            try:
                spreadsheet.table(grids, self.path, schema, renamed or {})
            except NoHeader:
                return frame, Source(str(self.path), lines)
            names = some(self._sheets, len(self._sheets), 20)
            raise InputError(
                f"several sheets fit; choose with sheet= (--sheet) from {names}", self.path
            )
        return frame, Source(str(self.path), lines)

    @cached_property
    def _sheets(self) -> dict[str, list[tuple[Any, ...]]]:
        openpyxl = optional("openpyxl", "Excel files")
        try:
            with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES >> 30} GiB")
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions
                book = openpyxl.load_workbook(
                    io.BytesIO(self._content), read_only=True, data_only=True
                )
                chosen = [page for page in book.worksheets if self._sheet in (None, page.title)]
                for page in chosen:
                    page.reset_dimensions()
                sheets = {page.title: list(page.iter_rows(values_only=True)) for page in chosen}
        except Exception as error:  # a damaged workbook can fail anywhere in the library
            raise InputError(f"cannot read this as an Excel workbook: {error}", self.path) from None
        if not sheets:
            raise InputError(
                f"there is no sheet {self._sheet!r}; there are {book.sheetnames}", self.path
            )
        return sheets


def _sheet_grid(rows: list[tuple[Any, ...]]) -> Grid:
    width = max(map(len, rows), default=0)
    cells = (
        (line, ["" if value is None else str(value) for value in row] + [""] * (width - len(row)))
        for line, row in enumerate(rows, 1)
    )
    return Grid(((line, row) for line, row in cells if "".join(row).strip()), ".")


def optional(module: str, purpose: str) -> Any:
    """A library from one of the extras."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} need the package {module}: pip install {module}") from None
