"""Vehicle classes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, KeysView, Mapping, ValuesView
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any

import pandas as pd

from tapmodels.model.algebra.expressions import Expression, is_scalar
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError
from tapmodels.model.links.formulas import listed_formulas
from tapmodels.model.links.values import require_data


@dataclass(frozen=True, eq=False)
class VehicleClass:
    """Vehicles that share a demand, and pay cost + extra_cost + toll * toll_factor / value_of_time.

    Args:
        pce: The passenger cars that one vehicle counts as, in `flow`.
        value_of_time: The toll that weighs as much as one unit of cost.
        toll_factor: The multiple of each toll that one vehicle pays; 0 if it is exempt.
        extra_cost: A value for each link, from link data and parameters alone.
        barred: The links that this class may not use.
        theta: In a `LogitEquilibrium`, this class's own in place of the problem's.
    """

    name: str
    demand: Demand
    _: KW_ONLY
    pce: float = 1.0
    value_of_time: float | Expression = 1.0
    extra_cost: Any = 0
    barred: Any = 0
    toll_factor: float | Expression = 1.0
    theta: float | Expression | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not isinstance(self.demand, Demand):
            raise InputError("a VehicleClass takes a name and then a Demand")
        for field in ("pce", "value_of_time", "toll_factor", *["theta"] * (self.theta is not None)):
            value = getattr(self, field)
            is_open = isinstance(value, Expression) and is_scalar(value) and not value.varies
            if field == "pce" or not is_open:
                require_weight(self.name, field, value)
        # A table or a list of links can be read only beside a network, so for now it is copied.
        extra, barred = self.extra_cost, self.barred
        if isinstance(barred, Iterator | KeysView | ValuesView):
            barred = list(barred)
        for field, value, is_kept in (
            ("extra_cost", extra, isinstance(extra, pd.DataFrame) or listed_formulas(extra)),
            ("barred", barred, isinstance(barred, Iterable) and not isinstance(barred, str)),
        ):
            if is_kept:
                object.__setattr__(self, field, deepcopy(value))
            else:
                object.__setattr__(self, field, as_expression(0 if value is None else value))
                require_data(getattr(self, field), f"{field} of {self.name}")


def require_weight(name: str, field: str, value: Any) -> None:
    may_be_zero = field == "toll_factor"
    if isinstance(value, Real) and (0 < float(value) < math.inf or (may_be_zero and value == 0)):
        return
    wanted = "a number from 0 up" if may_be_zero else "a positive number"
    raise InputError(f"{field} of {name} must be {wanted}, not {value!r}")


def with_thetas(classes: Any, thetas: Mapping[str, Any]) -> list[VehicleClass]:
    """The classes, with a theta for those that are named."""
    listed = list(classes) if isinstance(classes, list | tuple) else [classes]
    names = [kind.name for kind in listed if isinstance(kind, VehicleClass)]
    for name in (name for name in thetas if name not in names):
        raise InputError(f"theta names the class {name!r}; the classes are {names or 'none'}")
    return [replace(kind, theta=thetas.get(kind.name, kind.theta)) for kind in listed]
