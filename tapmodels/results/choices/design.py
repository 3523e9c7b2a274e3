"""Chosen values, and the figures of the equilibrium solved afresh at them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from tapmodels.formats.archive import write_archive
from tapmodels.formats.atomic import write_text
from tapmodels.formats.folder import write_folder
from tapmodels.formats.text import FilePath
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.errors import some
from tapmodels.model.tables import set_aside
from tapmodels.results import tables
from tapmodels.results.analyses.appraisal import Appraisal
from tapmodels.results.display import reports
from tapmodels.results.display.figures import Units
from tapmodels.results.outcome import Log, StopReason
from tapmodels.results.report import Report
from tapmodels.results.result import Solved, outcome_of
from tapmodels.results.storing import as_content

if TYPE_CHECKING:
    from tapmodels.problems.result import Result

FINISHED = (StopReason.GAP_REACHED, StopReason.SOLVER_FINISHED, StopReason.LOCAL_OPTIMUM)
_LISTED = 8  # the most links whose values a summary names, so that they fit on a line
_MOST_ROWS = 20  # of a report's tables; beyond that, only the rows that matter are shown


class Proof(NamedTuple):
    """A bound on the best objective, and how near to it a global method was to come."""

    bound: float | None = None
    optimality: float | None = None


NO_PROOF = Proof()


class Change(Report):
    """What the results of all designs have: the equilibria before and after."""

    def __init__(
        self, log: Log, objective: float, proof: Proof, after: Result, before: Result
    ) -> None:
        super().__init__(log)
        self._proof = proof
        self.objective = objective
        self.equilibrium: Result = after
        self.before: Result = before

    @property
    def converged(self) -> bool:
        """Whether the search finished, and its equilibrium is certified and does what was meant."""
        return not self.shortfall

    @property
    def gap(self) -> float:
        """The relative gap of `equilibrium`."""
        return self.equilibrium.relative_gap

    @property
    def links(self) -> pd.DataFrame:
        """The equilibrium's link table, with `flow_before`."""
        return self.link_table()

    def link_table(self) -> pd.DataFrame:
        """A new copy of `links`."""
        table = set_aside(self.equilibrium.link_table(), ["flow_before"])
        earlier = outcome_of(self.before).traffic
        table.insert(3, "flow_before", earlier.on_links(earlier.flow).copy())
        return table

    @property
    def revenue(self) -> float:
        """The sum of flow x toll at `equilibrium`."""
        return self.equilibrium.revenue

    @property
    def total_cost(self) -> float:
        """The sum of flow x cost at `equilibrium`, tolls left out."""
        return self.equilibrium.total_cost

    @property
    def welfare(self) -> float | None:
        """The benefit of elastic trips less their total cost; None if demand is fixed."""
        return self.equilibrium.welfare

    @property
    def bound(self) -> float | None:
        """A proven bound on the best objective that any allowed values give, or None."""
        return self._proof.bound

    def appraise(
        self,
        before: Solved | Change | None = None,
        *,
        time: Expression | str | None = None,
        distance: Expression | str | None = None,
    ) -> Appraisal:
        """Who gains and who loses: `equilibrium.appraise`, by default from `before`.

        Args:
            before: The earlier result. By default that of the problem as it was declared.
            time: Each link's time, if that is not its cost. It changes only the column `time`.
            distance: Each link's length; by default the column `length`.

        Raises:
            InputError: If the classes or their values of time differ, or a result has no paths.
        """
        earlier = self.before if before is None else before
        appraisal = self.equilibrium.appraise(earlier, time=time, distance=distance)
        if not self.converged:
            appraisal.warnings.insert(0, f"the design has not converged: {self.shortfall}")
        return appraisal

    def _report_figures(self) -> dict[str, float]:
        bound = {} if self.bound is None else {"Bound: none can be better than": self.bound}
        return {"Objective": self.objective, **bound}

    def _bound_figures(self) -> dict[str, Any]:
        left = None if self.bound is None else abs(self.objective - self.bound)
        return {"bound": self.bound, "most_left_to_gain": left}

    def _notes_on_optimality(self, what: str) -> list[str]:
        is_local = self.stop_reason is StopReason.LOCAL_OPTIMUM
        local = f"these {what} are the best local optimum found"
        if self.bound is None or self.stop_reason is StopReason.INFEASIBLE:
            return [f"{local}; better ones may exist"] if is_local else []
        left = abs(self.objective - self.bound)
        share = f", or {100 * left / abs(self.objective):.2g}%" if self.objective else ""
        proved = f"others are better by more than {left:,.6g}{share}"
        return [f"{local}. No {proved}" if is_local else f"no {proved}"]

    def _unproved(self) -> str:
        """How the bound misses the optimality that was asked for; empty if it does not."""
        optimality = self._proof.optimality
        bound = self.bound
        if optimality is None:
            return ""
        if bound is None or not abs(self.objective - bound) <= optimality * abs(self.objective):
            return f"the objective is not proved to be within {optimality:g} of the best"
        return ""

    def _write(self, folder: FilePath, **more: pd.DataFrame | None) -> None:
        od = tables.pairs(outcome_of(self.equilibrium).traffic)
        write_folder(folder, {"links": self.link_table(), "od": od, **more}, self.to_dict())


