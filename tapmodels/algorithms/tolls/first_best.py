"""Choosing among the tolls that make the system optimum an equilibrium."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from formulations import toll_set
from solvers_glue import Status, adapter
from tapmodels.algorithms.algebraic.external import STOP_REASONS, UsesSolver
from tapmodels.algorithms.algebraic.node_arc import Commodities
from tapmodels.algorithms.run import GRACE, Run
from tapmodels.model.arrays import Floats, indicator
from tapmodels.model.turns.arcs import padded
from tapmodels.results.outcome import StopReason
from tapmodels.results.result import Outcome

OBJECTIVES = {
    "marginal": "those that charge each trip for the delay that it causes",
    "min-revenue": "those that raise least",
    "min-max": "those whose largest is least",
    "min-booths": "those on the fewest links",
    "zero-revenue": "the smallest whose subsidies cancel their revenue",
}
_NEGLIGIBLE = 1e-9  # a toll below this share of a typical cost is set to zero
_SOLVER_TOLERANCE = 1e-9  # no coarser than a negligible toll
_INTEGER_TOLERANCE = 1e-5  # of the highest toll allowed: a smaller toll can hide with no booth


@dataclass(frozen=True, kw_only=True)
class TollSet(UsesSolver):
    """Linear programs over the valid tolls, or a mixed-integer one for the fewest booths."""

    name = "highs"

    def tolls(self, optimum: Outcome, objective: str, run: Run) -> Floats:
        """The best tolls found. If the solver finds none, the marginal ones are valid too."""
        assignment, flow = optimum.assignment, optimum.flow
        marginal = assignment.choice_cost(flow) - assignment.cost(flow)
        if optimum.certificate.links_outside_domain:
            run.stop(optimum.log.stop_reason)
            return np.zeros(len(flow))
        if objective != "marginal" and run.should_stop():
            return marginal
        if objective == "marginal" or not flow.any():
            run.stop(StopReason.GAP_REACHED)
            return marginal
        commodities = Commodities(assignment)
        given = _optimum(optimum, commodities)
        tiny = _NEGLIGIBLE * commodities.data.cost_unit

        def best(
            goal: str, most: Floats, otherwise: Floats, part: Run = run
        ) -> tuple[Floats, Status]:
            model, read = toll_set.cvxpy_model(commodities.data, given, goal, most)
            answer = self._call(adapter("highs", "cvxpy"), model, part, _SOLVER_TOLERANCE)
            if answer.bound is not None:
                run.details["lower_bound"] = int(np.ceil(max(answer.bound, 0) - 1e-6))
            # An unfinished integer program has a valid point, and an unfinished linear one may not.
            is_valid = answer.status is Status.OPTIMAL or answer.bound is not None
            if not (answer.has_point and is_valid):
                return otherwise, answer.status
            return np.where(np.abs(read()) > tiny, read(), 0.0), answer.status

        # Turns take no tolls.
        free = padded(np.full(len(assignment.roads.table), np.inf), len(flow))
        first_goal = "min-revenue" if objective == "min-booths" else objective
        tolls, status = best(first_goal, free, marginal)
        if objective == "min-max" and status is Status.OPTIMAL:
            # Of the tolls with the least maximum, take those that raise least.
            tolls, _ = best("min-revenue", np.minimum(free, tolls.max() + tiny), tolls)
        if objective == "min-booths" and status is Status.OPTIMAL:
            most = max(2 * optimum.traffic.point.shortest.max(), tolls.max())
            fewer, status = best(objective, np.minimum(free, most), tolls)
            booths = fewer > _INTEGER_TOLERANCE * most
            if booths.sum() < np.count_nonzero(tolls):
                polishing = run.inner(run.gap, None, grace=GRACE / 2)
                tolls, _ = best("min-revenue", np.where(booths, np.inf, 0.0), fewer, polishing)
        if status is Status.OPTIMAL or not run.should_stop():
            run.stop(STOP_REASONS.get(status, StopReason.SOLVER_FINISHED))
        return tolls


def _optimum(result: Outcome, commodities: Commodities) -> toll_set.Optimum:
    assignment, point, data = result.assignment, result.traffic.point, commodities.data
    distance = commodities.distances(point.paid)
    error = data.summation.T @ point.paid + data.arc_cost - data.incidence.T @ distance
    used = commodities.arc_flows(result.solution.paths) > 0
    topology = assignment.graph.topology
    inner = ~topology.barred[topology.tail] & ~topology.barred[topology.head]
    entering, leaving = (
        indicator(end, len(topology.ids)) for end in (topology.head, topology.tail)
    )
    through = (entering - leaving).multiply(inner).T.tocsr()
    through.eliminate_zeros()
    lowest = highest = None
    if assignment.demand_curve is not None:
        # A pair with no trips may cost anything above the cost at which its demand ends.
        lowest = assignment.cost_that_leaves(np.zeros(len(point.trips)), point.shortest) - 1e-9
        highest = np.where(point.trips > 0, point.shortest + 1e-9, np.inf)
    return toll_set.Optimum(
        flow=result.flow,
        cost=assignment.cost(result.flow),
        free_flow_cost=assignment.cost(0 * result.flow),
        through=through,
        error=np.where(used, np.maximum(error, 0.0), np.inf),
        lowest_distance=lowest,
        highest_distance=highest,
    )
