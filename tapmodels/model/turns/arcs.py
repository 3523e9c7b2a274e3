"""The rows that methods see on a network with turns: links, then the ways through junctions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tapmodels.model.algebra.expressions import Expression, operand
from tapmodels.model.arrays import Ints
from tapmodels.model.errors import InputError
from tapmodels.model.tables import Table

NODE_KEYS = ("from_node", "via_node", "to_node")
LINK_KEYS = ("from_link", "to_link")
_WITH_TURNS = "with_turns"


class TurnTable(Table):
    """Each row names a turn by three nodes, or by two links."""

    def label(self, row: int) -> str:
        by_nodes = set(NODE_KEYS) <= set(self.frame.columns)
        ids = [self.frame[key].iloc[row] for key in (NODE_KEYS if by_nodes else LINK_KEYS)]
        if by_nodes:
            return " -> ".join(str(id) for id in ids if id is not None)
        return "from link {} to link {}".format(*ids)


class Arcs(Table):
    """Two tables, end to end. It has no columns of its own: see `parts`."""

    def __init__(self, links: Table, turns: Table) -> None:
        self.links = links
        self.turns = turns
        self.noun = links.noun

    def __len__(self) -> int:
        return len(self.links) + len(self.turns)

    def describe(self, rows: Ints) -> str:
        count = len(self.links)
        own = (self.links, rows[rows < count]), (self.turns, rows[rows >= count] - count)
        return " and ".join(table.describe(some) for table, some in own if len(some))

    def error(self, cause: str, row: int) -> InputError:
        count = len(self.links)
        return self.links.error(cause, row) if row < count else self.turns.error(cause, row - count)


class Part(NamedTuple):
    """An expression, the table that it is for, and where that table's rows are among all."""

    expression: Expression
    table: Table
    rows: slice


def with_turns(on_links: Expression, on_turns: Expression) -> Expression:
    """A value for every arc. It is only ever the outermost operation."""
    return Expression(_WITH_TURNS, (on_links, on_turns))


def parts(expression: Expression, arcs: Arcs) -> tuple[Part, Part]:
    """What a user writes is for links, and is 0 on turns."""
    has_both = expression.op == _WITH_TURNS
    on_links, on_turns = expression.args if has_both else (expression, operand(0))
    count = len(arcs.links)
    return (
        Part(on_links, arcs.links, slice(count)),
        Part(on_turns, arcs.turns, slice(count, None)),
    )


def links_of(table: Table) -> Table:
    """The user's own rows."""
    return table.links if isinstance(table, Arcs) else table


def padded(by_link: np.ndarray, arcs: int, fill: float = 0) -> np.ndarray:
    """Values for links, on the last axis, with `fill` for the arcs after them."""
    more = arcs - by_link.shape[-1]
    if not more:
        return by_link
    widths = [(0, 0)] * (by_link.ndim - 1) + [(0, more)]
    return np.pad(by_link, widths, constant_values=fill)
