"""A declared problem as bare arrays and formulas, which is all that a method sees."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tapmodels.model.algebra.binding import Binding, binding
from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.declared.choice import RouteChoice
from tapmodels.model.declared.declaration import Declaration
from tapmodels.model.declared.fleet import Fleet
from tapmodels.model.declared.limits import Limits
from tapmodels.model.declared.pairs import Pairs
from tapmodels.model.formulas.domain import Domain
from tapmodels.model.formulas.formula import Formula
from tapmodels.model.formulas.kinks import Kinks
from tapmodels.model.roads import Roads

_PROHIBITIVE = 1e50  # stands for an infinite cost, which would make some demand functions NaN
_HALVINGS = 80  # of a bisection: full precision, even for an answer far below the upper end


@dataclass(frozen=True, eq=False)
class Assignment:
    """Find flows for `pairs` on which every used route has the least `choice_cost` + surcharge.

    That is `cost + toll` for a user equilibrium, and the marginal cost for a system optimum. Flows
    are in car equivalents and leave out the preload, which is inside the formulas.
    """

    given: Declaration
    fleet: Fleet
    pairs: Pairs
    cost: Formula
    toll: Formula
    choice_cost: Formula
    system_optimum: bool
    dropped: Pairs  # those without a route
    limits: Limits
    preload: Floats
    demand_curve: Formula | None  # each pair's trips at a cost; it may fall below zero

    @property
    def roads(self) -> Roads:
        """The user's own nodes and links."""
        return self.given.roads

    @property
    def graph(self) -> Roads:
        """Every array here that is "for each link" has an entry for each arc of this."""
        return self.given.graph

    @property
    def choice(self) -> RouteChoice:
        return self.given.choice

    @property
    def has_objective(self) -> bool:
        return self.system_optimum or self.choice_cost.separable

    @property
    def links(self) -> int:
        return len(self.cost)

    @cached_property
    def domain(self) -> Domain | None:
        """The flows at which the choice cost holds, unless it holds for all."""
        return Domain.of(self.choice_cost)

    @cached_property
    def kinks(self) -> Kinks | None:
        """Where an optimum's marginal cost may jump."""
        kinks = Kinks.of(self.cost) if self.system_optimum else None
        # A maximum under a root, say, must stay as it is: a mixture of its parts could be negative.
        if kinks is None or Domain.of(kinks.mixed(np.full(kinks.scale.shape, 0.5))) is not None:
            return None
        return kinks

    def choice_binding(self) -> Binding:
        """The choice cost, with the expressions from which its first rows of numbers came."""
        given = self.given
        paid = given.cost
        if self.fleet.shares_toll and not self.system_optimum:
            paid = paid + given.toll
        bound = binding(given.with_penalties(paid), self.graph.table, given.preload)
        return bound._replace(formula=self.choice_cost)

    def outside(self, flow: Floats) -> Flags:
        """The links whose flow is outside the domain of the choice cost."""
        return np.zeros(len(flow), np.bool_) if self.domain is None else self.domain.outside(flow)

    def lack_of_trips(self) -> str | None:
        """Why nothing is loaded, if nothing is."""
        if self.pairs.trips.any():
            return None
        causes = []
        if any(each.intrazonal for each in self.fleet.demands):
            causes.append("some stay within their zone")
        if len(self.dropped):
            causes.append("some are unreachable")
        return f"no trips are loaded: {' and '.join(causes) or 'there are none'}"

    def wanted(self, od_cost: Floats) -> Floats:
        """Each pair's trips at these costs."""
        if self.demand_curve is None:
            return self.pairs.trips
        return np.maximum(self.demand_curve(np.maximum(od_cost, 0.0)), 0.0)

    def fewest_trips(self) -> Floats:
        """Those that each pair makes at any cost."""
        return np.nan_to_num(self.wanted(np.full(len(self.pairs), _PROHIBITIVE)))

    def cost_that_leaves(self, trips: Floats, above: Floats) -> Floats:
        """The least cost at which each pair wants at most `trips`, by bisection up to `above`."""
        low = np.zeros(len(trips))
        high = above
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            enough = self.wanted(middle) <= trips
            low = np.where(enough, low, middle)
            high = np.where(enough, middle, high)
        return high
