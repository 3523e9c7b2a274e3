"""GMNS zones, and the node at which each one's trips start and end."""

from __future__ import annotations

import re
from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from tapmodels.formats.dialects.directions import YES
from tapmodels.formats.dialects.settings import Folder
from tapmodels.formats.dialects.table import ENDS, Links
from tapmodels.formats.files import File
from tapmodels.formats.tabular import cells, columns
from tapmodels.formats.tabular.spreadsheet import bare
from tapmodels.formats.text import assume
from tapmodels.model.errors import InputError, some
from tapmodels.model.tables import Source, find_labels, labels

Zones = dict[Hashable, list[Hashable]]  # the nodes of each

_CENTROID_MARKS = {
    "nodetype": ("centroid", "zonecentroid"),
    **dict.fromkeys(("iscentroid", "centroid", "nothrough"), (*YES, "x")),
}
_UNLIMITED = 1e9  # a connector's capacity; its cost is zero at any flow


def is_by_zone(source: Source) -> bool:
    return bare(str(source.names.get("origin"))) == "ozoneid"


def zones_of(folder: Folder) -> Zones:
    """From zone.csv if that lists nodes, and else from the zone_id of node.csv."""
    for column in ("activity_nodes", "access_node_vector"):
        table = folder.extra("zone", "zone_id", column)
        if table is not None and table[column].notna().any():
            rows = table.dropna(subset=["zone_id", column])
            listed = (re.findall(r"[^;,|\s]+", str(nodes)) for nodes in rows[column])
            return dict(zip(rows["zone_id"], (cells.ids(n).tolist() for n in listed), strict=True))
    if folder.nodes is None or "zone_id" not in folder.nodes[0]:
        return {}
    nodes = folder.nodes[0].dropna(subset="zone_id")
    zones = Zones()
    for zone, node in zip(nodes["zone_id"].tolist(), nodes["node"].tolist(), strict=True):
        zones.setdefault(zone, []).append(node)
    # A zone_id may only say where a node lies. The zone's centroid then bears the zone's number.
    centroids = set(marked_centroids(nodes))
    is_numbered = 2 * sum(zone in members for zone, members in zones.items()) > len(zones)
    for zone, members in zones.items():
        marked = [node for node in members if node in centroids]
        if len(marked) == 1:
            zones[zone] = marked
        elif zone in members and is_numbered:
            zones[zone] = [zone]
    return zones


def _is_zone(zone: Hashable) -> bool:
    """Many files write 0 or -1 for a node that is in no zone."""
    return zone not in (0, -1)


def marked_centroids(nodes: pd.DataFrame) -> list[Hashable]:
    marked = np.zeros(len(nodes), np.bool_)
    for name in nodes:
        if marks := _CENTROID_MARKS.get(bare(str(name))):
            words = nodes[name].astype(object).map(lambda cell: bare(str(cell).removesuffix(".0")))
            marked |= words.isin(marks).to_numpy()
    return nodes["node"][marked].tolist()


def leading_zones(folder: Folder) -> list[Hashable]:
    """GMNS Plus marks its centroids only by putting them first, with their own ids as zones."""
    if folder.nodes is None or "zone_id" not in folder.nodes[0]:
        return []
    nodes = folder.nodes[0]
    is_zone = (nodes["zone_id"].notna() & nodes["zone_id"].map(_is_zone)).to_numpy()
    zones = nodes["node"][is_zone]
    count = int(is_zone.sum())
    if count == len(nodes) or zones.tolist() != nodes["zone_id"][is_zone].tolist():
        return []
    is_lowest = pd.api.types.is_integer_dtype(zones) and zones.max() < nodes["node"][~is_zone].min()
    return zones.tolist() if is_zone[:count].all() or is_lowest else []


def node_of(zone: Hashable, zones: Zones) -> Hashable:
    """A zone with several nodes, or with none, is a node of its own."""
    members = zones.get(zone, [])
    return members[0] if len(members) == 1 else f"zone {zone}"


