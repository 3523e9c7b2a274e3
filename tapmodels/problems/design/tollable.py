"""Which links may be tolled, which share a toll, and between what bounds."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from tapmodels.formats.readers import Listed, read_tollable
from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.errors import InputError, warn
from tapmodels.model.links.alignment import is_default, key_columns
from tapmodels.model.links.matching import link_labels
from tapmodels.model.links.selection import link_positions, links_of_rows, named_links
from tapmodels.model.links.values import link_values, require_data
from tapmodels.model.network import Network, roads_of
from tapmodels.model.sets import lowest_and_highest, vector
from tapmodels.model.tables import Table, labels

_NO_BOUND = {"lower": -np.inf, "upper": np.inf}
_USUAL_BOUND = {"lower": 0.0, "upper": np.inf}  # of the links that given bounds leave out


class Scheme(NamedTuple):
    """One variable for each toll. `matrix` is 1 where a link is charged that toll."""

    names: list[Hashable]
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats


def scheme(network: Network, tollable: Any, bounds: Any, groups: Any) -> Scheme:
    bounds = lowest_and_highest(bounds, "bounds")
    links = roads_of(network).table
    shared = _groups(links, groups)
    table = _as_table(tollable)
    if table is None:
        entries = [] if tollable is None else named_links(links, tollable)
    else:
        entries = _entries(links, table)
        members = table.frame.groupby("group").indices if "group" in table.frame else {}
        shared |= {name: _flat([entries[i] for i in rows]) for name, rows in members.items()}
    lower = _link_bounds(links, entries, bounds[0], table, "lower")
    upper = _link_bounds(links, entries, bounds[1], table, "upper")

    grouped = _flat(list(shared.values()))
    link_names = link_labels(roads_of(network))
    if len(np.unique(grouped)) < len(grouped):
        raise InputError("a link is in two groups, or twice in one")
    alone = pd.unique(_flat(entries)[~np.isin(_flat(entries), grouped)])
    tolls = {link_names[link]: np.array([link]) for link in alone} | shared
    if not tolls or not all(map(len, tolls.values())):
        raise InputError("there is no tollable link, or a group is empty")
    lowest = np.array([lower[charged].max() for charged in tolls.values()])
    highest = np.array([upper[charged].min() for charged in tolls.values()])
    names = list(tolls)
    is_missing = np.isnan(lowest) | np.isnan(highest)
    if is_missing.any():
        raise InputError(f"a bound of the toll {names[is_missing.argmax()]} is missing (NaN)")
    has_no_room = (lowest > highest) | (lowest == np.inf) | (highest == -np.inf)
    if has_no_room.any():
        raise InputError(f"the bounds of the toll {names[has_no_room.argmax()]} leave no room")
    rows = _flat(list(tolls.values()))
    columns = np.repeat(np.arange(len(tolls)), [len(charged) for charged in tolls.values()])
    matrix = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(lower), len(tolls)))
    return Scheme(names, matrix, lowest, highest)


def _flat(parts: list[Ints]) -> Ints:
    return np.concatenate([np.empty(0, np.int64), *parts])


def _groups(links: Table, groups: Any) -> dict[Hashable, Ints]:
    if isinstance(groups, str | Expression | pd.Series | pd.DataFrame):
        raise InputError("groups takes several sets of links; for one, write {'cordon': links}")
    if not isinstance(groups, Mapping):
        listed = () if groups is None else groups
        groups = {f"group_{k}": group for k, group in enumerate(listed, 1)}
    return {name: link_positions(links, group) for name, group in groups.items()}


def _as_table(tollable: Any) -> Table | None:
    """Rows with from_node and to_node or link_id, and perhaps lower, upper and group."""
    if isinstance(tollable, PathLike):
        tollable = read_tollable(tollable)
    if isinstance(tollable, pd.DataFrame):
        tollable = Listed(tollable, None)
    if not isinstance(tollable, Listed):
        return None
    frame, source = tollable
    by_id = "link_id" in frame and "from_node" not in frame
    return Table(frame, "link", ("link_id",) * 2 if by_id else ("from_node", "to_node"), source)


def _entries(links: Table, table: Table) -> list[Ints]:
    try:
        return links_of_rows(links, table.frame)
    except InputError:
        for row in range(len(table)):  # again, to find the line
            try:
                links_of_rows(links, table.frame.iloc[[row]])
            except InputError as error:
                raise table.error(error.cause, row) from None
        raise


def _link_bounds(
    links: Table, entries: list[Ints], given: Any, table: Table | None, name: str
) -> Floats:
    """A bound for every link: from the table where it has one, and else from `given`."""
    given = _NO_BOUND[name] if given is None else given
    if not _is_column_of(table, given) and _is_for_links(links, entries, given):
        expression = link_values(links, given, name, _USUAL_BOUND[name])
        require_data(expression, f"the {name} bound")
        bound = constant(expression, links).copy()
    else:
        values = vector(f"the {name} bound", given, finite=False)
        if len(values) not in (1, len(entries)):
            raise InputError(
                f"there are {len(values)} {name} bounds for {len(entries)} tollable links"
            )
        bound = np.full(len(links), values[0] if len(values) == 1 else _USUAL_BOUND[name])
        for named, value in zip(entries, np.broadcast_to(values, len(entries)), strict=True):
            bound[named] = value
    if table is not None and name in table.frame:
        for named, value in zip(entries, table.numbers(name), strict=True):
            if not np.isnan(value):
                bound[named] = value
    return bound


def _is_column_of(table: Table | None, given: Any) -> bool:
    if table is None or not isinstance(given, pd.Series):
        return False
    return bool(table.frame.index.equals(given.index))


def _is_for_links(links: Table, entries: list[Ints], given: Any) -> bool:
    """Whether bounds are a value for each link, rather than one for each tollable entry."""
    if isinstance(given, str | Expression | Mapping | pd.DataFrame):
        return True
    if not isinstance(given, pd.Series):
        if np.ndim(given) != 1:
            return False
        return len(given) > 1 and len(given) == len(links) and len(given) != len(entries)
    if is_default(given.index) and len(given) == len(entries) == len(links):
        if not np.array_equal(_flat(entries), np.arange(len(links))):
            warn("the bounds are taken in the order of tollable; to say so, give a list")
        return False
    if len(given) == len(links) or key_columns(given.index, links) is not None:
        return True
    tollable = labels(links.frame.index[_flat(entries)])
    return not is_default(given.index) and bool(tollable.isin(labels(given.index)).all())
