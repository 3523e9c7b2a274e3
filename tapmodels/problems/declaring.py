"""From a declaration to an assignment, refusing bad input before any solving."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from tapmodels.kernels.routing.router import Router
from tapmodels.model.algebra.binding import bind, require_finite
from tapmodels.model.algebra.domain import Domain
from tapmodels.model.algebra.expressions import Expression, col
from tapmodels.model.algebra.formula import Formula
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.arrays import Floats
from tapmodels.model.assignment import Assignment, Declaration, Fleet, Pairs, locate_pairs
from tapmodels.model.classes import VehicleClass
from tapmodels.model.demand import Demand, trips_of
from tapmodels.model.errors import InputError, Unsupported, some
from tapmodels.model.limits import bind_limits, stated_limits
from tapmodels.model.links.selection import is_marked, link_mask
from tapmodels.model.links.values import link_data, link_values
from tapmodels.model.network import Network, roads_of
from tapmodels.model.tables import Table

_LIGHT_FLOW = 1e-6


def demand_or_classes(demand: Any) -> Demand | tuple[VehicleClass, ...]:
    if isinstance(demand, Demand):
        return demand
    classes = tuple(demand) if isinstance(demand, list | tuple) else (demand,)
    if not classes or not all(isinstance(kind, VehicleClass) for kind in classes):
        raise InputError(
            f"expected a Demand or a list of VehicleClass, not {type(demand).__name__}"
        )
    if len({kind.name for kind in classes}) < len(classes):
        raise InputError("two vehicle classes have the same name")
    return classes


def declare(given: Declaration) -> Assignment:
    given = _in_link_order(given)
    network, links = given.network, given.roads.table
    preload = link_data(links, given.preload, "the preload")
    links.refuse(preload < 0, "the preload is negative")
    cost = _checked(given.cost, network, preload, "the cost")
    toll = _checked(given.toll, network, preload, "the toll")
    fleet, shared_toll = _fleet(given, toll)
    choice_cost = (
        cost.marginal() if given.system_optimum else bind(given.cost + shared_toll, links, preload)
    )
    limits = bind_limits(given.limits, links, preload)

    located = (
        locate_pairs(given.roads, trips_of(kind.demand), k, lenient=given.drop_unreachable)
        for k, kind in enumerate(fleet.classes)
    )
    pairs = Pairs.join(list(located))
    pairs = replace(pairs, trips=pairs.trips * fleet.pce[pairs.kind])
    linked = np.flatnonzero((pairs.origin >= 0) & (pairs.destination >= 0))
    router = Router(given.roads, pairs.take(linked), surcharge=fleet.surcharge)
    least = np.full(len(pairs), np.inf)
    least[linked] = router.distances(choice_cost(0 * preload))
    dropped = pairs.take(np.flatnonzero(np.isinf(least) & (pairs.trips > 0)))
    if len(dropped) and not given.drop_unreachable:
        raise _unreachable(fleet, dropped)
    if not (reachable := np.isfinite(least)).all():
        pairs, least = pairs.take(np.flatnonzero(reachable)), least[reachable]
    curve = _demand_curve(fleet, pairs, least)
    if curve is not None:
        pairs = replace(pairs, trips=np.maximum(curve(np.maximum(least, 0.0)), 0.0))
    return Assignment(
        given,
        fleet,
        pairs,
        cost,
        toll,
        choice_cost,
        given.system_optimum,
        dropped,
        limits,
        preload,
        curve,
    )


def _in_link_order(given: Declaration) -> Declaration:
    """The declaration with each of the user's values and sets of links as an expression."""
    links, demand = given.roads.table, given.demand
    if not isinstance(demand, Demand):
        demand = tuple(_class_in_link_order(kind, links) for kind in demand)
    return replace(
        given,
        demand=demand,
        cost=link_values(links, given.cost, "cost"),
        toll=link_values(links, given.toll, "toll", default=0.0),
        preload=link_values(links, given.preload, "preload", default=0.0),
        limits=stated_limits(given.limits, links),
    )


