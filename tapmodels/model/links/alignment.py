"""Putting a user's values in the order of a table's rows. Labels beat positions.

The rows are links, or the pairs of a demand. An index can name them in three ways: by the table's
row labels, by their two nodes, or by columns of the table whose names it bears.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.arrays import Ints
from tapmodels.model.errors import InputError, some, warn
from tapmodels.model.tables import Table, find_labels, labels

KEYS = "<keys>"  # the name of an index made from a mapping's keys: node pairs, or ids


def aligned(values: np.ndarray, index: pd.Index | None, table: Table, default: Any = None) -> Any:
    """One value for each row. Rows that `index` leaves out get `default`, if there is one."""
    if index is None:
        _require_length(len(values), table)
        return values
    place = places(values, index, table)
    if (place >= 0).all():
        return values[place]
    if default is None and table.noun == "pair":
        default = np.nan  # an error only if the pair is loaded
    if default is None:
        raise InputError(f"no value is given for {table.describe(np.flatnonzero(place < 0))}")
    return np.append(values, default)[place]


def places(values: np.ndarray, index: pd.Index, table: Table) -> Ints:
    """For each row, the place in `index` of its value, or -1."""
    rows = table.frame.index
    columns = key_columns(index, table)
    like_rows = columns is None or index.names == rows.names
    if like_rows and _same_labels(index, rows):
        return _by_row_labels(values, index, table)
    if columns is not None:
        return _by_columns(values, index, table, columns)
    if index.name == KEYS or len(index) < len(rows):
        return _by_some_row_labels(index, table)
    if "link_id" in table.frame and _same_labels(index, labels(table.frame["link_id"])):
        return _by_ids_or_position(values, index, table)
    return _by_position(index, table)


def key_columns(index: pd.Index, table: Table) -> list[Hashable] | None:
    """The columns whose values the index holds; None if it should hold row labels."""
    if all(name is not None and name in table.frame for name in index.names):
        return list(index.names)
    if len(index) and all(isinstance(label, tuple) and len(label) == 2 for label in index):
        return list(table.ends)
    return ["link_id"] if index.name == KEYS and "link_id" in table.frame else None


def is_default(index: pd.Index) -> bool:
    """Whether the labels are 0, 1, 2, ..., as they are when nobody has chosen any."""
    return index.names == [None] and index.equals(pd.RangeIndex(len(index)))


def _same_labels(index: pd.Index, rows: pd.Index) -> bool:
    if len(index) != len(rows):
        return False
    if index.equals(rows):
        return True
    return index.is_unique and rows.is_unique and bool((_find(index, rows) >= 0).all())


def _find(known: pd.Index, wanted: pd.Index) -> Ints:
    return labels(known).get_indexer(labels(wanted))


def _by_row_labels(values: np.ndarray, index: pd.Index, table: Table) -> Ints:
    rows = table.frame.index
    if index.equals(rows):
        return np.arange(len(rows))
    place = _find(index, rows)
    # A result numbers its pairs afresh, so these may be positions that only look like labels.
    if table.noun == "pair" and is_default(index) and (values[place] != values).any():
        warn(
            "a Series was matched to the demand's rows by their labels, which are not in order. "
            "If it is a column of result.od, use od.set_index(['origin', 'destination']) first"
        )
    return place


def _by_some_row_labels(index: pd.Index, table: Table) -> Ints:
    rows = table.frame.index
    if is_default(index):
        raise InputError(
            f"an array has {len(index):,} values, but there are {len(rows):,} {table.noun}s. "
            f"For only some {table.noun}s, index a Series by ({', '.join(table.ends)})"
        )
    if "link_id" in table.frame:
        raise InputError(
            f"a Series has values for only {len(index):,} of the {len(rows):,} links, and its "
            "labels may be row labels or ids. For ids, use series.rename_axis('link_id')"
        )
    if index.has_duplicates or rows.has_duplicates:
        raise InputError(f"row labels are repeated, so they cannot name {table.noun}s")
    unknown = index[_find(rows, index) < 0].tolist()
    if unknown:
        raise InputError(
            f"no {table.noun} has the row label {unknown[0]!r}; "
            f"name a {table.noun} by its two nodes, like (6, 8)"
        )
    return _find(index, rows)


def _by_ids_or_position(values: np.ndarray, index: pd.Index, table: Table) -> Ints:
    """An unnamed index that holds every link's id. If it is 0, 1, 2, ..., that may be chance."""
    place = _find(index, labels(table.frame["link_id"]))
    if is_default(index) and (values[place] != values).any():
        raise InputError(
            "a Series is labelled 0, 1, 2, ..., which may be positions or values of link_id. "
            "Pass series.to_numpy() or series.rename_axis('link_id')"
        )
    return place


