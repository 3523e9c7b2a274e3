"""Ready-made demand functions for `Demand.elastic`. Arguments may name the demand's columns."""

from __future__ import annotations

from typing import Any

from tapmodels.model.algebra.expressions import Expression, col, exp, od_cost, softplus
from tapmodels.model.algebra.parsing import as_expression


def linear_demand(slope: Any) -> Expression:
    """trips - slope * od_cost."""
    return col("trips") - as_expression(slope) * od_cost


def exponential_demand(rate: Any, reference_cost: Any = 0) -> Expression:
    """trips * exp(-rate * (od_cost - reference_cost))."""
    return col("trips") * exp(-as_expression(rate) * (od_cost - as_expression(reference_cost)))


def constant_elasticity_demand(elasticity: Any, reference_cost: Any) -> Expression:
    """trips * (od_cost / reference_cost) ** -elasticity, for a positive elasticity."""
    return col("trips") * (od_cost / as_expression(reference_cost)) ** -as_expression(elasticity)


def logit_demand(scale: Any, other_cost: Any) -> Expression:
    """The share that prefers the road: trips / (1 + exp(scale * (od_cost - other_cost)))."""
    return col("trips") * exp(
        -softplus(as_expression(scale) * (od_cost - as_expression(other_cost)))
    )
