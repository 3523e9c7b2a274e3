"""The equilibrium's optimality conditions over a list of paths, for inexact restoration."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.tolls.design import Explorer, Trial
from tapmodels.model.arrays import Floats, indicator
from tapmodels.model.paths import Paths
from tapmodels.results.outcome import Solution

Route = tuple[int, tuple[int, ...]]  # a pair, and its links


def route_flows(solution: Solution) -> dict[Route, float]:
    paths, flows = solution.paths, dict[Route, float]()
    for pair, links, flow in zip(
        paths.pair, np.split(paths.links, paths.start[1:-1]), paths.flow, strict=True
    ):
        route = int(pair), tuple(links.tolist())
        flows[route] = flows.get(route, 0.0) + flow
    return flows


class Conditions:
    """C(s) = (cost - u - z, flows - trips, z h) = 0, where s = (tolls y, flows h, u, z).

    It covers the pairs that have a choice among the `known` routes. Costs and tolls are in the
    explorer's unit, and flows in that of a mean pair.
    """

    def __init__(self, explorer: Explorer, known: list[Route], at: Trial) -> None:
        self._design, self._unit, self._at = explorer.design, explorer.unit, at
        counts = np.bincount([pair for pair, _ in known])
        self._routes = [route for route in known if counts[route[0]] > 1]
        pairs, group = np.unique([pair for pair, _ in self._routes], return_inverse=True)
        trips = at.assignment.pairs.trips
        self._flow_unit = float(trips.mean())
        self._trips = trips[pairs.astype(int)] / self._flow_unit
        self._sums = indicator(group, len(pairs)).toarray()
        self._uses = np.zeros((at.assignment.links, len(self._routes)))
        for k, (_, links) in enumerate(self._routes):
            self._uses[list(links), k] = 1.0
        self._matrix, self._flows = self._design.matrix.toarray(), route_flows(at.solution)
        self._untolled = self._design.tolled(np.zeros(at.assignment.links))
        self._fixed = at.flow - self._uses @ self._listed(self._flows) * self._flow_unit
        self.cuts = np.cumsum([len(at.tolls), len(self._routes), len(pairs)])
        self.lower = self._join(self._design.lower / self._unit, 0.0, -np.inf, 0.0)
        self.upper = self._join(self._design.upper / self._unit, np.inf, np.inf, np.inf)

    def _listed(self, flows: dict[Route, float]) -> Floats:
        return np.array([flows.get(route, 0.0) for route in self._routes]) / self._flow_unit

    def _join(self, *parts: Floats | float) -> Floats:
        sizes = *np.diff(self.cuts, prepend=0), len(self._routes)
        return np.concatenate([np.broadcast_to(p, n) for p, n in zip(parts, sizes, strict=True)])

    def _links(self, s: Floats) -> tuple[Floats, Floats]:
        """Flows and charges."""
        y, h, _, _ = np.split(s, self.cuts)
        flow = np.maximum(self._fixed + self._uses @ h * self._flow_unit, 0.0)
        return flow, self._matrix @ y * self._unit

    def _costs(self, s: Floats) -> Floats:
        flow, charges = self._links(s)
        return self._uses.T @ (self._untolled.choice_cost(flow) + charges) / self._unit

    def point(self, flows: dict[Route, float]) -> Floats:
        """These flows, with least-squares multipliers: u is the mean cost of the used routes."""
        y, h = self._at.tolls / self._unit, self._listed(flows)
        costs = self._costs(self._join(y, h, 0.0, 0.0))
        u = self._sums @ (h * costs) / (self._sums @ h)
        z = costs - self._sums.T @ u
        return self._join(y, h, u, np.where(z > h, z, 0.0))

    def residual(self, s: Floats) -> Floats:
        _, h, u, z = np.split(s, self.cuts)
        return np.concatenate(
            [self._costs(s) - self._sums.T @ u - z, self._sums @ h - self._trips, z * h]
        )

    def jacobian(self, s: Floats) -> Floats:
        y, h, u, z = np.split(s, self.cuts)
        slopes = (
            self._untolled.choice_cost.jacobian(self._links(s)[0]) * self._flow_unit / self._unit
        )
        uses, zero = self._uses, np.zeros
        return np.block(
            [
                [uses.T @ self._matrix, uses.T @ (slopes @ uses), -self._sums.T, -np.eye(len(h))],
                [zero((len(u), len(y))), self._sums, zero((len(u), len(u) + len(h)))],
                [zero((len(h), len(y))), np.diag(z), zero((len(h), len(u))), np.diag(h)],
            ]
        )

    def value(self, s: Floats) -> float:
        flow, charges = self._links(s)
        return self._design.goal.value(self._untolled, self._at.solution, flow, charges)

    def gradient(self, s: Floats) -> Floats:
        by_flow, by_charge = self._design.goal.gradients(self._untolled, *self._links(s))
        by_route = self._uses.T @ by_flow * self._flow_unit
        return self._join(self._matrix.T @ by_charge * self._unit, by_route, 0.0, 0.0)

    def tolls(self, s: Floats) -> Floats:
        return np.clip(s[: self.cuts[0]] * self._unit, self._design.lower, self._design.upper)

    def flows(self, s: Floats) -> dict[Route, float]:
        """Every route's flow, with each pair's scaled to its trips against rounding."""
        h = np.maximum(np.split(s, self.cuts)[1], 0.0)
        h *= self._sums.T @ (self._trips / (self._sums @ h)) * self._flow_unit
        return self._flows | dict(zip(self._routes, h.tolist(), strict=True))


def as_solution(flows: dict[Route, float]) -> Solution:
    pair = np.array([pair for pair, _ in flows], np.int32)
    start = np.cumsum([0, *(len(links) for _, links in flows)])
    links = np.array([link for _, links in flows for link in links], np.int32)
    return Solution(Paths(pair, start, links, np.array(list(flows.values()))), np.zeros(0))
