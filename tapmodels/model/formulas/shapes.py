"""A shape is an expression with its data taken out.

It is made of nested tuples `(operation, *operands)`, whose leaves name the variable `x`, weighted
flows `w0`, `w1`, ... or rows of numbers `p0`, `p1`, ... No text of a user's is ever in one.
"""

from __future__ import annotations

from typing import Any, TypeAlias

Shape: TypeAlias = "str | tuple[Any, ...]"


def operation(op: str, *operands: Shape) -> Shape:
    """An operation of the algebra. Every kink becomes a maximum, so the rest need know no other."""
    if op == "minimum":
        return ("negative", ("maximum", *(("negative", each) for each in operands)))
    if op == "abs":
        return ("maximum", operands[0], ("negative", operands[0]))
    return (op, *operands)
