"""The algebra in which costs are written: immutable trees that print as they parse."""

from __future__ import annotations

import keyword
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tapmodels.model.arrays import frozen
from tapmodels.model.errors import InputError
from tapmodels.model.links.alignment import KEYS
from tapmodels.model.tables import labels

MAX_DEPTH = 100
MAX_SIZE = 2_000

VARIABLES = ("flow", "opposite_flow", "junction_flow", "od_cost")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
ONLY_DATA = "a condition may use link data only, not flows; use maximum() for a kink"
_PRECEDENCE = {
    **dict.fromkeys(COMPARISONS, 1),
    **{"|": 2, "&": 3, "+": 4, "-": 4, "*": 5, "/": 5, "negative": 6, "~": 6, "**": 7},
}
_ATOM = 8


def _binary(op: str, *, reflected: bool = False) -> Callable[[Expression, Any], Expression]:
    def method(self: Expression, other: Any) -> Expression:
        return _apply(op, other, self) if reflected else _apply(op, self, other)

    return method


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A value for every link, made of `flow`, `col`, numbers, arrays, operators and functions."""

    op: str
    args: tuple[Expression, ...] = ()
    data: Any = None
    depth: int = field(init=False)
    size: int = field(init=False)
    varies: bool = field(init=False)

    # Make `array * expression` and `series * expression` come here, not loop over the rows.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __post_init__(self) -> None:
        depth = 1 + max((arg.depth for arg in self.args), default=0)
        size = 1 + sum(arg.size for arg in self.args)
        if depth > MAX_DEPTH:
            raise InputError(f"an expression may be nested at most {MAX_DEPTH} levels deep")
        if size > MAX_SIZE:
            raise InputError(f"an expression may have at most {MAX_SIZE:,} terms and operations")
        varies = self.op in (*VARIABLES, "weighted_flow", "charge") or any(
            arg.varies for arg in self.args
        )
        for name, value in (("depth", depth), ("size", size), ("varies", varies)):
            object.__setattr__(self, name, value)

    __add__, __radd__ = _binary("+"), _binary("+", reflected=True)
    __sub__, __rsub__ = _binary("-"), _binary("-", reflected=True)
    __mul__, __rmul__ = _binary("*"), _binary("*", reflected=True)
    __truediv__, __rtruediv__ = _binary("/"), _binary("/", reflected=True)
    __pow__, __rpow__ = _binary("**"), _binary("**", reflected=True)
    __and__, __rand__ = _binary("&"), _binary("&", reflected=True)
    __or__, __ror__ = _binary("|"), _binary("|", reflected=True)
    __lt__, __le__, __gt__, __ge__ = _binary("<"), _binary("<="), _binary(">"), _binary(">=")
    __eq__ = _binary("==")  # type: ignore[assignment]
    __ne__ = _binary("!=")  # type: ignore[assignment]
    __hash__ = object.__hash__

    def __neg__(self) -> Expression:
        return _apply("negative", self)

    def __pos__(self) -> Expression:
        return self

    def __invert__(self) -> Expression:
        return _apply("~", self)

    def __bool__(self) -> bool:
        raise InputError(
            "an expression has a value for each link, so it is neither true nor false. "
            "Use where() for 'if', maximum() for max(), & for 'and' and | for 'or'"
        )

    def __repr__(self) -> str:
        return _text(self)[0]


flow = Expression("flow")
opposite_flow = Expression("opposite_flow")  # on the links that run the other way
junction_flow = Expression("junction_flow")  # the mean of the other links into the same node
od_cost = Expression("od_cost")  # a pair's least cost, for elastic demand


def weighted_flow(matrix: Any) -> Expression:
    """matrix @ flow, for a sparse or dense matrix with a row and a column for each link."""
    try:
        weights = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    except (TypeError, ValueError):
        weights = None
    if weights is None or weights.ndim != 2 or not np.isfinite(weights.data).all():
        raise InputError("weighted_flow() takes a matrix of finite numbers")
    if isinstance(matrix, pd.DataFrame):
        return Expression("weighted_flow", (), (weights, matrix.index, matrix.columns))
    return Expression("weighted_flow", (), weights)


def col(name: str) -> Expression:
    """A column of the link table, or of the trip table in an elastic demand."""
    if not isinstance(name, str):
        raise InputError(f"col() takes the name of a column, not {name!r}")
    return Expression("col", (), name)


toll = col("toll")  # a cost sees the column; a skim or an objective sees the toll charged
charge = Expression("charge")  # the part of it that is being designed


def exp(x: Any) -> Expression:
    """e to the power x."""
    return _apply("exp", x)


def log(x: Any) -> Expression:
    """The natural logarithm."""
    return _apply("log", x)


def sqrt(x: Any) -> Expression:
    """The square root."""
    return _apply("sqrt", x)


def softplus(x: Any) -> Expression:
    """log(1 + exp(x)), without overflow."""
    return _apply("softplus", x)


def maximum(x: Any, y: Any) -> Expression:
    """The larger of x and y."""
    return _apply("maximum", x, y)


def where(condition: Any, x: Any, y: Any) -> Expression:
    """x on the links whose data meet `condition`, and y on the others."""
    return _apply("where", condition, x, y)


def derivative(x: Any) -> Expression:
    """The derivative of x with respect to the link's own flow."""
    return _apply("derivative", x)


