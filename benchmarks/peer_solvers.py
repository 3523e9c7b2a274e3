"""The pip-installable peers, each behind the same small interface: prepare, then a timed call."""

from __future__ import annotations

import logging
import os
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import instances
import tapmodels as tm

Timed = Callable[[], np.ndarray]  # runs the solver, and returns link flows in input order


def fixed_cost(name: str, links: pd.DataFrame) -> np.ndarray:
    entry = instances.find(name)
    return (entry.toll_factor * links["toll"] + entry.distance_factor * links["length"]).to_numpy()


def aequilibrae(name: str, gap: float, threads: int) -> Timed:
    """Biconjugate Frank-Wolfe. Only `execute()` is timed; building its graph is not.

    It refuses zero times and powers below 1, so in its copy of the data zero times become 1e-6,
    and such powers, which belong to links with b = 0, become 1.
    """
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    logging.getLogger("aequilibrae").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    network, demand = tm.load(name)
    links, trips = network.links, demand.trips
    zones = np.arange(1, max([*network.no_through, *trips[["origin", "destination"]].max()]) + 1)
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": np.arange(1, len(links) + 1),
            "a_node": links["from_node"],
            "b_node": links["to_node"],
            "direction": 1,
            "capacity": links["capacity"],
            "free_flow_time": links["free_flow_time"].clip(lower=1e-6),
            "b": links["b"],
            "power": links["power"].clip(lower=1),
            "fixed": fixed_cost(name, links),
        }
    )
    graph.prepare_graph(zones)
    graph.set_graph("free_flow_time")
    graph.set_skimming([])
    graph.set_blocked_centroid_flows(bool(network.no_through))
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=["trips"], memory_only=True)
    matrix.index[:] = zones
    matrix.matrices[:] = 0
    between = trips[trips["origin"] != trips["destination"]]
    matrix.matrices[between["origin"] - 1, between["destination"] - 1, 0] = between["trips"]
    matrix.computational_view(["trips"])
    cars = TrafficClass("cars", graph, matrix)
    if fixed_cost(name, links).any():
        cars.set_fixed_cost("fixed")
    assignment = TrafficAssignment()
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("free_flow_time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(threads)
    assignment.max_iter, assignment.rgap_target = 10_000, gap

    def run() -> np.ndarray:
        assignment.execute()
        return assignment.assignment.fw_total_flow

    return run


def pytraf(name: str, gap: float, threads: int, turns: pd.DataFrame | None = None) -> Timed:
    """Gradient projection. It too refuses powers below 1. Reading its files is not timed.

    With `turns`, which name links by position, it bans U-turns.
    """
    import pytraf

    ours, _ = tm.load(name)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "net.tntp")
        links = ours.links.assign(power=ours.links["power"].clip(lower=1))
        tm.write_network(tm.Network(links, ours.no_through), path)
        network = pytraf.Network.from_tntp(str(path))
    demand = pytraf.Demand.from_tntp(network, str(instances.locate(instances.find(name))["trips"]))
    if turns is not None:
        from_zero = links.assign(from_node=links["from_node"] - 1, to_node=links["to_node"] - 1)
        network = pytraf.Network.from_tables(from_zero, turns, is_centroid=network.is_centroid)
    cars = pytraf.TrafficClass(demand, extra_link_cost=fixed_cost(name, links))
    return lambda: network.assign(cars, gap=gap, max_iter=10_000, threads=threads).links.flow


def tapmodels(name: str, gap: float, threads: int) -> Timed:
    """The declaration and the solve on a new network: preprocessing, certificate and link table."""
    network, demand = tm.load(name)

    def run() -> np.ndarray:
        result = tm.UserEquilibrium(network, demand).solve(gap=gap, threads=threads)
        return result.links["flow"].to_numpy()

    return run