def add_connectors(links: Links, folder: Folder, *, for_all: bool) -> None:
    """Join each zone that has several nodes, and trips, to all of them at no cost."""
    zones = zones_of(folder)
    links.source = links.source._replace(zones={zone: node_of(zone, zones) for zone in zones})
    crowded = [zone for zone, members in zones.items() if len(members) > 1]
    if links.nodes is not None:
        known = set(links.nodes["node"]).union(*(links.frame[end] for end in ENDS))
        if unknown := [node for zone in crowded for node in zones[zone] if node not in known]:
            links.assume(f"zone.csv names unknown nodes: {some(unknown, len(unknown))}")
    if crowded:
        loaded = _zones_with_trips(folder)
        crowded = [zone for zone in crowded if zone in loaded or (for_all and _is_zone(zone))]
    if not crowded:
        return
    outwards = [(node_of(zone, zones), node) for zone in crowded for node in zones[zone]]
    ends = [*outwards, *((node, centroid) for centroid, node in outwards)]
    numeric = links.frame.select_dtypes("number").columns.difference([*ENDS, "link_id"])
    rows = pd.DataFrame(ends, columns=list(ENDS), dtype=object).assign(**dict.fromkeys(numeric, 0))
    rows = rows.assign(free_flow_time=0.0, capacity=_UNLIMITED, b=0.0, power=1.0, is_connector=True)
    if "directed" in links.frame:
        rows["directed"] = True
    if "link_id" in links.frame:
        rows["link_id"] = [f"{tail} to {head}" for tail, head in ends]
    links.frame["is_connector"] = False
    links.add(rows)
    centroids = [node_of(zone, zones) for zone in crowded]
    links.centroids += centroids
    if links.nodes is not None:
        places = (
            links.nodes.set_index("node").filter(["x", "y"]).apply(pd.to_numeric, errors="coerce")
        )
        middles = pd.DataFrame([places.reindex(zones[zone]).mean() for zone in crowded])
        added = middles.assign(node=centroids, zone_id=crowded)
        links.nodes = pd.concat([links.nodes, added], ignore_index=True)
    named = some(centroids, len(centroids))
    links.note(f"zones with several nodes are joined to them by free links: {named}")


def _zones_with_trips(folder: Folder) -> set[Hashable]:
    loaded: set[Hashable] = set()
    for path in folder.tables():
        if re.search(r"demand|trip|(\b|_)od(\b|_)", path.name.lower()):
            with suppress(InputError):  # it is not our file yet
                trips, source = File(path, None, folder.decimal).table(columns.TRIPS)
                if is_by_zone(source):
                    loaded.update(trips["origin"].unique(), trips["destination"].unique())
    return loaded


def as_nodes(trips: pd.DataFrame, source: Source, folder: Folder) -> tuple[pd.DataFrame, Source]:
    """Trips between zones as trips between their nodes."""
    zones = zones_of(folder)
    if not zones:
        text = "neither node.csv nor zone.csv gives the nodes of zones, so zones are taken as nodes"
        return trips, assume(source, text)
    known = labels(zones)
    trips = trips.copy()
    nowhere: dict[Hashable, None] = {}
    is_loaded = (pd.to_numeric(trips["trips"], errors="coerce") != 0).to_numpy()
    for end in ("origin", "destination"):
        codes, named = labels(trips[end]).factorize()
        found = find_labels(known, named)
        own = [zone if k < 0 else known[k] for zone, k in zip(named, found, strict=True)]
        nodes = labels(node_of(zone, zones) for zone in own).to_numpy()[codes]
        trips[end] = pd.Series(nodes, trips.index).where(codes >= 0) if (codes < 0).any() else nodes
        nowhere |= dict.fromkeys(named[np.intersect1d(codes[is_loaded], np.flatnonzero(found < 0))])
    if nowhere:
        source = assume(source, f"the zones {some(nowhere, len(nowhere))} have trips, but no node")
    return trips, source._replace(may_be_zones=False)
