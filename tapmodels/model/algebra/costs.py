"""Ready-made link costs. Each is an ordinary expression, open to further algebra.

Every argument takes a number, an array, an expression or text such as a column's name.
"""

from __future__ import annotations

from typing import Any

from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.functions import flow, junction_flow, opposite_flow, sqrt
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.errors import InputError


def bpr(
    b: Any = "b",
    power: Any = "power",
    *,
    free_flow_time: Any = "free_flow_time",
    capacity: Any = "capacity",
    volume: Any = flow,
) -> Expression:
    """free_flow_time * (1 + b * (volume / capacity) ** power)."""
    ratio = as_expression(volume) / as_expression(capacity)
    return as_expression(free_flow_time) * (1 + as_expression(b) * ratio ** as_expression(power))


def junction_bpr(gamma: Any, **parameters: Any) -> Expression:
    """BPR of flow + gamma * junction_flow. Other arguments are those of `bpr`."""
    return bpr(volume=flow + as_expression(gamma) * junction_flow, **parameters)


def two_way_bpr(weight: Any = 0.5, **parameters: Any) -> Expression:
    """BPR of flow + weight * opposite_flow, on a road with twice the link's capacity."""
    return bpr(volume=(flow + as_expression(weight) * opposite_flow) / 2, **parameters)


def conical(
    alpha: Any = 4, *, free_flow_time: Any = "free_flow_time", capacity: Any = "capacity"
) -> Expression:
    """The conical function: twice the free-flow time at capacity, and nearly linear beyond.

    `alpha`, above 1, is the slope at capacity in free-flow times per capacity.
    """
    alpha = as_expression(alpha)
    beta = (2 * alpha - 1) / (2 * alpha - 2)
    spare = alpha * (1 - flow / as_expression(capacity))
    return as_expression(free_flow_time) * (2 + sqrt(spare**2 + beta**2) - spare - beta)


def akcelik(
    delay: Any = 0.1,
    period: Any = 1,
    *,
    free_flow_time: Any = "free_flow_time",
    capacity: Any = "capacity",
    hour: Any = 60,
) -> Expression:
    """Akcelik's function: the free-flow time plus the queueing delay over `period` hours.

    Flow and capacity are per hour, and `hour` is one hour in the unit of `free_flow_time`.
    """
    capacity, period = as_expression(capacity), as_expression(period)
    ratio = flow / capacity
    queue = (
        ratio - 1 + sqrt((ratio - 1) ** 2 + 8 * as_expression(delay) / (capacity * period) * ratio)
    )
    return as_expression(free_flow_time) + as_expression(hour) * period / 4 * queue


def polynomial(*coefficients: Any) -> Expression:
    """a0 + a1 * flow + a2 * flow ** 2 + ..., from the coefficients a0, a1, a2, ..."""
    if not coefficients:
        raise InputError("polynomial() needs at least one coefficient")
    total = as_expression(coefficients[0])
    for power, coefficient in enumerate(coefficients[1:], 1):
        total = total + as_expression(coefficient) * (flow if power == 1 else flow**power)
    return total
