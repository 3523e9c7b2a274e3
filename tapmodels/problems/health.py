"""What is wrong or suspect in a network and its demand, without solving."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tapmodels.model.arrays import Flags
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError, some
from tapmodels.model.links.matching import earlier_parallels
from tapmodels.model.network import Network
from tapmodels.problems.equilibrium import UserEquilibrium

Findings = Iterator[tuple[str, str]]
_LEVELS = ["error", "warning", "assumed", "note"]


def check(network: Network, demand: Demand | None = None, cost: Any = None) -> pd.DataFrame:
    """A table of `level` and `finding`. Only an "error" stops a solve."""
    if not isinstance(network, Network) or not isinstance(demand, Demand | None):
        raise InputError("expected a Network, and perhaps a Demand")
    tables = [network._table, *([] if demand is None else [demand._table])]
    findings = [
        *(("assumed", note) for table in tables if table.source for note in table.source.notes),
        *_structure(network),
        *_values(network),
        *_trips(network, demand, cost),
    ]
    return pd.DataFrame(
        sorted(findings, key=lambda row: _LEVELS.index(row[0])), columns=["level", "finding"]
    )


def _on_links(network: Network, level: str, marked: Flags, what: str) -> Findings:
    if marked.any():
        yield level, f"{what} on {network._table.describe(np.flatnonzero(marked))}"


def _structure(network: Network) -> Findings:
    from scipy.sparse.csgraph import connected_components

    topology, count = network._topology, len(network._topology.ids)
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
        network, "warning", topology.tail == topology.head, "a loop to the same node"
    )
    twice = earlier_parallels(network) > 0
    yield from _on_links(network, "note", twice, "a second link between the same nodes")


def _values(network: Network) -> Findings:
    frame = network._table.frame
    for name in ("capacity", "free_flow_time", "length", "b", "power"):
        if name not in frame:
            continue
        values = pd.to_numeric(frame[name], errors="coerce").to_numpy(np.float64, na_value=np.nan)
        yield from _on_links(
            network, "warning", ~np.isfinite(values), f"{name} is blank or not finite"
        )
        yield from _on_links(network, "warning", values < 0, f"{name} is negative")
        if name in ("capacity", "free_flow_time"):
            yield from _on_links(
                network, "warning" if name == "capacity" else "note", values == 0, f"{name} is zero"
            )
        if name in ("free_flow_time", "length") and (values > 0).any():
            far = values > 1000 * np.median(values[values > 0])
            yield from _on_links(network, "warning", far, f"{name} is over 1,000 times the median")
        if name == "power":
            yield from _on_links(network, "warning", values > 10, "power is above 10")


def _trips(network: Network, demand: Demand | None, cost: Any) -> Findings:
    given = Demand({"origin": [], "destination": [], "trips": []}) if demand is None else demand
    if within := given._intrazonal:
        yield "note", f"{within:,.6g} trips stay within their zone, and are not loaded"
    for attempt in (cost, 0):  # if the cost is at fault, the trips can still be checked
        try:
            declared = UserEquilibrium(network, given, attempt, tolls=0, preload=0)._given
            if attempt is cost:
                yield from (("warning", note) for note in declared.unused_columns().values())
            return
        except InputError as error:
            yield "error", str(error)
            if "unreachable" in error.cause or error.cause.startswith("unknown"):
                return
