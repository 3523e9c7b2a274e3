"""Derivatives by parameters, worked backwards from a weighted sum over rows.

A formula's own derivatives end at its rows of numbers. From there the chain rule goes on through
the expressions that those were worked out from, one operation at a time.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tapmodels.model.algebra.binding import Binding, constant
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.printing import COMPARISONS, LOGICAL
from tapmodels.model.arrays import Floats
from tapmodels.model.formulas.formula import Formula
from tapmodels.model.formulas.shapes import operation
from tapmodels.model.tables import Table
from tapmodels.model.turns.arcs import Arcs, parts

# Applied to data, these have a slope of 0 wherever they have one.
_PIECEWISE_CONSTANT = (*COMPARISONS, *LOGICAL, "derivative")


class Derivatives:
    """A running sum. `by_name` has an array for each parameter met, with one entry a value."""

    def __init__(self) -> None:
        self.by_name: dict[str, Floats] = {}

    def add_formula(self, binding: Binding, x: Floats, weights: Floats) -> None:
        """Add those of weights @ formula(x), with x held still."""

        def by_row(k: int) -> Floats:
            total = np.zeros(len(x))
            for matrix, part in binding.formula.parts():
                part_weights = weights if matrix is None else matrix @ weights
                total = total + _product(_partial(part, k)(x), part_weights)
            return total

        self.add_rows(binding, by_row)

    def add_rows(self, binding: Binding, by_row: Callable[[int], Floats]) -> None:
        """Add those of anything whose derivative by the formula's row of numbers k is given."""
        for line in binding.lines:
            if line.source.parameters:
                self.add_data(line.source, line.table, by_row(line.number)[line.rows])

    def add_number(self, node: Expression, table: Table, weight: float) -> None:
        """Add those of a multiple of an expression that is one number."""
        if node.parameters:
            is_first = np.arange(len(table)) == 0  # every row holds the number, so count just one
            self.add_data(node, table, weight * is_first)

    def add_data(self, node: Expression, table: Table, weights: Floats) -> None:
        """Add those of weights @ node, for an expression that does not depend on flow."""
        if not node.parameters or node.op in _PIECEWISE_CONSTANT:
            return
        if isinstance(table, Arcs):
            for part in parts(node, table):
                self.add_data(part.expression, part.table, weights[part.rows])
        elif node.op == "parameter":
            name = node.data.name
            self.by_name[name] = self.by_name.get(name, 0.0) + node.data.gathered(weights)
        elif node.op == "total":
            self.add_data(node.args[0], table, np.full(len(table), weights.sum()))
        elif node.op == "product":
            self.add_data(node.args[0], table, node.data.T @ weights)
        else:
            operands = np.array([constant(arg, table) for arg in node.args])
            if node.op == "where":
                operands[0] = operands[0] != 0
            local = Formula(operation(node.op, *(f"p{k}" for k in range(len(operands)))), operands)
            for k, arg in enumerate(node.args):
                if arg.parameters:
                    slopes = _partial(local, k)(weights)  # it has no x, so only the length matters
                    self.add_data(arg, table, _product(slopes, weights))


def _partial(formula: Formula, k: int) -> Formula:
    return replace(formula, shape=("derivative", formula.shape, f"p{k}"))


def _product(slopes: Floats, weights: Floats) -> Floats:
    """A row of no weight counts for nothing, even if its slope is not finite."""
    return np.where(weights == 0, 0.0, slopes) * weights
