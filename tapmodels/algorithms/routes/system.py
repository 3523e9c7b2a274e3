"""The equations that Woods' methods bring to zero, and the guard that keeps points feasible."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tapmodels.algorithms.method import Method
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import Unsupported
from tapmodels.model.sets import mapped


@dataclass
class System:
    """Route costs C(X) and demands D(Y). A point is the flows X followed by the pairs' costs Y."""

    cost_map: Callable[[Floats], Floats]
    demand_map: Callable[[Floats], Floats]
    pair: Ints
    evaluations: int = 0

    @property
    def pairs(self) -> int:
        return int(self.pair.max()) + 1

    def cost(self, flows: Floats) -> Floats:
        self.evaluations += 1
        return mapped("cost", self.cost_map, flows, len(self.pair))

    def demand(self, costs: Floats) -> Floats:
        return mapped("demand", self.demand_map, costs, self.pairs)

    def split(self, point: Floats) -> tuple[Floats, Floats]:
        return point[: len(self.pair)], point[len(self.pair) :]

    def shortfall(self, point: Floats) -> Floats:
        """(Y - C(X), D(Y) - the flow of each pair): the "most obvious" direction."""
        flows, costs = self.split(point)
        carried = np.bincount(self.pair, flows)
        return np.append(costs[self.pair] - self.cost(flows), self.demand(costs) - carried)

    def turned(self, shortfall: Floats) -> Floats:
        """The second direction, at right angles: flows follow demand, and costs follow routes."""
        of_routes, of_pairs = self.split(shortfall)
        return np.append(of_pairs[self.pair], -np.bincount(self.pair, of_routes))

    def cobweb(self, flows: Floats) -> Floats:
        """D(C(X)) - X, for one route a pair."""
        return self.demand(self.completed(flows)[len(flows) :])[self.pair] - flows

    def completed(self, flows: Floats) -> Floats:
        """The point with these flows and the costs that they give, for one route a pair."""
        if self.pairs != len(self.pair):
            raise Unsupported("this method needs one route for each pair", ["two-direction/armijo"])
        return np.append(flows, self.cost(flows)[np.argsort(self.pair)])


def inward(point: Floats, direction: Floats) -> Floats:
    """The direction without the parts that would take an entry at zero below it."""
    return np.where((point <= 0) & (direction < 0), 0.0, direction)


def second_direction(system: System, point: Floats, residual: Floats) -> Floats:
    """The turned residual, without the entries that are held at a bound."""
    return np.where((point <= 0) & (residual == 0), 0.0, system.turned(residual))


def guarded(point: Floats, move: Floats) -> tuple[Floats, float]:
    """The end of the move, or the place where it first meets a bound; and the share made."""
    with np.errstate(all="ignore"):
        room = np.where(move < 0, -point / move, np.inf)
    share = min(1.0, float(room.min()))
    return np.where(room <= share, 0.0, point + share * move), share


@dataclass(frozen=True)
class RouteMethod(Method):
    """A method for a `RouteModel`."""

    def refusal(self, assignment: Assignment) -> str | None:
        return "it is for a RouteModel, not a network"

    @abstractmethod
    def points(self, system: System, start: Floats) -> Iterator[Floats]:
        """A point for each iteration. They end when the method has stalled."""
