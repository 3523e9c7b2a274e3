"""Which links may be tolled, which share a toll, and between what bounds."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from tapmodels.formats.readers import read_tollable
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.binding import constant
from tapmodels.model.errors import InputError
from tapmodels.model.expressions import Expression
from tapmodels.model.matching import link_labels, links_between
from tapmodels.model.network import Network
from tapmodels.model.parsing import as_expression
from tapmodels.model.sets import vector
from tapmodels.model.tables import Table, labels


class Scheme(NamedTuple):
    """One variable for each toll. `matrix` is 1 where a link is charged that toll."""

    names: list[Hashable]
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats


def named_links(network: Network, chosen: Any) -> list[Ints]:
    """The links of each entry of a list of ids and node pairs, or each link that a mask marks."""
    table = network._table
    if not isinstance(chosen, str | Expression):
        if not isinstance(chosen, Iterable) or isinstance(chosen, Mapping):
            raise InputError("name links by a list of ids or node pairs, or by a mask")
        entries = chosen.tolist() if isinstance(chosen, np.ndarray) else list(chosen)
        if not entries or not all(isinstance(entry, bool | np.bool_) for entry in entries):
            return [_links_named(network, entry) for entry in entries]
    mask = as_expression(chosen)
    if mask._varies:
        raise InputError("a mask of links may use link data only, not flows")
    return list(np.flatnonzero(np.nan_to_num(constant(mask, table)))[:, None])


def _links_named(network: Network, entry: Any) -> Ints:
    if isinstance(entry, tuple | list):
        return links_between(network, entry)
    frame = network._table.frame
    ids = labels(frame["link_id"]) if "link_id" in frame else frame.index
    links = np.flatnonzero(ids == entry)
    if not links.size:
        where = "link_id" if "link_id" in frame else "row label"
        raise InputError(f"no link has the {where} {entry!r}; a node pair is written (6, 8)")
    return links


def scheme(network: Network, tollable: Any, bounds: Any, groups: Any) -> Scheme:
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise InputError(f"bounds must be (lowest, highest), not {bounds!r}")
    low, high = (
        default if b is None else b for b, default in zip(bounds, (-np.inf, np.inf), strict=True)
    )
    groups = {} if groups is None else groups
    named = (
        groups
        if isinstance(groups, Mapping)
        else {f"group_{k}": g for k, g in enumerate(groups, 1)}
    )
    shared = {name: _flat(named_links(network, links)) for name, links in named.items()}
    if isinstance(tollable, pd.DataFrame | PathLike):
        entries, low, high, more = _from_table(network, tollable, low, high)
        shared |= more
    else:
        entries = [] if tollable is None else named_links(network, tollable)
    lower, upper = (
        _link_bounds(network, entries, side, name)
        for side, name in ((low, "lower"), (high, "upper"))
    )

    grouped, link_names = _flat(list(shared.values())), link_labels(network)
    if len(np.unique(grouped)) < len(grouped):
        raise InputError("a link is in two groups, or twice in one")
    alone = pd.unique(_flat(entries)[~np.isin(_flat(entries), grouped)])
    tolls = {link_names[link]: np.array([link]) for link in alone} | shared
    if not tolls or not all(map(len, tolls.values())):
        raise InputError("there is no tollable link, or a group is empty")
    lowest = np.array([lower[links].max() for links in tolls.values()])
    highest = np.array([upper[links].min() for links in tolls.values()])
    for k in np.flatnonzero((lowest > highest) | (lowest == np.inf) | (highest == -np.inf))[:1]:
        raise InputError(f"the bounds of the toll {list(tolls)[k]} leave no room")
    rows = _flat(list(tolls.values()))
    columns = np.repeat(np.arange(len(tolls)), [len(links) for links in tolls.values()])
    matrix = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(lower), len(tolls)))
    return Scheme(list(tolls), matrix, lowest, highest)


def _flat(parts: list[Ints]) -> Ints:
    return np.concatenate([np.empty(0, np.int64), *parts])


def _link_bounds(network: Network, entries: list[Ints], side: Any, name: str) -> Floats:
    """A bound for every link, from one number, or one for each tollable entry."""
    values = vector(f"the {name} bound", side, finite=False)
    if len(values) not in (1, len(entries)):
        raise InputError(f"there are {len(values)} {name} bounds for {len(entries)} tollable links")
    elsewhere = values[0] if len(values) == 1 else 0.0 if name == "lower" else np.inf
    bound = np.full(len(network._table), elsewhere)
    for links, value in zip(entries, np.broadcast_to(values, len(entries)), strict=True):
        bound[links] = value
    return bound


def _from_table(
    network: Network, given: Any, low: Any, high: Any
) -> tuple[list[Ints], Floats, Floats, dict[Hashable, Ints]]:
    """Rows with from_node and to_node or link_id, and perhaps lower, upper and group."""
    frame, source = (given, None) if isinstance(given, pd.DataFrame) else read_tollable(given)
    by_id = "link_id" in frame and ("from_node" not in frame or "link_id" in network._table.frame)
    table = Table(frame, "link", ("link_id",) * 2 if by_id else ("from_node", "to_node"), source)
    entries = []
    for row, (first, second) in enumerate(
        zip(*(table.frame[end] for end in table.ends), strict=True)
    ):
        try:
            entries.append(_links_named(network, first if by_id else (first, second)))
        except InputError as error:
            raise table.error(error.cause, row) from None
    sides = [
        np.where(np.isnan(table.numbers(name)), side, table.numbers(name))
        if name in frame
        else side
        for name, side in (("lower", low), ("upper", high))
    ]
    members = frame.groupby("group").indices if "group" in frame else {}
    return (
        entries,
        sides[0],
        sides[1],
        {k: _flat([entries[i] for i in rows]) for k, rows in members.items()},
    )
