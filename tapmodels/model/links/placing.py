"""Finding the links of a parameter on a network, and reading values for them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.algebra.expressions import Expression, operand, substituted, walk
from tapmodels.model.algebra.parameters import Slot, leaf, one_number
from tapmodels.model.arrays import Floats, Ints, frozen
from tapmodels.model.errors import InputError
from tapmodels.model.links.alignment import aligned, is_default
from tapmodels.model.links.selection import links_of_rows, named_links
from tapmodels.model.tables import Table, labels


def slots_in(expressions: Iterable[Expression], links: Table) -> dict[str, Slot]:
    """The parameters of some expressions by name, placed on these links."""
    distinct = {
        id(node.data): node.data
        for expression in expressions
        if expression.parameters
        for node in walk(expression)
        if node.op == "parameter"
    }
    slots: dict[str, Slot] = {}
    for slot in (placed(each, links) for each in distinct.values()):
        first = slots.setdefault(slot.name, slot)
        if not _agree(first, slot):
            raise InputError(
                f"two parameters are named {slot.name}, with different values or links"
            )
    return slots


def slots_of(expression: Expression) -> dict[str, Slot]:
    return {node.data.name: node.data for node in walk(expression) if node.op == "parameter"}


def _agree(one: Slot, other: Slot) -> bool:
    if one.entry is None or other.entry is None:
        return one.entry is other.entry and one.value == other.value
    return np.array_equal(one.entry, other.entry) and np.array_equal(one.value, other.value)


def with_names_resolved(
    expression: Expression, table: Table, slots: Mapping[str, Slot]
) -> Expression:
    """The expression with these parameters in it, also for names that are not of columns."""

    def replacement(node: Expression) -> Expression | None:
        is_named = node.op == "col" and node.data in slots and node.data not in table.frame
        if not is_named and node.op != "parameter":
            return None
        slot = slots.get(node.data if is_named else node.data.name, node.data)
        if slot.links is not None and table.noun != "link":
            where = "a demand" if table.noun == "pair" else "a turn's penalty"
            raise InputError(f"{slot.name} has values for links, so it cannot stand in {where}")
        return leaf(slot)

    return substituted(expression, replacement) if slots else expression


def placed(slot: Slot, links: Table) -> Slot:
    """The slot with an array of values, their labels, and the entry of each link."""
    if slot.links is None:
        return slot
    try:
        entries = _entries(slot.links, links)
        entry = np.full(len(links), -1)
        for place, rows in enumerate(entries):
            if (entry[rows] >= 0).any():
                raise InputError(f"link {links.label(rows[0])} is named twice")
            entry[rows] = place
        empty = Slot(slot.name, np.zeros(len(entries)), _labels(entries, slot.links, links), entry)
    except InputError as error:
        raise InputError(f"the links of the parameter {slot.name}: {error.cause}") from None
    return with_value(empty, slot.value, links)


def _entries(chosen: Any, links: Table) -> list[Ints]:
    if isinstance(chosen, pd.MultiIndex) and None not in chosen.names:
        chosen = chosen.to_frame(index=False)
    ends = list(links.ends)
    if isinstance(chosen, pd.DataFrame) and chosen.filter(ends).equals(links.frame[ends]):
        return list(np.arange(len(links))[:, None])  # the network's own table
    entries = [rows for rows in named_links(links, chosen) if len(rows)]
    if not entries:
        raise InputError("there are none")
    return entries


def _labels(entries: list[Ints], chosen: Any, links: Table) -> pd.Index:
    """Labels that name just these entries again, on this network or on one made from it."""
    for table in _candidates(links.frame.iloc[[rows[0] for rows in entries]], chosen, links):
        found = links_of_rows(links, table)
        if all(map(np.array_equal, found, entries)):
            if table.shape[1] > 1:
                return pd.MultiIndex.from_frame(table)
            return labels(table["link_id"]).rename("link_id")
    raise InputError("parallel links cannot be told apart; give each its own link_id")


def _candidates(rows: pd.DataFrame, chosen: Any, links: Table) -> Iterator[pd.DataFrame]:
    """Node pairs come first, unless the user named the links by their ids."""
    ends = list(links.ends)
    ids = pd.DataFrame({"link_id": np.asarray(rows.get("link_id", rows.index))})
    if isinstance(chosen, list | pd.Index) and list(chosen) == ids["link_id"].tolist():
        yield ids
    yield rows[ends].reset_index(drop=True)
    yield ids
    if "link_id" in rows:
        yield rows[[*ends, "link_id"]].reset_index(drop=True)


def with_value(slot: Slot, given: Any, links: Table) -> Slot:
    """A placed slot with new values. Those that a mapping or a Series leaves out stay."""
    if slot.links is None:
        return replace(slot, value=one_number(slot.name, given))
    try:
        values = values_for(slot, given, links)
        if not np.isfinite(values).all():
            raise InputError("some are infinite")
    except InputError as error:
        raise InputError(f"the values of the parameter {slot.name}: {error.cause}") from None
    return replace(slot, value=frozen(values))


def values_for(slot: Slot, given: Any, links: Table) -> Floats:
    count = len(slot.value)
    array = operand(float(given) if isinstance(given, Real | np.bool_) else given)
    if array.op not in ("number", "array"):
        raise InputError(f"they must be numbers, not {array!r}")
    if array.op == "number":
        values = np.full(count, array.data)
        index = None
    else:
        values, index = array.data
    if np.isnan(values).any():
        raise InputError("some are missing (NaN)")
    if index is not None and not index.equals(slot.links):
        is_plain_list = is_default(index) and len(index) == count != len(links)
        if not is_plain_list:
            return _by_label(slot, values, index, links)
    if len(values) != count:
        raise InputError(f"there are {len(values):,} of them for its {count:,} links")
    return values.copy()


def _by_label(slot: Slot, values: Floats, index: pd.Index, links: Table) -> Floats:
    assert slot.entry is not None
    if index.name == "link_id" and "link_id" not in links.frame:  # its own labels, which are rows'
        on_links = np.full(len(links), np.nan)
        for rows, value in zip(named_links(links, index), values, strict=True):
            on_links[rows] = value
    else:
        on_links = aligned(values, index, links, np.nan)
    is_given = ~np.isnan(on_links)
    links.refuse(
        is_given & (on_links != 0) & (slot.entry < 0),
        "a value is given, but the parameter is not defined",
    )
    own = is_given & (slot.entry >= 0)
    changed = slot.value.copy()
    changed[slot.entry[own]] = on_links[own]
    links.refuse(
        own & (changed[slot.entry] != on_links), "parallel links share one, but it differs"
    )
    return changed