def _by_position(index: pd.Index, table: Table) -> Ints:
    """Labels that are not the table's. Positions serve, unless the labels speak against them."""
    rows = table.frame.index
    _require_length(len(index), table)
    moved = labels(index).isin(labels(rows)) & (labels(index) != labels(rows))
    renumbered = is_default(rows) and index.is_monotonic_increasing  # by reset_index, it seems
    advice = (
        f"Index it like the {table.noun}s' table or by ({', '.join(table.ends)}); "
        "or pass series.to_numpy(), which goes by position"
    )
    if moved.any() and not renumbered:
        odd = index[~labels(index).isin(labels(rows))].tolist()
        fault = f"it has {some(map(repr, odd), len(odd))}" if odd else "some are repeated"
        raise InputError(f"a Series' labels are not those of the {table.noun}s: {fault}. {advice}")
    if not is_default(index):
        warn(
            f"a Series' labels are not those of the {table.noun}s, so it is read in order. {advice}"
        )
    return np.arange(len(rows))


def _by_columns(values: np.ndarray, index: pd.Index, table: Table, columns: list[Hashable]) -> Ints:
    row_key, label_key = keys(index, table, columns)
    if np.array_equal(row_key, label_key):
        return np.arange(len(table))
    known = np.isin(label_key, row_key)
    if len(index) == len(table) and not known.any() and index.names == [None] * index.nlevels:
        return _by_position(index, table)  # tuples, but not of nodes
    place = pd.Series(np.arange(len(index))).groupby(label_key).first()
    place = place.reindex(row_key, fill_value=-1).to_numpy(copy=True)
    if not known.all() and (place < 0).any():
        raise InputError(no_such_row(index[~known].tolist()[0], table, columns))
    differs = pd.Series(values).groupby(label_key).nunique(dropna=False) > 1
    for key in differs.index[differs & (differs.index >= 0)]:
        rows = np.flatnonzero(row_key == key)
        given = np.flatnonzero(label_key == key)
        if len(rows) != len(given):
            label = index[given].tolist()[0]
            raise InputError(f"{len(given)} values are given for {label!r}, and they differ")
        if index.name != KEYS:
            warn(f"the values for the parallel {table.describe(rows)} are taken in their order")
        place[rows] = given
    return place


def keys(index: pd.Index, table: Table, columns: list[Hashable]) -> tuple[Ints, Ints]:
    """A number for each row and each label, equal where they agree in all of the columns."""
    row_key = np.zeros(len(table), np.int64)
    label_key = np.zeros(len(index), np.int64)
    for level, column in enumerate(columns):
        wanted = index if len(columns) == 1 else [label[level] for label in index]
        codes, distinct = labels(table.frame[column]).factorize(use_na_sentinel=False)
        found = find_labels(distinct, wanted)
        row_key = row_key * len(distinct) + codes
        label_key = np.where((label_key < 0) | (found < 0), -1, label_key * len(distinct) + found)
    return row_key, label_key


def no_such_row(label: Any, table: Table, columns: list[Hashable]) -> str:
    if columns == list(table.ends):
        owner = "network" if table.noun == "link" else "demand"
        return f"the {owner} has no {table.noun} from {label[0]!r} to {label[1]!r}"
    return f"no {table.noun} has the {', '.join(map(str, columns))} {label!r}"


def _require_length(count: int, table: Table) -> None:
    if count != len(table):
        raise InputError(
            f"an array has {count:,} values, but there are {len(table):,} {table.noun}s"
        )
