"""Expressions from text. The text is parsed against a whitelist of syntax, and never run."""

from __future__ import annotations

import ast
import operator
import warnings
from collections.abc import Callable, Mapping
from functools import reduce
from inspect import signature
from typing import Any

from tapmodels.model.algebra.expressions import MAX_DEPTH, Expression, operand
from tapmodels.model.algebra.functions import FUNCTIONS, TOTALS, col, piecewise
from tapmodels.model.algebra.printing import VARIABLES
from tapmodels.model.errors import InputError

MAX_CHARACTERS = 10_000  # longer text could exhaust Python's own parser

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.BitAnd: operator.and_,
    ast.And: operator.and_,
    ast.BitOr: operator.or_,
    ast.Or: operator.or_,
    ast.Invert: operator.invert,
    ast.Not: operator.invert,
}
_TOO_DEEP = f"an expression may be nested at most {MAX_DEPTH} levels deep"


def as_expression(value: Any) -> Expression:
    """An expression from text, a number, an array or another expression."""
    return parse(value) if isinstance(value, str) else operand(value)


def parse(text: str, names: Mapping[str, Expression] | None = None) -> Expression:
    """Read an expression in which bare names, other than `names`, are columns."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"an expression may have at most {MAX_CHARACTERS:,} characters")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.strip().splitlines()), mode="eval")
        expression = _convert(tree.body, names or {}, 1)
    except InputError:
        raise
    except (RecursionError, MemoryError):
        raise InputError(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", str(error))
        if "nested" in cause:
            raise InputError(_TOO_DEEP) from None
        raise InputError(f"cannot read the expression {text[:200]!r}: {cause}") from None
    if expression.op == "text":
        raise InputError(f"{text} is quoted text, not an expression")
    return expression


def _convert(node: ast.expr, names: Mapping[str, Expression], depth: int) -> Expression:
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)

    def parts(*nodes: ast.expr) -> list[Expression]:
        return [_convert(child, names, depth + 1) for child in nodes]

    match node:
        case ast.Constant(int() | float() | str() as value):
            return operand(value)
        case ast.Name(name) if name in names:
            return names[name]
        case ast.Name(name):
            return Expression(name) if name in VARIABLES else col(name)
        case ast.BinOp(_, ast.BitXor()):
            raise InputError("write powers with **, not ^")
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](*parts(left, right))
        case ast.Compare(left, [comparison], [right]) if type(comparison) in _OPERATORS:
            return _OPERATORS[type(comparison)](*parts(left, right))
        case ast.UnaryOp(unary, value):
            return _OPERATORS[type(unary)](*parts(value))
        case ast.BoolOp(logical, values):
            return reduce(_OPERATORS[type(logical)], parts(*values))
        case ast.Call(ast.Name("col"), [ast.Constant(str() as name)], []):
            return col(name)
        case ast.Call(ast.Name("piecewise"), [x, ast.List() as xs, ast.List() as ys], []):
            return piecewise(parts(x)[0], ast.literal_eval(xs), ast.literal_eval(ys))
        case ast.Subscript(ast.Name(name), ast.Constant(str() as kind)) if name in TOTALS:
            return TOTALS[name][kind]
        case ast.Call(ast.Name(name), args, []) if name in FUNCTIONS:
            needed = len(signature(FUNCTIONS[name]).parameters)
            if len(args) != needed:
                raise InputError(f"{name}() takes {needed} argument(s), not {len(args)}")
            return FUNCTIONS[name](*parts(*args))
    raise InputError(
        f"{ast.unparse(node)[:200]!r} is not allowed in an expression. Use numbers, columns, "
        f"{', '.join(VARIABLES)}, + - * / **, comparisons, {', '.join(FUNCTIONS)} "
        "and piecewise(x, [x1, x2, ...], [y1, y2, ...])"
    )
