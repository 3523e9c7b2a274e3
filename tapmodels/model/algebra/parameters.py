"""Named numbers that stay open in an expression."""

from __future__ import annotations

from collections.abc import Iterator, KeysView, Mapping, ValuesView
from copy import deepcopy
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tapmodels.model.algebra.expressions import Expression, operand, substituted
from tapmodels.model.algebra.printing import is_bare_name
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.errors import InputError, some
from tapmodels.model.types import LinkSet, Numbers


@dataclass(frozen=True, eq=False)
class Slot:
    """What the leaf of a parameter holds.

    `links` is None for one number. Otherwise `value` and `links` are as the user gave them, until
    the parameter is placed on a network. They are then an array and its labels, and `entry` has the
    place of each link's value in that array, or -1.
    """

    name: str
    value: Any
    links: Any = None
    entry: Ints | None = None

    def __str__(self) -> str:
        if self.links is None:
            return f"{self.name} = {self.value:.6g}"
        values = np.ravel(self.value)
        return f"{self.name} = [{some((f'{value:.6g}' for value in values), len(values))}]"

    @property
    def first_links(self) -> Ints:
        """A link of each of its values."""
        assert self.entry is not None
        entries, first = np.unique(self.entry, return_index=True)
        return first[entries >= 0]

    def on_rows(self, rows: int) -> Floats:
        """The value on each row of a table."""
        if self.links is None:
            return np.full(rows, self.value)
        if self.entry is None:
            raise InputError(
                f"{self.name} has a value for each of some links, and cannot stand here"
            )
        return np.append(self.value, 0.0)[self.entry]  # the entry -1 takes the appended zero

    def gathered(self, by_row: Floats) -> Floats:
        """Derivatives by the value on each row, added up to those by each of its own values."""
        if self.entry is None:
            return by_row.sum(keepdims=True)
        own = self.entry >= 0
        return np.bincount(self.entry[own], by_row[own], len(self.value)).astype(np.float64)

    def labelled(self, values: Floats | float) -> float | pd.Series:
        """A number for each of its values, as users get them."""
        if self.links is None:
            return float(np.ravel(values)[0])
        return pd.Series(np.array(values), self.links.view(), name=self.name)


class Parameter(Expression):
    """A named number that stays open, to be set by `problem.at` or differentiated by.

    Args:
        name: A word, by which text and `problem.at` refer to it.
        value: One number. With `links`, it may also be one for each of them.
        links: Node pairs, link ids or a mask. The parameter then has a value for each of these, in
            their order, and is 0 on the other links. By default, those that a mapping or a Series
            given as `value` names.

    Raises:
        InputError: If the name is not a plain word, or is that of a variable such as `flow`; or if
            there are no links and the value is not one finite number.

    Example:
        >>> import tapmodels as tm
        >>> added = tm.Parameter("added", 0.0, links=[(6, 8), (8, 6)])
        >>> tm.bpr(0.15, 4, capacity=tm.col("capacity") + added)
        free_flow_time * (1 + 0.15 * (flow / (capacity + added)) ** 4)
    """

    def __init__(
        self, name: str, value: Numbers | Mapping[Any, Any] = 0.0, links: LinkSet | None = None
    ) -> None:
        if not isinstance(name, str) or not is_bare_name(name):
            raise InputError(
                f"the name of a parameter must be a word such as per_km, and not one of Python's "
                f"or a variable like flow; got {name!r}"
            )
        if isinstance(links, Iterator | KeysView | ValuesView):
            links = list(links)
        if links is None and isinstance(value, Mapping | pd.Series):
            links = _links_named_by(value)
        if links is None:
            value = one_number(name, value)
        super().__init__("parameter", (), Slot(name, deepcopy(value), deepcopy(links)))

    @property
    def name(self) -> str:
        """The word by which text and `problem.at` refer to it."""
        return self.data.name

    @property
    def value(self) -> Numbers | Mapping[Any, Any]:
        """The value that it was made with. A problem's own are in `problem.parameters`."""
        return deepcopy(self.data.value)


def one_number(name: str, value: Any) -> float:
    is_number = isinstance(value, Real | np.bool_) or getattr(value, "shape", None) == ()
    if is_number and np.isfinite(float(value)):
        return float(value)
    hint = "; for one on each of some links, make it with links=" if np.iterable(value) else ""
    raise InputError(f"the parameter {name} takes one finite number, not {value!r}{hint}")


def _links_named_by(value: Mapping[Any, Any] | pd.Series) -> Any:
    index = operand(value).data[1]
    if isinstance(value, pd.Series) and index.nlevels > 1 and None not in index.names:
        return index.to_frame(index=False)
    return index if isinstance(value, pd.Series) else list(value)


def leaf(slot: Slot) -> Expression:
    return Expression("parameter", (), slot)


def with_slots(expression: Expression, slots: Mapping[str, Slot]) -> Expression:
    """The expression with these in the place of its parameters of the same names."""

    def replacement(node: Expression) -> Expression | None:
        if node.parameters.isdisjoint(slots):
            return node
        return leaf(slots[node.data.name]) if node.op == "parameter" else None

    return substituted(expression, replacement)
