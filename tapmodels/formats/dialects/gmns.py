"""GMNS, with the delay functions of Path4GMNS, DTALite and TAPLite. Times come out in minutes."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from tapmodels.formats.dialects import units, zones
from tapmodels.formats.dialects.directions import NO, YES
from tapmodels.formats.dialects.settings import Folder, split_list
from tapmodels.formats.dialects.table import USUAL_BPR, Links
from tapmodels.formats.tabular.spreadsheet import bare
from tapmodels.model.errors import InputError, some
from tapmodels.model.roads import crs_name

_OTHER_USES = re.compile(r"walk|bike|bicycle|w|b|bus|truck|transit|rail\w*|aeroway|hov.*|none")


class Options(NamedTuple):
    length_unit: str | None
    speed_unit: str | None
    use: str | None
    zones: bool
    has_turns: bool  # whether the user has said what to do about them


def is_dialect(header: list[str]) -> bool:
    names = set(map(bare, header))
    own = {"freespeed", "directed", "dirflag", "alloweduses"}
    return "fromnodeid" in names and any(name in own or name.startswith("vdf") for name in names)


def interpret(links: Links, header: list[str], folder: Folder, options: Options) -> None:
    tool = _tool(header)
    links.crs = links.crs or crs_name(folder.config("crs"))
    if options.use is not None and "allowed_uses" in links.frame:
        _keep_use(links, folder, options.use)
    _join_shapes(links, folder)
    _find_capacity(links, folder, tool)
    _find_time(links, folder, tool, options)
    for name, usual in USUAL_BPR.items():
        links.frame[name] = links.filled(name, usual)
    _orient(links)
    _find_centroids(links, folder, tool)
    zones.add_connectors(links, folder, for_all=options.zones)
    if not options.has_turns and folder.extra("movement", "ib_link_id") is not None:
        links.assume(
            "movement.csv is not used: it has turn penalties and bans. To use it, pass turns=True "
            "(--turns)"
        )
    _name_what_is_left(links, folder, tool)


def _tool(header: list[str]) -> str:
    names = set(map(bare, header))
    is_lower_case = any(re.fullmatch(r"vdf_[a-z]+", name.strip()) for name in header)
    if is_lower_case or names & {"vdflengthmi", "vdffreespeedmph"}:
        return "TAPLite"
    if names & {"osmwayid", "frombiway"}:
        return "osm2gmns"
    if any(re.fullmatch(r"vdf[a-z]+1", name) for name in names):
        return "Path4GMNS"
    return "DTALite" if "vdfalpha" in names else "GMNS"


def _keep_use(links: Links, folder: Folder, use: str) -> None:
    """A blank list allows all."""
    covering = folder.uses_covering(use)
    lists = [set(split_list(words)) for words in links.words("allowed_uses")]
    allows = np.array([not listed or bool(listed & covering) for listed in lists])
    if allows.all():
        return
    others = sorted(set().union(*(lists[row] for row in np.flatnonzero(~allows))))
    advice = f"they allow {some(others, len(others), 8)}. Choose with use= (--use), or 'all'"
    if not allows.any():
        raise InputError(f"no link allows the use {use!r}; {advice}", links.source.file)
    text = f"left out {(~allows).sum():,} links that do not allow the use {use!r}; {advice}"
    links.note_or_assume(text, is_guess=not all(map(_OTHER_USES.fullmatch, others)))
    links.take(np.flatnonzero(allows))


def _join_shapes(links: Links, folder: Folder) -> None:
    if "geometry_id" not in links.frame or not links.is_blank("geometry").any():
        return
    table = folder.extra("geometry", "geometry_id", "geometry")
    if table is not None:
        drawn = table.drop_duplicates("geometry_id").set_index("geometry_id")["geometry"]
        own = links.frame.get("geometry", np.nan)
        links.frame["geometry"] = (
            links.frame["geometry_id"].map(drawn).where(links.is_blank("geometry"), own)
        )


def _find_capacity(links: Links, folder: Folder, tool: str) -> None:
    """`capacity` is for one lane, and VDF_cap1 for the link."""
    by_lane = links.is_blank("link_capacity")
    lanes = links.filled("lanes", 1, by_lane)
    blamed = np.where(lanes > 0, links.header("capacity"), links.header("lanes"))
    capacity = np.where(by_lane, links.numbers("capacity") * lanes, links.numbers("link_capacity"))
    if tool == "TAPLite":  # it sets the period's flow against the capacity of its peak hour
        peak_factor = links.numbers_like("vdfplf")
        factor = folder.taplite.get("hours", 1.0) * np.nan_to_num(peak_factor, nan=1.0)
        if (factor != 1).any():
            links.note("capacity is multiplied by vdf_plf, and by the hours in settings.csv")
        capacity = capacity * factor
    links.put("capacity", capacity, np.where(by_lane, blamed, links.header("link_capacity")))
    links.frame = links.frame.drop(columns="link_capacity", errors="ignore")


def _find_time(links: Links, folder: Folder, tool: str, options: Options) -> None:
    minutes = links.numbers("free_flow_time")
    untimed = links.is_blank("free_flow_time")
    blamed = np.full(len(links), links.header("free_flow_time"), dtype=object)
    miles = links.numbers_like("vdflengthmi")
    mph = links.numbers_like("vdffreespeedmph")
    with np.errstate(all="ignore"):
        hours = miles / mph
        by_length = untimed & np.isnan(hours)
        if by_length.any():
            given = options.length_unit, options.speed_unit
            metres, metres_an_hour = units.of_links(links, folder, tool, *given)
            length = np.where(np.isnan(miles), links.numbers("length") * metres, miles * units.MILE)
            speed = links.numbers("free_speed") * metres_an_hour
            hours = length / np.where(np.isnan(mph), speed, mph * units.MILE)
            named = np.where(np.isnan(length), links.header("length"), links.header("free_speed"))
            blamed[by_length] = named[by_length]
    links.put("free_flow_time", np.where(untimed, 60 * hours, minutes), blamed)


def _orient(links: Links) -> None:
    """`directed` decides, and dir_flag then only turns the drawing. Without it, dir_flag does."""
    words = links.words("directed")
    two_way = words.isin(NO).to_numpy()
    unsaid = (words == "").to_numpy()
    odd = ~two_way & ~unsaid & ~words.isin(YES).to_numpy()
    links.checked().refuse(odd, f"{links.header('directed')} is not true or false")
    flag = links.numbers_like("dirflag")
    two_way = two_way | (unsaid & np.isin(flag, (0, 2)))
    backwards = (flag == -1) & ("directed" not in links.frame)
    if count := int((unsaid & np.isnan(flag)).sum()):
        text = f"the {count:,} links that do not say whether they are directed are one-way"
        links.note_or_assume(text, is_guess="directed" in links.frame)
    links.orient(~backwards, two_way | backwards)


def _find_centroids(links: Links, folder: Folder, tool: str) -> None:
    first_through = folder.taplite.get("first_through", -1) if tool == "TAPLite" else -1
    leading = zones.leading_zones(folder)
    if first_through >= 0 and folder.nodes is not None:
        ids = pd.to_numeric(folder.nodes[0]["node"], errors="coerce")
        links.centroids += folder.nodes[0]["node"][ids < first_through].tolist()
    elif leading and tool == "TAPLite":
        links.note(f"the first {len(leading):,} nodes are zones, and bar through traffic")
        links.centroids += leading
    elif leading and tool != "Path4GMNS" and _have_connectors(links, leading):
        links.assume(
            f"the first {len(leading):,} nodes look like centroids, but traffic may pass through "
            "them. To bar it, pass no_through= (--no-through zones)"
        )


def _have_connectors(links: Links, zones: list) -> bool:
    """Whether a route could pass one of these nodes, on links unlike the rest."""
    tail, head = links.frame["from_node"], links.frame["to_node"]
    ways = pd.DataFrame({"zone": head, "before": tail})[head.isin(zones)].merge(
        pd.DataFrame({"zone": tail, "after": head})[tail.isin(zones)]
    )
    touching = (tail.isin(zones) | head.isin(zones)).to_numpy()
    between_zones = (tail.isin(zones) & head.isin(zones)).any()
    return bool(
        (ways["before"] != ways["after"]).any() and not between_zones and not touching.all()
    )


def _name_what_is_left(links: Links, folder: Folder, tool: str) -> None:
    """Whatever else would change the answer in the tool that wrote the files."""
    later = [
        name for name in links.find(r"vdf[a-z]+([2-9]|\d\d)") if links.frame[name].notna().any()
    ]
    if later:
        links.assume(
            f"the delay function is that of period 1. For {some(later, len(later), 4)}, pass "
            "columns= (--column), as in free_flow_time=VDF_fftt2 and link_capacity=VDF_cap2"
        )
    # TAPLite's peak load factor is already in the capacity.
    unused = r"vdfpenalty1?" if tool == "TAPLite" else r"vdfpenalty1?|vdfplf1?"
    for name in links.find(unused):
        neutral = 1 if "plf" in name.lower() else 0
        if (np.nan_to_num(links.numbers(name), nan=neutral) != neutral).any():
            links.assume(f"{name} is not used. To use it, write it into cost= (--cost)")
    for name, key, what in (
        ("segment", "link_id", "values for parts of links; set them with network.assign"),
        ("link_tod", "link_id", "values by time of day; set them with network.assign"),
    ):
        if folder.extra(name, key) is not None:
            links.assume(f"{name}.csv is not used: it has {what}")
    events = (period.get("special_event") for period in folder.listed("demand_periods"))
    if any(isinstance(event, dict) and event.get("enable") for event in events):
        links.assume("the special event in settings.yml is not used; set it with network.assign")
