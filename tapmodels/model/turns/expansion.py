"""The rewrite of a network with turns as a plain graph, and the way back.

At a junction where some turn is not free, each link gets an end of its own, and each open turn is
an arc between two such ends. The junction's node stays, barred to through traffic, and is joined to
all those ends so that trips may start and stop there. Nodes and links keep their numbers.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from tapmodels.model.algebra.expressions import Expression, operand, substituted
from tapmodels.model.algebra.functions import where
from tapmodels.model.arrays import Flags, Ints
from tapmodels.model.errors import InputError
from tapmodels.model.paths import Paths
from tapmodels.model.roads import Roads, Topology
from tapmodels.model.tables import Source, labels
from tapmodels.model.turns.arcs import NODE_KEYS, Arcs, TurnTable
from tapmodels.model.turns.rules import Rules, Stated

Label = tuple[Hashable, ...]


class Expansion:
    """After the links, the arcs are the turns, then the ways to start, then the ways to stop.

    Attributes:
        arc: For each movement, its arc, or -1 if it is banned or its junction is not expanded.
        table: A row for each arc after the links.
        penalty: An expression for those rows.
    """

    def __init__(self, rules: Rules, plain: Topology) -> None:
        self.rules, self._plain = rules, plain
        nodes, links = len(plain.ids), len(plain.tail)
        is_open = np.isfinite(rules.fixed)
        has_rules = (np.bincount(rules.via, ~rules.is_free, nodes) > 0) & ~plain.barred
        # Where every turn is banned, it is enough to bar the node.
        is_expanded = has_rules & (np.bincount(rules.via, is_open, nodes) > 0)
        self._turns = np.flatnonzero(is_open & is_expanded[rules.via])
        self._leaving = np.flatnonzero(is_expanded[plain.tail])
        self._entering = np.flatnonzero(is_expanded[plain.head])

        self.arc = _numbered(self._turns, len(rules.movements), links)
        self._starting_arc = _numbered(self._leaving, links, links + len(self._turns))
        self._stopping_arc = _numbered(
            self._entering, links, links + len(self._turns) + len(self._leaving)
        )
        self.topology = self._expanded(has_rules) if has_rules.any() else plain
        self.table, self.penalty = self._rows()

    def _expanded(self, has_rules: Flags) -> Topology:
        plain, movements = self._plain, self.rules.movements
        leaving, entering, nodes = self._leaving, self._entering, len(plain.ids)
        tail, head = plain.tail.copy(), plain.head.copy()
        tail[leaving] = nodes + np.arange(len(leaving))
        head[entering] = nodes + len(leaving) + np.arange(len(entering))
        first, second = movements.first[self._turns], movements.second[self._turns]
        names = [f"start_{link}" for link in leaving] + [f"end_{link}" for link in entering]
        return Topology(
            ids=labels([*plain.ids, *names]),
            tail=np.concatenate([tail, head[first], plain.tail[leaving], head[entering]]),
            head=np.concatenate([head, tail[second], tail[leaving], plain.head[entering]]),
            barred=np.append(plain.barred | has_rules, np.zeros(len(names), np.bool_)),
            junction=np.concatenate([np.arange(nodes), plain.tail[leaving], plain.head[entering]]),
        )

    def _rows(self) -> tuple[TurnTable, Expression]:
        rules, ways = self.rules, len(self._leaving) + len(self._entering)
        row = np.append(rules.row[self._turns], np.full(ways, -1))
        fixed = np.append(rules.fixed[self._turns], np.zeros(ways))
        frame = rules.table.frame.reset_index(drop=True).reindex(row).reset_index(drop=True)
        source = rules.table.source and rules.table.source._replace(lines=None)
        table = TurnTable(frame.assign(**self._nodes_of_arcs()), "turn", ["via_node"] * 2, source)
        if not (row >= 0).any():
            return table, operand(fixed)

        def on_arcs(node: Expression) -> Expression | None:
            return operand(node.data[0][row]) if node.op == "array" else None

        return table, where(row >= 0, substituted(rules.penalty, on_arcs), fixed)

    def _nodes_of_arcs(self) -> dict[str, pd.Series]:
        """A way to start has no node before it, and a way to stop has none after."""
        plain, movements = self._plain, self.rules.movements
        first, second = movements.first[self._turns], movements.second[self._turns]
        leaving, entering = self._leaving, self._entering
        numbers = (
            [plain.tail[first], np.full(len(leaving), -1), plain.tail[entering]],
            [plain.head[first], plain.tail[leaving], plain.head[entering]],
            [plain.head[second], plain.head[leaving], np.full(len(entering), -1)],
        )
        ids = np.fromiter([*plain.ids, None], object)
        return {
            key: pd.Series(ids[np.concatenate(own)], dtype=object)
            for key, own in zip(NODE_KEYS, numbers, strict=True)
        }

    def graph(self, roads: Roads) -> Roads:
        """The roads as methods see them."""
        table = Arcs(roads.table, self.table) if len(self.table) else roads.table
        return replace(roads, table=table, topology=self.topology, turns=None)

    def labels(self, of_links: list[Label]) -> list[Label]:
        """One for every arc, from those of the links."""
        movements = self.rules.movements
        turns = zip(movements.first[self._turns], movements.second[self._turns], strict=True)
        return [
            *of_links,
            *((*of_links[first], "to", *of_links[second]) for first, second in turns),
            *(("start", *of_links[link]) for link in self._leaving),
            *((*of_links[link], "stop") for link in self._entering),
        ]

    def on_arcs(self, paths: Paths) -> tuple[Paths, Flags]:
        """Paths of links that meet, as paths of arcs; and which of them make no banned turn."""
        links, firsts, lasts = paths.links, paths.start[:-1], paths.start[1:] - 1
        is_later = np.ones(len(links), np.bool_)
        is_later[firsts] = False
        turn = self.rules.movements.place(np.roll(links, 1)[is_later], links[is_later])
        before, after = self._starting_arc[links], np.full(len(links), -1)
        before[is_later] = self.arc[turn]
        after[lasts] = self._stopping_arc[links[lasts]]
        path = np.repeat(np.arange(len(firsts)), np.diff(paths.start))
        bans = np.bincount(path[is_later], np.isinf(self.rules.fixed[turn]), len(firsts))
        arcs = np.column_stack([before, links, after]).astype(np.int32).ravel()
        return _kept(paths._replace(start=3 * paths.start, links=arcs), arcs >= 0), bans == 0


def with_turn_rules(roads: Roads, stated: Stated, source: Source | None = None) -> Roads:
    """The roads with these rules in place of any others."""
    if stated.turns is None and stated.unlisted_turns != "allow":
        raise InputError(
            "unlisted_turns is for the junctions of a table of turns, and there is none"
        )
    if stated.turns is None and stated.u_turns is None and stated.turn_cost is None:
        return replace(roads, turns=None)
    rules = Rules(stated, roads.table, roads.topology, source)
    return replace(roads, turns=Expansion(rules, roads.topology))


def stated_turns(roads: Roads) -> Stated:
    return Stated() if roads.turns is None else roads.turns.rules.stated


def on_links(paths: Paths, roads: Roads) -> Paths:
    """Paths on the graph of these roads, with only their links."""
    return paths if roads.turns is None else _kept(paths, paths.links < len(roads.table))


def _kept(paths: Paths, is_kept: Flags) -> Paths:
    start = np.append(0, np.cumsum(is_kept))[paths.start]
    return paths._replace(start=start, links=paths.links[is_kept])


def _numbered(chosen: Ints, count: int, first: int) -> Ints:
    """For each of `count` things, its number among the chosen from `first` on, or -1."""
    number = np.full(count, -1)
    number[chosen] = first + np.arange(len(chosen))
    return number
