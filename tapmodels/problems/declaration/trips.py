"""Which pairs are loaded, and with how many trips."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tapmodels.kernels.routing.router import Router
from tapmodels.model.algebra.binding import bind, require_finite
from tapmodels.model.arrays import Floats
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.declaration import Declaration
from tapmodels.model.declared.fleet import Fleet
from tapmodels.model.declared.pairs import Pairs, locate_pairs
from tapmodels.model.errors import InputError, some
from tapmodels.model.formulas.formula import Formula, stacked

# A demand curve must not rise. It is tested at the free-flow cost plus these multiples of it.
_RISES = (1e-3, 0.1, 0.5, 1, 3, 10, 100)
_SMALLEST_COST = 1e-3  # stands in for a free-flow cost of zero, whose multiples would all be zero
_ROUNDING = 1e-12  # a smaller relative rise is rounding error
_LISTED = 10  # unreachable pairs that a message names


def loaded_pairs(given: Declaration, fleet: Fleet, free_flow: Floats) -> tuple[Pairs, Pairs]:
    """The pairs that have a route, and those with trips that have none."""
    located = (
        locate_pairs(given.roads, demand, k, lenient=given.drop_unreachable)
        for k, demand in enumerate(fleet.demands)
    )
    pairs = Pairs.join(list(located))
    linked = np.flatnonzero((pairs.origin >= 0) & (pairs.destination >= 0))
    router = Router(given.graph, pairs.take(linked), surcharge=fleet.surcharge)
    is_reached = np.zeros(len(pairs), np.bool_)
    is_reached[linked] = np.isfinite(router.distances(free_flow))
    dropped = pairs.take(np.flatnonzero(~is_reached & (pairs.trips > 0)))
    if len(dropped) and not given.drop_unreachable:
        raise _unreachable(given, fleet, _counted(fleet, dropped))
    return pairs if is_reached.all() else pairs.take(np.flatnonzero(is_reached)), dropped


def with_trips_set(
    assignment: Assignment, free_flow: Floats, earlier: Assignment | None
) -> Assignment:
    """The assignment with its pairs' trips, and any demand curve."""
    fleet, pairs = assignment.fleet, assignment.pairs
    is_elastic = fleet.is_elastic.any() and len(pairs)
    is_same_demand = (
        earlier is not None
        and earlier.pairs is pairs
        and all(a is b for a, b in zip(fleet.demands, earlier.fleet.demands, strict=True))
    )
    dropped = assignment.dropped if is_same_demand else _counted(fleet, assignment.dropped)
    # Looking for routes is also what finds a cycle of negative cost.
    has_subsidies = earlier is not None and (free_flow + fleet.payable).min() < 0
    if is_elastic or has_subsidies:
        least = np.maximum(Router.of(assignment).distances(free_flow), 0.0)
    if not is_elastic:
        pairs = pairs if is_same_demand else _counted(fleet, pairs)
        return replace(assignment, pairs=pairs, dropped=dropped)
    if earlier is not None and earlier.demand_curve is not None and is_same_demand:
        curve = earlier.demand_curve
    else:
        curve = _demand_curve(fleet, pairs, least)
    trips = np.maximum(curve(least), 0.0)
    if not np.isfinite(trips).all():  # at new costs; name the pairs
        _demand_curve(fleet, pairs, least)
    return replace(
        assignment, pairs=replace(pairs, trips=trips), dropped=dropped, demand_curve=curve
    )


def _counted(fleet: Fleet, pairs: Pairs) -> Pairs:
    """The pairs with the trips of their tables, scaled and in car equivalents."""
    trips = np.empty(len(pairs))
    for k, demand in enumerate(fleet.demands):
        own = pairs.kind == k
        trips[own] = fleet.pce[k] * demand.counts()[pairs.row[own]]
    return replace(pairs, trips=trips)


def _demand_curve(fleet: Fleet, pairs: Pairs, free_flow: Floats) -> Formula:
    """Trips as a function of cost, which must be finite and must not rise."""
    parts = []
    for k, demand in enumerate(fleet.demands):
        table, rows = demand.table, pairs.row[pairs.kind == k]
        whole = bind(fleet.pce[k] * demand.wanted, table)
        # The curve is for every row of the table, but only the loaded rows are tested.
        loaded = np.zeros(len(table), np.bool_)
        loaded[rows] = True
        least = np.ones(len(table))
        least[rows] = free_flow[pairs.kind == k]
        previous = whole(least)
        require_finite(demand.wanted, table, loaded & ~np.isfinite(previous), "the demand")
        for rise in _RISES:
            trips = whole(least + rise * np.maximum(least, _SMALLEST_COST))
            has_risen = trips > np.maximum(previous, 0) * (1 + _ROUNDING)
            table.refuse(loaded & has_risen, "demand rises with cost")
            previous = trips
        parts.append(whole.take(rows))
    return stacked(parts)


def _unreachable(given: Declaration, fleet: Fleet, lost: Pairs) -> InputError:
    tables = [demand.table for demand in fleet.demands]
    trips = lost.trips / fleet.pce[lost.kind]
    names = [f"{kind.name} " if fleet.named else "" for kind in fleet.classes]
    listed = (
        f"{tables[k].label(row)} ({amount:,.6g} {names[k]}trips)"
        for k, row, amount in zip(lost.kind, lost.row, trips, strict=True)
    )
    closures = f" with {fleet.closed.sum():,} link(s) closed" if fleet.closed.any() else ""
    if given.roads.turns is not None and np.isinf(given.roads.turns.rules.fixed).any():
        closures += ", given the banned turns"
    return tables[lost.kind[0]].error(
        f"{len(lost):,} pair(s) with {trips.sum():,.6g} trips are unreachable{closures}: "
        f"{some(listed, len(lost), _LISTED)}. To solve without them, pass drop_unreachable=True "
        "(--drop-unreachable)",
        lost.row[0],
    )
