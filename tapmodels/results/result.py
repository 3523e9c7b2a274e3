"""The answer to an assignment, as labelled tables."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.formats.folder import write_folder
from tapmodels.formats.text import FilePath
from tapmodels.kernels.pool import path_sums, select
from tapmodels.model.arrays import Ints
from tapmodels.model.errors import some
from tapmodels.model.tables import labels
from tapmodels.results.certificate import Certificate
from tapmodels.results.listing import listing
from tapmodels.results.outcome import Log, Solution, StopReason
from tapmodels.results.report import Report


class Result(Report):
    """Certified flows. Tables are built on first use; editing one changes nothing else."""

    def __init__(self, solution: Solution, certificate: Certificate, log: Log) -> None:
        super().__init__(log)
        self._solution = solution
        self._certificate = certificate
        self._assignment, self._flow = certificate._assignment, certificate._flow

    @property
    def certificate(self) -> Certificate:
        """The independent check of these flows."""
        return self._certificate

    @property
    def converged(self) -> bool:
        return self._certificate.converged

    @property
    def relative_gap(self) -> float:
        """(total - shortest) / shortest, as the certificate measured it."""
        return self._certificate.relative_gap

    @property
    def total_cost(self) -> float:
        """The sum of flow x cost, tolls left out."""
        return self._certificate.total_cost

    @property
    def revenue(self) -> float:
        """The sum of flow x toll."""
        return self._certificate.revenue

    @property
    def objective(self) -> float | None:
        """The function minimised, or None if there is none."""
        return self._certificate.objective

    @cached_property
    def links(self) -> pd.DataFrame:
        """In input order: from_node, to_node, flow, cost, toll, then the network's columns."""
        assignment, flow = self._assignment, self._flow
        found = {"flow": flow.copy(), "cost": assignment.cost(flow), "toll": assignment.toll(flow)}
        if assignment.system_optimum:
            found["marginal_cost"] = assignment.choice_cost(flow)
        if len(assignment.limits):
            found["shadow_toll"] = assignment.limits.matrix.T @ self._solution.multipliers
        return _beside(assignment.network._table.frame, ("from_node", "to_node"), found)

    @cached_property
    def od(self) -> pd.DataFrame:
        """Loaded pairs in input order: origin, destination, trips, and the least cost + toll."""
        pairs = self._assignment.pairs
        order = np.argsort(pairs.row)
        found = {"trips": pairs.trips[order], "cost": self._certificate._shortest[order]}
        given = self._assignment.demand._table.frame.iloc[pairs.row[order]]
        return _beside(given.reset_index(drop=True), ("origin", "destination"), found)

    @cached_property
    def paths(self) -> pd.DataFrame:
        """Used paths: origin, destination, flow, cost + toll, nodes, and links by position."""
        assignment, paths = self._assignment, self._solution.paths
        used = np.flatnonzero(paths.flow > 0)
        row = assignment.pairs.row[paths.pair[used]]
        paths = select(paths, used[np.lexsort((-paths.flow[used], row))])
        topology = assignment.network._topology
        origin, destination = (
            topology.ids[end[paths.pair]]
            for end in (assignment.pairs.origin, assignment.pairs.destination)
        )
        heads = _split(topology.ids[topology.head[paths.links]].tolist(), paths.start)
        return pd.DataFrame(
            {
                "origin": origin,
                "destination": destination,
                "flow": paths.flow,
                "cost": path_sums(paths, np.arange(len(used)), self._certificate._paid),
                "nodes": [(o, *rest) for o, rest in zip(origin.tolist(), heads, strict=True)],
                "links": _split(paths.links.tolist(), paths.start),
            }
        )

    @cached_property
    def limits(self) -> pd.DataFrame:
        """Each limit, as level <= bound: name, from_node, to_node, level, bound, multiplier."""
        limits, links = self._assignment.limits, self._assignment.network._table.frame
        ends = links[["from_node", "to_node"]].astype(object).reset_index(drop=True)
        table = ends.reindex(limits.link).reset_index(drop=True)
        table.insert(0, "name", labels(limits.names))
        level, multiplier = limits.matrix @ self._flow, self._solution.multipliers.copy()
        return table.assign(level=level, bound=limits.bound.copy(), multiplier=multiplier)

    def listing(self) -> str:
        """A report in the style of a GAMS listing."""
        return listing(self)

    def write(self, folder: FilePath) -> None:
        """Write links.csv, od.csv, summary.json and any limits.csv, at full precision."""
        limits = self.limits if len(self._assignment.limits) else None
        write_folder(folder, {"links": self.links, "od": self.od, "limits": limits}, self.to_dict())

    def _figures(self) -> dict[str, Any]:
        certificate = self._certificate
        return {
            "problem": "system optimum" if self._assignment.system_optimum else "user equilibrium",
            "relative_gap": certificate.relative_gap,
            "target_gap": certificate.target_gap,
            "total_cost": certificate.total_cost,
            "objective": certificate.objective,
            "revenue": certificate.revenue,
            **self._trips(),
            "conservation_error": certificate.conservation_error,
            "demand_error": certificate.demand_error,
            "negative_flow": certificate.negative_flow,
            **{
                name: getattr(certificate, name)
                for name in ("limit_error", "complementarity_error")
                if len(self._assignment.limits)
            },
        }

    def _trips(self) -> dict[str, float]:
        """Where the demand's trips went."""
        assignment, given = self._assignment, self._assignment.demand._table.frame
        within = labels(given["origin"]) == labels(given["destination"])
        return {
            "trips": float(assignment.pairs.trips.sum()),
            "intrazonal_trips": float(given["trips"][within].sum()),
            "unreachable_trips": float(assignment.dropped.trips.sum()),
        }

    def _notes(self) -> list[str]:
        paid, flow = self._assignment.choice_cost, self._flow
        if paid.spread:
            return [
                "with interacting costs the total need not be convex, so the optimum may be local"
            ]
        free = paid(np.zeros_like(flow))
        falling = (paid(flow) < free - 1e-9 * np.abs(free)) | (paid.derivative()(flow) < -1e-12)
        if not falling.any():
            return []
        links = self._assignment.network._table.describe(np.flatnonzero(falling))
        if self._assignment.system_optimum:
            return [f"the marginal cost falls with flow on {links}, so the optimum may be local"]
        return [f"the cost falls with flow on {links}, so there may be other equilibria"]

    def _shortfall(self) -> str:
        if self.stop_reason is StopReason.INFEASIBLE:
            charged = self.limits[self.limits["multiplier"] > 0]["name"].unique()
            return (
                f"the limits are infeasible: no flows meet {some(charged, len(charged)) or 'them'}"
            )
        causes = [self._certificate._shortfall()]
        if self.stop_reason is StopReason.SOLVER_FAILED:
            causes.append(f"the solver said: {self.details['solver_message']}")
        if "uncertified_constraints" in self.details:
            causes.append(
                "the certificate covers added constraints on link flows only, so not "
                f"{self.details['uncertified_constraints']}; pass check=False for the tables"
            )
        return "; ".join(causes)


def _beside(given: pd.DataFrame, ends: tuple[str, str], found: dict[str, Any]) -> pd.DataFrame:
    """The two ends, then what was found, then the given columns that are not named the same."""
    table = given.drop(columns=[*ends, *found], errors="ignore")
    first = pd.DataFrame({**{end: given[end].array for end in ends}, **found}, index=given.index)
    return pd.concat([first, table], axis=1)


def _split(items: list[Any], start: Ints) -> list[tuple[Any, ...]]:
    return [tuple(items[first:stop]) for first, stop in pairwise(start.tolist())]
