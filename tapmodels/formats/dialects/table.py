"""A link table on its way to a network, with the assumptions made and the origin of each value."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tapmodels.formats.gis import shapes
from tapmodels.formats.tabular.spreadsheet import bare
from tapmodels.formats.text import assume, note
from tapmodels.model.arrays import Flags, Floats, Ints
from tapmodels.model.tables import Source, Table

ENDS = ("from_node", "to_node")
USUAL_BPR = {"b": 0.15, "power": 4}  # the original values of the Bureau of Public Roads
MINUTES_A_METRE_AT_1_KPH = 0.06


@dataclass
class Links:
    frame: pd.DataFrame
    source: Source
    nodes: pd.DataFrame | None = None
    centroids: list[Hashable] = field(default_factory=list)
    crs: str | None = None

    def __len__(self) -> int:
        return len(self.frame)

    def assume(self, text: str) -> None:
        """Warn of a guess, or of something that the file's own tool would use and we do not."""
        self.source = assume(self.source, text)

    def note(self, text: str) -> None:
        """Record a reading that is the usual one for this kind of file."""
        self.source = note(self.source, text)

    def note_or_assume(self, text: str, *, is_guess: bool) -> None:
        """Warn of a reading if it is a guess, and else only record it."""
        if is_guess:
            self.assume(text)
        else:
            self.note(text)

    def checked(self) -> Table:
        return Table(self.frame, "link", ENDS, self.source)

    def header(self, name: str) -> str:
        """The file's name for one of our columns."""
        theirs = self.source.names.get(name, name)
        return theirs if isinstance(theirs, str) else name

    def find(self, pattern: str) -> list[str]:
        """The columns whose names, without case and punctuation, match."""
        return [name for name in self.frame if re.fullmatch(pattern, bare(str(name)))]

    def numbers(self, name: str | None) -> Floats:
        """A column, with NaN where it has no number. That is a fault only if the value is used."""
        if name not in self.frame:
            return np.full(len(self), np.nan)
        values = pd.to_numeric(self.frame[name].astype(object), errors="coerce")
        return values.to_numpy(np.float64, na_value=np.nan, copy=True)

    def numbers_like(self, pattern: str) -> Floats:
        """The numbers of the first column that `find` gives; all NaN if there is none."""
        names = self.find(pattern)
        return self.numbers(names[0] if names else None)

    def words(self, name: str) -> pd.Series:
        """A column as text in lower case, with "" for a blank."""
        given = self.frame.get(name, pd.Series(np.nan, self.frame.index)).astype(object)
        spelt = given.map(str, na_action="ignore").astype(object).where(given.notna(), "")
        return spelt.map(lambda word: word.strip().lower().removesuffix(".0"))

    def is_blank(self, name: str) -> Flags:
        return (self.words(name) == "").to_numpy()

    def filled(self, name: str, default: float, needed: Flags | bool = True) -> Floats:
        """A column with a default for its blanks. Where others have a value, that is a guess."""
        blank = self.is_blank(name)
        if count := int((blank & needed).sum()):
            text = f"{self.header(name)} is taken as {default:g} on the {count:,} links without it"
            self.note_or_assume(text, is_guess=not blank.all())
        return np.where(blank, default, self.numbers(name))

    def put(self, name: str, values: np.ndarray, blamed: np.ndarray | str) -> None:
        """Set a column that we worked out, with the file's column to blame for each bad value."""
        self.frame[name] = values
        self.source = self.source._replace(names={**self.source.names, name: blamed})

    def first_bad(self, *names: str) -> np.ndarray:
        """For each link, the first of these columns that is not a positive number."""
        blamed = np.full(len(self), self.header(names[0]), dtype=object)
        for name in reversed(names):
            blamed[~(self.numbers(name) > 0)] = self.header(name)
        return blamed

    def take(self, rows: Ints) -> None:
        self.frame = self.frame.iloc[rows].reset_index(drop=True)
        self.source = self.source.take(rows)

    def add(self, rows: pd.DataFrame) -> None:
        """Add links that are in no file."""
        self.source = self.source.take(np.append(np.arange(len(self)), [0] * len(rows)))
        self.frame = pd.concat([self.frame, rows], ignore_index=True)

    def orient(self, forwards: Flags, backwards: Flags) -> Flags:
        """Make a link of each direction that is open. Returns which run against their row.

        The second direction of a two-way road goes at the end, so that the file's order is kept.
        """
        if forwards.all() and not backwards.any():
            return backwards
        first, second = np.flatnonzero(forwards | backwards), np.flatnonzero(forwards & backwards)
        is_turned = np.append(~forwards[first], np.ones(len(second), np.bool_))
        self.take(np.append(first, second))
        tail, head = (self.frame[end].copy() for end in ENDS)
        if tail.dtype != head.dtype:
            tail, head = tail.astype(object), head.astype(object)
        self.frame["from_node"] = tail.where(~is_turned, head)
        self.frame["to_node"] = head.where(~is_turned, tail)
        if "geometry" in self.frame and self.frame["geometry"].notna().any():
            drawn = self.frame["geometry"].copy()
            drawn[is_turned] = shapes.turned(drawn[is_turned])
            self.frame["geometry"] = drawn
        return is_turned
