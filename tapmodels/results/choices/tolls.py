"""A toll scheme, and the figures of the equilibrium solved afresh under it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from tapmodels.formats.atomic import write_text
from tapmodels.formats.text import FilePath
from tapmodels.model.algebra.functions import welfare
from tapmodels.results.choices.design import FINISHED, NO_PROOF, Change, Proof
from tapmodels.results.display import reports
from tapmodels.results.display.figures import Units
from tapmodels.results.outcome import Log, StopReason

if TYPE_CHECKING:
    from tapmodels.problems.result import Result

# A smaller first-best gain, as a share of the total cost, is rounding: no share of it is given.
_LEAST_GAIN = 1e-9
# First-best tolls may miss the optimum by this share of the total cost, or by this many target
# gaps if that is more, since both results are solved only to their gap.
_ALLOWED_LOSS = 1e-6
_ALLOWED_GAPS = 10


class TollResult(Change):
    """Tolls, with the equilibria before and after them.

    Attributes:
        equilibrium: The result under these tolls, solved from scratch. All figures are its own.
        before: The result of the problem as it was declared.
        optimum: The system optimum; None if classes differ in their pce or their value of time.
        objective: The value of what was asked for.
    """

    def __init__(
        self,
        log: Log,
        goal: str,
        objective: float,
        after: Result,
        before: Result,
        optimum: Result | None,
        *,
        first_best: bool,
        task: str = "",
        proof: Proof = NO_PROOF,
    ) -> None:
        super().__init__(log, objective, proof, after, before)
        self.optimum: Result | None = optimum
        self._goal = goal
        self._first_best = first_best
        self._task = task  # what was asked for, in words

    @property
    def tolls(self) -> pd.Series:
        """The toll on every link, ready to pass as `tolls=`."""
        return self.equilibrium.link_table()["toll"]

    @property
    def booths(self) -> int:
        """How many links have a toll or a subsidy."""
        return int(np.count_nonzero(self.tolls))

    @cached_property
    def gain(self) -> float:
        """The fall in total cost, or with elastic demand the rise in welfare."""
        return _gain(self.before, self.equilibrium)

    @cached_property
    def share_of_gain(self) -> float | None:
        """The gain as a share of the first-best gain; None if that is nothing, or is not known."""
        if self.optimum is None:
            return None
        most = _gain(self.before, self.optimum)
        known = self.optimum.converged and most > _LEAST_GAIN * abs(self.before.total_cost)
        return self.gain / most if known else None

    def write(self, folder: FilePath) -> None:
        """Write links.csv, od.csv, summary.json, and the tolled links as tolls.csv, in `folder`."""
        links = self.link_table()
        tolled = links[links["toll"] != 0].filter(["from_node", "to_node", "toll", "link_id"])
        self._write(folder, tolls=tolled)

    def report(
        self, path: FilePath, *, title: str | None = None, units: Mapping[str, str] | None = None
    ) -> None:
        """Write one HTML page: the tolls and their bound, who gains, maps, and the model.

        Args:
            path: The file to write.
            title: Its heading.
            units: Names for any of "time", "distance", "money" and "flow".
        """
        figures: dict[str, float] = {"Tolled links": self.booths}
        if self._first_best:  # their objective is one of these three
            figures |= {"Largest toll": self.tolls.max(), "Revenue": self.revenue}
        else:
            figures = self._report_figures() | figures
        write_text(path, reports.of_design(self, self._task, figures, {}, title, Units.of(units)))

    def _figures(self) -> dict[str, Any]:
        return {
            "problem": f"{'first' if self._first_best else 'second'}-best tolls: {self._goal}",
            "objective": self.objective,
            **({} if self._first_best else self._bound_figures()),
            "booths": self.booths,
            "largest_toll": float(self.tolls.max()),
            "revenue": self.revenue,
            "total_cost_before": self.before.total_cost,
            "total_cost": self.total_cost,
            "welfare_before": self.before.welfare,
            "welfare": self.welfare,
            "gain": self.gain,
            "share_of_gain": self.share_of_gain,
            "relative_gap": self.equilibrium.relative_gap,
        }

    def _notes(self) -> list[str]:
        if self._first_best and self.optimum is not None:
            return self.optimum.to_dict()["notes"]
        return self._notes_on_optimality("tolls")

    @property
    def shortfall(self) -> str:
        """What keeps the tolls from being certified, in words; empty if nothing does."""
        for result in filter(None, (self.before, self.optimum)):
            if result.stop_reason is StopReason.INFEASIBLE:
                return result.shortfall
        if self.stop_reason is StopReason.UNBOUNDED:
            return "the objective has no bound: it improves for as long as tolls grow. Give bounds"
        if self.stop_reason is StopReason.INFEASIBLE:
            return "no tolls of this kind give the system optimum; these are the marginal ones"
        if self.stop_reason not in FINISHED:
            bound = self.details.get("lower_bound")
            proved = "" if bound is None else f"; {self.booths} booths, of at least {bound} needed"
            return "; ".join([f"the search did not finish{proved}", *self._solver_said()])
        needed = {"before": self.before, "under the tolls": self.equilibrium}
        target = self.optimum if self._first_best else None
        if target is not None:
            needed["at the optimum"] = target
        for name, result in needed.items():
            if not result.converged:
                return f"{name}, {result.shortfall}"
        share = max(_ALLOWED_LOSS, _ALLOWED_GAPS * self.equilibrium.certificate.target_gap)
        lost = 0.0 if target is None else _gain(self.equilibrium, target)
        if lost > share * abs(self.total_cost):
            return f"the equilibrium found under the tolls falls short of the optimum by {lost:.6g}"
        return self._unproved()


def _gain(before: Result, after: Result) -> float:
    if before.welfare is None:
        return before.total_cost - after.total_cost
    # The expression is finite even where the attribute `welfare` is not.
    return cast(float, after.evaluate(welfare) - before.evaluate(welfare))
