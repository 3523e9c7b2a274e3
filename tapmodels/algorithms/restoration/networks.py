"""A traffic equilibrium over a growing list of routes, as the lower level of a design."""

from __future__ import annotations

import numpy as np

from tapmodels.algorithms.design.explorer import Explorer, Trial
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.restoration.loop import Conditions, Restored
from tapmodels.model.algebra.parameters import with_slots
from tapmodels.model.arrays import Floats, indicator
from tapmodels.model.errors import InputError
from tapmodels.model.paths import Paths
from tapmodels.results.outcome import Solution
from tapmodels.results.totals import Evaluator
from tapmodels.results.traffic import Traffic

Route = tuple[int, tuple[int, ...]]  # a pair, and its links

_STEP = 1e-6  # of a value's unit, for the derivative of the links' costs by it


class Network:
    """The `LowerLevel` of a design. It keeps the present values and route flows."""

    def __init__(self, explorer: Explorer, first: Trial, method: Method) -> None:
        self._explorer, self._method = explorer, method
        self._values = first.values
        self._flows = _route_flows(first.solution)
        self._known = dict.fromkeys(self._flows)
        self.best = first  # of the restored points

    def restore(self, accuracy: float) -> Restored | None:
        explorer = self._explorer
        start = _as_solution(self._flows)
        trial = explorer.solve(self._values, accuracy, method=self._method, start=start)
        if trial.equilibrium is None or explorer.run.should_stop():
            return None
        self.best = min(self.best, trial, key=lambda each: each.cost)
        flows = _route_flows(trial.solution)
        self._known |= dict.fromkeys(flows)
        conditions = _RouteConditions(explorer, list(self._known), trial)
        return Restored(conditions, conditions.point(self._flows), conditions.point(flows))

    def move_to(self, conditions: Conditions, s: Floats) -> None:
        assert isinstance(conditions, _RouteConditions)
        self._values, self._flows = conditions.values(s), conditions.flows(s)