@dataclass(frozen=True)
class Decision:
    """What a design's result holds beside its equilibria."""

    task: str  # what was asked for, in words
    is_maximised: bool
    values: dict[str, float | pd.Series]
    objective: float
    objective_before: float
    constraints: pd.DataFrame


class DesignResult(Change):
    """Chosen values, with the equilibria before and after them.

    Attributes:
        objective: The value of what was asked for.
        equilibrium: The result at the chosen values, solved from scratch. All figures are its own.
        before: The result of the problem as it was declared.
    """

    def __init__(
        self, log: Log, decision: Decision, proof: Proof, after: Result, before: Result
    ) -> None:
        super().__init__(log, decision.objective, proof, after, before)
        self._decision = decision

    @property
    def values(self) -> dict[str, float | pd.Series]:
        """By name, a number, or a Series for a parameter with links. They suit `problem.at`."""
        values = self._decision.values.items()
        return {name: own.copy() if isinstance(own, pd.Series) else own for name, own in values}

    @property
    def gain(self) -> float:
        """How much better the objective is than before."""
        rise = self.objective - self._decision.objective_before
        return rise if self._decision.is_maximised else -rise

    @property
    def constraints(self) -> pd.DataFrame:
        """A row for each: name, from_node, to_node, level, relation, bound and holds."""
        return self._decision.constraints.copy()

    def save(self, path: FilePath) -> None:
        """Store everything in the file `path`, both equilibria included, for `read_result`."""
        decision = {f.name: getattr(self._decision, f.name) for f in fields(self._decision)}
        content = {"design": decision, "proof": tuple(self._proof), "log": asdict(self._log)}
        for name in ("equilibrium", "before"):
            outcome = outcome_of(getattr(self, name))
            content[name] = as_content(outcome.solution, outcome.certificate, outcome.log)
        write_archive(content, path)

    def write(self, folder: FilePath) -> None:
        """Write links.csv, od.csv, values.csv, constraints.csv and summary.json into `folder`."""
        self._write(folder, values=self._value_table(), constraints=self.constraints)

    def report(
        self, path: FilePath, *, title: str | None = None, units: Mapping[str, str] | None = None
    ) -> None:
        """Write one HTML page: the choice and its bound, who gains, maps, and the model.

        Args:
            path: The file to write.
            title: Its heading.
            units: Names for any of "time", "distance", "money" and "flow".
        """
        decision = self._decision
        rows = self.constraints
        on_links = rows["from_node"].notna()
        if on_links.sum() > _MOST_ROWS:  # those nearest to their bounds, or furthest past them
            room = (rows["bound"] - rows["level"]).abs().where(rows["holds"], -1.0)
            rows = pd.concat(
                [rows[~on_links], rows.loc[room[on_links].nsmallest(_MOST_ROWS).index]]
            )
        values = self._value_table()
        if len(values) > _MOST_ROWS:
            values = values[values["value"] != 0]
        tables = {"Chosen values": values, "Constraints": rows}
        figures = {"Objective before": decision.objective_before, **self._report_figures()}
        write_text(
            path, reports.of_design(self, decision.task, figures, tables, title, Units.of(units))
        )

    def _value_table(self) -> pd.DataFrame:
        parts = [_as_rows(own).assign(name=name) for name, own in self._decision.values.items()]
        table = pd.concat(parts, ignore_index=True)
        return table.filter(["name", "from_node", "to_node", "link_id", "value"])

    def _figures(self) -> dict[str, Any]:
        return {
            "problem": "design",
            "objective": self.objective,
            "objective_before": self._decision.objective_before,
            "gain": self.gain,
            **self._bound_figures(),
            "revenue": self.revenue,
            "total_cost": self.total_cost,
            "welfare": self.welfare,
            "relative_gap": self.gap,
        }

    def _more_figures(self) -> dict[str, Any]:
        """The chosen values, and the constraints on totals."""
        rows = self._decision.constraints
        totals = rows[rows["from_node"].isna()].itertuples(index=False)
        return {
            **{f"chosen {name}": _shown(own) for name, own in self._decision.values.items()},
            **{
                str(row.name): f"{row.level:,.9g} {row.relation} {row.bound:,.9g}" for row in totals
            },
        }

    def to_dict(self) -> dict[str, Any]:
        """The summary and the chosen values, as plain data."""
        values = self._decision.values.items()
        return super().to_dict() | {"values": {k: np.asarray(own).tolist() for k, own in values}}

    def _notes(self) -> list[str]:
        return self._notes_on_optimality("values")

    @property
    def shortfall(self) -> str:
        """What keeps the design from being certified, in words; empty if nothing does."""
        if self.stop_reason is StopReason.UNBOUNDED:
            return "the objective has no bound: it improves for as long as values grow. Give bounds"
        broken = self._decision.constraints.query("~holds")["name"].unique()
        if self.stop_reason is StopReason.INFEASIBLE:
            verb = "seems" if self._proof.optimality is None else "is"
            if not len(broken):
                return (
                    f"no values were found that have an equilibrium: {self.equilibrium.shortfall}"
                )
            return f"the design {verb} infeasible: no values found meet {some(broken, len(broken))}"
        if self.stop_reason not in FINISHED:
            cause = self._unproved() or "the search did not finish"
            return "; ".join([cause, *self._solver_said()])
        if not self.equilibrium.converged:
            return f"at the chosen values, {self.equilibrium.shortfall}"
        if len(broken):
            return f"the chosen values do not meet {some(broken, len(broken))}"
        return self._unproved()


def _as_rows(value: float | pd.Series) -> pd.DataFrame:
    """A parameter's value as a table, with the columns that name any links."""
    if not isinstance(value, pd.Series):
        return pd.DataFrame({"value": [value]})
    # As objects, so that whole ids do not become floats beside the blanks of other parameters.
    return value.rename("value").reset_index().astype(dict.fromkeys(value.index.names, object))


def _shown(own: float | pd.Series) -> float | str:
    """A parameter's value for a summary: the links where it is not 0, and a count of the rest."""
    if not isinstance(own, pd.Series):
        return own
    used = own[own != 0]
    zeros = len(own) - len(used)
    if not len(used):
        return f"0 on all {zeros:,}" if zeros else ""
    listed = (f"{value:,.6g} on {_link_name(label)}" for label, value in used.items())
    text = some(listed, len(used), _LISTED)
    return f"{text}; 0 on the other {zeros:,}" if zeros else text


def _link_name(label: object) -> str:
    return " -> ".join(map(str, label[:2])) if isinstance(label, tuple) else str(label)
