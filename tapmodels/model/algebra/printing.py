"""The operations of the algebra, and an expression as the text from which it would be parsed."""

from __future__ import annotations

import keyword
from typing import Any

VARIABLES = ("flow", "opposite_flow", "junction_flow", "od_cost")
NAMED_TOTALS = ("total_cost", "revenue", "welfare")
VARYING = frozenset([*VARIABLES, *NAMED_TOTALS, "weighted_flow", "result"])
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
LOGICAL = ("&", "|", "~")
PRECEDENCE = {
    **dict.fromkeys(COMPARISONS, 1),
    "|": 2,
    "&": 3,
    "+": 4,
    "-": 4,
    "*": 5,
    "/": 5,
    "negative": 6,
    "~": 6,
    "**": 7,
}
_ATOM = 8  # a name, a number or a call, which never needs brackets


def is_bare_name(name: str) -> bool:
    """Whether text can hold a name as it is."""
    is_word = name.isidentifier() and name.isascii() and not keyword.iskeyword(name)
    return is_word and name not in VARIABLES


def as_text(node: Any) -> tuple[str, int]:
    """An expression as text, and how tightly its outermost operation binds."""
    op, args = node.op, node.args
    if op == "number":
        level = PRECEDENCE["negative"] if node.data < 0 else _ATOM
        return repr(node.data).removesuffix(".0"), level
    if not args:
        return _leaf(op, node.data), _ATOM
    if op not in PRECEDENCE:
        return f"{op}({', '.join(map(repr, args))})", _ATOM
    level = PRECEDENCE[op]
    if len(args) == 1:
        return ("~" if op == "~" else "-") + _bracketed(args[0], level + 1), level
    # An operand of the same level needs brackets, unless it is on the side that Python groups
    # first: the right for a power, neither for a comparison, and else the left.
    left_level = level + 1 if op == "**" or op in COMPARISONS else level
    right_level = level if op == "**" else level + 1
    return f"{_bracketed(args[0], left_level)} {op} {_bracketed(args[1], right_level)}", level


def _leaf(op: str, data: Any) -> str:
    match op:
        case "col":
            return data if is_bare_name(data) else f"col({data!r})"
        case "parameter":
            return data.name
        case "result":
            return data
        case "text":
            return repr(data)
        case "array":
            return "<array>"
        case "weighted_flow":
            return "weighted_flow(<matrix>)"
    return op if data is None else f"{op}[{data!r}]"


def _bracketed(node: Any, needed: int) -> str:
    text, level = as_text(node)
    return text if level >= needed else f"({text})"
