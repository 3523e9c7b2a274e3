"""Designs from the literature, and a charging study. They need the reference data."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
import pandas as pd

import tapmodels as tm

# name, share of the trips, value of time, and the rest of the class
CLASSES = [
    ("low", 0.3, 0.15, {}),
    ("middle", 0.4, 0.3, {}),
    ("high", 0.2, 0.6, {}),
    ("lorry", 0.04, 1.0, {"pce": 2.5, "toll_factor": 3}),
]


def table(case: str, name: str) -> pd.DataFrame:
    return pd.read_csv(Path(os.environ["TAPMODELS_DATA"], "cases", case, f"{name}.csv"))


def harker_friesz(case: str) -> tm.Design:
    links, trips = table("harker_friesz", "links"), table("harker_friesz", "trips")
    added = tm.Parameter("added", 0.0, links=links)
    cost = tm.col("A") + tm.col("B") * (tm.flow / (tm.col("capacity") + added)) ** 4
    problem = tm.UserEquilibrium(tm.Network(links), tm.Demand(trips[trips["case"] == case]), cost)
    objective = tm.total_cost + tm.total(tm.col("unit_cost") * added)
    return tm.Design(problem, {"added": (0, {"I": 10, "II": 20}[case])}, minimise=objective)


def expansion() -> tm.Design:
    links, trips = (table("siouxfalls_expansion", name) for name in ("links", "trips"))
    added = tm.Parameter("added", 0.0, links="d > 0")
    cost = tm.bpr(capacity=tm.col("capacity") + added)
    problem = tm.UserEquilibrium(tm.Network(links), tm.Demand(trips), cost)
    objective = tm.total_cost + 0.001 * tm.total(tm.col("d") * added**2)
    return tm.Design(problem, {"added": (0, 25)}, minimise=objective)


def charged(name: str) -> tm.UserEquilibrium:
    """Four elastic classes, a charge to enter the busiest tenth of the nodes, and one by length."""
    network, demand = tm.load(name)
    base = tm.UserEquilibrium(network, demand).solve()
    links = base.links
    centre = links.groupby("to_node")["flow"].sum().nlargest(len(network.nodes) // 10).index
    inbound = ~links["from_node"].isin(centre) & links["to_node"].isin(centre)
    # A length in units of what a minute covers, whatever the network's own.
    length = links["length"] * (links["flow"] @ links["cost"]) / (links["flow"] @ links["length"])
    elastic = demand.elastic(tm.exponential_demand(0.03, base))
    classes = [
        tm.VehicleClass(kind, elastic.scaled(share), value_of_time=worth, **rest)
        for kind, share, worth, rest in CLASSES
    ]
    tolls = tm.Parameter("entry") * inbound + tm.Parameter("per_km") * length
    return tm.UserEquilibrium(network, classes, tolls=tolls)


def charging(problem: tm.UserEquilibrium, floor: float) -> tm.Design:
    choose = {"entry": (0, 10), "per_km": (0, 1)}
    return tm.Design(problem, choose, maximise=tm.welfare, subject_to=[tm.revenue >= floor])


def calibration() -> tm.Design:
    """BPR's coefficients, from Anaheim's own flows on a fifth of its links. They are 0.15 and 4."""
    network, demand = tm.load("anaheim")
    flows = tm.UserEquilibrium(network, demand).solve(gap=1e-13).links["flow"]
    is_counted = np.random.default_rng(0).random(len(flows)) < 0.2
    cost = tm.bpr(tm.Parameter("alpha", 0.5), tm.Parameter("beta", 2))
    error = tm.total(is_counted * (tm.flow - flows) ** 2)
    choose = {"alpha": (0.01, 2), "beta": (1, 8)}
    return tm.Design(tm.UserEquilibrium(network, demand, cost), choose, minimise=error)


def projects(instance: str, budget_percent: float) -> tm.Design:
    """The objective is in thousands."""
    case = "siouxfalls_projects"
    new = table(case, "projects").query("instance == @instance").rename(columns={"cost": "price"})
    network = tm.Network(table(case, "links")).add_links(
        new.assign(is_project=1).drop(columns="instance")
    )
    build = tm.Parameter("build", 0, links="is_project")
    closed = tm.col("is_project") * (1 - build)
    problem = tm.UserEquilibrium(network, tm.Demand(table(case, "trips")), closed=closed)
    budget = tm.total(tm.col("price") * build) <= new["price"].sum() * budget_percent / 100
    return tm.Design(problem, {"build": "binary"}, minimise=tm.total_cost / 1000, subject_to=budget)


def booths() -> tm.Design:
    network, demand = tm.Network(table("siouxfalls_booths", "links")), tm.load("sioux-falls")[1]
    site, level = (tm.Parameter(name, 0, links=network.links) for name in ("site", "level"))
    problem = tm.UserEquilibrium(network, demand, tolls=site * level)
    choose = {"site": "binary", "level": (0, 20)}
    return tm.Design(problem, choose, minimise=tm.total_cost, subject_to=tm.total(site) <= 10)


def two_tolls(links: list[tuple[int, int]]) -> tm.SecondBestTolls:
    return tm.SecondBestTolls(tm.UserEquilibrium(*tm.load("sioux-falls")), links, (0, 10))
