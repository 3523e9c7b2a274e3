"""Binding an expression to a table, and explaining why its value is not finite."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tapmodels.model.algebra.expressions import COMPARISONS, ONLY_DATA, Expression, operand, walk
from tapmodels.model.algebra.formula import NUMPY_FUNCTIONS, Formula
from tapmodels.model.algebra.generated import Shape
from tapmodels.model.algebra.interactions import weights_of
from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.errors import InputError
from tapmodels.model.links.alignment import aligned
from tapmodels.model.tables import Table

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
    "where": np.where,
    "derivative": np.zeros_like,
    "total": lambda values: np.full_like(values, values.sum()),
}


def bind(
    expression: Expression, table: Table, preload: Floats | None = None, *, charged: bool = False
) -> Formula:
    """Work out every part that does not depend on flow, and make each a parameter.

    Costs that differ only in their data then have one shape, and share compiled code. `preload`
    is added to every flow that the expression sees. If `charged`, p0 stands for `charge`.
    """
    parameters: list[Floats] = [np.zeros(len(table))] * charged
    names: dict[object, str] = {}
    weights: list[sparse.csr_array] = []
    base = preload if preload is not None and preload.any() else None
    seen: dict[object, Shape] = {}

    def parameter(node: Expression) -> str:
        key = tuple(
            (n.op, (n.data[0].tobytes(), id(n.data[1])) if n.op == "array" else n.data)
            for n in walk(node)
        )
        if key not in names:
            names[key] = f"p{len(parameters)}"
            parameters.append(constant(node, table))
        return names[key]

    def interaction(op: str, given: Any) -> Shape:
        """W @ flow, as the diagonal's part plus that of the positive entries less the negative."""
        if (op, id(given)) not in seen:
            matrix = weights_of(op, given, table)
            own = matrix.diagonal()
            total: Shape = parameter(operand(0 if base is None else matrix @ base))
            if own.any():
                total = ("+", total, ("*", parameter(operand(own)), "x"))
            for sign, part in (("+", matrix), ("-", -matrix)):
                others = sparse.csr_array((part - sparse.diags_array(part.diagonal())).maximum(0))
                others.eliminate_zeros()
                if others.nnz:
                    total = (sign, total, f"w{len(weights)}")
                    weights.append(others)
            seen[op, id(given)] = total
        return seen[op, id(given)]

    def shape(node: Expression) -> Shape:
        if not node.varies:
            return parameter(node)
        if node.op == "charge":
            return "p0"
        if not node.args:
            if (node.op == "od_cost") != (table.noun == "pair"):
                raise InputError(f"{node!r} has no meaning for a {table.noun}")
            if node.op not in ("flow", "od_cost"):
                return interaction(node.op, node.data)
            return "x" if base is None else ("+", "x", parameter(operand(base)))
        if node.op in COMPARISONS:
            raise InputError(ONLY_DATA)
        if node.op == "total":
            raise InputError("total() of flows can only be one whole side of a limit")
        if node.op == "where":
            return ("where", parameter(node.args[0] != 0), *map(shape, node.args[1:]))
        return (node.op, *map(shape, node.args))

    whole = shape(expression)
    return Formula(whole, np.array(parameters).reshape(-1, len(table)), tuple(weights))


def constant(node: Expression, table: Table) -> Floats:
    """The value on each row of an expression that does not depend on flow."""
    if node.op == "number":
        return np.full(len(table), node.data)
    if node.op == "col":
        return table.numbers(node.data)
    if node.op == "array":
        values, index = node.data
        return aligned(values, index, table)
    if any(arg.op == "text" for arg in node.args):
        return _compare_text(node, table)
    with np.errstate(all="ignore"):
        value = _OPERATIONS[node.op](*(constant(arg, table) for arg in node.args))
    return np.asarray(value, dtype=np.float64)


def in_row_order(expression: Expression, table: Table) -> Expression:
    """The expression with its labelled arrays and matrices put in the order of the table."""
    if expression.op == "array":
        values, index = expression.data
        ordered = aligned(values, index, table)
        return expression if index is None else operand(pd.Series(ordered, table.frame.index))
    if expression.op == "weighted_flow":
        return Expression("weighted_flow", (), weights_of("weighted_flow", expression.data, table))
    args = tuple(in_row_order(arg, table) for arg in expression.args)
    unchanged = all(map(operator.is_, args, expression.args))
    return expression if unchanged else Expression(expression.op, args)


def _compare_text(node: Expression, table: Table) -> Floats:
    column, text = sorted(node.args, key=lambda arg: arg.op == "text")
    if column.op != "col":
        raise InputError(f"in {node!r}, text can be compared with a column only")
    equal = (table.column(column.data).astype(str) == text.data).to_numpy(dtype=bool)
    return (equal if node.op == "==" else operator.invert(equal)).astype(np.float64)


def require_finite(expression: Expression, table: Table, bad: Flags, what: str) -> None:
    """Raise if any row is `bad`, blaming the data that makes `what` not finite there."""
    if not bad.any():
        return
    for node in walk(expression):
        if node.op == "/" and not node.args[1].varies:
            zero = constant(node.args[1], table) == 0
            divisor = _named(node.args[1], table, bad & zero)
            table.refuse(bad & zero, f"{what} divides by {divisor}, which is zero")
        if node.op == "array" or (node.op == "col" and _is_numeric(table, node.data)):
            value = constant(node, table)
            for rows, fault in ((np.isnan(value), "missing (NaN)"), (np.isinf(value), "infinite")):
                name = (
                    _named(node, table, bad & rows) if node.op == "col" else f"an array in {what}"
                )
                if fault == "infinite" and _is_derived(node, table):
                    name = f"{node.data}, which comes from {name},"
                table.refuse(bad & rows, f"{name} is {fault}")
    table.refuse(bad, f"{what} {expression!r} is not finite")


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
