"""Travel demand: trips between pairs of nodes."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from tapmodels.model.algebra.binding import bind, constant, in_row_order
from tapmodels.model.algebra.expressions import Expression, columns_of, operand, rewritten
from tapmodels.model.algebra.functions import col, od_cost
from tapmodels.model.algebra.parsing import as_expression, parse
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import DataWarning, InputError
from tapmodels.model.matrices import trip_table
from tapmodels.model.tables import Source, Table, labels
from tapmodels.model.types import OperandOrText, TableLike

_COLUMNS = ("origin", "destination", "trips")
_ONE = operand(1)


@dataclass(frozen=True, eq=False)
class Trips:
    """What a demand holds, as the inner layers see it.

    An elastic demand is scaled as a whole curve, which still reads the table as it was given.
    """

    table: Table
    curve: Expression | None = None
    scale: Expression = _ONE

    @property
    def is_as_given(self) -> bool:
        """Whether the table's trips are not scaled."""
        return self.scale.op == "number" and self.scale.data == 1

    @property
    def wanted(self) -> Expression:
        """The trips of each row, as an expression of its cost."""
        if self.curve is not None:
            return self.curve
        return col("trips") if self.is_as_given else self.scale * col("trips")

    def counts(self) -> Floats:
        """The trips of each row, scaled."""
        scale = constant(self.scale, self.table)
        if (is_bad := ~(np.isfinite(scale) & (scale >= 0))).any():
            raise InputError(
                f"the scale of demand must be from 0 up, but {self.scale!r} is {scale[is_bad][0]:g}"
            )
        return scale * self.table.numbers("trips")

    @property
    def intrazonal(self) -> float:
        """The trips that stay within their zone."""
        origin, destination = (labels(self.table.frame[end]) for end in self.table.ends)
        return float(self.counts()[origin == destination].sum())


class Demand:
    """Trips from origins to destinations. It never changes; its table is handed out as a copy.

    Args:
        trips: A table with `origin`, `destination`, `trips` and any other columns. Rows that
            repeat a pair are added together, with a warning. Or a mapping from (origin,
            destination), or a square table with origins down its side.

    Raises:
        InputError: If a column or a node is missing, or some trips are negative or not finite.

    Example:
        >>> import tapmodels as tm
        >>> tm.Demand({"origin": [1, 1], "destination": [2, 3], "trips": [400, 800]})
        <Demand: 1,200 trips in 2 pairs>
        >>> tm.Demand({(1, 2): 400, (1, 3): 800}).total
        1200.0
    """

    def __init__(self, trips: TableLike | pd.Series, *, _source: Source | None = None) -> None:
        table = Table(trip_table(trips), "pair", _COLUMNS, _source)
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

    def scaled(self, factor: float | Expression | str) -> Demand:
        """This demand with every pair's trips multiplied by `factor`, at every cost.

        Args:
            factor: A number from 0 up, or an expression of parameters and of the demand's columns.

        Raises:
            InputError: If the factor is negative, is not finite, or depends on flows or costs.

        Example:
            >>> import tapmodels as tm
            >>> tm.Demand({(1, 2): 400}).scaled(1.5).total
            600.0
        """
        table = self._trips.table
        curve = self._trips.curve
        scale = self._trips.scale
        if isinstance(factor, str) and (named := parse(factor)).op != "number":
            factor = named
        if isinstance(factor, Expression) and not factor.varies:
            factor = in_row_order(factor, table)
        elif not isinstance(factor, Real) or not 0 <= factor < np.inf:
            raise InputError(
                f"the scale of demand must be a number from 0 up, or a Parameter, not {factor!r}"
            )
        elif curve is None and self._trips.is_as_given:
            scaled = table.frame.assign(trips=table.frame["trips"] * factor)
            return Demand(scaled, _source=table.source)
        scale = operand(factor) if self._trips.is_as_given else scale * factor
        return with_trips(Trips(table, None if curve is None else factor * curve, scale))

    def elastic(self, trips: OperandOrText) -> Demand:
        """This demand, with trips that depend on what they cost.

        Args:
            trips: Each pair's trips, as an expression of `od_cost` and the demand's columns, such
                as `linear_demand` gives. A value below 0 means 0.

        Raises:
            InputError: If the expression cannot be read, or uses link flows.

        Example:
            >>> import tapmodels as tm
            >>> tm.Demand({(1, 2): 400}).elastic("trips - 2 * od_cost")
            <Demand: trips - 2 * od_cost trips in 1 pairs>
        """
        table = self._trips.table
        scale = self._trips.scale
        # A name that is not a column may be that of a parameter, whose value is not known yet.
        is_open = scale.parameters or not columns_of(scale) <= {*table.frame}
        if not is_open and (constant(scale, table) != 1).any():
            return Demand(self.trips, _source=table.source).elastic(trips)
        curve = in_row_order(as_expression(trips), table)
        if curve.op == "maximum":  # the floor of zero is implied, and solvers do better without it
            kept = [arg for arg in curve.args if not (arg.op == "number" and arg.data == 0)]
            curve = kept[0] if len(kept) == 1 else curve
        _require_meaning(curve, table)
        if is_open:
            curve = rewritten(curve, col("trips"), scale * col("trips"))
        if not curve.varies:
            curve = curve + 0 * od_cost  # the inner layers expect a function of the cost
        return with_trips(Trips(table, curve, scale))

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


def _require_meaning(curve: Expression, table: Table) -> None:
    """A name that is not a column may be a parameter's, so only a problem can refuse it."""
    for name in columns_of(curve).difference(table.frame):
        curve = rewritten(curve, col(name), _ONE)
    bind(curve, table)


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
