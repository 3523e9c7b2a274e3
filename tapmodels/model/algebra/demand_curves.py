"""Ready-made demand functions for `Demand.elastic`. Arguments may name the demand's columns.

A `reference_cost` is the cost at which a pair makes the trips of its table. It may also be an
earlier result, or a skim, whose costs the demand then pivots on.
"""

from __future__ import annotations

from typing import Any, Protocol, TypeAlias

import pandas as pd

from tapmodels.model.algebra.expressions import Expression, is_zero
from tapmodels.model.algebra.functions import col, exp, od_cost, softplus
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.errors import InputError
from tapmodels.model.matrices import by_pairs, is_square
from tapmodels.model.types import OperandOrText


class HasSkim(Protocol):
    """A `Result`, which this layer cannot import."""

    def skim(self) -> pd.DataFrame: ...


# A cost for each pair: also a square table, or a result whose skim is taken.
PairCosts: TypeAlias = OperandOrText | pd.DataFrame | HasSkim


def linear_demand(slope: OperandOrText, reference_cost: PairCosts = 0) -> Expression:
    """The demand function `trips - slope * (od_cost - reference_cost)`, for `Demand.elastic`.

    Args:
        slope: The trips lost for each unit of cost. Text may name the demand's columns.
        reference_cost: The cost at which a pair makes the trips of its table. It may also be an
            earlier result, or a skim.

    Raises:
        InputError: If an argument cannot be read, or a table of costs is not square.

    Example:
        >>> import tapmodels as tm
        >>> tm.Demand({(1, 2): 100}).elastic(tm.linear_demand(2, reference_cost=15))
        <Demand: trips - 2 * (od_cost - 15) trips in 1 pairs>
    """
    reference = pair_costs(reference_cost)
    rise = od_cost if is_zero(reference) else od_cost - reference
    return col("trips") - as_expression(slope) * rise


def exponential_demand(rate: OperandOrText, reference_cost: PairCosts = 0) -> Expression:
    """The demand function `trips * exp(-rate * (od_cost - reference_cost))`, for `Demand.elastic`.

    Args:
        rate: The share of trips lost for each unit of cost. Text may name the demand's columns.
        reference_cost: The cost at which a pair makes the trips of its table. It may also be an
            earlier result, or a skim.

    Raises:
        InputError: If an argument cannot be read, or a table of costs is not square.

    Example:
        >>> import tapmodels as tm
        >>> tm.exponential_demand(0.05, reference_cost=15)
        trips * exp(-0.05 * (od_cost - 15))
    """
    return col("trips") * exp(-as_expression(rate) * (od_cost - pair_costs(reference_cost)))


def constant_elasticity_demand(elasticity: OperandOrText, reference_cost: PairCosts) -> Expression:
    """The demand function `trips * (od_cost / reference_cost) ** -elasticity`.

    Pass it to `Demand.elastic`.

    Args:
        elasticity: A positive number: the percentage of trips lost when the cost rises by 1%.
            Text may name the demand's columns.
        reference_cost: The cost at which a pair makes the trips of its table. It may also be an
            earlier result, or a skim.

    Raises:
        InputError: If an argument cannot be read, or a table of costs is not square.

    Example:
        >>> import tapmodels as tm
        >>> tm.constant_elasticity_demand(0.3, reference_cost=15)
        trips * (od_cost / 15) ** (-0.3)
    """
    return col("trips") * (od_cost / pair_costs(reference_cost)) ** -as_expression(elasticity)


def logit_demand(scale: OperandOrText, other_cost: PairCosts) -> Expression:
    """The trips that prefer the road: `trips / (1 + exp(scale * (od_cost - other_cost)))`.

    Pass it to `Demand.elastic`. The table's `trips` are then those of both modes together.

    Args:
        scale: How strongly travellers react to a unit of difference in cost. Text may name the
            demand's columns.
        other_cost: The cost of the other mode. It may also be an earlier result, or a skim.

    Returns:
        That function, in a form that cannot overflow.

    Raises:
        InputError: If an argument cannot be read, or a table of costs is not square.

    Example:
        >>> import tapmodels as tm
        >>> tm.logit_demand(0.1, other_cost="rail_time")
        trips * exp(-softplus(0.1 * (od_cost - rail_time)))
    """
    return col("trips") * exp(-softplus(as_expression(scale) * (od_cost - pair_costs(other_cost))))


def pair_costs(given: Any) -> Expression:
    """Any kind of `PairCosts` as an expression."""
    if hasattr(given, "skim"):
        try:
            given = given.skim()
        except InputError as error:
            raise InputError(f"give result.skim(vehicle_class=...), and {error.cause}") from None
    if not isinstance(given, pd.DataFrame):
        return as_expression(given)
    if not is_square(given):
        raise InputError("give costs for pairs as a result, or as a square table such as a skim")
    return as_expression(by_pairs(given))
