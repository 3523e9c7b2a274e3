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

# The share of its free-flow cost that a cycle keeps, so that solver error cannot make it negative.
_CYCLE_MARGIN = 1e-6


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
        paid = data.ending.T @ distance
        bounded = np.flatnonzero(np.isfinite(optimum.highest_distance))
        rows.append(paid >= optimum.lowest_distance)
        rows.append(paid[bounded] <= optimum.highest_distance[bounded])
    revenue = optimum.flow / data.flow_unit @ toll
    if objective == "min-max":
        goal = cp.max(toll)
    elif objective == "min-booths":
        booth = cp.Variable(len(data.links), name="booth", boolean=True)
        goal = cp.sum(booth)
        rows.append(toll <= cp.multiply(most, booth))
    elif objective == "zero-revenue":
        goal = cp.norm1(toll)
        rows.append(revenue == 0)
        rows += _no_negative_cycle(optimum, toll)
    else:
        goal = revenue
    return cp.Problem(cp.Minimize(goal), rows), lambda: toll.value


def _no_negative_cycle(optimum: Optimum, toll: Any) -> list[Any]:
    """Node potentials prove that no cycle has a negative cost, even on empty roads."""
    import cvxpy as cp

    through_links = np.flatnonzero(np.diff(optimum.through.indptr))
    if not len(through_links):
        return []
    potential = cp.Variable(optimum.through.shape[1], name="potential")
    reduced = optimum.free_flow_cost * (1 - _CYCLE_MARGIN) + toll - optimum.through @ potential
    return [reduced[through_links] >= 0]
