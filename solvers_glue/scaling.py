"""A Pyomo model's `scaling_factor` suffix, set on whole components or on single entries."""

from __future__ import annotations

from typing import Any


def scaling_factors(model: Any) -> Any:
    from pyomo.common.collections import ComponentMap

    factors = model.component("scaling_factor")
    return ComponentMap() if factors is None else factors


def factor_of(item: Any, factors: Any) -> float:
    return factors.get(item, factors.get(item.parent_component(), 1.0))
