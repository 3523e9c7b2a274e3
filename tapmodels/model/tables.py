"""What networks and demand share: a checked table whose rows can be named in a message."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tapmodels.model.arrays import Flags, Floats, Ints
from tapmodels.model.errors import InputError, some


class Source(NamedTuple):
    """The file that a table came from, and the line of each row if that is known."""

    file: str
    lines: Ints | None = None
    names: Mapping[str, Any] = {}  # the file's name for each of our columns, or one for each row
    guesses: tuple[str, ...] = ()  # made in reading it, and warned of
    notes: tuple[str, ...] = ()  # other assumptions, which are usual for such a file
    columns_count: bool = True  # whether the tool that wrote it uses a toll or preload unasked
    zones: Mapping[Hashable, Hashable] = {}  # for a network: the node of each zone that it declares
    may_be_zones: bool = False  # for trips: whether their ends may be zones and not nodes
    weights: Mapping[str, float] = {}  # for trips: what they pay for a unit of some link columns

    def take(self, rows: Ints) -> Source:
        names = {k: v if isinstance(v, str) else v[rows] for k, v in self.names.items()}
        return self._replace(lines=None if self.lines is None else self.lines[rows], names=names)


class Table:
    """A private copy of a user's table. Each row runs from one node to another."""

    def __init__(
        self, data: Any, noun: str, required: Sequence[str], source: Source | None = None
    ) -> None:
        """`noun` is what a row is called. The first two `required` columns hold node ids."""
        self.noun = noun
        self.ends = (required[0], required[1])
        self.source = source
        self.frame = as_frame(data, f"{noun}s")
        self._numbers: dict[str, Floats] = {}  # pandas is slow beside a warm solve
        for name in required:
            self.column(name)
        for name in self.ends:
            self.refuse(self.frame[name].isna().to_numpy(), f"{self.their_name(name)} is missing")

    def __len__(self) -> int:
        return len(self.frame)

    def column(self, name: str) -> pd.Series:
        if name in self.frame.columns:
            return self.frame[name]
        known = [str(column) for column in self.frame.columns]
        close = get_close_matches(name, known, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(
            f"the {self.noun}s have no column {name!r}.{hint} "
            f"Their columns are: {some(known, len(known), 30)}",
            self.source and self.source.file,
        )

    def numbers(self, name: str) -> Floats:
        """A column as floats. Blanks become NaN, and other text is refused."""
        if name not in self._numbers:
            self._numbers[name] = self._as_numbers(name)
        return self._numbers[name].copy()

    def _as_numbers(self, name: str) -> Floats:
        column = self.column(name)
        if not pd.api.types.is_numeric_dtype(column):
            parsed = pd.to_numeric(column.astype(object), errors="coerce")
            text = (parsed.isna() & column.notna()).to_numpy()
            if text.any():
                cell = column[text].iloc[0]
                theirs = self.their_name(name, int(text.argmax()))
                in_doubt = re.fullmatch(r"[-+\d]*[.,][\d.,]+", str(cell)) and self.source
                hint = "; say which the decimal mark is, with decimal=" if in_doubt else ""
                self.refuse(text, f"{theirs} is not a number ({cell!r}{hint})")
            column = parsed
        return column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)

    def their_name(self, name: str, row: int = 0) -> str:
        """The column of the user's file from which a row's value came."""
        theirs = self.source.names.get(name, name) if self.source else name
        return (theirs if isinstance(theirs, str) else str(theirs[row])).strip()

    def label(self, row: int) -> str:
        """A row as a user would name it: '4 -> 9'."""
        return " -> ".join(str(self.frame[end].iloc[row]) for end in dict.fromkeys(self.ends))

    def describe(self, rows: Ints) -> str:
        """Name some rows, each with its line where the table came from a file."""
        lines = self.source.lines if self.source else None
        names = (
            self.label(row) if lines is None else f"{self.label(row)} (line {lines[row]})"
            for row in rows
        )
        return f"{self.noun}{'s' if len(rows) > 1 else ''} {some(names, len(rows))}"

    def error(self, cause: str, row: int) -> InputError:
        """An error that points at the file and line of `row`."""
        if self.source is None:
            return InputError(cause)
        file, lines = self.source.file, self.source.lines
        return InputError(cause, file, None if lines is None else int(lines[row]))

    def refuse(self, bad: Flags, cause: str) -> None:
        """Raise an error that names the rows marked `bad`, if there are any."""
        rows = np.flatnonzero(bad)
        if rows.size:
            raise self.error(f"{cause} on {self.describe(rows)}", rows[0])


def as_frame(data: Any, what: str) -> pd.DataFrame:
    """A deep copy of anything that pandas takes as a table."""
    try:
        frame = pd.DataFrame(data).copy()
    except (TypeError, ValueError) as error:
        raise InputError(f"the {what} must be a table, such as a DataFrame: {error}") from None
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"the {what} have two columns named {repeated!r}")
    return frame


def labels(values: Any) -> pd.Index:
    """Node ids as a flat index. Tuples stay whole, and 1 and 1.0 are one id."""
    if isinstance(values, pd.Series | pd.Index | np.ndarray):
        return pd.Index(np.asarray(values), tupleize_cols=False)
    return pd.Index(list(values), tupleize_cols=False)


def find_labels(known: pd.Index, values: Any) -> Ints:
    """The place of each value, or -1. A file cannot tell 7 from "7", so either finds the other."""
    wanted = labels(values)
    found = known.get_indexer(wanted)
    is_missing = found < 0
    if is_missing.any():
        as_text = labels(map(str, known))
        if as_text.is_unique:
            found[is_missing] = as_text.get_indexer(labels(map(str, wanted[is_missing])))
    return found


def set_aside(given: pd.DataFrame, ours: Iterable[Hashable]) -> pd.DataFrame:
    """A user's table, with input_ put before the names of the columns that we are about to add."""
    return given.rename(columns=names_aside(given.columns, ours))


def names_aside(theirs: Collection[Hashable], ours: Iterable[Hashable]) -> dict[Hashable, str]:
    """A new name for each of their columns that has the name of one of ours."""
    ours = list(ours)
    taken = {*theirs, *ours}
    names = {}
    for name in ours:
        if name in theirs:
            names[name] = f"input_{name}"
            while names[name] in taken:
                names[name] = f"input_{names[name]}"
            taken.add(names[name])
    return names
