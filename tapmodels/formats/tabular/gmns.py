"""GMNS folders, with the delay functions of Path4GMNS and TAPLite. Every assumption is stated."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from tapmodels.formats.tabular import columns
from tapmodels.formats.tabular.files import File
from tapmodels.formats.tabular.spreadsheet import NoHeader, Schema, bare
from tapmodels.formats.text import FilePath, assume
from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.errors import InputError, some
from tapmodels.model.network import Network
from tapmodels.model.tables import Source, Table, labels

_METRES = {"mile": 1609.344, "km": 1000.0, "metre": 1.0, "foot": 0.3048}
_METRES_AN_HOUR = {"mph": 1609.344, "kph": 1000.0, "mps": 3600.0}
_SPELLINGS = {
    **dict.fromkeys(("mi", "miles"), "mile"),
    **dict.fromkeys(("kilometer", "kilometre", "kilometers", "kilometres"), "km"),
    **dict.fromkeys(("m", "meter", "meters", "metres"), "metre"),
    **dict.fromkeys(("ft", "feet"), "foot"),
    **dict.fromkeys(("kmh", "kmph"), "kph"),
    "ms": "mps",
}
_LINKS = Schema(
    ("from_node", "to_node"),
    ("from_node", "to_node", "link_id"),
    {
        **dict.fromkeys(
            ("link_id", "directed", "length", "lanes", "capacity", "free_speed", "allowed_uses"), ""
        ),
        "from_node": "from_node_id",
        "to_node": "to_node_id",
        "free_flow_time": "vdf_fftt1 vdf_fftt",
        "link_capacity": "vdf_cap1",
        "b": "vdf_alpha1 vdf_alpha",
        "power": "vdf_beta1 vdf_beta",
    },
)
_NODES = replace(
    columns.NODES,
    required=("node",),
    aliases={**columns.NODES.aliases, "zone_id": "", "node_type": ""},
)
_USUAL_GROUPS = {"all": ["auto", "walk", "bike"], "auto": ["car", "truck", "bus"], "sov": ["car"]}


def member(folder: Path, name: str) -> Path | None:
    """The folder's NAME.csv, in any letter case."""
    return next((path for path in folder.glob("*") if path.name.lower() == f"{name}.csv"), None)


def folder_of(path: FilePath) -> Path | None:
    """The GMNS folder that `path` is, or whose link.csv it is."""
    if not isinstance(path, str | PathLike):
        return None
    if Path(path).is_dir():
        if member(Path(path), "link") is None:
            raise InputError("a GMNS folder must hold link.csv", path)
        return Path(path)
    beside = Path(path).name.lower() == "link.csv" and member(Path(path).parent, "node")
    return Path(path).parent if beside else None


def network(
    folder: Path,
    renamed: Mapping[str, str],
    decimal: str | None,
    length_unit: str | None,
    speed_unit: str | None,
    use: str | None,
) -> Network:
    """Times are in minutes, and `capacity` becomes that of the whole link."""
    file = File(member(folder, "link") or folder, None, decimal)
    links = _Links(*file.table(_LINKS, renamed))
    nodes = _read(folder, "node", _NODES, decimal)
    if use is not None and "allowed_uses" in links.frame:
        links.keep(
            _allows(links.frame["allowed_uses"], use, folder), f"that do not allow the use {use!r}"
        )
    links.find_capacity()
    timed = links.column("free_flow_time")
    if np.isnan(timed).any():
        metric = bare(file.header.get("b", "")) == "vdfalpha"  # TAPLite
        length, speed = _units(folder, links, (length_unit, speed_unit), metric)
        with np.errstate(all="ignore"):
            minutes = (
                60
                * links.column("length")
                * _METRES[length]
                / (links.column("free_speed") * _METRES_AN_HOUR[speed])
            )
        links.frame["free_flow_time"] = np.where(np.isnan(timed), minutes, timed)
        links.check_lengths(nodes, length)
    links.frame["b"], links.frame["power"] = links.filled("b", 0.15), links.filled("power", 4)
    links.add_reverse_links()
    centroids = []
    if nodes is not None and "node_type" in nodes:
        centroids = nodes["node"][nodes["node_type"].astype(str).str.lower() == "centroid"].tolist()
    if centroids:
        links.assume(f"the {len(centroids):,} nodes of type centroid bar through traffic")
    return Network(links.frame, centroids, nodes=nodes, _source=links.source)


