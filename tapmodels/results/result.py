"""The answer to an assignment, as labelled tables."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tapmodels.formats.archive import write_archive
from tapmodels.formats.atomic import write_text
from tapmodels.formats.folder import write_folder
from tapmodels.formats.gis import writing
from tapmodels.formats.text import FilePath
from tapmodels.model.algebra.expressions import Expression, is_scalar
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError, some
from tapmodels.model.paths import Paths
from tapmodels.model.types import LinkSet, OperandOrText
from tapmodels.results import tables
from tapmodels.results.analyses import routes
from tapmodels.results.analyses.appraisal import Appraisal
from tapmodels.results.analyses.fit import Fit, counts_as_given
from tapmodels.results.analyses.gains import Measures, Scenario
from tapmodels.results.analyses.listing import listing
from tapmodels.results.analyses.turns import turn_table
from tapmodels.results.certificate import Certificate, traffic_of
from tapmodels.results.display import reports
from tapmodels.results.display.figures import Units
from tapmodels.results.outcome import Log, Solution, StopReason
from tapmodels.results.report import Report, log_of
from tapmodels.results.storing import as_content
from tapmodels.results.totals import Evaluator, in_problem
from tapmodels.results.traffic import Traffic

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from tapmodels.results.choices.design import Change

# A cost falls with flow only if it does so by more than rounding errors can explain.
_COST_ROUNDING = 1e-9  # as a share of the free-flow cost
_SLOPE_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a result holds, as the inner layers see it."""

    solution: Solution
    certificate: Certificate
    log: Log

    @property
    def traffic(self) -> Traffic:
        return traffic_of(self.certificate)

    @property
    def assignment(self) -> Assignment:
        return self.traffic.assignment

    @property
    def flow(self) -> Floats:
        return self.traffic.flow


