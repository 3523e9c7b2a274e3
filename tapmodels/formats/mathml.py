"""A problem as mathematics, in the MathML that browsers draw by themselves."""

from __future__ import annotations

from html import escape

from tapmodels.model.algebra.expressions import Expression, _text
from tapmodels.model.assignment import Assignment

_SIGNS = {
    "*": "&#183;",
    "-": "&#8722;",
    "negative": "&#8722;",
    "<=": "&#8804;",
    ">=": "&#8805;",
    "==": "=",
    "!=": "&#8800;",
}
_POWER = 7


def formula(node: Expression) -> str:
    op, args, level = node._op, node._args, _text(node)[1]
    if not args:
        tag = "mn" if op == "number" else "mi"
        return f"<{tag}>{escape(node._value if op == 'col' else repr(node))}</{tag}>"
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
    return f"<mrow>{left}{sign}{_operand(args[-1], level + (op not in '+*'))}</mrow>"


def _operand(node: Expression, needed: int, *, in_power: bool = False) -> str:
    bare = _text(node)[1] >= needed or (node._op == "/" and not in_power)
    return formula(node) if bare else _bracketed(formula(node))


def _bracketed(inner: str) -> str:
    return f"<mrow><mo>(</mo>{inner}<mo>)</mo></mrow>"


def statement(assignment: Assignment) -> str:
    """The declaration, as HTML."""
    given, fleet = assignment.given, assignment.fleet
    lines = [("cost", given.cost)]
    if given.toll._op != "number" or given.toll._value:
        lines.append(("toll", given.toll))
    lines += [
        ("trips", kind.demand._curve) for kind in fleet.classes if kind.demand._curve is not None
    ]
    equations = "".join(
        f'<math display="block"><mi>{name}</mi><mo>=</mo>{formula(value)}</math>'
        for name, value in lines
    )
    paid = "marginal cost" if assignment.system_optimum else "cost + toll"
    kind = "System optimum" if assignment.system_optimum else "User equilibrium"
    facts = [f"{assignment.links:,} links", f"{len(assignment.pairs):,} pairs"]
    facts += [f"classes {', '.join(each.name for each in fleet.classes)}"] * fleet.named
    facts += [f"{len(assignment.limits):,} limits on flows"] * bool(len(assignment.limits))
    wardrop = (
        '<math display="block"><mn>0</mn><mo>&#8804;</mo>'
        "<msub><mi>h</mi><mi>p</mi></msub><mo>&#8869;</mo>"
        "<munder><mo>&#8721;</mo><mrow><mi>a</mi><mo>&#8712;</mo><mi>p</mi></mrow></munder>"
        f"<msub>{_bracketed(f'<mtext>{paid}</mtext>')}<mi>a</mi></msub><mo>&#8722;</mo>"
        "<msub><mi>u</mi><mi>od</mi></msub><mo>&#8805;</mo><mn>0</mn></math>"
    )
    return (
        f"<p><b>{kind}</b>: {escape(', '.join(facts))}. "
        "Each path <i>p</i> with flow <i>h</i> has the "
        f"least {paid}, <i>u</i>, of its pair.</p>{wardrop}{equations}"
    )
