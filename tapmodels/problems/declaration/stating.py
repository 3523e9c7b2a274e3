"""From whatever a user gives a problem to a declaration that has only expressions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from tapmodels.kernels.choice.wardrop import Wardrop
from tapmodels.model.algebra.expressions import Expression, columns_of, operand
from tapmodels.model.algebra.parameters import leaf
from tapmodels.model.algebra.parsing import parse
from tapmodels.model.classes import VehicleClass
from tapmodels.model.declared.choice import RouteChoice
from tapmodels.model.declared.declaration import Declaration
from tapmodels.model.declared.limits import stated_limits
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError, warn
from tapmodels.model.links.placing import slots_in, with_names_resolved
from tapmodels.model.links.selection import link_mask
from tapmodels.model.links.values import link_values
from tapmodels.model.network import Network, roads_of
from tapmodels.model.tables import Table

_WARDROP = Wardrop()


def stated(
    network: Network,
    demand: Any,
    cost: Any = None,
    toll: Any = None,
    *,
    limits: Any = None,
    preload: Any = None,
    closed: Any = None,
    parameters: Any = None,
    penalty: Expression | None = None,
    choice: RouteChoice = _WARDROP,
    system_optimum: bool = False,
    drop_unreachable: bool = False,
) -> Declaration:
    if not isinstance(network, Network):
        raise InputError(f"expected a Network, not {type(network).__name__}")
    links = roads_of(network).table
    names = _by_name(parameters)

    def read(given: Any) -> Any:
        return parse(given, names) if isinstance(given, str) else given

    given = Declaration(
        network=network,
        demand=demand if isinstance(demand, Demand) else _classes(demand, links),
        cost=link_values(links, network.cost if cost is None else read(cost), "cost"),
        toll=link_values(links, read(toll), "toll", default=0.0),
        limits=stated_limits(limits, links, names),
        preload=link_values(links, read(preload), "preload", default=0.0),
        closed=_mask(links, read(closed)),
        penalty=_penalty(network) if penalty is None else penalty,
        choice=choice,
        parameters={},
        system_optimum=system_optimum,
        drop_unreachable=drop_unreachable,
    )
    slots = slots_in([*names.values(), *given.expressions()], links)
    given = given.mapped(lambda expression, table: with_names_resolved(expression, table, slots))
    return replace(given, parameters=slots)


def restated(given: Declaration, **changes: Any) -> Declaration:
    """A declaration with some of the arguments of `stated` given anew."""
    arguments = {field.name: getattr(given, field.name) for field in fields(given)}
    arguments["parameters"] = list(map(leaf, given.parameters.values()))
    return stated(**arguments | changes)


def warn_of_hidden_parameters(given: Declaration) -> None:
    """Outside the problem's own text, a name of both a column and a parameter is the column."""
    expressions = given.expressions()
    used = frozenset().union(*(each.parameters for each in expressions))
    for name in sorted(columns_of(*expressions) & given.parameters.keys() - used):
        warn(
            f"the parameter {name} is not used: the column {name} is. To use it, put the Parameter "
            f"itself in the expression, as in tm.bpr(b=b), or give the problem its cost as text"
        )


def _penalty(network: Network) -> Expression:
    turns = roads_of(network).turns
    return operand(0) if turns is None else turns.penalty


def _by_name(parameters: Any) -> dict[str, Expression]:
    """`parameters` is one, a list of them, or None."""
    if parameters is None:
        return {}
    is_several = isinstance(parameters, Iterable) and not isinstance(parameters, str | Mapping)
    listed = list(parameters) if is_several else [parameters]
    if not all(isinstance(each, Expression) and each.op == "parameter" for each in listed):
        raise InputError("parameters takes a list such as [tm.Parameter('growth', 1.0)]")
    named = {each.data.name: each for each in listed}
    if any(named[each.data.name] is not each for each in listed):
        raise InputError("two of the parameters have the same name")
    return named


def _classes(demand: Any, links: Table) -> tuple[VehicleClass, ...]:
    classes = tuple(demand) if isinstance(demand, list | tuple) else (demand,)
    if not classes or not all(isinstance(kind, VehicleClass) for kind in classes):
        raise InputError(
            f"expected a Demand or a list of VehicleClass, not {type(demand).__name__}"
        )
    if len({kind.name for kind in classes}) < len(classes):
        raise InputError("two vehicle classes have the same name")
    return tuple(_class_in_link_order(kind, links) for kind in classes)


def _class_in_link_order(kind: VehicleClass, links: Table) -> VehicleClass:
    extra = link_values(links, kind.extra_cost, "extra_cost", default=0.0)
    barred = _mask(links, kind.barred)
    if extra is kind.extra_cost and barred is kind.barred:
        return kind
    return replace(kind, extra_cost=extra, barred=barred)


def _mask(links: Table, chosen: Any) -> Expression:
    """An expression is checked later, once its parameters are known."""
    if isinstance(chosen, Expression):
        return link_values(links, chosen, "mask", default=0.0)
    return operand(0) if chosen is None else link_mask(links, chosen)
