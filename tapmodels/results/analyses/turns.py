"""The flow and cost of every turn."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tapmodels.model.arrays import Floats
from tapmodels.model.turns.expansion import on_links
from tapmodels.model.turns.rules import Movements
from tapmodels.results.outcome import Solution
from tapmodels.results.traffic import Traffic


def turn_table(traffic: Traffic, solution: Solution) -> pd.DataFrame:
    """A row for each two links that meet at a node which is open to through traffic."""
    assignment, roads = traffic.assignment, traffic.assignment.roads
    topology, movements = roads.topology, Movements.of(roads.topology)
    flow = assignment.choice.turning_flows(assignment, traffic.point.paid, movements)
    if flow is None:
        flow = _along_paths(traffic, solution, movements)
    cost = np.zeros(len(movements))
    if roads.turns is not None:
        arc = roads.turns.arc
        flow = np.where(arc >= 0, traffic.flow[arc], flow)
        cost = np.where(arc >= 0, traffic.costs[arc], roads.turns.rules.fixed)
    first, second = movements.first, movements.second
    link_ids = np.asarray(roads.table.frame.get("link_id", roads.table.frame.index))
    table = {
        "from_node": topology.ids[topology.tail[first]],
        "via_node": topology.ids[topology.head[first]],
        "to_node": topology.ids[topology.head[second]],
        "from_link": link_ids[first],
        "to_link": link_ids[second],
        "flow": flow,
        "cost": cost,
    }
    return pd.DataFrame(table)[~topology.barred[topology.head[first]]].reset_index(drop=True)


def _along_paths(traffic: Traffic, solution: Solution, movements: Movements) -> Floats:
    paths = on_links(solution.paths, traffic.assignment.roads)
    flow = np.repeat(paths.flow, np.diff(paths.start))
    later = np.delete(np.arange(len(paths.links)), paths.start[:-1])
    turn = movements.place(paths.links[later - 1], paths.links[later])
    return np.bincount(turn, flow[later], len(movements)).astype(np.float64)
