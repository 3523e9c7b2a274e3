"""What is wrong or suspect in a network and its demand, without solving."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tapmodels.kernels.routing.router import Router
from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.assignment import Assignment
from tapmodels.model.demand import Demand, trips_of
from tapmodels.model.errors import DataWarning, InputError, some
from tapmodels.model.links.matching import earlier_parallels
from tapmodels.model.network import Network, roads_of
from tapmodels.model.roads import Roads
from tapmodels.problems.declaration.files import mistaken_zones
from tapmodels.problems.equilibrium import UserEquilibrium, assignment_of

Findings = Iterator[tuple[str, str]]
_LEVELS = ["error", "warning", "assumed", "note"]
_OVERLOAD = 10  # times capacity
_CONNECTOR_CAPACITY = 5  # times the median


def check(network: Network, demand: Demand | None = None, cost: Any = None) -> pd.DataFrame:
    """A table of `level` and `finding`. Only an "error" stops a solve."""
    if not isinstance(network, Network) or not isinstance(demand, Demand | None):
        raise InputError("expected a Network, and perhaps a Demand")
    tables = [roads_of(network).table, *([] if demand is None else [trips_of(demand).table])]
    sources = [table.source for table in tables if table.source]
    findings = [
        *(("assumed", text) for source in sources for text in (*source.guesses, *source.notes)),
        *_structure(roads_of(network)),
        *_values(roads_of(network)),
        *_trips(network, demand, cost),
    ]
    return pd.DataFrame(
        sorted(findings, key=lambda row: _LEVELS.index(row[0])), columns=["level", "finding"]
    )


def _on_links(roads: Roads, level: str, marked: Flags, what: str) -> Findings:
    if marked.any():
        yield level, f"{what} on {roads.table.describe(np.flatnonzero(marked))}"


def _structure(roads: Roads) -> Findings:
    from scipy.sparse.csgraph import connected_components

    topology, count = roads.topology, len(roads.topology.ids)
    leaving, entering = (
        np.bincount(end, minlength=count) > 0 for end in (topology.tail, topology.head)
    )
    for marked, what in (
        (entering & ~leaving & ~topology.barred, "dead ends, with no way out"),
        (leaving & ~entering & ~topology.barred, "nodes with no way in"),
    ):
        if marked.any():
            yield "warning", f"{what}: {some(topology.ids[marked], marked.sum())}"
    graph = sparse.csr_matrix(
        (np.ones(len(topology.tail)), (topology.tail, topology.head)), (count, count)
    )
    parts = len(np.unique(connected_components(graph, directed=False)[1][leaving | entering]))
    if parts > 1:
        yield "warning", f"the links form {parts:,} parts that do not touch"
    yield from _on_links(
        roads, "warning", topology.tail == topology.head, "a loop to the same node"
    )
    twice = earlier_parallels(roads) > 0
    yield from _on_links(roads, "note", twice, "a second link between the same nodes")


def _values(roads: Roads) -> Findings:
    frame = roads.table.frame
    for name in ("capacity", "free_flow_time", "length", "b", "power"):
        if name not in frame:
            continue
        values = _numbers(frame, name)
        yield from _on_links(
            roads, "warning", ~np.isfinite(values), f"{name} is blank or not finite"
        )
        yield from _on_links(roads, "warning", values < 0, f"{name} is negative")
        if name in ("capacity", "free_flow_time"):
            yield from _on_links(
                roads, "warning" if name == "capacity" else "note", values == 0, f"{name} is zero"
            )
        if name in ("free_flow_time", "length") and (values > 0).any():
            far = values > 1000 * np.median(values[values > 0])
            yield from _on_links(roads, "warning", far, f"{name} is over 1,000 times the median")
        if name == "power":
            yield from _on_links(roads, "warning", values > 10, "power is above 10")
    if {"b", "power"} <= set(frame):
        b, power = (_numbers(frame, name) for name in ("b", "power"))
        swapped = (b >= 1) & (power > 0) & (power < 1) & (b > 2 * power)
        yield from _on_links(roads, "warning", swapped, "b and power look swapped")


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    given = frame.get(name, pd.Series(np.nan, frame.index))
    return pd.to_numeric(given, errors="coerce").to_numpy(np.float64, na_value=np.nan)


def _trips(network: Network, demand: Demand | None, cost: Any) -> Findings:
    given = Demand({"origin": [], "destination": [], "trips": []}) if demand is None else demand
    if within := trips_of(given).intrazonal:
        yield "note", f"{within:,.6g} trips stay within their zone, and are not loaded"
    for attempt in (cost, 0):  # if the cost is at fault, the trips can still be checked
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                assignment = assignment_of(UserEquilibrium(network, given, attempt))
            if attempt is cost:
                yield from _declared(assignment, has_demand=demand is not None)
            return
        except InputError as error:
            yield "error", str(error)
            if "unreachable" in error.cause or error.cause.startswith("unknown"):
                return


def _declared(assignment: Assignment, *, has_demand: bool) -> Findings:
    doubts = [*assignment.given.unused_columns().values(), *mistaken_zones(assignment)]
    if has_demand and (lack := assignment.lack_of_trips()):
        doubts.append(lack)
    yield from (("warning", doubt) for doubt in doubts)
    if len(assignment.pairs):
        free_flow = assignment.choice_cost(np.zeros(assignment.links))
        shortest = Router.of(assignment).shortest_paths(free_flow)
        flow, links = shortest.link_flows(), len(assignment.roads.table)
        yield from _through_centroids(assignment, flow[:links], free_flow[:links])
        yield from _overloads(assignment, flow, free_flow)


def _through_centroids(assignment: Assignment, flow: Floats, free_flow: Floats) -> Findings:
    """A zone looks like a centroid if zones are the few lowest ids, or if its links are unreal."""
    topology, pairs = assignment.roads.topology, assignment.pairs
    count, ends = len(topology.ids), np.append(topology.tail, topology.head)
    is_zone = np.isin(np.arange(count), [pairs.origin, pairs.destination])
    capacity = _numbers(assignment.roads.table.frame, "capacity")
    between_junctions = ~is_zone[topology.tail] & ~is_zone[topology.head]
    usual = np.median(capacity[between_junctions]) if between_junctions.any() else np.inf
    is_road = (free_flow > 0) & ~(capacity >= _CONNECTOR_CAPACITY * usual)
    looks_so = np.bincount(ends, np.tile(is_road, 2), count) == 0
    zones_touch = (is_zone[topology.tail] & is_zone[topology.head]).any()
    if pd.api.types.is_integer_dtype(topology.ids) and not zones_touch:
        looks_so |= 2 * (topology.ids <= topology.ids[is_zone].max()).sum() < count
    arriving = np.bincount(topology.head, flow, count)
    passing = arriving - np.bincount(pairs.destination, pairs.trips, count)
    passed = is_zone & looks_so & (passing > 1e-9 * pairs.trips.sum())
    if passed.any():
        yield (
            "warning",
            f"at free flow, trips pass {passing[passed].sum():,.6g} times through nodes that look "
            f"like centroids: {some(topology.ids[passed], passed.sum())}. To bar that, pass "
            "no_through= (--no-through zones)",
        )


def _overloads(assignment: Assignment, flow: Floats, free_flow: Floats) -> Findings:
    capacity = _numbers(assignment.roads.table.frame, "capacity")
    if (capacity == 1).all():  # it is a placeholder, and the true one is folded into b
        return
    is_congestible = ~(assignment.choice_cost(flow) <= 2 * free_flow)
    overloaded = (flow[: len(capacity)] > _OVERLOAD * capacity) & is_congestible[: len(capacity)]
    what = (
        "check the units of trips and capacity: "
        f"free-flow routes give over {_OVERLOAD} times the capacity"
    )
    yield from _on_links(assignment.roads, "warning", overloaded, what)
