"""What the network formulations are given, and what they give back."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

# A Pyomo expression for link a, from the list of all link flows.
LinkFunction = Callable[[int, Sequence[Any]], Any]

Linear = tuple[np.ndarray, np.ndarray]  # trips = intercept - slope * cost
Model = tuple[Any, Callable[[], np.ndarray]]  # a model, and a function that reads its solution


@dataclass(frozen=True)
class NodeArc:
    """A multi-commodity network with one commodity for each origin.

    An *arc* is a link that a commodity can use. A *stop* is a node that it can reach, other than
    its origin, whose equation would repeat the sum of the others. In a restricted master, an arc
    is a whole path, and a stop is a pair.

    For Pyomo, `trips`, `arc_cost` and `limit_bound` may hold expressions of parameters.
    """

    links: Sequence[tuple[Hashable, ...]]  # labels
    arcs: Sequence[tuple[Hashable, ...]]
    stops: Sequence[tuple[Hashable, ...]]
    incidence: sparse.csr_array  # stops x arcs: +1 entering, -1 leaving
    pairs: Sequence[tuple[Hashable, ...]]
    ending: sparse.csr_array  # stops x pairs
    trips: np.ndarray  # of each pair; if demand is elastic, the most that there can be
    arc_cost: np.ndarray  # what the commodity's class pays beyond the link's cost
    summation: sparse.csr_array  # links x arcs
    ceiling: np.ndarray  # more than any arc carries, so that cycles of zero cost stay bounded
    most_flow: np.ndarray  # of each link, where its cost ends; infinite if it does not
    limit_names: Sequence[Hashable]
    limit_matrix: sparse.csr_array  # limits x links
    limit_bound: np.ndarray
    flow_unit: float  # a typical flow and a typical cost, which scale the model for solvers
    cost_unit: float
    arc_name: str = "origin_flow"  # of the variable for the arcs


class Elastic(NamedTuple):
    """Demand in Pyomo: (pair, cost) -> trips, the same integrated over cost, and a typical cost."""

    trips: Callable[[int, Any], Any]
    area: Callable[[int, Any], Any]
    cost: np.ndarray
    highest_cost: np.ndarray  # above it demand is almost zero, and a solver could diverge


class Flows(NamedTuple):
    """The solution of a model, as arrays."""

    arc_flow: np.ndarray
    trips: np.ndarray
    multipliers: np.ndarray  # of the limits, at least 0
