"""A declared cost as machine code, and the table of flows, costs and slopes that it keeps fresh."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numba
import numpy as np

from tapmodels.kernels.intrinsics import EVALUATOR, evaluate
from tapmodels.kernels.jit import kernel
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.formula import NEAR_ZERO, Formula
from tapmodels.model.generated import BODY, Shape, generate

FLOW, COST, SLOPE, PARAMETERS = range(4)  # the lines of a cost table
CEILING = 1e100  # stands in for a cost that overflows, so that flow can still be moved off it


class CostTable:
    """The flow on each link, with the cost and its slope at that flow."""

    def __init__(self, formula: Formula) -> None:
        self.values = np.vstack((np.zeros((PARAMETERS, len(formula))), formula.parameters))
        self.address: int = _compiled(formula.shape, len(formula.parameters)).address
        self.flow, self.cost, self.slope = self.values[:PARAMETERS]
        self._shape = formula.shape
        self._rows = np.arange(len(formula), dtype=np.int32)
        self.load(self.flow)

    def formula(self) -> Formula:
        """The cost with its parameters as they are now."""
        return Formula(self._shape, self.values[PARAMETERS:])

    def load(self, flow: Floats) -> None:
        """Set every flow, and bring the costs and slopes up to date."""
        self.flow[:] = flow
        _refresh(self.address, self.values, self._rows)


@kernel
def _refresh(address: int, table: Floats, rows: Ints) -> None:
    evaluate(address, table, rows, 0, len(rows))


@cache  # never evicted: kernels hold the code's address only
def _compiled(shape: Shape, parameters: int) -> Any:
    body = [
        "a = rows[i]",
        f"x = maximum(table[{FLOW} * n + a], 0.0)",
        *(f"p{k} = table[{PARAMETERS + k} * n + a]" for k in range(parameters)),
        BODY,
        f"table[{COST} * n + a] = {CEILING} if cost > {CEILING} else cost",
        f"table[{SLOPE} * n + a] = slope if -{CEILING} < slope < {CEILING} else 0.0",
    ]
    head = ["def generated(table, n, rows, count):", "    for i in range(count):"]
    template = [*head, *(f"        {line}" for line in body)]
    function = generate(template, {"cost": shape, "slope": ("derivative", shape)}, _FUNCTIONS)
    try:
        return numba.cfunc(EVALUATOR, error_model="numpy", cache=True)(function)
    except (RuntimeError, OSError):  # there is nowhere to keep it
        return numba.cfunc(EVALUATOR, error_model="numpy")(function)


@kernel
def _power(x: float, p: float) -> float:
    if p == 4:
        return (x * x) * (x * x)
    if p == 0.5:
        return math.sqrt(x)
    if 0 <= p <= 8 and p == int(p):
        value = 1.0
        for _ in range(int(p)):
            value *= x
        return value
    return math.pow(x, p)


@kernel
def _power_derivative(value: float, x: float, p: float, k: int) -> float:
    if abs(x) < NEAR_ZERO and p != k:
        if p >= k + 1 and x == 0:
            return 0.0
        x = NEAR_ZERO if p < k else x
        value = _power(x, p - k)
        x = 1.0
    elif p == k:
        value = x = 1.0
    for i in range(k):
        value *= (p - i) / x
    return value


@kernel
def _select(condition: float, a: float, b: float) -> float:
    return a if condition > 0 else b


@kernel
def _maximum(a: float, b: float) -> float:
    return b if b > a or b != b else a


@kernel
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@kernel
def _sigmoid(x: float) -> float:
    return 1 / (1 + math.exp(-x))


_FUNCTIONS = {
    "exp": math.exp,
    "log": math.log,
    "maximum": _maximum,
    "power": _power,
    "power_derivative": _power_derivative,
    "select": _select,
    "sigmoid": _sigmoid,
    "softplus": _softplus,
}
