"""The flows at which a formula holds: those reached from zero without passing a pole or an end.

Davidson's cost is finite again past capacity, but means nothing there. So the domain is found from
the formula's parts: whatever it divides by, or takes the logarithm or a root of, must keep the sign
that it has at zero flow.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tapmodels.model.arrays import Flags, Floats
from tapmodels.model.formulas.formula import Formula
from tapmodels.model.formulas.ranges import MOST_FLOW, Ranges
from tapmodels.model.formulas.shapes import Shape

_TINY = 1e-100  # the size given to a part that is zero at zero flow
_GRID_POINTS = 200  # flows tried in the search for an edge; each is about twice the one before
_HALVINGS = 60  # of the step that holds the edge: enough for full precision


class Edge(NamedTuple):
    """A part that may reach zero on some rows. At a pole it must not; elsewhere it may touch."""

    shape: Shape
    rows: Flags
    is_pole: bool


@dataclass(frozen=True, eq=False)
class Domain:
    formula: Formula
    edges: tuple[Edge, ...]

    @classmethod
    def of(cls, formula: Formula) -> Domain | None:
        """None if the formula holds for all flows."""
        if _plainly_has_no_edge(formula.shape, formula.parameters):
            return None
        every = np.ones(len(formula), np.bool_)
        rows: dict[tuple[Shape, bool], Flags] = {}
        for edge in _edges(formula.shape, every, Ranges(formula.parameters)):
            key = edge.shape, edge.is_pole
            rows[key] = rows.get(key, ~every) | edge.rows
        edges = [Edge(shape, on, is_pole) for (shape, is_pole), on in rows.items() if on.any()]
        return cls(formula, tuple(edges)) if edges else None

    def _part(self, edge: Edge) -> Formula:
        return replace(self.formula, shape=edge.shape, spread=())

    def _at_zero(self, edge: Edge) -> Floats:
        value = self._part(edge)(np.zeros(len(self.formula)))
        return np.where(edge.rows & (value != 0) & np.isfinite(value), value, _TINY)

    def _room(self, edge: Edge, flow: Floats) -> Floats:
        """The part as a share of its value at zero flow: 1 there, and 0 at the edge."""
        at_zero = self._at_zero(edge)
        with np.errstate(over="ignore"):
            room = self._part(edge)(flow) / at_zero
        unaffected = ~edge.rows | ((at_zero == _TINY) & (room >= 0))
        return np.where(unaffected, np.inf, np.fmax(room, -np.inf))

    def _is_past(self, edge: Edge, flow: Floats) -> Flags:
        room = self._room(edge, flow)
        return room <= 0 if edge.is_pole else room < 0

    def outside(self, flow: Floats) -> Flags:
        """The rows whose formula does not hold at these flows."""
        return np.logical_or.reduce([self._is_past(edge, flow) for edge in self.edges])

    def room(self, flow: Floats) -> float:
        """The least room that any row has left."""
        return min(float(self._room(edge, flow).min()) for edge in self.edges)

    def extended(self, margin: float) -> Formula:
        """The formula where there is `margin` of room, with a smooth extension to all other flows.

        Below e, a part u gives way to e^2 / (2 e - u). That never reaches zero, and makes a pole
        such as 1 / u go on along its tangent.
        """
        parameters = list(self.formula.parameters)
        guards: dict[Shape, tuple[str, ...]] = {}

        def parameter(values: Floats) -> str:
            parameters.append(values.astype(np.float64))
            return f"p{len(parameters) - 1}"

        for shape in dict.fromkeys(edge.shape for edge in self.edges):
            rows = np.logical_or.reduce([e.rows for e in self.edges if e.shape == shape])
            at_zero = self._at_zero(Edge(shape, rows, is_pole=False))
            numbers = rows, np.sign(at_zero), margin * np.abs(at_zero)
            guards[shape] = tuple(map(parameter, numbers))

        def guarded(shape: Shape) -> Shape:
            inner = shape if isinstance(shape, str) else (shape[0], *map(guarded, shape[1:]))
            if shape not in guards:
                return inner
            rows, sign, least = guards[shape]
            return ("where", rows, ("*", sign, ("positive", ("*", sign, inner), least)), inner)

        spread = tuple(map(guarded, self.formula.spread))
        shape = guarded(self.formula.shape)
        return Formula(shape, np.array(parameters), self.formula.weights, spread)

    def most_flow(self, margin: float) -> Floats:
        """Each row's largest flow, less `margin` of it, as far as its own flow decides that."""
        most = np.full(len(self.formula), np.inf)
        for edge in self.edges:
            if not _sees_others(edge.shape):
                most = np.minimum(most, self._first_end(edge))
        return most * (1 - margin)

    def _first_end(self, edge: Edge) -> Floats:
        """Each row's largest flow before an edge, by a search on a grid and then bisection."""
        inside = np.zeros(len(self.formula))
        end = np.full(len(self.formula), np.inf)
        for flow in np.geomspace(1 / MOST_FLOW, MOST_FLOW, _GRID_POINTS):
            open_ended = np.isinf(end)
            past = self._is_past(edge, np.full(len(end), flow))
            end[open_ended & past] = flow
            inside[open_ended & ~past] = flow
        ends = np.isfinite(end)
        end = np.where(ends, end, inside)
        for _ in range(_HALVINGS):
            middle = (inside + end) / 2
            past = self._is_past(edge, middle)
            inside = np.where(past, inside, middle)
            end = np.where(past, middle, end)
        return np.where(ends, inside, np.inf)

    def inequalities(self, margin: float) -> Iterator[tuple[sparse.csr_array, Floats]]:
        """Matrices and bounds, a row for each row, that all flows with `margin` of room meet."""
        count = len(self.formula)
        yield sparse.eye_array(count, format="csr"), self.most_flow(margin)
        for edge in self.edges:
            if _sees_others(edge.shape):
                at_zero = self._at_zero(edge)
                part = self._part(edge)
                slopes = part.jacobian(np.zeros(count))
                # A row is taken as linear if its slopes are the same at some other flows.
                bend = abs(part.jacobian(np.arange(1.0, count + 1)) - slopes).sum(axis=1)
                linear = edge.rows & (bend == 0) & (abs(slopes).sum(axis=1) > 0)
                matrix = sparse.diags_array(-np.sign(at_zero)) @ slopes
                yield matrix, np.where(linear, np.abs(at_zero) * (1 - margin), np.inf)


