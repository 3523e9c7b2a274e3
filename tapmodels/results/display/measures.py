"""What a map can show on each link."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError
from tapmodels.model.links.matching import match_links
from tapmodels.results.traffic import Traffic

_PALEST = 0.13  # of a palette that starts at white: the shades before this would vanish
_OUTLIERS = 0.01  # the share of the links whose congestion may be past the end of the scale


class Measure(NamedTuple):
    """Each link's width and colour, and the scale of the colours."""

    width: Floats
    colour: Floats
    title: str
    palette: str
    low: float
    high: float

    def colours(self, count: int) -> Floats:
        """Rows of red, green, blue and alpha, from `low` to `high`."""
        from matplotlib import colormaps

        first = 0.0 if self.palette == "coolwarm" else _PALEST
        return colormaps[self.palette](np.linspace(first, 1, count))

    def shades(self, count: int) -> np.ndarray:
        """Each link's row in those."""
        share = np.nan_to_num((self.colour - self.low) / (self.high - self.low))
        return np.rint(np.clip(share, 0, 1) * (count - 1)).astype(np.int64)


def measure(traffic: Traffic, show: str, against: Traffic | None = None) -> Measure:
    assignment, flow = traffic.assignment, traffic.on_links(traffic.flow)
    if show == "flow":
        return Measure(flow, flow, "flow", "viridis_r", 0.0, _most(flow))
    if show == "toll":
        toll = traffic.on_links(assignment.toll(traffic.flow))
        if toll.min() < 0:
            return Measure(np.abs(toll), toll, "toll", "coolwarm", -_most(toll), _most(toll))
        return Measure(toll, toll, "toll", "plasma_r", 0.0, _most(toll))
    if show == "congestion":
        free, cost = (traffic.on_links(assignment.cost(k * traffic.flow)) for k in (0, 1))
        ratio = np.divide(cost, free, out=np.ones(len(flow)), where=free > 0)
        usual = np.append(ratio[(flow > 0) & np.isfinite(ratio)], 1)
        high = max(float(np.quantile(usual, 1 - _OUTLIERS)), 1.01)
        return Measure(flow, ratio, "cost / free-flow cost (width: flow)", "plasma_r", 1.0, high)
    if show != "difference" or against is None:
        raise InputError("show must be flow, congestion or toll; or difference, with against=")
    change = flow - earlier_flow(traffic, against)
    most = _most(change)
    return Measure(np.abs(change), change, "change of flow", "coolwarm", -most, most)


def earlier_flow(traffic: Traffic, against: Traffic) -> Floats:
    """On each of today's links; 0 on a new one."""
    place = match_links(against.assignment.roads, traffic.assignment.roads.table.frame)
    return np.where(place >= 0, against.flow[place], 0.0)


def _most(values: Floats) -> float:
    return float(np.abs(values).max(initial=0)) or 1.0
