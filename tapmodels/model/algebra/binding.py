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
            (n._op, (n._value[0].tobytes(), id(n._value[1])) if n._op == "array" else n._value)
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
        if not node._varies:
            return parameter(node)
        if node._op == "charge":
            return "p0"
        if not node._args:
            if (node._op == "od_cost") != (table.noun == "pair"):
                raise InputError(f"{node!r} has no meaning for a {table.noun}")
            if node._op not in ("flow", "od_cost"):
                return interaction(node._op, node._value)
            return "x" if base is None else ("+", "x", parameter(operand(base)))
        if node._op in COMPARISONS:
            raise InputError(ONLY_DATA)
        if node._op == "total":
            raise InputError("total() of flows can only be one whole side of a limit")
        if node._op == "where":
            return ("where", parameter(node._args[0] != 0), *map(shape, node._args[1:]))
        return (node._op, *map(shape, node._args))

    whole = shape(expression)
    return Formula(whole, np.array(parameters).reshape(-1, len(table)), tuple(weights))


def constant(node: Expression, table: Table) -> Floats:
    """The value on each row of an expression that does not depend on flow."""
    if node._op == "number":
        return np.full(len(table), node._value)
    if node._op == "col":
        return table.numbers(node._value)
    if node._op == "array":
        values, index = node._value
        return aligned(values, index, table)
    if any(arg._op == "text" for arg in node._args):
        return _compare_text(node, table)
    with np.errstate(all="ignore"):
        value = _OPERATIONS[node._op](*(constant(arg, table) for arg in node._args))
    return np.asarray(value, dtype=np.float64)


def in_row_order(expression: Expression, table: Table) -> Expression:
    """The expression with its labelled arrays and matrices put in the order of the table."""
    if expression._op == "array":
        values, index = expression._value
        ordered = aligned(values, index, table)
        return expression if index is None else operand(pd.Series(ordered, table.frame.index))
    if expression._op == "weighted_flow":
        return Expression(
            "weighted_flow", (), weights_of("weighted_flow", expression._value, table)
        )
    args = tuple(in_row_order(arg, table) for arg in expression._args)
    unchanged = all(map(operator.is_, args, expression._args))
    return expression if unchanged else Expression(expression._op, args)


def _compare_text(node: Expression, table: Table) -> Floats:
    column, text = sorted(node._args, key=lambda arg: arg._op == "text")
    if column._op != "col":
        raise InputError(f"in {node!r}, text can be compared with a column only")
    equal = (table.column(column._value).astype(str) == text._value).to_numpy(dtype=bool)
    return (equal if node._op == "==" else operator.invert(equal)).astype(np.float64)


def require_finite(expression: Expression, table: Table, bad: Flags, what: str) -> None:
    """Raise if any row is `bad`, blaming the data that makes `what` not finite there."""
    if not bad.any():
        return
    for node in walk(expression):
        if node._op == "/" and not node._args[1]._varies:
            zero = constant(node._args[1], table) == 0
            divisor = _named(node._args[1], table, bad & zero)
            table.refuse(bad & zero, f"{what} divides by {divisor}, which is zero")
        if node._op == "array" or (node._op == "col" and _is_numeric(table, node._value)):
            value = constant(node, table)
            for rows, fault in ((np.isnan(value), "missing (NaN)"), (np.isinf(value), "infinite")):
                name = (
                    _named(node, table, bad & rows) if node._op == "col" else f"an array in {what}"
                )
                if fault == "infinite" and _is_derived(node, table):
                    name = f"{node._value}, which comes from {name},"
                table.refuse(bad & rows, f"{name} is {fault}")
    table.refuse(bad, f"{what} {expression!r} is not finite")


def _named(node: Expression, table: Table, rows: Flags) -> str:
    """An expression, or a column as the user's file has it on the first of these rows."""
    return table.their_name(node._value, int(rows.argmax())) if node._op == "col" else repr(node)


def _is_derived(node: Expression, table: Table) -> bool:
    theirs = table.source.names.get(node._value) if table.source and node._op == "col" else None
    return isinstance(theirs, np.ndarray)


def _is_numeric(table: Table, name: str) -> bool:
    try:
        table.numbers(name)
    except InputError:
        return False
    return True
