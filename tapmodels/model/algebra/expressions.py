"""The algebra in which costs are written: immutable trees that print as they parse."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from tapmodels.model.algebra.printing import LOGICAL, NAMED_TOTALS, VARYING, as_text
from tapmodels.model.algebra.ufuncs import in_our_operations
from tapmodels.model.arrays import frozen
from tapmodels.model.errors import InputError
from tapmodels.model.links.alignment import KEYS
from tapmodels.model.tables import labels

if TYPE_CHECKING:
    from tapmodels.model.types import Operand, OperandOrText

MAX_DEPTH = 100  # levels of nesting; trees are walked by recursion, which Python limits
MAX_SIZE = 2_000  # terms and operations; larger trees take too long to differentiate and compile

ONLY_DATA = (
    "a condition may use link data only, not flows; use maximum() for a kink, "
    "and a list for several limits or constraints"
)


def _binary(op: str) -> Callable[[Expression, OperandOrText], Expression]:
    """The method for `expression op other`. Text is only for comparing with a column."""

    def method(self: Expression, other: OperandOrText) -> Expression:
        return apply(op, self, other)

    return method


def _reflected(op: str) -> Callable[[Expression, Operand], Expression]:
    """The method for `other op expression`."""

    def method(self: Expression, other: Operand) -> Expression:
        return apply(op, other, self)

    return method


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A value for every link, made of `flow`, `col`, numbers, arrays, operators and functions.

    Do not call the class. Start from `flow`, `col` or `Parameter`, and combine them with
    arithmetic, comparisons, the logical operators `&`, `|` and `~`, and functions such as `exp`.
    An expression never changes, and prints as the text that would give it.

    Attributes:
        op: The outermost operation, or the kind of leaf.
        args: Its operands.
        data: What a leaf holds, such as a number or the name of a column.
        varies: Whether it depends on the flows.
        parameters: The names of the parameters in it.
        depth: How many levels deep it is nested.
        terms: How many leaves and operations it has.

    Example:
        >>> import tapmodels as tm
        >>> cost = tm.col("free_flow_time") + 2 * tm.flow
        >>> cost, cost.varies
        (free_flow_time + 2 * flow, True)
    """

    op: str
    args: tuple[Expression, ...] = ()
    data: Any = None
    varies: bool = field(init=False)
    parameters: frozenset[str] = field(init=False)
    depth: int = field(init=False)
    terms: int = field(init=False)

    # Make `series * expression` come here, not loop over the rows.
    __pandas_priority__ = 5000

    def __post_init__(self) -> None:
        args = self.args
        depth = 1 + max((arg.depth for arg in args), default=0)
        terms = 1 + sum(arg.terms for arg in args)
        if depth > MAX_DEPTH:
            raise InputError(f"an expression may be nested at most {MAX_DEPTH} levels deep")
        if terms > MAX_SIZE:
            raise InputError(f"an expression may have at most {MAX_SIZE:,} terms and operations")
        own_name = [self.data.name] if self.op == "parameter" else []
        vars(self).update(
            depth=depth,
            terms=terms,
            varies=self.op in VARYING or any(arg.varies for arg in args),
            parameters=frozenset(own_name).union(*(arg.parameters for arg in args)),
        )

    __add__ = _binary("+")
    __sub__ = _binary("-")
    __mul__ = _binary("*")
    __truediv__ = _binary("/")
    __pow__ = _binary("**")
    __and__ = _binary("&")
    __or__ = _binary("|")

    __radd__ = _reflected("+")
    __rsub__ = _reflected("-")
    __rmul__ = _reflected("*")
    __rtruediv__ = _reflected("/")
    __rpow__ = _reflected("**")
    __rand__ = _reflected("&")
    __ror__ = _reflected("|")

    __lt__ = _binary("<")
    __le__ = _binary("<=")
    __gt__ = _binary(">")
    __ge__ = _binary(">=")
    __eq__ = _binary("==")  # type: ignore[assignment]
    __ne__ = _binary("!=")  # type: ignore[assignment]
    __hash__ = object.__hash__

    def __neg__(self) -> Expression:
        return apply("negative", self)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        return apply("abs", self)

    def __invert__(self) -> Expression:
        return apply("~", self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any, **options: Any) -> Any:
        if method != "__call__" or "out" in options:
            return NotImplemented
        return in_our_operations(apply, ufunc.__name__, values, options)

    def __array_function__(
        self, function: Any, types: Any, values: tuple[Any, ...], options: dict[str, Any]
    ) -> Any:
        return in_our_operations(apply, function.__name__, values, options)

    def __bool__(self) -> bool:
        raise InputError(
            "an expression has a value for each link, so it is neither true nor false. Use "
            "where() for 'if', maximum() for max(), minimum() for min(), & for 'and' and | for 'or'"
        )

    def __float__(self) -> NoReturn:
        raise InputError(
            f"{self!r} is an expression, and not yet a number. Use tm.exp or np.exp for "
            "math.exp, and result.evaluate for its value"
        )

    def __repr__(self) -> str:
        return as_text(self)[0]


def operand(value: Any) -> Expression:
    """`value` as an expression. Arrays are copied, so later edits to them change nothing."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, str):
        return Expression("text", (), value)
    if isinstance(value, Mapping):
        value = as_series(value)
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


def as_series(mapping: Mapping[Any, Any]) -> pd.Series:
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


def apply(op: str, *values: Any) -> Expression:
    """An operation on anything that `operand` takes."""
    args = tuple(operand(value) for value in values)
    if op == "where" and args[0].varies:
        raise InputError(ONLY_DATA)
    if op in LOGICAL and any(arg.varies for arg in args):
        raise InputError(ONLY_DATA)
    for arg in args:
        if arg.op == "text" and op not in ("==", "!="):
            raise InputError(f"the text {arg!r} is not a number; for a column write col({arg!r})")
    return Expression(op, args)


def walk(expression: Expression) -> Iterator[Expression]:
    """Every part of an expression, operands before their operation."""
    for arg in expression.args:
        yield from walk(arg)
    yield expression


def columns_of(*expressions: Expression) -> set[str]:
    """The names of the columns that these expressions use."""
    return {node.data for each in expressions for node in walk(each) if node.op == "col"}


def substituted(
    expression: Expression, replacement: Callable[[Expression], Expression | None]
) -> Expression:
    """The expression with each outermost part that has a replacement replaced.

    Parts in which nothing changes stay the same objects, so `is` tells what has changed.
    """
    if (new := replacement(expression)) is not None:
        return new
    args = tuple(substituted(arg, replacement) for arg in expression.args)
    if all(new is old for new, old in zip(args, expression.args, strict=True)):
        return expression
    return Expression(expression.op, args, expression.data)


def rewritten(expression: Expression, leaf: Expression, by: Expression) -> Expression:
    """The expression with another in the place of a column or a variable."""
    return substituted(
        expression, lambda node: by if node.op == leaf.op and node.data == leaf.data else None
    )


def is_scalar(node: Expression) -> bool:
    """Whether an expression is one number, and not one for each link."""
    if node.op == "parameter":
        return node.data.links is None
    if node.op in ("number", "total", *NAMED_TOTALS):
        return True
    return bool(node.args) and all(map(is_scalar, node.args))


def is_zero(node: Expression) -> bool:
    """Whether an expression is written as 0."""
    if node.op == "array":
        return not node.data[0].any()
    return node.op == "number" and node.data == 0