def _class_in_link_order(kind: VehicleClass, links: Table) -> VehicleClass:
    extra = link_values(links, kind.extra_cost, "extra_cost", default=0.0)
    barred = link_mask(links, kind.barred)
    if extra is kind.extra_cost and barred is kind.barred:
        return kind
    return replace(kind, extra_cost=extra, barred=barred)


def _checked(expression: Expression, network: Network, preload: Floats, what: str) -> Formula:
    """The formula, which must be finite on an empty link and on a lightly loaded one."""
    formula = bind(expression, roads_of(network).table, preload)
    if preload.any() and (domain := Domain.of(bind(expression, roads_of(network).table))):
        roads_of(network).table.refuse(
            domain.outside(preload), f"the preload is past the end of {what}"
        )
    finite = [np.isfinite(formula(np.full(len(formula), x))) for x in (0.0, _LIGHT_FLOW)]
    require_finite(expression, roads_of(network).table, ~np.logical_and(*finite), what)
    return formula


def _fleet(given: Declaration, toll: Formula) -> tuple[Fleet, Expression]:
    """The classes, and the toll that weighs the same on all of them."""
    demand, links = given.demand, given.roads.table
    classes = (VehicleClass("all", demand),) if isinstance(demand, Demand) else demand
    extra = np.array([link_data(links, c.extra_cost, f"{c.name}'s extra cost") for c in classes])
    barred = np.array([is_marked(links, c.barred) for c in classes])
    fleet = Fleet(classes, not isinstance(demand, Demand), extra, np.where(barred, np.inf, extra))
    if given.system_optimum and (fleet.pce != 1).any():
        raise Unsupported("a system optimum needs pce = 1: otherwise its total is far from convex")
    if given.system_optimum or (fleet.value_of_time == 1).all():
        return fleet, given.toll
    if given.toll.varies:
        raise Unsupported("tolls that depend on flow need every value_of_time to be 1")
    in_time = toll(np.zeros(len(toll))) / fleet.value_of_time[:, None]
    return replace(fleet, surcharge=fleet.surcharge + in_time), as_expression(0)


def _demand_curve(fleet: Fleet, pairs: Pairs, free_flow: Floats) -> Formula | None:
    """Trips as a function of cost, which must be finite and must not rise."""
    if all(trips_of(kind.demand).curve is None for kind in fleet.classes) or not len(pairs):
        return None
    parts = []
    for k, kind in enumerate(fleet.classes):
        table, own = trips_of(kind.demand).table, pairs.kind == k
        curve = trips_of(kind.demand).curve
        expression = col("trips") if curve is None else curve
        whole = bind(kind.pce * expression, table)
        least, loaded = np.ones(len(table)), np.zeros(len(table), np.bool_)
        least[pairs.row[own]], loaded[pairs.row[own]] = np.maximum(free_flow[own], 0), True
        previous = whole(least)
        require_finite(expression, table, loaded & ~np.isfinite(previous), "the demand")
        for extra in (1e-3, 0.1, 0.5, 1, 3, 10, 100):
            trips = whole(least + extra * np.maximum(least, 1e-3))
            table.refuse(
                loaded & (trips > np.maximum(previous, 0) * (1 + 1e-12)), "demand rises with cost"
            )
            previous = trips
        parts.append(whole.take(pairs.row[own]))
    return reduce(Formula.above, parts)


def _unreachable(fleet: Fleet, lost: Pairs) -> InputError:
    tables, trips = (
        [trips_of(kind.demand).table for kind in fleet.classes],
        lost.trips / fleet.pce[lost.kind],
    )
    names = [f"{kind.name} " * fleet.named for kind in fleet.classes]
    listed = (
        f"{tables[k].label(row)} ({amount:,.6g} {names[k]}trips)"
        for k, row, amount in zip(lost.kind, lost.row, trips, strict=True)
    )
    return tables[lost.kind[0]].error(
        f"{len(lost):,} pair(s) with {trips.sum():,.6g} trips are unreachable: "
        f"{some(listed, len(lost), 10)}. To solve without them, pass drop_unreachable=True "
        "(--drop-unreachable)",
        lost.row[0],
    )
