"""Ready-made link costs. Each is an ordinary expression, open to further algebra.

Every argument takes a number, an array, an expression or text such as a column's name.
"""

from __future__ import annotations

from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.functions import flow, junction_flow, opposite_flow, sqrt
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.errors import InputError
from tapmodels.model.types import OperandOrText


def bpr(
    b: OperandOrText = "b",
    power: OperandOrText = "power",
    *,
    free_flow_time: OperandOrText = "free_flow_time",
    capacity: OperandOrText = "capacity",
    volume: OperandOrText = flow,
) -> Expression:
    """The BPR cost: `free_flow_time * (1 + b * (volume / capacity) ** power)`.

    Each argument is a number, an array, an expression, or text such as a column's name.

    Args:
        b: The delay at capacity, as a share of the free-flow time. It is often 0.15.
        power: How steeply the delay grows. It is often 4.
        free_flow_time: The cost of an empty link.
        capacity: The capacity, in the unit of flow.
        volume: The flow that causes the delay.

    Raises:
        InputError: If an argument cannot be read as an expression.

    Example:
        >>> import tapmodels as tm
        >>> tm.bpr(0.15, 4, capacity="900 * lanes")
        free_flow_time * (1 + 0.15 * (flow / (900 * lanes)) ** 4)
    """
    ratio = as_expression(volume) / as_expression(capacity)
    return as_expression(free_flow_time) * (1 + as_expression(b) * ratio ** as_expression(power))


def junction_bpr(gamma: OperandOrText, **parameters: OperandOrText) -> Expression:
    """The BPR cost of `flow + gamma * junction_flow`, so that links into one node interact.

    Args:
        gamma: The weight of the mean flow on the other links into the same node.
        **parameters: `b`, `power`, `free_flow_time` and `capacity`, as for `bpr`.

    Raises:
        InputError: If an argument cannot be read as an expression.

    Example:
        >>> import tapmodels as tm
        >>> tm.junction_bpr(0.2, power=4)
        free_flow_time * (1 + b * ((flow + 0.2 * junction_flow) / capacity) ** 4)
    """
    return bpr(volume=flow + as_expression(gamma) * junction_flow, **parameters)


def two_way_bpr(weight: OperandOrText = 0.5, **parameters: OperandOrText) -> Expression:
    """The BPR cost of `flow + weight * opposite_flow`, on a road with twice the link's capacity.

    Args:
        weight: The weight of the flow that runs the other way.
        **parameters: `b`, `power`, `free_flow_time` and `capacity`, as for `bpr`.

    Raises:
        InputError: If an argument cannot be read as an expression.

    Example:
        >>> import tapmodels as tm
        >>> tm.two_way_bpr(0.3)
        free_flow_time * (1 + b * ((flow + 0.3 * opposite_flow) / 2 / capacity) ** power)
    """
    return bpr(volume=(flow + as_expression(weight) * opposite_flow) / 2, **parameters)


def conical(
    alpha: OperandOrText = 4,
    *,
    free_flow_time: OperandOrText = "free_flow_time",
    capacity: OperandOrText = "capacity",
) -> Expression:
    """The conical cost: twice the free-flow time at capacity, and nearly linear beyond.

    Each argument is a number, an array, an expression, or text such as a column's name.

    Args:
        alpha: The slope at capacity, in free-flow times per capacity. It must be above 1.
        free_flow_time: The cost of an empty link.
        capacity: The flow at which the cost has doubled.

    Raises:
        InputError: If an argument cannot be read as an expression.

    Example:
        >>> import tapmodels as tm
        >>> cost = tm.conical(4, free_flow_time=10, capacity=1000)
        >>> problem = tm.UserEquilibrium(*tm.load("pigou"), cost=cost)
        >>> problem.costs([0, 1000]).round(2).tolist()
        [10.0, 20.0]
    """
    alpha = as_expression(alpha)
    beta = (2 * alpha - 1) / (2 * alpha - 2)
    spare = alpha * (1 - flow / as_expression(capacity))
    return as_expression(free_flow_time) * (2 + sqrt(spare**2 + beta**2) - spare - beta)


def akcelik(
    delay: OperandOrText = 0.1,
    period: OperandOrText = 1,
    *,
    free_flow_time: OperandOrText = "free_flow_time",
    capacity: OperandOrText = "capacity",
    hour: OperandOrText = 60,
) -> Expression:
    """Akcelik's cost: the free-flow time plus the mean delay in a queue.

    Each argument is a number, an array, an expression, or text such as a column's name.

    Args:
        delay: Akcelik's delay parameter J. A larger one gives more delay below capacity.
        period: The hours for which the flow lasts.
        free_flow_time: The cost of an empty link.
        capacity: The capacity per hour. Flow is per hour too.
        hour: One hour in the unit of `free_flow_time`: 60 for minutes.

    Raises:
        InputError: If an argument cannot be read as an expression.

    Example:
        >>> import tapmodels as tm
        >>> cost = tm.akcelik(0.1, free_flow_time=10, capacity=2000)
        >>> problem = tm.UserEquilibrium(*tm.load("pigou"), cost=cost)
        >>> problem.costs([0, 2000]).round(2).tolist()
        [10.0, 10.3]
    """
    capacity = as_expression(capacity)
    period = as_expression(period)
    ratio = flow / capacity
    random_arrivals = 8 * as_expression(delay) / (capacity * period) * ratio
    queue = ratio - 1 + sqrt((ratio - 1) ** 2 + random_arrivals)
    return as_expression(free_flow_time) + as_expression(hour) * period / 4 * queue


def polynomial(*coefficients: OperandOrText) -> Expression:
    """The cost `a0 + a1 * flow + a2 * flow ** 2 + ...`.

    Args:
        *coefficients: a0, a1, a2 and so on. Each is a number, an array, an expression, or text
            such as a column's name.

    Raises:
        InputError: If there is no coefficient, or one cannot be read as an expression.

    Example:
        >>> import tapmodels as tm
        >>> tm.polynomial("free_flow_time", "slope", 0.5)
        free_flow_time + slope * flow + 0.5 * flow ** 2
    """
    if not coefficients:
        raise InputError("polynomial() needs at least one coefficient")
    total = as_expression(coefficients[0])
    for power, coefficient in enumerate(coefficients[1:], 1):
        total = total + as_expression(coefficient) * (flow if power == 1 else flow**power)
    return total
