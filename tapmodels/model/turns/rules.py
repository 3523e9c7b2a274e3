"""A user's table of turns, matched to every turn that a network has."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.expressions import Expression, columns_of, walk
from tapmodels.model.algebra.functions import col
from tapmodels.model.arrays import Flags, Floats, Ints, offsets
from tapmodels.model.errors import InputError, warn
from tapmodels.model.links.formulas import listed_formulas
from tapmodels.model.links.values import link_values
from tapmodels.model.roads import Topology
from tapmodels.model.tables import Source, Table, as_frame, find_labels, labels
from tapmodels.model.turns.arcs import LINK_KEYS, NODE_KEYS, TurnTable

_WORDS = {"allow": 0.0, "ban": math.inf}
_BANS = ("inf", "ban", "banned", "prohibited", "forbidden")
_OF_BANS = re.compile(r"(?i)(is_?)?(ban|banned|prohibit\w*|forbidden|allow\w*|restrict\w*)")
_OTHER_FLOWS = ("opposite_flow", "junction_flow", "weighted_flow")


@dataclass(frozen=True, eq=False)
class Movements:
    """Every pair of links that meet, in the order of the `first` and then of the `second`."""

    first: Ints
    second: Ints
    start: Ints  # where each link's turns begin
    rank: Ints  # each link's place among those that leave its tail

    @classmethod
    def of(cls, topology: Topology) -> Movements:
        leaving = np.argsort(topology.tail, kind="stable")
        node_start = offsets(topology.tail, len(topology.ids))
        counts = np.diff(node_start)[topology.head]
        start = np.append(0, np.cumsum(counts))
        first = np.repeat(np.arange(len(counts)), counts)
        second = leaving[node_start[topology.head[first]] + np.arange(len(first)) - start[first]]
        return cls(first, second, start, np.argsort(leaving) - node_start[topology.tail])

    def __len__(self) -> int:
        return len(self.first)

    def place(self, first: Ints, second: Ints) -> Ints:
        """That of the turn between each two links, which must meet."""
        return self.start[first] + self.rank[second]


class Stated(NamedTuple):
    """The arguments of a network that are about turns, under their names there."""

    turns: Any = None
    unlisted_turns: str | float = "allow"
    u_turns: str | float | None = None
    turn_cost: Any = None


class Rules:
    """What each movement costs.

    Attributes:
        row: For each movement, the row of `table` that names it, or -1.
        fixed: The penalty of a movement that has no row. It is infinite on every ban.
        penalty: That of each row of `table`.
    """

    def __init__(
        self, stated: Stated, links: Table, topology: Topology, source: Source | None
    ) -> None:
        self.movements = Movements.of(topology)
        self.via = topology.head[self.movements.first]
        self.table = _table(stated.turns, source)
        self.row = _matching_rows(self.table, links, topology, self.movements)
        self.penalty = _penalty(self.table, stated)
        self.stated = stated._replace(
            turns=None if stated.turns is None else self.table.frame,
            turn_cost=None if stated.turn_cost is None else self.penalty,
        )
        if stated.turn_cost is None:
            for doubt in _doubts(self.table, self.penalty):
                warn(doubt)
        is_banned = np.append(_bans(self.table), False)[self.row]
        self.fixed = np.where(is_banned, np.inf, self._of_unlisted(topology))

    def _of_unlisted(self, topology: Topology) -> Floats:
        first, second, is_listed = self.movements.first, self.movements.second, self.row >= 0
        # Tables of turns seldom know of the connectors that join zones to the roads.
        is_connector = topology.barred[topology.tail] | topology.barred[topology.head]
        is_connector[first[is_listed]] = is_connector[second[is_listed]] = False
        is_covered = np.isin(self.via, self.via[is_listed])
        is_covered &= ~is_connector[first] & ~is_connector[second]
        fixed = np.where(is_covered, _amount("unlisted_turns", self.stated.unlisted_turns), 0.0)
        if self.stated.u_turns is not None:
            is_u_turn = topology.tail[first] == topology.head[second]
            fixed[is_u_turn] = _amount("u_turns", self.stated.u_turns)
        return np.where(is_listed, 0.0, fixed)

    @cached_property
    def is_free(self) -> Flags:
        """The movements that cost nothing, whatever the flows and the parameters."""
        penalty, table = self.penalty, self.table
        is_open = penalty.varies or penalty.parameters or columns_of(penalty) - set(table.frame)
        by_row = np.zeros(len(table), np.bool_) if is_open else constant(penalty, table) == 0
        return np.append(by_row, True)[self.row] & (self.fixed == 0)


def _amount(name: str, given: Any) -> float:
    if isinstance(given, str) and given in _WORDS:
        return _WORDS[given]
    if isinstance(given, Real) and not isinstance(given, bool) and float(given) > -math.inf:
        return float(given)
    raise InputError(f"{name} takes 'allow', 'ban' or a penalty, not {given!r}")


def _table(turns: Any, source: Source | None) -> TurnTable:
    if isinstance(turns, str | bool) or hasattr(turns, "__fspath__"):
        raise InputError("turns takes a table here; to read a file, use read_network(turns=)")
    if isinstance(turns, Mapping) and all(
        isinstance(key, tuple) and len(key) == 3 for key in turns
    ):
        turns = [dict(zip(NODE_KEYS, key, strict=True), penalty=own) for key, own in turns.items()]
    frame = as_frame([] if turns is None else turns, "turns")
    if "ib_link_id" in frame:
        raise InputError("these are GMNS' movements; read them with read_network(turns=FILE)")
    if not len(frame):
        frame = pd.DataFrame(columns=[*NODE_KEYS, "penalty"])
    for keys in (NODE_KEYS, LINK_KEYS):
        if set(keys) <= set(frame.columns):
            return TurnTable(frame, "turn", keys, source)
    raise InputError(
        "the turns need the columns from_node, via_node and to_node, or from_link and to_link",
        source and source.file,
    )


def _matching_rows(table: Table, links: Table, topology: Topology, movements: Movements) -> Ints:
    """Three nodes name the turns between all the parallel links that join them."""
    first, second = movements.first, movements.second
    link_code, link_ids = labels(links.frame.get("link_id", links.frame.index)).factorize()
    known = {
        "from_node": (topology.ids, topology.tail[first]),
        "via_node": (topology.ids, topology.head[first]),
        "to_node": (topology.ids, topology.head[second]),
        "from_link": (link_ids, link_code[first]),
        "to_link": (link_ids, link_code[second]),
    }
    keys = [key for key in known if key in table.frame]
    theirs = pd.DataFrame({key: find_labels(known[key][0], table.frame[key]) for key in keys})
    for key in keys:
        table.refuse(theirs[key].to_numpy() < 0, f"{table.their_name(key)} is not in the network")
    table.refuse(theirs.duplicated().to_numpy(), "there is more than one row")
    ours = pd.MultiIndex.from_arrays([known[key][1] for key in keys])
    row = pd.MultiIndex.from_frame(theirs).get_indexer(ours) if len(table) else 0 * first - 1
    table.refuse(~np.isin(np.arange(len(table)), row), "no two links of the network meet")
    return row


def _penalty(table: Table, stated: Stated) -> Expression:
    if stated.turn_cost is not None and stated.turns is None:
        raise InputError("turn_cost is for the rows of a table of turns, and there is none")
    given = stated.turn_cost
    if given is None and "penalty" not in table.frame:
        if _amount("unlisted_turns", stated.unlisted_turns) == 0:
            table.column("penalty")  # else nothing says whether these are bans, or all that is open
        given = 0
    elif given is None:
        column = table.frame["penalty"]
        table.refuse(column.isna().to_numpy(), "the penalty is missing (write 0, or inf for a ban)")
        if pd.api.types.infer_dtype(column) == "boolean":
            raise InputError("a penalty is a number, and not true or false; for a ban, write inf")
        given = column.mask(_bans(table), 0).tolist() if listed_formulas(column) else col("penalty")
    penalty = link_values(table, given, "penalty")
    if any(node.op in _OTHER_FLOWS for node in walk(penalty)):
        raise InputError(f"a penalty may use the turn's own flow only, and not {penalty!r}")
    return penalty


def _bans(table: Table) -> Flags:
    if "penalty" not in table.frame:
        return np.zeros(len(table), np.bool_)
    column = table.frame["penalty"]
    if pd.api.types.is_numeric_dtype(column):
        return table.numbers("penalty") == np.inf
    return np.array([str(cell).strip().lower() in _BANS for cell in column], np.bool_)


def _doubts(table: Table, penalty: Expression) -> Iterator[str]:
    """What another tool would have read differently."""
    used = columns_of(penalty)
    for name in table.frame.columns:
        if _OF_BANS.fullmatch(str(name)) and name not in used:
            yield f"the turns' column {name} is not used. A turn is banned by a penalty of inf"
    if re.search(r"(?i)[\W_](s|secs?|seconds)\W*$", header := table.their_name("penalty")):
        yield (
            f"{header!r} is added to the links' costs as it is. If those are in minutes, pass "
            "turn_cost='penalty / 60' (--turn-cost)"
        )
    is_plain = penalty.op == "col" and penalty.data == "penalty"
    if is_plain and (rows := np.flatnonzero(table.numbers("penalty") < 0)).size:
        yield f"a penalty below 0 is a reward, on {table.describe(rows)}. For a ban, write inf"
