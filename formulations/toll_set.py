"""The first-best tolls: all those under which the system optimum is an equilibrium.

    0 <= c + t - (u[to] - u[from])          on every arc, for each origin's distances u
         c + t - (u[to] - u[from]) <= e     on the arcs that carry that origin's flow

c are the costs at the optimum, and e is the optimum's own error on that arc. Where demand is
elastic, each pair's distance must also stay what it is at the optimum.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from formulations.data import Model, NodeArc


@dataclass(frozen=True)
class Optimum:
    """A system optimum, by link, by arc and by pair."""

    flow: np.ndarray
    cost: np.ndarray
    free_flow_cost: np.ndarray
    through: sparse.csr_array  # links x nodes: +1 at the head and -1 at the tail of a through link
    error: np.ndarray  # infinite on the arcs that are not used
    lowest_distance: np.ndarray | None
    highest_distance: np.ndarray | None


def cvxpy_model(data: NodeArc, optimum: Optimum, objective: str, most: np.ndarray) -> Model:
    """The best tolls by `objective`, each at most `most`. Only "zero-revenue" may subsidise."""
    import cvxpy as cp

    least = -most if objective == "zero-revenue" else np.zeros(len(most))
    toll = cp.Variable(len(data.links), name="toll", bounds=[least, most])
    distance = cp.Variable(len(data.stops), name="distance")
    slack = data.summation.T @ (optimum.cost + toll) + data.arc_cost - data.incidence.T @ distance
    used = np.flatnonzero(np.isfinite(optimum.error))
    rows: list[Any] = [slack >= 0, slack[used] <= optimum.error[used]]
    if optimum.highest_distance is not None:
        paid, held = data.ending.T @ distance, np.flatnonzero(np.isfinite(optimum.highest_distance))
        rows += [paid >= optimum.lowest_distance, paid[held] <= optimum.highest_distance[held]]
    goal = revenue = optimum.flow / data.flow_unit @ toll
    if objective == "min-max":
        goal = cp.max(toll)
    if objective == "min-booths":
        booth = cp.Variable(len(data.links), name="booth", boolean=True)
        goal, rows = cp.sum(booth), [*rows, toll <= cp.multiply(most, booth)]
    if objective == "zero-revenue":
        # Potentials show that no cycle pays its users, even on empty roads.
        potential = cp.Variable(optimum.through.shape[1], name="potential")
        inner = np.flatnonzero(np.diff(optimum.through.indptr))
        emptied = optimum.free_flow_cost * (1 - 1e-6) + toll - optimum.through @ potential
        goal, rows = (
            cp.norm1(toll),
            [*rows, revenue == 0, *[emptied[inner] >= 0] * bool(len(inner))],
        )
    return cp.Problem(cp.Minimize(goal), rows), lambda: toll.value
