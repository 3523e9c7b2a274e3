"""An expression as mathematics, in the MathML that browsers draw by themselves."""

from __future__ import annotations

from html import escape

from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.printing import as_text

_SIGNS = {
    "*": "&#183;",
    "-": "&#8722;",
    "negative": "&#8722;",
    "<=": "&#8804;",
    ">=": "&#8805;",
    "==": "=",
    "!=": "&#8800;",
}
_POWER = 7  # the precedence of **


def formula(node: Expression) -> str:
    op, args = node.op, node.args
    level = as_text(node)[1]
    if not args:
        tag = "mn" if op == "number" else "mi"
        return f"<{tag}>{escape(node.data if op == 'col' else repr(node))}</{tag}>"
    if op == "/":
        return f"<mfrac>{formula(args[0])}{formula(args[1])}</mfrac>"
    if op == "**":
        return f"<msup>{_operand(args[0], _POWER + 1, in_power=True)}{formula(args[1])}</msup>"
    if op == "sqrt":
        return f"<msqrt>{formula(args[0])}</msqrt>"
    if op.isalpha() and op != "negative":
        return f"<mrow><mi>{op}</mi>{_bracketed('<mo>,</mo>'.join(map(formula, args)))}</mrow>"
    sign = f"<mo>{_SIGNS.get(op) or escape(op)}</mo>"
    left = _operand(args[0], level) if len(args) == 2 else ""
    # a + (b + c) needs no brackets, but a - (b - c) does.
    right = _operand(args[-1], level if op in "+*" else level + 1)
    return f"<mrow>{left}{sign}{right}</mrow>"


def _operand(node: Expression, needed: int, *, in_power: bool = False) -> str:
    bare = as_text(node)[1] >= needed or (node.op == "/" and not in_power)
    return formula(node) if bare else _bracketed(formula(node))


def _bracketed(inner: str) -> str:
    return f"<mrow><mo>(</mo>{inner}<mo>)</mo></mrow>"


def block(content: str) -> str:
    return f'<math display="block">{content}</math>'


def equation(name: str, value: Expression) -> str:
    return block(f"<mtext>{escape(name)}</mtext><mo>=</mo>{formula(value)}")
