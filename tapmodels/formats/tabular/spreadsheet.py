"""Tables as people save them: any delimiter, a title above the header, the usual column names."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pandas as pd

from tapmodels.formats.tabular import cells
from tapmodels.formats.text import FilePath
from tapmodels.model.arrays import Ints
from tapmodels.model.errors import InputError, some

HEADER_WITHIN = 50  # rows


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

    def recognise(self, header: list[str], renamed: Mapping[str, str]) -> dict[str, int]:
        """The position of each of our columns that the header has."""
        spellings = [{bare(cell), bare(re.sub(r"[(\[].*", "", cell))} for cell in header]
        found: dict[str, int] = {}
        for name in {**renamed, **dict.fromkeys(self.required), **self.aliases}:
            names = (
                [renamed[name]] if name in renamed else [name, *self.aliases.get(name, "").split()]
            )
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
    return re.sub(r"[\W_]", "", name.casefold())


def grids(text: str) -> Iterator[Grid]:
    """The text under each delimiter that it could have."""
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    for delimiter in declared[1] if declared else ",;\t| ":
        if delimiter in text[:100_000] or delimiter == ",":
            yield Grid(_rows(text, delimiter), None if delimiter in ";\t" else ".")


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if "".join(row).strip() and not re.match(r"#(\s|$)", row[0]):
            yield reader.line_num, row


def table(
    candidates: Iterable[Grid],
    path: FilePath,
    schema: Schema,
    renamed: Mapping[str, str],
    decimal: str | None = None,
) -> tuple[pd.DataFrame, Ints, dict[str, str]]:
    """The first table that has the required columns, its lines, and its names for our columns.

    `renamed` maps our names to the file's, where those are not among the usual ones.
    """
    if not isinstance(renamed, Mapping) or not all(isinstance(v, str) for v in renamed.values()):
        raise InputError("columns must map our names to the file's: {'capacity': 'Cap_AM'}")
    needed = list(dict.fromkeys([*schema.required, *renamed]))
    nearest: tuple[int, int, list[str], list[str]] = (-1, 1, [], needed)
    try:
        for grid in candidates:
            for line, header in islice(grid.rows, HEADER_WITHIN):
                found = schema.recognise(header, renamed)
                missing = [name for name in needed if name not in found]
                if not missing:
                    names = {name: header[place] for name, place in found.items()}
                    return *_frame(grid, header, found, schema, path, decimal), names
                if len(found) > nearest[0]:
                    nearest = len(found), line, header, missing
    except csv.Error as error:
        raise InputError(f"cannot read this as a table: {error}", path) from None
    _, line, header, missing = nearest
    wanted = " or ".join(repr(renamed.get(name, name)) for name in missing)
    seen = some((repr(cell[:30]) for cell in header), len(header), 15) or "none"
    hint = "Name it with columns= (--column)"
    raise NoHeader(
        f"found no column for {wanted}; the header seems to be: {seen}. {hint}", path, line
    )


def _frame(
    grid: Grid,
    header: list[str],
    found: dict[str, int],
    schema: Schema,
    path: FilePath,
    decimal: str | None,
) -> tuple[pd.DataFrame, Ints]:
    ours = {place: name for name, place in found.items()}
    lines, columns = body(grid, header, path)
    is_id = [
        ours.get(k) in schema.ids or re.search(r"(\b|_)id$", h.strip().lower())
        for k, h in enumerate(header)
    ]
    if len(lines) > 1 and _has_units(columns, found[schema.required[0]]):
        lines, columns = lines[1:], [column[1:] for column in columns]
    numeric = [column for column, flag in zip(columns, is_id, strict=False) if not flag]
    decimal = decimal or decimal_mark(numeric, lines, grid.decimal, path)
    data: dict[str, np.ndarray] = {}
    for k, column in enumerate(columns):
        name = ours.get(k) or cells.text(header[k])
        if not name and not "".join(column).strip():
            continue
        if k not in ours and any(name == header[place].strip() for place in ours):
            raise InputError(f"two columns are named {name!r}", path)
        if k not in ours and (not name or name in found or name in data):
            name = f"{name or 'column'}_{k + 1}"
        data[name] = cells.ids(column) if is_id[k] else cells.values(column, decimal)
    return pd.DataFrame(data), lines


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