class Solved(Report):
    """All of a result that can be read from its flows, without further solving."""

    def __init__(self, solution: Solution, certificate: Certificate, log: Log) -> None:
        super().__init__(log)
        self._solution = solution
        self._certificate = certificate
        self._traffic = traffic_of(certificate)
        self._assignment = self._traffic.assignment

    @property
    def certificate(self) -> Certificate:
        """The independent check of these flows."""
        return self._certificate

    @property
    def converged(self) -> bool:
        """Whether the certificate passes these flows."""
        return self._certificate.converged

    @property
    def relative_gap(self) -> float:
        """(total - shortest) / shortest, as the certificate measured it."""
        return self._certificate.relative_gap

    @property
    def gap(self) -> float:
        """The same as `relative_gap`."""
        return self.relative_gap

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

    @property
    def consumer_surplus(self) -> float | None:
        """The area under elastic demand above the costs paid; None if demand is fixed."""
        return self._certificate.consumer_surplus

    @property
    def welfare(self) -> float | None:
        """The benefit of elastic trips less their total cost; None if demand is fixed."""
        return self._certificate.welfare

    @cached_property
    def links(self) -> pd.DataFrame:
        """In input order: from_node, to_node, flow, cost, toll, then the network's columns."""
        return self.link_table()

    def link_table(self) -> pd.DataFrame:
        """A new copy of `links`, without any edits. Files are written from this."""
        return tables.links(self._traffic)

    @cached_property
    def od(self) -> pd.DataFrame:
        """Loaded pairs in input order: origin, destination, trips, and (expected) least cost."""
        return tables.pairs(self._traffic)

    @cached_property
    def paths(self) -> pd.DataFrame:
        """Used paths: origin, destination, flow, cost paid, nodes, and links by position."""
        return tables.paths(self._traffic, self._solution.paths)

    @cached_property
    def turns(self) -> pd.DataFrame:
        """Each two links that meet: their nodes and ids, flow, and cost (inf if banned)."""
        return turn_table(self._traffic, self._solution)

    @cached_property
    def limits(self) -> pd.DataFrame:
        """Each limit, as level <= bound: name, from_node, to_node, level, bound, multiplier."""
        return tables.limits(self._traffic)

    @property
    def parameters(self) -> dict[str, float | pd.Series]:
        """The value of each of the problem's parameters."""
        return self._assignment.given.values()

    def evaluate(self, expression: OperandOrText) -> float | pd.Series:
        """An expression at these flows: a number for a total, and else a Series over the links.

        Args:
            expression: An expression or its text. Text may also name `total_cost`, `revenue`,
                `welfare` and the columns of `links`.

        Raises:
            InputError: If a name is unknown, or the value on some link is not finite.

        Example:
            >>> import tapmodels as tm
            >>> result = tm.UserEquilibrium(*tm.load("pigou")).solve()
            >>> round(result.evaluate("total(flow * cost)"), 3)
            1.0
        """
        resolved = in_problem(expression, self._assignment)
        evaluator = Evaluator(self._traffic)
        if is_scalar(resolved):
            return evaluator.number(resolved)
        values = self._traffic.on_links(evaluator.values(resolved))
        return pd.Series(values, self._assignment.roads.table.frame.index.copy())

    def skim(
        self,
        along: OperandOrText | None = None,
        *,
        zones: Iterable[Hashable] | None = None,
        vehicle_class: str | None = None,
    ) -> pd.DataFrame:
        """A square table of the least cost paid between zones; infinite where there is no route.

        Args:
            along: A link expression, such as "length", to add up along the routes instead.
            zones: Node ids. By default the demand's nodes, and those that bar through traffic.
            vehicle_class: The name of the class whose costs count. Needed if there are several.

        Returns:
            A row for each origin, and a column for each destination.

        Raises:
            InputError: If a zone or the class is unknown.
        """
        is_by_logit = bool(self._assignment.choice.thetas(self._assignment))
        paths = Paths.empty() if along is None or is_by_logit else self._solution.paths
        return routes.skim(self._traffic, paths, along, zones, vehicle_class)

    def select_link(self, links: LinkSet) -> routes.SelectLink:
        """The traffic that uses any of some links.

        Args:
            links: Node pairs, link ids, a table of links, or a mask.

        Returns:
            Two tables: `links`, with the column `selected_flow`, and `od`, with each pair's `flow`.

        Raises:
            InputError: If a link is unknown, or the result has no paths.
        """
        return routes.select_link(self._traffic, self._solution.paths, links)

    def difference(self, before: Solved) -> pd.DataFrame:
        """Flow, cost and toll, before and now, on the links of either scenario.

        Args:
            before: The earlier result. Its network may differ.

        Raises:
            InputError: If `before` is not the result of an equilibrium.
        """
        if not isinstance(before, Solved):
            raise InputError(f"expected a result, not {type(before).__name__}")
        return routes.difference(self._traffic, traffic_of(before.certificate))

    def appraise(
        self,
        before: Solved | Change,
        *,
        time: Expression | str | None = None,
        distance: Expression | str | None = None,
    ) -> Appraisal:
        """Who gains and who loses, from an earlier result to this one.

        Args:
            before: A result with the same vehicle classes. Its network may differ.
            time: Each link's time, if that is not its cost. It changes only the column `time`.
            distance: Each link's length; by default the column `length`.

        Raises:
            InputError: If the classes or their values of time differ, or a result has no paths.

        Example:
            >>> import tapmodels as tm
            >>> before = tm.UserEquilibrium(*tm.load("pigou")).solve()
            >>> after = tm.UserEquilibrium(*tm.load("pigou"), tolls=[0, 0.5]).solve()
            >>> round(float(after.appraise(before).total["welfare"]), 6)
            0.25
        """
        before = getattr(before, "equilibrium", before)
        if not isinstance(before, Solved):
            raise InputError(f"expected the earlier result, not {type(before).__name__}")
        measures = Measures(time, distance)
        new = Scenario(self._traffic, self._solution, measures)
        old = Scenario(outcome_of(before).traffic, outcome_of(before).solution, measures)
        return Appraisal(self, before, new, old)

    def fit(
        self,
        counts: FilePath | pd.DataFrame | pd.Series | Mapping[Any, float] | Sequence[float],
        *,
        column: str | None = None,
        modelled: Expression | str | None = None,
        two_way: bool = False,
        sheet: str | None = None,
        decimal: str | None = None,
    ) -> Fit:
        """Set the flows beside counts on some links.

        Args:
            counts: A table or a file, with from_node and to_node or link_id, and `count`. Or a
                mapping from node pairs, a value for each link, or the name of a column of the
                links. Blanks are links without a count.
            column: The table's column of counts, if it has another name.
            modelled: What was counted, such as "vehicles_lorry". By default all vehicles, without
                any preload.
            two_way: Each count is of both directions together.
            sheet: The workbook's sheet, if several have counts.
            decimal: "." or ",", where a file's numbers leave it in doubt.

        Raises:
            InputError: If a count is not a number from 0 up, or is for no link of the network.

        Example:
            >>> import tapmodels as tm
            >>> result = tm.UserEquilibrium(*tm.load("pigou")).solve()
            >>> round(result.fit([0.3, 0.7]).rmse, 3)
            0.3
        """
        vehicles = self._traffic.vehicles.sum(axis=0)
        flows = vehicles if modelled is None else self.evaluate(modelled)
        if not np.ndim(flows):
            raise InputError(
                f"modelled needs a value for each link, and {modelled!r} has one in all"
            )
        roads, shortfall = self._assignment.roads, "" if self.converged else self.shortfall
        given = counts_as_given(counts, roads.table, column, sheet, decimal)
        return Fit(roads, np.asarray(flows), given, two_way=two_way, shortfall=shortfall)

    def save(self, path: FilePath) -> None:
        """Store everything in the file `path`, routes included, for `read_result` or `start=`."""
        write_archive(as_content(self._solution, self._certificate, self._log), path)

    def report(
        self, path: FilePath, *, title: str | None = None, units: Mapping[str, str] | None = None
    ) -> None:
        """Write one HTML page: the main figures, a map, and then the model and the certificate.

        Args:
            path: The file to write.
            title: Its heading.
            units: Names for any of "time", "distance", "money" and "flow".
        """
        write_text(path, reports.of_result(self, title, Units.of(units)))

    def _repr_html_(self) -> str:
        return reports.in_notebook(self)

    def write_geojson(self, path: FilePath) -> None:
        """Write the link table as a map layer: GeoJSON, or .gpkg or .shp if `path` ends so."""
        writing.write_links(self._assignment.roads, self.link_table(), path)

    def to_geodataframe(self) -> GeoDataFrame:
        """The link table with each road's shape, in the network's coordinate system."""
        return writing.as_geodataframe(self._assignment.roads, self.link_table())

    def listing(self) -> str:
        """A report in the style of a GAMS listing."""
        return listing(self, is_doubtful=bool(self._doubts()))

    def write(self, folder: FilePath) -> None:
        """Write links.csv, od.csv, summary.json, and any limits.csv and turns.csv, in full.

        Args:
            folder: Where to write. It is made if it does not exist.
        """
        # The files of an earlier run are written again, so that none is left out of date.
        wanted = len(self._assignment.limits) or Path(folder, "limits.csv").exists()
        written = {
            "links": self.link_table(),
            "od": tables.pairs(self._traffic),
            "limits": tables.limits(self._traffic) if wanted else None,
        }
        if self._assignment.roads.turns is not None or Path(folder, "turns.csv").exists():
            written["turns"] = turn_table(self._traffic, self._solution)
        write_folder(folder, written, self.to_dict())

    def _figures(self) -> dict[str, Any]:
        assignment = self._assignment
        names = ["relative_gap", "target_gap", "total_cost", "objective", "revenue"]
        errors = ["conservation_error", "demand_error", "negative_flow"]
        if assignment.demand_curve is not None:
            names += ["consumer_surplus", "welfare"]
            errors.append("demand_residual")
        if len(assignment.limits):
            errors.append("limit_error")
        if len(assignment.limits) or assignment.kinks:
            errors.append("complementarity_error")
        figures = {
            "problem": "system optimum" if assignment.system_optimum else assignment.choice.name,
            **{name: getattr(self._certificate, name) for name in names},
            **self._trips(),
            **{name: getattr(self._certificate, name) for name in errors},
        }
        if self._certificate.unchecked:
            figures["unchecked"] = self._certificate.unchecked
        return figures

    def _trips(self) -> dict[str, float]:
        """Where the demand's trips went, in vehicles."""
        assignment = self._assignment
        pce = assignment.fleet.pce
        return {
            "trips": float((self._traffic.point.trips / pce[assignment.pairs.kind]).sum()),
            "intrazonal_trips": sum(each.intrazonal for each in assignment.fleet.demands),
            "unreachable_trips": float(
                (assignment.dropped.trips / pce[assignment.dropped.kind]).sum()
            ),
        }

    def _notes(self) -> list[str]:
        assignment = self._assignment
        tables = [assignment.roads.table, *(each.table for each in assignment.fleet.demands)]
        if assignment.roads.turns is not None:
            tables.append(assignment.roads.turns.table)
        read = [text for table in tables if table.source for text in table.source.notes]
        about = [assignment.lack_of_trips(), what_is_minimised(assignment)]
        point = self._traffic.point
        about += assignment.choice.notes(assignment, point.paid, point.shortest)
        unused = assignment.given.unused_columns().values()
        return [*self._doubts(), *filter(None, about), *unused, *dict.fromkeys(read)]

    def _doubts(self) -> list[str]:
        """Why there may be other answers, or better ones."""
        if self._certificate.links_outside_domain:
            return []
        paid = self._assignment.choice_cost
        flow = self._traffic.flow
        if paid.spread:
            return [
                "with interacting costs the total need not be convex, so the optimum may be local"
            ]
        free = paid(np.zeros_like(flow))
        falling = paid(flow) < free - _COST_ROUNDING * np.abs(free)
        falling |= paid.derivative()(flow) < -_SLOPE_ROUNDING
        if (kinks := self._assignment.kinks) is not None:
            falling |= kinks.ever_falls(2 * flow.max(initial=0.0))
        if not falling.any():
            return []
        links = self._assignment.graph.table.describe(np.flatnonzero(falling))
        if self._assignment.system_optimum:
            return [f"the marginal cost falls with flow on {links}, so the optimum may be local"]
        return [f"the cost falls with flow on {links}, so there may be other equilibria"]

    @property
    def shortfall(self) -> str:
        """What keeps the flows from being certified, in words."""
        if "cause" in self.details:
            return str(self.details["cause"])
        if self.stop_reason is StopReason.INFEASIBLE:
            charged = tables.limits(self._traffic).query("multiplier > 0")["name"].unique()
            return (
                f"the limits are infeasible: no flows meet {some(charged, len(charged)) or 'them'}"
            )
        causes = [self._certificate.shortfall, *self._solver_said()]
        if "uncertified_constraints" in self.details:
            causes.append(
                "the certificate covers added constraints on link flows only, so not "
                f"{self.details['uncertified_constraints']}; pass check=False for the tables"
            )
        return "; ".join(causes)


def outcome_of(result: Solved) -> Outcome:
    """The way in for the inner layers."""
    return Outcome(result._solution, result.certificate, log_of(result))  # noqa: SLF001


def what_is_minimised(assignment: Assignment) -> str | None:
    """A note for an optimum whose classes value time differently, since it is then not the best."""
    if not assignment.system_optimum or np.ptp(assignment.fleet.value_of_time) == 0:
        return None
    if assignment.demand_curve is None:
        minimised = "the total cost"
        best = "least cost in money"
    else:
        minimised = "the total cost less the benefit of trips"
        best = "greatest welfare"
    return (
        f"the system optimum minimises {minimised} in units of time, with all classes weighed "
        f"alike. Their values of time differ, so it need not have the {best}"
    )
