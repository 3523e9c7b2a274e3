"""The one way from a user's value to a set of links."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.expressions import Expression, is_zero, operand
from tapmodels.model.arrays import Flags, Ints
from tapmodels.model.errors import InputError, warn
from tapmodels.model.links.alignment import keys, no_such_row
from tapmodels.model.links.values import link_values, naming_columns, own_rows, require_data
from tapmodels.model.tables import Table, find_labels, labels


def named_links(links: Table, chosen: Any) -> list[Ints]:
    """The links of each entry of a list or a table, or each link that a mask marks."""
    if _is_one_pair(links, chosen):
        return links_of_entries(links, [chosen])
    if isinstance(chosen, pd.DataFrame):
        return links_of_rows(links, chosen)
    if not isinstance(chosen, str | Expression | Iterable):
        raise InputError("name links by a list of ids or node pairs, or by a mask")
    if not isinstance(chosen, str | Expression | Mapping | pd.Series | pd.Index | np.ndarray):
        chosen = [None if entry is pd.NA else entry for entry in chosen]
    if _is_mask(links, chosen):
        return list(np.flatnonzero(is_marked(links, _mask(links, chosen)))[:, None])
    entries = _entries(chosen)
    _refuse_other_numbers(links, chosen, entries)
    if isinstance(chosen, pd.Index) and chosen.name != "link_id":
        _warn_if_row_labels(links, chosen)
    return links_of_entries(links, entries)


def link_positions(links: Table, chosen: Any) -> Ints:
    """The same links in one array."""
    return np.concatenate([np.empty(0, np.int64), *named_links(links, chosen)])


def link_mask(links: Table, chosen: Any) -> Expression:
    """The same links as an expression that is 1 on them. A mask stays as it was written."""
    is_full_list = isinstance(chosen, list | tuple | np.ndarray) and len(chosen) == len(links)
    may_be_mask = is_full_list or isinstance(chosen, str | Expression | Mapping | pd.Series)
    if isinstance(chosen, Real) or (may_be_mask and _is_mask(links, chosen, even_if_ids=True)):
        mask = _mask(links, chosen)
        is_marked(links, mask)
        return mask
    marked = np.zeros(len(links))
    marked[link_positions(links, chosen)] = 1.0
    return operand(marked)


def _mask(links: Table, chosen: Any) -> Expression:
    return link_values(links, chosen, "mask", default=0.0)


def is_marked(links: Table, mask: Expression) -> Flags:
    """Where a mask is 1. A blank is 0."""
    require_data(mask, "a mask of links")
    if is_zero(mask):
        return np.zeros(len(links), np.bool_)
    values = constant(mask, links)
    others = np.flatnonzero(~_is_zero_or_one(values))
    if others.size:
        raise InputError(
            f"a mask of links holds only true and false, or 1 and 0, but {mask!r} is "
            f"{values[others[0]]:g} on link {links.label(others[0])}. "
            "For the links where a number is not zero, write number != 0; for an id, write [id]"
        )
    return values == 1


def _is_zero_or_one(values: np.ndarray) -> Flags:
    return (values == 0) | (values == 1) | np.isnan(values)


def _entries(chosen: Any) -> list[Any]:
    return chosen.tolist() if hasattr(chosen, "tolist") else list(chosen)


def _is_one_pair(links: Table, chosen: Any) -> bool:
    if not isinstance(chosen, tuple) or len(chosen) != 2 or isinstance(chosen[0], bool | list):
        return False
    if not isinstance(chosen[0], tuple):
        return True
    return bool(labels(links.frame[links.ends[0]]).isin([chosen[0]]).any())  # a node's id


def _is_mask(links: Table, chosen: Any, *, even_if_ids: bool = False) -> bool:
    """Whether a value marks links by true and false, and does not list their ids."""
    if isinstance(chosen, str | Expression | Mapping):
        return True
    entries = _entries(chosen)
    present = [entry for entry in entries if entry is not None and entry is not pd.NA]
    if not entries or not all(isinstance(entry, Real | np.bool_) for entry in present):
        return False
    if all(isinstance(entry, bool | np.bool_) or entry != entry for entry in present):
        return True  # only booleans, and NaN, which differs from itself
    if not _is_zero_or_one(np.array(present, np.float64)).all():
        return False
    if isinstance(chosen, pd.Series) and isinstance(chosen.index, pd.MultiIndex):
        return chosen.name != "link_id"
    could_be_ids = len(set(entries)) == len(entries)
    if not could_be_ids:
        return True
    if len(entries) != len(links):
        return False
    # Only on one or two links can a whole mask be read as a list of ids too.
    if isinstance(chosen, pd.Series):
        return chosen.name != "link_id"
    if even_if_ids:
        return True
    if isinstance(chosen, pd.Index):
        return False
    if not _ids(links).isin(entries).all():
        return True
    if len(entries) == 2 and (isinstance(chosen, np.ndarray) or entries[0] > entries[1]):
        warn(f"{entries} is read as the ids of both links; for a mask, write True and False")
    return False


def _refuse_other_numbers(links: Table, chosen: Any, entries: list[Any]) -> None:
    """A number for every link, such as its length, is not a list of ids, even if it fits one."""
    if len(entries) != len(links) or not all(isinstance(entry, Real) for entry in entries):
        return
    if len(set(entries)) < len(entries) and set(entries) != set(_ids(links)):
        is_marked(links, _mask(links, chosen))
    if not labels(entries).isin(_ids(links)).any():
        is_marked(links, _mask(links, chosen))


def _warn_if_row_labels(links: Table, index: pd.Index) -> None:
    rows = labels(links.frame.index)
    if labels(index).isin(rows).all() and not rows.equals(_ids(links)):
        warn("an index is read as values of link_id; for row labels, pass links.loc[index]")


def _ids(links: Table) -> pd.Index:
    return labels(links.frame.get("link_id", links.frame.index))


def links_of_entries(links: Table, entries: list[Any]) -> list[Ints]:
    """For each node pair or id, the positions of all the links that it names."""
    pairs = [tuple(entry) for entry in entries if isinstance(entry, tuple | list)]
    for pair in pairs:
        if len(pair) != 2:
            raise InputError(f"name a link by its two nodes, like (6, 8); got {pair!r}")
    ids = [entry for entry in entries if not isinstance(entry, tuple | list)]
    by_pair = iter(_by_columns(links, labels(pairs), list(links.ends)))
    by_id = iter(_by_id(links, ids))
    return [next(by_pair if isinstance(entry, tuple | list) else by_id) for entry in entries]


def links_of_rows(links: Table, table: pd.DataFrame) -> list[Ints]:
    """For each row of a user's table, the positions of all the links that it names."""
    columns = naming_columns(links, table)
    if not columns and "link_id" not in table:
        raise InputError("the table must name links by from_node and to_node, or by link_id")
    if len(columns) < 2:
        found = _by_id(links, table["link_id"].tolist())
    elif (own := own_rows(links, table, columns)) is not None:
        found = list(own[:, None])
    else:
        named = labels(table[columns].itertuples(index=False, name=None))
        found = _by_columns(links, named, columns)
    marked = _marked_rows(table.drop(columns=columns))
    return [rows if is_named else rows[:0] for rows, is_named in zip(found, marked, strict=True)]


