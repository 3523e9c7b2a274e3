"""Some flows on a problem, and the figures that follow from them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tapmodels.model.arrays import Flags, Floats, dot
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.formulas.quadrature import integral
from tapmodels.results.welfare import finite_surplus, surplus


class Point(NamedTuple):
    """Flows, and what they cost."""

    flows: Floats  # [class, link]
    trips: Floats  # made by each pair
    multipliers: Floats
    paid: Floats  # on each link, by every class
    shortest: Floats  # for each pair


@dataclass(frozen=True, eq=False)
class Traffic:
    """It makes no claim that the flows are an equilibrium; that is for the certificate."""

    assignment: Assignment
    point: Point

    @cached_property
    def flow(self) -> Floats:
        """That of all classes, in car equivalents."""
        return self.point.flows.sum(axis=0)

    def on_links(self, by_arc: Floats) -> Floats:
        """Without the entries of any turns, on the last axis."""
        return by_arc[..., : len(self.assignment.roads.table)]

    @property
    def loaded(self) -> Floats:
        """The flow at which costs are taken. A solver's may be a little below zero."""
        return np.maximum(self.flow, 0.0)

    @property
    def vehicles(self) -> Floats:
        """Of each class on each link."""
        return self.point.flows / self.assignment.fleet.pce[:, None]

    @cached_property
    def outside(self) -> Flags:
        """The links whose flow is outside the domain of their cost."""
        return self.assignment.outside(self.loaded)

    @property
    def costs(self) -> Floats:
        """Each link's cost, which is infinite outside its domain."""
        return np.where(self.outside, np.inf, self.assignment.cost(self.loaded))

    @cached_property
    def class_costs(self) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return (self.vehicles * (self.costs + self.assignment.fleet.extra)).sum(axis=1)

    @property
    def total_cost(self) -> float:
        return float(self.class_costs.sum())

    @cached_property
    def class_revenues(self) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            tolls = self.assignment.toll(self.loaded)
            return (self.vehicles * tolls).sum(axis=1) * self.assignment.fleet.toll_factor

    @property
    def revenue(self) -> float:
        return float(self.class_revenues.sum())

    @cached_property
    def objective(self) -> float | None:
        assignment = self.assignment
        if self.outside.any() or not assignment.has_objective:
            return None
        if not np.isfinite(benefit := float(self.benefit.sum())):
            return None
        if assignment.system_optimum:
            return self.total_cost - benefit
        beckmann = float(integral(assignment.choice_cost, self.loaded).sum())
        benefit += dot(self.variety, assignment.fleet.pce)
        return beckmann + dot(self.point.flows, assignment.fleet.payable) - benefit

    @cached_property
    def variety(self) -> Floats:
        """What each class's vehicles gain from a choice of routes. It is 0 unless that is logit."""
        assignment, point = self.assignment, self.point
        with np.errstate(invalid="ignore"):
            spent = point.trips * point.shortest
        gained = assignment.choice.variety(assignment, point.flows, point.paid, spent)
        return gained / assignment.fleet.pce

    @property
    def consumer_surplus(self) -> float:
        return dot(self.by_class(self.surplus), self.assignment.fleet.value_of_time)

    @property
    def class_gains(self) -> Floats:
        """Each class's benefit less its costs, in units of cost. It is always finite."""
        return self.by_class(self.finite_benefit) + self.variety - self.class_costs

    @property
    def welfare(self) -> float:
        gains = self.by_class(self.benefit) + self.variety - self.class_costs
        return dot(gains, self.assignment.fleet.value_of_time)

    @cached_property
    def is_elastic(self) -> Flags:
        """For each pair."""
        return self.assignment.fleet.is_elastic[self.assignment.pairs.kind]

    @cached_property
    def surplus(self) -> Floats:
        """Each pair's area under its demand, above its cost. Fixed demand has none."""
        curve = self.assignment.demand_curve
        if curve is None:
            return np.zeros(len(self.assignment.pairs))
        return surplus(curve, self.point.shortest, self.is_elastic)

    @cached_property
    def finite_surplus(self) -> Floats:
        curve = self.assignment.demand_curve
        return (
            self.surplus
            if curve is None
            else finite_surplus(curve, self.point.shortest, self.surplus)
        )

    @property
    def benefit(self) -> Floats:
        """Each pair's area under its inverse demand."""
        return self.surplus + self._paid_by_elastic_trips

    @property
    def finite_benefit(self) -> Floats:
        return self.finite_surplus + self._paid_by_elastic_trips

    @property
    def _paid_by_elastic_trips(self) -> Floats:
        return np.where(self.is_elastic, self.point.trips * self.point.shortest, 0.0)

    def by_class(self, amounts: Floats) -> Floats:
        """Pairs' amounts for car equivalents, as each class's sum for its vehicles."""
        fleet, kind = self.assignment.fleet, self.assignment.pairs.kind
        return np.array([amounts[kind == k].sum() for k in range(len(fleet))]) / fleet.pce
