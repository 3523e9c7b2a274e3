"""Modelled flows beside counted ones."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tapmodels.formats.folder import write_folder
from tapmodels.formats.readers import read_counts
from tapmodels.formats.text import FilePath
from tapmodels.model.algebra.binding import constant
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError
from tapmodels.model.links.selection import links_of_entries, links_of_rows
from tapmodels.model.links.values import link_values
from tapmodels.model.roads import Roads, Topology
from tapmodels.model.tables import Table, as_frame
from tapmodels.results.display.figures import rounded
from tapmodels.results.display.plots import plot_counts
from tapmodels.results.report import aligned_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GOOD_GEH = 5.0  # the usual limit, for flows in an hour


class Fit:
    """How near a result is to some counts, as `result.fit(counts)` gives it."""

    def __init__(
        self, roads: Roads, modelled: Floats, counts: Any, *, two_way: bool, shortfall: str
    ) -> None:
        """`shortfall` is that of the result, and is empty if it has converged."""
        links = roads.table
        sites, count = _sites(links, counts)
        if two_way:
            sites = [_in_both_directions(roads.topology, rows) for rows in sites]
        links.refuse(np.bincount(np.concatenate(sites)) > 1, "there is more than one count")
        self._warnings = [f"the result has not converged: {shortfall}"] if shortfall else []
        flow = np.array([modelled[rows].sum() for rows in sites])
        names = links.frame.filter(["from_node", "to_node", "link_id", "name"])
        total = np.where(flow + count > 0, flow + count, 1.0)
        self._table = names.iloc[[rows[0] for rows in sites]].assign(
            count=count,
            flow=flow,
            difference=flow - count,
            geh=np.abs(flow - count) * np.sqrt(2 / total),
        )

    @property
    def links(self) -> pd.DataFrame:
        """A row for each count: from_node, to_node, count, flow, their difference, and geh."""
        return self._table.copy()

    @property
    def rmse(self) -> float:
        """The root of the mean square of the differences."""
        return float(np.sqrt((self._table["difference"] ** 2).mean()))

    @property
    def percent_rmse(self) -> float:
        """`rmse` as a percentage of the mean count."""
        return 100 * self.rmse / (float(self._table["count"].mean()) or np.nan)

    @property
    def r_squared(self) -> float:
        """The squared correlation of flows and counts. It does not see a bias; `slope` does."""
        count, flow = (self._table[name] - self._table[name].mean() for name in ("count", "flow"))
        return float(count @ flow) ** 2 / (float((count @ count) * (flow @ flow)) or np.nan)

    @property
    def slope(self) -> float:
        """That of the line through 0 which best gives the flows from the counts."""
        count = self._table["count"]
        return float(count @ self._table["flow"]) / (float(count @ count) or np.nan)

    @property
    def geh_under_5(self) -> float:
        """The share of the counts whose GEH is under 5."""
        return float((self._table["geh"] < GOOD_GEH).mean())

    def worst(self, count: int = 10) -> pd.DataFrame:
        """The `count` rows of `links` with the highest GEH."""
        return self._table.sort_values("geh", ascending=False, kind="stable").head(count)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw flows against counts on `ax` or a new figure, with the band of GEH under 5."""
        return plot_counts(self._table, GOOD_GEH, ax)

    def write(self, folder: FilePath) -> None:
        """Write fit.csv and summary.json into `folder`."""
        write_folder(folder, {"fit": self._table}, self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data."""
        names = ("rmse", "percent_rmse", "r_squared", "slope", "geh_under_5")
        figures = {name: getattr(self, name) for name in names}
        return {"counts": len(self._table), **figures, "warnings": list(self._warnings)}

    def summary(self) -> str:
        """The figures and the worst links, as rounded text."""
        rows = [
            ("RMSE", f"{rounded(self.rmse)}, or {rounded(self.percent_rmse)}% of the mean count"),
            ("R squared", f"{self.r_squared:.4f}"),
            ("slope", f"{self.slope:.4f}"),
            ("GEH under 5", f"{self.geh_under_5:.0%} of the counts"),
        ]
        worst = self.worst(5).to_string(index=False, float_format="{:,.1f}".format)
        warnings = [f"Warning: {each}" for each in self._warnings]
        heading = f"Fit to {len(self._table):,} count(s)"
        return "\n".join([heading, *aligned_lines(rows), "Worst links:", worst, *warnings])

    def __repr__(self) -> str:
        return self.summary()


def _sites(links: Table, counts: Any) -> tuple[list[np.ndarray], Floats]:
    """The links of each count, and the counts. One for a node pair is of all its parallel links."""
    if isinstance(table := counts, Table):
        if "link_id" in table.ends and "link_id" not in links.frame:
            raise table.error("the network has no link_id; name links by from_node and to_node", 0)
        try:
            sites = links_of_rows(links, table.frame.filter(["from_node", "to_node", "link_id"]))
        except InputError as error:
            raise InputError(error.cause, table.source and table.source.file) from None
        values = table.numbers("count")
    elif isinstance(counts, Mapping) and all(np.ndim(each) == 0 for each in counts.values()):
        sites = links_of_entries(links, list(counts))
        values = pd.to_numeric(pd.Series(list(counts.values()), dtype=object), errors="coerce")
        values = np.where([isinstance(each, str) for each in counts.values()], -1.0, values)
    else:
        given = link_values(links, counts, "count", default=np.nan)
        if given.op not in ("array", "col"):
            raise InputError("counts must be a table, a file, a column, or numbers for some links")
        sites, values = list(np.arange(len(links))[:, None]), constant(given, links)
    sites = [rows for rows, value in zip(sites, values, strict=True) if not np.isnan(value)]
    values = values[~np.isnan(values)]
    if not sites:
        raise InputError("there are no counts")
    is_bad = np.zeros(len(links), np.bool_)
    is_bad[[rows[0] for rows in sites]] = (values < 0) | np.isinf(values)
    links.refuse(is_bad, "the count is not a number from 0 up")
    return sites, values


def _in_both_directions(topology: Topology, rows: np.ndarray) -> np.ndarray:
    tail, head = topology.tail[rows[0]], topology.head[rows[0]]
    is_opposite = (topology.tail == head) & (topology.head == tail) & (tail != head)
    return np.append(rows, np.flatnonzero(is_opposite))


def counts_as_given(
    counts: Any, links: Table, column: str | None, sheet: str | None, decimal: str | None
) -> Any:
    """A column's numbers, or a checked table. Any other form stays as it is."""
    if isinstance(counts, str) and counts in links.frame:
        return links.numbers(counts)
    if isinstance(counts, Mapping) and {"from_node", "link_id"} & counts.keys():
        counts = as_frame(counts, "counts")
    if isinstance(counts, str | PathLike | pd.DataFrame):
        return read_counts(counts, column, sheet, decimal)
    return counts
