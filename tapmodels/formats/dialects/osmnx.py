"""OSMnx's edges: metres, km/h and seconds, with OpenStreetMap's tags as text and as lists."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.formats.dialects import directions
from tapmodels.formats.dialects.table import MINUTES_A_METRE_AT_1_KPH, Links
from tapmodels.formats.tabular.spreadsheet import bare
from tapmodels.model.arrays import Floats
from tapmodels.model.tables import set_aside

_TAGS = ("oneway", "lanes", "maxspeed", "speed_kph", "highway", "access")
_NO_CARS = ("footway", "path", "steps", "cycleway", "pedestrian", "bridleway")
_SECONDS_A_METRE_AT_1_KPH = 3.6
_KPH = {"mph": 1.609344, "knots": 1.852}
_AMOUNT = re.compile(r"(?<![\w:.])(\d+(?:\.\d+)?)\s*(mph|knots)?")


def is_dialect(header: list[str]) -> bool:
    names = set(map(bare, header))
    return {"u", "v"} <= names and not names.isdisjoint(
        {"osmid", "highway", "maxspeed", "speedkph"}
    )


def interpret(links: Links, *, keeps_seconds: bool) -> None:
    links.frame = links.frame.rename(
        columns={name: tag for tag in _TAGS for name in links.find(bare(tag))[:1]}
    )
    if "oneway" in links.frame:
        directions.by_flag(links, "oneway")
    _name_roads_without_cars(links)
    if "lanes" in links.frame:
        _lanes_each_way(links)
    timed = links.numbers("free_flow_time")
    in_seconds = bare(links.header("free_flow_time")) == "traveltime"
    if in_seconds and keeps_seconds:
        links.note("times are in seconds, as travel_time is")
    elif in_seconds:
        links.note("free_flow_time is travel_time in minutes")
        timed = timed / 60
    if np.isnan(timed).any() and "length" in links.frame:
        stays_seconds = in_seconds and keeps_seconds
        unit = _SECONDS_A_METRE_AT_1_KPH if stays_seconds else MINUTES_A_METRE_AT_1_KPH
        with np.errstate(all="ignore"):
            found = unit * links.numbers("length") / _speeds(links, np.isnan(timed))
        blamed = np.where(np.isnan(links.numbers("length")), "length", "maxspeed")
        links.put("free_flow_time", np.where(np.isnan(timed), found, timed), blamed)
    elif "free_flow_time" in links.frame:
        links.frame["free_flow_time"] = timed


def _name_roads_without_cars(links: Links) -> None:
    closed = links.words("highway").isin(_NO_CARS) | (links.words("access") == "no")
    if closed.any() and not closed.all():
        links.assume(
            f"{links.checked().describe(np.flatnonzero(closed))} are paths or have no access, but "
            "carry traffic. To prevent that, leave them out, or give them to a class's barred="
        )


def _amounts(tag: Any) -> list[float]:
    """The numbers in a tag, such as "30 mph" or "['2', '3']". Speeds are made km/h."""
    return [float(number) * _KPH.get(unit, 1) for number, unit in _AMOUNT.findall(str(tag))]


def _lanes_each_way(links: Links) -> None:
    """OpenStreetMap counts the lanes of both directions. A road's narrowest part decides."""
    lanes = np.array([min(_amounts(tag), default=np.nan) for tag in links.frame["lanes"]])
    two_way = links.words("oneway").isin(directions.NO).to_numpy()
    each_way = np.maximum(np.where(two_way, lanes / 2, lanes), 1.0)
    against = links.words("reversed").isin(directions.YES).to_numpy()
    forward, backward = (links.numbers(f"lanes:{way}") for way in ("forward", "backward"))
    own = np.where(against, backward, forward)
    each_way = np.where(two_way & (own > 0) & ("reversed" in links.frame), own, each_way)
    links.frame = set_aside(links.frame, ["lanes"]).assign(lanes=np.nan_to_num(each_way, nan=1.0))
    links.note("lanes are those of the link's own direction, and 1 where they are not given")


def _speeds(links: Links, needed: np.ndarray) -> Floats:
    """As OSMnx does: the mean of a road's limits, and else the mean for its kind of road."""
    limits = links.frame.get("maxspeed", pd.Series("", links.frame.index))
    posted = np.array([np.mean(_amounts(tag) or np.nan) for tag in limits])
    speed = links.numbers("speed_kph")
    speed = pd.Series(np.where(np.isnan(speed), posted, speed))
    if blank := int((speed.isna().to_numpy() & needed).sum()):
        kinds = [(re.findall(r"\w+", kind) or [""])[0] for kind in links.words("highway")]
        means = speed.groupby(kinds).mean()
        speed = speed.fillna(pd.Series(means.fillna(means.mean())[kinds].to_numpy()))
        if speed.notna().all():
            links.assume(
                f"{blank:,} links have no maxspeed, and get the mean of their kind of highway. "
                "To choose their speeds, give every link a speed_kph or a travel_time"
            )
    return speed.to_numpy()
