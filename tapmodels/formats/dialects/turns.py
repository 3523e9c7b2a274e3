"""Tables of turns: our own, and GMNS' movement.csv."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.formats.dialects.settings import Folder, split_list
from tapmodels.formats.files import File
from tapmodels.formats.tabular.frames import table_by_either
from tapmodels.formats.tabular.spreadsheet import NoHeader, Schema
from tapmodels.model.errors import InputError
from tapmodels.model.roads import Roads
from tapmodels.model.tables import Source, Table, find_labels, labels
from tapmodels.model.turns.arcs import LINK_KEYS, NODE_KEYS

_SECONDS_A_MINUTE = 60
_NAMES = {
    "from_node": "from_node_id from a_node anode a i",
    "via_node": "via_node_id via at_node node node_id through thru b_node bnode b j",
    "to_node": "to_node_id to c_node cnode c k",
    "from_link": "from_link_id in_link link_in",
    "to_link": "to_link_id out_link link_out",
    "penalty": "turn_penalty delay cost",
}
_BY_NODES = Schema(NODE_KEYS, (*NODE_KEYS, *LINK_KEYS), _NAMES)
_BY_LINKS = Schema(LINK_KEYS, (*NODE_KEYS, *LINK_KEYS), {**_NAMES, "from_node": "", "to_node": ""})
_MOVEMENTS = Schema(
    ("ib_link_id", "ob_link_id"),
    ("ib_link_id", "ob_link_id", "node_id"),
    dict.fromkeys(("node_id", "penalty", "allowed_uses"), ""),
)
_OUR_NAMES = {"ib_link_id": "from_link", "ob_link_id": "to_link", "node_id": "via_node"}


def movement_file(network: Any) -> Path:
    """The one in a network's folder, or beside its file."""
    if not isinstance(network, pd.DataFrame):
        folder = Folder.at(network) or Folder(Path(network).parent)
        if (found := folder.member("movement.csv")) is not None:
            return found
    raise InputError("turns=True (--turns) reads movement.csv, and the network has none beside it")


def read_turns(file: File, roads: Roads, use: str | None) -> tuple[pd.DataFrame, Source, str]:
    """The table, its source, and what its kind of file means by a turn that it does not list."""
    try:
        frame, source = file.table(_MOVEMENTS)
    except NoHeader:
        return *table_by_either(file, _BY_NODES, _BY_LINKS), "allow"
    return *_movements(frame, source, roads, Folder(Path(file.path).parent), use), "ban"


def _movements(
    frame: pd.DataFrame, source: Source, roads: Roads, folder: Folder, use: str | None
) -> tuple[pd.DataFrame, Source]:
    """GMNS may have a row for each lane of a turn. The quickest that allows the use counts."""
    table, links = Table(frame, "movement", _MOVEMENTS.required, source), roads.table.frame
    seconds = table.numbers("penalty") if "penalty" in frame else np.zeros(len(frame))
    penalty = np.where(np.isnan(seconds), 0.0, seconds) / _SECONDS_A_MINUTE
    if use is not None and "allowed_uses" in frame:
        covering = folder.uses_covering(use)
        lists = map(split_list, frame["allowed_uses"].fillna(""))
        penalty[[bool(uses) and covering.isdisjoint(uses) for uses in lists]] = np.inf
    frame = frame.rename(columns=_OUR_NAMES).assign(penalty=penalty)
    frame = frame.drop(columns="allowed_uses", errors="ignore")  # the penalty now says that
    if use is not None and "allowed_uses" in links and "link_id" in links:
        known = labels(links["link_id"]).unique()  # without the links for other uses
        frame = frame[np.all([find_labels(known, frame[key]) >= 0 for key in LINK_KEYS], axis=0)]
    keys = [key for key in _OUR_NAMES.values() if key in frame]
    frame = frame.sort_values("penalty", kind="stable").drop_duplicates(keys).sort_index()
    notes = ("the penalties of movements are in seconds, and are added to link costs as minutes",)
    source = source.take(frame.index.to_numpy())._replace(
        names={ours: theirs for theirs, ours in _OUR_NAMES.items()},
        notes=notes * bool(seconds.any()),
    )
    return frame.reset_index(drop=True), source
