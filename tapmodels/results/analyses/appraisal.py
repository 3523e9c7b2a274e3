"""Who gains and who loses between two results."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from tapmodels.formats.atomic import write_text
from tapmodels.formats.folder import write_folder
from tapmodels.formats.gis import writing
from tapmodels.formats.text import FilePath
from tapmodels.model.errors import InputError
from tapmodels.model.tables import set_aside
from tapmodels.results.analyses import routes
from tapmodels.results.analyses.gains import KEYS, Scenario, pair_changes
from tapmodels.results.display import reports
from tapmodels.results.display.figures import Units, rounded, signed
from tapmodels.results.report import aligned_lines

if TYPE_CHECKING:
    from tapmodels.problems.result import Result
    from tapmodels.results.result import Solved

ON_TURNS = "(turns)"
OF_TRIPS = "(worth of the trips)"
_NEGLIGIBLE = 1e-9  # of the sizes of the links' parts


class Appraisal:
    """The changes from one result to another, as `after.appraise(before)` gives them.

    Every table has the columns trips, time, distance (if links have a length), tolls, surplus and
    welfare, and its rows add up to `total`. The last three are in money: welfare is the travellers'
    surplus plus the tolls that they pay.

    Attributes:
        after: The later result.
        before: The earlier one.
        notes: What a reader should know of how the figures were found.
        warnings: Reasons not to trust them, such as a result that has not converged.
    """

    def __init__(self, after: Solved, before: Solved, new: Scenario, old: Scenario) -> None:
        # Every `Solved` that a user has is a `Result`, which is defined in a higher layer.
        self.after = cast("Result", after)
        self.before = cast("Result", before)
        self._new = new
        self._old = old
        self._pairs, self._levels, notes, warnings = pair_changes(new, old)
        self._measures = list(self._pairs.columns[len(KEYS) :])
        for name, result in (("earlier", before), ("later", after)):
            if not result.converged:
                warnings.insert(0, f"the {name} result has not converged: {result.shortfall}")
        self.notes: list[str] = notes
        self.warnings: list[str] = warnings

    @property
    def values_of_time(self) -> dict[str, float]:
        """The money that a unit of cost is worth to each class. Without classes it is 1."""
        return self._new.values_of_time

    @property
    def total(self) -> pd.Series:
        """The change of each measure, in all."""
        return self._pairs[self._measures].sum()

    @property
    def levels(self) -> pd.DataFrame:
        """A row for each measure: before, after and change. Surplus and welfare have no level."""
        before, change = self._levels.reindex(self._measures), self.total
        return pd.DataFrame({"before": before, "after": before + change, "change": change})

    @property
    def by_class(self) -> pd.DataFrame:
        """A row for each vehicle class."""
        return self._pairs.groupby("class", sort=False)[self._measures].sum()

    @property
    def by_origin(self) -> pd.DataFrame:
        """A row for each zone, for the trips that start there."""
        return self._pairs.groupby("origin", sort=False)[self._measures].sum()

    @property
    def od(self) -> pd.DataFrame:
        """A row for each class, origin and destination."""
        return self._pairs.copy()

    @property
    def links(self) -> pd.DataFrame:
        """A row for each link of either result: its `difference`, its changes, and its columns."""
        table = routes.difference(self._new.traffic, self._old.traffic)
        changes = self._on_links().add_suffix("_change")
        own = self._link_columns().drop(
            columns=["from_node", "to_node", "link_id"], errors="ignore"
        )
        return pd.concat([table, changes, set_aside(own, [*table, *changes])], axis=1)

    def by(self, column: str) -> pd.DataFrame:
        """A row for each value of a column of the links, such as a road's type or its district.

        Time, distance and tolls are where they arise. Surplus and welfare on a link are what these
        cost there. Two further rows, where needed, have the penalties of turns, and the worth of
        the trips that are gained or lost.

        Args:
            column: The name of a column of the links.

        Raises:
            InputError: If the links have no such column.
        """
        if not isinstance(column, Hashable):
            raise InputError(f"by takes the name of one column of the links, not {column!r}")
        given = self._link_columns()
        if column not in given:
            self._new.assignment.roads.table.column(column)  # raises, with the names that exist
        on_links = self._on_links()
        table = on_links.groupby(given[column], dropna=False, sort=False).sum()
        on_turns = self._changes(_on_turns(self._new).sum(), _on_turns(self._old).sum())
        rest = self.total - table.sum().add(on_turns).reindex(self._measures, fill_value=0.0)
        rest = rest.where(rest.index.isin(["trips", "surplus", "welfare"]), 0.0)
        others = pd.DataFrame({ON_TURNS: on_turns, OF_TRIPS: rest}).T.fillna(0.0)
        size = _NEGLIGIBLE * max(on_links.abs().to_numpy().sum(), self._levels["time"])
        others = others[(others.abs() > size).any(axis=1)]
        table = pd.concat([table, others]) if len(others) else table
        return table.reindex(columns=self._measures).fillna(0.0).rename_axis(column)

    def _changes(self, new: Any, old: Any) -> Any:
        change = new - old
        change["surplus"] = -change["spent"] - change["tolls"]
        change["welfare"] = -change["spent"]
        return change[self._measures[1:]]

    @cached_property
    def _earlier_places(self) -> np.ndarray:
        return routes.places_of_earlier_links(self._new.traffic, self._old.traffic)

    def _on_links(self) -> pd.DataFrame:
        place = self._earlier_places
        new = _on_links(self._new)
        old = _on_links(self._old).set_axis(place)
        every = range(max(len(new), place.max() + 1))
        return self._changes(new.reindex(every, fill_value=0.0), old.reindex(every, fill_value=0.0))

    def _lost_links(self) -> np.ndarray:
        """The positions of the earlier links that the later network does not have."""
        return np.flatnonzero(self._earlier_places >= len(self._new.assignment.roads.table))

    def _link_columns(self) -> pd.DataFrame:
        new, old = (side.assignment.roads.table.frame for side in (self._new, self._old))
        lost = self._lost_links()
        return pd.concat([new, old.iloc[lost]] if len(lost) else [new], ignore_index=True)

    def write(self, folder: FilePath, *, by: str | Iterable[str] = ()) -> None:
        """Write total.csv, by_class.csv, by_origin.csv, od.csv, links.csv and summary.json.

        Args:
            folder: Where to write. It is made if it does not exist.
            by: Columns of the links. They go one under the other in by_links.csv.
        """
        groups = {name: self.by(name).rename_axis("value") for name in _listed(by)}
        tables = {
            "total": self.levels.rename_axis("measure").reset_index(),
            "by_class": self.by_class.reset_index(),
            "by_origin": self.by_origin.reset_index(),
            "od": self.od,
            "by_links": pd.concat(groups, names=["column"]).reset_index() if groups else None,
            "links": self.links,
        }
        write_folder(folder, tables, self.to_dict())

    def write_geojson(self, path: FilePath) -> None:
        """Write `links` as a map layer at `path`: GeoJSON, or .gpkg or .shp if it ends so."""
        new, old = self._new.assignment.roads, self._old.assignment.roads
        lines = writing.require_drawable(new, path)
        lost = self._lost_links()
        if len(lost):
            earlier = writing.require_drawable(old, path)
            lines += [earlier[link] for link in lost]
        writing.write_lines(lines, new.crs, self.links, path)

    def report(
        self,
        path: FilePath,
        *,
        title: str | None = None,
        units: Mapping[str, str] | None = None,
        by: str | Iterable[str] = (),
    ) -> None:
        """Write one HTML page: what changed and who gains, the maps, and then both models.

        Args:
            path: The file to write.
            title: Its heading.
            units: Names for any of "time", "distance", "money" and "flow".
            by: Columns of the links, for each of which the page gets a table.
        """
        write_text(path, reports.of_appraisal(self, title, Units.of(units), _listed(by)))

    def to_dict(self) -> dict[str, Any]:
        """The totals, and those of each class, as plain data."""
        return {
            "change": self.total.to_dict(),
            "before": self._levels.to_dict(),
            "by_class": self.by_class.to_dict("index"),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def summary(self) -> str:
        """The changes in all and by class, as rounded text."""
        columns = {"in all": self.total}
        if self._new.assignment.fleet.named:
            columns |= dict(self.by_class.iterrows())
        rows = [
            (name, rounded(level), *(signed(own[name]) for own in columns.values()))
            for name, level in self.levels["before"].items()
        ]
        header = ("", "before", "change", *list(columns)[1:])
        notes = [f"Warning: {each}" for each in self.warnings]
        notes += [f"Note: {each}" for each in self.notes]
        return "\n".join(["Appraisal", *aligned_lines([header, *rows]), *notes])

    def _repr_html_(self) -> str:
        return "".join(reports.what_changed(self, Units()).values())

    def __repr__(self) -> str:
        return self.summary()


def _on_links(side: Scenario) -> pd.DataFrame:
    return side.by_arc().iloc[: len(side.assignment.roads.table)]


def _on_turns(side: Scenario) -> pd.DataFrame:
    return side.by_arc().iloc[len(side.assignment.roads.table) :]


def _listed(columns: str | Iterable[str]) -> list[str]:
    if not isinstance(columns, Iterable):
        raise InputError(f"by takes the names of columns of the links, not {columns!r}")
    return [columns] if isinstance(columns, str) else list(columns)
