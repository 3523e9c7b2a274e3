"""Our flows beside somebody else's."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.arrays import Floats, dot
from tapmodels.results.certificate import Loading, certify_flows, feasibility_tolerance, traffic_of
from tapmodels.results.report import aligned_lines
from tapmodels.results.result import Solved

_MOST_ALLOWED = 1e-3  # rounding is no excuse for a larger error than this


class Comparison:
    """Two sets of link flows for one problem.

    Attributes:
        result: Ours.
        certificate: That of their flows. Its gap and tolerance allow for their rounding.
        rounding: Half a unit of the last decimal of their flows; 0 if they have all their digits.
    """

    def __init__(self, result: Solved, other: Loading, gap: float) -> None:
        self.result, self._other = result, other.flows.sum(axis=0)
        self._ours = traffic_of(result.certificate)
        self.rounding = _rounding(other.flows) if other.carried is None else 0.0
        assignment, ours = self._ours.assignment, self._ours
        topology = assignment.roads.topology
        degree = np.bincount(np.append(topology.tail, topology.head)).max()
        slope = np.abs(assignment.choice_cost.derivative()(ours.flow))
        swing = self.rounding * float((np.abs(ours.point.paid) + 2 * slope * ours.flow).sum())
        gap += min(swing / (abs(dot(ours.flow, ours.point.paid)) or 1.0), _MOST_ALLOWED)
        imbalance = min(
            self.rounding * degree / (assignment.pairs.trips.sum() or 1.0), _MOST_ALLOWED
        )
        tolerance = feasibility_tolerance(gap) + float(imbalance)
        self.certificate = certify_flows(assignment, other, gap, tolerance)

    @cached_property
    def links(self) -> pd.DataFrame:
        """In input order: from_node, to_node, flow, other_flow, and their difference."""
        return self.link_table()

    def link_table(self) -> pd.DataFrame:
        ours, other = map(self._ours.on_links, (self._ours.flow, self._other))
        ends = self._ours.assignment.roads.table.frame[["from_node", "to_node"]]
        return ends.assign(flow=ours.copy(), other_flow=other.copy(), difference=other - ours)

    @property
    def max_difference(self) -> float:
        """The largest difference in flow on a link."""
        return float(self.link_table()["difference"].abs().max())

    def largest(self, count: int = 10) -> pd.DataFrame:
        """The links that differ most."""
        table = self.link_table()
        return table.iloc[np.argsort(-table["difference"].abs().to_numpy(), stable=True)[:count]]

    def to_dict(self) -> dict[str, Any]:
        """The comparison as plain data."""
        ours, theirs = self.result.certificate, self.certificate
        figures = ("converged", "objective", "total_cost", "relative_gap", "target_gap")
        errors = ("conservation_error", "demand_error", "negative_flow")
        return {
            "ours": {name: getattr(ours, name) for name in (*figures, *errors)},
            "theirs": {name: getattr(theirs, name) for name in (*figures, *errors)},
            "max_difference": self.max_difference,
            "rounding": self.rounding,
            "unchecked": theirs.unchecked,
        }

    def summary(self) -> str:
        """Both certificates side by side, and the largest differences."""
        data = self.to_dict()
        rows = [(name, value, data["theirs"][name]) for name, value in data["ours"].items()]
        verdict = "pass" if self.certificate.converged else "FAIL"
        reason = "" if self.certificate.converged else f": {self.certificate.shortfall}"
        allowance = f", allowing for rounding by {self.rounding:g}" if self.rounding else ""
        return "\n".join(
            [
                f"Their flows {verdict} the certificate{allowance}{reason}",
                *[f"Note: {self.certificate.unchecked}"] * bool(self.certificate.unchecked),
                *aligned_lines([("", "ours", "theirs"), *rows]),
                "Largest differences (flows on links of constant cost need not be unique):",
                self.largest(5).to_string(index=False),
            ]
        )

    def __repr__(self) -> str:
        return self.summary()


def _rounding(values: Floats) -> float:
    exact = (d for d in range(9) if np.array_equal(np.round(values, d), values))
    return next((0.5 * 10.0**-decimals for decimals in exact), 0.0)
