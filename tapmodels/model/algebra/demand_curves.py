"""Ready-made demand functions for `Demand.elastic`. Arguments may name the demand's columns.

A `reference_cost` is the cost at which a pair makes the trips of its table. It may also be an
earlier result, or a skim, whose costs the demand then pivots on.
"""

from __future__ import annotations

from typing import Any

import pandas as pd

from tapmodels.model.algebra.expressions import Expression, is_zero
from tapmodels.model.algebra.functions import col, exp, od_cost, softplus
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.errors import InputError
from tapmodels.model.matrices import by_pairs, is_square


def linear_demand(slope: Any, reference_cost: Any = 0) -> Expression:
    """trips - slope * (od_cost - reference_cost)."""
    reference = pair_costs(reference_cost)
    rise = od_cost if is_zero(reference) else od_cost - reference
    return col("trips") - as_expression(slope) * rise


def exponential_demand(rate: Any, reference_cost: Any = 0) -> Expression:
    """trips * exp(-rate * (od_cost - reference_cost))."""
    return col("trips") * exp(-as_expression(rate) * (od_cost - pair_costs(reference_cost)))


def constant_elasticity_demand(elasticity: Any, reference_cost: Any) -> Expression:
    """trips * (od_cost / reference_cost) ** -elasticity, for a positive elasticity."""
    return col("trips") * (od_cost / pair_costs(reference_cost)) ** -as_expression(elasticity)


def logit_demand(scale: Any, other_cost: Any) -> Expression:
    """The share that prefers the road: trips / (1 + exp(scale * (od_cost - other_cost)))."""
    return col("trips") * exp(-softplus(as_expression(scale) * (od_cost - pair_costs(other_cost))))


def pair_costs(given: Any) -> Expression:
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
