"""Which links may be tolled, which share a toll, and between what bounds."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from tapmodels.formats.readers import Listed, read_tollable
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.errors import InputError
from tapmodels.model.matching import link_labels, links_named, named_links
from tapmodels.model.network import Network
from tapmodels.model.sets import vector
from tapmodels.model.tables import Table


class Scheme(NamedTuple):
    """One variable for each toll. `matrix` is 1 where a link is charged that toll."""

    names: list[Hashable]
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats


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
        tollable = (
            Listed(tollable, None)
            if isinstance(tollable, pd.DataFrame)
            else read_tollable(tollable)
        )
    if isinstance(tollable, Listed):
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
    network: Network, given: Listed, low: Any, high: Any
) -> tuple[list[Ints], Floats, Floats, dict[Hashable, Ints]]:
    """Rows with from_node and to_node or link_id, and perhaps lower, upper and group."""
    frame, source = given
    by_id = "link_id" in frame and ("from_node" not in frame or "link_id" in network._table.frame)
    table = Table(frame, "link", ("link_id",) * 2 if by_id else ("from_node", "to_node"), source)
    entries = []
    for row, (first, second) in enumerate(
        zip(*(table.frame[end] for end in table.ends), strict=True)
    ):
        try:
            entries.append(links_named(network, first if by_id else (first, second)))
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
