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
_MOST_DECIMALS = 8  # flows with more decimals than this count as not rounded


class Comparison:
    """Two sets of link flows for one problem, as `compare` gives them.

    Attributes:
        result: Ours.
        certificate: That of their flows. Its gap and tolerance allow for their rounding.
        rounding: Half a unit of the last decimal of their flows; 0 if they have all their digits.
    """

    def __init__(self, result: Solved, other: Loading, gap: float) -> None:
        self.result = result
        self._other = other.flows.sum(axis=0)
        self._ours = ours = traffic_of(result.certificate)
        self.rounding = _rounding(other.flows) if other.carried is None else 0.0
        assignment = ours.assignment

        # Rounding changes the gap through each link's flow, and through its cost.
        slope = np.abs(assignment.choice_cost.derivative()(ours.flow))
        cost_error = self.rounding * float((np.abs(ours.point.paid) + 2 * slope * ours.flow).sum())
        total_paid = abs(dot(ours.flow, ours.point.paid)) or 1.0
        gap += min(cost_error / total_paid, _MOST_ALLOWED)

        # At a node, the rounding errors of all its links may add up.
        topology = assignment.roads.topology
        degree = np.bincount(np.append(topology.tail, topology.head)).max()
        trips = assignment.pairs.trips.sum() or 1.0
        imbalance = min(self.rounding * degree / trips, _MOST_ALLOWED)
        tolerance = feasibility_tolerance(gap) + float(imbalance)
        self.certificate = certify_flows(assignment, other, gap, tolerance)

    @cached_property
    def links(self) -> pd.DataFrame:
        """In input order: from_node, to_node, flow, other_flow, and their difference."""
        return self.link_table()

    def link_table(self) -> pd.DataFrame:
        """A new copy of `links`, without any edits."""
        ours = self._ours.on_links(self._ours.flow)
        other = self._ours.on_links(self._other)
        ends = self._ours.assignment.roads.table.frame[["from_node", "to_node"]]
        return ends.assign(flow=ours.copy(), other_flow=other.copy(), difference=other - ours)

    @property
    def max_difference(self) -> float:
        """The largest difference in flow on a link."""
        return float(self.link_table()["difference"].abs().max())

    def largest(self, count: int = 10) -> pd.DataFrame:
        """The `count` rows of `links` that differ most."""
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
        lines = [f"Their flows {verdict} the certificate{allowance}{reason}"]
        if self.certificate.unchecked:
            lines.append(f"Note: {self.certificate.unchecked}")
        lines += aligned_lines([("", "ours", "theirs"), *rows])
        lines.append("Largest differences (flows on links of constant cost need not be unique):")
        lines.append(self.largest(5).to_string(index=False))
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()


def _rounding(values: Floats) -> float:
    """Half a unit of the last decimal that any value has; 0 if they are not rounded."""
    for decimals in range(_MOST_DECIMALS + 1):
        if np.array_equal(np.round(values, decimals), values):
            return 0.5 * 10.0**-decimals
    return 0.0
