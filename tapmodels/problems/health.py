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
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.demand import Demand, trips_of
from tapmodels.model.errors import DataWarning, InputError, some
from tapmodels.model.links.matching import earlier_parallels
from tapmodels.model.network import Network, roads_of
from tapmodels.model.roads import Roads
from tapmodels.model.types import LinkValues
from tapmodels.problems.declaration.files import mistaken_zones
from tapmodels.problems.equilibrium import UserEquilibrium, assignment_of

Findings = Iterator[tuple[str, str]]
_LEVELS = ["error", "warning", "assumed", "note"]
# Limits beyond which data is more likely a mistake than a real road.
_OVERLOAD = 10  # free-flow routes load a link to this many times its capacity
_OUTLIER = 1000  # a length or a time is this many times the median
_HIGHEST_POWER = 10  # of a BPR function, where 4 is usual

_CONNECTOR_CAPACITY = 5  # a link of this many times the median capacity is taken as a connector
_CONGESTED = 2  # a link whose cost stays within this factor of free flow is not overloaded
_ROUNDING = 1e-9  # a flow below this share of all trips is rounding error


def check(
    network: Network, demand: Demand | None = None, cost: LinkValues | None = None
) -> pd.DataFrame:
    """Find what is wrong or suspect in a network and its demand, without solving.

    Args:
        network: The network to check.
        demand: Its trips. Without them, routes and loads are not checked.
        cost: As for `UserEquilibrium`. By default the network's own.

    Returns:
        A table of `level` and `finding`, with the most serious first. The levels are "error",
        "warning", "assumed" and "note". Only an "error" stops a solve.

    Raises:
        InputError: If `network` is not a `Network`, or `demand` is not a `Demand`.

    Example:
        >>> import tapmodels as tm
        >>> roads = tm.Network({"from_node": [1], "to_node": [2], "minutes": [10]})
        >>> findings = tm.check(roads, tm.Demand({(2, 1): 100}), "minutes")
        >>> findings["level"].tolist()
        ['error', 'warning', 'warning']
    """
    if not isinstance(network, Network) or not isinstance(demand, Demand | None):
        raise InputError("expected a Network, and perhaps a Demand")
    findings = [
        *_assumptions(network, demand),
        *_structure(roads_of(network)),
        *_values(roads_of(network)),
        *_trips(network, demand, cost),
    ]
    findings.sort(key=lambda row: _LEVELS.index(row[0]))
    return pd.DataFrame(findings, columns=["level", "finding"])


def _assumptions(network: Network, demand: Demand | None) -> Findings:
    """What the readers of the files had to guess."""
    tables = [roads_of(network).table]
    if demand is not None:
        tables.append(trips_of(demand).table)
    for table in tables:
        if table.source:
            for text in (*table.source.guesses, *table.source.notes):
                yield "assumed", text


def _on_links(roads: Roads, level: str, marked: Flags, what: str) -> Findings:
    if marked.any():
        yield level, f"{what} on {roads.table.describe(np.flatnonzero(marked))}"


def _structure(roads: Roads) -> Findings:
    from scipy.sparse.csgraph import connected_components

    topology = roads.topology
    count = len(topology.ids)
    leaving = np.bincount(topology.tail, minlength=count) > 0
    entering = np.bincount(topology.head, minlength=count) > 0
    for marked, what in (
        (entering & ~leaving & ~topology.barred, "dead ends, with no way out"),
        (leaving & ~entering & ~topology.barred, "nodes with no way in"),
    ):
        if marked.any():
            yield "warning", f"{what}: {some(topology.ids[marked], marked.sum())}"
    graph = sparse.csr_matrix(
        (np.ones(len(topology.tail)), (topology.tail, topology.head)), (count, count)
    )
    _, part_of_node = connected_components(graph, directed=False)
    parts = len(np.unique(part_of_node[leaving | entering]))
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
            far = values > _OUTLIER * np.median(values[values > 0])
            what = f"{name} is over {_OUTLIER:,} times the median"
            yield from _on_links(roads, "warning", far, what)
        if name == "power":
            what = f"power is above {_HIGHEST_POWER}"
            yield from _on_links(roads, "warning", values > _HIGHEST_POWER, what)
    if {"b", "power"} <= set(frame):
        b = _numbers(frame, "b")
        power = _numbers(frame, "power")
        # The usual values are b = 0.15 and power = 4.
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
        flow = shortest.link_flows()
        links = len(assignment.roads.table)  # the entries after these are turns
        yield from _through_centroids(assignment, flow[:links], free_flow[:links])
        yield from _overloads(assignment, flow, free_flow)


def _through_centroids(assignment: Assignment, flow: Floats, free_flow: Floats) -> Findings:
    """Warn of trips that pass through a zone's node, if that node looks like a centroid.

    It does if the zones are the few lowest ids, or if all its links look like connectors.
    """
    topology, pairs = assignment.roads.topology, assignment.pairs
    count = len(topology.ids)
    ends = np.append(topology.tail, topology.head)
    is_zone = np.isin(np.arange(count), [pairs.origin, pairs.destination])
    capacity = _numbers(assignment.roads.table.frame, "capacity")
    between_junctions = ~is_zone[topology.tail] & ~is_zone[topology.head]
    usual = np.median(capacity[between_junctions]) if between_junctions.any() else np.inf
    is_road = (free_flow > 0) & ~(capacity >= _CONNECTOR_CAPACITY * usual)
    is_centroid = np.bincount(ends, np.tile(is_road, 2), count) == 0
    zones_touch = (is_zone[topology.tail] & is_zone[topology.head]).any()
    if pd.api.types.is_integer_dtype(topology.ids) and not zones_touch:
        up_to_last_zone = (topology.ids <= topology.ids[is_zone].max()).sum()
        is_centroid |= up_to_last_zone < count / 2
    arriving = np.bincount(topology.head, flow, count)
    passing = arriving - np.bincount(pairs.destination, pairs.trips, count)
    passed = is_zone & is_centroid & (passing > _ROUNDING * pairs.trips.sum())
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
    is_congestible = ~(assignment.choice_cost(flow) <= _CONGESTED * free_flow)
    overloaded = (flow[: len(capacity)] > _OVERLOAD * capacity) & is_congestible[: len(capacity)]
    what = (
        "check the units of trips and capacity: "
        f"free-flow routes give over {_OVERLOAD} times the capacity"
    )
    yield from _on_links(assignment.roads, "warning", overloaded, what)
