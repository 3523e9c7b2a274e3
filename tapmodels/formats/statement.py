"""A declared problem in words and mathematics, as HTML: everything that decides its answer."""

from __future__ import annotations

from collections import Counter
from html import escape

import numpy as np

from tapmodels.formats.mathml import block, equation, formula
from tapmodels.kernels.choice.logit import Logit, logit_of
from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.expressions import Expression, is_zero
from tapmodels.model.algebra.functions import col
from tapmodels.model.algebra.parameters import Slot
from tapmodels.model.classes import VehicleClass
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.demand import trips_of
from tapmodels.model.errors import some
from tapmodels.model.tables import Table
from tapmodels.model.turns.rules import Rules

_LISTED = 8  # the most links to name in one line


class _Legend:
    """Arrays have no names of their own, so each gets one, and a line that says what it holds."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._names: dict[object, str] = {}

    def named(self, node: Expression, table: Table) -> Expression:
        if node.args:
            return Expression(node.op, tuple(self.named(arg, table) for arg in node.args))
        if node.op != "array":
            return node
        values = constant(node, table)
        key = id(table), values.tobytes()
        if key not in self._names:
            self._names[key] = name = f"values_{len(self._names) + 1}"
            self.lines.append(f"{name}: {_described(values, table)}")
        return col(self._names[key])

    def equation(self, name: str, value: Expression, table: Table) -> str:
        if value.op == "array":
            return _sentence(f"{name}: {_described(constant(value, table), table)}")
        return equation(name, self.named(value, table))


def statement(assignment: Assignment) -> str:
    given, fleet, links = assignment.given, assignment.fleet, assignment.roads.table
    legend = _Legend()
    parts = [_conditions(assignment), legend.equation("cost", given.cost, links)]
    if not is_zero(given.toll):
        parts.append(legend.equation("toll", given.toll, links))
    if assignment.roads.turns is not None:
        parts += _turns(assignment.roads.turns.rules, legend)
    if assignment.preload.any():
        parts.append(legend.equation("preload", given.preload, links))
        parts.append(_sentence("In costs and limits, flow includes the preload"))
    for kind, bans in zip(fleet.classes, fleet.bans, strict=True):
        if fleet.named:
            parts.append(_class_facts(kind, np.flatnonzero(np.isinf(bans) & ~fleet.closed), links))
        of = f" of {kind.name}" if fleet.named else ""
        if not is_zero(kind.extra_cost):
            parts.append(legend.equation(f"extra cost{of}", kind.extra_cost, links))
        demand = trips_of(kind.demand)
        if demand.curve is not None:
            parts.append(legend.equation(f"trips made{of}", demand.curve, demand.table))
        elif not demand.is_as_given:
            parts.append(legend.equation(f"trips made{of}", demand.wanted, demand.table))
    if not is_zero(given.closed):
        parts += _closures(assignment, legend)
    parts += _limits(assignment, legend)
    parts += (_parameter(slot, links) for slot in given.parameters.values())
    return "".join([*parts, *map(_sentence, legend.lines)])


def _conditions(assignment: Assignment) -> str:
    fleet, optimum = assignment.fleet, assignment.system_optimum
    terms = ["marginal cost" if optimum else "cost"]
    if fleet.extra.any():
        terms.append("extra cost")
    if not optimum and not is_zero(assignment.given.toll):
        toll = "toll"
        if (fleet.toll_factor != 1).any():
            toll += " &#215; toll factor"
        if (fleet.value_of_time != 1).any():
            toll += " / value of time"
        terms.append(toll)
    if len(assignment.limits):
        terms.append("shadow toll")
    paid = " + ".join(terms)

    facts = [f"{len(assignment.roads.table):,} links", f"{len(assignment.pairs):,} pairs"]
    if barred := int(assignment.roads.topology.barred.sum()):
        facts.append(f"{barred:,} nodes that bar through traffic")
    if len(assignment.dropped):
        facts.append(f"{len(assignment.dropped):,} unreachable pairs left out")
    if isinstance(assignment.choice, Logit):
        return _logit(assignment, ", ".join(facts), paid)
    aim = _aim_of_optimum(assignment) if optimum else ""
    wardrop = block(
        "<mn>0</mn><mo>&#8804;</mo><msub><mi>h</mi><mi>p</mi></msub><mo>&#8869;</mo>"
        "<munder><mo>&#8721;</mo><mrow><mi>a</mi><mo>&#8712;</mo><mi>p</mi></mrow></munder>"
        f"<msub><mrow><mo>(</mo><mtext>{paid}</mtext><mo>)</mo></mrow><mi>a</mi></msub>"
        "<mo>&#8722;</mo><msub><mi>u</mi><mi>od</mi></msub><mo>&#8805;</mo><mn>0</mn>"
    )
    return (
        f"<p><b>{'System optimum' if optimum else 'User equilibrium'}</b>: {', '.join(facts)}. "
        f"{aim}Each path <i>p</i> with flow <i>h</i> has the least {paid}, <i>u</i>, of its pair."
        f"</p>{wardrop}"
    )


def _aim_of_optimum(assignment: Assignment) -> str:
    cost = "(cost + extra cost)" if assignment.fleet.extra.any() else "cost"
    aim = f"It minimises the sum of flow &#215; {cost}"
    if assignment.demand_curve is not None:
        aim += ", less the benefit of the trips made"
    if len(assignment.fleet) > 1:
        aim += ", with all classes weighed alike"
    return f"{aim}. Tolls change no flow. "


def _logit(assignment: Assignment, facts: str, paid: str) -> str:
    choice, fleet = logit_of(assignment), assignment.fleet
    routes = "all walks" if choice.routes == "all" else "the routes that are efficient at free flow"
    thetas = (
        f"{theta!r} for {kind.name}" if fleet.named else repr(theta)
        for kind, theta in zip(fleet.classes, choice.thetas(assignment), strict=True)
    )
    return (
        f"<p><b>Logit equilibrium</b>: {facts}. Over {routes}, each pair's trips are shared in "
        f"proportion to exp(&#8722;&#952; &#215; ({paid})), with &#952; = "
        f"{escape(', '.join(thetas))}.</p>"
    )


def _turns(rules: Rules, legend: _Legend) -> list[str]:
    is_banned = np.isinf(rules.fixed)
    costly = (~rules.is_free & ~is_banned).sum()
    parts = [_sentence(f"Turns: {is_banned.sum():,} are banned, and {costly:,} have a penalty")]
    if rules.penalty.args:
        parts.append(legend.equation("penalty", rules.penalty, rules.table))
    return parts


def _class_facts(kind: VehicleClass, barred: np.ndarray, links: Table) -> str:
    facts = [f"pce {kind.pce:g}", f"value of time {_weight(kind.value_of_time)}"]
    if _weight(kind.toll_factor) != "1":
        facts.append(f"toll factor {_weight(kind.toll_factor)}")
    if trips_of(kind.demand).curve is None:
        facts.insert(0, f"{kind.demand.total:,.6g} trips")
    if len(barred):
        facts.append(f"barred from {some(map(links.label, barred), len(barred), _LISTED)}")
    return f"<p>Class <b>{escape(kind.name)}</b>: {escape(', '.join(facts))}.</p>"


def _weight(value: float | Expression) -> str:
    return repr(value) if isinstance(value, Expression) else f"{value:g}"


def _closures(assignment: Assignment, legend: _Legend) -> list[str]:
    links, rule = assignment.roads.table, assignment.given.closed
    closed = np.flatnonzero(assignment.fleet.closed).tolist()
    listed = some(map(links.label, closed), len(closed), _LISTED) or "none"
    stated = [] if rule.op == "array" else [legend.equation("closed", rule, links)]
    return [*stated, _sentence(f"Closed links: {listed}")]


def _parameter(slot: Slot, links: Table) -> str:
    if slot.entry is None:
        return _sentence(f"Parameter {slot.name} = {slot.value:.6g}")
    own = np.flatnonzero(slot.entry >= 0).tolist()
    values = (f"{slot.value[slot.entry[row]]:.6g} on {links.label(row)}" for row in own)
    return _sentence(f"Parameter {slot.name}: {some(values, len(own), _LISTED)}")


def _limits(assignment: Assignment, legend: _Legend) -> list[str]:
    stated, links = assignment.given.limits, assignment.roads.table
    parts = [
        block(f"<mtext>{escape(str(name))}:&#160;</mtext>{formula(legend.named(limit, links))}")
        for name, limit in stated.items()
    ]
    others = Counter(name for name in assignment.limits.names if name not in stated)
    if others:
        listed = (
            f"{name} ({rows:,} {'rows' if rows > 1 else 'row'})" for name, rows in others.items()
        )
        parts.append(_sentence(f"Limits on flows: {some(listed, len(others), _LISTED)}"))
    return parts


def _described(values: np.ndarray, table: Table) -> str:
    """Each value that is not the usual one, if they are few; else their range."""
    distinct, counts = np.unique(values, return_counts=True)
    usual = next((v for v in (0.0, np.inf) if v in distinct), distinct[counts.argmax()])
    others = np.flatnonzero(values != usual)
    if not len(others):
        return f"{usual:g} on every {table.noun}"
    if len(others) <= _LISTED:
        listed = ", ".join(f"{values[row]:.6g} on {table.label(row)}" for row in others.tolist())
        return f"{listed}, and {usual:g} elsewhere"
    if usual not in (0, np.inf):
        return f"from {np.nanmin(values):.6g} to {np.nanmax(values):.6g}, by {table.noun}"
    low, high = np.nanmin(values[others]), np.nanmax(values[others])
    span = f"{low:.6g}" if low == high else f"from {low:.6g} to {high:.6g}"
    return f"{span} on {len(others):,} {table.noun}s, and {usual:g} elsewhere"


def _sentence(text: str) -> str:
    return f"<p>{escape(text)}.</p>"
