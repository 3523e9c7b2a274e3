"""A table that is already in memory, read in the same way as one in a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from tapmodels.formats.tabular import cells, spreadsheet
from tapmodels.formats.tabular.spreadsheet import Grid, NoHeader, Schema
from tapmodels.model.errors import InputError
from tapmodels.model.tables import Source, set_aside


@dataclass(frozen=True)
class Layer:
    """A DataFrame, a map layer or a graph's edges, with any nodes and coordinate system it has."""

    frame: pd.DataFrame
    path: str
    crs: str | None = None
    nodes: Layer | None = None

    def header(self, schema: Schema, renamed: Mapping[str, str] | None = None) -> list[str]:
        return self._found(schema, renamed).header

    def table(
        self, schema: Schema, renamed: Mapping[str, str] | None = None
    ) -> tuple[pd.DataFrame, Source]:
        found = self._found(schema, renamed)
        ours = {self.frame.columns[place]: name for name, place in found.places.items()}
        others = set_aside(self.frame.drop(columns=list(ours)), ours.values())
        other_names = iter(others.columns)
        names = [ours[name] if name in ours else next(other_names) for name in self.frame.columns]
        frame = self.frame.set_axis(names, axis="columns").copy()
        for name in set(schema.ids) & set(names):
            frame[name] = _ids(frame[name])
        return frame, Source(self.path, names=found.names)

    def _found(self, schema: Schema, renamed: Mapping[str, str] | None) -> spreadsheet.Found:
        header = Grid(iter([(0, list(map(str, self.frame.columns)))]), ".")
        try:
            return spreadsheet.find_header([header], self.path, schema, renamed or {})
        except InputError as error:
            raise type(error)(error.cause, self.path) from None  # there is no line to name


def _ids(column: pd.Series) -> pd.Series:
    """A GIS often holds ids as real numbers or as text. They must equal those of the trips."""
    if column.dtype == np.int32:
        return column.astype(np.int64)
    if not all(isinstance(value, str | float) for value in column.dropna()):
        return column
    spelt = ["" if pd.isna(value) else str(value) for value in column]
    return pd.Series(cells.ids(spelt), column.index)


class Page(Protocol):
    """A file or a layer, in which a table can be looked for."""

    def table(
        self, schema: Schema, renamed: Mapping[str, str] | None = None
    ) -> tuple[pd.DataFrame, Source]: ...


def table_by_either(
    page: Page, usual: Schema, other: Schema, renamed: Mapping[str, str] | None = None
) -> tuple[pd.DataFrame, Source]:
    """If the header suits neither schema, the error is that of the usual one."""
    try:
        return page.table(usual, renamed)
    except NoHeader as error:
        try:
            return page.table(other, renamed)
        except NoHeader:
            raise error from None