def _plainly_has_no_edge(shape: Shape, parameters: Floats) -> bool:
    """A quick test that passes polynomials such as BPR, and spares working out their ranges."""
    if isinstance(shape, str):
        return True
    op, *parts = shape
    if op in ("log", "sqrt") or (op in ("/", "**") and not _is_parameter(parts[1])):
        return False
    if op == "**":
        exponent = parameters[int(parts[1][1:])]
        if not (exponent == np.abs(np.rint(exponent))).all():
            return False
    return all(_plainly_has_no_edge(part, parameters) for part in parts)


def _edges(shape: Shape, rows: Flags, ranges: Ranges) -> Iterator[Edge]:
    """The edges within a shape, which counts on `rows` only."""
    if isinstance(shape, str):
        return
    op, *parts = shape
    counts = [rows] * len(parts)
    if op == "where":
        chosen = ranges(parts[0]).low > 0
        counts = [rows, rows & chosen, rows & ~chosen]
    elif op == "*":  # a connector with a factor of zero has a constant cost, and no pole
        counts = [rows & ~ranges(other).is_zero for other in reversed(parts)]
    elif op == "/":
        counts = [rows, rows & ~ranges(parts[0]).is_zero]
        yield from _poles(parts[1], counts[1], ranges)
    elif op == "log":
        yield from _poles(parts[0], rows, ranges)
    elif op == "sqrt":
        yield Edge(parts[0], rows & (ranges(parts[0]).low < 0), is_pole=False)
    elif op == "**":
        low, high = ranges(parts[1])
        with np.errstate(invalid="ignore"):
            fractional = (low != high) | (low % 1 != 0)
        yield from _poles(parts[0], rows & (low < 0), ranges)
        if not _is_parameter(parts[0]):
            yield Edge(parts[0], rows & fractional & (ranges(parts[0]).low < 0), is_pole=False)
    for part, counted in zip(parts, counts, strict=True):
        yield from _edges(part, counted, ranges)


def _poles(shape: Shape, rows: Flags, ranges: Ranges) -> Iterator[Edge]:
    """The factors of a part that must not be zero. Each changes sign where a square would not."""
    if _is_parameter(shape) or not rows.any() or shape[0] in ("exp", "softplus"):
        return
    if shape[0] == "*":
        for factor in shape[1:]:
            yield from _poles(factor, rows, ranges)
    elif shape[0] in ("/", "negative", "sqrt"):
        yield from _poles(shape[1], rows, ranges)
    elif shape[0] == "**":
        yield from _poles(shape[1], rows & (ranges(shape[2]).high > 0), ranges)
    else:
        yield Edge(shape, rows & ranges(shape).holds_zero, is_pole=True)


def _is_parameter(shape: Shape) -> bool:
    return isinstance(shape, str) and shape[0] == "p"


def _sees_others(shape: Shape) -> bool:
    return shape[0] == "w" if isinstance(shape, str) else any(map(_sees_others, shape[1:]))
