"""Vehicle classes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, KeysView, ValuesView
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import pandas as pd

from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError
from tapmodels.model.links.values import require_data


@dataclass(frozen=True, eq=False)
class VehicleClass:
    """Vehicles that share a demand, and that pay cost + extra_cost + toll / value_of_time.

    Args:
        pce: The passenger cars that one vehicle counts as, in `flow`.
        value_of_time: The toll that weighs as much as one unit of cost.
        extra_cost: A value for each link, from link data alone.
        barred: The links that this class may not use.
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
        # A table or a list of links can be read only beside a network, so for now it is copied.
        extra, barred = self.extra_cost, self.barred
        if isinstance(barred, Iterator | KeysView | ValuesView):
            barred = list(barred)
        for field, value, is_kept in (
            ("extra_cost", extra, isinstance(extra, pd.DataFrame)),
            ("barred", barred, isinstance(barred, Iterable) and not isinstance(barred, str)),
        ):
            if is_kept:
                object.__setattr__(self, field, deepcopy(value))
            else:
                object.__setattr__(self, field, as_expression(0 if value is None else value))
                require_data(getattr(self, field), f"{field} of {self.name}")