def _marked_rows(others: pd.DataFrame) -> Flags:
    """A table with one further column, of true and false, is a mask."""
    every = np.ones(len(others), np.bool_)
    if others.shape[1] != 1 or others.columns[0] in ("lower", "upper", "group", "link_id"):
        return every
    column = others.iloc[:, 0]
    if pd.api.types.infer_dtype(column) == "boolean":
        return column.astype("boolean").to_numpy(np.bool_, na_value=False)
    if set(column.tolist()) == {0, 1}:
        warn(f"every row names a link, whatever its {column.name}; a mask holds True and False")
    return every


def _by_columns(links: Table, wanted: pd.Index, columns: list[Any]) -> list[Ints]:
    if not len(wanted):
        return []
    row_key, label_key = keys(wanted, links, columns)
    rows = pd.Series(row_key).groupby(row_key).indices
    for label, key in zip(wanted, label_key, strict=True):
        if key not in rows:
            raise InputError(no_such_row(label, links, columns))
    return [rows[key] for key in label_key]


def _by_id(links: Table, ids: list[Any]) -> list[Ints]:
    codes, distinct = _ids(links).factorize(use_na_sentinel=False)
    found = find_labels(distinct, ids)
    if (found < 0).any():
        unknown = ids[np.flatnonzero(found < 0)[0]]
        kind = "link_id" if "link_id" in links.frame else "row label"
        raise InputError(f"no link has the {kind} {unknown!r}; a node pair is written (6, 8)")
    rows = pd.Series(codes).groupby(codes).indices if ids else {}
    if "link_id" not in links.frame and any(len(rows[code]) > 1 for code in found):
        raise InputError("row labels are repeated, so they cannot name links")
    return [rows[code] for code in found]
