"""Values for pairs, as they are typed in a script, in the shape of a table with a row for each."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.errors import InputError
from tapmodels.model.links.alignment import is_default
from tapmodels.model.tables import find_labels, labels

ENDS = ("origin", "destination")


def trip_table(given: Any) -> Any:
    """A mapping or a Series of pairs, or a square table, as rows. Other things stay as they are."""
    if isinstance(given, Mapping) and given and given.keys().isdisjoint(ENDS):
        if all(isinstance(row, Mapping) for row in given.values()):
            given = {(o, d): trips for o, row in given.items() for d, trips in row.items()}
        if all(isinstance(key, tuple) and len(key) == 2 for key in given):
            return _rows(list(given), list(given.values()))
    if isinstance(given, pd.Series) and given.index.nlevels == 2:
        if set(given.index.names) == set(ENDS):
            given = given.reorder_levels(list(ENDS))
        return _rows(given.index.tolist(), given.to_numpy())
    if isinstance(given, pd.DataFrame) and set(given.index.names) == set(ENDS):
        return given.reset_index()
    if isinstance(given, pd.DataFrame) and is_square(given):
        if len(given) == 3 and is_default(given.index) and is_default(given.columns):
            raise InputError(
                "three unlabelled columns may be origin, destination and trips, or three zones. "
                "Name them, or use rename_axis(index='origin', columns='destination')"
            )
        by_pair = by_pairs(given)
        return _rows(by_pair.index.tolist(), by_pair.to_numpy())
    if isinstance(given, np.ndarray) and given.ndim == 2:
        raise InputError(
            "an array does not say which nodes its rows and columns are. "
            "Give pd.DataFrame(array, index=zones, columns=zones)"
        )
    return given


def is_square(table: pd.DataFrame) -> bool:
    """Whether a table has origins down its side and destinations along its top."""
    if table.index.nlevels > 1 or table.columns.nlevels > 1 or not table.index.is_unique:
        return False
    if {table.index.name, table.columns.name} == set(ENDS):  # as a pivot table has
        return True
    is_matched = (find_labels(labels(table.index), table.columns) >= 0).all()
    return 0 < len(table) == table.shape[1] and bool(is_matched)


def by_pairs(square: pd.DataFrame) -> pd.Series:
    """A square table's cells, indexed by origin and destination."""
    if (square.index.name, square.columns.name) == ENDS[::-1]:
        square = square.T
    origins = labels(square.index)
    # Read from a file, a table has its column labels as text.
    same = find_labels(origins, square.columns)
    destinations = origins[same] if (same >= 0).all() else labels(square.columns)
    index = pd.MultiIndex.from_product([origins, destinations], names=ENDS)
    return pd.Series(square.to_numpy().ravel(), index)


def _rows(pairs: list[tuple[Any, Any]], trips: Any) -> dict[str, Any]:
    return {
        "origin": labels(pair[0] for pair in pairs),
        "destination": labels(pair[1] for pair in pairs),
        "trips": trips,
    }
