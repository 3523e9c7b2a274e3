"""Inexact restoration as a user chooses it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tapmodels.algorithms.checks import between, whole
from tapmodels.algorithms.design.explorer import Explorer
from tapmodels.algorithms.design.search import DesignMethod
from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.inequalities.projection import SolodovSvaiter
from tapmodels.algorithms.method import added
from tapmodels.algorithms.restoration.loop import Rules, inexact_restoration
from tapmodels.algorithms.restoration.networks import Network
from tapmodels.algorithms.run import GRACE
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.design.choices import Bilevel
from tapmodels.model.errors import InputError

_RESTORATIONS = {"solodov-svaiter": SolodovSvaiter(), "dsd": DSD()}
_MAX_PAIRS = 1_000  # the tangent step is dense
_FEW_PAIRS = 30  # with fewer pairs than this, restarts are cheap
_RESTARTS_IF_FEW = 10


@dataclass(frozen=True, kw_only=True)
class InexactRestoration(DesignMethod):
    """Restore the equilibrium roughly, step along its tangent, and judge by one merit function.

    After Andreani, Chela and Friedlander, whose names for the settings are in brackets.

    Args:
        restoration: "solodov-svaiter", as in the paper, or on a network the faster "dsd".
        restarts: The number of extra starts. By default 10 on a very small problem, and else 1.
        seed: The seed of the random starts.
        eta: The length of the first tangent step.
        reduction: The share of the infeasibility that a restoration may leave (r).
        epsilon: The coarsest accuracy of a restoration.
        theta: The first weight of the Lagrangian in the merit function.
        max_multiplier: The greatest norm of the trial multipliers (M).
        min_radius: The least trust radius with which an iteration begins (delta_min).
        stationarity: The slope along the tangent, against the first gradient, that counts as zero.
        idle_steps: The iterations without a better objective that end a search at a kink.

    Raises:
        InputError: If a setting is out of range.

    Example:
        >>> import tapmodels as tm
        >>> tolls = tm.SecondBestTolls(tm.UserEquilibrium(*tm.load("braess")), [(3, 4)])
        >>> round(tolls.solve(tm.InexactRestoration(restoration="dsd", restarts=0)).objective)
        498
    """

    restoration: str = "solodov-svaiter"
    eta: float = added(0.5)
    reduction: float = added(0.5)
    epsilon: float = added(1e-6)
    theta: float = added(0.9)
    max_multiplier: float = added(1e6)
    min_radius: float = added(1e-6)
    stationarity: float = added(1e-7)
    idle_steps: int = added(8)
    name = "inexact-restoration"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.restoration not in list(_RESTORATIONS):
            raise InputError(f"restoration must be one of {', '.join(_RESTORATIONS)}")
        between(0, 1, reduction=self.reduction, theta=self.theta)
        positive = ("eta", "epsilon", "max_multiplier", "min_radius", "stationarity")
        between(0, np.inf, **{name: getattr(self, name) for name in positive})
        whole("idle_steps", self.idle_steps, 1)

    @property
    def rules(self) -> Rules:
        return Rules(*(getattr(self, name) for name in Rules._fields))

    def design_refusal(self, design: Bilevel) -> str | None:
        assignment = design.assignment
        chosen = design.choices.places.keys()
        if reason := self.choice_refusal(assignment):
            return reason
        is_scaled = any(demand.wanted.parameters & chosen for demand in assignment.fleet.demands)
        if assignment.demand_curve is not None or is_scaled:
            return "its optimality conditions are those of fixed demand"
        if len(assignment.fleet) > 1 or len(assignment.limits) or assignment.choice_cost.spread:
            return "its optimality conditions are those of one class, without limits"
        if design.constraints or design.choices.is_binary.any():
            return "it takes bounds on continuous values, and no other constraints"
        if len(assignment.pairs) > _MAX_PAIRS:
            return f"its dense algebra takes {_MAX_PAIRS:,} pairs, not {len(assignment.pairs):,}"
        return None

    def usual_restarts(self, assignment: Assignment) -> int:
        return _RESTARTS_IF_FEW if len(assignment.pairs) < _FEW_PAIRS else 1

    def descend(self, explorer: Explorer, values: Floats) -> bool:
        first = explorer.solve(values)
        if first.equilibrium is None:
            return False
        network = Network(explorer, first, _RESTORATIONS[self.restoration])
        settled = inexact_restoration(network, self.rules, explorer.run, explorer.report)
        # Restorations are too rough to count as the best so far, so this must be done even now.
        explorer.solve(network.best.values, start=network.best, grace=GRACE / 2)
        return settled
