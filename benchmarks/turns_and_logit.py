"""Turns beside the plain network and beside pytraf, and logit beside the user equilibrium.

Usage: python benchmarks/turns_and_logit.py [turns] [logit]. Needs the public networks.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import peer_solvers

import tapmodels as tm

THREADS = 2
LEFT_PENALTY = 0.5  # minutes
LEAST_ANGLE = np.radians(30)  # of a left turn
SECONDS_OF_RUNS = 3


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    """The best of the runs that fit in a few seconds."""
    seconds: list[float] = []
    while sum(seconds) < SECONDS_OF_RUNS:
        began = time.perf_counter()
        value = run()
        seconds.append(time.perf_counter() - began)
    return min(seconds), value


def left_turns(network: tm.Network) -> pd.DataFrame:
    """Every turn but the U-turns, with a penalty on those to the left."""
    links = network.links[["from_node", "to_node"]].rename_axis("link").reset_index()
    place = network.nodes.set_index("node").eval("x + 1j * y")
    links["heading"] = place[links["to_node"]].to_numpy() - place[links["from_node"]].to_numpy()
    turns = links.merge(links, left_on="to_node", right_on="from_node", suffixes=("", "_next"))
    turns = turns[turns["from_node"] != turns["to_node_next"]]
    is_left = np.angle(turns["heading_next"] * np.conj(turns["heading"])) > LEAST_ANGLE
    table = {"from_link": turns["link"], "to_link": turns["link_next"]}
    return pd.DataFrame(table).assign(penalty=LEFT_PENALTY * is_left)


def solved(family: Any, network: tm.Network, demand: tm.Demand, gap: float, **turns: Any) -> Any:
    """On a new network, so that no preprocessing is left from an earlier run."""
    fresh = tm.Network(network.links, network.no_through, cost=network.cost, **turns)
    result = family(fresh, demand).solve(gap=gap, threads=THREADS)
    return result, result.links["flow"].to_numpy()


def turns() -> None:
    name, gap = "chicago-sketch", 1e-10
    network, demand = tm.load(name)
    table, plain = left_turns(network), partial(solved, tm.UserEquilibrium, network, demand, gap)
    without, _ = timed(plain)
    ours, (_, flows) = timed(partial(plain, turns=table, u_turns="ban"))
    print(f"{name}: {without:.2f} s plain, {ours:.2f} s with turns: {ours / without:.1f} times")
    theirs, their_flows = timed(peer_solvers.pytraf(name, gap, THREADS, table))
    print(f"pytraf / ours: {theirs / ours:.0f}; flows within {abs(flows - their_flows).max():.2g}")


def logit() -> None:
    for name, gap in (("chicago-sketch", 1e-10), ("philadelphia", 1e-6)):
        case = tm.load(name)
        plain, _ = timed(partial(solved, tm.UserEquilibrium, *case, gap))
        ours, (result, _) = timed(
            partial(solved, partial(tm.LogitEquilibrium, theta=0.5), *case, gap)
        )
        print(
            f"{name} to {gap:g}: {ours:.2f} s and {result.iterations} steps, "
            f"{ours / plain:.1f} times the user equilibrium"
        )


if __name__ == "__main__":
    for group in sys.argv[1:] or ["turns", "logit"]:
        {"turns": turns, "logit": logit}[group]()
