"""A file of unknown format: what it is, and its content as text or as cells."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from functools import cached_property
from typing import TypeVar

import pandas as pd

from tapmodels.formats import tntp
from tapmodels.formats.tabular import spreadsheet, workbook
from tapmodels.formats.tabular.spreadsheet import Grid, NoHeader, Schema
from tapmodels.formats.text import FilePath, decode, read_bytes
from tapmodels.model.errors import InputError, some
from tapmodels.model.tables import Source

_Content = TypeVar("_Content")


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
        return (workbook.grid(rows) for rows in self._sheets.values())

    def table(
        self, schema: Schema, renamed: Mapping[str, str] | None = None
    ) -> tuple[pd.DataFrame, Source]:
        frame, lines, self.header = self.from_one_sheet(
            lambda page: spreadsheet.table(
                page.grids(), self.path, schema, renamed or {}, self.decimal
            )
        )
        return frame, Source(str(self.path), lines)

    def from_one_sheet(self, read: Callable[[File], _Content]) -> _Content:
        """What `read` makes of the file; in a workbook, of the one sheet whose header suits it."""
        if not self.is_workbook or len(self._sheets) == 1:
            return read(self)
        found, misses = {}, []
        for name, rows in self._sheets.items():
            page = copy(self)
            page._sheets = {name: rows}
            try:
                found[name] = read(page)
            except NoHeader as miss:
                misses.append(miss)
        if len(found) > 1:
            cause = "several sheets fit; choose with sheet= (--sheet, or --matrix for trips) from "
            raise InputError(cause + some(found, len(found), 20), self.path)
        if not found:
            raise misses[0]
        return found.popitem()[1]

    @cached_property
    def _sheets(self) -> dict[str, workbook.Rows]:
        return workbook.sheets(self._content, self.path, self._sheet)
