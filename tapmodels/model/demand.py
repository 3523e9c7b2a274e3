"""Travel demand: trips between pairs of nodes."""

from __future__ import annotations

import copy
import warnings
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.algebra.binding import bind, in_row_order
from tapmodels.model.algebra.expressions import Expression, od_cost
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.errors import DataWarning, InputError
from tapmodels.model.tables import Source, Table, labels

_COLUMNS = ("origin", "destination", "trips")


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
        self._table = _merged(table)
        self._curve: Expression | None = None
        # An elastic demand is scaled as a whole curve, which still reads the table as it was given.
        self._scale = 1.0

    @property
    def trips(self) -> pd.DataFrame:
        """The trip table, in input order."""
        frame = self._table.frame
        return frame.assign(trips=self._scale * frame["trips"]).copy()

    @property
    def total(self) -> float:
        """All trips, those within a zone included."""
        return self._scale * float(self._table.frame["trips"].sum())

    @property
    def _intrazonal(self) -> float:
        """The trips that stay within their zone."""
        table = self._table.frame
        within = labels(table["origin"]) == labels(table["destination"])
        return self._scale * float(table["trips"][within].sum())

    def scaled(self, factor: float) -> Demand:
        """This demand with every pair's trips multiplied by `factor`, at every cost."""
        if not isinstance(factor, Real) or not 0 <= factor < np.inf:
            raise InputError(f"the scale of demand must be a number from 0 up, not {factor!r}")
        if self._curve is not None:
            return self._with_curve(factor * self._curve, self._scale * factor)
        frame = self._table.frame
        return Demand(frame.assign(trips=frame["trips"] * factor), _source=self._table.source)

    def elastic(self, trips: Any) -> Demand:
        """This demand with `trips`, an expression of `od_cost` and its columns. Below 0 means 0."""
        if self._scale != 1:
            return Demand(self.trips, _source=self._table.source).elastic(trips)
        curve = in_row_order(as_expression(trips), self._table)
        if curve._op == "maximum":  # a floor of zero is understood, and solvers prefer it unsaid
            kept = [arg for arg in curve._args if not (arg._op == "number" and arg._value == 0)]
            curve = kept[0] if len(kept) == 1 else curve
        bind(curve, self._table)
        return self._with_curve(curve if curve._varies else curve + 0 * od_cost, 1.0)

    def _with_curve(self, curve: Expression, scale: float) -> Demand:
        changed = copy.copy(self)
        changed._curve, changed._scale = curve, scale
        return changed

    def __repr__(self) -> str:
        trips = f"{self.total:,.6g}" if self._curve is None else repr(self._curve)
        return f"<Demand: {trips} trips in {len(self._table):,} pairs>"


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