class _RouteConditions:
    """C(s) = (cost - u - z, flows - trips, z h) = 0, where s = (values y, flows h, u, z).

    It covers the pairs that have a choice among the `known` routes. Values and costs are in the
    explorer's units, and flows in that of a mean pair.
    """

    def __init__(self, explorer: Explorer, known: list[Route], at: Trial) -> None:
        self._design, self._at = explorer.design, at
        self._units, self._cost_unit = explorer.units, explorer.cost_unit
        self._assignment = assignment = at.traffic.assignment
        counts = np.bincount([pair for pair, _ in known])
        self._routes = [route for route in known if counts[route[0]] > 1]
        pairs, group = np.unique([pair for pair, _ in self._routes], return_inverse=True)
        self._flow_unit = assignment.pairs.mean_trips
        self._trips = assignment.pairs.trips[pairs.astype(int)] / self._flow_unit
        self._sums = indicator(group, len(pairs)).toarray()
        self._uses = np.zeros((assignment.links, len(self._routes)))
        for k, (_, links) in enumerate(self._routes):
            self._uses[list(links), k] = 1.0
        self._flows = _route_flows(at.solution)
        self._fixed = at.traffic.flow - self._uses @ self._listed(self._flows) * self._flow_unit
        self._cuts = np.cumsum([len(at.values), len(self._routes), len(pairs)])
        self.lower = self._join(self._design.choices.lower / self._units, 0.0, -np.inf, 0.0)
        self.upper = self._join(self._design.choices.upper / self._units, np.inf, np.inf, np.inf)

    def _listed(self, flows: dict[Route, float]) -> Floats:
        return np.array([flows.get(route, 0.0) for route in self._routes]) / self._flow_unit

    def _join(self, *parts: Floats | float) -> Floats:
        sizes = *np.diff(self._cuts, prepend=0), len(self._routes)
        return np.concatenate([np.broadcast_to(p, n) for p, n in zip(parts, sizes, strict=True)])

    def _traffic(self, s: Floats) -> Traffic:
        """Flows that need not be an equilibrium. Values that leave no problem have no cost."""
        h = np.split(s, self._cuts)[1]
        flow = np.maximum(self._fixed + self._uses @ h * self._flow_unit, 0.0)
        try:
            self._assignment = self._design.at(self.values(s), self._assignment)
        except InputError:
            flow = np.full(len(flow), np.nan)
        return Traffic(self._assignment, self._at.traffic.point._replace(flows=flow[None]))

    def _costs(self, s: Floats) -> Floats:
        return self._uses.T @ self._link_costs(s)

    def _link_costs(self, s: Floats) -> Floats:
        traffic = self._traffic(s)
        paid = traffic.assignment.choice_cost(traffic.flow) + traffic.assignment.fleet.payable[0]
        return paid / self._cost_unit

    def point(self, flows: dict[Route, float]) -> Floats:
        """These flows, with least-squares multipliers: u is the mean cost of the used routes."""
        y = self._at.values / self._units
        h = self._listed(flows)
        costs = self._costs(self._join(y, h, 0.0, 0.0))
        u = self._sums @ (h * costs) / (self._sums @ h)
        z = costs - self._sums.T @ u
        return self._join(y, h, u, np.where(z > h, z, 0.0))

    def residual(self, s: Floats) -> Floats:
        _, h, u, z = np.split(s, self._cuts)
        return np.concatenate(
            [self._costs(s) - self._sums.T @ u - z, self._sums @ h - self._trips, z * h]
        )

    def jacobian(self, s: Floats) -> Floats:
        y, h, u, z = np.split(s, self._cuts)
        traffic = self._traffic(s)
        uses = self._uses
        zero = np.zeros
        slopes = traffic.assignment.choice_cost.jacobian(traffic.flow)
        by_route = uses.T @ (slopes @ uses) * self._flow_unit / self._cost_unit
        return np.block(
            [
                [self._costs_by_value(s), by_route, -self._sums.T, -np.eye(len(h))],
                [zero((len(u), len(y))), self._sums, zero((len(u), len(u) + len(h)))],
                [zero((len(h), len(y))), np.diag(z), zero((len(h), len(u))), np.diag(h)],
            ]
        )

    def _costs_by_value(self, s: Floats) -> Floats:
        """By differences on links. Those on routes would round apart the rows that are equal."""
        costs = self._link_costs(s)
        columns = []
        for k in range(self._cuts[0]):
            step = _STEP if s[k] + _STEP <= self.upper[k] else -_STEP
            columns.append((self._link_costs(s + step * (np.arange(len(s)) == k)) - costs) / step)
        return self._uses.T @ np.column_stack(columns)

    def value(self, s: Floats) -> float:
        traffic = self._traffic(s)
        if np.isnan(traffic.flow).any():
            return np.inf
        objective = with_slots(self._design.objective, self._design.choices.at(self.values(s)))
        return self._design.sign * Evaluator(traffic).number(objective)

    def gradient(self, s: Floats) -> Floats:
        design, choices = self._design, self._design.choices
        objective = with_slots(design.objective, choices.at(self.values(s)))
        found = Evaluator(self._traffic(s)).partials(objective)
        by_route = self._uses.T @ found.by_flow[0] * self._flow_unit
        return design.sign * self._join(choices.joined(found.by_name) * self._units, by_route, 0, 0)

    def values(self, s: Floats) -> Floats:
        return self._design.choices.nearest(s[: self._cuts[0]] * self._units)

    def flows(self, s: Floats) -> dict[Route, float]:
        """Every route's flow, with each pair's scaled to its trips against rounding."""
        h = np.maximum(np.split(s, self._cuts)[1], 0.0)
        h *= self._sums.T @ (self._trips / (self._sums @ h)) * self._flow_unit
        return self._flows | dict(zip(self._routes, h.tolist(), strict=True))


def _route_flows(solution: Solution) -> dict[Route, float]:
    paths = solution.paths
    links_of_paths = np.split(paths.links, paths.start[1:-1])
    flows: dict[Route, float] = {}
    for pair, links, flow in zip(paths.pair, links_of_paths, paths.flow, strict=True):
        route = int(pair), tuple(links.tolist())
        flows[route] = flows.get(route, 0.0) + flow
    return flows


def _as_solution(flows: dict[Route, float]) -> Solution:
    pair = np.array([pair for pair, _ in flows], np.int32)
    start = np.cumsum([0, *(len(links) for _, links in flows)])
    links = np.array([link for _, links in flows for link in links], np.int32)
    return Solution(Paths(pair, start, links, np.array(list(flows.values()))), np.zeros(0))
