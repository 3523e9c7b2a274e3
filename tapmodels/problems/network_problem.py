"""What every equilibrium offers without solving: its parts, and its costs at given flows."""

from __future__ import annotations

from typing import Any, Self, TypeVar

import pandas as pd
from scipy import sparse

from tapmodels.formats.archive import digest
from tapmodels.formats.statement import statement
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.arrays import Floats
from tapmodels.model.classes import VehicleClass
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.declaration import Declaration
from tapmodels.model.demand import Demand
from tapmodels.model.errors import warn
from tapmodels.model.network import Network
from tapmodels.model.types import LinkValues
from tapmodels.problems import blocks
from tapmodels.problems.declaration.declaring import at, declare
from tapmodels.problems.declaration.files import doubts_about_files, with_weights_of_trips
from tapmodels.problems.declaration.stating import warn_of_hidden_parameters
from tapmodels.problems.interface import Problem
from tapmodels.results.result import what_is_minimised
from tapmodels.results.storing import declaration
from tapmodels.results.tables import demand_rows


class NetworkProblem(Problem):
    """A network, its demand and its costs, declared and checked."""

    _assignment: Assignment

    def _declare(self, given: Declaration, cost: Any, tolls: Any, preload: Any) -> None:
        """The other arguments are as the user gave them, and so None where they gave none."""
        self._assignment = declare(with_weights_of_trips(given, is_own_cost=cost is not None))
        warn_of_hidden_parameters(given)
        is_chosen = {"toll": tolls is not None, "preload": preload is not None}
        for doubt in doubts_about_files(self._assignment, is_chosen):
            warn(doubt)
        caveat = what_is_minimised(self._assignment)
        if caveat and self._assignment.demand_curve is not None:  # then welfare is reported
            warn(caveat)

    @property
    def network(self) -> Network:
        """The network, as it was given."""
        return self._assignment.given.network

    @property
    def demand(self) -> Demand | tuple[VehicleClass, ...]:
        """The trips, or the vehicle classes."""
        return self._assignment.given.demand

    @property
    def cost(self) -> Expression:
        """The cost of each link, without tolls."""
        return self._assignment.given.cost

    @property
    def tolls(self) -> Expression:
        """The toll on each link."""
        return self._assignment.given.toll

    @property
    def parameters(self) -> dict[str, float | pd.Series]:
        return self._assignment.given.values()

    @property
    def unreachable(self) -> pd.DataFrame:
        """The rows of the demand that `drop_unreachable` left out."""
        return demand_rows(self._assignment.fleet, self._assignment.dropped)[0]

    def at(self, /, **values: LinkValues) -> Self:
        """This problem with other values of some parameters. Nothing is compiled again.

        Args:
            **values: The new values, by name. A parameter with links takes one number for all, a
                list in their order, or a mapping or a Series that names some of them.

        Raises:
            InputError: If the problem has no parameter of such a name.
        """
        return with_assignment(type(self), at(self._assignment, values))

    def identity(self) -> str:
        return digest(declaration(self._assignment))

    def costs(self, flows: LinkValues) -> Floats:
        """What travellers pay on each link at these flows: cost and toll, or the marginal cost.

        With vehicle classes, the array has a row for each. Limits' shadow tolls are not in it.

        Args:
            flows: A number for each link, or an array with a row for each vehicle class.
        """
        return blocks.costs(self._assignment, flows)

    def slopes(self, flows: LinkValues) -> Floats:
        """The derivative of what is paid on each link by that link's own flow.

        Args:
            flows: A number for each link, or an array with a row for each vehicle class.
        """
        return blocks.slopes(self._assignment, flows)

    def jacobian(self, flows: LinkValues) -> sparse.csr_array:
        """The derivative of what is paid on each link (rows) by every link's flow (columns).

        Args:
            flows: A number for each link, or an array with a row for each vehicle class.
        """
        return blocks.jacobian(self._assignment, flows)

    def all_or_nothing(self, costs: LinkValues, *, threads: int | None = None) -> Floats:
        """The link flows when every trip takes a shortest open route at these link costs.

        With vehicle classes, the array has a row for each. Elastic demand is that at the costs of
        those routes.

        Args:
            costs: A number for each link, or an array with a row for each vehicle class.
            threads: By default one for each core. The answer does not depend on it.

        Raises:
            InputError: If a cost is NaN, or a pair has no route of finite cost.
        """
        return blocks.all_or_nothing(self._assignment, costs, threads)

    def _repr_html_(self) -> str:
        return statement(self._assignment)

    def __repr__(self) -> str:
        facts = [repr(self.network), repr(self.demand), f"cost {self.cost!r}"]
        if self.tolls.parameters:
            facts.append(f"tolls {self.tolls!r}")
        facts += map(str, self._assignment.given.parameters.values())
        return f"<{type(self).__name__}: {', '.join(facts)}>"


_Family = TypeVar("_Family", bound=NetworkProblem)


def with_assignment(family: type[_Family], assignment: Assignment) -> _Family:
    """A problem of this class, from an assignment that has been checked already."""
    problem = object.__new__(family)
    vars(problem).update(_assignment=assignment)
    return problem
