"""Vehicle classes."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError


@dataclass(frozen=True, eq=False)
class VehicleClass:
    """Vehicles that share a demand, and that pay cost + extra_cost + toll / value_of_time.

    Args:
        pce: The passenger cars that one vehicle counts as, in `flow`.
        value_of_time: The toll that weighs as much as one unit of cost.
        extra_cost: An expression of link data, text or an array.
        barred: The same; true on the links that this class may not use.
    """

    name: str
    demand: Demand
    _: KW_ONLY
    pce: float = 1.0
    value_of_time: float = 1.0
    extra_cost: Any = 0
    barred: Any = 0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not isinstance(self.demand, Demand):
            raise InputError("a VehicleClass takes a name and then a Demand")
        for field in ("pce", "value_of_time"):
            value = getattr(self, field)
            if not isinstance(value, Real) or not 0 < float(value) < math.inf:
                raise InputError(f"{field} of {self.name} must be a positive number, not {value!r}")
        for field in ("extra_cost", "barred"):
            object.__setattr__(self, field, as_expression(getattr(self, field)))
            if getattr(self, field)._varies:
                raise InputError(f"{field} of {self.name} may use link data only, not flows")
