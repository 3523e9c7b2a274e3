"""Certified flows as tables, with the user's own labels."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.kernels.costs import CEILING
from tapmodels.kernels.paths.flat import path_sums, select
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.declared.fleet import Fleet
from tapmodels.model.declared.pairs import Pairs
from tapmodels.model.paths import Paths
from tapmodels.model.tables import labels, names_aside, set_aside
from tapmodels.model.turns.expansion import on_links
from tapmodels.results.traffic import Traffic

_ROUNDING = 1e-15  # trips are multiplied by their pce and divided again


def links(traffic: Traffic) -> pd.DataFrame:
    frame = traffic.assignment.roads.table.frame
    return _beside(frame, ["from_node", "to_node"], link_results(traffic))


def link_results(traffic: Traffic) -> dict[str, Floats]:
    """Our own columns of the link table."""
    assignment, flow = traffic.assignment, traffic.flow
    found = {"flow": flow.copy(), "cost": traffic.costs, "toll": assignment.toll(flow)}
    if assignment.system_optimum:
        found["marginal_cost"] = assignment.choice_cost(flow)
    if len(assignment.limits):
        found["shadow_toll"] = assignment.limits.charges(traffic.point.multipliers)
    if assignment.preload.any():
        found["preload"] = assignment.preload.copy()
    if assignment.fleet.named:
        found["vehicles"] = traffic.vehicles.sum(axis=0)
        for k, kind in enumerate(assignment.fleet.classes):
            found[f"flow_{kind.name}"] = traffic.point.flows[k].copy()
            found[f"vehicles_{kind.name}"] = traffic.vehicles[k]
    return {name: traffic.on_links(values) for name, values in found.items()}


def pairs(traffic: Traffic) -> pd.DataFrame:
    fleet, loaded = traffic.assignment.fleet, traffic.assignment.pairs
    given, order = demand_rows(fleet, loaded)
    trips = traffic.point.trips / fleet.pce[loaded.kind]
    cost = np.where(traffic.point.shortest >= CEILING, np.inf, traffic.point.shortest)
    found = {"trips": trips[order], "cost": cost[order]}
    return _beside(given.reset_index(drop=True), ["origin", "destination"], found)


def demand_rows(fleet: Fleet, chosen: Pairs) -> tuple[pd.DataFrame, Ints]:
    """These pairs' rows of the demand tables, in input order, and the pairs in that order."""
    order = np.lexsort((chosen.row, chosen.kind))
    parts = []
    for k, kind in enumerate(fleet.classes):
        rows = kind.demand.trips.iloc[chosen.row[order][chosen.kind[order] == k]]
        if fleet.named:
            rows = rows.drop(columns=_copies(rows, {"class": kind.name}))
            rows = set_aside(rows, ["class"]).assign(**{"class": kind.name})
        parts.append(rows)
    return pd.concat(parts), order


def paths(traffic: Traffic, stored: Paths) -> pd.DataFrame:
    assignment, loaded = traffic.assignment, traffic.assignment.pairs
    fleet = assignment.fleet
    used = np.flatnonzero(stored.flow > 0)
    pair = stored.pair[used]
    # By class, then in the demand's order, then with the largest flow first.
    order = np.lexsort((-stored.flow[used], loaded.row[pair], loaded.kind[pair]))
    stored = select(stored, used[order])
    topology = assignment.roads.topology
    kind = loaded.kind[stored.pair]
    origin = topology.ids[loaded.origin[stored.pair]]
    destination = topology.ids[loaded.destination[stored.pair]]
    shown = on_links(stored, assignment.roads)
    heads = _split(topology.ids[topology.head[shown.links]].tolist(), shown.start)
    costs = (
        path_sums(stored, np.flatnonzero(kind == k), traffic.point.paid + surcharge)
        for k, surcharge in enumerate(fleet.payable)
    )
    table = {
        "origin": origin,
        "destination": destination,
        "flow": stored.flow,
        "cost": np.concatenate(list(costs)),
        "nodes": [(first, *rest) for first, rest in zip(origin.tolist(), heads, strict=True)],
        "links": _split(shown.links.tolist(), shown.start),
    }
    if fleet.named:
        table["class"] = np.array([each.name for each in fleet.classes], dtype=object)[kind]
        table["vehicles"] = stored.flow / fleet.pce[kind]
    return pd.DataFrame(table)


def limits(traffic: Traffic) -> pd.DataFrame:
    rows = traffic.assignment.limits
    given = traffic.assignment.roads.table.frame
    ends = given[["from_node", "to_node"]].astype(object).reset_index(drop=True)
    table = ends.reindex(rows.link).reset_index(drop=True)
    table.insert(0, "name", labels(rows.names))
    level = rows.matrix @ traffic.flow
    multiplier = traffic.point.multipliers.copy()
    return table.assign(level=level, bound=rows.bound.copy(), multiplier=multiplier)


def _beside(given: pd.DataFrame, ends: list[str], found: dict[str, Any]) -> pd.DataFrame:
    """The two ends, then what was found, then the given columns."""
    own = {name: column.array for name, column in given.items()}
    for name in _copies(given, found):
        del own[name]
    aside = names_aside(own, found)
    own = {aside.get(name, name): values for name, values in own.items()}
    columns = {end: own.pop(end) for end in ends} | found | own
    return pd.DataFrame(columns, given.index.copy(), copy=True)


def _copies(given: pd.DataFrame, found: dict[str, Any]) -> list[str]:
    """The columns of a user's table that have both the name and the values of ours."""
    return [name for name in found if name in given and _equal(given[name], found[name])]


def _equal(column: pd.Series, values: Any) -> bool:
    if isinstance(values, str) or not pd.api.types.is_numeric_dtype(column):
        return bool(column.eq(values).fillna(False).all())
    numbers = column.to_numpy(np.float64, na_value=np.nan)
    return np.allclose(numbers, values, rtol=_ROUNDING, atol=0)


def _split(items: list[Any], start: Ints) -> list[tuple[Any, ...]]:
    return [tuple(items[first:stop]) for first, stop in pairwise(start.tolist())]
