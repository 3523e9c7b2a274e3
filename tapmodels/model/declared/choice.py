"""How travellers choose among their routes: what the rest of a problem may ask of that."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.arrays import Floats

if TYPE_CHECKING:
    from tapmodels.model.declared.assignment import Assignment
    from tapmodels.model.turns.rules import Movements


class Reaction(NamedTuple):
    """What travellers would do, were the links' costs to stay as they are."""

    pair_costs: Floats
    flows: Floats | None  # [class, link]; None where the costs alone do not decide them


class RouteChoice(ABC):
    name: ClassVar[str]  # of its equilibrium

    @abstractmethod
    def reaction(self, assignment: Assignment, paid: Floats, threads: int = 1) -> Reaction:
        """`paid` is what every class pays on each link, before its own surcharge."""

    @abstractmethod
    def sums_along(self, assignment: Assignment, paid: Floats, amounts: Floats) -> Floats:
        """Each pair's sum of an amount on each link, along the routes that it would take."""

    @abstractmethod
    def notes(self, assignment: Assignment, paid: Floats, pair_costs: Floats) -> list[str]:
        """What a reader of a result at these costs should know."""

    def variety(self, assignment: Assignment, flows: Floats, paid: Floats, spent: Floats) -> Floats:
        """What each class gains from a choice of routes, if each pair's trips cost `spent`."""
        return np.zeros(len(flows))

    def turning_flows(
        self, assignment: Assignment, paid: Floats, movements: Movements
    ) -> Floats | None:
        """None where the costs alone do not decide them."""
        return None

    def thetas(self, assignment: Assignment) -> list[Expression]:
        """How sharply each class tells routes' costs apart. None are listed if all are exact."""
        return []

    def mapped(self, change: Callable[[Expression], Expression]) -> Self:
        """With each of its expressions changed."""
        return self

    def require_support(self, assignment: Assignment) -> None:  # noqa: B027
        """Raise if the rest of the problem does not suit it."""

    def stated(self) -> dict[str, Any]:
        """Its settings, to be stored."""
        return {}