def total(x: Any) -> Expression:
    """The sum of x over all links, for one side of a limit."""
    return _apply("total", x)


FUNCTIONS: dict[str, Callable[..., Expression]] = {
    function.__name__: function
    for function in (exp, log, sqrt, softplus, maximum, where, derivative, total)
}


def operand(value: Any) -> Expression:
    """`value` as an expression. Arrays are copied, so later edits to them change nothing."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, str):
        return Expression("text", (), value)
    if isinstance(value, Mapping):
        value = _as_series(value)
    try:
        if isinstance(value, pd.Series):
            value = pd.Series(value.to_numpy(np.float64, na_value=np.nan), value.index)
        if isinstance(value, Real):
            return Expression("number", (), float(value))
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        array = None
    if value is None or array is None or array.ndim > 1:
        raise InputError(
            "expected an expression, a number or an array with one number for each link; "
            f"got {type(value).__name__}"
        )
    if array.ndim == 0:
        return operand(float(array))
    index = value.index.copy() if isinstance(value, pd.Series) else None
    return Expression("array", (), (frozen(array), index))


def _as_series(mapping: Mapping[Any, Any]) -> pd.Series:
    """A node pair that is given a list has one entry for each of its parallel links."""
    keys, values = [], []
    for key, given in mapping.items():
        try:
            numbers = np.array(given, dtype=np.float64, ndmin=1).ravel().tolist()
        except (TypeError, ValueError):
            raise InputError(f"the value for {key!r} must be a number, not {given!r}") from None
        keys += [key] * len(numbers)
        values += numbers
    return pd.Series(values, labels(keys).rename(KEYS), dtype=np.float64)


def walk(expression: Expression) -> Iterator[Expression]:
    """Every part of an expression, operands before their operation."""
    for arg in expression.args:
        yield from walk(arg)
    yield expression


def columns_of(*expressions: Expression) -> set[str]:
    """The names of the columns that these expressions use."""
    return {node.data for each in expressions for node in walk(each) if node.op == "col"}


def rewritten(expression: Expression, column: Expression, by: Expression) -> Expression:
    """The expression with another in the place of a column or a variable."""
    if expression.op == column.op and expression.data == column.data:
        return by
    args = [rewritten(arg, column, by) for arg in expression.args]
    return _apply(expression.op, *args) if args else expression


def rebuilt(op: str, args: list[Expression], value: Any) -> Expression:
    """An expression from stored parts. Operations name generated code, so each must be known."""
    if op in _PRECEDENCE or op in FUNCTIONS:
        return _apply(op, *args)
    if op not in (*VARIABLES, "number", "col", "text", "array", "weighted_flow") or args:
        raise ValueError(f"unknown operation {op!r}")
    return Expression(op, (), value)


def _apply(op: str, *values: Any) -> Expression:
    args = tuple(operand(value) for value in values)
    conditions = args[:1] if op == "where" else args if op in ("&", "|", "~") else ()
    if any(arg.varies for arg in conditions):
        raise InputError(ONLY_DATA)
    for arg in args:
        if arg.op == "text" and op not in ("==", "!="):
            raise InputError(f"the text {arg!r} is not a number; for a column write col({arg!r})")
    return Expression(op, args)


def _text(node: Expression) -> tuple[str, int]:
    """An expression as text, and how tightly its outermost operation binds."""
    op, value = node.op, node.data
    if op == "number":
        return repr(value).removesuffix(".0"), _PRECEDENCE["negative"] if value < 0 else _ATOM
    if op == "col":
        bare = value.isidentifier() and value.isascii() and not keyword.iskeyword(value)
        return value if bare and value not in VARIABLES else f"col({value!r})", _ATOM
    if not node.args:
        return {
            "text": repr(value),
            "array": "<array>",
            "weighted_flow": "weighted_flow(<matrix>)",
        }.get(op, op), _ATOM
    if op not in _PRECEDENCE:
        return f"{op}({', '.join(map(repr, node.args))})", _ATOM
    level = _PRECEDENCE[op]
    if len(node.args) == 1:
        return ("~" if op == "~" else "-") + _bracketed(node.args[0], level + 1), level
    left = _bracketed(node.args[0], level + (op == "**" or op in COMPARISONS))
    return f"{left} {op} {_bracketed(node.args[1], level + (op != '**'))}", level


def _bracketed(node: Expression, needed: int) -> str:
    text, level = _text(node)
    return text if level >= needed else f"({text})"
