"""Anybody's link flows, in whatever form they come, on the links and classes of a problem."""

from __future__ import annotations

from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from tapmodels.algorithms.correspondence import (
    matching_classes,
    matching_multipliers,
    matching_pairs,
)
from tapmodels.formats.readers import Listed, read_listed_flows
from tapmodels.formats.text import FilePath
from tapmodels.model.algebra.binding import constant
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.errors import InputError, Unsupported
from tapmodels.model.links.matching import arc_labels, match_links
from tapmodels.model.links.values import link_values
from tapmodels.model.paths import Paths
from tapmodels.model.roads import Roads
from tapmodels.model.tables import Table, labels
from tapmodels.model.types import LinkValues
from tapmodels.problems.blocks import require_no_turns
from tapmodels.problems.result import Result
from tapmodels.results.certificate import Loading
from tapmodels.results.outcome import Solution
from tapmodels.results.result import outcome_of

# A number for each link, a flow file or what was read from one, or a result.
LinkFlows: TypeAlias = LinkValues | FilePath | Listed | Result


def loading_of(assignment: Assignment, flows: Any, variable: str | None = None) -> Loading:
    if isinstance(flows, Result):
        return _loading_of_result(assignment, flows)
    roads, classes = assignment.roads, assignment.fleet.classes
    if assignment.links > len(roads.table):
        return Loading(_with_turning_flows(assignment, flows), np.zeros(len(assignment.limits)))
    if isinstance(flows, np.ndarray) and flows.shape == (len(classes), assignment.links):
        by_class = [flows_in_link_order(roads, row) for row in flows]
    elif len(classes) == 1:
        by_class = [flows_in_link_order(roads, flows, variable)]
    elif isinstance(flows, pd.DataFrame | str | PathLike):
        by_class = [flows_in_link_order(roads, flows, f"flow_{kind.name}") for kind in classes]
    else:
        raise InputError(
            "with several classes, give a table with a column flow_NAME for each, "
            "or an array with a row for each"
        )
    return Loading(np.array(by_class), np.zeros(len(assignment.limits)))


def _with_turning_flows(assignment: Assignment, flows: Any) -> Floats:
    shape = len(assignment.fleet), assignment.links
    if not isinstance(flows, np.ndarray) or np.atleast_2d(flows).shape != shape:
        require_no_turns(assignment)
    by_class = np.array(flows, np.float64, ndmin=2)
    assignment.graph.table.refuse(~np.isfinite(by_class.sum(axis=0)), "the flow is not finite")
    return by_class


def _order_of_arcs(new: Assignment, old: Assignment) -> Ints:
    """The old arc for each new one. Both problems must have the same turns open."""
    order = _link_order(new.roads, old.roads.table)
    if old.links == new.links == len(order):
        return order
    found = labels(arc_labels(old.roads)).get_indexer(labels(arc_labels(new.roads)))
    if old.links != new.links or (found < 0).any():
        raise Unsupported("the result is for a network with other turns")
    return found


def _loading_of_result(assignment: Assignment, result: Result) -> Loading:
    """A result's flows and trips, on the links and pairs of a problem that may be another."""
    old = outcome_of(result).assignment
    count = len(assignment.fleet)
    if old.given is assignment.given:
        return Loading.of(assignment, outcome_of(result).solution)
    # For each of the result's classes, the class of the problem that takes its flows.
    kinds = matching_classes(old, assignment) if count > 1 else np.zeros(len(old.fleet), np.int64)
    if sorted(set(kinds)) != list(range(count)):
        names = ", ".join(kind.name for kind in assignment.fleet.classes)
        raise InputError(f"the result does not have the problem's classes: {names}")
    own = Loading.of(old, outcome_of(result).solution)
    order = _order_of_arcs(assignment, old)
    own = own._replace(
        flows=np.array([own.flows[kinds == kind].sum(axis=0)[order] for kind in range(count)]),
        multipliers=matching_multipliers(own.multipliers, old, assignment),
    )
    if own.carried is None:
        return own
    pair = matching_pairs(old, assignment, kinds)
    carried = np.zeros(len(assignment.pairs))
    np.add.at(carried, pair[pair >= 0], own.carried[pair >= 0])
    return own._replace(carried=carried, stray=own.stray + float(own.carried[pair < 0].sum()))


def flows_in_link_order(roads: Roads, flows: Any, variable: str | None = None) -> Floats:
    links = roads.table
    if isinstance(flows, str | PathLike):
        flows = read_listed_flows(flows, variable, roads)
    if isinstance(flows, Listed):
        unlabelled = flows.frame.set_axis([None] * len(flows.frame))  # a file's rows have no labels
        table = Table(unlabelled, "link", links.ends, flows.source)
        return _numbers(table, "flow")[_link_order(roads, table)]
    if isinstance(flows, pd.DataFrame) and set(links.ends) <= set(flows.columns):
        table = Table(flows, "link", links.ends)
        return _numbers(table, variable or "flow")[_link_order(roads, table)]
    given = link_values(links, flows, variable or "flow")
    if given.op != "array":
        raise InputError("flows must have one number for each link")
    values = constant(given, links).copy()
    if not np.isfinite(values).all():
        named = links.frame[list(links.ends)].assign(flow=values)
        _numbers(Table(named, "link", links.ends), "flow")
    return values


def _numbers(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    table.refuse(~np.isfinite(values), f"the {table.their_name(column)} is not a finite number")
    return values


def _link_order(roads: Roads, table: Table) -> Ints:
    """The row of `table` for each link."""
    position = match_links(roads, table.frame)
    table.refuse(position < 0, "the network has no such link, but a flow is given")
    missing = np.setdiff1d(np.arange(len(roads.table)), position)
    if missing.size:
        cause = f"no flow is given for {roads.table.describe(missing)}"
        raise InputError(cause, table.source and table.source.file)
    return np.argsort(position)


def as_solution(assignment: Assignment, flows: Any, loading: Loading) -> Solution:
    """An answer with its paths, if it is a result of this very problem; else its link flows."""
    if isinstance(flows, Result) and outcome_of(flows).assignment.given is assignment.given:
        return outcome_of(flows).solution
    return Solution(Paths.empty(), loading.multipliers, flows=loading.flows)
