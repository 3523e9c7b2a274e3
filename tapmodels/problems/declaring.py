"""From a declaration to an assignment, refusing bad input before any solving."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from tapmodels.kernels.router import Router
from tapmodels.model.assignment import Assignment, Pairs, locate_pairs
from tapmodels.model.binding import bind, require_finite
from tapmodels.model.demand import Demand
from tapmodels.model.errors import InputError, some
from tapmodels.model.expressions import Expression
from tapmodels.model.formula import Formula
from tapmodels.model.limits import bind_limits
from tapmodels.model.matching import links_between
from tapmodels.model.network import Network
from tapmodels.model.parsing import as_expression


def toll_expression(network: Network, tolls: Any) -> Expression:
    """Tolls from an expression, text, an array, or a mapping from node pairs."""
    if not isinstance(tolls, Mapping):
        return as_expression(0 if tolls is None else tolls)
    values = np.zeros(len(network._table))
    for ends, toll in tolls.items():
        links = links_between(network, ends)
        try:
            values[links] = toll
        except (TypeError, ValueError):
            raise InputError(f"the toll on {ends!r} must be a number, not {toll!r}") from None
    return as_expression(values)


def declare(
    network: Network,
    demand: Demand,
    cost: Expression,
    toll: Expression,
    limits: Any,
    *,
    system_optimum: bool,
    drop_unreachable: bool,
) -> Assignment:
    pairs = locate_pairs(network, demand)
    own_cost = _checked(cost, network, pairs, "the cost")
    own_toll = _checked(toll, network, pairs, "the toll")
    choice_cost = own_cost.marginal() if system_optimum else bind(cost + toll, network._table)
    side = bind_limits(limits, network._table)
    free_flow = choice_cost(np.zeros(len(network._table)))
    reachable = np.isfinite(Router(network, pairs).distances(free_flow))
    dropped = pairs.take(np.flatnonzero(~reachable))
    if len(dropped):
        if not drop_unreachable:
            raise _unreachable(demand, dropped)
        pairs = pairs.take(np.flatnonzero(reachable))
    return Assignment(
        network, demand, pairs, own_cost, own_toll, choice_cost, system_optimum, dropped, side
    )


def _checked(expression: Expression, network: Network, pairs: Pairs, what: str) -> Formula:
    """The formula, which must be finite on an empty link and on a lightly loaded one."""
    formula = bind(expression, network._table)
    light = 1e-6 * min(pairs.trips.sum() or 1.0, 1.0)
    finite = [np.isfinite(formula(np.full(len(formula), x))) for x in (0.0, light)]
    require_finite(expression, network._table, ~np.logical_and(*finite), what)
    return formula


def _unreachable(demand: Demand, lost: Pairs) -> InputError:
    table = demand._table
    listed = (
        f"{table.label(r)} ({t:,.6g} trips)" for r, t in zip(lost.row, lost.trips, strict=True)
    )
    return table.error(
        f"{len(lost):,} pair(s) with {lost.trips.sum():,.6g} trips are unreachable: "
        f"{some(listed, len(lost), 10)}. To solve without them, pass drop_unreachable=True "
        "(--drop-unreachable)",
        lost.row[0],
    )
