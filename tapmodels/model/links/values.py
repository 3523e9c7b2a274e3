"""The one way from a user's value to a value for each link."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.algebra.binding import constant, in_row_order, require_finite
from tapmodels.model.algebra.expressions import Expression, operand
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.arrays import Flags, Floats, Ints
from tapmodels.model.errors import InputError, some
from tapmodels.model.links.alignment import aligned, is_default
from tapmodels.model.links.formulas import listed_formulas, merged
from tapmodels.model.tables import Table, labels


def link_values(links: Table, given: Any, column: str, default: float | None = None) -> Expression:
    """An expression whose arrays are in link order.

    Args:
        given: An expression, text or a number; or a list, Series, mapping or table of those.
        column: What the value is called: the column to take from a table.
        default: The value of the links that a Series, mapping or table leaves out.
    """
    if isinstance(given, pd.DataFrame):
        given = _as_series(links, given, column)
    if (listed := listed_formulas(given)) is not None:
        formulas, numbers = listed
        # The links that are left out get the last entry, which is the default.
        chosen = link_values(links, numbers, column, None if default is None else len(formulas))
        given = merged([*formulas, default], constant(chosen, links).astype(int), links.frame.index)
    expression = as_expression(default if given is None else given)
    if expression.op != "array" or expression.data[1] is None:
        return in_row_order(expression, links)
    values, index = expression.data
    values = aligned(values, index, links, default)
    return operand(values if isinstance(given, Mapping) else pd.Series(values, links.frame.index))


def link_data(links: Table, expression: Expression, what: str) -> Floats:
    """The finite values of an expression that must not depend on flow."""
    require_data(expression, what)
    values = constant(expression, links)
    require_finite(expression, links, ~np.isfinite(values), what)
    return values


def require_data(expression: Expression, what: str) -> None:
    if expression.varies:
        raise InputError(
            f"{what} may use link data only, not flows; a column named flow is col('flow')"
        )


def filled(links: Table, column: str) -> Flags:
    """Where a column, if there is one, holds anything but zero, a blank or a word for no."""
    if column not in links.frame:
        return np.zeros(len(links), np.bool_)
    values = links.frame[column]
    if not pd.api.types.is_numeric_dtype(values):
        values = values.mask(values.astype(str).str.lower().isin(["", "0", "no", "false"]))
    return (values.notna() & (values != 0)).to_numpy(np.bool_, na_value=False)


def naming_columns(links: Table, table: pd.DataFrame) -> list[str]:
    """The columns by which a user's table names links; none if it goes by row labels."""
    names = list(links.ends) if set(links.ends) <= set(table.columns) else []
    if "link_id" in table and "link_id" in links.frame:
        names.append("link_id")
    return names


def own_rows(links: Table, table: pd.DataFrame, names: list[str]) -> Ints | None:
    """The links of a table cut from the network's own. Its labels tell parallel links apart."""
    if is_default(table.index) or not links.frame.index.is_unique:
        return None
    rows = labels(links.frame.index).get_indexer(labels(table.index))
    agrees = np.array_equal(links.frame[names].iloc[rows], table[names])
    return rows if agrees and (rows >= 0).all() else None


def _as_series(links: Table, table: pd.DataFrame, column: str) -> pd.Series:
    names = naming_columns(links, table)
    others = [name for name in table.columns if name not in (*links.ends, "link_id")]
    if column not in others and len(others) != 1:
        raise InputError(
            f"the table needs a column {column!r}; it has {some(table.columns, table.shape[1], 20)}"
        )
    series = table[column if column in others else others[0]]
    if not names:
        if len(others) < table.shape[1]:
            raise InputError("the table must name links by from_node and to_node")
        return series
    if series.index.equals(links.frame.index) and table[names].equals(links.frame[names]):
        return series
    if "link_id" not in links.frame and own_rows(links, table, names) is not None:
        return series
    if len(names) == 1:
        return series.set_axis(table[names[0]])
    return series.set_axis(pd.MultiIndex.from_frame(table[names]))
