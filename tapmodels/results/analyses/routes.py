"""Skims, select-link analysis, and the difference between two scenarios."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tapmodels.kernels.paths.flat import link_flows, path_sums
from tapmodels.model.algebra.expressions import Expression, operand, substituted
from tapmodels.model.algebra.parsing import parse
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.declared.pairs import Pairs
from tapmodels.model.errors import InputError, some, warn
from tapmodels.model.links.matching import find_nodes, match_links
from tapmodels.model.links.selection import link_positions
from tapmodels.model.paths import Paths
from tapmodels.model.tables import labels
from tapmodels.results import tables
from tapmodels.results.totals import Evaluator, in_problem
from tapmodels.results.traffic import Traffic


class SelectLink(NamedTuple):
    """The traffic that uses the selected links: on every link, and by pair."""

    links: pd.DataFrame
    od: pd.DataFrame


def skim(
    traffic: Traffic, paths: Paths, along: Any, zones: Any, class_name: str | None
) -> pd.DataFrame:
    assignment = traffic.assignment
    names = [kind.name for kind in assignment.fleet.classes]
    if class_name not in names and (class_name is not None or len(names) > 1):
        raise InputError(f"choose vehicle_class from {', '.join(names)}")
    kind = names.index(class_name) if class_name else 0
    nodes = _zones(traffic, zones)
    # One trip for each cell off the diagonal.
    cell = np.flatnonzero(~np.eye(len(nodes), dtype=np.bool_))
    origin, destination = (nodes[k] for k in np.divmod(cell, len(nodes)))
    every = Pairs(origin, destination, np.ones(len(cell)), cell, np.full(len(cell), kind, np.int16))
    values = np.zeros(len(nodes) ** 2)
    choice, paid = assignment.choice, traffic.point.paid
    between_zones = replace(assignment, pairs=every, demand_curve=None)
    values[cell] = choice.reaction(between_zones, paid).pair_costs
    if along is not None:
        joined = every.take(np.flatnonzero(np.isfinite(values[cell])))
        amounts = _amounts(traffic, along)
        values[joined.row] = choice.sums_along(replace(between_zones, pairs=joined), paid, amounts)
        _average_used(values.reshape(len(nodes), -1), traffic, paths, amounts, nodes, kind)
    ids = assignment.roads.topology.ids[nodes]
    return pd.DataFrame(
        values.reshape(len(nodes), -1), ids.rename("origin"), ids.rename("destination")
    )


def _amounts(traffic: Traffic, along: Any) -> Floats:
    """Wherever `cost` is added up along a route, so are the penalties of its turns."""
    assignment, evaluator = traffic.assignment, Evaluator(traffic)
    expression, given = in_problem(along, assignment), assignment.given
    if assignment.roads.turns is None:
        return evaluator.values(expression)
    return evaluator.values(given.with_penalties(expression, _multiple_of_cost(traffic, along)))


def _multiple_of_cost(traffic: Traffic, along: Any) -> float:
    """How much of `cost` an expression has in it, if that is the same on every link."""
    assignment, cost = traffic.assignment, traffic.assignment.given.cost
    stated = parse(along) if isinstance(along, str) else along
    if not isinstance(stated, Expression):
        return 0.0

    def with_cost_of(number: float) -> Floats:
        def replacement(node: Expression) -> Expression | None:
            is_cost = node is cost or (node.op == "col" and node.data == "cost")
            return operand(number) if is_cost else None

        plain = in_problem(substituted(stated, replacement), assignment)
        return traffic.on_links(Evaluator(traffic).values(plain))

    rises = np.diff([with_cost_of(number) for number in (1, 2, 3)], axis=0)
    if np.allclose(rises, rises[0, 0]):
        return float(rises[0, 0])
    warn(
        f"{stated!r} is not a multiple of cost plus other terms, so it leaves out turns' penalties"
    )
    return 0.0


def _zones(traffic: Traffic, zones: Any) -> Ints:
    roads = traffic.assignment.roads
    if zones is not None:
        if isinstance(zones, str) or not isinstance(zones, Iterable) or not (zones := list(zones)):
            raise InputError("zones must be a list of node ids")
        nodes = find_nodes(roads, zones)
        if (nodes < 0).any():
            raise InputError(f"unknown zones: {some(labels(zones)[nodes < 0], (nodes < 0).sum())}")
        return pd.unique(nodes)
    given = (demand.table for demand in traffic.assignment.fleet.demands)
    named = [find_nodes(roads, table.frame[end].unique()) for table in given for end in table.ends]
    nodes = np.setdiff1d(np.concatenate([*named, np.flatnonzero(roads.topology.barred)]), -1)
    ids = roads.topology.ids[nodes]
    return nodes[np.argsort(ids if pd.api.types.is_numeric_dtype(ids) else [str(id) for id in ids])]


def _average_used(
    values: Floats, traffic: Traffic, paths: Paths, amounts: Floats, nodes: Ints, kind: int
) -> None:
    """Where a pair has trips, the mean over them replaces the value of one shortest route."""
    pairs = traffic.assignment.pairs
    trips = paths.carried(len(pairs))
    sums = paths._replace(flow=paths.flow * path_sums(paths, np.arange(len(paths.pair)), amounts))
    row, column = (pd.Index(nodes).get_indexer(end) for end in (pairs.origin, pairs.destination))
    own = (pairs.kind == kind) & (trips > 0) & (row >= 0) & (column >= 0)
    values[row[own], column[own]] = sums.carried(len(pairs))[own] / trips[own]


def select_link(traffic: Traffic, paths: Paths, links: Any) -> SelectLink:
    assignment = traffic.assignment
    marked = np.zeros(assignment.links)
    marked[link_positions(assignment.roads.table, links)] = 1.0
    using = paths._replace(
        flow=paths.flow * (path_sums(paths, np.arange(len(paths.pair)), marked) > 0)
    )
    on_links = tables.links(traffic)[["from_node", "to_node", "flow"]]
    given, order = tables.demand_rows(assignment.fleet, assignment.pairs)
    keys = ["origin", "destination"]
    if assignment.fleet.named:
        keys.append("class")
    by_pair = given[keys]
    by_pair = by_pair.assign(flow=using.carried(len(order))[order])
    return SelectLink(
        on_links.assign(selected_flow=traffic.on_links(link_flows(using, assignment.links))),
        by_pair[by_pair["flow"] > 0].reset_index(drop=True),
    )


def places_of_earlier_links(after: Traffic, before: Traffic) -> Ints:
    """Among the later links; or after them, in order, for those that are gone."""
    roads = after.assignment.roads
    place = match_links(roads, before.assignment.roads.table.frame)
    place[place < 0] = len(roads.table) + np.arange((place < 0).sum())
    return place


def difference(after: Traffic, before: Traffic) -> pd.DataFrame:
    shown = ["flow", "cost", "toll"]
    new, old = map(_named_results, (after, before))
    place = places_of_earlier_links(after, before)
    old = old.set_axis(place)
    table = pd.concat([new, old[place >= len(new)]])
    if "shadow_toll" in new or "shadow_toll" in old:
        shown.append("shadow_toll")
    table = table.filter(["from_node", "to_node", "link_id"])
    for name in shown:
        absent = np.nan if name == "cost" else 0.0  # on a link that one scenario does not have
        was = old.get(name, 0 * old["flow"]).reindex(table.index, fill_value=absent)
        now = new.get(name, 0 * new["flow"]).reindex(table.index, fill_value=absent)
        table = table.assign(**{f"{name}_before": was, name: now, f"{name}_change": now - was})
    return table


def _named_results(traffic: Traffic) -> pd.DataFrame:
    names = traffic.assignment.roads.table.frame.filter(["from_node", "to_node", "link_id"])
    return names.assign(**tables.link_results(traffic)).reset_index(drop=True)
