"""Travel demand: trips between pairs of nodes."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.algebra.binding import bind, in_row_order
from tapmodels.model.algebra.expressions import Expression, od_cost
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import DataWarning, InputError
from tapmodels.model.tables import Source, Table, labels

_COLUMNS = ("origin", "destination", "trips")


@dataclass(frozen=True, eq=False)
class Trips:
    """What a demand holds, as the inner layers see it.

    An elastic demand is scaled as a whole curve, which still reads the table as it was given.
    """

    table: Table
    curve: Expression | None = None
    scale: float = 1.0

    def counts(self) -> Floats:
        """The trips of each row."""
        return self.scale * self.table.frame["trips"].to_numpy()

    @property
    def intrazonal(self) -> float:
        """The trips that stay within their zone."""
        origin, destination = (labels(self.table.frame[end]) for end in self.table.ends)
        return float(self.counts()[origin == destination].sum())


class Demand:
    """Trips from origins to destinations. It never changes; its table is handed out as a copy.

    Args:
        trips: A table with `origin`, `destination`, `trips` and any other columns. Rows that
            repeat a pair are added together, with a warning.
    """

    def __init__(self, trips: Any, *, _source: Source | None = None) -> None:
        table = Table(trips, "pair", _COLUMNS, _source)
        count = table.numbers("trips")
        theirs = table.their_name("trips")
        named = "trips" if theirs == "trips" else f"trips ({theirs})"
        table.refuse(np.isnan(count), f"{named} are missing (NaN)")
        table.refuse(np.isinf(count), f"{named} are infinite")
        table.refuse(count < 0, f"{named} are negative")
        table.frame["trips"] = count
        self._trips = Trips(_merged(table))

    @property
    def trips(self) -> pd.DataFrame:
        """The trip table, in input order."""
        return self._trips.table.frame.assign(trips=self._trips.counts()).copy()

    @property
    def total(self) -> float:
        """All trips, those within a zone included."""
        return float(self._trips.counts().sum())

    def scaled(self, factor: float) -> Demand:
        """This demand with every pair's trips multiplied by `factor`, at every cost."""
        if not isinstance(factor, Real) or not 0 <= factor < np.inf:
            raise InputError(f"the scale of demand must be a number from 0 up, not {factor!r}")
        table, curve = self._trips.table, self._trips.curve
        if curve is not None:
            return with_trips(Trips(table, factor * curve, self._trips.scale * factor))
        return Demand(table.frame.assign(trips=table.frame["trips"] * factor), _source=table.source)

    def elastic(self, trips: Any) -> Demand:
        """This demand with `trips`, an expression of `od_cost` and its columns. Below 0 means 0."""
        table = self._trips.table
        if self._trips.scale != 1:
            return Demand(self.trips, _source=table.source).elastic(trips)
        curve = in_row_order(as_expression(trips), table)
        if curve.op == "maximum":  # a floor of zero is understood, and solvers prefer it unsaid
            kept = [arg for arg in curve.args if not (arg.op == "number" and arg.data == 0)]
            curve = kept[0] if len(kept) == 1 else curve
        bind(curve, table)
        return with_trips(Trips(table, curve if curve.varies else curve + 0 * od_cost))

    def __repr__(self) -> str:
        curve = self._trips.curve
        trips = f"{self.total:,.6g}" if curve is None else repr(curve)
        return f"<Demand: {trips} trips in {len(self._trips.table):,} pairs>"


def trips_of(demand: Demand) -> Trips:
    """The way in for the inner layers."""
    return demand._trips  # noqa: SLF001


def with_trips(trips: Trips) -> Demand:
    """A demand around parts that are already checked."""
    demand = Demand.__new__(Demand)
    demand._trips = trips  # noqa: SLF001
    return demand


def _merged(table: Table) -> Table:
    """The table with one row for each pair."""
    try:
        origin, _ = labels(table.frame["origin"]).factorize()
        destination, ids = labels(table.frame["destination"]).factorize()
    except TypeError as error:
        raise InputError(f"node ids must be hashable, like numbers or text: {error}") from None
    pair = pd.Index(origin * len(ids) + destination)
    if pair.is_unique:
        return table
    repeated = pair.duplicated()
    others = table.frame.drop(columns=list(_COLUMNS)).dropna(axis="columns", how="all")
    if len(others.columns):
        cause = f"rows with other columns ({others.columns[0]}) cannot be added up"
        table.refuse(repeated, f"{cause}, but a row is repeated")
    warnings.warn(
        f"added up the repeated rows of {table.describe(np.flatnonzero(repeated))}",
        DataWarning,
        stacklevel=3,
    )
    trips = np.bincount(pair.factorize()[0], weights=table.frame["trips"])
    source = table.source and table.source.take(np.flatnonzero(~repeated))
    return Table(table.frame[~repeated].assign(trips=trips), "pair", _COLUMNS, source)
