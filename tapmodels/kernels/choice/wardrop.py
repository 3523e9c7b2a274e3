"""Wardrop's rule: everybody takes a shortest route."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tapmodels.kernels.costs import CEILING
from tapmodels.kernels.routing.router import Router
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.choice import Reaction, RouteChoice


@dataclass(frozen=True)
class Wardrop(RouteChoice):
    name = "user equilibrium"

    def reaction(self, assignment: Assignment, paid: Floats, threads: int = 1) -> Reaction:
        router = Router.of(assignment, threads)
        if not (paid > -np.inf).all() or router.has_negative_cycle(paid):
            return Reaction(np.full(len(assignment.pairs), np.nan), None)
        return Reaction(router.distances(np.minimum(paid, CEILING)), None)

    def sums_along(self, assignment: Assignment, paid: Floats, amounts: Floats) -> Floats:
        return Router.of(assignment).shortest_paths(paid).sums(amounts)

    def notes(self, assignment: Assignment, paid: Floats, pair_costs: Floats) -> list[str]:
        if all(kind.theta is None for kind in assignment.fleet.classes):
            return []
        return ["the classes' theta is not used: it is for a LogitEquilibrium"]
