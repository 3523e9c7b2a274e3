"""Binding an expression to a table, and explaining why its value is not finite."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from tapmodels.model.algebra.expressions import ONLY_DATA, Expression, operand, substituted, walk
from tapmodels.model.algebra.interactions import weights_of
from tapmodels.model.algebra.printing import COMPARISONS, NAMED_TOTALS
from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.errors import InputError
from tapmodels.model.formulas.formula import NUMPY_FUNCTIONS, Formula
from tapmodels.model.formulas.shapes import Shape, operation
from tapmodels.model.links.alignment import aligned
from tapmodels.model.tables import Table
from tapmodels.model.turns.arcs import Arcs, parts

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **NUMPY_FUNCTIONS,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "~": np.logical_not,
    "negative": np.negative,
    "sqrt": np.sqrt,
    "minimum": np.minimum,
    "abs": np.abs,
    "where": np.where,
    "derivative": np.zeros_like,
    "total": lambda values: np.full_like(values, values.sum()),
}


class Line(NamedTuple):
    """One row of a formula's numbers, and the expression from which some of it was worked out."""

    number: int
    source: Expression
    table: Table
    rows: slice


class Binding(NamedTuple):
    """A formula, and where its numbers came from."""

    formula: Formula
    lines: list[Line]


def bind(expression: Expression, table: Table, preload: Expression | None = None) -> Formula:
    """The formula of an expression. `preload` is added to every flow that it sees."""
    return binding(expression, table, preload).formula


def binding(expression: Expression, table: Table, preload: Expression | None = None) -> Binding:
    """Work out every part that does not depend on flow, and make each a row of numbers.

    Costs that differ only in their data or their parameters' values then have one shape, and share
    compiled code.
    """
    if isinstance(table, Arcs):
        return _binding_on_arcs(expression, table, preload)
    binder = _Binder(table, preload)
    shape = binder.shape(expression)
    numbers = np.array([constant(source, table) for source in binder.sources])
    formula = Formula(shape, numbers.reshape(-1, len(table)), tuple(binder.weights))
    lines = [Line(k, source, table, slice(None)) for k, source in enumerate(binder.sources)]
    return Binding(formula, lines)


def _binding_on_arcs(expression: Expression, arcs: Arcs, preload: Expression | None) -> Binding:
    links, turns = parts(expression, arcs)
    first = binding(links.expression, links.table, preload)
    second = binding(turns.expression, turns.table)
    formula = first.formula.above(second.formula)
    shift = len(formula.parameters) - len(second.formula.parameters)
    lines = [line._replace(rows=links.rows) for line in first.lines]
    lines += [line._replace(number=line.number + shift, rows=turns.rows) for line in second.lines]
    return Binding(formula, lines)


class _Binder:
    def __init__(self, table: Table, preload: Expression | None) -> None:
        self.sources: list[Expression] = []
        self.weights: list[sparse.csr_array] = []
        self._table = table
        # A preload of zero is left out, so that the shape is the same as without one.
        self._preload: Expression | None = None
        if preload is not None and (preload.parameters or constant(preload, table).any()):
            self._preload = preload
        self._known: dict[object, Shape] = {}

    def shape(self, node: Expression) -> Shape:
        if not node.varies:
            return self._numbers(node)
        if node.op in COMPARISONS:
            raise InputError(ONLY_DATA)
        if node.op in ("total", *NAMED_TOTALS):
            raise InputError(
                f"{node!r} is a figure of the whole equilibrium. It cannot stand in a cost or a "
                "demand, and a limit takes only linear sums such as total(length * flow)"
            )
        if node.op == "where":
            return ("where", self._numbers(node.args[0] != 0), *map(self.shape, node.args[1:]))
        if node.args:
            return operation(node.op, *map(self.shape, node.args))
        if (node.op == "od_cost") != (self._table.noun == "pair"):
            raise InputError(f"{node!r} has no meaning for a {self._table.noun}")
        if node.op not in ("flow", "od_cost"):
            return self._interaction(node)
        return "x" if self._preload is None else ("+", "x", self._numbers(self._preload))

    def _numbers(self, node: Expression) -> Shape:
        key = tuple(map(_identity, walk(node)))
        if key not in self._known:
            self._known[key] = f"p{len(self.sources)}"
            self.sources.append(node)
        return self._known[key]

    def _interaction(self, node: Expression) -> Shape:
        """W @ flow, as the diagonal's part plus that of the positive entries less the negative."""
        key = node.op, id(node.data)
        if key in self._known:
            return self._known[key]
        matrix = weights_of(node.op, node.data, self._table)
        if self._preload is None:
            total = self._numbers(operand(0))
        else:
            total = self._numbers(Expression("product", (self._preload,), matrix))
        own = matrix.diagonal()
        if own.any():
            total = ("+", total, ("*", self._numbers(operand(own)), "x"))
        for sign, part in (("+", matrix), ("-", -matrix)):
            others = sparse.csr_array((part - sparse.diags_array(part.diagonal())).maximum(0))
            others.eliminate_zeros()
            if others.nnz:
                total = (sign, total, f"w{len(self.weights)}")
                self.weights.append(others)
        self._known[key] = total
        return total


