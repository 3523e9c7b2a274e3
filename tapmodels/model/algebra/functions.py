"""The variables, functions and totals from which a user builds expressions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from tapmodels.model.algebra.expressions import Expression, apply, operand
from tapmodels.model.algebra.ufuncs import through_points
from tapmodels.model.errors import InputError

flow = Expression("flow")
opposite_flow = Expression("opposite_flow")  # on the links that run the other way
junction_flow = Expression("junction_flow")  # the mean of the other links into the same node
od_cost = Expression("od_cost")  # a pair's least cost, for elastic demand


class NamedTotal(Expression):
    """A figure of the whole equilibrium. `[name]` gives the part of one vehicle class."""

    __iter__ = None  # else Python would take `__getitem__` for a list's

    def __getitem__(self, vehicle_class: str) -> Expression:
        if not isinstance(vehicle_class, str):
            raise InputError(f"{self!r}[...] takes the name of a vehicle class")
        return Expression(self.op, (), vehicle_class)


total_cost = NamedTotal("total_cost")
revenue = NamedTotal("revenue")
welfare = NamedTotal("welfare")
TOTALS = {each.op: each for each in (total_cost, revenue, welfare)}


def weighted_flow(matrix: Any) -> Expression:
    """matrix @ flow, for a sparse or dense matrix with a row and a column for each link."""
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
    """A column of the link table, or of the trip table in an elastic demand."""
    if not isinstance(name, str):
        raise InputError(f"col() takes the name of a column, not {name!r}")
    return Expression("col", (), name)


toll = col("toll")  # a cost sees the column; a skim or an objective sees the toll charged


def exp(x: Any) -> Expression:
    """e to the power x."""
    return apply("exp", x)


def log(x: Any) -> Expression:
    """The natural logarithm."""
    return apply("log", x)


def sqrt(x: Any) -> Expression:
    """The square root."""
    return apply("sqrt", x)


def softplus(x: Any) -> Expression:
    """log(1 + exp(x)), without overflow."""
    return apply("softplus", x)


def maximum(x: Any, y: Any) -> Expression:
    """The larger of x and y."""
    return apply("maximum", x, y)


def minimum(x: Any, y: Any) -> Expression:
    """The smaller of x and y."""
    return apply("minimum", x, y)


def where(condition: Any, x: Any, y: Any) -> Expression:
    """x on the links whose data meet `condition`, and y on the others."""
    return apply("where", condition, x, y)


def piecewise(x: Any, xs: ArrayLike, ys: ArrayLike) -> Expression:
    """The broken line through the points (xs, ys), at x. Its first and last pieces go on for ever.

    For a line that is level outside the points, use `numpy.interp(x, xs, ys)`.
    """
    return through_points(apply, +operand(x), xs, ys, is_level_outside=False)


def derivative(x: Any) -> Expression:
    """The derivative of x with respect to the link's own flow."""
    return apply("derivative", x)


def total(x: Any) -> Expression:
    """The sum of x over all links, which is one number."""
    return apply("total", x)


FUNCTIONS: dict[str, Callable[..., Expression]] = {
    function.__name__: function
    for function in (exp, log, sqrt, softplus, maximum, minimum, abs, where, derivative, total)
}
