"""Tables as people save them: any delimiter, a title above the header, the usual column names."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tapmodels.formats.tabular import cells
from tapmodels.formats.text import FilePath
from tapmodels.model.arrays import Ints
from tapmodels.model.errors import InputError, some
from tapmodels.model.tables import Source

HEADER_WITHIN = 50  # the rows that are searched for a header, since a title may come first
_HEAD = 100_000  # characters that are enough to see which delimiters a file has


class NoHeader(InputError):
    """No row names the columns that are needed."""


@dataclass(frozen=True)
class Grid:
    """One way to see a file as cells. `decimal` is the mark to assume where nothing shows it."""

    rows: Iterator[tuple[int, list[str]]]  # with their line numbers
    decimal: str | None


@dataclass(frozen=True)
class Schema:
    """Our names for a table's columns, each with its other names, the likeliest first."""

    required: tuple[str, ...]
    ids: tuple[str, ...]
    aliases: dict[str, str]
    rare: dict[str, str] = field(default_factory=dict)  # names that are usual in other tables

    def _spellings(self, name: str) -> list[str]:
        """A lone letter comes last: beside origin and destination, a and b are coefficients."""
        names = [*self.aliases.get(name, "").split(), *self.rare.get(name, "").split()]
        return [name, *sorted(names, key=lambda other: len(other) == 1 and name in self.rare)]

    def recognise(self, header: list[str], renamed: Mapping[str, str]) -> dict[str, int]:
        """The position of each of our columns that the header has."""
        spellings = [{bare(cell), bare(re.sub(r"[(\[].*", "", cell))} for cell in header]
        found: dict[str, int] = {}
        for name in {**renamed, **dict.fromkeys(self.required), **self.aliases}:
            names = [renamed[name]] if name in renamed else self._spellings(name)
            free = [k for k in range(len(header)) if k not in found.values()]
            for spelling in names:
                exact = [k for k in free if header[k].strip() == spelling]
                loose = [k for k in free if bare(spelling) in spellings[k]]
                plain = [k for k in loose if bare(spelling) == bare(header[k])]
                if places := exact or plain or loose:
                    if len({header[k].strip() for k in places}) == 1:  # else only the user can say
                        found[name] = places[0]
                    break
        # A lone letter is a node only beside another: in "from, B" the B is BPR's.
        ends = [name for name in self.required[:2] if name in found and name not in renamed]
        letters = [name for name in ends if len(bare(header[found[name]])) == 1]
        if len(ends) == 2 and len(letters) == 1 and "to_node" in ends:
            del found[letters[0]]
        return found