class _Links:
    """The link table on its way to a network, with the assumptions made."""

    def __init__(self, frame: pd.DataFrame, source: Source) -> None:
        self.frame, self.source = frame, source

    def assume(self, note: str) -> None:
        self.source = assume(self.source, note)

    def column(self, name: str) -> Floats:
        if name not in self.frame:
            return np.full(len(self.frame), np.nan)
        return Table(self.frame, "link", ("from_node", "to_node"), self.source).numbers(name)

    def filled(self, name: str, default: float, needed: Flags | bool = True) -> Floats:
        values = self.column(name)
        if blank := int((np.isnan(values) & needed).sum()):
            self.assume(
                f"{name} is taken as {default:g} on the {blank:,} links that do not give it"
            )
        return np.where(np.isnan(values), default, values)

    def _take(self, rows: np.ndarray) -> None:
        self.frame = self.frame.iloc[rows].reset_index(drop=True)
        self.source = self.source._replace(lines=np.asarray(self.source.lines)[rows])

    def keep(self, kept: Flags, why_not: str) -> None:
        if not kept.all():
            self.assume(f"left out {(~kept).sum():,} links {why_not}")
            self._take(np.flatnonzero(kept))

    def find_capacity(self) -> None:
        whole = self.column("link_capacity")
        by_lane = self.column("capacity") * self.filled("lanes", 1, np.isnan(whole))
        self.frame = self.frame.drop(columns="link_capacity", errors="ignore")
        self.frame["capacity"] = np.where(np.isnan(whole), by_lane, whole)

    def add_reverse_links(self) -> None:
        given = self.frame.get("directed", pd.Series(np.nan, self.frame.index))
        words = given.map(
            lambda value: "" if pd.isna(value) else str(value).lower().removesuffix(".0")
        )
        two_way = words.isin(["0", "false", "f", "no", "n"]).to_numpy()
        odd = ~two_way & ~words.isin(["", "1", "true", "t", "yes", "y"]).to_numpy()
        Table(self.frame, "link", ("from_node", "to_node"), self.source).refuse(
            odd, "directed is not true or false"
        )
        if blank := int((words == "").sum()):
            self.assume(
                f"the {blank:,} links that do not say whether they are directed are one-way"
            )
        count = len(self.frame)
        self._take(np.append(np.arange(count), np.flatnonzero(two_way)))
        ends = self.frame[["from_node", "to_node"]].to_numpy(copy=True)
        ends[count:] = ends[count:, ::-1].copy()
        self.frame["from_node"], self.frame["to_node"] = ends.T

    def check_lengths(self, nodes: pd.DataFrame | None, unit: str) -> None:
        """Coordinates are degrees, metres or feet. Lengths should fit one within 3 times."""
        if nodes is None or not {"x", "y"} <= set(nodes) or labels(nodes["node"]).has_duplicates:
            return
        places = (
            nodes[["x", "y"]].apply(pd.to_numeric, errors="coerce").set_axis(labels(nodes["node"]))
        )
        start, end = (
            places.reindex(labels(self.frame[k])).to_numpy() for k in ("from_node", "to_node")
        )
        degrees = bool((places.abs().max() <= [180, 90]).all())
        stretch = 111e3 * np.array([np.cos(np.radians(places["y"].mean())), 1]) if degrees else 1
        with np.errstate(all="ignore"):
            ratios = self.column("length") / np.linalg.norm((end - start) * stretch, axis=1)
        ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
        units = [1.0] if degrees else [1.0, _METRES["foot"]]
        fitting = [
            name
            for name, metres in _METRES.items()
            if not len(ratios) or any(0.6 < np.median(ratios) * metres / each < 3 for each in units)
        ]
        if unit not in fitting:
            guess = f"; they would fit {' or '.join(fitting)}" if fitting else ""
            self.assume(
                f"lengths are read in the unit {unit}, but disagree with the coordinates{guess}. "
                "Set the unit with length_unit= (--length-unit)"
            )


def _read(
    folder: Path, name: str, schema: Schema, decimal: str | None = None
) -> pd.DataFrame | None:
    path = member(folder, name)
    return None if path is None else File(path, None, decimal).table(schema)[0]


def _units(
    folder: Path, links: _Links, given: tuple[str | None, str | None], metric: bool
) -> list[str]:
    config = None
    for needed, other in (("speed", "long_length"), ("long_length", "speed")):
        with suppress(NoHeader):
            config = _read(folder, "config", Schema((needed,), (), {other: ""}), ".")
    units = []
    usual = ("metre", "kph") if metric else ("mile", "mph")
    for chosen, field, default, known in zip(
        given, ("long_length", "speed"), usual, (_METRES, _METRES_AN_HOUR), strict=True
    ):
        stated = config[field].iloc[0] if config is not None and field in config else None
        word = chosen or (stated if isinstance(stated, str) else None)
        if word is None:
            links.assume(f"no {field} unit is given, so it is taken as {default}")
        unit = _SPELLINGS.get(bare(word or default), bare(word or default))
        if unit not in known:
            raise InputError(f"unknown unit {word!r}; use one of {', '.join(known)}", folder)
        units.append(unit)
    return units


def _allows(allowed: pd.Series, use: str, folder: Path) -> Flags:
    """Whether each list names the use, a group that holds it, or a kind of it. Blank allows all."""

    def listed(text: object) -> list[str]:
        return [word.strip().lower() for word in re.split(r"[,;|]", str(text)) if word.strip()]

    table = _read(folder, "use_group", Schema(("use_group", "uses"), (), {}))
    own = (
        {}
        if table is None
        else {
            str(g).lower(): listed(u)
            for g, u in zip(table["use_group"], table["uses"], strict=True)
        }
    )
    groups, covering = _USUAL_GROUPS | own, {use.lower(), "all"}
    for _ in groups:
        covering |= {group for group, uses in groups.items() if covering.intersection(uses)}
    return np.array(
        [pd.isna(text) or bool(covering.intersection(listed(text))) for text in allowed]
    )


def zones_as_nodes(trips: pd.DataFrame, file: File, source: Source) -> pd.DataFrame:
    """Demand by `o_zone_id` beside a node.csv is between zones, which need one node each."""
    if bare(file.header["origin"]) != "ozoneid":
        return trips
    nodes = _read(Path(file.path).parent, "node", _NODES, file.decimal)
    if nodes is None or "zone_id" not in nodes or nodes["zone_id"].isna().all():
        return trips
    nodes = nodes.dropna(subset="zone_id")
    crowded = nodes["zone_id"].duplicated(keep=False)
    nodes = nodes[~crowded | (nodes["node"] == nodes["zone_id"])]
    zones, trips = labels(nodes["zone_id"]), trips.copy()
    for end in ("origin", "destination"):
        found = zones.get_indexer(labels(trips[end]))
        if (found < 0).any():
            lost = trips[end][found < 0].unique()
            cause = f"node.csv does not give exactly one node for the zones {some(lost, len(lost))}"
            raise InputError(cause, source.file)
        trips[end] = nodes["node"].to_numpy()[found]
    return trips
