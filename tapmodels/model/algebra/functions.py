"""The variables, functions and totals from which a user builds expressions."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from tapmodels.model.algebra.expressions import Expression, apply, operand
from tapmodels.model.algebra.ufuncs import through_points
from tapmodels.model.errors import InputError
from tapmodels.model.types import Operand

Matrix: TypeAlias = ArrayLike | pd.DataFrame | sparse.sparray | sparse.spmatrix

flow = Expression("flow")
opposite_flow = Expression("opposite_flow")  # on the links that run the other way
junction_flow = Expression("junction_flow")  # the mean of the other links into the same node
od_cost = Expression("od_cost")  # a pair's least cost, for elastic demand


class NamedTotal(Expression):
    """A figure of the whole equilibrium. `[name]` gives the part of one vehicle class."""

    __iter__ = None  # without this, Python would iterate by calling `__getitem__`

    def __getitem__(self, vehicle_class: str) -> Expression:
        if not isinstance(vehicle_class, str):
            raise InputError(f"{self!r}[...] takes the name of a vehicle class")
        return Expression(self.op, (), vehicle_class)


total_cost = NamedTotal("total_cost")
revenue = NamedTotal("revenue")
welfare = NamedTotal("welfare")
TOTALS = {each.op: each for each in (total_cost, revenue, welfare)}


def weighted_flow(matrix: Matrix) -> Expression:
    """`matrix @ flow`: for each link, a weighted sum of the flows on all links.

    Args:
        matrix: A sparse or dense matrix with a row and a column for each link, in link order.
            A DataFrame is matched to the links by its labels.

    Raises:
        InputError: If it is not a matrix of finite numbers.

    Example:
        >>> import tapmodels as tm
        >>> cost = 1 + tm.weighted_flow([[1, 0.5], [0, 1]])
        >>> tm.UserEquilibrium(*tm.load("pigou"), cost=cost).costs([2, 4]).round(2).tolist()
        [5.0, 5.0]
    """
    try:
        weights = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    except (TypeError, ValueError):
        weights = None
    if weights is None or weights.ndim != 2 or not np.isfinite(weights.data).all():
        raise InputError("weighted_flow() takes a matrix of finite numbers")
    if isinstance(matrix, pd.DataFrame):
        return Expression("weighted_flow", (), (weights, matrix.index, matrix.columns))
    return Expression("weighted_flow", (), weights)


def col(name: str) -> Expression:
    """A column of the link table, or of the trip table in an elastic demand.

    Args:
        name: The column's name. It is looked up when the expression is used on a table.

    Raises:
        InputError: If the name is not text.

    Example:
        >>> import tapmodels as tm
        >>> tm.col("free_flow_time") + 0.1 * tm.col("length")
        free_flow_time + 0.1 * length
    """
    if not isinstance(name, str):
        raise InputError(f"col() takes the name of a column, not {name!r}")
    return Expression("col", (), name)


toll = col("toll")  # a cost sees the column; a skim or an objective sees the toll charged


def exp(x: Operand) -> Expression:
    """e to the power x.

    Args:
        x: An expression, a number, or a number for each link.

    Example:
        >>> import tapmodels as tm
        >>> tm.col("free_flow_time") * tm.exp(tm.flow / tm.col("capacity"))
        free_flow_time * exp(flow / capacity)
    """
    return apply("exp", x)


def log(x: Operand) -> Expression:
    """The natural logarithm of x.

    Args:
        x: An expression, a number, or a number for each link. It must be positive.

    Example:
        >>> import tapmodels as tm
        >>> tm.log(1 + tm.flow)
        log(1 + flow)
    """
    return apply("log", x)


def sqrt(x: Operand) -> Expression:
    """The square root of x.

    Args:
        x: An expression, a number, or a number for each link. It must not be negative.

    Example:
        >>> import tapmodels as tm
        >>> tm.sqrt(1 + tm.flow**2)
        sqrt(1 + flow ** 2)
    """
    return apply("sqrt", x)


def softplus(x: Operand) -> Expression:
    """`log(1 + exp(x))`, without overflow: a smooth form of `maximum(x, 0)`.

    Args:
        x: An expression, a number, or a number for each link.

    Example:
        >>> import tapmodels as tm
        >>> tm.softplus(tm.flow - tm.col("capacity"))
        softplus(flow - capacity)
    """
    return apply("softplus", x)


def maximum(x: Operand, y: Operand) -> Expression:
    """The larger of x and y, on each link.

    Args:
        x: An expression, a number, or a number for each link.
        y: The same.

    Example:
        >>> import tapmodels as tm
        >>> tm.maximum(tm.flow - tm.col("capacity"), 0)
        maximum(flow - capacity, 0)
    """
    return apply("maximum", x, y)


def minimum(x: Operand, y: Operand) -> Expression:
    """The smaller of x and y, on each link.

    Args:
        x: An expression, a number, or a number for each link.
        y: The same.

    Example:
        >>> import tapmodels as tm
        >>> tm.minimum(0.2 * tm.col("length"), 5)
        minimum(0.2 * length, 5)
    """
    return apply("minimum", x, y)


def where(condition: Operand, x: Operand, y: Operand) -> Expression:
    """x on the links whose data meet a condition, and y on the others.

    Args:
        condition: A comparison of link data, or true or false for each link.
        x: The value where the condition holds: an expression, a number, or one for each link.
        y: The value elsewhere.

    Raises:
        InputError: If the condition depends on flow. For a kink, use `maximum` or `piecewise`.

    Example:
        >>> import tapmodels as tm
        >>> tm.where(tm.col("kind") == "ferry", 30, 5 + tm.flow)
        where(kind == 'ferry', 30, 5 + flow)
    """
    return apply("where", condition, x, y)


def piecewise(x: Operand, xs: ArrayLike, ys: ArrayLike) -> Expression:
    """The piecewise-linear function through the points (xs, ys), at x.

    Its first and last pieces continue beyond the points. For a function that is constant there,
    use `numpy.interp(x, xs, ys)`.

    Args:
        x: An expression, such as `flow / col("capacity")`.
        xs: At least two numbers, in rising order.
        ys: The function's value at each of them.

    Raises:
        InputError: If the points are not finite, not in order, or too few.

    Example:
        >>> import tapmodels as tm
        >>> cost = tm.piecewise(tm.flow, [0, 100, 200], [10, 12, 20])
        >>> tm.UserEquilibrium(*tm.load("pigou"), cost=cost).costs([50, 300]).round(2).tolist()
        [11.0, 28.0]
    """
    return through_points(apply, +operand(x), xs, ys, is_level_outside=False)


def derivative(x: Operand) -> Expression:
    """The derivative of x with respect to the link's own flow.

    Args:
        x: An expression, such as a cost.

    Example:
        >>> import tapmodels as tm
        >>> cost = 1 + tm.flow**2
        >>> tm.flow * tm.derivative(cost)  # the marginal-cost toll
        flow * derivative(1 + flow ** 2)
    """
    return apply("derivative", x)


def total(x: Operand) -> Expression:
    """The sum of x over all links: one number, for a limit, an objective or `Result.evaluate`.

    Args:
        x: An expression, or a number for each link.

    Example:
        >>> import tapmodels as tm
        >>> tm.total(tm.flow * tm.col("length")) <= 5000
        total(flow * length) <= 5000
    """
    return apply("total", x)


FUNCTIONS: dict[str, Callable[..., Expression]] = {
    function.__name__: function
    for function in (exp, log, sqrt, softplus, maximum, minimum, abs, where, derivative, total)
}
