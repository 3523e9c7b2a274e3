"""A file of unknown format: what it is, and its content as text, as cells or as a table."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TypeVar

import pandas as pd

from tapmodels.formats import packed, tntp
from tapmodels.formats.tabular import spreadsheet, workbook
from tapmodels.formats.tabular.spreadsheet import Grid, NoHeader, Schema
from tapmodels.formats.text import FilePath, decode, read_bytes
from tapmodels.model.errors import InputError, some
from tapmodels.model.tables import Source

_Content = TypeVar("_Content")

# How the files of one data set are usually named, for choosing among the members of a zip.
_USUAL_NAMES = {
    "network": r"net|link|edge|road",
    "trips": r"trip|demand|matrix|(\b|_)od(\b|_)|\.omx",
    "nodes": r"node|coord",
    "flows": r"flow|volume|\.lst",
}
_NOT_DATA = re.compile(r"readme|licen[cs]e|\.(md|pdf|dbf|shx|prj|cpg|qix|sb[nx]|xml)$", re.I)


class File:
    def __init__(
        self, path: FilePath, sheet: str | None = None, decimal: str | None = None
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
        self.path, self.sheet, self.decimal = path, sheet, decimal
        self.content = read_bytes(path)
        self.is_workbook = self.content.startswith(packed.ZIP)
        self.is_hdf5 = self.content.startswith(b"\x89HDF")
        self._is_strict = False  # whether a column must have one of its usual names
        if self.content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old .xls workbook; save it as .xlsx or CSV", path)

    @cached_property
    def text(self) -> str:
        return decode(self.content, self.path)

    def is_tntp(self, expected: str, *, untagged: bool = False) -> bool:
        """Whether this is TNTP of that kind, by its tags or, if `untagged`, by its looks."""
        if self.is_workbook or not (untagged or tntp.is_tagged(self.text)):
            return False
        if untagged and not tntp.is_tagged(self.text) and not tntp.suits(self.text, expected):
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

    def header(self, schema: Schema, renamed: Mapping[str, str] | None = None) -> list[str]:
        """The file's own names for the columns of the table that suits `schema`."""
        return self.from_one_sheet(lambda page: page.find_header(schema, renamed).header)

    def table(
        self, schema: Schema, renamed: Mapping[str, str] | None = None
    ) -> tuple[pd.DataFrame, Source]:
        return self.from_one_sheet(
            lambda page: spreadsheet.table(
                page.find_header(schema, renamed), schema, self.path, self.decimal
            )
        )

    def find_header(self, schema: Schema, renamed: Mapping[str, str] | None) -> spreadsheet.Found:
        schema = replace(schema, rare={}) if self._is_strict else schema
        return spreadsheet.find_header(self.grids(), self.path, schema, renamed or {})

    def narrow_to(self, sheet: str, *, is_strict: bool) -> None:
        self._sheets = {sheet: self._sheets[sheet]}
        self._is_strict = is_strict

    def from_one_sheet(self, read: Callable[[File], _Content]) -> _Content:
        """What `read` makes of the file; in a workbook, of the one sheet whose header suits it."""
        if not self.is_workbook or len(self._sheets) == 1:
            return read(self)
        found, misses = {}, []
        for is_strict in (True, False):  # a sheet of trips would do for links, if no other does
            for name in self._sheets:
                page = copy(self)
                page.narrow_to(name, is_strict=is_strict)
                try:
                    found[name] = read(page)
                except NoHeader as miss:
                    misses.append(miss)
            if len(found) == 1:
                return found.popitem()[1]
            if found:
                cause = "several sheets fit; choose with sheet= (--sheet, or --matrix for trips)"
                raise InputError(f"{cause} from {some(found, len(found), 20)}", self.path)
        raise misses[0]

    @cached_property
    def _sheets(self) -> dict[str, workbook.Rows]:
        return workbook.sheets(self.content, self.path, self.sheet)


def member(folder: Path, name: str) -> Path | None:
    """The file of this name in a folder or a zip, in any letter case, and packed or not."""
    files = {path.name.lower(): path for path in packed.files_in(folder)}
    return next(filter(None, (files.get(name + ending) for ending in ("", ".gz", ".zip"))), None)


def file_for(kind: str, path: FilePath) -> FilePath:
    """`path` itself or, if it is a zip of several files, the one whose name suggests this kind."""
    if not isinstance(path, str | PathLike) or not Path(path).is_file():
        return path
    members = packed.files_in(Path(path))
    if len(members) < 2 or any(each.name == "[Content_Types].xml" for each in members):
        return path
    data = [each for each in members if not _NOT_DATA.search(each.name)]
    others = "|".join(pattern for name, pattern in _USUAL_NAMES.items() if name != kind)
    named = [each for each in data if re.search(_USUAL_NAMES[kind], each.name, re.I)]
    only_so = [each for each in named if not re.search(others, each.name, re.I)]
    return next((found[0] for found in (data, named, only_so) if len(found) == 1), path)
