"""Side constraints: linear limits on link flows."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from tapmodels.model.algebra.binding import bind, require_finite
from tapmodels.model.algebra.expressions import Expression, is_scalar, operand, walk
from tapmodels.model.algebra.functions import where
from tapmodels.model.algebra.parsing import parse
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.errors import InputError
from tapmodels.model.links.values import link_values
from tapmodels.model.tables import Table
from tapmodels.model.turns.arcs import links_of

# A violation is measured against at least this share of all trips, since a bound may be zero.
_LEAST_SCALE = 1e-3


@dataclass(frozen=True, eq=False)
class Limits:
    """matrix @ flow <= bound. `link` is the link that a row belongs to, or -1 for a total."""

    names: list[Hashable]
    link: Ints
    matrix: sparse.csr_array
    bound: Floats

    def __len__(self) -> int:
        return len(self.bound)

    @classmethod
    def none(cls, links: int) -> Limits:
        return cls([], np.empty(0, np.int64), sparse.csr_array((0, links)), np.empty(0))

    def __add__(self, other: Limits) -> Limits:
        return Limits(
            self.names + other.names,
            np.append(self.link, other.link),
            sparse.vstack([self.matrix, other.matrix], format="csr"),
            np.append(self.bound, other.bound),
        )

    def take(self, rows: Ints) -> Limits:
        names = [self.names[row] for row in rows]
        return Limits(names, self.link[rows], self.matrix[rows], self.bound[rows])

    def charges(self, multipliers: Floats) -> Floats:
        """What the multipliers add to the cost of each link."""
        return self.matrix.T @ multipliers if len(self) else np.zeros(self.matrix.shape[1])

    def on_links(self, name: Hashable, values: Floats) -> Floats:
        """One limit's part of a value for each row. That of a total is on every link."""
        rows = np.flatnonzero([each == name for each in self.names])
        by_link = np.zeros(self.matrix.shape[1])
        if len(rows) and self.link[rows[0]] < 0:
            return by_link + values[rows[0]]
        by_link[self.link[rows]] = values[rows]
        return by_link

    def weights(self) -> Floats:
        """The largest coefficient of each row, which turns its units into vehicles."""
        return np.maximum.reduceat(np.abs(self.matrix.data), self.matrix.indptr[:-1])

    def violation(self, flow: Floats, trips: float) -> float:
        """The worst excess, as a share of its bound, or of a thousandth of all trips if more."""
        if not len(self):
            return 0.0
        scale = np.maximum(np.abs(self.bound), _LEAST_SCALE * trips * self.weights())
        return float(((self.matrix @ flow - self.bound) / scale).max(initial=0.0))

    def idle_charge(self, flow: Floats, multipliers: Floats) -> float:
        """What the multipliers charge for room that is not used. It is 0 at a solution."""
        return float((multipliers * np.maximum(self.bound - self.matrix @ flow, 0.0)).sum())


def stated_limits(
    declared: Any, table: Table, names: Mapping[str, Expression]
) -> dict[Hashable, Expression]:
    """Inequalities by name, from one, a list of them, or a mapping from their names.

    In text, `names` are those of parameters.
    """
    named = by_name(declared, "limit")
    return {
        name: _inequality(parse(limit, names) if isinstance(limit, str) else operand(limit), table)
        for name, limit in named.items()
    }


def by_name(declared: Any, noun: str) -> dict[Hashable, Any]:
    """One thing, a list of them, or a mapping from their names, as the last of those."""
    if isinstance(declared, Mapping):
        return dict(declared)
    listed = [] if declared is None else declared
    listed = listed if isinstance(listed, list | tuple | Iterator) else [listed]
    return {f"{noun}_{k}": each for k, each in enumerate(listed, 1)}


def _inequality(limit: Expression, table: Table) -> Expression:
    if limit.op not in ("<=", ">=") or not limit.varies:
        raise InputError(
            f"a limit is an inequality on flows, like flow <= capacity or "
            f"total(length * flow) <= 1e5; got {limit!r}"
        )
    return with_open_bounds(limit, table)


def with_open_bounds(limit: Expression, table: Table) -> Expression:
    """A bound that is given for some links leaves the others free."""
    free = (-np.inf, np.inf) if limit.op == "<=" else (np.inf, -np.inf)
    sides = (
        link_values(table, side, "bound", end) for side, end in zip(limit.args, free, strict=True)
    )
    return Expression(limit.op, tuple(sides))


def bind_limits(stated: dict[Hashable, Expression], table: Table, preload: Expression) -> Limits:
    parts = (_rows(name, limit, table, preload) for name, limit in stated.items())
    return sum(parts, Limits.none(len(table)))


def excess_of(limit: Expression, table: Table) -> Expression:
    """A value for each link that must not be above zero; for a limit on a total, in sum."""
    low, high = limit.args if limit.op == "<=" else limit.args[::-1]
    if _degree(low - high) > 1:
        raise InputError(f"a limit must be linear in the flows, and {limit!r} is not")
    if not _is_on_total(limit):
        return low - high
    for side in limit.args:
        if not is_scalar(side):
            raise InputError(f"a total can be compared with a number or a total, not with {side!r}")
    return _per_link(low, table) - _per_link(high, table)


def _is_on_total(limit: Expression) -> bool:
    return any(node.op == "total" and node.varies for node in walk(limit))


def _rows(name: Hashable, limit: Expression, table: Table, preload: Expression) -> Limits:
    excess = excess_of(limit, links_of(table))
    summed = _is_on_total(limit)
    # The excess is linear, so its slopes and its value at zero flow give the rows.
    formula = bind(excess, table, preload)
    zero = np.zeros(len(table))
    matrix = formula.jacobian(zero)
    bound = -formula(zero)
    link = np.arange(len(table))
    weight = abs(matrix).sum(axis=1)
    bad = ~np.isfinite(weight) | (np.isnan(bound) & (summed | (weight != 0)))
    require_finite(excess, table, bad, f"the limit {name}")
    if summed:
        link = np.array([-1])
        bound = bound.sum(keepdims=True)
        matrix = sparse.csr_array(matrix.sum(axis=0)[None, :])
    matrix.eliminate_zeros()
    empty = np.diff(matrix.indptr) == 0
    if ((empty & (bound < 0)) | (bound == -np.inf)).any():
        raise InputError(f"no flows can meet the limit {name}: {limit!r}")
    kept = np.flatnonzero(~empty & (bound < np.inf))
    return Limits([name] * len(kept), link[kept], matrix[kept], bound[kept])


def _per_link(side: Expression, table: Table) -> Expression:
    """One number that is linear in totals, as a value for each link that adds up to it."""
    if side.op == "total":
        return side.args[0]
    if not side.varies:
        return where(np.arange(len(table)) == 0, side, 0)
    if side.op in ("+", "-"):
        return Expression(side.op, tuple(_per_link(arg, table) for arg in side.args))
    if side.op == "where":
        return where(side.args[0], *(_per_link(arg, table) for arg in side.args[1:]))
    # What is left is a multiple of one part, whose factor must be on every link.
    factors = tuple(_per_link(arg, table) if arg.varies else arg for arg in side.args)
    return Expression(side.op, factors, side.data)


def _degree(node: Expression) -> int:
    """0 for data, 1 for what is linear in flow, and more for anything else."""
    if not node.varies or not node.args:
        return int(node.varies)
    degrees = [_degree(arg) for arg in node.args]
    if node.op == "*":
        return sum(degrees)
    if node.op in ("+", "-", "negative", "where", "total") or (node.op == "/" and not degrees[1]):
        return max(degrees)
    return 2
