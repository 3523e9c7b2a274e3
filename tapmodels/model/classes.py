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
from tapmodels.model.types import LinkSet, LinkValues


@dataclass(frozen=True, eq=False, init=False)
class VehicleClass:
    """Vehicles that share a demand, and see the same costs.

    On each link they pay `cost + extra_cost + toll * toll_factor / value_of_time`. Give a problem
    a list of classes in place of its demand.

    Args:
        name: What results call the class.
        demand: Its trips, in vehicles.
        pce: The passenger cars that one vehicle counts as, in `flow`.
        value_of_time: The toll that weighs as much as one unit of cost.
        toll_factor: The multiple of each toll that one vehicle pays; 0 if it is exempt.
        extra_cost: A value for each link, from link data and parameters alone.
        barred: The links that this class may not use: a mask, or a list of node pairs or ids.
        theta: In a `LogitEquilibrium`, this class's own theta in place of the problem's.

    Raises:
        InputError: If `pce`, `value_of_time` or `theta` is not positive, `toll_factor` is negative,
            or `extra_cost` or `barred` depends on flow.

    Example:
        >>> import tapmodels as tm
        >>> network, demand = tm.load("braess")
        >>> cars = tm.VehicleClass("car", demand, value_of_time=0.25)
        >>> lorries = tm.VehicleClass("lorry", demand.scaled(0.1), pce=2.5, barred=[(3, 4)])
        >>> problem = tm.UserEquilibrium(network, [cars, lorries])
    """

    name: str
    demand: Demand
    _: KW_ONLY
    pce: float = 1.0
    value_of_time: float | Expression = 1.0
    # In a declared problem these two are expressions. Until then they may be as the user gave them.
    extra_cost: Any = 0
    barred: Any = 0
    toll_factor: float | Expression = 1.0
    theta: float | Expression | None = None

    def __init__(
        self,
        name: str,
        demand: Demand,
        *,
        pce: float = 1.0,
        value_of_time: float | Expression = 1.0,
        extra_cost: LinkValues | None = 0,
        barred: LinkSet | int | None = 0,
        toll_factor: float | Expression = 1.0,
        theta: float | Expression | None = None,
    ) -> None:
        vars(self).update(  # the class is frozen, so plain assignment would raise
            name=name,
            demand=demand,
            pce=pce,
            value_of_time=value_of_time,
            toll_factor=toll_factor,
            theta=theta,
        )
        if not isinstance(self.name, str) or not isinstance(self.demand, Demand):
            raise InputError("a VehicleClass takes a name and then a Demand")
        require_weight(self.name, "pce", self.pce)
        self._check_weight("value_of_time")
        self._check_weight("toll_factor")
        if self.theta is not None:
            self._check_weight("theta")

        is_table = isinstance(extra_cost, pd.DataFrame)
        needs_network = is_table or listed_formulas(extra_cost) is not None
        self._store("extra_cost", extra_cost, needs_network=needs_network)

        if isinstance(barred, Iterator | KeysView | ValuesView):
            barred = list(barred)
        needs_network = isinstance(barred, Iterable) and not isinstance(barred, str)
        self._store("barred", barred, needs_network=needs_network)

    def _check_weight(self, field: str) -> None:
        """An expression of parameters is checked later, once a problem gives them values."""
        value = getattr(self, field)
        is_open = isinstance(value, Expression) and is_scalar(value) and not value.varies
        if not is_open:
            require_weight(self.name, field, value)

    def _store(self, field: str, value: Any, *, needs_network: bool) -> None:
        """Keep a value as an expression, or as a copy if only a network can give it meaning."""
        if needs_network:
            value = deepcopy(value)
        else:
            value = as_expression(0 if value is None else value)
            require_data(value, f"{field} of {self.name}")
        object.__setattr__(self, field, value)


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
    for name in thetas:
        if name not in names:
            raise InputError(f"theta names the class {name!r}; the classes are {names or 'none'}")
    return [replace(kind, theta=thetas.get(kind.name, kind.theta)) for kind in listed]