def bare(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def grids(text: str) -> Iterator[Grid]:
    """The text under each delimiter that it could have."""
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    for delimiter in declared[1] if declared else ",;\t| ":
        if delimiter in text[:_HEAD] or delimiter == ",":
            yield Grid(_rows(text, delimiter), None if delimiter in ";\t" else ".")


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if "".join(row).strip() and not re.match(r"#(\s|$)", row[0]):
            yield reader.line_num, row


class Found(NamedTuple):
    """A header, the rows below it, and the place of each of our columns."""

    grid: Grid
    header: list[str]
    places: dict[str, int]

    @property
    def names(self) -> dict[str, str]:
        return {name: self.header[place] for name, place in self.places.items()}


def find_header(
    candidates: Iterable[Grid], path: FilePath, schema: Schema, renamed: Mapping[str, str]
) -> Found:
    """The first row that names the required columns.

    `renamed` maps our names to the file's, where those are not among the usual ones.
    """
    if not isinstance(renamed, Mapping) or not all(isinstance(v, str) for v in renamed.values()):
        raise InputError("columns must map our names to the file's: {'capacity': 'Cap_AM'}")
    needed = list(dict.fromkeys([*schema.required, *renamed]))
    # For the message, the row that is most like a header: its line, cells and missing columns.
    nearest: tuple[int, list[str], list[str]] = (1, [], needed)
    best_score = (-1, False)
    try:
        for grid in candidates:
            for line, header in islice(grid.rows, HEADER_WITHIN):
                places = schema.recognise(header, renamed)
                missing = [name for name in needed if name not in places]
                if not missing:
                    return Found(grid, header, places)
                score = (len(places), len(header) > 1)
                if score > best_score:
                    best_score = score
                    nearest = (line, header, missing)
    except csv.Error as error:
        raise InputError(f"cannot read this as a table: {error}", path) from None
    line, header, missing = nearest
    if len(header) > 1 and all(cells.decimal_marks(cell) for cell in header):
        cause = f"the header is missing: add a first line that names {', '.join(needed)}"
        raise NoHeader(cause, path, line)
    wanted = " or ".join(repr(renamed.get(name, name)) for name in missing)
    seen = some((repr(cell[:30]) for cell in header), len(header), 15) or "none"
    hint = "Name it with columns= (--column)"
    raise NoHeader(
        f"found no column for {wanted}; the header seems to be: {seen}. {hint}", path, line
    )


def table(
    found: Found, schema: Schema, path: FilePath, decimal: str | None = None
) -> tuple[pd.DataFrame, Source]:
    """The rows below a header, with our names for the columns that we know."""
    grid, header, places = found
    ours = {place: name for name, place in places.items()}
    try:
        lines, columns = body(grid, header, path)
    except csv.Error as error:
        raise InputError(f"cannot read this as a table: {error}", path) from None
    is_id = [
        ours.get(k) in schema.ids or re.search(r"(\b|_)id$", h.strip().lower())
        for k, h in enumerate(header)
    ]
    keys = [places[name] for name in schema.required if name in schema.ids]
    names = dict(found.names)
    if len(lines) > 1 and _has_units(columns, places[schema.required[0]]):
        if "capacity" in places and (unit := columns[places["capacity"]][0].strip()):
            names["capacity"] += f" ({unit})"  # it may be by the lane
        lines, columns = lines[1:], [column[1:] for column in columns]
    if (totals := _rows_of_totals(columns, keys)) and len(totals) < len(lines):
        lines = np.delete(lines, totals)
        columns = [tuple(np.delete(np.array(column, object), totals)) for column in columns]
    marks = _marks(columns, is_id, ours, lines, decimal, grid.decimal, path)
    data: dict[str, np.ndarray] = {}
    for k, column in enumerate(columns):
        name = ours.get(k) or cells.text(header[k])
        if not name and not "".join(column).strip():
            continue
        if k not in ours and any(name == header[place].strip() for place in ours):
            raise InputError(f"two columns are named {name!r}", path)
        if k not in ours and (not name or name in places or name in data):
            name = f"{name or 'column'}_{k + 1}"
        data[name] = cells.ids(column) if is_id[k] else cells.values(column, marks[k])
    return pd.DataFrame(data), Source(str(path), lines, names)


def _marks(
    columns: list[tuple[str, ...]],
    is_id: list[Any],
    ours: dict[int, str],
    lines: Ints,
    given: str | None,
    usual: str | None,
    path: FilePath,
) -> list[str | None]:
    """Each column's decimal mark. Doubt that only unknown columns raise matters only to them."""
    numeric = [k for k in range(len(columns)) if not is_id[k]]
    try:
        mark = given or decimal_mark([columns[k] for k in numeric], lines, usual, path)
        return [mark] * len(columns)
    except InputError:
        known = [columns[k] for k in numeric if k in ours]
        if any(cells.is_ambiguous(cell) for column in known for cell in column):
            raise
        mark = decimal_mark(known, lines, usual, path)
        return [mark if k in ours else None for k in range(len(columns))]


def _rows_of_totals(columns: list[tuple[str, ...]], keys: list[int]) -> list[int]:
    """Rows that say Total where an id should be, unless ids are words and that may be one."""
    words = [{cell for cell in set(columns[key]) if cells.is_total(cell)} for key in keys]
    if not any(words):
        return _labelled_elsewhere(columns, keys)
    are_numbers = all(
        cells.decimal_marks(cell) or cell in totals or not cell.strip()
        for key, totals in zip(keys, words, strict=True)
        for cell in set(columns[key])
    )
    found = []
    for row, ids in enumerate(zip(*(columns[key] for key in keys), strict=True)):
        named = [cell in totals for cell, totals in zip(ids, words, strict=True)]
        blank = [not cell.strip() for cell in ids]
        if any(named) and (are_numbers or (len(ids) > 1 and all(map(max, named, blank)))):
            found.append(row)
    return found + _labelled_elsewhere(columns, keys)


def _labelled_elsewhere(columns: list[tuple[str, ...]], keys: list[int]) -> list[int]:
    """A last row that says Total in some other column, with no ids or with their sums."""
    last = [column[-1] for column in columns]
    has_no_ids = all(not last[key].strip() or _ends_in_its_sum(columns[key]) for key in keys)
    if has_no_ids and any(map(cells.is_total, last)):
        return [len(columns[0]) - 1]
    return []


def _ends_in_its_sum(column: tuple[str, ...]) -> bool:
    if len(column) < 3 or not all(cell.strip().isdecimal() for cell in column):
        return False
    return sum(map(int, column[:-1])) == int(column[-1])


def _has_units(columns: list[tuple[str, ...]], key: int) -> bool:
    """Whether the first row has no number, nor an id like those below it in the column `key`."""
    if any(column[0].strip() and cells.decimal_marks(column[0]) for column in columns):
        return False
    first, *ids = columns[key]
    numbered = len(columns) > 2 and all(cell.strip().isdigit() for cell in ids)
    return numbered or re.fullmatch(r"[-\s()\[\]]*", first) is not None


def body(grid: Grid, header: list[str], path: FilePath) -> tuple[Ints, list[tuple[str, ...]]]:
    """The lines of the rows below a header, and their cells by column."""
    width = len(header)
    named = max(k + 1 for k, cell in enumerate(header) if cell.strip())
    lines, rows = [], []
    for line, row in grid.rows:
        if len(row) != width:
            if len(row) < named or "".join(row[width:]).strip():
                hint = (
                    "the file may be cut off"
                    if len(row) < width
                    else "is a decimal comma unquoted?"
                )
                raise InputError(f"found {len(row)} fields under {width} names; {hint}", path, line)
            row = (row + [""] * width)[:width]
        if row != header:
            lines.append(line)
            rows.append(row)
    if not rows:
        raise InputError("the table has a header but no rows", path)
    return np.array(lines), list(zip(*rows, strict=True))


def decimal_mark(
    columns: list[tuple[str, ...]], lines: Ints, usual: str | None, path: FilePath
) -> str:
    """The mark that the numbers show. If only those like 1,234 have one, that may be ambiguous."""
    if usual == "." and not any("," in "".join(column) for column in columns):
        return "."
    distinct = {cell for cell in chain(*columns) if "," in cell or "." in cell}
    shown = {marks for marks in map(cells.decimal_marks, distinct) if len(marks) == 1}
    if usual == "." and "." in shown:
        return "."  # a cell with a comma then stays text, and is refused if it is used
    if usual == "." and shown and any("." in c and cells.is_ambiguous(c) for c in distinct):
        shown.add(".")
    if len(shown) == 1:
        return shown.pop()
    doubtful = (
        (line, cell)
        for line, *row in zip(lines, *columns, strict=True)
        for cell in row
        if cell in distinct
        and (cells.decimal_marks(cell) == "," if shown else cells.is_ambiguous(cell))
    )
    for line, cell in islice(doubtful, 1):
        fault = "has a decimal comma, but others have a point" if shown else "can be read two ways"
        raise InputError(
            f"the number {cell.strip()} {fault}. Say which the decimal mark is, with "
            "decimal='.' or ',' (--decimal)",
            path,
            int(line),
        )
    return "."