def _identity(node: Expression) -> tuple[str, object]:
    """What makes two leaves, or two operations, the same."""
    match node.op:
        case "array":
            return node.op, (node.data[0].tobytes(), id(node.data[1]))
        case "parameter":
            return node.op, node.data.name
        case "product":
            return node.op, id(node.data)
    return node.op, node.data


def constant(node: Expression, table: Table) -> Floats:
    """The value on each row of an expression that does not depend on flow."""
    if isinstance(table, Arcs):
        return np.concatenate([constant(own, rows) for own, rows, _ in parts(node, table)])
    if node.op == "number":
        return np.full(len(table), node.data)
    if node.op == "col":
        return table.numbers(node.data)
    if node.op == "array":
        values, index = node.data
        return aligned(values, index, table)
    if node.op == "parameter":
        return node.data.on_rows(len(table))
    if node.op == "product":
        return node.data @ constant(node.args[0], table)
    if any(arg.op == "text" for arg in node.args):
        return _compare_text(node, table)
    with np.errstate(all="ignore"):
        value = _OPERATIONS[node.op](*(constant(arg, table) for arg in node.args))
    return np.asarray(value, dtype=np.float64)


def in_row_order(expression: Expression, table: Table) -> Expression:
    """The expression with its labelled arrays and matrices put in the order of the table."""

    def replacement(node: Expression) -> Expression | None:
        if node.op == "weighted_flow":
            return Expression(node.op, (), weights_of(node.op, node.data, table))
        if node.op != "array":
            return None
        values, index = node.data
        ordered = aligned(values, index, table)
        return node if index is None else operand(pd.Series(ordered, table.frame.index))

    return substituted(expression, replacement)


def _compare_text(node: Expression, table: Table) -> Floats:
    column, text = sorted(node.args, key=lambda arg: arg.op == "text")
    if column.op != "col":
        raise InputError(f"in {node!r}, text can be compared with a column only")
    equal = (table.column(column.data).astype(str) == text.data).to_numpy(dtype=bool)
    return (equal if node.op == "==" else ~equal).astype(np.float64)


def require_finite(expression: Expression, table: Table, bad: Flags, what: str) -> None:
    """Raise if any row is `bad`, blaming the data that makes `what` not finite there."""
    if not bad.any():
        return
    if isinstance(table, Arcs):
        for part in parts(expression, table):
            require_finite(part.expression, part.table, bad[part.rows], what)
    for node in walk(expression):
        if node.op == "/" and not node.args[1].varies:
            zero = constant(node.args[1], table) == 0
            divisor = _named(node.args[1], table, bad & zero)
            table.refuse(bad & zero, f"{what} divides by {divisor}, which is zero")
        if node.op == "array" or (node.op == "col" and _is_numeric(table, node.data)):
            _blame_data(node, table, bad, what)
    table.refuse(bad, f"{what} {expression!r} is not finite")


def _blame_data(node: Expression, table: Table, bad: Flags, what: str) -> None:
    """Raise if a column or an array is missing or infinite on a `bad` row."""
    value = constant(node, table)
    for rows, fault in ((np.isnan(value), "missing (NaN)"), (np.isinf(value), "infinite")):
        name = _named(node, table, bad & rows) if node.op == "col" else f"an array in {what}"
        if fault == "infinite" and _is_derived(node, table):
            name = f"{node.data}, which comes from {name},"
        table.refuse(bad & rows, f"{name} is {fault}")


def _named(node: Expression, table: Table, rows: Flags) -> str:
    """An expression, or a column as the user's file has it on the first of these rows."""
    return table.their_name(node.data, int(rows.argmax())) if node.op == "col" else repr(node)


def _is_derived(node: Expression, table: Table) -> bool:
    theirs = table.source.names.get(node.data) if table.source and node.op == "col" else None
    return isinstance(theirs, np.ndarray)


def _is_numeric(table: Table, name: str) -> bool:
    try:
        table.numbers(name)
    except InputError:
        return False
    return True
