"""A declared cost as machine code, and the table of flows, costs and slopes that it updates."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import sparse

from tapmodels.kernels.demand import invert
from tapmodels.kernels.intrinsics import EVALUATOR, evaluate
from tapmodels.kernels.jit import inlined, kernel
from tapmodels.model.arrays import Flags, Floats, Ints
from tapmodels.model.formulas.formula import NEAR_ZERO, Formula
from tapmodels.model.formulas.generated import BODY, generate
from tapmodels.model.formulas.shapes import Shape

FLOW, COST, SLOPE, WEIGHTED = range(4)  # a table's lines; the parameters follow the weighted flows
CEILING = 1e100  # stands in for a cost that overflows, so that flow can still be moved off it
_FEWEST_TRIPS = 1e-30  # the inverse demand may be infinite at zero trips
_MAX_MULTIPLIED_POWER = 8  # up to this whole power, multiplying is faster than `pow`


class Costs(NamedTuple):
    """A cost table as kernels see it.

    Flow on link a enters table[line[k], touched[k]] with weight[k], for each k from touch_start[a]
    up to touch_start[a + 1]. `stale` and `is_stale` are room to list the rows touched.
    """

    table: Floats
    address: int
    touch_start: Ints
    line: Ints
    touched: Ints
    weight: Floats
    stale: Ints
    is_stale: Flags


class HomeRows(NamedTuple):
    """From `first` on, a table's rows are those of pairs, and follow from a demand's own table."""

    first: int
    table: Floats
    address: int
    pairs: Ints


class CostTable:
    """The flow on each link, with the cost and its slope at that flow.

    Kernels update a cost as they shift flow, except for its spread part, which only `load` adds.
    """

    def __init__(self, formula: Formula, demand: Formula | None = None) -> None:
        """`demand` adds a row for each pair. Its cost is minus the inverse of that function."""
        rows = len(formula)
        weights = len(formula.weights)
        pairs = 0 if demand is None else len(demand)
        self.values = np.zeros((WEIGHTED + weights + len(formula.parameters), rows + pairs))
        self.values[WEIGHTED + weights :, :rows] = formula.parameters
        self.flow, self.cost, self.slope = self.values[:WEIGHTED]
        self.home = slice(rows, rows + pairs)
        self._formula = replace(formula, parameters=self.values[WEIGHTED + weights :, :rows])
        self._rows = np.arange(rows, dtype=np.int32)
        address = _compiled(formula.shape, weights, len(formula.parameters)).address
        self.home_rows: HomeRows | None = None  # with None, kernels are compiled without them
        if demand is not None:
            own = CostTable(demand).costs
            self.home_rows = HomeRows(
                rows, own.table, own.address, np.arange(pairs, dtype=np.int32)
            )
        self.costs: Costs = Costs(
            self.values,
            address,
            *_touches(formula),
            stale=self._rows.copy(),
            is_stale=np.zeros(rows, np.bool_),
        )
        self.load(self.flow)

    def formula(self) -> Formula:
        """The cost, with its parameters as they are in the table."""
        return self._formula

    def jacobian(self) -> sparse.csr_array:
        """The derivative of every row's cost by every row's flow, without the spread part."""
        own = self._formula.jacobian(np.maximum(self.flow[: self.home.start], 0.0))
        return sparse.block_diag([own, sparse.diags_array(self.slope[self.home])], "csr")

    def load(self, flow: Floats) -> None:
        """Set every flow, and bring the costs and slopes up to date."""
        self.flow[:] = flow
        own = slice(self.home.start)
        for k, matrix in enumerate(self._formula.weights):
            self.values[WEIGHTED + k, own] = matrix @ flow[own]
        _refresh(self.costs.address, self.values, self._rows, self.home_rows)
        if self._formula.spread:
            self.cost[own] += self._formula.spread_part(np.maximum(flow[own], 0.0))


def _touches(formula: Formula) -> tuple[Ints, Ints, Ints, Floats]:
    if formula.separable:
        return np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)
    touch = sparse.vstack(formula.weights, format="csc")
    line, touched = np.divmod(touch.indices.astype(np.int32), len(formula))
    return touch.indptr.astype(np.int64), WEIGHTED + line, touched, touch.data.astype(np.float64)


@kernel
def _refresh(address: int, table: Floats, rows: Ints, home: HomeRows | None) -> None:
    evaluate(address, table, rows, 0, len(rows))
    if home is not None:
        for row in range(home.first, table.shape[1]):
            refresh_home(table, home, row)


@inlined
def refresh_home(table: Floats, home: HomeRows, row: int) -> None:
    """Bring the row of a pair up to date with its trips."""
    trips = max(table[FLOW, row], _FEWEST_TRIPS)
    worth, slope = invert(home.address, home.table, home.pairs, row - home.first, trips)
    table[COST, row] = -worth
    table[SLOPE, row] = -1 / slope if slope < -1 / CEILING else 0.0


@cache  # never evicted: kernels hold the code's address only
def _compiled(shape: Shape, weights: int, parameters: int) -> Any:
    body = [
        "a = rows[i]",
        f"x = maximum(table[{FLOW} * n + a], 0.0)",
        *(f"w{k} = maximum(table[{WEIGHTED + k} * n + a], 0.0)" for k in range(weights)),
        *(f"p{k} = table[{WEIGHTED + weights + k} * n + a]" for k in range(parameters)),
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
    if p == 4:  # the usual BPR power
        return (x * x) * (x * x)
    if p == 0.5:
        return math.sqrt(x)
    if 0 <= p <= _MAX_MULTIPLIED_POWER and p == int(p):
        value = 1.0
        for _ in range(int(p)):
            value *= x
        return value
    return math.pow(x, p)


@kernel
def _power_derivative(value: float, x: float, p: float, k: int) -> float:
    """The k-th derivative of x**p, from its `value`. It stays finite at x = 0."""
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
    return b if b > a or b != b else a  # NaN in either argument gives NaN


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
